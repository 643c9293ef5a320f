"""A distribution's density, tails, quantiles and samples."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np
from jax import Array

from ..data.arrays import indexed, refuse
from ..data.interval import Interval, Numbers, Value, endpoints, paired, require, sides
from ..errors import InputError, whole_number
from ..families import pointwise
from ..families.family import Family, formula_of, wrapped
from ..families.formula import Formula
from ..families.functions import Functions
from ..numerics.types import Floats
from ..results import Plottable
from . import doubts

Built = TypeVar("Built", bound="Basics")


def check_parameters(formula: Formula, params: Mapping[str, Value], what: str) -> list[Floats]:
    """All of a family's parameters, in range and broadcast behind an axis of endpoints."""
    formula.check_names(params, what)
    values = endpoints(*((name, params[name]) for name in formula.parameters))
    for name, domain in formula.domains.items():
        require(params[name], f"In {what}, {name}", domain.contains, str(domain))
    formula.check_values(values, what)
    return values


@functools.cache
def _method(name: str) -> Callable[..., Array]:
    def call(formula: Formula, values: Sequence[Array], x: Array, log_unit: Array) -> Array:
        return getattr(Functions(formula, log_unit), name)(x, dict(zip(formula.parameters, values, strict=True)))

    call.__qualname__ = name
    return call


def _as_it_is(x: Floats) -> Floats:
    return x


class Member(NamedTuple):
    """A formula at the parameters of X/exp(log_unit), which are in range even when a fit's k is not."""

    formula: Formula
    values: list[Floats]
    """(endpoints, ...) each."""
    log_unit: Floats

    def single(self, what: str) -> Member:
        """Itself, if it has one value or Interval of each parameter, which `what` needs."""
        if shape := self.log_unit.shape[1:]:
            raise InputError(f"{what} needs one value of each parameter, but they have the shape {shape}.")
        return self

    def with_arguments(self, **arguments: Value) -> tuple[list[Floats], Floats, list[Floats]]:
        """The parameters, the log unit and the arguments, broadcast together behind an axis of endpoints."""
        own = zip((*self.formula.parameters, "unit"), map(paired, (*self.values, self.log_unit)), strict=True)
        arrays, p = endpoints(*own, *arguments.items()), len(self.values)
        for (name, given), stack in zip(arguments.items(), arrays[p + 1 :], strict=True):
            if np.isnan(stack).any():
                missing = np.isnan(endpoints((name, given))[0]).any(axis=0)
                refuse(missing, indexed(name, missing.shape), lambda _: "is missing (NaN).")
        return arrays[:p], arrays[p], arrays[p + 1 :]

    def at_logit(self, levels: Floats) -> Floats:
        """The x at which the cdf has these logits, behind an axis of endpoints."""
        values, log_unit, (levels,) = self.with_arguments(p=paired(levels))
        with np.errstate(over="ignore"):
            return np.exp(pointwise.evaluate(pointwise.log_quantile, self.formula, values, levels) + log_unit)


def member_of(d: Basics) -> Member:
    """What a distribution computes with."""
    return d._member  # noqa: SLF001  (the way in)


def of_member(kind: type[Built], member: Member, params: Mapping[str, Numbers]) -> Built:
    """The distribution that computes with `member`, and shows `params`."""
    d = kind.__new__(kind)
    vars(d).update(family=wrapped(member.formula), params=dict(params), _member=member)
    return d


class Basics(Plottable):
    """The part of `Distribution` that needs no integral."""

    family: Family
    params: dict[str, Numbers]
    notes: tuple[str, ...] = ()
    """What a regression says of its prediction."""

    def __init__(self, family: str | Family, /, **params: Value) -> None:
        formula = formula_of(family)
        values = check_parameters(formula, params, "the parameters")
        self.family, self._member = wrapped(formula), Member(formula, values, np.zeros_like(values[0]))
        self.params = {
            name: given if isinstance(given := params[name], Interval) else paired(value[:1])
            for name, value in zip(formula.parameters, values, strict=True)
        }

    def __repr__(self) -> str:
        call = f"Distribution({self.family.name!r}, {', '.join(f'{k}={v!r}' for k, v in self.params.items())})"
        return "\n".join([call, *(f"# {note}" for note in self.notes)])

    def _side(self, index: int) -> Self:
        formula, values, log_unit = self._member
        if len(log_unit) == 1:
            return self
        member = Member(formula, [v[[index]] for v in values], log_unit[[index]])
        return of_member(type(self), member, {name: sides(v)[index] for name, v in self.params.items()})

    @property
    def at_lower(self) -> Self:
        """The distribution at the lower bounds of interval parameters."""
        return self._side(0)

    @property
    def at_upper(self) -> Self:
        """The distribution at the upper bounds of interval parameters."""
        return self._side(-1)

    def _at(self, name: str, x: Value, then: Callable[[Floats], Floats] = _as_it_is) -> Numbers:
        values, log_unit, (points,) = self._member.with_arguments(x=x)
        with np.errstate(over="ignore"):
            found = pointwise.evaluate(_method(name), self._member.formula, values, points, log_unit)
            if doubts.possible(self._member.formula):
                doubts.check(self._member.formula, values, points, log_unit, name, logarithm=then is _as_it_is)
            return paired(then(found))

    def logpdf(self, x: Value) -> Numbers:
        """log f(x)."""
        return self._at("logpdf", x)

    def pdf(self, x: Value) -> Numbers:
        """The density f(x)."""
        return self._at("logpdf", x, np.exp)

    def logcdf(self, x: Value) -> Numbers:
        """log F(x)."""
        return self._at("logcdf", x)

    def cdf(self, x: Value) -> Numbers:
        """F(x) = P(X ≤ x)."""
        return self._at("logcdf", x, np.exp)

    def logsf(self, x: Value) -> Numbers:
        """log S(x)."""
        return self._at("logsf", x)

    def sf(self, x: Value) -> Numbers:
        """The survival function S(x) = 1 - F(x)."""
        return self._at("logsf", x, np.exp)

    def hazard(self, x: Value) -> Numbers:
        """f(x)/S(x)."""
        return self._at("hazard", x)

    def cumhazard(self, x: Value) -> Numbers:
        """-log S(x)."""
        return paired(0.0 - np.array(sides(self.logsf(x))))

    def quantile(self, p: Value) -> Numbers:
        """The x with F(x) = p: the ends of the support at 0 and 1, and ∞ if F stays below p."""
        formula = self._member.formula
        values, log_unit, (levels,) = self._member.with_arguments(p=check_probability(p))
        inside = (levels > 0) & (levels < 1)
        safe = np.where(inside, levels, 0.5)
        x, ends = self._member.at_logit(logits := np.log(safe) - np.log1p(-safe)), np.array([0.0, np.inf])
        if doubts.possible(formula):
            doubts.check_quantiles(formula, values, logits)
        if formula.support and not inside.all():
            ends = np.exp(pointwise.evaluate(pointwise.log_extremes, formula, values) + log_unit)
        return paired(np.where(inside, x, np.where(levels == 0, ends[0], ends[1])))

    def median(self) -> Numbers:
        """The x with F(x) = 1/2."""
        return self.quantile(0.5)

    def sample(self, size: int | Sequence[int], seed: int = 0) -> Numbers:
        """Random draws. Both bounds of interval parameters invert the same uniforms.

        Args:
            size: How many, or their shape. The parameters' own shape follows it.
            seed: The same seed gives the same draws.
        """
        counts = [whole_number("size", n, 0) for n in (size if isinstance(size, Sequence) else [size])]
        generator = np.random.default_rng(whole_number("seed", seed, 0))
        return paired(self._member.at_logit(generator.logistic(size=(1, *counts, *self._member.log_unit.shape[1:]))))


def check_probability(p: Value) -> Value:
    """`p`, if all of it lies in [0, 1]."""
    return require(p, "p", lambda x: ~((x < 0) | (x > 1)), "a probability, which lies between 0 and 1")
