"""Published formulas against the same text in 200-digit arithmetic."""

import warnings

import mpmath as mp
import numpy as np
import pytest

import nnowiw_jax as nw
from tests.compiling import unoptimised
from tests.families import published

SMALL = np.array([1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 0.07, 0.2])
LEVELS = np.concatenate([SMALL, [0.5], 1 - SMALL[::-1]])
QUICK = ("additive_weibull", "lindley")
MAY_WARN = {
    "pareto",  # Within 1e-10 of an end, log x has too few digits.
    "power_function",
}
# Their fits compile for up to a minute each, which CI's hour cannot spare.
NOT_FITTED = {
    *("lognormal", "generalized_half_normal", "champernowne", "slashed_exponential", "mielke", "kappa"),
    *("log_lindley", "inverse_lomax", "half_secant", "gamma_gompertz", "secant", "new_sine", "cosine"),
}


def accuracy(family, params, exact):
    """For each function and level: its relative error, and whether it warned."""
    d = nw.Distribution(family, **params)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nw.AccuracyWarning)
        points = d.quantile(LEVELS)
    for p, x in zip(LEVELS, points, strict=True):
        if not 0 < x < np.inf:
            assert family.name == "log_cauchy"  # Its far quantiles are beyond float64.
            continue
        with mp.workdps(200):
            at, h = mp.mpf(x), mp.mpf(10) ** -60
            F, f = exact(at), (exact(at * (1 + h)) - exact(at * (1 - h))) / (2 * h * at)
            right = {"pdf": f, "cdf": F, "sf": 1 - F, "hazard": f / (1 - F), "quantile": at - (F - p) / f}
        for name, value in right.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", nw.AccuracyWarning)
                error = abs(getattr(d, name)(p if name == "quantile" else x) / float(value) - 1)
            yield name, p, error, bool(caught)


def marks(place, name):
    """CI takes every sixth formula, and `make sweep` all of them."""
    if name in QUICK:
        return [pytest.mark.swept]
    return [pytest.mark.slow, pytest.mark.sweep if place % 6 else pytest.mark.swept]


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=marks(i, n)) for i, n in enumerate((*published.CDFS, *published.GENERATORS))]
)
def test_a_published_formula_is_right_in_both_tails_and_fits(name):
    with unoptimised():
        family, params, exact = published.made(name)
        found = list(accuracy(family, params, exact))
    assert [each for each in found if not (each[2] < 1e-6 or each[3])] == []
    assert name in MAY_WARN or [each for each in found if each[3]] == []
    if name in NOT_FITTED:
        return
    x = nw.Distribution(family, **params).sample(100, seed=3)
    fit = nw.fit(x, family)
    with mp.workdps(60):
        h = mp.mpf(10) ** -20
        truth = sum(mp.log((exact(v * (1 + h)) - exact(v * (1 - h))) / (2 * h * v)) for v in map(mp.mpf, x))
    assert fit.loglik >= float(truth) - 1e-6, fit.notes
