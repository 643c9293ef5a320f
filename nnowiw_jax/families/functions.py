"""A family's functions of x, in pure JAX."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from .formula import Formula
from .integrals import expectations, integrands
from .integrals.integrands import Integrand
from .probability import Probability

Params = Mapping[str, ArrayLike]


def guarded(function: Callable[..., Array], args: Sequence[Array], *, zero_is_flat: bool) -> Array:
    """function(*args), with zero derivatives in place of NaN wherever it overflowed."""
    plain = function(*map(lax.stop_gradient, args))
    smooth = jnp.isfinite(plain) & (plain != 0) if zero_is_flat else jnp.isfinite(plain)
    value = function(*(jnp.where(smooth, a, lax.stop_gradient(a)) for a in args))
    return jnp.where(smooth, value, plain)


def arguments(formula: Formula, x: ArrayLike, params: Params) -> tuple[Array, list[Array], Array]:
    """x and the parameters in order, of one shape and dtype; and where they are all valid."""
    formula.check_names(params, "params")
    arrays = [jnp.asarray(a) for a in (x, *(params[name] for name in formula.parameters))]
    dtype = jnp.result_type(*(a for a in arrays if jnp.issubdtype(a.dtype, jnp.floating)), float)
    x, *values = jnp.broadcast_arrays(*(a.astype(dtype) for a in arrays))
    allowed: list[Any] = [d.contains(v) for d, v in zip(formula.domains.values(), values, strict=True)]
    for weights in formula.compound.simplexes() if formula.compound else ():
        allowed.append(sum(values[i] for i in weights) <= 1 + 8 * float(jnp.finfo(dtype).eps))
    return x, values, functools.reduce(jnp.logical_and, allowed, ~jnp.isnan(x))


@dataclass(frozen=True, repr=False)
class Functions:
    """The part of `Family` that is pure JAX. Each method broadcasts its first argument against `params`."""

    _formula: Formula
    _log_unit: Array | float = field(default=0.0, compare=False)
    """The tails and rates are those of X·exp(_log_unit), which float64 need not be able to hold."""

    def logpdf(self, x: ArrayLike, params: Params) -> Array:
        """log f(x). At x = 0 it is the limit from the right."""
        return self._log_rate(x, params, "log_density", at_infinity=-jnp.inf)

    def pdf(self, x: ArrayLike, params: Params) -> Array:
        """The density f(x)."""
        return _exp(self.logpdf(x, params))

    def logcdf(self, x: ArrayLike, params: Params) -> Array:
        """log F(x)."""
        return self._log_tail(x, params, "logcdf", ends=(-jnp.inf, 0.0))

    def cdf(self, x: ArrayLike, params: Params) -> Array:
        """F(x) = P(X ≤ x)."""
        return _exp(self.logcdf(x, params))

    def logsf(self, x: ArrayLike, params: Params) -> Array:
        """log S(x)."""
        return self._log_tail(x, params, "logsf", ends=(0.0, -jnp.inf))

    def sf(self, x: ArrayLike, params: Params) -> Array:
        """The survival function S(x) = 1 - F(x)."""
        return _exp(self.logsf(x, params))

    def hazard(self, x: ArrayLike, params: Params) -> Array:
        """f(x)/S(x); undefined (NaN) at x = ∞."""
        return _exp(self._log_rate(x, params, "log_hazard", at_infinity=jnp.nan))

    def cumhazard(self, x: ArrayLike, params: Params) -> Array:
        """-log S(x)."""
        return 0.0 - self.logsf(x, params)

    def quantile(self, p: ArrayLike, params: Params) -> Array:
        """The x with F(x) = p: the ends of the support at p = 0 and 1, ∞ if F stays below p, and NaN outside [0, 1]."""
        p, values, valid = arguments(self._formula, p, params)
        inside = (p > 0) & (p < 1)
        safe = jnp.where(inside, p, 0.5)
        x = _exp(self._formula.log_quantile(jnp.log(safe) - jnp.log1p(-safe), *values))
        low, high = (_exp(end) for end in self._formula.extremes(*values))
        ends = jnp.where(p == 0, low, jnp.where(p == 1, high, jnp.nan))
        return jnp.where(valid, jnp.where(inside, x, ends), jnp.nan)

    def sample(self, key: Array, shape: int | Sequence[int], params: Params) -> Array:
        """Draws of the given shape, by inversion, and so differentiable in `params`."""
        zero, values, valid = arguments(self._formula, 0.0, params)
        shape = jnp.broadcast_shapes((shape,) if isinstance(shape, int) else tuple(shape), zero.shape)
        logit = jax.random.logistic(key, shape, zero.dtype)
        x = _exp(self._formula.log_quantile(logit, *(jnp.broadcast_to(v, shape) for v in values)))
        return jnp.where(jnp.broadcast_to(valid, shape), x, jnp.nan)

    def expectation(self, function: Callable[[Array], Array], params: Params) -> Array:
        """E[function(X)] for an elementwise function, by quadrature.

        It is ±∞ where the integral diverges, and NaN where the rule misses its accuracy.
        """
        return self._expect(lambda at, _: integrands.of_values(jnp, function(jnp.exp(at.y))), 0.0, params)

    def moment(self, r: ArrayLike, params: Params, central: bool = False) -> Array:
        """E[X^r], or with `central` E[(X - mean)^r] for a whole r. See `expectation`."""
        if not central:
            return self._expect(integrands.raw, r, params)
        r, mean = jnp.broadcast_arrays(r, self.moment(1, params))
        r, log_mean = lax.stop_gradient(r.astype(mean.dtype)), jnp.log(jnp.where(mean == jnp.inf, 1.0, mean))
        return self._expect(integrands.about, r, params, log_mean) * jnp.exp(r * log_mean)

    def entropy(self, params: Params, order: float = 1.0) -> Array:
        """Shannon's entropy, or Rényi's for an order other than 1. See `expectation`."""
        if order == 1:
            return self._expect(lambda at, _: integrands.surprise(at), 0.0, params)
        return jnp.log(self._expect(integrands.density_power, order, params)) / (1 - order)

    def _expect(self, integrand: Integrand, argument: ArrayLike, params: Params, *more: Array) -> Array:
        argument, values, valid = arguments(self._formula, argument, params)
        found = expectations.expect(self._formula, values, integrand, argument, *more)
        return jnp.where(valid, expectations.value(found), jnp.nan)

    def _log_tail(self, x: ArrayLike, params: Params, tail: str, ends: tuple[float, float]) -> Array:
        x, values, valid = arguments(self._formula, x, params)
        inside = (x > 0) & (x < jnp.inf)
        y = jnp.log(jnp.where(inside, x, 1.0)) - self._log_unit
        value = guarded(lambda *a: getattr(self._formula.law(*a), tail), [y, *values], zero_is_flat=True)
        top = getattr(Probability(ceiling(*values)), tail) if (ceiling := self._formula.ceiling) else ends[1]
        return jnp.where(valid, jnp.where(inside, value, jnp.where(x <= 0, ends[0], top)), jnp.nan)

    def _log_rate(self, x: ArrayLike, params: Params, of: str, at_infinity: float) -> Array:
        x, values, valid = arguments(self._formula, x, params)
        inside = (x > 0) & (x < jnp.inf)
        deep = -2 * math.log(float(jnp.finfo(x.dtype).max))
        y = jnp.where(x == 0, deep, jnp.log(jnp.where(inside, x, 1.0)) - self._log_unit)
        density = functools.partial(self._formula.log_density, of=of)
        value = guarded(density, [y, *values], zero_is_flat=False) - y
        F = self._formula.law(y, *values)
        # The slope of a tail's logarithm overflows just before that does, and counts for nothing beside it.
        tail = F.logcdf if of == "log_hazard" else jnp.minimum(F.logcdf, F.logsf)
        vast = (tail < -(float(jnp.finfo(x.dtype).max) ** 0.5)) & (tail > -jnp.inf)
        value = jnp.where(vast & (value == jnp.inf), lax.stop_gradient(tail), value)
        # NaN comes from ∞ - ∞, beyond all mass, where no density is left and no unit survives.
        ended = (F.logsf == -jnp.inf) & (of == "log_hazard")
        value = jnp.where(jnp.isnan(value), jnp.where(ended, jnp.inf, -jnp.inf), value)
        # Near 0, F is like x^power, and the density's limit is finite only for power 1.
        log_power = lax.stop_gradient(value + y - F.logcdf)
        unit = jnp.abs(log_power) < float(jnp.finfo(x.dtype).eps) ** 0.5
        at_zero = jnp.where(unit, value, jnp.where((log_power < 0) & (value > deep), jnp.inf, -jnp.inf))
        outside = jnp.where(x == 0, at_zero, jnp.where(x < 0, -jnp.inf, at_infinity))
        return jnp.where(valid, jnp.where(inside, value, outside) - self._log_unit, jnp.nan)


def _exp(x: Array) -> Array:
    return guarded(jnp.exp, [x], zero_is_flat=True)
