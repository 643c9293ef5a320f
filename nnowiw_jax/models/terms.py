"""Every objective is a weighted sum of terms, each a function of one row of a table.

A term takes the model's formula, its parameter values, and the row. Lifetimes come as y = log x.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The command's help lists the estimators, and must not wait for JAX.
    from jax import Array

    from ..families.formula import Formula


def exact(formula: Formula, values: Sequence[Array], y: Array) -> Array:
    """-log of the density of log X."""
    return -formula.log_density(y, *values)


def squared_gap(formula: Formula, values: Sequence[Array], y: Array, position: Array) -> Array:
    """(F - position)²."""
    F = formula.law(y, *values)
    gap = F.cdf - position
    return F.constant_at(LEVEL_AT[squared_gap], gap * gap)


def above(formula: Formula, values: Sequence[Array], y: Array) -> Array:
    """-log S."""
    return -formula.law(y, *values).logsf


def below(formula: Formula, values: Sequence[Array], y: Array) -> Array:
    """-log F."""
    return -formula.law(y, *values).logcdf


def between(formula: Formula, values: Sequence[Array], low: Array, high: Array) -> Array:
    """-log(F(high) - F(low))."""
    return -formula.law(low, *values).log_rise_to(formula.law(high, *values))


@dataclass(frozen=True)
class OfCause:
    """-log of the chance that a failure is from one competing risk: at a time, or `between` two."""

    cause: int
    """Counted from 0."""
    between: bool = False

    def __post_init__(self) -> None:
        name = f"cause_{self.cause}_{'between' if self.between else 'at'}"
        vars(self).update(__name__=name, __qualname__=name)  # Kernels are stored under it.

    def __call__(self, formula: Formula, values: Sequence[Array], *times: Array) -> Array:
        from ..families.derived.causes import log_share_at, log_share_between

        share: Callable[..., Array] = log_share_between if self.between else log_share_at
        return -share(formula, self.cause, values, *times)


def both_tails(formula: Formula, values: Sequence[Array], y: Array, position: Array) -> Array:
    """-position·log F - (1 - position)·log S."""
    F = formula.law(y, *values)
    return -(position * F.logcdf + (1 - position) * F.logsf)


def upper_tail(formula: Formula, values: Sequence[Array], y: Array, position: Array) -> Array:
    """-F - (1 - position)·log S."""
    F = formula.law(y, *values)
    return F.constant_at(LEVEL_AT[upper_tail], -F.cdf - (1 - position) * F.logsf)


def lower_tail(formula: Formula, values: Sequence[Array], y: Array, position: Array) -> Array:
    """F - position·log F."""
    F = formula.law(y, *values)
    return F.constant_at(LEVEL_AT[lower_tail], F.cdf - position * F.logcdf)


LEVEL_AT: dict[Callable[..., Array], tuple[float, ...]] = {squared_gap: (0, 1), upper_tail: (0,), lower_tail: (1,)}
"""The values of F at which a distance's term has levelled off, so that a value further out costs no more."""


def quantile_gap(formula: Formula, values: Sequence[Array], x: Array, level: Array) -> Array:
    """(x - Q)², at the probability with the logit `level`."""
    gap = x - x.__array_namespace__().exp(formula.smooth_quantile(level, *values))
    return gap * gap


def moment_gap(formula: Formula, values: Sequence[Array], r: Array, mean: Array, sd: Array, target: Array) -> Array:
    """(asinh E[((X - mean)/sd)^r] - target)²."""
    gap = r.__array_namespace__().asinh(formula.standard_moment(r, mean, sd, *values)) - target
    return gap * gap
