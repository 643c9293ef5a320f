"""Goodness of fit, descriptive statistics, diagnostics and comparison, on the papers' data."""

import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw
from nnowiw_jax.diagnosis.goodness import kolmogorov_sf
from tests import oracle

BATTERIES, FAILURES = nw.dataset("batteries"), nw.dataset("windshield_failure")


def at(family, *rows, data=BATTERIES):
    sides = [dict(zip(nw.family(family).parameters, row, strict=True)) for row in rows]
    return nw.assess(data, family, sides if len(sides) == 2 else sides[0])


def both(interval):
    return [interval.at_lower, interval.at_upper]


def test_the_papers_statistics_at_its_own_estimates():
    fit = at("nnowiw", (0.48626, 2.95356, 1.57355, 0.6386), (2.23568, 2.31023, 2.67725, 0.55261))
    assert fit.status == "given" and fit.stderr["eta"] is None
    assert both(-fit.loglik) == pytest.approx([88.62533, 95.80281], abs=1e-5)
    printed = {
        "cvm_star": (0.066633, 0.064987),
        "ad_star": (0.365852, 0.357991),
        "ks": (0.138413, 0.137097),
        "ks_p": (0.71962, 0.73014),
    }
    for key, values in printed.items():
        assert both(fit.gof[key]) == pytest.approx(values, rel=2e-5)
    gompertz = at("ngoiw", (0.03016, 0.97378, 2.43095, 1.43528), (0.01947, 1.07021, 2.40513, 1.34557))
    assert both(-gompertz.loglik) == pytest.approx([89.71942, 96.95312], abs=1e-5)
    assert both(-at("niw", (25.97501, 1.3447), (38.8279, 1.33639)).loglik) == pytest.approx(
        [91.39956, 98.65839], abs=1e-5
    )
    printed = (1.904434, 0.254385, 6.657875, 0.156315)
    assert [at(name, printed, data=FAILURES).loglik for name in ("gwppa", "gwpexp")] == pytest.approx(
        [-237.80, -126.76], abs=0.005
    )


def test_statistics_match_scipy():
    fit = nw.fit(FAILURES, "weibull")
    peer = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    ks, cvm = stats.kstest(FAILURES.values, peer.cdf, method="exact"), stats.cramervonmises(FAILURES.values, peer.cdf)
    assert [fit.gof[key] for key in ("ks", "ks_p", "cvm")] == pytest.approx([ks.statistic, ks.pvalue, cvm.statistic])
    assert any("optimistic" in note for note in fit.notes)


def test_the_papers_descriptive_table():
    printed = {
        "mean": (20.59, 28.19), "sd": (15.93, 21.46), "median": (17.05, 23.45), "trimmed_mean": (18.1, 24.89),
        "mad": (8.08, 11.1), "min": (2.9, 3.99), "max": (73.48, 98.04), "range": (70.58, 94.05),
        "skewness": (1.77, 1.71), "kurtosis": (3.04, 2.71), "se": (3.32, 4.48),
    }  # fmt: skip
    found = nw.describe(BATTERIES)
    for key, values in printed.items():
        assert both(found[key]) == pytest.approx(values, abs=0.005), key
    counts = np.arange(23) % 4
    assert dict(nw.describe(nw.Sample(BATTERIES.left, counts))) == pytest.approx(
        dict(nw.describe(np.repeat(BATTERIES.left, counts)))
    )
    assert nw.describe([5, 5]).skewness is None


@pytest.mark.parametrize("data", [BATTERIES.left, FAILURES], ids=["batteries", "windshield"])
def test_nkuiw_is_never_converged(data):
    fit = nw.fit(data, "nkuiw")
    assert fit.status in ("unidentified", "boundary") and fit.covariance is None
    assert any("identify only eta·k" in note for note in fit.notes)


def test_nnowiw_tends_to_the_weibull_on_the_windshields():
    fit = nw.fit(FAILURES, "nnowiw")
    assert fit.status == "boundary" and set(fit.stderr.values()) == {None}
    assert "zeta → ∞ and n → 0" in fit.notes[0] and any("Weibull" in note for note in fit.notes)
    assert fit.loglik == pytest.approx(oracle.loglik("nnowiw", FAILURES.values, fit.params.values()), abs=1e-4)
    assert fit.distribution.median() == pytest.approx(nw.fit(FAILURES, "weibull").distribution.median(), rel=1e-5)


def test_gwppa_shows_its_interior_maximum_and_its_supremum():
    fit = nw.fit(FAILURES, "gwppa")
    assert (fit.status, fit.loglik) == ("boundary", pytest.approx(-124.543, abs=2e-3))
    assert "b → 0 and c → ∞" in fit.notes[0]
    assert next(o.loglik for o in fit.optima if o.status == "converged") == pytest.approx(-126.995, abs=1e-3)
    assert "126.995" in repr(fit)


@pytest.mark.slow
def test_the_default_comparison():
    found = nw.compare(BATTERIES)
    assert len(found.fits) == 11 and found.best.family == "loglogistic"
    assert np.ptp([fit.loglik.at_lower for fit in found.fits if fit.free_parameters == 4]) < 0.02
    aic = np.array([fit.aic.at_upper for fit in found.fits])
    assert [w.at_upper for w in found.weights.values()] == pytest.approx(np.exp(-aic / 2) / np.exp(-aic / 2).sum())
    assert found.differences["niw"].at_upper == pytest.approx(found["NIW"].aic.at_upper - aic.min())
    assert "ties with lognormal" in found.notes[0] and any("nnowiw" in n and " tie:" in n for n in found.notes)


def test_a_model_that_fails_keeps_its_row():
    found = nw.compare([1, 2, 9], ["nnowiw", "exponential", "weibull"], rank_by="loglik")
    assert [(fit.family, fit.status) for fit in found.fits] == [
        ("weibull", "converged"),
        ("exponential", "converged"),
        ("nnowiw", "failed"),
    ]
    assert "Too few values" in found.fits[-1].notes[0] and "nnowiw failed" in repr(found)
    assert found.to_dict()["fits"][-1]["aic"] is None
    with pytest.raises(nw.InputError, match="No finite estimate"):
        nw.compare([3] * 9)


def test_bounds_that_disagree():
    p = (np.arange(60) + 0.5) / 60
    data = nw.Interval(stats.weibull_min.ppf(p, 2), 50 * stats.lognorm.ppf(p, 1))
    assert any(
        "lower bounds favour weibull, and the upper bounds lognormal" in note
        for note in nw.compare(data, "weibull,lognormal").notes
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gamma", "lognormal", "loglogistic", "inverse_gaussian", "gompertz", "burr12"])
def test_other_families_in_any_unit(family):
    peer = {
        "gamma": stats.gamma,
        "lognormal": stats.lognorm,
        "loglogistic": stats.fisk,
        "inverse_gaussian": stats.invgauss,
        "gompertz": stats.gompertz,
        "burr12": stats.burr12,
    }[family]
    x = FAILURES.values if family == "gompertz" else BATTERIES.left
    expected = peer.logpdf(x, *peer.fit(x, floc=0)).sum()
    for factor in (1e-9, 1, 1e9):
        fit = nw.fit(x * factor, family)
        assert (fit.status, fit.loglik + len(x) * np.log(factor)) == ("converged", pytest.approx(expected, abs=1e-5))


@pytest.mark.slow
def test_a_generator_is_followed_past_the_overflow_of_its_baseline():
    x = nw.dataset("windshield_service").values
    fit = nw.fit(x, "new_odd_weibull:weibull")
    assert fit.status == "boundary" and fit.params["shape"] > 1e4
    eta, zeta, shape, scale = fit.params.values()
    t = shape * np.log(x / scale)
    w = np.exp(np.clip(t, -40, 6))
    cumhazard = eta * np.exp(zeta * (t + np.where(t < -40, t, np.log(-np.expm1(-w)))))
    by_hand = np.log(cumhazard * zeta * shape * (1 + w / np.expm1(w)) / x) - cumhazard
    assert fit.loglik == pytest.approx(by_hand.sum(), abs=1e-3)


@pytest.mark.parametrize("n", [1, 2, 7, 23, 140, 141])
def test_kolmogorovs_p_value(n):
    distances = np.linspace(0.5 / n, 0.95, 40)
    assert [kolmogorov_sf(d, n) for d in distances] == pytest.approx(stats.kstwo.sf(distances, n), rel=1e-9, abs=0)
