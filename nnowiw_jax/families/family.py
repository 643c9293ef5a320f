"""A family of lifetime distributions, as pure JAX functions."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from ..errors import InputError, unknown_name
from ..numerics.roots import increasing_root
from . import integrands
from .domain import Domain
from .probability import Probability
from .scaling import Scaling

Params = Mapping[str, ArrayLike]


def _guarded(function: Callable[..., Array], args: Sequence[Array], *, zero_is_flat: bool) -> Array:
    """function(*args), with zero derivatives in place of NaN wherever it overflowed."""
    plain = function(*map(lax.stop_gradient, args))
    smooth = jnp.isfinite(plain) & (plain != 0) if zero_is_flat else jnp.isfinite(plain)
    value = function(*(jnp.where(smooth, a, lax.stop_gradient(a)) for a in args))
    return jnp.where(smooth, value, plain)


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A family of distributions on the positive reals.

    Every method is pure, follows the caller's dtype, and works under `jit`, `grad`, `hessian` and
    `vmap`. `params` maps each name in `parameters` to an array, which is broadcast against `x`.
    Parameters outside their range give NaN. Get one from `nnowiw_jax.family` or `Family.from_cdf`.
    """

    name: str
    _domains: Mapping[str, Domain]
    _law: Callable[..., Probability]
    """(log x, *values) → F."""
    _inverse: Callable[..., Array] | None = None
    """(F, *values) → log x, where there is a closed form."""
    _guide: Callable[..., Array] | None = None
    """A cheap, smooth stand-in for a missing `_inverse`, for starts and coordinates."""
    _scaling: Scaling | None = None
    _chain: tuple[str, ...] = ()
    """The generators, outermost first, and the baseline."""
    _identity: str | None = None
    """Names the formula, if all of it is built in."""
    _definition: str = "a user's cdf"
    _parts: tuple[Any, Family] | None = None
    """The outermost generator, and the family that it acts on."""

    @staticmethod
    def from_cdf(name: str, cdf: Callable[..., Any], /, **parameters: Domain) -> Family:
        """The family whose cdf is `cdf(x, *parameters)`, written with `jax.numpy`.

        Each keyword gives a parameter's range: `positive`, `real` or `between(lo, hi)`. The density
        comes by differentiation and the quantile by root finding. A function that is no cdf is refused.
        """
        from .custom import family_from_cdf

        return family_from_cdf(name, cdf, parameters)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, the outermost generator's first."""
        return tuple(self._domains)

    def __reduce_ex__(self, protocol: Any) -> Any:
        from .catalogue import by_name

        return by_name(self) or super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.parameters)})>"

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
        """The x with F(x) = p: 0 at p = 0, ∞ at p = 1, and NaN outside [0, 1]."""
        p, values, valid = self._arguments(p, params)
        inside = (p > 0) & (p < 1)
        safe = jnp.where(inside, p, 0.5)
        x = _exp(self._log_quantile(jnp.log(safe) - jnp.log1p(-safe), *values))
        ends = jnp.where(p == 0, 0.0, jnp.where(p == 1, jnp.inf, jnp.nan))
        return jnp.where(valid, jnp.where(inside, x, ends), jnp.nan)

    def sample(self, key: Array, shape: int | Sequence[int], params: Params) -> Array:
        """Draws of the given shape, by inversion, and so differentiable in `params`."""
        zero, values, valid = self._arguments(0.0, params)
        shape = jnp.broadcast_shapes((shape,) if isinstance(shape, int) else tuple(shape), zero.shape)
        logit = jax.random.logistic(key, shape, zero.dtype)
        x = _exp(self._log_quantile(logit, *(jnp.broadcast_to(v, shape) for v in values)))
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

    def to_tfp(self, params: Params) -> Any:
        """A TensorFlow Probability distribution. The parameters may be traced, as in a joint distribution."""
        from .tfp import distribution_class

        return distribution_class(self)(jnp.stack(self._arguments(0.0, params)[1], axis=-1))

    def _expect(self, integrand: Callable[..., Any], argument: ArrayLike, params: Params, *more: Array) -> Array:
        from . import expectations

        argument, values, valid = self._arguments(argument, params)
        return jnp.where(
            valid, expectations.value(expectations.expect(self, values, integrand, argument, *more)), jnp.nan
        )

    # What follows works on y = log x, with the parameters in order and all of one shape.

    def _log_density(self, y: Array, *values: Array, of: str = "log_density") -> Array:
        """The log density of log X at y, or with `of="log_hazard"` its log hazard."""

        def link(y: Array) -> tuple[Array, Array]:
            F = self._law(y, *values)
            return F.value if F.rising else -F.value, getattr(F, of)

        _, slope, rate = jax.jvp(link, (y,), (jnp.ones_like(y),), has_aux=True)
        return rate + jnp.log(slope)

    def _log_quantile(self, logit: Array, *values: Array) -> Array:
        if self._inverse is not None:
            return self._inverse(Probability(logit), *values)
        guess = self._guide(Probability(logit), *values) if self._guide else jnp.zeros_like(logit)
        target = jnp.arcsinh(logit)  # Tames tails where the logit grows exponentially.
        return increasing_root(lambda y: jnp.arcsinh(self._law(y, *values).logit) - target, guess)

    def _constrain(self, theta: Sequence[Any]) -> list[Any]:
        return [d.constrain(u) for d, u in zip(self._domains.values(), theta, strict=True)]

    def _unconstrain(self, values: Sequence[Any]) -> list[Any]:
        return [d.unconstrain(v) for d, v in zip(self._domains.values(), values, strict=True)]

    def _check_names(self, params: Mapping[str, Any], what: str, *, complete: bool = True) -> None:
        if not isinstance(params, Mapping):
            raise InputError(
                f"{what} must map names to values, as in {{{self.parameters[0]!r}: ...}}, "
                f"but is a {type(params).__name__}."
            )
        for name in params:
            if name not in self._domains:
                raise unknown_name(f"parameter of {self.name}, in {what}:", name, self.parameters)
        if complete and (missing := [name for name in self.parameters if name not in params]):
            raise InputError(
                f"No value for {', '.join(missing)} in {what}: {self.name} needs {', '.join(self.parameters)}."
            )

    def _arguments(self, x: ArrayLike, params: Params) -> tuple[Array, list[Array], Array]:
        self._check_names(params, "params")
        arrays = [jnp.asarray(a) for a in (x, *(params[name] for name in self.parameters))]
        dtype = jnp.result_type(*(a for a in arrays if jnp.issubdtype(a.dtype, jnp.floating)), float)
        x, *values = jnp.broadcast_arrays(*(a.astype(dtype) for a in arrays))
        allowed = (d.contains(v) for d, v in zip(self._domains.values(), values, strict=True))
        return x, values, functools.reduce(jnp.logical_and, allowed, ~jnp.isnan(x))

    def _log_tail(self, x: ArrayLike, params: Params, tail: str, ends: tuple[float, float]) -> Array:
        x, values, valid = self._arguments(x, params)
        inside = (x > 0) & (x < jnp.inf)
        y = jnp.log(jnp.where(inside, x, 1.0))
        value = _guarded(lambda *a: getattr(self._law(*a), tail), [y, *values], zero_is_flat=True)
        return jnp.where(valid, jnp.where(inside, value, jnp.where(x <= 0, *ends)), jnp.nan)

    def _log_rate(self, x: ArrayLike, params: Params, of: str, at_infinity: float) -> Array:
        x, values, valid = self._arguments(x, params)
        inside = (x > 0) & (x < jnp.inf)
        deep = -2 * math.log(float(jnp.finfo(x.dtype).max))
        y = jnp.where(x == 0, deep, jnp.log(jnp.where(inside, x, 1.0)))
        density = functools.partial(self._log_density, of=of)
        value = _guarded(density, [y, *values], zero_is_flat=False) - y
        F = self._law(y, *values)
        # NaN comes from ∞ - ∞, beyond all mass, where no density is left and no unit survives.
        ended = (F.logsf == -jnp.inf) & (of == "log_hazard")
        value = jnp.where(jnp.isnan(value), jnp.where(ended, jnp.inf, -jnp.inf), value)
        # Near 0, F is like x^power, and the density's limit is finite only for power 1.
        log_power = lax.stop_gradient(value + y - F.logcdf)
        unit = jnp.abs(log_power) < float(jnp.finfo(x.dtype).eps) ** 0.5
        at_zero = jnp.where(unit, value, jnp.where((log_power < 0) & (value > deep), jnp.inf, -jnp.inf))
        outside = jnp.where(x == 0, at_zero, jnp.where(x < 0, -jnp.inf, at_infinity))
        return jnp.where(valid, jnp.where(inside, value, outside), jnp.nan)


def _exp(x: Array) -> Array:
    return _guarded(jnp.exp, [x], zero_is_flat=True)
