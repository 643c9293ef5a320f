"""Every objective is a weighted sum of terms, each a function of one row of a table.

A term takes the family, its parameter values, and the row. Lifetimes come as y = log x.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ..families.family import Family
from ..numerics.logspace import log1mexp, negligible

Term = Callable[..., Array]


class Table(NamedTuple):
    """Σ weight·term(row) for each of a batch of samples."""

    term: Term
    columns: Sequence[Any]
    """The weight and then the term's own columns: (samples, rows) each, or (rows,) if shared."""


def exact(family: Family, values: Sequence[Array], y: Array) -> Array:
    """-log of the density of log X."""
    return -family._log_density(y, *values)


def squared_gap(family: Family, values: Sequence[Array], y: Array, position: Array) -> Array:
    """(F - position)²."""
    gap = family._law(y, *values).cdf - position
    return gap * gap


def above(family: Family, values: Sequence[Array], y: Array) -> Array:
    """-log S."""
    return -family._law(y, *values).logsf


def below(family: Family, values: Sequence[Array], y: Array) -> Array:
    """-log F."""
    return -family._law(y, *values).logcdf


def between(family: Family, values: Sequence[Array], low: Array, high: Array) -> Array:
    """-log(F(high) - F(low)), as F(high)·S(low)·(1 - the ratio of their odds), which cancels in neither tail."""
    a, b = family._law(low, *values), family._law(high, *values)
    gap = b.logit - a.logit
    wide = gap > negligible(gap)  # Also where a tail has underflowed, and the gap has no derivative.
    return -(b.logcdf + a.logsf + jnp.where(wide, 0.0, log1mexp(jnp.where(wide, 1.0, gap))))


def both_tails(family: Family, values: Sequence[Array], y: Array, position: Array) -> Array:
    """-position·log F - (1 - position)·log S."""
    F = family._law(y, *values)
    return -(position * F.logcdf + (1 - position) * F.logsf)
