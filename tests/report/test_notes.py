"""A note knows its statement from its advice, so that a paper need not read it."""

import dataclasses
import json
import pickle

import pytest

import nnowiw_jax as nw
from nnowiw_jax.diagnosis.findings import Caveat, Spike
from nnowiw_jax.errors import SolverNote, prefixed
from nnowiw_jax.inference.results import merged_notes
from nnowiw_jax.report.article import notation
from nnowiw_jax.report.article.sections import application

X = nw.dataset("batteries").left


def test_a_statement_survives_a_prefix_and_pickling():
    notes = pickle.loads(pickle.dumps(merged_notes([Spike(3.0, "none", ["lse"]).note], [Caveat.OPTIMISTIC.note])))
    assert "For an estimate, use" in notes[0] and notes[1].endswith("; test_fit gives an honest one.")
    assert json.loads(json.dumps(notes)) == notes
    low, high = notation.statements(notes)
    assert low.startswith("Lower bounds: The likelihood rises") and low.endswith("No interior maximum was found.")
    assert high.startswith("Upper bounds: ") and high.endswith("optimistic for a fitted model.")


def test_words_alone_do_not_make_advice():
    assert notation.statements(["Two units. Use was heavy."]) == ["Two units. Use was heavy."]


def test_a_refusal_keeps_its_statement():
    with pytest.raises(nw.InputError, match=r"rank\. Use mle, lse or wlse\.$") as refusal:
        nw.fit(nw.Sample.right_censored(X, X < 30), "weibull", "cvm")
    assert notation.statements([str(refusal.value)])[0].endswith("each value's rank.")


def test_the_table_of_sub_models_leaves_out_only_the_count_of_failed_resamples():
    notes = [prefixed("Lower bounds: ", SolverNote("2 failed.")), "The resamples are few."]
    test = nw.likelihood_ratio(nw.fit(X, "exponential"), nw.fit(X, "weibull"), 9)
    text, _ = application.sub_models({"exponential": dataclasses.replace(test, notes=notes)}, [], "the data", "")
    assert text.endswith("For exponential: The resamples are few.") and "failed" not in text
