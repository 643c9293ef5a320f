"""How a batch of jobs is cut into calls of fixed shapes, for a CPU or an accelerator."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import DTypeLike

from ..models.criterion import Table
from ..numerics.kernels import aligned_empty
from ..numerics.types import Floats, Ints

WIDTH = 2**19
"""The observations that an accelerator works on at once, where a call has so many."""
MOST_VALUES = 2**23
"""The rows of data in one call to it, unless a single sample has more."""
_MOST_JOBS, _MOST_LANES = 2**17, 2**14
"""In one call to an accelerator. They bound the memory of the results, and of the solver's state."""
FEW_LANES = 16
"""A kernel with fewer is a single fit's, and is made to compile quickly."""
_VECTOR = 4
"""The float64 numbers in a processor's vector. A tile's rows are a multiple of it."""
_SMALL_ROWS = 512
"""Samples up to this size are small work for an accelerator, if they are few."""
_LONG_ROWS = 4000
"""On a CPU a longer sample fills the vectors by itself, so its jobs run one at a time."""
_LONG_GROWTH = 4
"""The capacity for such samples grows by this factor, so that few sizes compile."""


class Layout(NamedTuple):
    """The fixed shapes of a kernel. Sample sizes are not among them, so a new size seldom compiles."""

    lanes: int
    rows: int
    """Observations in a tile."""
    tiles: int
    """How many tiles of data a call can hold."""
    jobs: int


_SMALL = Layout(lanes=256, rows=64, tiles=256, jobs=256)
"""All of an accelerator's small work shares this one kernel."""
_LONG = Layout(lanes=1, rows=512, tiles=64, jobs=16)
"""For long samples on a CPU: a tile's intermediate values stay in the cache."""
_BATCH = Layout(lanes=32, rows=20, tiles=2**13, jobs=2048)
"""For a batch on a CPU: lanes × rows stay in the cache, and common sample sizes are multiples of the rows."""
_SINGLE, _SINGLE_SEARCH = Layout(lanes=8, rows=20, tiles=2**8, jobs=80), Layout(lanes=12, rows=20, tiles=2**8, jobs=256)
"""For a single fit on a CPU, where idle lanes are wasted: of up to two parameters, and of more, with many starts."""
_TRACED, _JOBS_PER_LANE = _BATCH._replace(lanes=128, rows=32), 16
"""A traced queue is one loop, so XLA must share each step among the cores, and that takes more lanes to repay. Each
lane has at least so many jobs, or too many would idle at the end."""


def _parts(count: int, each: int) -> int:
    """How many parts of that size hold `count`."""
    return -(-count // each)


def _rounded(count: int) -> int:
    """Up to a power of 2, or one and a half times one."""
    power = 1 << (count - 1).bit_length()
    return 3 * power // 4 if power > 2 and 4 * count <= 3 * power else power


def _for_accelerator(size: int, jobs: int, samples: int) -> Layout:
    """The fewest calls of equal size, each with enough lanes and rows to fill the device."""
    if size <= _SMALL_ROWS and jobs <= _SMALL.jobs and samples * _parts(size, _SMALL.rows) <= _SMALL.tiles:
        return _SMALL
    calls = max(_parts(jobs, _MOST_JOBS), _parts(samples, max(1, MOST_VALUES // size)))
    jobs, samples = _rounded(_parts(jobs, calls)), _parts(samples, calls)
    lanes = min(jobs, _MOST_LANES)
    rows = min(_rounded(size), _rounded(WIDTH // lanes))
    return Layout(lanes, rows, _rounded(samples * _parts(size, rows)), jobs)


def layout_for(
    size: int, jobs: int, parameters: int, platform: str, *, samples: int | None = None, batched: bool = True
) -> Layout:
    """Shapes for `jobs` on so many `samples` of `size` rows: a tile fits a CPU's cache, or fills an accelerator."""
    if platform != "cpu":
        return _for_accelerator(size, jobs, samples or jobs)
    if size > _LONG_ROWS:
        tiles = _LONG.tiles
        while tiles * _LONG.rows < size:
            tiles *= _LONG_GROWTH
        return _LONG._replace(tiles=tiles)
    if batched:
        return _BATCH
    return _SINGLE if parameters <= 2 else _SINGLE_SEARCH


def traced_layout(size: int, jobs: int, platform: str) -> Layout:
    """The lanes and rows for a queue within the caller's own program, which is compiled for these very shapes."""
    found = layout_for(size, jobs, 1, platform)
    if platform == "cpu" and size <= _LONG_ROWS:
        lanes = min(max(_rounded(_parts(jobs, _JOBS_PER_LANE)), _SINGLE.lanes), _TRACED.lanes)
        found = _TRACED._replace(lanes=lanes)
    rows = _VECTOR * _parts(size, _VECTOR * _parts(size, found.rows))
    return found._replace(lanes=min(found.lanes, jobs), rows=rows)


def resident_layout(size: int, samples: int, platform: str) -> tuple[Layout, int]:
    """The layout for samples that stay on one device, and how many of them make a block, which fits one call."""
    found = layout_for(size, samples, 1, platform)
    each = min(found.jobs, found.tiles // _parts(size, found.rows))
    if platform == "cpu":  # Powers of 2, so that few sizes of block compile.
        each = min(1 << (each.bit_length() - 1), 1 << (samples - 1).bit_length())
    return found, each


def spans(rank: Ints, layout: Layout, tiles: int, workers: int) -> list[slice]:
    """Runs of jobs that each fit one call, as even and few as keep the workers busy. `rank` numbers the samples."""
    count = len(rank)
    capacity = layout.tiles // tiles
    calls = max(_parts(count, layout.jobs), _parts(int(rank[-1] + 1), capacity))
    calls = max(calls, min(_parts(calls, workers) * workers, count // layout.lanes))
    found, begin = list[slice](), 0
    while begin < count:
        share = _parts(count - begin, max(1, calls - len(found)))
        end = min(begin + min(share, layout.jobs), int(np.searchsorted(rank, rank[begin] + capacity)))
        found.append(slice(begin, end))
        begin = end
    return found


def spans_in_blocks(block: Ints, layout: Layout, workers: int) -> list[slice]:
    """As `spans`, for jobs whose data lie in these blocks already."""
    cuts, found = [0, *(np.flatnonzero(np.diff(block)) + 1).tolist(), len(block)], list[slice]()
    for begin, end in pairwise(cuts):
        own = spans(np.zeros(end - begin, int), layout, 1, _parts(workers, len(cuts) - 1))
        found += (slice(begin + span.start, begin + span.stop) for span in own)
    return found


def tiled(columns: Sequence[Floats], samples: Ints, layout: Layout, dtype: DTypeLike) -> Floats:
    """The columns of the samples, which rise, as (tiles, columns, rows), filled out with rows of no weight."""
    size = columns[0].shape[-1]
    tiles = _parts(size, layout.rows)
    buffer = aligned_empty((layout.tiles, len(columns), layout.rows), dtype)
    view = buffer[: len(samples) * tiles].reshape(len(samples), tiles, len(columns), layout.rows)
    whole, rest = divmod(size, layout.rows)
    first, last = int(samples[0]), int(samples[-1])
    chosen = slice(first, last + 1) if last - first + 1 == len(samples) else samples  # A slice is not copied.
    for index, column in enumerate(columns):
        own = column[chosen] if column.ndim == 2 else column[None]
        view[:, :whole, index] = own[:, : size - rest].reshape(len(own), whole, layout.rows)
        if rest:
            view[:, -1, index, :rest] = own[:, -rest:]
            view[:, -1, index, rest:] = own[:, -1:] if index else 0.0
    return buffer


def traced_tiles(table: Table, rows: int) -> tuple[Array, Array]:
    """As `tiled`, in JAX and for all of a table's samples; and how many of a sample's tiles hold any weight."""
    weight, *columns = jnp.broadcast_arrays(*map(jnp.atleast_2d, table.columns))
    size, spare = weight.shape[1], ((0, 0), (0, -weight.shape[1] % rows))
    padded = [jnp.pad(weight, spare), *(jnp.pad(x, spare, mode="edge") for x in columns)]
    last = jnp.where((weight != 0).any(0), jnp.arange(size), -1).max()
    # The barrier makes the stacking a plain copy.
    tiles = lax.optimization_barrier([x.astype(float).reshape(-1, 1, rows) for x in padded])
    return jnp.concatenate(tiles, 1), last // rows + 1
