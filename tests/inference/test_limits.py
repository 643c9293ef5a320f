import numpy as np
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw

BATTERIES = nw.dataset("batteries")
X, DROP = BATTERIES.left, stats.chi2.ppf(0.95, 1) / 2
CENSORED = nw.Sample.right_censored(np.minimum(X, 25), X < 25)


def nnowiw_logpdf(x, eta, zeta, k, n):
    a = k * x**-n
    G, S = np.exp(-a), -np.expm1(-a)
    w = np.where(G < 0.5, -np.log1p(-G), -np.log(S))
    return np.log(eta * zeta * n * a / x * (1 + G / (S * w))) + zeta * np.log(G * w) - eta * (G * w) ** zeta


def weibull_loglik(sample, shape, scale):
    peer = stats.weibull_min(shape, scale=scale)
    return np.where(np.isinf(sample.right), peer.logsf(sample.left), peer.logpdf(sample.left)).sum()


@pytest.mark.parametrize("sample", [nw.Sample(X), CENSORED], ids=["exact", "censored"])
def test_profile_limits_lie_on_the_contour(sample):
    fit = nw.fit(sample, "weibull")
    limits, b10, sf, hazard = fit.confint(), fit.band("quantile", 0.1), fit.band("sf", 30), fit.band("hazard", 12)
    # For each limit, the shape and scale that hold it, given the one number that is left free.
    held = [
        (limits["shape"], lambda v, t: (v, 15 * t)),
        (limits["scale"], lambda v, t: (t, v)),
        ((b10.lower, b10.upper), lambda v, t: (t, v / (-np.log(0.9)) ** (1 / t))),
        ((sf.lower, sf.upper), lambda v, t: (t, 30 / (-np.log(v)) ** (1 / t))),
        ((hazard.lower, hazard.upper), lambda v, t: (t, 12 / (12 * v / t) ** (1 / t))),
    ]
    for pair, params in held:
        assert pair[0] < pair[1]
        for limit in pair:
            best = optimize.minimize_scalar(
                lambda t, v=limit, f=params: -weibull_loglik(sample, *f(v, t)), bounds=(0.4, 5), options={"xatol": 1e-9}
            )
            assert fit.loglik + best.fun == pytest.approx(DROP, abs=1e-5)


def test_limits_that_the_data_cannot_bound_are_open():
    fit = nw.fit(X)
    limits = fit.confint()
    assert limits["eta"] == limits["zeta"] == (0, np.inf) and limits.open["eta"] == (True, True)
    assert "open (∞)" in repr(limits) and limits.to_dict()["limits"]["eta"] == [0, None]
    # No SciPy search finds a better fit with the median held at either limit.
    median = fit.band("quantile", 0.5)
    for limit in (median.lower, median.upper):

        def misfit(v, limit=limit):
            a = np.exp(v[1] - np.exp(v[2]) * np.log(limit))
            w = -np.log(-np.expm1(-a)) if a < 1 else -np.log1p(-np.exp(-a))
            log_eta = np.log(np.log(2)) - np.exp(v[0]) * (np.log(w) - a)
            return np.nan_to_num(-nnowiw_logpdf(X, *np.exp([log_eta, *v])).sum(), nan=1e9)

        with np.errstate(all="ignore"):
            best = min(
                optimize.minimize(misfit, v, method="Nelder-Mead", options={"maxiter": 3000}).fun
                for v in ([0, 1, 0], [1, 0, 0], [-1, 3, -1], [1, 2, 1])
            )
        assert fit.loglik + best == pytest.approx(DROP, abs=0.02) and fit.loglik + best > DROP - 1e-4


def test_bands_hold_at_a_boundary_fit():
    data = nw.dataset("windshield_failure")
    fit = nw.fit(data)
    band, plain = fit.band("sf", [0, 0.01, 2.5, 30]), nw.fit(data, "weibull").band("sf", 2.5)
    assert np.all((band.lower >= 0) & (band.lower <= band.estimate) & (band.estimate <= band.upper) & (band.upper <= 1))
    assert (
        plain.lower - 0.02 < band.lower[2] <= plain.lower + 1e-5
        and plain.upper - 1e-5 <= band.upper[2] < plain.upper + 0.02
    )
    limits = fit.confint()
    assert limits["zeta"][1] == np.inf and limits["n"][0] == 0
    with pytest.raises(nw.InputError, match="Wald limits need standard errors"):
        fit.confint(method="wald")


def test_wald_limits_match_the_lognormals_closed_form():
    fit, y, z = nw.fit(X, "lognormal"), np.log(X), stats.norm.ppf([0.05, 0.95])
    limits, band = fit.confint(0.9, "wald"), fit.band("quantile", stats.norm.cdf(1), 0.9, "wald")
    assert limits["mu"] == pytest.approx(y.mean() + z * y.std() / 23**0.5)
    assert limits["sigma"] == pytest.approx(y.std() * np.exp(z / 46**0.5))
    assert [band.lower, band.upper] == pytest.approx(np.exp(y.mean() + y.std() * (1 + z * (1.5 / 23) ** 0.5)))


def test_bootstrap_limits_match_the_exponentials_closed_form():
    fit = nw.fit(X, "exponential")
    rates = stats.invgamma(23, scale=23 / X.mean())  # The distribution of the estimate, under the fit.
    exact = rates.ppf(stats.norm.cdf(2 * stats.norm.ppf(rates.cdf(1 / X.mean())) + stats.norm.ppf([0.025, 0.975])))
    assert fit.confint(method="bootstrap", replications=9999)["rate"] == pytest.approx(exact, rel=0.02)
    censored = nw.fit(CENSORED, "weibull")
    assert censored.confint(method="bootstrap")["scale"] == pytest.approx(censored.confint()["scale"], rel=0.15)


def test_fixed_bounded_and_paired():
    limits = nw.fit(X, "weibull", fixed={"shape": 1.5}, bounds={"scale": (20, 99)}).confint()
    assert limits["shape"] == (1.5, 1.5) and limits["scale"][0] == pytest.approx(20) and not limits.open["scale"][0]
    both = nw.fit(BATTERIES, "weibull").confint()
    assert (
        both["scale"][1].at_lower
        == both.at_lower["scale"][1]
        == pytest.approx(nw.fit(X, "weibull").confint()["scale"][1])
    )
    with pytest.raises(nw.InputError, match="needs a likelihood"):
        nw.fit(X, "weibull", "lse").confint()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["profile", "wald", "bootstrap"])
def test_coverage_for_a_weibull_sample_of_50(method):
    truth = {"shape": 1.5, "scale": 10}
    count = 10000 if method == "wald" else 1500  # Wald covers only about 94%, so its Monte Carlo error must be small.
    samples = stats.weibull_min.rvs(1.5, scale=10, size=(count, 50), random_state=0)
    if method == "bootstrap":  # A batch's samples would share one seed, and so their Monte Carlo errors.
        found = [nw.fit(x, "weibull").confint(method=method, replications=399, seed=i) for i, x in enumerate(samples)]
    else:
        found = [nw.fit_many(samples, "weibull").confint(method=method)]
    hits = np.vstack(
        [np.transpose([(own[name][0] <= x) & (x <= own[name][1]) for name, x in truth.items()]) for own in found]
    )
    assert np.mean(hits, axis=0) == pytest.approx([0.95, 0.95], abs=0.02)


@pytest.mark.parametrize(
    "scheme",
    ["exact", pytest.param("censored", marks=pytest.mark.slow), pytest.param("truncated", marks=pytest.mark.slow)],
)
def test_bootstrap_p_values_are_uniform_under_the_true_model(scheme):
    rng, found = np.random.default_rng(0), []
    for seed in range(150):
        x, end = rng.weibull(1.5, 40), rng.uniform(0, 3, 40)
        data = {
            "exact": x,
            "censored": nw.Sample.right_censored(np.minimum(x, end), x < end),
            "truncated": nw.Sample(x[x > 0.2], truncation=(0.2, None)),
        }
        found.append(list(nw.fit(data[scheme], "weibull").test_fit(99, seed).values()))
    assert all(stats.kstest(column, "uniform").pvalue > 0.005 for column in np.transpose(found))


def test_a_bootstrap_p_value_matches_scipys():
    peer = stats.goodness_of_fit(stats.norm, np.log(X), statistic="ad", n_mc_samples=9999, rng=0)
    found = nw.fit(X, "lognormal").test_fit(9999)
    assert found["ad_star"] == pytest.approx(peer.pvalue, abs=0.025) and found.failed == 0
    assert nw.fit(X, "exponential").test_fit()["cvm"] < 0.05


def test_failed_resamples_are_counted():
    found = nw.fit(nw.Sample.right_censored([1, 2, 3, 3, 3, 3], [1, 1, 0, 0, 0, 0]), "weibull").test_fit(199)
    assert 0 < found.failed < 60 and f"{found.failed} of the 199" in found.notes[0]


def test_likelihood_ratio():
    small, large = nw.fit(X, "exponential"), nw.fit(X, "weibull")
    found = nw.likelihood_ratio(small, large, 1999)
    assert found.p_value == pytest.approx(stats.chi2.sf(2 * (large.loglik - small.loglik), 1)) and not found.notes
    assert found.p_bootstrap == pytest.approx(found.p_value, abs=0.015)
    assert "unreliable" in nw.likelihood_ratio(large, nw.fit(X, "nnowiw")).notes[0]
    with pytest.raises(nw.InputError, match="not a special case"):
        nw.likelihood_ratio(small, nw.fit(X, "lognormal"))
    with pytest.raises(nw.InputError, match="same data"):
        nw.likelihood_ratio(small, nw.fit(2 * X, "weibull"))


@pytest.mark.slow
def test_a_gwp_sub_model_is_nested():
    data = nw.dataset("windshield_service")
    found = nw.likelihood_ratio(nw.fit(data, "wp:exponential"), nw.fit(data, "gwpexp"))
    assert found.df == 1 and found.statistic == pytest.approx(
        2 * (nw.fit(data, "gwpexp").loglik - nw.fit(data, "gwpexp", fixed={"b": 1}).loglik), abs=1e-4
    )
