"""Where the engine's calls get their data: tiled on the host for each call, or from blocks that are on a device."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from ..models.criterion import Stored, Table
from ..numerics import devices
from ..numerics.types import Ints
from ..solvers.protocol import Job
from .layout import Layout, layout_for, spans, spans_in_blocks, tiled


class Call(NamedTuple):
    """The data for a run of jobs."""

    data: Sequence[Any]
    """Each table, as (tiles, columns, rows)."""
    sample: Ints
    """Each job's sample among them."""
    filled: Ints | jax.Array
    """For each table, how many of a sample's tiles hold any weight."""
    device: jax.Device | None = None
    """Where the data are, if not on the host."""


class Feed(NamedTuple):
    """How jobs are cut into calls."""

    layout: Layout
    tiles: Ints
    """For each table, those of one sample."""
    spans: Callable[[Sequence[jax.Device]], list[slice]]
    """The runs of jobs, for these workers."""
    call: Callable[[slice], Call]


def _from_host(tables: Sequence[Table], jobs: Job, *, batched: bool) -> Feed:
    sample, sizes = jobs.args.sample, np.array([table.size for table in tables])
    first = np.concatenate([[True], sample[1:] != sample[:-1]])
    distinct, rank = sample[first], first.cumsum() - 1
    layout = layout_for(
        int(sizes.max()), len(sample), len(jobs.start), devices.platform(), samples=len(distinct), batched=batched
    )
    tiles = -(-sizes // layout.rows)

    def call(span: slice) -> Call:
        samples = distinct[rank[span.start] : rank[span.stop - 1] + 1]
        data = [tiled(table.columns, samples, layout, jobs.start.dtype) for table in tables]
        return Call(data, rank[span] - rank[span.start], tiles)

    return Feed(layout, tiles, lambda pool: spans(rank, layout, int(tiles.max()), len(pool)), call)


def _from_device(stored: Stored, tables: int, jobs: Job) -> Feed:
    (block, within), (capacity, rows) = np.divmod(stored.places[jobs.args.sample], stored.each), stored.shape
    layout = layout_for(stored.size, int(np.bincount(block).max()), len(jobs.start), devices.platform(), samples=1)
    layout = layout._replace(rows=rows, tiles=capacity)

    def call(span: slice) -> Call:
        # Making the tables anew for each call is quicker than keeping them: they stay in the cache, and take no memory.
        data, filled = stored.tiled(block[span.start], jobs.start.dtype)
        return Call(data, within[span], filled, filled.device)

    tiles = np.full(tables, -(-stored.size // rows))
    return Feed(layout, tiles, lambda pool: spans_in_blocks(block, layout, len(pool) // len(set(pool))), call)


def feed_for(tables: Sequence[Table], jobs: Job, *, batched: bool) -> Feed:
    """The feed of these tables to these jobs, whose `args` are `Arguments`."""
    stored = tables[0].stored
    return _from_device(stored, len(tables), jobs) if stored else _from_host(tables, jobs, batched=batched)
