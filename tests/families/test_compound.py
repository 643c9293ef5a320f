"""Mixtures, competing risks, cure and shifted models, against SciPy."""

import pickle
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import nnowiw_jax as nw

slow = pytest.mark.slow
W, L = stats.weibull_min(1.5, scale=2), stats.lognorm(0.3, scale=np.exp(3))
PARTS = {"shape_1": 1.5, "scale_1": 2, "mu_2": 3, "sigma_2": 0.3}
CASES = {
    "mixture:weibull+lognormal": (
        {"weight_1": 0.3, **PARTS},
        lambda x: 0.3 * W.sf(x) + 0.7 * L.sf(x),
        lambda x: 0.3 * W.pdf(x) + 0.7 * L.pdf(x),
    ),
    "competing:weibull+lognormal": (
        PARTS,
        lambda x: W.sf(x) * L.sf(x),
        lambda x: W.pdf(x) * L.sf(x) + W.sf(x) * L.pdf(x),
    ),
    "cure:weibull": ({"cured": 0.4, "shape": 1.5, "scale": 2}, lambda x: 0.4 + 0.6 * W.sf(x), lambda x: 0.6 * W.pdf(x)),
    "shifted:weibull": ({"shift": 0.7, "shape": 1.5, "scale": 2}, lambda x: W.sf(x - 0.7), lambda x: W.pdf(x - 0.7)),
    "competing:cure:weibull+shifted:lognormal": (
        {"cured_1": 0.9, "shift_2": 5, **PARTS},
        lambda x: (0.9 + 0.1 * W.sf(x)) * L.sf(x - 5),
        lambda x: 0.1 * W.pdf(x) * L.sf(x - 5) + (0.9 + 0.1 * W.sf(x)) * L.pdf(x - 5),
    ),
    "exponentiated:cure:shifted:weibull": (
        {"a": 2, "cured": 0.4, "shift": 0.7, "shape": 1.5, "scale": 2},
        lambda x: 1 - (0.6 * W.cdf(x - 0.7)) ** 2,
        lambda x: 0.72 * W.cdf(x - 0.7) * W.pdf(x - 0.7),
    ),
}


@pytest.mark.parametrize("name", [pytest.param(name, marks=slow if i > 3 else ()) for i, name in enumerate(CASES)])
def test_a_compound_is_its_formula(name):
    params, sf, pdf = CASES[name]
    d, x = nw.Distribution(name, **params), np.array([0.2, 0.7, 0.71, 2, 9, 20, 60])
    np.testing.assert_allclose([d.sf(x), d.pdf(x), d.hazard(x)], [sf(x), pdf(x), pdf(x) / sf(x)], rtol=1e-10)
    p, cured = np.array([1e-4, 0.2, 0.35, 0.7, 0.99]), sf(1e9)
    np.testing.assert_allclose(1 - sf(d.quantile(p)), np.minimum(p, 1 - cured), rtol=1e-9)
    assert d.sf(np.inf) == pytest.approx(cured) and np.isinf(d.quantile(0.7)) == (cured > 0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        mean = d.mean()
    assert not caught or name.startswith("competing:cure")  # Its quantiles all but jump, which costs digits.
    right = np.inf if cured else integrate.quad(sf, 0, 200, points=[0.7, 5, 20])[0]
    assert mean == pytest.approx(right, rel=1e-4 if caught else 1e-8)
    partial = integrate.quad(lambda t: t * pdf(t), 0, 4, points=[0.7])[0]
    assert d.incomplete_moment(1, 4) == pytest.approx(partial, rel=1e-7)
    assert pickle.loads(pickle.dumps(d)).family.name == name


def test_components_far_apart_keep_their_moments_and_gradients(x64):
    params = {"weight_1": 0.3, "shape_1": 200.0, "scale_1": 1.0, "shape_2": 10.0, "scale_2": 1000.0}
    d, means = nw.Distribution("mixture:weibull+weibull", **params), special.gamma([1.005, 1.1]) * [1, 1000]
    assert d.mean() == pytest.approx(means @ [0.3, 0.7], rel=1e-9)
    assert d.mean_residual_life(5) == pytest.approx(means[1] - 5, rel=1e-8)
    slopes = jax.jit(jax.grad(lambda p: d.family.logpdf(900.0, p) + d.family.logsf(900.0, p)))(params)
    assert [slopes[key] for key in ("weight_1", "shape_1", "scale_1")] == pytest.approx([-2 / 0.7, 0, 0])


def test_names():
    assert nw.mixture("weibull", nw.family("lognormal")) is nw.family("Mixture: weibull + lognormal")
    assert nw.family("mixture:weibull+lognormal").parameters == ("weight_1", "shape_1", "scale_1", "mu_2", "sigma_2")
    nested = nw.mixture(nw.competing("weibull", "gamma"), "gwp:lomax")
    assert nested.name == "mixture:(competing:weibull+gamma)+gwp:lomax" and nw.family(nested.name) is nested
    for name, cause in {"mixture:weibull": "2 to 4", "weibull+gamma": "'mixture:", "cure": "cure:weibull"}.items():
        with pytest.raises(nw.InputError, match=cause):
            nw.family(name)
    with pytest.raises(nw.InputError, match=r"weight_1 \+ weight_2 is 1\.2"):
        nw.Distribution(nw.mixture(*["exponential"] * 3), weight_1=0.6, weight_2=0.6, rate_1=1, rate_2=2, rate_3=3)
    with pytest.raises(nw.InputError, match="needs right-censored data"):
        nw.fit([1, 2, 3, 4, 5], "cure:weibull")


def misfit(name, values, x, failed):
    """-ℓ by SciPy alone."""
    if name.startswith(("mixture", "competing")):
        a, b = (stats.weibull_min(shape, scale=scale) for shape, scale in (values[-4:-2], values[-2:]))
        w = values[0]
        f, S = w * a.pdf(x) + (1 - w) * b.pdf(x), w * a.sf(x) + (1 - w) * b.sf(x)
        if name.startswith("competing"):
            f, S = a.pdf(x) * b.sf(x) + a.sf(x) * b.pdf(x), a.sf(x) * b.sf(x)
    else:
        cured, shift = (values[0], 0) if name.startswith("cure") else (0, values[0])
        base = stats.weibull_min(values[1], shift, values[2])
        f, S = (1 - cured) * base.pdf(x), cured + (1 - cured) * base.sf(x)
    with np.errstate(all="ignore"):
        return np.nan_to_num(-np.log(np.where(failed, f, S)).sum(), nan=1e9, posinf=1e9)


TRUTHS = {
    "mixture:weibull+weibull": {"weight_1": 0.35, "shape_1": 2, "scale_1": 1, "shape_2": 5, "scale_2": 4},
    "competing:weibull+weibull": {"shape_1": 6, "scale_1": 3, "shape_2": 0.7, "scale_2": 9},
    "cure:weibull": {"cured": 0.3, "shape": 2, "scale": 2},
    "shifted:weibull": {"shift": 2, "shape": 2.5, "scale": 2},
}


def drawn(name, seed, size, unit, end):
    x = nw.Distribution(name, **TRUTHS[name]).sample(size, seed)
    truth = [v * (unit if key.startswith(("scale", "shift")) else 1) for key, v in TRUTHS[name].items()]
    return unit * np.minimum(x, end), x < end, np.array(truth, float)


def local_minimum(function, start):
    with np.errstate(all="ignore"):
        options = {"xatol": 1e-7, "fatol": 1e-8, "maxfev": 4000}
        return optimize.minimize(
            lambda u: function(start * u), np.ones(len(start)), method="Nelder-Mead", options=options
        ).fun


@slow
@pytest.mark.parametrize("name", TRUTHS)
def test_a_fit_needs_no_start_in_any_unit(name):
    for seed in range(1, 8):
        size, unit, end = (
            (60, 200, 3000)[seed % 3],
            (1, 1e-6, 1e9, 40)[seed % 4],
            4.5 if seed % 2 or "cure" in name else 1e9,
        )
        x, failed, truth = drawn(name, seed, size, unit, end)
        fit = nw.fit(nw.Sample.right_censored(x, failed), name)
        assert -fit.loglik == pytest.approx(misfit(name, list(fit.params.values()), x, failed), abs=1e-6)
        assert -fit.loglik < local_minimum(lambda v: misfit(name, v, x, failed), truth) + 1e-5, seed  # noqa: B023
        if "scale_2" in fit.params:
            medians = [fit.params[f"scale_{i}"] * np.log(2) ** (1 / fit.params[f"shape_{i}"]) for i in (1, 2)]
            assert medians[0] <= medians[1]


@slow
@pytest.mark.parametrize("name", TRUTHS)
def test_limits_lie_on_scipys_profile(name):
    x, failed, _ = drawn(name, 1, 200, 1, 4.5)
    fit = nw.fit(nw.Sample.right_censored(x, failed), name)
    best = np.array(list(fit.params.values()))
    for i, pair in enumerate(fit.confint().values()):
        for limit in (limit for limit in pair if 0 < limit < np.inf or np.isnan(limit)):
            held = local_minimum(lambda v: misfit(name, np.insert(v, i, limit), x, failed), np.delete(best, i))  # noqa: B023
            assert held + fit.loglik == pytest.approx(1.92073, abs=0.01), (i, limit)
    for kind, at in {"quantile": [0.1, 0.5], "sf": [1.0, 3.0], "hazard": [3.0]}.items():
        band = fit.band(kind, at)
        assert np.all((band.lower <= band.estimate) & (band.estimate <= band.upper)), band


@slow
def test_a_cure_models_upper_quantiles_have_a_lower_limit_at_most():
    x, failed, _ = drawn("cure:weibull", 1, 200, 1, 6)
    fit = nw.fit(nw.Sample.right_censored(x, failed), "cure:weibull")
    band = fit.band("quantile", [0.3, 1.01 - fit.params["cured"], 0.95])
    assert np.isinf([band.lower, band.estimate, band.upper]).tolist() == [[0, 0, 1], [0, 1, 1], [0, 1, 1]]
    assert fit.band("cdf", band.lower[:2]).upper == pytest.approx(band.at[:2], rel=1e-4)
    assert 0 < fit.test_fit(40)["ks"] <= 1


@slow
def test_before_the_estimated_threshold_the_cdf_still_has_an_upper_limit():
    x = 0.3 + stats.weibull_min.ppf((np.arange(20) + 0.5) / 20, 1.8)
    fit = nw.fit(x, "shifted:weibull")
    band = fit.band("cdf", 0.1)
    inside = {"type": "ineq", "fun": lambda p: stats.weibull_min.logpdf(x, p[0], 0, p[1]).sum() - fit.loglik + 1.92073}
    most = optimize.minimize(lambda p: -stats.weibull_min.logcdf(0.1, p[0], 0, p[1]), [2.5, 1.3], constraints=inside)
    assert [band.lower, band.estimate, band.upper] == pytest.approx([0, 0, np.exp(-most.fun)], rel=1e-3)


@slow
def test_what_is_not_needed_or_not_regular_is_said():
    x = stats.weibull_min.ppf((np.arange(80) + 0.5) / 80, 2.5)
    assert any("One weibull component is not needed" in note for note in nw.fit(x, "mixture:weibull+weibull").notes)
    fit = nw.fit(x + 3, "shifted:weibull")
    assert all(any("threshold is not regular" in n for n in r.notes) for r in (fit, fit.confint(method="wald")))
    assert nw.load(fit.to_dict()).distribution.median() == fit.distribution.median()


def test_a_narrow_component_on_a_chance_cluster_is_passed_over():
    x = np.append(stats.weibull_min.ppf((np.arange(60) + 0.5) / 60, 2), [1.2, 1.2002, 1.2005])
    x = np.append(x, stats.weibull_min.ppf((np.arange(20) + 0.5) / 20, 4, scale=2.2))
    start = {"weight_1": 0.96, "shape_1": 2, "scale_1": 1.2, "shape_2": 5000, "scale_2": 1.2003}
    spurious, fit = nw.fit(x, "mixture:weibull+weibull", start=start), nw.fit(x, "mixture:weibull+weibull")
    assert spurious.status == fit.status == "converged" and spurious.loglik > fit.loglik
    assert max(fit.params["shape_1"], fit.params["shape_2"]) < 20


@slow
def test_three_components_and_a_users_own():
    mine = nw.Family.from_cdf("mine", lambda x, k, s: 1 - jnp.exp(-((x / s) ** k)), k=nw.positive, s=nw.positive)
    groups = [stats.lognorm.rvs(0.2, scale=s, size=n, random_state=n) for s, n in ((1e9, 50), (1e5, 20), (1e7, 30))]
    fit = nw.fit(np.concatenate(groups), nw.mixture(*["lognormal"] * 3))
    expected = [f(np.log(groups[i])) for i in (1, 2, 0) for f in (np.mean, np.std)]
    assert list(fit.params.values()) == pytest.approx([0.2, 0.3, *expected], rel=1e-6)
    assert [fit.stderr["weight_1"], fit.stderr["weight_2"]] == pytest.approx(np.sqrt([0.0016, 0.0021]), rel=1e-5)
    held = nw.fit(np.concatenate(groups), nw.mixture(*["lognormal"] * 3), fixed={"weight_2": 0.25})
    assert held.status == "converged" and held.params["weight_2"] == 0.25
    x = drawn("mixture:weibull+weibull", 0, 150, 1e5, 1e9)[0]
    assert nw.fit(x, nw.mixture(mine, mine)).loglik == pytest.approx(nw.fit(x, "mixture:weibull+weibull").loglik)


@slow
@pytest.mark.parametrize("name", TRUTHS)
def test_a_study_finds_the_truth(name):
    censoring, methods = (0.2, ["mle", "lse"]) if "cure" in name else (0.0, ["mle", "mps", "cvm"])
    study = nw.simulate(name, TRUTHS[name], [1000], 60, methods, censoring=censoring)
    assert [row["median"] / row["truth"] for row in study.rows] == pytest.approx([1] * len(study.rows), abs=0.1)
    assert all(cell["cdf_error"] < 0.04 for cell in study.cells)
