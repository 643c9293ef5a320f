"""A distribution's density, tails, quantiles and samples."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..data.arrays import Floats, indexed, plain, refuse
from ..data.interval import Interval, endpoints, from_endpoints
from ..errors import InputError, whole_number
from ..families import catalogue, pointwise
from ..families.family import Family
from ..results import Plottable

Value = ArrayLike | Interval


def check_parameters(family: Family, params: dict[str, Any], what: str) -> tuple[list[Floats], bool]:
    """All of a family's parameters, in range and broadcast behind an axis of endpoints."""
    family._check_names(params, what)
    values, paired = endpoints(*(params[name] for name in family.parameters), names=family.parameters)
    for (name, domain), stack in zip(family._domains.items(), values, strict=True):
        for value in stack:
            refuse(
                ~domain.contains(value),
                indexed(f"In {what}, {name}", value.shape if np.ndim(params[name]) or paired else ()),
                lambda i: f"is {value.flat[i]:g}, but must be {domain}.",  # noqa: B023
            )
    return values, paired


@functools.cache
def _method(name: str) -> Callable[..., Array]:
    def call(family: Family, values: Sequence[Array], x: Array) -> Array:
        return getattr(family, name)(x, dict(zip(family.parameters, values, strict=True)))

    call.__qualname__ = name
    return call


class Basics(Plottable):
    """The part of `Distribution` that needs no integral."""

    family: Family
    params: dict[str, Any]
    _values: list[Floats]
    """(endpoints, ...) each: the parameters of X/exp(_log_unit), which are in range when a fit's k is not."""
    _log_unit: Floats
    _paired: bool

    def __init__(self, family: str | Family, /, **params: Value) -> None:
        self.family = catalogue.family(family)
        self._values, self._paired = check_parameters(self.family, params, "the parameters")
        self._log_unit = np.zeros_like(self._values[0])
        self.params = {
            name: params[name] if isinstance(params[name], Interval) else from_endpoints(value, False)
            for name, value in zip(self.family.parameters, self._values, strict=True)
        }

    @classmethod
    def _in_unit(cls, family: Family, params: dict[str, Any], values: Sequence[Any], log_unit: Any) -> Self:
        d = cls.__new__(cls)
        d.family, d.params, d._paired = family, params, len(log_unit) == 2
        d._values, d._log_unit = [np.asarray(v, float) for v in values], np.asarray(log_unit, float)
        return d

    def __repr__(self) -> str:
        return f"Distribution({self.family.name!r}, {', '.join(f'{k}={v!r}' for k, v in self.params.items())})"

    def _side(self, index: int) -> Self:
        if not self._paired:
            return self
        params = {name: plain(v._pair[index]) if isinstance(v, Interval) else v for name, v in self.params.items()}
        return self._in_unit(self.family, params, [v[[index]] for v in self._values], self._log_unit[[index]])

    @property
    def at_lower(self) -> Self:
        """The distribution at the lower bounds of interval parameters."""
        return self._side(0)

    @property
    def at_upper(self) -> Self:
        """The distribution at the upper bounds of interval parameters."""
        return self._side(1)

    def _check_single(self, what: str) -> None:
        if self._log_unit.ndim > 1:
            raise InputError(
                f"{what} needs one value of each parameter, but they have the shape {self._log_unit.shape[1:]}."
            )

    def _with(self, **arguments: Value) -> tuple[list[Floats], Floats, list[Floats], bool]:
        """The parameters, the log unit and the arguments, broadcast together; and whether they are paired."""
        own = [Interval._of(v) if self._paired else v[0] for v in (*self._values, self._log_unit)]
        p = len(self._values)
        arrays, paired = endpoints(*own, *arguments.values(), names=(*self.family.parameters, "unit", *arguments))
        for (name, given), stack in zip(arguments.items(), arrays[p + 1 :], strict=True):
            if np.isnan(stack).any():
                missing = np.isnan(endpoints(given, names=(name,))[0][0]).any(axis=0)
                refuse(missing, indexed(name, missing.shape), lambda _: "is missing (NaN).")
        return arrays[:p], arrays[p], arrays[p + 1 :], paired

    def _at(self, name: str, x: Value, then: Callable[[Floats, Floats], Floats] = lambda v, _: v) -> Any:
        values, log_unit, (points,), paired = self._with(x=x)
        with np.errstate(over="ignore"):
            found = pointwise.evaluate(_method(name), self.family, values, points * np.exp(-log_unit))
            return from_endpoints(then(found, log_unit), paired)

    def logpdf(self, x: Value) -> Any:
        """log f(x)."""
        return self._at("logpdf", x, lambda v, log_unit: v - log_unit)

    def pdf(self, x: Value) -> Any:
        """The density f(x)."""
        return self._at("logpdf", x, lambda v, log_unit: np.exp(v - log_unit))

    def logcdf(self, x: Value) -> Any:
        """log F(x)."""
        return self._at("logcdf", x)

    def cdf(self, x: Value) -> Any:
        """F(x) = P(X ≤ x)."""
        return self._at("logcdf", x, lambda v, _: np.exp(v))

    def logsf(self, x: Value) -> Any:
        """log S(x)."""
        return self._at("logsf", x)

    def sf(self, x: Value) -> Any:
        """The survival function S(x) = 1 - F(x)."""
        return self._at("logsf", x, lambda v, _: np.exp(v))

    def hazard(self, x: Value) -> Any:
        """f(x)/S(x)."""
        return self._at("hazard", x, lambda v, log_unit: v * np.exp(-log_unit))

    def cumhazard(self, x: Value) -> Any:
        """-log S(x)."""
        return self._at("logsf", x, lambda v, _: 0.0 - v)

    def quantile(self, p: Value) -> Any:
        """The x with F(x) = p."""
        values, log_unit, (levels,), paired = self._with(p=check_probability(p))
        inside = (levels > 0) & (levels < 1)
        safe = np.where(inside, levels, 0.5)
        x = self._from_logit(values, log_unit, np.log(safe) - np.log1p(-safe))
        return from_endpoints(np.where(inside, x, np.where(levels == 0, 0.0, np.inf)), paired)

    def median(self) -> Any:
        """The x with F(x) = 1/2."""
        return self.quantile(0.5)

    def sample(self, size: int | Sequence[int], seed: int = 0) -> Any:
        """Random draws, of shape `size` + the parameters' shape. Both bounds invert the same uniforms."""
        counts = [whole_number("size", n, 0) for n in (size if isinstance(size, Sequence) else [size])]
        generator = np.random.default_rng(whole_number("seed", seed, 0))
        values, log_unit, (levels,), paired = self._with(
            u=generator.logistic(size=(*counts, *self._log_unit.shape[1:]))
        )
        return from_endpoints(self._from_logit(values, log_unit, levels), paired)

    def _from_logit(self, values: list[Floats], log_unit: Floats, levels: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(pointwise.evaluate(pointwise.log_quantile, self.family, values, levels) + log_unit)


def check_probability(p: Value, name: str = "p") -> Value:
    """`p`, if all of it lies in [0, 1]."""
    for value in endpoints(p, names=(name,))[0][0]:
        refuse(
            (value < 0) | (value > 1),
            indexed(name, value.shape),
            lambda i: f"is {value.flat[i]:g}, but a probability lies between 0 and 1.",  # noqa: B023
        )
    return p
