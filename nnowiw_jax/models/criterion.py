"""An objective as tables of terms, for the engine or for JAX itself."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..numerics.types import Bools, Floats, Ints
from . import terms
from .batch import Batch, namespace

if TYPE_CHECKING:
    from jax import Array

Term = Callable[..., "Array"]
_NARROW = 1e-5
"""About the cube root of float64's eps, where the midpoint rule's error passes the rounding of a difference."""
_FIRST_LOG = -1e5
"""The log of a time by which no unit has failed."""


class Sent(dict[Hashable, tuple[Floats, "list[Array]"]]):
    """Arrays, each with its parts on a device. A pickle leaves them out, since they would come back in float32."""

    def __reduce__(self) -> tuple[type[Sent], tuple[()]]:
        return Sent, ()


class Stored(NamedTuple):
    """All of a criterion's tables, for rows that lie on devices in blocks of equally many samples."""

    tiled: Callable[[int, np.dtype], tuple[Sequence[Array], Array]]
    """Makes a block's tables there, as the engine takes them, and says how many tiles of each hold any weight."""
    shape: tuple[int, int]
    """The tiles of such a table, and the rows of a tile."""
    each: int
    """The samples in a block."""
    size: int
    """The rows of a sample."""
    places: Ints
    """The batch's samples among those of the blocks. They do not fall."""


class Table(NamedTuple):
    """Σ weight·term(row) for each of a batch of samples."""

    term: Term
    columns: Sequence[Floats]
    """The weight and then the term's own columns: (samples, rows) each, or (rows,) if shared."""
    design: Floats | None = None
    """(tiles, m, rows in a tile): in a regression, the rows' covariates."""
    rows: Ints | None = None
    """Which row of the data each of its own is, in the shape of the weights. None says that they are in place.

    An estimator that ranks the data has a row for each rank or spacing, and those are the rows meant.
    """
    sent: Sent | None = None
    """With a design: those of its arrays that are on the device already."""
    stored: Stored | None = None
    """In place of the columns, for rows on a device. Only a batch's search takes such a table."""

    @property
    def size(self) -> int:
        """The rows of a sample."""
        return self.stored.size if self.stored else self.columns[0].shape[-1]


class Criterion(NamedTuple):
    """objective = (the sum over the tables)/scale + offset.

    `scale` puts each method's sum on the scale of a log-likelihood, so one set of tolerances serves all.
    """

    tables: Sequence[Table]
    scale: Floats | float = 1.0
    offset: Floats | float = 0.0
    rough: Sequence[Table] | None = None
    """Fewer rows that stand for the tables in a search, if they cannot just be thinned by time."""
    most_starts: int = 10**6
    fewest_starts: int = 1
    """More than 1, if even coordinates that the data place may have several optima."""
    times: Floats | None = None
    """(samples,): for a distance whose table is `stored`, its `distinct_times`."""
    close_fit: Floats | None = None
    """(samples,): for a distance with several minima, a sum so small that any fits below it all but coincide."""

    def objective(self, total: Floats) -> Floats:
        """The method's own objective, for sums of the shape (samples, ...)."""
        return (total.T / self.scale + self.offset).T


def distinct_times(table: Table) -> Floats:
    """(samples,): at how many times a distance looks at the cdf."""
    weight, y, *_ = table.columns
    xp = namespace(y)
    latest = xp.maximum.accumulate(xp.where(weight > 0, y, -np.inf), axis=1)
    return (latest[:, 0] > -np.inf) + xp.count_nonzero(latest[:, 1:] > latest[:, :-1], -1)


def _true_first(chosen: Bools) -> Ints:
    """Each sample's chosen rows and then its others, as far as any has chosen ones. Traced rows all stay."""
    if (xp := namespace(chosen)) is np:
        return np.argsort(~chosen, axis=-1, kind="stable")[:, : max(1, chosen.sum(-1).max())]
    # XLA sorts slowly, so each row's place is counted.
    rows, count = xp.arange(chosen.shape[1], dtype=np.int32), xp.cumsum(chosen, -1, dtype=np.int32)
    places = xp.where(chosen, count - 1, count[:, -1:] + rows - count)
    places += len(rows) * xp.arange(len(chosen), dtype=np.int32)[:, None]  # One index is quicker than a pair.
    flat = xp.zeros(chosen.size, np.int32).at[places].set(rows, mode="promise_in_bounds", unique_indices=True)
    return flat.reshape(chosen.shape)


def _chosen(term: Term, chosen: Bools, weights: Floats, *columns: Floats) -> Table:
    """A table of each sample's chosen rows, filled out to the longest with rows of no weight."""
    xp = namespace(chosen)
    if xp is np and len(chosen) == 1 and chosen.any():
        rows = np.flatnonzero(chosen)
        return Table(term, [np.ravel(x)[rows][None] for x in (weights, *columns)], rows=rows[None])
    order = _true_first(chosen)
    kept, *parts = (
        xp.take_along_axis(xp.broadcast_to(x, chosen.shape), order, -1) for x in (chosen, weights, *columns)
    )
    # A filler repeats its sample's first row, on which the term is no harder than on the data.
    fillers: list[Floats | float] = [0.0, *(xp.where(kept[:, :1], x[:, :1], float(i)) for i, x in enumerate(parts[1:]))]
    return Table(term, [xp.where(kept, x, filler) for x, filler in zip(parts, fillers, strict=True)], rows=order)


def probabilities(batch: Batch, low: Floats, high: Floats, weights: Floats, width: Floats) -> Criterion:
    """-Σ weight·log(F(high) - F(low)), with the density where they are equal; and the chance of any known cause."""
    xp = namespace(low)
    used, open_below, open_above = xp.broadcast_to(weights != 0, low.shape), xp.isneginf(low), xp.isposinf(high)
    # Across so narrow an interval, density × width is more accurate than a difference of cdfs.
    narrow = used & (width < max(_NARROW, np.finfo(low.dtype).eps ** (1 / 3)) * batch.spread[:, None])
    middle = xp.where(narrow, low, 0.0) + xp.where(narrow, width, 0.0) / 2
    kinds: list[tuple[Term, Bools, list[Floats]]] = [
        (terms.exact, narrow, [middle]),
        (terms.above, used & open_above & ~open_below, [low]),
        (terms.below, used & open_below & ~open_above, [high]),
        (terms.between, used & ~(narrow | open_below | open_above), [low, high]),
    ]
    if batch.causes is not None:
        # A truncated row comes again as its window, which has no cause.
        causes = np.pad(batch.causes, ((0, 0), (0, low.shape[-1] - batch.causes.shape[-1])))
        for cause in range(causes.max()):
            at, within, own = terms.OfCause(cause), terms.OfCause(cause, between=True), used & (causes == cause + 1)
            kinds += [(at, own & narrow, [middle]), (within, own & ~narrow, [xp.maximum(low, _FIRST_LOG), high])]
    tables = [
        _chosen(term, rows, weights, *x) for term, rows, x in kinds if xp is not np or rows is narrow or rows.any()
    ]
    constants = xp.where(
        width == 0, middle + batch.centre[:, None], -xp.log(xp.where(narrow & (width > 0), width, 1.0))
    )
    return Criterion(tables, offset=(constants * weights).sum(-1))
