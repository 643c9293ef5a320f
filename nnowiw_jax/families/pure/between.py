"""The probability between two lifetimes, with its digits for narrow intervals and in far tails."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...numerics.autodiff.gradients import either, finite_slopes, no_derivative
from ...numerics.logspace import log1mexp, log_sum_exp, negligible, softplus
from ...numerics.types import Floats
from ..derived.compound import log_weights
from ..formula import Compound, Formula
from ..probability import Probability
from .raw import share_places

_NARROW_POWER = 1 / 7
"""Below a gap of eps to this power between the logits, three Gauss–Legendre nodes are exact to rounding."""
_NOISE_POWER = 0.75
"""A formula's rounding is under eps to this power, relative to the size of its terms."""
_TANH_SINH_STEP, _TANH_SINH_SIDE = 0.1, 28
"""A rule whose nodes come within 1e-11 of the ends, for a density that falls by any factor across an interval."""


class Span(NamedTuple):
    """An interval of log x. Every member is finite, and an open end holds some harmless value."""

    low: Array
    high: Array
    width: Array
    """high - low, from the lifetimes themselves, since that difference loses a narrow interval's digits."""
    open_below: Array
    open_above: Array

    @staticmethod
    def of(left: Array, right: Array, log_unit: Array | float = 0.0) -> "Span":
        """Between two lifetimes, in the unit exp(log_unit)."""
        has_left, has_right = (left > 0) & (left < jnp.inf), (right > 0) & (right < jnp.inf)
        first, last = jnp.where(has_left, left, 1.0), jnp.where(has_right, right, 1.0)
        low, high = jnp.log(first), jnp.log(last)
        low, high = jnp.where(has_left, low, high), jnp.where(has_right, high, low)
        # The derivatives all pass through the logarithms, since those of a ratio hold 1/x², which overflows.
        rough, near = high - low, has_left & has_right & (last < 2 * first)
        exact = lax.stop_gradient(jnp.where(near, jnp.log1p((last - first) / first), rough))
        width = exact + (rough - lax.stop_gradient(rough))
        return Span(low - log_unit, high - log_unit, width, left <= 0, right == jnp.inf)


def log_density(formula: Formula, y: Array, *values: Array) -> Array:
    """That of log X, with `finite_slopes`."""
    chained = formula.parts and formula.compound and not formula.support
    found = _by_chain_rule(formula, y, values) if chained else finite_slopes(formula.log_density, y, *values)
    # NaN comes from ∞ - ∞ beyond all mass, and so does ∞, unless it is at an end of the support.
    return jnp.where(~jnp.isnan(found) if formula.support else found < jnp.inf, found, -jnp.inf)


def _by_chain_rule(formula: Formula, y: Array, values: Sequence[Array]) -> Array:
    """The log density under a generator, from that of the family beneath. The slope of a level cdf underflows."""
    assert formula.parts
    (outer, inner), (y, *values) = formula.parts, jnp.broadcast_arrays(y, *values)
    own, theirs = values[: len(outer.domains)], values[len(outer.domains) :]
    over_logit = Formula(outer.name, outer.domains, None, lambda z, *own: outer.law(Probability(z), *own))

    def log_slope(z: Array, *own: Array) -> Array:
        return over_logit.log_density(z, *own) - Probability(z).log_density

    z = finite_slopes(lambda *a: inner.law(*a).logit, y, *theirs)
    return finite_slopes(log_slope, z, *own) + log_density(inner, y, *theirs)


def logits(formula: Formula, span: Span, values: Sequence[Array]) -> tuple[Array, Array]:
    """log(F/S) at both ends, with `finite_slopes`."""
    low, high = (finite_slopes(lambda *a: formula.law(*a).logit, y, *values) for y in span[:2])
    return jnp.where(span.open_below, -jnp.inf, low), jnp.where(span.open_above, jnp.inf, high)


def from_logits(low: Array, high: Array) -> Array:
    """log(F(high) - F(low)), as F(high)·S(low)·(1 - the ratio of their odds), which cancels in neither tail."""
    gap = high - low
    plain = (gap > 0) & (gap < negligible(gap))
    rest = jnp.where(plain, log1mexp(jnp.where(plain, gap, 1.0)), 0.0)
    return jnp.where(gap > 0, rest - softplus(-high) - softplus(low), -jnp.inf)


def _rule(formula: Formula) -> tuple[Floats, Floats]:
    """Nodes and weights on (0, 1). A mixed or cured cdf levels off, and then cancels over wide intervals too."""
    if not (formula.compound and (formula.ceiling or formula.compound.places("mixture"))):
        nodes, weights = np.polynomial.legendre.leggauss(3)
        return (nodes + 1) / 2, weights / 2
    t = _TANH_SINH_STEP * np.arange(-_TANH_SINH_SIDE, _TANH_SINH_SIDE + 1)
    z = np.pi * np.sinh(t)
    return 1 / (1 + np.exp(-z)), _TANH_SINH_STEP * np.pi * np.cosh(t) / (2 + 2 * np.cosh(z))


def _log_mean_density(formula: Formula, low: Array, width: Array, *values: Array) -> Array:
    """The log of the mean density of log X across an interval, by quadrature."""
    nodes, weights = (jnp.asarray(x, low.dtype).reshape(-1, *[1] * low.ndim) for x in _rule(formula))
    heights = log_density(formula, low[None] + nodes * width[None], *values)
    top = lax.stop_gradient(heights.max(0))
    finite = jnp.isfinite(top)
    total = (weights * jnp.exp(heights - jnp.where(finite, top, 0.0)[None])).sum(0)
    return jnp.where(finite, top + jnp.log(jnp.where(finite, total, 1.0)), -jnp.inf)


def _of_one(formula: Formula, span: Span, values: Sequence[Array]) -> Array:
    """By the difference of the cdfs; or where that cancels, by the integral of the density."""
    low, high = logits(formula, span, values)
    gap, eps = lax.stop_gradient(high - low), float(jnp.finfo(low.dtype).eps)
    # Beside an end of the support, the logit climbs quickly even where the density is level.
    narrow = (gap < jnp.where(span.width < eps**0.5, 1.0, eps**_NARROW_POWER)) & (span.width > 0)
    width = jnp.where(narrow, span.width, 1.0)
    inputs = (jnp.where(narrow, x, lax.stop_gradient(x)) for x in (span.low, width, *values))
    mean = either(narrow, functools.partial(_log_mean_density, formula), lambda y, *_: jnp.zeros_like(y), *inputs)
    integral = mean + jnp.log(width)
    # The rule misses a jump in the density. Then it differs from the cdfs by more than their rounding, and they stand.
    noise = eps**_NOISE_POWER * ((1 + jnp.abs(low)) / jnp.abs(gap) + (1 + jnp.abs(span.low)) / width)
    agrees = (gap <= 0) | (noise > 1) | (jnp.abs(integral - from_logits(low, high)) < noise)
    used = narrow & agrees
    return jnp.where(used, integral, from_logits(low, jnp.where(used, jnp.inf, high)))


def _mixed(compound: Compound, values: Sequence[Array], terms: Sequence[Array], *, probabilities: bool) -> Array:
    """log Σ weight·exp(term). A probability near 1 keeps its digits, and a weight of 0 its derivative."""
    logs = log_weights(compound, values)
    total = log_sum_exp([log + term for log, term in zip(logs, terms, strict=True)])
    weights = [jnp.exp(log) for log in logs]
    if not compound.log_odds:
        given, unit = [values[i] for i in compound.own], lax.stop_gradient(total)
        weights = [*given, 1 - functools.reduce(jnp.add, given)]
        for log, weight, term in zip(logs, weights, terms, strict=True):
            vanished = (log == -jnp.inf) & jnp.isfinite(unit)
            largest = math.log(jnp.finfo(unit.dtype).max) - 1
            ratio = jnp.exp(jnp.minimum(jnp.where(vanished, term - unit, -jnp.inf), largest))
            total += (weight - lax.stop_gradient(weight)) * ratio
    if not probabilities:
        return total
    near = total > -0.5
    missing = functools.reduce(jnp.add, (w * jnp.expm1(term) for w, term in zip(weights, terms, strict=True)))
    return jnp.where(near, jnp.log1p(jnp.where(near, missing, 0.0)), total)


def by_components(
    formula: Formula, values: Sequence[Array], of_one: Callable[..., Array], of_cured: Array | None = None
) -> Array:
    """A log density of_one(formula, *values); or a log probability, which for a cured unit is `of_cured`.

    Each component of a mixture is taken on its own, since its rise can be lost in the rounding of the others' cdfs.
    """
    compound = formula.compound
    if compound is None:
        return of_one(formula, *values)
    if formula.parts or compound.kind not in ("mixture", "cure"):
        # Within another formula, a weight goes by its logarithm, which has no derivative at 0.
        values = list(values)
        for places in () if compound.log_odds else share_places(formula):
            whole = functools.reduce(jnp.add, (values[i] for i in places)) >= 1
            for i in places:
                values[i] = no_derivative(whole | (values[i] == 0), values[i])
        return of_one(formula, *values)
    terms = [by_components(part, values[own], of_one, of_cured) for part, own in compound.parts]
    if compound.kind == "cure":
        terms.insert(0, jnp.full_like(terms[0], -jnp.inf) if of_cured is None else of_cured)
    return _mixed(compound, values, terms, probabilities=of_cured is not None)


def log_between(formula: Formula, span: Span, values: Sequence[Array], *, two_sided: bool = True) -> Array:
    """log P(low < log X ≤ high). An open upper end takes in the units that never fail.

    If no interval is `two_sided`, none is narrow.
    """

    def of_one(formula: Formula, *values: Array) -> Array:
        return _of_one(formula, span, values) if two_sided else from_logits(*logits(formula, span, values))

    return by_components(formula, values, of_one, jnp.where(span.open_above, jnp.zeros_like(span.low), -jnp.inf))
