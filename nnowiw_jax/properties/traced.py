"""A distribution whose parameters JAX traces: what the function of a quantity is given.

Each `log_…` or `logit_…` function is a property on the scale where it is unconstrained, and takes times as their
logarithms. Limits are found on those scales, and the methods only turn them back.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from ..errors import InputError
from ..families.formula import Formula
from ..families.integrals import integrands
from ..families.integrals.integrands import Parts, Point
from ..families.integrals.partial import ABOVE, BELOW, Integral, finite_logit, partial_expectation
from ..families.probability import Probability
from ..numerics.logspace import UNDERFLOW_LOG, log1mexp, log_sum_exp

DENSITIES = (32, 256)
"""The nodes for each unit of the rule that checks an integral; the second is for those that the first cannot settle."""
_QUARTILE = 1.0986122886681098
"""log 3, the logit of the upper quartile."""
_LARGEST_LOG_SCALE = 100.0
"""A scale's derivatives hold its third and fourth powers, which overflow long before it does."""


@dataclass(frozen=True, eq=False)
class TracedDistribution:
    """One member of a family, with some of `Distribution`'s methods in pure JAX."""

    formula: Formula
    theta: Sequence[Array]
    """The unconstrained parameters of X/exp(log_unit)."""
    values: Sequence[Array]
    """The same on their own scales."""
    log_unit: Array
    params: dict[str, Array]
    """The parameters of X."""
    density: int | None = None
    """The quadrature's nodes for each unit, if its integrals are to be checked rather than differentiated."""

    def _each(self, function: Callable[..., Array], *arguments: ArrayLike) -> Array:
        """A function of scalars, on arguments that may be arrays."""
        arrays = [jnp.asarray(x, self.log_unit.dtype) for x in arguments]
        own = functools.partial(function, self)
        return jnp.vectorize(own)(*arrays) if any(x.ndim for x in arrays) else own(*arrays)

    def _at_time(self, function: Callable[..., Array], x: ArrayLike, at_zero: float) -> Array:
        def at(d: TracedDistribution, x: Array) -> Array:
            return jnp.where(x <= 0, at_zero, function(d, jnp.log(jnp.where(x <= 0, 1.0, x))))

        return self._each(at, x)

    def logcdf(self, x: ArrayLike) -> Array:
        """log F(x)."""
        return self._at_time(lambda d, log_x: _law(d, log_x).logcdf, x, -jnp.inf)

    def logsf(self, x: ArrayLike) -> Array:
        """log S(x)."""
        return self._at_time(lambda d, log_x: _law(d, log_x).logsf, x, 0.0)

    def logpdf(self, x: ArrayLike) -> Array:
        """log f(x), for a positive x."""
        return self._at_time(lambda d, log_x: log_density(d, log_x) - log_x, x, jnp.nan)

    def cdf(self, x: ArrayLike) -> Array:
        """F(x)."""
        return jnp.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Array:
        """S(x)."""
        return jnp.exp(self.logsf(x))

    def pdf(self, x: ArrayLike) -> Array:
        """f(x), for a positive x."""
        return jnp.exp(self.logpdf(x))

    def hazard(self, x: ArrayLike) -> Array:
        """f(x)/S(x), for a positive x."""
        return self._at_time(lambda d, log_x: jnp.exp(log_hazard(d, log_x) - log_x), x, jnp.nan)

    def cumhazard(self, x: ArrayLike) -> Array:
        """-log S(x)."""
        return -self.logsf(x)

    def conditional_sf(self, x: ArrayLike, given: ArrayLike) -> Array:
        """P(X > x | X > given)."""
        return jnp.exp(self.logsf(jnp.maximum(x, given)) - self.logsf(given))

    def quantile(self, p: ArrayLike) -> Array:
        """The x with F(x) = p, for p between 0 and 1."""
        return self._each(lambda d, p: jnp.exp(log_quantile(d, jnp.log(p) - jnp.log1p(-p))), p)

    def median(self) -> Array:
        """The x with F(x) = 1/2."""
        return self.quantile(0.5)

    def moment(self, r: ArrayLike, central: bool = False) -> Array:
        """E[X^r], or with `central` E[(X - mean)^r] for a whole r."""
        if not central:
            return jnp.exp(self._each(log_moment, r))
        if not (isinstance(r, int | float) and r >= 0 and r == int(r)):
            raise InputError(f"The order of a central moment must be a whole number, 0 or more, but is {r!r}.")
        found = _central_moment(self, int(r))
        return found.factor * jnp.exp(found.power)

    def mean(self) -> Array:
        """E[X]."""
        return self.moment(1.0)

    def var(self) -> Array:
        """The variance."""
        return jnp.exp(log_variance(self))

    def std(self) -> Array:
        """The standard deviation."""
        return jnp.exp(log_variance(self) / 2)

    def mean_residual_life(self, x: ArrayLike) -> Array:
        """E[X - x | X > x]."""
        if isinstance(x, int | float) and x <= 0:
            return self.mean() - x
        return jnp.exp(self._at_time(log_mean_residual_life, x, jnp.nan))

    def restricted_mean(self, x: ArrayLike) -> Array:
        """E[min(X, x)]."""
        return self._at_time(lambda d, log_x: jnp.exp(log_x + _log_shares(d, log_x)[0]), x, 0.0)


def in_range(d: TracedDistribution) -> TracedDistribution:
    """The distribution in a unit in which float64 holds its scale. Inside an integral the logarithm does not serve."""
    if (scaling := d.formula.scaling) is None or d.formula.compound:
        return d
    held = lax.stop_gradient(d.theta)
    # The scale's coordinate is linear in the log of the unit, so one large step finds where it is 0.
    start = held[scaling.scale]
    to_zero = start * jnp.abs(start) / (start - scaling.rescale(held, jnp.abs(start))[scaling.scale])
    shift = jnp.where(jnp.abs(start) > _LARGEST_LOG_SCALE, to_zero, 0.0)
    theta = scaling.rescale(d.theta, shift)
    return dataclasses.replace(d, theta=theta, values=d.formula.constrain(theta), log_unit=d.log_unit - shift)


def _law(d: TracedDistribution, log_x: Array) -> Probability:
    return d.formula.law(log_x - d.log_unit, *d.values)


def logit_cdf(d: TracedDistribution, log_x: Array) -> Array:
    """log(F/S)."""
    return _law(d, log_x).logit


def log_density(d: TracedDistribution, log_x: Array) -> Array:
    """The log density of log X, which has no unit."""
    return d.formula.log_density(log_x - d.log_unit, *d.values)


def log_hazard(d: TracedDistribution, log_x: Array) -> Array:
    """The log hazard of log X, which has no unit."""
    return d.formula.log_density(log_x - d.log_unit, *d.values, of="log_hazard")


def log_quantile(d: TracedDistribution, level: Array) -> Array:
    """The log of the quantile at the probability with the logit `level`."""
    found = d.formula.smooth_quantile(level, *d.values) + d.log_unit
    if d.formula.identity is None:  # Where a user's formula gives out first, the last step is infinite, either way.
        found = jnp.where(jnp.isinf(found), jnp.nan, found)
    return jnp.where(level < d.formula.ceiling(*d.values), found, jnp.inf) if d.formula.ceiling else found


def log_end(d: TracedDistribution, side: Array) -> Array:
    """The log of the support's lower (0) or upper (1) end."""
    low, high = d.formula.ends(*d.values)
    return jnp.where(side == 0, low, high) + d.log_unit


def logit_conditional_sf(d: TracedDistribution, log_x: Array, log_given: Array) -> Array:
    """The logit of S(x)/S(given), for an x above `given`."""
    cumhazard = _law(d, log_given).logsf - _law(d, log_x).logsf
    return -cumhazard - log1mexp(cumhazard)


def log_moment(d: TracedDistribution, r: Array) -> Array:
    """log E[X^r]."""
    return partial_expectation(d.formula, d.values, integrands.raw, [r], density=d.density).log + r * d.log_unit


def _central_moment(d: TracedDistribution, r: int) -> Integral:
    log_mean = log_moment(d, jnp.ones_like(d.log_unit))
    endless = log_mean == jnp.inf
    found = partial_expectation(
        d.formula, d.values, lambda at, centre: integrands.about(at, r, centre),  # type: ignore[arg-type]
        [jnp.where(endless, 0.0, log_mean - d.log_unit)], density=d.density,
    )  # fmt: skip
    return Integral(found.power + r * log_mean, jnp.where(endless, jnp.nan if r % 2 else 1.0, found.factor))


def log_variance(d: TracedDistribution) -> Array:
    """The log of the variance."""
    return _central_moment(d, 2).log


def log_mean_residual_life(d: TracedDistribution, log_x: Array) -> Array:
    """log E[X - x | X > x]."""

    def excess(at: Point, y: Array) -> Parts:
        return at.y - y, -jnp.expm1(y - at.y)

    y = log_x - d.log_unit
    found = partial_expectation(d.formula, d.values, excess, [y], side=ABOVE, cut=y, density=d.density)
    return found.log - _law(d, log_x).logsf + log_x


def _log_shares(d: TracedDistribution, log_x: Array) -> tuple[Array, Array]:
    """The logs of the shares of the time x that a unit is expected to live, and to lose."""

    def lived(at: Point, y: Array) -> Parts:
        return jnp.where(at.y < y, at.y - y, 0.0), 1.0

    logit = finite_logit(d.formula, d.values, y := log_x - d.log_unit)
    F = Probability(jnp.where(jnp.isinf(logit), jnp.where(logit > 0, -UNDERFLOW_LOG, 0.0), logit))
    early = partial_expectation(d.formula, d.values, lived, [y], side=BELOW, cut=y, density=d.density).log
    lived_share, lost_share = log_sum_exp([F.logsf, early]), F.logcdf + log1mexp(F.logcdf - early)
    # No rule is needed where no unit fails by x, nor where all have failed so early that the share underflows.
    none, every = logit == -jnp.inf, _law(d, log_x + UNDERFLOW_LOG).logsf < UNDERFLOW_LOG
    return (
        jnp.where(none, 0.0, jnp.where(every, -jnp.inf, lived_share)),
        jnp.where(none, -jnp.inf, jnp.where(every, 0.0, lost_share)),
    )


def logit_restricted_mean(d: TracedDistribution, log_x: Array) -> Array:
    """The logit of E[min(X, x)]/x."""
    lived, lost = _log_shares(d, log_x)
    return lived - lost


def _log_tail(outer: TracedDistribution, inner: TracedDistribution, sign: Array, used: Array, *, first: bool) -> Array:
    """Over `outer`: log E[F of `inner`] for the sign 1, and log E[S] for -1. If `first`, `outer` is the strength."""
    formula, ceiling = inner.formula, outer.formula.ceiling

    def at_logit(logit: Array, sign: Array) -> Array:
        return Probability(sign * logit).logcdf

    def tail(at: Point, sign: Array, shift: Array, *values: Array) -> Parts:
        y, *values = jnp.broadcast_arrays(at.y + shift, *values)  # type: ignore[assignment]
        return at_logit(formula.law(y, *values).logit, sign), 1.0

    given = [sign, outer.log_unit - inner.log_unit, *inner.values]
    found = partial_expectation(
        outer.formula, outer.values, tail, given, side=BELOW if ceiling else 0, density=outer.density, needed=used
    ).log
    if ceiling is None:
        return found
    # A cured unit has the value ∞, which exceeds every finite value and no other.
    top = formula.ceiling(*inner.values) if first and formula.ceiling else jnp.full_like(sign, jnp.inf)
    beyond = jnp.where(top == jnp.inf, jnp.where(sign > 0, 0.0, -jnp.inf), at_logit(top, sign))
    return log_sum_exp([found, Probability(ceiling(*outer.values)).logsf + beyond])


def _log_quartiles(d: TracedDistribution) -> tuple[Array, Array]:
    """Those of the units that can fail, without derivatives."""
    values, ones = lax.stop_gradient(d.values), jnp.ones_like(d.log_unit)
    top = Probability(d.formula.ceiling(*values)).logcdf if d.formula.ceiling else 0.0
    logs = (top + Probability(level * ones).logcdf for level in (-_QUARTILE, _QUARTILE))
    low, high = (d.formula.smooth_quantile(x - log1mexp(-x), *values) + d.log_unit for x in logs)
    return low, high


def logit_stress_strength(strength: TracedDistribution, stress: TracedDistribution) -> Array:
    """The logit of P(stress < strength)."""
    (low, high), (other_low, other_high) = _log_quartiles(strength), _log_quartiles(stress)
    # The smaller of the probability and its complement keeps its digits. Its integrand is smooth over the narrower.
    sign, narrower = jnp.where(low + high < other_low + other_high, 1.0, -1.0), high - low < other_high - other_low
    log_smaller = jnp.where(
        narrower,
        _log_tail(strength, stress, sign, narrower, first=True),
        _log_tail(stress, strength, -sign, ~narrower, first=False),
    )
    return sign * (log_smaller - log1mexp(-log_smaller))
