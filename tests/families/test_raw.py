"""Raw coordinates: `constrain`, `unconstrain`, and an array in place of `params`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import nnowiw_jax as nw

NAMES = ["gwp:lognormal", "transmuted:weibull", "shifted:weibull", "exponentiated:mixture:cure:weibull+gamma+lomax"]
NESTED = ["mixture:cure:weibull+exponential", "exponentiated:mixture:weibull+lomax"]
THREE = nw.family("mixture:exponential+exponential+exponential")


@given(st.sampled_from(NAMES), st.integers(0, 2**32))
def test_any_raw_array_is_a_member_and_comes_back(name, seed):
    family = nw.family(name)
    raw = np.random.default_rng(seed).uniform(-6, 6, (3, 2, len(family.parameters)))
    with jax.enable_x64():
        params = family.constrain(raw)
        assert tuple(params) == family.parameters and all(x.shape == (3, 2) for x in params.values())
        np.testing.assert_allclose(family.unconstrain(params), raw, atol=1e-9)
    nw.Distribution(family, **params)  # This refuses values outside their ranges.


def test_what_the_coordinates_are(x64):
    assert nw.family("gwp:exponential").constrain([-2.0, 0, 1, 2]) == pytest.approx(
        {"a": -2, "b": 1, "c": np.e, "rate": np.e**2}
    )
    found = jax.tree.map(float, THREE.constrain([1.0, 2, 0, 0, 0]))
    np.testing.assert_allclose([found["weight_1"], found["weight_2"]], special.softmax([1, 2, 0])[:2])
    assert np.isnan(THREE.unconstrain(found | {"weight_1": 0.9})).all()
    for weights in ({"weight_1": 0.0}, {"weight_1": 0.25, "weight_2": 0.75}):
        assert THREE.constrain(THREE.unconstrain(found | weights)) == pytest.approx(found | weights)


@pytest.mark.parametrize(
    "name", ["cure:weibull", *(pytest.param(x, marks=[pytest.mark.slow, pytest.mark.sweep]) for x in NESTED)]
)
def test_raw_stands_in_for_params_in_every_method(x64, name):
    family, x = nw.family(name), jnp.array([0.2, 0.5])
    raw = jnp.linspace(-0.7, 0.9, len(family.parameters))

    @jax.jit
    def answers(params):
        found = [getattr(family, f)(x, params) for f in ("logpdf", "cdf", "logsf", "hazard", "quantile")]
        return [*found, family.sample(jax.random.key(0), 2, params), nw.objective(family, "lse")(params, x) * x]

    np.testing.assert_allclose(answers(raw), answers(family.constrain(raw)), rtol=1e-10)


@pytest.mark.slow
def test_raw_stands_in_for_params_in_integrals_and_neighbours(x64):
    raw = jnp.array([0.3, -0.4, 0.0, 1.0, 2.0])
    weights, rates = special.softmax([0.3, -0.4, 0]), np.exp([0.0, 1, 2])
    assert jax.jit(THREE.moment)(1, raw) == pytest.approx(weights @ (1 / rates))
    assert THREE.to_tfp(raw).cdf(1.0) == pytest.approx(1 - weights @ np.exp(-rates))
    assert nw.log_likelihood([1.0], THREE)(raw) == pytest.approx(np.log(weights @ (rates * np.exp(-rates))))


@pytest.mark.parametrize("log_weight", [-17.0, -200.0])
def test_a_small_last_weight_keeps_its_digits_in_float32(log_weight):
    raw, x = jnp.array([-log_weight, -log_weight - 1, np.log(4), np.log(5), np.log(0.01)]), 100.0
    terms = special.log_softmax([*raw[:2], 0]) + stats.expon.logpdf(x, 0, [1 / 4, 1 / 5, 100])
    for function in (lambda raw: THREE.logpdf(x, raw), lambda raw: THREE.log_prob(x, x, raw)):
        value, slopes = jax.jit(jax.value_and_grad(function))(raw)
        assert value.dtype == jnp.float32 and value == pytest.approx(special.logsumexp(terms), rel=1e-6)
        np.testing.assert_allclose(slopes[:2], -special.softmax([0, -1]), rtol=1e-5)


def test_a_cured_fraction_near_1_keeps_its_digits_in_float32():
    found = nw.family("cure:exponential").log_prob(jnp.array([1.0, 1]), jnp.array([1.0, np.inf]), jnp.array([30.0, 0]))
    assert found.tolist() == pytest.approx([-31, np.exp(-30) * np.expm1(-1)], rel=1e-5, abs=1e-12)


def test_what_is_no_raw_array():
    weibull = nw.family("weibull")
    with pytest.raises(nw.InputError, match=r"raw coordinates.*\(shape, scale\).*\(3,\)"):
        weibull.cdf(1.0, jnp.ones(3))
    with pytest.raises(nw.InputError, match="must map names to values"):
        weibull.cdf(1.0, [1.5, 2.0])
