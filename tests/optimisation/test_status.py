"""A status is the same in a batch as alone, and does not depend on where the search's edge is."""

import jax
import numpy as np
import pytest

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue
from nnowiw_jax.optimisation import status
from tests import oracle

TRUTH = {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}


@pytest.mark.slow
@pytest.mark.parametrize(("method", "size"), [("lse", 100), ("mle", 20)])
def test_a_fit_that_runs_off_is_a_boundary_in_a_batch_too(method, size):
    samples = nw.Distribution("nnowiw", **TRUTH).sample((80, size), seed=1)
    batch = nw.fit_many(samples, "nnowiw", method, start=TRUTH).status.tolist()
    assert batch == [nw.fit(x, "nnowiw", method, start=TRUTH).status for x in samples]
    assert set(batch) == {"converged", "boundary"}


def test_a_ridge_is_unidentified_in_a_batch():
    samples = nw.Distribution("nkuiw", **TRUTH).sample((100, 100), seed=1)
    assert np.mean(nw.fit_many(samples, "nkuiw", start=TRUTH).status == "unidentified") > 0.95


def test_a_maximum_beyond_the_edge_has_converged():
    samples = nw.Distribution("nnowiw", **TRUTH).sample((300, 20), seed=1)
    fits = nw.fit_many(samples, "nnowiw", start=TRUTH)
    far = np.flatnonzero(
        (fits.status == "converged") & ((fits.params["eta"] < np.exp(-20)) | (fits.params["n"] > np.exp(6.4)))
    )
    assert far.size
    for i in far[:3]:
        values = np.array([fits.params[name][i] for name in TRUTH])
        assert fits.loglik[i] == pytest.approx(oracle.loglik("nnowiw", samples[i], values), abs=1e-8)
        for step in np.vstack([np.eye(4), -np.eye(4)]) * 1e-4:
            assert oracle.loglik("nnowiw", samples[i], values * np.exp(step)) < fits.loglik[i]


def test_the_choice_among_ends_is_the_same_under_jit(x64):
    # Each row has a lowest end, a second and a third; the lowest is plain, a spike, spurious, and tied with the second.
    value = np.array([[1.0, 2, 3], [1, 2, 3], [1, 2, 3], [1, 1 + 1e-7, 3]])
    codes = np.array([[2, 2, 0], [2, 2, 0], [0, 2, 3], [2, 0, 0]])
    spiked, spurious = np.zeros((2, 4, 3), bool)
    spiked[1, 0] = spurious[2, 0] = True
    for rule in (status.chosen, jax.jit(status.chosen)):
        assert rule(value, codes, spiked, spurious, np.zeros((4, 3, 2))).tolist() == [0, 2, 1, 1]


def test_wide_basins_are_declared_with_the_family():
    wide = ["nnowiw", "new_odd_weibull:inverse_weibull"]
    others = ["new_odd_weibull:weibull", "exponentiated:nnowiw", "cure:nnowiw", "nkuiw"]
    assert [name for name in wide + others if catalogue.formula(name).wide_basins] == wide
