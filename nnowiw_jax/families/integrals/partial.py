"""Expectations over all or part of a distribution, for scalar parameters that JAX traces.

A search needs two derivatives of each, cheaply, and gets them from one fixed rule. That rule stays finite where the
integral diverges, which leads a search back to where it does not. What the search reports is then computed again by
a finer rule, which is ∞ where the integral diverges and NaN where it misses its accuracy.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...numerics import quadrature
from ...numerics.logspace import NODES_AT_ONCE, log_or_nothing, log_sum_exp, node_sum, tamed
from ..formula import Formula
from ..probability import Probability
from .expectations import reachable_quantile, strata
from .integrands import Integrand, Point

BELOW, ABOVE = -1, 1
_TOLERATED = 1e-5
"""Of the error's estimate, which is that of a rule with half the nodes, and so far too large."""
_NEGLIGIBLE = 60.0
"""A node whose log height is so far below the highest adds nothing, and its derivatives may overflow."""
_LARGEST_LOGIT = 1e8
"""Beyond this the quantiles on one side of a cut differ from it only by rounding."""
_ROUNDING = 32 * float(np.finfo(float).eps)
"""Logits closer than this, relative to their size, may differ by rounding alone."""
_FAR_NODES, _STEEPNESS = (1e25, 1e35), 1e4
"""Between these a tail has only its leading term. One that outgrows z there is penalised, so steeply that a search
which wants a small integral stays within about 1e-5 of the members that have one."""
_LINEAR = 1e-9
"""An exponent so near 1 is 1, but for rounding."""
_REACHED = 1e-4
"""A user's formula has reached a quantile if its logit there is within this of the one asked for."""


class Integral(NamedTuple):
    """factor·exp(power)."""

    power: Array
    factor: Array

    @property
    def log(self) -> Array:
        """The logarithm, of one that is not negative."""
        return self.power + log_or_nothing(self.factor)


Term = Callable[..., tuple[Array, Array]]
"""(z, *inputs) → the integrand's power and factor, at the node z."""


def _by_fixed_rule(term: Term, inputs: Sequence[Array], needed: Array) -> Integral:
    z, log_weights = quadrature.long_rule()

    @jax.jit  # As one call, which needs no derivatives.
    def highest(*inputs: Array) -> Array:
        some = slice(NODES_AT_ONCE - 1, None, NODES_AT_ONCE)
        heights = term(*jnp.broadcast_arrays(z[some], *inputs))[0] + log_weights[some]
        return jnp.where(jnp.isnan(heights), -jnp.inf, heights).max()

    def weighted(z: Array, log_weight: Array, top: Array, *inputs: Array) -> Array:
        power, factor = term(*jnp.broadcast_arrays(z, *inputs))
        height = power + log_weight - top
        # The barrier completes the node's derivatives, so that any NaN among them is dropped with it.
        return jnp.where(height > -_NEGLIGIBLE, lax.optimization_barrier(factor * jnp.exp(height)), 0.0)

    top = highest(*lax.stop_gradient(inputs))
    total = node_sum(weighted, (z, log_weights), needed, jnp.where(jnp.isfinite(top), top, 0.0), *inputs)
    return Integral(jnp.where(top == -jnp.inf, 0.0, top), jnp.where(top == jnp.inf, 1.0, total))


def _divergence_penalty(term: Term, inputs: Sequence[Array]) -> Array:
    """What to add to the log of an integral whose integrand's power grows faster than z; 0 for any other.

    Such an integral diverges, though it may do so only far beyond the last node: as NNOWIW's mean does for zeta < 1,
    where the power has an exponent above 1; or a power law's with a tiny scale, where it has a slope above 1.
    """

    def log_power(z: float) -> Array:
        def at(*inputs: Array) -> Array:
            return jnp.log(term(jnp.full_like(inputs[0], z), *inputs)[0])

        return tamed(at, inputs)

    near, far = map(log_power, _FAR_NODES)
    exponent = (far - near) / np.log(_FAR_NODES[1] / _FAR_NODES[0])
    excess = jnp.where((exponent > 1) & (exponent < jnp.inf), exponent - 1, 0.0)
    log_slope = far - np.log(_FAR_NODES[1])
    slope = jnp.exp(jnp.where((jnp.abs(exponent - 1) < _LINEAR) & (log_slope > 0), log_slope, 0.0))
    return _STEEPNESS * excess**2 + _LARGEST_LOGIT * (slope - 1) ** 2 / slope


def _by_checked_rule(term: Term, inputs: Sequence[Array], density: int, endless: bool) -> Integral:
    rule = quadrature.Rule(density)
    power, factor = term(*jnp.broadcast_arrays(quadrature.nodes(rule), *inputs))
    found = quadrature.integrate(jnp, rule, power, factor, endless & (jnp.abs(quadrature.nodes(rule)) < _NEGLIGIBLE))
    return Integral(found.power, jnp.where(found.error < _TOLERATED, found.factor, jnp.nan))


def _smooth_quantile(formula: Formula, values: Sequence[Array], level: Array) -> Array:
    """`reachable_quantile`, with derivatives."""
    y = formula.smooth_quantile(level, *values)
    if formula.identity is None and formula.support is None:
        miss = lax.stop_gradient(formula.law(y, *values).logit - level)
        y = jnp.where(jnp.abs(miss) < _REACHED * (1 + jnp.abs(level)), y, jnp.nan)
    return jnp.where(level < formula.ceiling(*values), y, jnp.inf) if formula.ceiling else y


def finite_logit(formula: Formula, values: Sequence[Array], y: Array) -> Array:
    """log(F/S) at y. Outside the support it is ∓∞, with no derivatives that could leak as NaN."""
    return tamed(lambda *args: formula.law(*args).logit, [y, *values])


def _limit(formula: Formula, values: Sequence[Array], cut: Array | None, side: int) -> Array:
    """The logit of the cdf at the cut. From below it stays clear of any ceiling, where the quantile is ∞."""
    limit = jnp.full_like(values[0], jnp.inf) if cut is None else finite_logit(formula, values, cut)
    if formula.ceiling and side == BELOW:
        top = formula.ceiling(*values)
        top = jnp.where(top < jnp.inf, top - _ROUNDING * (1 + jnp.abs(top)), top)
        limit = jnp.where(limit < top, limit, top)
    return jnp.where(jnp.abs(limit) < _LARGEST_LOGIT, limit, jnp.where(limit > 0, _LARGEST_LOGIT, -_LARGEST_LOGIT))


def _over(
    formula: Formula, values: Sequence[Array], integrand: Integrand, args: Sequence[Array], side: int,
    cut: Array | None, density: int | None, needed: Array,
) -> Integral:  # fmt: skip
    """`partial_expectation`, for one stratum."""
    p, quantile = len(values), _smooth_quantile if density is None else reachable_quantile

    def term(z: Array, limit: Array, *inputs: Array) -> tuple[Array, Array]:
        level = quadrature.restricted(_logaddexp, z, limit, side) if side else z
        y = quantile(formula, inputs[:p], level)
        power, factor = integrand(Point(jnp, level, y, NotImplemented), *inputs[p:])
        return jnp.where(jnp.isnan(y), jnp.nan, power), jnp.asarray(factor, y.dtype)

    limit = _limit(formula, values, cut, side) if side else jnp.zeros_like(values[0])
    inputs = [limit, *values, *args]
    if density is None:
        found = _by_fixed_rule(term, inputs, needed)
        if side != BELOW and formula.inverse and not formula.compound:  # A root finder would not get so far.
            found = found._replace(power=found.power + _divergence_penalty(term, inputs))
    else:
        found = _by_checked_rule(term, inputs, density, formula.ceiling is not None and side != BELOW)
    if not side:
        return found
    empty = side * limit >= _LARGEST_LOGIT
    power = found.power + Probability(side * limit).logsf
    return Integral(jnp.where(empty, -jnp.inf, power), jnp.where(empty, 0.0, found.factor))


def _logaddexp(a: Array | float, b: Array) -> Array:
    return log_sum_exp([a + jnp.zeros_like(b), b])


def partial_expectation(
    formula: Formula, values: Sequence[Array], integrand: Integrand, args: Sequence[Array], *, side: int = 0,
    cut: Array | None = None, density: int | None = None, needed: Array | None = None,
) -> Integral:  # fmt: skip
    """E[integrand], or with `side` the part of it where log X is below or above `cut`, which is ∞ by default.

    With a `density` it comes from the checked rule of so many nodes for each unit. It may be skipped where it is not
    `needed`.
    """
    needed = jnp.array(True) if needed is None else needed
    parts = [
        (weight, _over(part, own, integrand, args, side, cut, density, needed))
        for weight, part, own in strata(formula, values)
    ]
    if len(parts) == 1:
        return parts[0][1]
    powers = [jnp.where(weight > 0, found.power, -jnp.inf) for weight, found in parts]
    top = lax.stop_gradient(functools.reduce(jnp.maximum, powers))
    shares = (jnp.where(jnp.isinf(top), jnp.where(power == top, 1.0, 0.0), jnp.exp(power - top)) for power in powers)
    terms = (jnp.where(s > 0, s * weight * found.factor, 0.0) for s, (weight, found) in zip(shares, parts, strict=True))
    return Integral(top, functools.reduce(jnp.add, terms))
