"""The estimation methods, each as tables of terms for the engine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..families import pointwise
from ..families.family import Family
from ..numerics.kernels import Floats
from . import terms
from .batch import Batch
from .terms import Table


class Criterion(NamedTuple):
    """objective = (the sum over the tables)/scale + offset.

    `scale` puts each method's sum on the scale of a log-likelihood, so one set of tolerances serves all.
    """

    tables: Sequence[Table]
    scale: Any = 1.0
    offset: Any = 0.0

    def objective(self, total: Floats) -> Floats:
        """The method's own objective, for sums of the shape (samples, ...)."""
        return (total.T / self.scale + self.offset).T

    def at(self, family: Family, values: Floats) -> Floats:
        """The objective at one row of parameter values (samples, p) for each sample."""
        total = np.zeros(len(values))
        for term, (weight, *columns) in self.tables:
            each = pointwise.evaluate(term, family, list(values.T[..., None]), *columns)
            total += (np.where(weight != 0, each, 0.0) * weight).sum(-1)
        return self.objective(total)


def _mle(batch: Batch) -> Criterion:
    """-Σ log f(x)."""
    jacobian = np.einsum("...i,...i", batch.low, batch.weights) + batch.centre * batch.units
    return Criterion([Table(terms.exact, [batch.weights, batch.low])], offset=jacobian)


def _lse(batch: Batch) -> Criterion:
    """Σ (F(x_(i)) - i/(m+1))²."""
    y, _, _ = batch.ordered()
    m = y.shape[-1]
    return Criterion([Table(terms.squared_gap, [np.full(m, 12.0), y, np.arange(1, m + 1) / (m + 1)])], 12.0)


def _wlse(batch: Batch) -> Criterion:
    """Σ (m+1)²(m+2)/(i(m-i+1))·(F(x_(i)) - i/(m+1))²."""
    y, _, _ = batch.ordered()
    m = y.shape[-1]
    i = np.arange(1, m + 1)
    return Criterion([Table(terms.squared_gap, [2 * (m + 1) ** 2 / (i * (m - i + 1)), y, i / (m + 1)])], 2 / (m + 2))


METHODS: dict[str, Callable[[Batch], Criterion]] = {"mle": _mle, "lse": _lse, "wlse": _wlse}
