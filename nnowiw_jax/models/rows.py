"""Each row's term in an objective, as a pure function of the parameters and the rows.

Whatever needs an objective or its scores takes them from here, on NumPy's arrays or under JAX's transformations. The
engine differentiates the same `weighted` term, and sums its jets as it goes.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..families import pointwise
from ..families.domain import namespace
from ..families.formula import Formula
from ..families.functions import guarded
from ..families.space import Space
from ..numerics.types import Floats, Tensor
from .batch import Batch
from .criterion import Criterion, Table, Term
from .terms import LEVEL_AT


def weighted(space: Space, term: Term, *row: Array, unconstrained: bool = False) -> Array:
    """weight·term, for a row of the parameters (their values, or theta), the weight and the term's own columns."""
    p = len(space.domains)
    values = space.constrain(row[:p]) if unconstrained else row[:p]
    return row[p] * term(space, values, *row[p + 1 :])


def _table_terms(space: Space, table: Table, values: Sequence[Tensor], *, slopes: bool = False) -> Tensor:
    """One table's weighted terms, or their slopes along a first axis. A row of no weight gives 0, whatever it holds."""
    weight, *columns = table.columns
    if namespace(values[0]) is np:
        if slopes:
            each = np.moveaxis(pointwise.gradient(table.term, space, values, *columns)[1], -1, 0)
        else:
            each = pointwise.evaluate(table.term, space, values, *columns)
        return np.where(weight != 0, each, 0.0) * weight
    row = jnp.broadcast_arrays(*map(jnp.asarray, values), *(jnp.asarray(x, values[0].dtype) for x in table.columns))
    if ends := LEVEL_AT.get(table.term):  # Reverse derivatives have to be stopped at the inputs.
        plain = [lax.stop_gradient(x) for x in row]
        level = cast(Formula, space).law(plain[len(values) + 1], *plain[: len(values)]).reaches(ends)
        row = [jnp.where(level, held, x) for held, x in zip(plain, row, strict=True)]
    traced = guarded(functools.partial(weighted, space, table.term), row, zero_is_flat=False)
    # NaN comes from ∞ - ∞, beyond all mass.
    return jnp.where(row[len(values)] == 0, 0.0, jnp.where(jnp.isnan(traced), jnp.inf, traced))


def _in_order(table: Table, each: Tensor, size: int) -> Tensor:
    """Values (..., samples, the table's rows), each added to the row of the data that it belongs to."""
    if table.rows is None:
        return each
    shape, places = (*each.shape[:-1], size), (..., np.arange(each.shape[-2])[:, None], table.rows)
    if isinstance(each, np.ndarray):
        np.add.at(found := np.zeros(shape), places, each)  # type: ignore[arg-type]
        return found
    return jnp.zeros(shape, each.dtype).at[places].add(each)


def row_terms(
    space: Space, criterion: Criterion, values: Sequence[Tensor], size: int, *, slopes: bool = False
) -> Tensor:
    """(samples, size): each row's weighted term, in the rows' own order. A truncated row's includes its window's.

    Args:
        space: The parameters that the terms take.
        criterion: The rows. Its `objective` of the terms' sum is the estimator's.
        values: Each parameter's values, (samples, 1) or one number. They are NumPy's or JAX's, and so is the result.
        size: How many rows a sample has.
        slopes: Give the terms' derivatives in the values instead, (p, samples, size). JAX takes its own.
    """
    each = (_in_order(table, _table_terms(space, table, values, slopes=slopes), size) for table in criterion.tables)
    return functools.reduce(namespace(values[0]).add, each)


def objective(space: Space, criterion: Criterion, values: Sequence[Tensor]) -> Tensor:
    """(samples,): the estimator's objective, from the terms of `row_terms`. A sum does not need them in order."""
    total = sum(_table_terms(space, table, values).sum(-1) for table in criterion.tables)
    return criterion.objective(namespace(values[0]).atleast_1d(total))


def unpadded(batch: Batch) -> Batch:
    """One sample as it is outside a batch: without rows of no weight, or bounds and windows that only those needed."""
    weights = np.ravel(batch.weights)

    def own(x: Floats) -> Floats:
        return x[:, weights > 0]

    low = own(batch.low)
    high = None if batch.high is None or np.array_equal(low, own(batch.high)) else own(batch.high)
    width = None if high is None or batch.width is None else own(batch.width)
    window = batch.window and (own(batch.window[0]), own(batch.window[1]))
    if window and np.isinf(window).all():
        window = None
    batch = dataclasses.replace(batch, causes=None if batch.causes is None else batch.causes[:, weights > 0])
    return dataclasses.replace(batch, low=low, high=high, weights=weights[weights > 0], window=window, width=width)
