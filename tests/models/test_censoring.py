import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw
from nnowiw_jax.diagnosis import empirical
from nnowiw_jax.models.batch import Batch

RNG = np.random.default_rng(0)
X, KIND = 10 * RNG.weibull(1.6, 200), RNG.integers(0, 4, 200)
LEFT, RIGHT = np.choose(KIND, [X, 0.8 * X, np.nan, np.floor(X)]), np.choose(KIND, [X, np.inf, 1.3 * X, np.ceil(X)])
TIME, EVENT = np.ceil(X), KIND != 1
TIGHT = {"method": "Nelder-Mead", "options": {"xatol": 1e-9, "fatol": 1e-12}}


@pytest.mark.parametrize(
    ("family", "peer"), [("weibull", stats.weibull_min), ("lognormal", stats.lognorm), ("gamma", stats.gamma)]
)
def test_any_mix_of_censoring_matches_scipy(family, peer):
    data = stats.CensoredData.interval_censored(np.where(LEFT > 0, LEFT, -np.inf), RIGHT)
    with np.errstate(divide="ignore"):
        params = peer.fit(data, floc=0)
    fit = nw.fit(nw.Sample.censored(LEFT, RIGHT), family)
    assert (fit.status, fit.reading) == ("converged", "censored")
    np.testing.assert_allclose(fit.distribution.quantile([0.1, 0.9]), peer.ppf([0.1, 0.9], *params), rtol=1e-4)
    assert fit.loglik == pytest.approx(-peer._penalized_nnlf(params, data), abs=1e-5)
    assert nw.fit(data, family).loglik == pytest.approx(fit.loglik, abs=1e-9)


@pytest.mark.parametrize(
    ("low", "high"), [(1e-60, 2e-60), (300, 301), (5, 5 + 1e-12), (5, 5.00004), (5, 5.001), (1e-9, 1e3)]
)
def test_an_intervals_probability_is_accurate(low, high):
    data = nw.Sample.censored([low, 1, 9], [high, 1, 9])
    with mp.workdps(200):
        expected = mp.log(mp.exp(-(mp.mpf(low) ** 2) / 25) - mp.exp(-(mp.mpf(high) ** 2) / 25))
    others = stats.weibull_min.logpdf([1, 9], 2, scale=5).sum()
    assert nw.assess(data, "weibull", {"shape": 2, "scale": 5}).loglik - others == pytest.approx(
        float(expected), rel=1e-11, abs=1e-10
    )


def test_the_censored_reading_of_intervals():
    data = nw.dataset("batteries")
    fit = nw.fit(data, "nnowiw", reading="censored")
    assert fit.reading == "censored" and fit.gof["ad"] is None and fit.gof["ks_p"] is None
    assert fit.loglik == pytest.approx(np.log(fit.distribution.cdf(data.right) - fit.distribution.cdf(data.left)).sum())
    assert fit.loglik > nw.fit(data, "weibull", reading="censored").loglik


@pytest.mark.parametrize("method", ["mle", "lse", "wlse"])
def test_counts_equal_repeated_rows(method):
    (time, event), counts = (found := np.unique([TIME, EVENT], axis=1, return_counts=True))[0], found[1]
    rows = nw.fit(nw.Sample.right_censored(TIME, EVENT), "weibull", method)
    counted = nw.fit(nw.Sample.right_censored(time, event, counts), "weibull", method)
    assert counted.gof["ks"] == pytest.approx(rows.gof["ks"], rel=1e-7)
    for name in ("params", "objective", "loglik", "stderr")[: 4 if method == "mle" else 3]:
        assert getattr(counted, name) == pytest.approx(getattr(rows, name), rel=1e-7), name


def test_huge_counts_are_not_expanded():
    fit = nw.fit(nw.Sample.right_censored([1, 2, 3], [1, 1, 0], [4e9, 2e9, 1e12]), "exponential")
    assert (fit.status, fit.params["rate"]) == ("converged", pytest.approx(6e9 / (8e9 + 3e12), rel=1e-10))


def test_least_squares_uses_adjusted_ranks():
    order, rank, positions = np.lexsort((~EVENT, TIME)), 0, []
    for i, failed in enumerate(EVENT[order]):
        if failed:
            rank += (201 - rank) / (201 - i)
            positions.append(rank / 201)
    x = TIME[order][EVENT[order]]
    peer = optimize.minimize(
        lambda p: np.sum((stats.weibull_min.cdf(x, p[0], scale=p[1]) - positions) ** 2), [2, 10], **TIGHT
    )
    fit = nw.fit(nw.Sample.right_censored(TIME, EVENT), "weibull", "lse")
    assert [*fit.params.values(), fit.objective] == pytest.approx([*peer.x, peer.fun], rel=1e-6)


@pytest.mark.parametrize("method", ["lse", "wlse"])
@pytest.mark.parametrize("running", [1e2, 1e4, 1e6])
def test_least_squares_with_few_failures_among_many_units(method, running):
    x, rank, m = np.array([20, 37, 46, 63, 80]), np.arange(1, 6), running + 5
    weight = 1 if method == "lse" else (m + 2) / (rank * (m + 1 - rank))

    def residuals(t):
        return np.sqrt(weight) * ((m + 1) * -np.expm1(-np.exp(t[1]) * (x / 80) ** t[0] / m) - rank)

    peer = optimize.least_squares(residuals, [1, 1], xtol=1e-14, ftol=1e-14)
    fit = nw.fit(nw.Sample.right_censored([*x, 90], [1] * 5 + [0], [1] * 5 + [running]), "weibull", method)
    assert (fit.status, fit.params["shape"]) == ("converged", pytest.approx(peer.x[0], rel=1e-6))
    assert fit.objective == pytest.approx(2 * peer.cost / (m + 1) ** (2 * (method == "lse")), rel=1e-6, abs=0)


def test_least_squares_passes_through_two_failures_far_apart():
    fit = nw.fit(nw.Sample.right_censored([27, 40, 48], [1, 0, 1], [1, 1e4, 1]), "weibull", "lse")
    first = 1 / 10003
    assert fit.distribution.cdf([27, 48]) == pytest.approx([first, (1 + first) / 2], rel=1e-6)


@pytest.mark.slow
def test_least_squares_cannot_identify_more_parameters_than_failure_times():
    for times, event in (([6, 77], [1, 0]), ([32, 35, 37], [1, 1, 0])):
        sample = nw.Sample.right_censored(times, event, [*event[:-1], 24])
        assert nw.fit(sample, "burr12", "lse").status == "unidentified"


def test_a_truncated_sample_recovers_its_parameters():
    x, entry = 10 * RNG.weibull(1.6, 9000), RNG.uniform(0, 10, 9000)
    seen = (x > entry) & (x < 20)
    x, entry = x[seen], entry[seen]
    fit = nw.fit(nw.Sample(x, truncation=(entry, 20)), "weibull")
    assert (
        abs(fit.params["shape"] - 1.6) < 3 * fit.stderr["shape"]
        and abs(fit.params["scale"] - 10) < 3 * fit.stderr["scale"]
    )
    peer = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    assert fit.loglik == pytest.approx(np.sum(peer.logpdf(x) - np.log(peer.cdf(20) - peer.cdf(entry))))
    assert fit.gof["ks"] == pytest.approx(
        stats.kstest((peer.cdf(x) - peer.cdf(entry)) / (peer.cdf(20) - peer.cdf(entry)), "uniform").statistic
    )
    assert nw.fit(x, "weibull").params["shape"] > 2  # Which is what ignoring it does.


def test_kaplan_meier_and_turnbull():
    batch = Batch.of([nw.Sample.right_censored(TIME, EVENT)], centred=False)
    peer = stats.ecdf(stats.CensoredData.right_censored(TIME, ~EVENT)).cdf
    steps = empirical.estimate(batch)
    last = np.flatnonzero(np.diff(steps.high[0], append=np.inf))
    np.testing.assert_allclose(steps.cdf[0, last], peer.probabilities)
    steps = empirical.turnbull(batch.low[0], batch.high[0], batch.weights)
    np.testing.assert_allclose(steps.cdf[:10], peer.evaluate(np.exp(steps.high[:10]) + 1e-9), atol=1e-8)
    # For current-status data the estimate is the isotonic regression of the outcomes.
    seen = np.sort(RNG.uniform(1, 20, 40))
    failed = X[:40] < seen
    steps = empirical.turnbull(np.where(failed, -np.inf, seen), np.where(failed, seen, np.inf), np.ones(40))
    at_seen = np.append(0, steps.cdf)[np.searchsorted(steps.high, seen, "right")]
    np.testing.assert_allclose(at_seen, optimize.isotonic_regression(failed).x, atol=1e-3)
    found = nw.describe(nw.Sample.right_censored(TIME, EVENT))
    assert found.mean is None and found.median == peer.quantiles[peer.probabilities >= 0.5][0]


@pytest.mark.parametrize(
    "kind", [list, tuple, jnp.array, pd.Series, pl.Series, pd.DataFrame, pl.DataFrame, lambda x: pd.array(x, "Int64")]
)
def test_any_array_will_do(kind):
    assert nw.fit(kind([1, 2, 3, 10]), "exponential").params["rate"] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: nw.fit(nw.Sample.right_censored(TIME, EVENT), "weibull", "ad"), "ad does not apply to censored data"),
        (
            lambda: nw.fit(nw.Sample.censored(LEFT, RIGHT), "weibull", "lse"),
            "does not apply to left- or interval-censored",
        ),
        (lambda: nw.fit(nw.Sample(X, truncation=(None, 99)), "weibull", "mps"), "does not apply to truncated"),
        (lambda: nw.fit(nw.Sample(X, X), "weibull", "cvm"), "whole counts"),
        (lambda: nw.compare(nw.Sample.right_censored(TIME, EVENT), ["weibull"], rank_by="ad"), "ad does not apply"),
        (lambda: nw.fit(nw.Sample.right_censored(X, 0), "weibull"), "no unit has failed"),
        (lambda: nw.fit(nw.Sample.censored([1, 2, 3], [9, 8, 7]), "weibull"), "agrees with every unit"),
        (lambda: nw.Sample([1, 2], truncation=(1.5, None)), r"data\[0\] lies outside"),
        (lambda: nw.Sample([1, 2], [1, -1]), r"data\[1\] has the weight -1"),
        (lambda: nw.Sample.right_censored([1, 2], [1, 2]), r"event\[1\] is 2"),
        (lambda: nw.Sample.censored([1, np.nan], [2, np.inf]), "open at both ends"),
        (lambda: nw.Sample(pd.array([1, None], "Int64")), r"data\[1\] is missing"),
        (lambda: nw.Sample(np.ma.array([1, 2], mask=[0, 1])), r"data\[1\] is missing"),
    ],
)
def test_what_does_not_apply_says_so(action, message):
    with pytest.raises(nw.InputError, match=message):
        action()
