"""How a batch of jobs is cut into calls of fixed shapes, for a CPU or an accelerator."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..numerics.kernels import aligned_empty
from ..numerics.types import Floats, Ints

WIDTH = 2**19
"""The observations that an accelerator works on at once, where a call has so many."""
MOST_VALUES = 2**23
"""The rows of data in one call to it, unless a single sample has more."""
_MOST_JOBS, _MOST_LANES = 2**17, 2**14


class Layout(NamedTuple):
    """The fixed shapes of a kernel. Sample sizes are not among them, so a new size seldom compiles."""

    lanes: int
    rows: int
    """Observations in a tile."""
    tiles: int
    """How many tiles of data a call can hold."""
    jobs: int


def _rounded(count: int) -> int:
    """Up to a power of 2, or one and a half times one."""
    power = 1 << (count - 1).bit_length()
    return 3 * power // 4 if power > 2 and 4 * count <= 3 * power else power


def _for_accelerator(size: int, jobs: int, samples: int) -> Layout:
    if size <= 512 and jobs <= 256 and samples * -(-size // 64) <= 256:  # All small work shares one kernel.
        return Layout(256, 64, 256, 256)
    calls = max(-(-jobs // _MOST_JOBS), -(-samples // max(1, MOST_VALUES // size)))
    jobs, samples = _rounded(-(-jobs // calls)), -(-samples // calls)
    lanes = min(jobs, _MOST_LANES)
    rows = min(_rounded(size), _rounded(WIDTH // lanes))
    return Layout(lanes, rows, _rounded(samples * -(-size // rows)), jobs)


def layout_for(
    size: int, jobs: int, parameters: int, platform: str, *, samples: int | None = None, batched: bool = True
) -> Layout:
    """Shapes for `jobs` on so many `samples` of `size` rows: a tile fits a CPU's cache, or fills an accelerator."""
    if platform != "cpu":
        return _for_accelerator(size, jobs, samples or jobs)
    if size > 4000:
        tiles = 64
        while tiles * 512 < size:
            tiles *= 4
        return Layout(1, 512, tiles, 16)
    if batched:
        return Layout(32, 20, 2**13, 2048)
    return Layout(8, 20, 2**8, 80) if parameters <= 2 else Layout(12, 20, 2**8, 256)


def spans(rank: Ints, layout: Layout, tiles: int, workers: int) -> list[slice]:
    """Runs of jobs that each fit one call, as even and few as keep the workers busy. `rank` numbers the samples."""
    count = len(rank)
    capacity = layout.tiles // tiles
    calls = max(-(-count // layout.jobs), -(-int(rank[-1] + 1) // capacity))
    calls = max(calls, min(-(-calls // workers) * workers, count // layout.lanes))
    found, begin = list[slice](), 0
    while begin < count:
        share = -((begin - count) // max(1, calls - len(found)))
        end = min(begin + min(share, layout.jobs), int(np.searchsorted(rank, rank[begin] + capacity)))
        found.append(slice(begin, end))
        begin = end
    return found


def tiled(columns: Sequence[Floats], samples: Ints, layout: Layout, dtype: DTypeLike) -> Floats:
    """The given samples' columns as (tiles, columns, rows), filled out with rows of no weight."""
    size = columns[0].shape[-1]
    tiles = -(-size // layout.rows)
    buffer = aligned_empty((layout.tiles, len(columns), layout.rows), dtype)
    view = buffer[: len(samples) * tiles].reshape(len(samples), tiles, len(columns), layout.rows)
    padded = np.empty((len(samples), tiles * layout.rows))
    for index, column in enumerate(columns):
        padded[:, :size] = column[samples] if column.ndim == 2 else column
        padded[:, size:] = padded[:, size - 1 : size] if index else 0.0
        view[:, :, index] = padded.reshape(len(samples), tiles, layout.rows)
    return buffer
