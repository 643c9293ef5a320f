"""The pure JAX layer, on NNOWIW and the Weibull."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw
from tests import oracle

NNOWIW = nw.family("nnowiw")
PARAMS = {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}
FUNCTIONS = ["logpdf", "pdf", "logcdf", "cdf", "logsf", "sf", "hazard", "cumhazard"]


def call(name, x, params=PARAMS, family=NNOWIW):
    return np.asarray(jax.jit(getattr(family, name))(jnp.asarray(x), params))


def test_names():
    assert (NNOWIW.name, NNOWIW.parameters) == ("nnowiw", ("eta", "zeta", "k", "n"))
    assert nw.family(" NNOWIW") is NNOWIW
    twice = nw.family("New_Odd_Weibull:new_odd_weibull:nnowiw")
    assert twice.parameters == ("eta", "zeta", "eta_2", "zeta_2", "eta_3", "zeta_3", "k", "n")
    with pytest.raises(nw.InputError, match="Did you mean 'weibull'"):
        nw.family("wiebull")
    with pytest.raises(nw.InputError, match="No value for n"):
        NNOWIW.cdf(1.0, {"eta": 1, "zeta": 1, "k": 1})


def test_both_tails_match_high_precision(x64):
    x = [1e-12, 1e-6, 0.01, 0.3, 1, 4, 1e3, 1e8, 1e100, 1e300]
    expected = np.array([oracle.logs("nnowiw", v, PARAMS.values()) for v in x], float).T
    for name, values in zip(["logpdf", "logcdf", "logsf"], expected, strict=True):
        np.testing.assert_allclose(call(name, x), values, rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("shape", [0.5, 1.0, 2.5])
def test_weibull_matches_scipy_inside_and_outside_the_support(x64, shape):
    x, peer = np.array([-1, 0, 1e-9, 0.5, 3, 20]), stats.weibull_min(shape, scale=2)
    params, family = {"shape": shape, "scale": 2}, nw.family("weibull")
    with np.errstate(divide="ignore"):
        expected = {name: getattr(peer, name)(x) for name in FUNCTIONS[:6]}
    expected |= {"hazard": expected["pdf"] / expected["sf"], "cumhazard": -expected["logsf"]}
    for name, values in expected.items():
        np.testing.assert_allclose(call(name, x, params, family), values, rtol=1e-11, err_msg=name)


def test_the_ends_of_the_support(x64):
    x = [-np.inf, -2, 0, np.inf, np.nan]
    np.testing.assert_array_equal(call("pdf", x), [0, 0, 0, 0, np.nan])
    np.testing.assert_array_equal(call("cdf", x), [0, 0, 0, 1, np.nan])
    np.testing.assert_array_equal(call("quantile", [-0.1, 0, 1, 1.1, np.nan]), [np.nan, 0, np.inf, np.nan, np.nan])
    assert np.isnan(call("cdf", 1.0, PARAMS | {"zeta": -1.0}))


@pytest.mark.parametrize("name", [*FUNCTIONS, "quantile"])
def test_derivatives_are_finite_everywhere(x64, name):
    x = jnp.array([0, 1e-300, 0.3, 1 - 1e-16, 1] if name == "quantile" else [-1, 0, 1e-300, 1e-6, 1, 1e8, 1e300])

    def f(x, values):
        return getattr(NNOWIW, name)(x, dict(zip(PARAMS, values, strict=True)))

    both = jax.vmap(lambda x, v: (jax.grad(f, 1)(x, v), jax.hessian(f, 1)(x, v)), (0, None))
    assert all(np.isfinite(d).all() for d in jax.jit(both)(x, jnp.array(list(PARAMS.values()))))


def test_float32_stays_float32(x64):
    x = np.array([0.3, 1, 40], np.float32)
    for name, points in [("logpdf", x), ("logsf", x), ("quantile", x / 50)]:
        single = call(name, points)
        assert single.dtype == np.float32
        np.testing.assert_allclose(single, call(name, points.astype(float)), rtol=1e-4)


def test_samples_follow_the_cdf_and_are_differentiable(x64):
    key = jax.random.key(0)
    x = jax.jit(lambda p: NNOWIW.sample(key, (4000,), p))(PARAMS)
    assert stats.kstest(call("cdf", x), "uniform").pvalue > 0.01
    # x is proportional to k^(1/n).
    slope = jax.jit(jax.grad(lambda p: NNOWIW.sample(key, (4000,), p).sum()))(PARAMS)["k"]
    assert float(slope) == pytest.approx(float(x.sum()) / (1.5 * 1.8), rel=1e-12)


def test_a_hazard_that_overflows_is_infinite_and_not_zero():
    d = nw.Distribution("gwpexp", a=2, b=1e-3, c=1e3, rate=1)
    assert (d.hazard(5), d.pdf(5), d.hazard(-1)) == (np.inf, 0, 0)


def test_the_normal_tail_has_no_gap():
    z = np.linspace(0, 60, 6001)
    d = nw.Distribution("lognormal", mu=0, sigma=1)
    np.testing.assert_allclose([d.logcdf(np.exp(-z)), d.logsf(np.exp(z))], [stats.norm.logcdf(-z)] * 2, rtol=1e-12)
