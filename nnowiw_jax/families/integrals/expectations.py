"""Expectations in the pure JAX layer: the quadrature at one fixed resolution, differentiable in the parameters."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...numerics import quadrature
from ...numerics.autodiff.gradients import finite_slopes, undefined
from ...numerics.kernels import standard_promotion
from ...numerics.logspace import log_sum_exp, softplus
from ..derived.compound import log_weights
from ..domain import Values, namespace
from ..ends import nearness
from ..formula import Formula
from ..probability import Probability
from ..pure.between import Span, from_logits, log_between, logits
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


def strata(
    formula: Formula, values: Sequence[Values], *, failing: bool = False
) -> list[tuple[Values | float, Formula, Sequence[Values]]]:
    """A mixture's components with their weights and values; or the family alone. `failing` leaves out cured fractions.

    Between two components the quantile function all but jumps, so each is integrated on its own.
    """
    compound = formula.compound
    if formula.parts or not compound or compound.kind not in (("mixture", "cure") if failing else ("mixture",)):
        return [(1.0, formula, values)]
    weights: list[Any] = [values[i] for i in compound.own]
    if compound.log_odds:
        weights = [jnp.exp(x) for x in log_weights(compound, values)]  # type: ignore[arg-type]
    else:
        weights.append(namespace(weights[0]).maximum(1 - sum(weights), 0.0))
    return [
        (weight * share, *inner)  # type: ignore[misc]
        for weight, (component, span) in zip(weights[-len(compound.parts) :], compound.parts, strict=True)
        for share, *inner in strata(component, values[span], failing=failing)
    ]


def log_cured(formula: Formula, values: Sequence[Array]) -> Array:
    """The log of the share that never fails, in a family that has a ceiling."""
    assert formula.ceiling
    return Probability(finite_slopes(formula.ceiling, *values)).logsf


class _Window(NamedTuple):
    """The part of a distribution between two lifetimes."""

    logcdf: Array
    """At its lower end."""
    logsf: Array
    """At its upper end."""
    log_mass: Array

    @staticmethod
    def of(formula: Formula, values: Sequence[Array], lower: Array, upper: Array) -> "_Window":
        """It holds only units that fail, even if `upper` is ∞."""
        span = Span.of(lower, upper)
        (low, high), log_mass = logits(formula, span, values), log_between(formula, span, values)
        if formula.ceiling:
            high = jnp.where(span.open_above, finite_slopes(formula.ceiling, *values), high)
            log_mass = jnp.where(span.open_above, from_logits(low, high), log_mass)
        empty = (upper <= lower) | (upper <= 0)
        return _Window(-softplus(-low), -softplus(high), jnp.where(empty, -jnp.inf, log_mass))

    def logit(self, z: Array) -> Array:
        """The distribution's logit, where that within the window is z."""
        below = log_sum_exp([self.logcdf, self.log_mass - softplus(-z)])
        return below - log_sum_exp([self.logsf, self.log_mass - softplus(z)])


def expect(
    formula: Formula, values: Sequence[Array], integrand: Integrand, *args: Array,
    within: tuple[Array, Array] | None = None,
) -> quadrature.Estimate:  # fmt: skip
    """E[integrand], elementwise over values and args of one shape; NaN where it misses its accuracy.

    With `within`, only the units that fail between those two lifetimes count. The integrand may add leading axes.
    """
    with standard_promotion():
        parts = enumerate(strata(formula, values, failing=within is not None))
        each = [(part[0], _over(formula, values, i, integrand, args, within)) for i, part in parts]
        found = quadrature.summed(jnp, each)
        weight = each[0][0] if len(each) == 1 else 1.0  # That of the units that can fail, if they are all alike.
        enough = found.error < 10 * float(jnp.finfo(values[0].dtype).eps) ** 0.5
        return found._replace(factor=undefined(~enough, weight * found.factor))


def _over(
    formula: Formula, values: Sequence[Array], stratum: int, integrand: Integrand, args: Sequence[Array],
    within: tuple[Array, Array] | None,
) -> quadrature.Estimate:  # fmt: skip
    dtype, p, failing = values[0].dtype, len(values), within is not None
    inputs, log_mass = [*values, *args], jnp.zeros_like(values[0])
    if within is not None:
        window = _Window.of(*strata(formula, values, failing=True)[stratum][1:], *within)
        log_mass = window.log_mass
        # An empty window counts for nothing, so the whole distribution stands in for it, with no derivatives.
        whole: list[Array | float] = [*lax.stop_gradient(inputs), -jnp.inf, -jnp.inf, 0.0]
        inputs = [jnp.where(log_mass > -jnp.inf, *pair) for pair in zip([*inputs, *window], whole, strict=True)]

    def at(z: Array, *inputs: Array) -> list[Array]:
        z, *inputs = jnp.broadcast_arrays(z, *(x[..., None] for x in inputs))  # type: ignore[assignment]
        own, theirs, window = inputs[:p], inputs[p : p + len(args)], inputs[p + len(args) :]
        _, part, part_values = strata(formula, own, failing=failing)[stratum]
        z = _Window(*window).logit(z) if window else z
        y = reachable_quantile(part, part_values, z)
        y = jnp.where(y == jnp.inf, jnp.nan, y) if window else y
        level = z if part is formula else formula.law(y, *own).logit
        found = integrand(Point(jnp, level, y, lambda: reachable_logpdf(formula, own, y)), *theirs)
        return [*jnp.broadcast_arrays(*(jnp.asarray(x, dtype) for x in found), y)[:2], y]

    reach = 1e37 if dtype == np.float32 else np.inf
    z = jnp.asarray(quadrature.nodes(_RULE).clip(-reach, reach), dtype)
    *plain, y = at(z, *lax.stop_gradient(inputs))
    # Nodes that add nothing may overflow, and are kept out of the derivatives.
    height = jnp.where(jnp.isfinite(plain[0] + plain[1]) & (jnp.abs(z) < 1e6), plain[0] - jnp.abs(z), -jnp.inf)
    matters = (height > height.max(-1, keepdims=True) - 60).reshape(-1, *y.shape).any(0)
    live = at(jnp.where(matters, z, 0.0), *inputs)[:2]
    power, factor = (jnp.where(matters, a, b) for a, b in zip(live, plain, strict=True))
    found = quadrature.integrate(jnp, _RULE, power, factor, (y == jnp.inf) & bool(formula.ceiling))
    empty = log_mass == -jnp.inf
    return quadrature.Estimate(
        jnp.where(empty, -jnp.inf, found.power + log_mass), *(jnp.where(empty, 0.0, x) for x in found[1:])
    )


def value(estimate: quadrature.Estimate) -> Array:
    """factor·exp(power), with finite derivatives beside an infinite element."""
    endless = estimate.power == jnp.inf
    finite = estimate.factor * jnp.exp(jnp.where(endless, 0.0, estimate.power))
    return jnp.where(endless, lax.stop_gradient(estimate.factor) * jnp.inf, finite)
