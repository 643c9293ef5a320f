"""A family's functions of x, in pure JAX."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..numerics.autodiff.gradients import no_derivative, undefined
from .formula import Formula
from .integrals import expectations, integrands
from .integrals.information import Plan, information
from .integrals.integrands import Integrand
from .probability import Probability
from .pure import likelihood
from .pure.arguments import Params, arguments, columns, in_range, is_raw, of_one_dtype
from .pure.raw import constrained, unconstrained


def guarded(function: Callable[..., Array], args: Sequence[Array], *, zero_is_flat: bool) -> Array:
    """function(*args), with zero derivatives in place of NaN wherever it overflowed."""
    plain = function(*map(lax.stop_gradient, args))
    smooth = jnp.isfinite(plain) & (plain != 0) if zero_is_flat else jnp.isfinite(plain)
    value = function(*(jnp.where(smooth, a, lax.stop_gradient(a)) for a in args))
    return jnp.where(smooth, value, plain)


@dataclass(frozen=True, repr=False)
class Functions:
    """The part of `Family` that is pure JAX. Each method broadcasts its first argument against `params`."""

    _formula: Formula
    _log_unit: Array | float = field(default=0.0, compare=False)
    """The tails and rates are those of X·exp(_log_unit), which float64 need not be able to hold."""

    def constrain(self, raw: ArrayLike) -> dict[str, Array]:
        """The parameters by name, at raw coordinates. Any real numbers give a member of the family.

        Args:
            raw: An array (..., p), in the order of `parameters`. Every method takes it in place of `params`.
        """
        return dict(zip(self._formula.parameters, self._values(jnp.asarray(raw)), strict=True))

    def unconstrain(self, params: Params) -> Array:
        """The raw coordinates (..., p) of parameters, which undoes `constrain`. They are NaN outside the ranges.

        Args:
            params: A value for each parameter.
        """
        values = jnp.broadcast_arrays(*of_one_dtype(*columns(self._formula, params)))
        if is_raw(params):
            return jnp.stack(values, -1)
        found = jnp.stack(unconstrained(self._formula, values), -1)
        return undefined(~in_range(self._formula, values)[..., None], found)

    def log_prob(self, left: ArrayLike, right: ArrayLike, params: Params, entry: ArrayLike | None = None) -> Array:
        """Each row's log-likelihood: log f(left) where left == right, and otherwise log P(left < X ≤ right).

        All the arguments broadcast together, so each row may have its own kind and its own parameters.

        Args:
            left: The time that the unit is known to have outlived; 0 for a left-censored one.
            right: The time by which it is known to have failed; ∞ for a right-censored one.
            params: A value for each parameter, or raw coordinates.
            entry: The age at which the unit came under observation. Its term is conditional on reaching that.
        """
        return likelihood.log_prob(self._formula, left, right, params, entry)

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
        formula, p, values, valid = arguments(self._formula, p, params)
        inside = (p > 0) & (p < 1)
        safe = jnp.where(inside, p, 0.5)
        x = _exp(formula.log_quantile(jnp.log(safe) - jnp.log1p(-safe), *values))
        low, high = (_exp(end) for end in formula.extremes(*values))
        ends = jnp.where(p == 0, low, jnp.where(p == 1, high, jnp.nan))
        return jnp.where(valid, jnp.where(inside, x, ends), jnp.nan)

    def sample(self, key: Array, shape: int | Sequence[int], params: Params) -> Array:
        """Draws of the given shape, by inversion, and so differentiable in `params`."""
        formula, zero, values, valid = arguments(self._formula, 0.0, params)
        shape = jnp.broadcast_shapes((shape,) if isinstance(shape, int) else tuple(shape), zero.shape)
        logit = jax.random.logistic(key, shape, zero.dtype)
        x = _exp(formula.log_quantile(logit, *(jnp.broadcast_to(v, shape) for v in values)))
        return jnp.where(jnp.broadcast_to(valid, shape), x, jnp.nan)

    def expectation(
        self, function: Callable[[Array], Array], params: Params, lower: ArrayLike = 0, upper: ArrayLike = np.inf
    ) -> Array:
        """E[function(X)·1(lower < X ≤ upper)], by quadrature. It is differentiable in the limits too.

        It is ±∞ where the integral diverges, and NaN where the rule misses its accuracy.

        Args:
            function: An elementwise function, smooth between the limits. Split the range at any kink or jump.
            params: A value for each parameter, or raw coordinates.
            lower: The lower limit.
            upper: The upper limit. If it is ∞, the units that never fail count too, with function(∞).
        """

        def integrand(at: integrands.Point, _: Array) -> integrands.Parts:
            return integrands.of_values(jnp, function(jnp.exp(at.y)))

        numbers = isinstance(lower, int | float) and isinstance(upper, int | float)
        if numbers and (lower, upper) == (0, np.inf) and not self._formula.ceiling:
            return self._expect(integrand, 0.0, params)
        lower, upper, _ = jnp.broadcast_arrays(*of_one_dtype(lower, upper, self._values(params)[0]))
        lower, upper = (no_derivative(lower == upper, x) for x in (lower, upper))  # A kink: beyond it, all is 0.
        formula, lower, values, valid = arguments(self._formula, lower, params)
        found = expectations.value(expectations.expect(formula, values, integrand, lower, within=(lower, upper)))
        if formula.ceiling:
            cured = jnp.where((upper == jnp.inf) & (lower < upper), _exp(expectations.log_cured(formula, values)), 0.0)
            found += cured * jnp.where(cured > 0, function(jnp.full_like(cured, jnp.inf)), 0.0).astype(cured.dtype)
        return undefined(~valid | jnp.isnan(upper), found)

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

    def information(self, params: Params, censoring: Plan = None) -> Array:
        """The expected Fisher information of one unit, (..., p, p), about the parameters in the order of `parameters`.

        It is differentiable in the parameters and in the plan. See `expectation` for its accuracy.

        Args:
            params: A value for each parameter, or raw coordinates.
            censoring: {"type1": time}, {"type2": share that fails}, both for a hybrid, or {"inspections": times}.
        """
        return information(self._formula, self._values(params), censoring)

    def _values(self, params: Params) -> list[Array]:
        """The parameters themselves, in order."""
        found = jnp.broadcast_arrays(*of_one_dtype(*columns(self._formula, params)))
        return constrained(self._formula, found) if is_raw(params) else found

    def _expect(self, integrand: Integrand, argument: ArrayLike, params: Params, *more: Array) -> Array:
        formula, argument, values, valid = arguments(self._formula, argument, params)
        found = expectations.expect(formula, values, integrand, argument, *more)
        return jnp.where(valid, expectations.value(found), jnp.nan)

    def _log_tail(self, x: ArrayLike, params: Params, tail: str, ends: tuple[float, float]) -> Array:
        formula, x, values, valid = arguments(self._formula, x, params)
        inside = (x > 0) & (x < jnp.inf)
        y = jnp.log(jnp.where(inside, x, 1.0)) - self._log_unit
        value = guarded(lambda *a: getattr(formula.law(*a), tail), [y, *values], zero_is_flat=True)
        top = getattr(Probability(ceiling(*values)), tail) if (ceiling := formula.ceiling) else ends[1]
        return jnp.where(valid, jnp.where(inside, value, jnp.where(x <= 0, ends[0], top)), jnp.nan)

    def _log_rate(self, x: ArrayLike, params: Params, of: str, at_infinity: float) -> Array:
        formula, x, values, valid = arguments(self._formula, x, params)
        inside = (x > 0) & (x < jnp.inf)
        y = jnp.where(x == 0, likelihood.deep_below(x), jnp.log(jnp.where(inside, x, 1.0)) - self._log_unit)
        density = functools.partial(formula.log_density, of=of)
        value = guarded(density, [y, *values], zero_is_flat=False) - y
        F = formula.law(y, *values)
        # The slope of a tail's logarithm overflows just before that does, and counts for nothing beside it.
        tail = F.logcdf if of == "log_hazard" else jnp.minimum(F.logcdf, F.logsf)
        vast = (tail < -(float(jnp.finfo(x.dtype).max) ** 0.5)) & (tail > -jnp.inf)
        value = jnp.where(vast & (value == jnp.inf), lax.stop_gradient(tail), value)
        # NaN comes from ∞ - ∞, beyond all mass, where no density is left and no unit survives.
        ended = (F.logsf == -jnp.inf) & (of == "log_hazard")
        value = jnp.where(jnp.isnan(value), jnp.where(ended, jnp.inf, -jnp.inf), value)
        outside = jnp.where(x == 0, likelihood.limit_at_zero(value, F.logcdf), jnp.where(x < 0, -jnp.inf, at_infinity))
        return jnp.where(valid, jnp.where(inside, value, outside) - self._log_unit, jnp.nan)


def _exp(x: Array) -> Array:
    return guarded(jnp.exp, [x], zero_is_flat=True)
