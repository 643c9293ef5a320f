"""The sparse second-order interpreter against JAX's own nested derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from nnowiw_jax.numerics import vectorised
from nnowiw_jax.numerics.autodiff import taylor
from nnowiw_jax.numerics.kernels import standard_settings


@pytest.fixture(autouse=True)
def as_in_a_kernel():
    with standard_settings():
        yield


TERMS = {
    "shared intermediate": lambda a, b, c, y: jnp.log1p(jnp.exp(a - b * y)) * c + jnp.expm1(-c * jnp.exp(a - b * y)),
    "quotients and powers": lambda a, b, c, y: (a * y / (b + y)) ** c + jnp.sqrt(a + y) + (b * y) ** 3,
    "branches": lambda a, b, c, y: jnp.where(y > 1, jnp.log(a * y), b * c * y) + jnp.maximum(a, y) * jnp.abs(c - y),
    "special functions": lambda a, b, c, y: jax.scipy.special.gammaln(a + y) * jax.nn.sigmoid(b * y - c) + jnp.sin(a),
    "a loop": lambda a, b, c, y: lax.fori_loop(0, 3, lambda _, z: jnp.tanh(z * b) + c, a * y),
    "arrays inside": lambda a, b, c, y: jnp.sum(jnp.exp(-jnp.array([a, b]) * y) * jnp.array([0.3, 0.7])) * c,
    "an unused parameter": lambda a, b, c, y: a * a * y,
    "a stopped gradient": lambda a, b, c, y: lax.stop_gradient(a * y) * b * c,
}


@pytest.mark.parametrize("name", TERMS)
def test_sums_match_nested_autodiff(name):
    rng = np.random.default_rng(0)
    term, point, data = TERMS[name], rng.uniform(0.5, 2, (3, 5)), jnp.array(rng.uniform(0.2, 2, (4, 6, 5)))

    @jax.jit
    def swept(point):
        variables, jets = taylor.seed(point)
        jet = taylor.summed(term, jets, lambda i: [data[i]], jnp.array(4))
        return jet.value, *jet.dense(variables)

    def total(x, ys):
        return jax.vmap(lambda y: term(*x, y))(ys.ravel()).sum()

    for found, f in zip(swept(point), (total, jax.grad(total), jax.hessian(total)), strict=True):
        np.testing.assert_allclose(found, jax.jit(jax.vmap(f, -1, -1))(point, data), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("name", ["log", "log1p", "exp", "expm1"])
def test_vectorised_functions_match_the_c_library(name):
    rng = np.random.default_rng(1)
    wide = np.exp(rng.uniform(-700, 700, 5000))
    x = np.concatenate(
        [
            wide,
            -wide,
            np.log(wide),
            rng.uniform(-1, 3, 5000),
            1 + 1e-9 * rng.normal(size=50),
            [0, -1, 1, np.inf, np.nan],
        ]
    )
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    np.testing.assert_allclose(jax.jit(getattr(vectorised, name))(x), expected, rtol=2e-15, atol=3e-308)
