"""Every objective is a weighted sum of terms, each a function of one row of a table.

A term takes the family, its parameter values, and the row. Lifetimes come as y = log x.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from jax import Array

from ..families.family import Family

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
