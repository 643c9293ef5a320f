"""Awkward files that people really have."""

import json

import numpy as np
import pytest

import nnowiw_jax as nw
from tests.outside import reference

pytestmark = reference.needed
INPUTS = reference.SHARED / "inputs"


def test_the_first_six_batteries():
    six = nw.dataset("batteries").values[:6]
    assert nw.read(INPUTS / "pasted_intervals.txt").values == six
    assert (
        nw.read(INPUTS / "title_semicolon_decimal_comma.csv", lower="Untere Grenze", upper="obere grenze").values == six
    )


@pytest.mark.parametrize("name", ["pasted_values.txt", "r_row_names.csv"])
def test_five_values(run, name):
    params = json.loads(run("fit", INPUTS / name, "--family", "inverse_weibull", "--json")[1])["params"]
    # The reference's last digits are an optimiser's, so the score equation is checked as well.
    assert [params["n"], params["k"] ** (1 / params["n"])] == pytest.approx([1.09494, 2.43566], abs=2e-5)
    x = np.array([1.0, 2, 3, 10, 20])
    weights = x ** -params["n"]
    assert np.log(x).mean() - weights @ np.log(x) / weights.sum() == pytest.approx(1 / params["n"], rel=1e-9)


@pytest.mark.parametrize(
    ("args", "code", "words"),
    [
        ("title_semicolon_decimal_comma.csv", 2, ["'Untere Grenze', 'Obere Grenze'", "--lower"]),
        ("censoring_marks.csv", 0, ["8 units: 5 failures, 2 right-censored, 1 left-censored"]),
        ("failures_and_suspensions.csv", 0, ["20 units: 6 failures, 14 right-censored"]),
        ("status_one_two.csv", 0, ["3 failures, 2 right-censored", "R's coding"]),
        ("zero.csv", 2, ["line 3", "censor it on the left", "remove it"]),
        ("all_equal.csv", 2, ["No finite estimate", "equal 5"]),
        ("no_failures.csv", 2, ["No finite estimate", "no unit has failed"]),
        ("reversed_interval.csv", 2, ["line 3"]),
        ("several_columns.csv", 2, ["'unit', 'temperature', 'hours'", "--column"]),
        ("several_columns.csv --column hours", 0, ["5 exact values"]),
    ],
)
def test_what_the_command_says(run, args, code, words):
    name, *options = args.split()
    found, _, err = run("fit", INPUTS / name, "--family", "weibull", *options)
    assert found == code and all(word in err for word in words), err
