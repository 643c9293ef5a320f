"""Expectations in the pure JAX layer: the quadrature at one fixed resolution, differentiable in the parameters."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...numerics import quadrature
from ...numerics.kernels import standard_promotion
from ..domain import Values, namespace
from ..ends import nearness
from ..formula import Formula
from .integrands import Integrand, Point

_RULE = quadrature.Rule(32)


def reachable_quantile(formula: Formula, values: Sequence[Array], level: Array) -> Array:
    """log x at the logit `level`; NaN where a user's formula has rounded or overflowed before getting there."""
    y = formula.log_quantile(level, *values)
    if formula.identity is not None:
        return y
    miss = lax.stop_gradient(formula.law(y, *values).logit - level)
    reached = (jnp.abs(miss) < 1e-4 + 1e-9 * jnp.abs(level)) | _near_an_end(formula, values, y, 1e-9)
    return jnp.where(reached | ((y == jnp.inf) & bool(formula.ceiling)), y, jnp.nan)


def _near_an_end(formula: Formula, values: Sequence[Array], y: Array, within: float) -> Array:
    low, high = formula.ends(*values)
    return (y - low < within) | (high - y < within)


def reachable_logpdf(formula: Formula, values: Sequence[Array], y: Array) -> Array:
    """log f; NaN so near an end of the support that y no longer shows how near."""
    found = formula.log_density(y, *values) - y
    return jnp.where(_near_an_end(formula, values, y, 10 * nearness(y)), jnp.nan, found) if formula.support else found


def strata(formula: Formula, values: Sequence[Values]) -> list[tuple[Values | float, Formula, Sequence[Values]]]:
    """A mixture's components with their weights and values; or the family alone.

    Between two components the quantile function all but jumps, so each is integrated on its own.
    """
    if formula.parts or not formula.compound or formula.compound.kind != "mixture":
        return [(1.0, formula, values)]
    weights: list[Values] = [values[i] for i in formula.compound.own]
    rest = namespace(weights[0]).maximum(1 - sum(weights), 0.0)
    return [
        (weight * share, *inner)  # type: ignore[misc]
        for weight, (component, span) in zip([*weights, rest], formula.compound.parts, strict=True)
        for share, *inner in strata(component, values[span])
    ]


def expect(formula: Formula, values: Sequence[Array], integrand: Integrand, *args: Array) -> quadrature.Estimate:
    """E[integrand], elementwise over values and args of one shape; NaN where it misses its accuracy."""
    with standard_promotion():
        parts = enumerate(strata(formula, values))
        found = quadrature.summed(jnp, [(part[0], _over(formula, values, i, integrand, args)) for i, part in parts])
        enough = found.error < 10 * float(jnp.finfo(values[0].dtype).eps) ** 0.5
        return found._replace(factor=jnp.where(enough, found.factor, jnp.nan))


def _over(
    formula: Formula, values: Sequence[Array], stratum: int, integrand: Integrand, args: Sequence[Array]
) -> quadrature.Estimate:
    dtype = values[0].dtype

    def at(z: Array, *inputs: Array) -> list[Array]:
        z, *inputs = jnp.broadcast_arrays(z, *(x[..., None] for x in inputs))  # type: ignore[assignment]
        own = inputs[: len(values)]
        _, part, part_values = strata(formula, own)[stratum]
        y = reachable_quantile(part, part_values, z)
        level = z if part is formula else formula.law(y, *own).logit
        found = integrand(Point(jnp, level, y, lambda: reachable_logpdf(formula, own, y)), *inputs[len(values) :])
        return jnp.broadcast_arrays(*(jnp.asarray(x, dtype) for x in found), y)

    reach = 1e37 if dtype == np.float32 else np.inf
    z = jnp.asarray(quadrature.nodes(_RULE).clip(-reach, reach), dtype)
    *plain, y = at(z, *lax.stop_gradient((*values, *args)))
    # Nodes that add nothing may overflow, and are kept out of the derivatives.
    height = jnp.where(jnp.isfinite(plain[0] + plain[1]) & (jnp.abs(z) < 1e6), plain[0] - jnp.abs(z), -jnp.inf)
    matters = height > height.max(-1, keepdims=True) - 60
    live = at(jnp.where(matters, z, 0.0), *values, *args)[:2]
    power, factor = (jnp.where(matters, a, b) for a, b in zip(live, plain, strict=True))
    return quadrature.integrate(jnp, _RULE, power, factor, (y == jnp.inf) & bool(formula.ceiling))


def value(estimate: quadrature.Estimate) -> Array:
    """factor·exp(power), with finite derivatives beside an infinite element."""
    endless = estimate.power == jnp.inf
    finite = estimate.factor * jnp.exp(jnp.where(endless, 0.0, estimate.power))
    return jnp.where(endless, lax.stop_gradient(estimate.factor) * jnp.inf, finite)
