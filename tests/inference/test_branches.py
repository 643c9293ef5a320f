"""Profile limits of the two papers' families, whose regions have branches, under different seeds of the search.

Every limit is attained at a point of the region. So one that another seed takes further is too narrow.
"""

import numpy as np
import pytest

import nnowiw_jax as nw
from nnowiw_jax.inference.limits import finding
from nnowiw_jax.inference.profile.contour import BEYOND_FLOAT

TRUTH = [2.3, 1.1, 1.5, 1.8]
QUANTITIES = ["quantile(0.05)", "median", "cdf(0.5)", "cdf(1.5)", "hazard(1)"]


def samples_of(family):
    """The papers' data, and 24 samples of 15, 60 and 200 with the median 1."""
    d = nw.Distribution(family, **dict(zip(nw.family(family).parameters, TRUTH, strict=True)))
    drawn = [d.sample(size, seed=size + 1000 * i) for i in range(8) for size in (15, 60, 200)]
    return [nw.dataset("batteries").left, nw.dataset("windshield_service").left, *(x / np.median(x) for x in drawn)]


def outward(fits, monkeypatch):
    """(samples, quantities, 2): each limit on its own scale, signed so that more is wider; NaN if a note covers it."""
    kept, of_block = [], finding._of_block

    def keeping(*given):
        (found,) = of_block(*given)
        kept.append(np.where(found.own.extrapolated, np.nan, found.own.limits * [-1, 1]))
        return [found]

    with monkeypatch.context() as patch:
        patch.setattr(finding, "_of_block", keeping)
        fits.confint(of=[*fits.params, *QUANTITIES])
    return np.minimum(np.concatenate(kept), BEYOND_FLOAT)  # Beyond that a search stops, and the limit is 0 or ∞.


def check(family, chosen, seeds, monkeypatch):
    samples = [nw.Sample(x) for i, x in enumerate(samples_of(family)) if i in chosen]
    limits = np.array([outward(nw.fit_many(samples, family, seed=seed), monkeypatch) for seed in seeds])
    widest = np.fmax.reduce(limits)
    with np.errstate(invalid="ignore"):
        narrow = widest - limits > 1e-3 * np.maximum(np.abs(limits), 1)
    print(family, f"{limits.size} limits, {np.isnan(limits).sum()} with a note, {narrow.sum()} too narrow")
    assert np.isnan(limits).mean() < 0.1
    assert [(*at, limits[tuple(at)], widest[tuple(at[1:])]) for at in np.argwhere(narrow)] == []


@pytest.mark.slow
@pytest.mark.swept
@pytest.mark.parametrize(("family", "chosen"), [("gwppa", [6, 20]), ("nnowiw", [15])])
def test_samples_whose_branches_few_starts_lead_to(family, chosen, monkeypatch):
    check(family, chosen, [0, 2], monkeypatch)


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("family", ["gwppa", "nnowiw"])
def test_no_seed_misses_a_branch(family, monkeypatch):
    monkeypatch.setattr("nnowiw_jax.optimisation.problem._FEWEST_BATCHED", 1)
    check(family, range(26), range(4), monkeypatch)
