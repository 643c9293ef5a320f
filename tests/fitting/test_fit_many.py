import numpy as np
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw
from nnowiw_jax.models.family_chart import FamilyChart

SAMPLES = stats.weibull_min.rvs(1.5, scale=7, size=(3, 50, 33), random_state=0)


def test_every_sample_solves_the_weibull_score_equation():
    many = nw.fit_many(SAMPLES, "weibull")
    assert many.loglik.shape == (3, 50) and (many.status == "converged").all()
    for x, shape in zip(SAMPLES.reshape(-1, 33), many.params["shape"].ravel(), strict=True):
        root = optimize.brentq(lambda c, x=x: x**c @ np.log(x) / np.sum(x**c) - 1 / c - np.log(x).mean(), 0.1, 20)
        assert shape == pytest.approx(root, rel=1e-9)
    assert many.stderr["scale"][2, 7] == pytest.approx(nw.fit(SAMPLES[2, 7], "weibull").stderr["scale"])


def test_a_bad_sample_harms_no_other():
    clean, samples = nw.fit_many(SAMPLES[0], "weibull"), SAMPLES[0].copy()
    samples[3], samples[9, 4] = 5.0, np.nan
    with pytest.raises(nw.InputError, match=r"samples\[9, 4\] is missing"):
        nw.fit_many(samples, "weibull")
    mixed = nw.fit_many(samples, "weibull", invalid="fail")
    bad = mixed.status == "failed"
    assert np.flatnonzero(bad).tolist() == [3, 9] and np.isnan(mixed.params["shape"][bad]).all()
    np.testing.assert_array_equal(mixed.loglik[~bad], clean.loglik[~bad])


def test_values_for_each_sample():
    shapes = np.linspace(1, 2, 50)
    many = nw.fit_many(SAMPLES[0], "weibull", fixed={"shape": shapes})
    np.testing.assert_allclose(many.params["scale"], np.mean(SAMPLES[0] ** shapes[:, None], 1) ** (1 / shapes))


@pytest.mark.parametrize("method", ["lse", "wlse", "mps", "cvm", "ad"])
def test_standard_errors_match_the_spread_of_the_estimates(method):
    many = nw.fit_many(stats.weibull_min.rvs(1.5, size=(3000, 200), random_state=3), "weibull", method)
    for name in ("shape", "scale"):
        assert many.stderr[name].mean() == pytest.approx(many.params[name].std(), rel=0.05)


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("nnowiw", {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}),
        pytest.param("gwppa", {"a": 1.5, "b": 0.7, "c": 1.3, "beta": 0.5}, marks=pytest.mark.slow),
    ],
)
def test_dropping_starts_loses_no_optimum(monkeypatch, family, truth):
    x = nw.Distribution(family, **truth).sample((400 if family == "nnowiw" else 60, 40), seed=5)
    sifted = nw.fit_many(x, family).loglik
    monkeypatch.setattr(FamilyChart, "near_starts_merge", False)
    assert np.mean(sifted > nw.fit_many(x, family).loglik - 0.01) >= 0.995


@pytest.mark.slow
@pytest.mark.parametrize(("family", "running"), [("generalized_gamma", 0), ("burr12", 600)])
def test_dropping_starts_loses_none_in_small_or_censored_samples(monkeypatch, family, running):
    x = np.random.default_rng(0).weibull(1.5, (300, 14))
    x[:, :2] = np.quantile(x, [0.6, 0.95], axis=1).T
    data = {"event": np.arange(14) > 1, "weights": [running] * 2 + [1] * 12} if running else {}
    sifted = nw.fit_many(x, family, **data).loglik
    monkeypatch.setattr(FamilyChart, "near_starts_merge", False)
    assert np.mean(sifted > nw.fit_many(x, family, **data).loglik - 0.01) >= 0.995


@pytest.mark.parametrize("family", ["nnowiw", pytest.param("weibull", marks=pytest.mark.slow)])
def test_mixed_precision_fits_long_samples(family):
    truth = {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8} if family == "nnowiw" else {"shape": 1.5, "scale": 7}
    x = nw.Distribution(family, **truth).sample((2, 5000), seed=0)
    mixed, plain = (nw.fit_many(x, family, start=truth, precision=p).loglik for p in ("mixed", "float64"))
    assert mixed == pytest.approx(plain, abs=1e-4)
