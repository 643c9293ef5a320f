"""Expectations in the pure JAX layer: the quadrature at one fixed resolution, differentiable in the parameters."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..numerics import quadrature
from ..numerics.kernels import standard_promotion
from .formula import Formula
from .integrands import Integrand, Point

_RULE = quadrature.Rule(32)


def reachable_quantile(formula: Formula, values: Sequence[Array], level: Array) -> Array:
    """log x at the logit `level`; NaN where a user's formula has rounded or overflowed before getting there."""
    y = formula.log_quantile(level, *values)
    if formula.identity is not None:
        return y
    miss = lax.stop_gradient(formula.law(y, *values).logit - level)
    return jnp.where(jnp.abs(miss) < 1e-4 + 1e-9 * jnp.abs(level), y, jnp.nan)


def expect(formula: Formula, values: Sequence[Array], integrand: Integrand, *args: Array) -> quadrature.Estimate:
    """E[integrand], elementwise over values and args of one shape; NaN where it misses its accuracy."""
    dtype = values[0].dtype

    def at(z: Array, *inputs: Array) -> list[Array]:
        z, *inputs = jnp.broadcast_arrays(z, *(x[..., None] for x in inputs))  # type: ignore[assignment]
        own = inputs[: len(values)]
        y = reachable_quantile(formula, own, z)
        found = integrand(Point(jnp, z, y, lambda: formula.log_density(y, *own) - y), *inputs[len(values) :])
        return jnp.broadcast_arrays(*(jnp.asarray(x, dtype) for x in found))

    with standard_promotion():
        reach = 1e37 if dtype == np.float32 else np.inf
        z = jnp.asarray(quadrature.nodes(_RULE).clip(-reach, reach), dtype)
        plain = at(z, *lax.stop_gradient((*values, *args)))
        # Nodes that add nothing may overflow, and are kept out of the derivatives.
        height = jnp.where(jnp.isfinite(plain[0] + plain[1]) & (jnp.abs(z) < 1e6), plain[0] - jnp.abs(z), -jnp.inf)
        matters = height > height.max(-1, keepdims=True) - 60
        live = at(jnp.where(matters, z, 0.0), *values, *args)
        found = quadrature.integrate(jnp, _RULE, *(jnp.where(matters, a, b) for a, b in zip(live, plain, strict=True)))
        return found._replace(
            factor=jnp.where(found.error < 10 * float(jnp.finfo(dtype).eps) ** 0.5, found.factor, jnp.nan)
        )


def value(estimate: quadrature.Estimate) -> Array:
    """factor·exp(power), with finite derivatives beside an infinite element."""
    endless = estimate.power == jnp.inf
    finite = estimate.factor * jnp.exp(jnp.where(endless, 0.0, estimate.power))
    return jnp.where(endless, lax.stop_gradient(estimate.factor) * jnp.inf, finite)
