"""The probability between two lifetimes, with its digits for narrow intervals and in far tails."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...numerics.gradients import either, finite_slopes
from ...numerics.logspace import log1mexp, log_sum_exp, negligible, softplus
from ...numerics.types import Floats
from ..derived.compound import log_weights
from ..formula import Formula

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
    found = finite_slopes(formula.log_density, y, *values)
    # NaN comes from ∞ - ∞ beyond all mass, and so does ∞, unless it is at an end of the support.
    return jnp.where(~jnp.isnan(found) if formula.support else found < jnp.inf, found, -jnp.inf)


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
    mean = either(
        narrow, functools.partial(_log_mean_density, formula), lambda y, *_: jnp.zeros_like(y), span.low, width, *values
    )
    integral = mean + jnp.log(width)
    # The rule misses a jump in the density. Then it differs from the cdfs by more than their rounding, and they stand.
    noise = eps**_NOISE_POWER * ((1 + jnp.abs(low)) / jnp.abs(gap) + (1 + jnp.abs(span.low)) / width)
    agrees = (gap <= 0) | (noise > 1) | (jnp.abs(integral - from_logits(low, high)) < noise)
    used = narrow & agrees
    return jnp.where(used, integral, from_logits(low, jnp.where(used, jnp.inf, high)))


def log_between(formula: Formula, span: Span, values: Sequence[Array]) -> Array:
    """log P(low < log X ≤ high). An open upper end takes in the units that never fail."""
    compound = formula.compound
    if compound is None or formula.parts or compound.kind not in ("mixture", "cure"):
        return _of_one(formula, span, values)
    # One component's rise can be lost in the rounding of the others' cdfs, so each is taken on its own.
    terms = [log_between(part, span, values[own]) for part, own in compound.parts]
    if compound.kind == "cure":
        terms.insert(0, jnp.where(span.open_above, jnp.zeros_like(span.low), -jnp.inf))
    return log_sum_exp([weight + term for weight, term in zip(log_weights(compound, values), terms, strict=True)])
