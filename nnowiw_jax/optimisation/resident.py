"""Batches whose rows stay on the device that made them, or that held them already.

The rows lie in blocks of equally many samples. One kernel makes a block and its summaries, and another the tables
that the engine's kernel takes. The host gets a few numbers for each sample, and rows only if it asks.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..data.plans import Censoring, of_a_test
from ..models import terms
from ..models.batch import SUMMARIES, Batch, Resident, Work
from ..models.criterion import Criterion, Stored, Table, Term, distinct_times
from ..models.estimators import Estimator, mle
from ..models.family import FamilyModel
from ..models.model import Model
from ..numerics import devices
from ..numerics.kernels import Kernel, fetched
from ..numerics.types import Bools, Floats, Index, Ints
from . import engine
from .layout import resident_layout, traced_tiles

LARGE = 2**20
"""On a CPU, so many values repay the two kernels that each new sample size then needs."""
_PER_SAMPLE = ("centre", "spread", "levels", "middle")
_FEW = 64
"""Up to so many samples of a block are picked out on the device. For more, the whole block is fetched."""


class Source(Protocol):
    """What makes a block's rows inside a kernel. It holds no data."""

    def __hash__(self) -> int:
        """Kernels are kept for each."""

    @property
    def identity(self) -> str | None:
        """Names it, if it has no part of a user's."""

    @property
    def right_censored_at_most(self) -> bool:
        """Whether every row is exact or open above."""

    def __call__(self, *inputs: Any) -> tuple[Floats, Floats | None, Floats, Bools]:
        """`low`, `high` and `weights`, as `Batch.of_logs` takes them; and which samples are spoilt."""


class _Block(NamedTuple):
    """The fields of a `Batch`, on a device."""

    low: Array
    high: Array | None
    weights: Array
    centre: Array
    spread: Array


def repays(values: int) -> bool:
    """Whether work on so many values is to stay on the device."""
    return values >= LARGE or devices.platform() != "cpu"


def _sorts() -> bool:
    """Whether the device is the place to sort. On a CPU, NumPy does that far faster than XLA."""
    return devices.platform() != "cpu"


def takes(estimator: Estimator) -> bool:
    """Whether an estimator can work on rows that stay on the device."""
    return estimator is mle or (estimator.is_distance and _sorts())


@functools.lru_cache(maxsize=64)
def _making(source: Source, centred: bool) -> Kernel:
    def make(*inputs: Array) -> tuple[_Block, dict[str, Any]]:
        low, high, weights, spoilt = jax.lax.optimization_barrier(source(*inputs))
        batch: Any = Batch.of_logs(low, high, weights, centred=centred)
        known = {name: getattr(batch, name) for name in (*_PER_SAMPLE, *SUMMARIES)}
        if source.right_censored_at_most:  # The same as below, without the logarithms of widths that no row has.
            offset: Any = jnp.where(low == (low if high is None else high), weights * low, 0.0).sum(-1)
        else:
            offset = mle.criterion(batch).offset
        return _Block(*(getattr(batch, name) for name in _Block._fields)), known | {"spoilt": spoilt, "offset": offset}

    return Kernel(make, "block", source.identity, centred, serial=True)


def _batch_of(block: _Block) -> Batch:
    own: Any = block._replace(weights=jnp.broadcast_to(block.weights, block.low.shape))._asdict()
    return Batch(window=None, **own)


@functools.lru_cache(maxsize=64)
def _tabling(estimator: Estimator, kinds: tuple[Term, ...], shape: tuple[int, int], dtype: np.dtype) -> Kernel:
    def tables(block: _Block) -> tuple[list[Array], Array]:
        made = (table for table in estimator.criterion(_batch_of(block)).tables if table.term in kinds)
        data, filled = zip(*(traced_tiles(table, shape[1]) for table in made), strict=True)
        spare = (0, shape[0] - len(data[0])), (0, 0), (0, 0)
        return [jnp.pad(x.astype(dtype), spare) for x in jax.lax.optimization_barrier(data)], jnp.array(filled, int)

    names = (term.__name__ for term in kinds)
    return Kernel(tables, "tables", estimator.name, shape, dtype.name, *names, serial=True, scatters=True)


@functools.lru_cache(maxsize=64)
def _working(work: Work) -> Kernel:
    def each(block: _Block, *args: Array) -> Floats:
        return work.function(_batch_of(block), *work.constants, *args)

    return Kernel(each, "each", work.function.__qualname__, work.identity, serial=True, scatters=True)


def _figures(batch: Batch, estimator: Estimator) -> Any:
    """(samples, 5): a distance's scale, offset, distinct times and `close_fit`; and how many weights are fractions."""
    found = estimator.criterion(batch)
    close_fit = np.nan if found.close_fit is None else found.close_fit
    figures = found.scale, found.offset, distinct_times(found.tables[0]), close_fit, (batch.weights % 1 != 0).sum(-1)
    return jnp.stack(jnp.broadcast_arrays(*figures), -1, dtype=float)


_PICKING = Kernel(lambda x, rows: x[rows], "pick", quick=True)


@dataclass(frozen=True)
class _Store:
    """All the blocks of a batch."""

    blocks: Sequence[_Block]
    shape: tuple[int, int]
    """As `Stored` has it."""
    kinds: tuple[Term, ...]
    """The terms that its likelihood may have."""
    figures: dict[Estimator, Floats] = dataclasses.field(default_factory=dict)
    """The `_figures` of each distance that has been asked for."""

    @property
    def each(self) -> int:
        """The samples in a block."""
        return len(self.blocks[0].low)

    def tiled(
        self, estimator: Estimator, kinds: tuple[Term, ...], place: int, dtype: np.dtype
    ) -> tuple[Sequence[Array], Array]:
        """See `Stored`."""
        block = self.blocks[place]
        return _tabling(estimator, kinds, self.shape, dtype).on_device(block, device=block.low.device)

    def worked(self, work: Work, places: Ints, args: Sequence[Floats]) -> Floats:
        """See `Resident.each`. The places rise."""
        which, within = np.divmod(places, self.each)

        def of_block(i: int) -> Floats:
            own, block = np.flatnonzero(which == i), self.blocks[i]
            given = np.full(self.each, own[0])  # The block's other samples borrow the first's arguments.
            given[within[own]] = own
            found = _working(work).on_device(block, *(x[given] for x in args), device=block.low.device)
            return fetched(found)[within[own]]

        return np.concatenate(list(devices.mapped(of_block, np.unique(which).tolist(), len(engine.workers()))))

    def rows(self, name: str, places: Ints) -> Floats | None:
        """One of the arrays of some samples, on the host."""
        if (first := getattr(self.blocks[0], name)) is None or first.ndim == 1:
            return fetched(first)
        found, (which, within) = np.empty((len(places), first.shape[1])), np.divmod(places, self.each)
        for i in np.unique(which).tolist():
            whole, rows = getattr(self.blocks[i], name), within[which == i]
            if len(rows) <= _FEW and devices.platform() != "cpu":
                whole, rows = (
                    _PICKING.on_device(whole, np.resize(rows, _FEW), device=whole.device),
                    np.arange(len(rows)),
                )
            found[which == i] = fetched(whole)[rows]
        return found


@dataclass(frozen=True)
class _Samples:
    """Some of a store's samples. See `Resident` for its members."""

    store: _Store
    places: Ints
    summaries: dict[str, Floats]

    @property
    def censored(self) -> bool:
        return self.store.blocks[0].high is not None

    @property
    def size(self) -> int:
        return self.store.blocks[0].low.shape[1]

    def __getitem__(self, index: Index) -> _Samples:
        return _Samples(self.store, self.places[index], {name: x[index] for name, x in self.summaries.items()})

    def rows(self, name: str) -> Floats | None:
        return self.store.rows(name, self.places)

    def each(self, work: Work, *args: Floats) -> Floats | None:
        if not _sorts() or np.any(np.diff(self.places) <= 0):
            return None
        return self.store.worked(work, self.places, args)

    def criterion(self, estimator: Estimator) -> Criterion | None:
        store = self.store
        if not takes(estimator) or np.any(np.diff(self.places) < 0):  # The engine takes the blocks in turn.
            return None
        if estimator is mle:
            return Criterion(self._tables(mle, store.kinds), offset=self.summaries["offset"])
        # Data that a distance does not take are left to the host, which says why.
        if terms.between in store.kinds or (self.censored and estimator.takes == "exact"):
            return None
        if estimator not in store.figures:
            every = np.arange(len(store.blocks) * store.each)
            store.figures[estimator] = store.worked(Work(_figures, (estimator,), estimator.name), every, ())
        scale, offset, times, close_fit, fractions = store.figures[estimator][self.places].T
        if fractions.any():
            return None
        like = estimator.criterion(Batch.of_logs(np.eye(1), centred=False))
        tables = self._tables(estimator, (like.tables[0].term,))
        return Criterion(tables, scale, offset, times=times, close_fit=None if like.close_fit is None else close_fit)

    def _tables(self, estimator: Estimator, kinds: tuple[Term, ...]) -> list[Table]:
        tiled = functools.partial(self.store.tiled, estimator, kinds)
        stored = Stored(tiled, self.store.shape, self.store.each, self.size, self.places)
        return [Table(term, (), stored=stored) for term in kinds]


def rows_on_device(model: Model) -> Resident | None:
    """A model's rows, if it is one family's and they are there."""
    return model.batch.resident if isinstance(model, FamilyModel) else None


def resident_batch(
    source: Source, inputs: Callable[[Ints, jax.Device], Sequence[Any]], shape: tuple[int, int], *, centred: bool,
    plan: Censoring | None = None,
) -> tuple[Batch, Bools]:  # fmt: skip
    """A batch of the `shape` (samples, rows), and which of its samples are spoilt.

    `inputs` gives the source's arguments for the samples in some places, which rise. The last place may be repeated.
    """
    (count, size), pool = shape, engine.workers()
    layout, each = resident_layout(size, -(-count // len(set(pool))), devices.platform())

    def made(block: int) -> tuple[_Block, dict[str, Floats]]:
        places, device = np.minimum(block * each + np.arange(each), count - 1), pool[block % len(pool)]
        rows, known = _making(source, centred).on_device(*inputs(places, device), device=device)
        return rows, fetched(known)

    blocks, parts = zip(*devices.mapped(made, range(-(-count // each)), len(pool)), strict=True)
    known = jax.tree.map(lambda *x: np.concatenate(x)[:count], *parts)
    kinds: tuple[Term, ...] = (terms.exact,)
    if blocks[0].high is not None:
        kinds += (terms.above,) if source.right_censored_at_most else (terms.above, terms.below, terms.between)
    summaries = {name: known[name] for name in (*SUMMARIES, "offset")}
    samples = _Samples(_Store(blocks, (layout.tiles, layout.rows), kinds), np.arange(count), summaries)
    fields = {field.name: known.get(field.name) for field in dataclasses.fields(Batch) if field.init}
    return Batch.on_device(samples, fields | {"plan": of_a_test(plan)}), known["spoilt"]
