"""A sample's resamples do not depend on the batch that it was fitted in."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

import nnowiw_jax as nw
from nnowiw_jax.families.catalogue import formula
from nnowiw_jax.inference import resampling
from nnowiw_jax.inference.streams import Streams
from nnowiw_jax.models.family import FamilyModel

X = np.sort(nw.dataset("batteries").left)[:12]
SAMPLES = {
    "exact": nw.Sample(X, 1 + np.arange(12) % 3),
    "censored": nw.Sample.right_censored(X, np.arange(12) % 3 > 0),
    "truncated": nw.Sample(X, truncation=(X / 3, 90)),
    "progressive": nw.Sample.progressive(X, np.arange(12) % 2),
}


def padded(batch):
    """With left-censored rows of no weight first, in the middle and last, and with windows for every row."""

    def pad(x, value):
        return np.insert(np.broadcast_to(x, batch.low.shape), [0, 5, batch.low.shape[1]], value, axis=1)

    high, (first, last) = batch.low if batch.high is None else batch.high, batch.window or (-np.inf, np.inf)
    rows = {"low": pad(batch.low, -np.inf), "high": pad(high, 9.0), "weights": pad(batch.weights, 0.0)}
    return dataclasses.replace(batch, **rows, window=(pad(first, -np.inf), pad(last, np.inf)), width=None)


@pytest.mark.parametrize("kind", SAMPLES)
def test_padding_changes_no_draw(kind):
    plain = FamilyModel.of(formula("weibull"), [SAMPLES[kind]])
    solutions = [
        SimpleNamespace(problem=SimpleNamespace(model=model), values=np.array([[1.5, 1.2]]))
        for model in (plain, FamilyModel(plain.space, padded(plain.batch)))
    ]
    wanted, found = (resampling.from_model(solution, Streams(3, np.arange(5))).batch for solution in solutions)
    np.testing.assert_equal(dataclasses.astuple(found), dataclasses.astuple(wanted))
    wanted, found = (resampling.from_cases(solution, Streams(3, np.arange(5))).weights for solution in solutions)
    np.testing.assert_array_equal(found, np.insert(wanted, [0, 5, wanted.shape[1]], 0, axis=1))
