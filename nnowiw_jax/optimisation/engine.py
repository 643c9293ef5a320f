"""The one batched solve behind every fit: starts, interval bounds and replications are all its jobs."""

import functools
import queue
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import DTypeLike

from ..models.chart import Chart
from ..models.criterion import Table, Term
from ..models.regression.chart import RegressionChart
from ..numerics import devices, taylor
from ..numerics.jet import Jet, total
from ..numerics.kernels import Kernel, aligned_empty
from ..numerics.types import Floats, Ints
from ..solvers.newton import Newton
from ..solvers.protocol import Job, Objective, Solver
from ..solvers.queue import run_queue
from . import wide


class Layout(NamedTuple):
    """The fixed shapes of a kernel. Sample sizes are not among them, so a new size does not compile."""

    lanes: int
    rows: int
    """Observations in a tile."""
    tiles: int
    """The room for data, in tiles."""
    jobs: int


def layout_for(size: int, jobs: int, parameters: int, platform: str, *, merit: bool = False) -> Layout:
    """Shapes for samples of `size` rows: a tile fits a CPU's cache, or fills an accelerator."""
    # A plain family's single fit would leave most lanes idle, and its kernel is cheap to compile twice.
    if size > 4000 or (jobs <= 2 and parameters <= 2 and platform == "cpu" and not merit):
        rows = 512 if platform == "cpu" else 65536
        tiles = 64 if platform == "cpu" else 4
        while tiles * rows < size:
            tiles *= 4
        return Layout(1, rows, tiles, 16)
    if platform == "cpu":
        # A merit's jobs dwindle from round to round, and then the time goes on a few long ones.
        return Layout(4, 20, 2**8, 256) if merit else Layout(32, 20, 2**13, 2048)
    # Each call is one round trip to the device, so a large batch goes in very few.
    return Layout(256, 64, 2**12, 1024) if jobs <= 1024 else Layout(8192, 32, 2**18, 2**16)


def jobs_at_once() -> int:
    """How many jobs keep every core or device busy for one call."""
    pool = _workers()
    return layout_for(1, 2**30, 1, pool[0].platform).jobs * len(pool)


class Arguments(NamedTuple):
    """What each job's objective depends on, (jobs,) each."""

    sample: Ints
    """Indexes the tables' rows, and must not fall from one job to the next."""
    frame: Floats
    """(k, jobs)"""
    room: Floats
    """The share of the usual distance at which the wall stands."""
    merit: tuple[Floats, ...]


Merit = Callable[..., Array]
"""(chart, theta, frame, the sum over the tables, *Arguments.merit) → what to minimise in place of that sum."""


def objective(
    chart: Chart, terms: Sequence[Term], data: Sequence[Array], tiles: Array, merit: Merit | None = None
) -> Objective:
    """The solver's objective. `data` holds each table as (samples × tiles, columns, rows)."""

    def evaluate(x: Array, args: Arguments, *, hessian: bool) -> tuple[Array, Array, Array]:
        p, frame = len(x), list(map(Jet, jnp.asarray(args.frame)))

        def place(*inputs: Array) -> list[Array]:
            theta = chart.decode(inputs[:p], inputs[p:-1])
            return [*theta, chart.wall(theta, inputs[-1])]

        variables, u = taylor.seed(x)
        *theta, penalty = taylor.propagate(place, [*u, *frame, Jet(jnp.asarray(args.room))])
        theta = [t.as_variable() for t in theta]
        parts = [penalty]
        for index, term in enumerate(terms):

            def tile(i: Array, index: int = index) -> list[Array]:
                rows = data[index].at[args.sample * tiles[index] + i].get(mode="promise_in_bounds")
                return list(jnp.moveaxis(rows, (-2, -1), (0, 1)))

            def weighted(*row: Array, term: Term = term) -> Array:
                return row[p] * term(chart.space, chart.space.constrain(row[:p]), *row[p + 1 :])

            parts.append(taylor.summed(weighted, theta, tile, tiles[index], hessian=hessian))
        jet = total(parts)
        if merit is not None:
            inputs = [*theta, *frame, jet.as_variable(), *map(Jet, map(jnp.asarray, args.merit))]
            k = p + len(frame)
            (jet,) = taylor.propagate(lambda *a: merit(chart, a[:p], a[p:k], *a[k:]), inputs)
        return jet.value, *jet.dense(variables)

    return evaluate


# Each kernel takes some 300 memory mappings, and Linux allows a process 65,530.
@functools.lru_cache(maxsize=64)
def kernel(chart: Chart, terms: tuple[Term, ...], solver: Solver, lanes: int, merit: Merit | None = None) -> Kernel:
    """The compiled solve for one family, objective and solver."""

    def solve(jobs: Job, count: Array, max_steps: Array, data: Sequence[Array], tiles: Array) -> object:
        return run_queue(solver, objective(chart, terms, data, tiles, merit), jobs, count, max_steps, lanes)

    # Optax's code is not this package's, so only Newton's kernels can be known by name.
    method = "newton" if isinstance(solver, Newton) else None
    names = (term.__name__ for term in terms)
    return Kernel(solve, method, chart.identity, lanes, repr(merit), *names)


def _tiled(columns: Sequence[Floats], samples: Ints, layout: Layout, dtype: DTypeLike) -> Floats:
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


def _workers() -> list[jax.Device]:
    """A device for each thread: every accelerator, or the CPU once for each core."""
    pool = list(devices.usable())
    if pool[0].platform != "cpu" or len(pool) > 1:
        return pool
    return pool * devices.cores()


def solve(
    chart: Chart, tables: Sequence[Table], jobs: Job, solver: Solver, max_steps: int, merit: Merit | None = None
) -> Any:
    """The solver's result for each job, with the jobs on the last axis. `jobs.args` are `Arguments`.

    The work is done in the dtype of `jobs.start`.
    """
    if isinstance(chart, RegressionChart):
        return wide.solve(chart, tables, jobs, max_steps, merit)
    dtype = jobs.start.dtype
    pool = _workers()
    sizes = [table.columns[0].shape[-1] for table in tables]
    layout = layout_for(max(sizes), len(jobs.args.sample), len(jobs.start), pool[0].platform, merit=bool(merit))
    tiles = np.array([-(-size // layout.rows) for size in sizes])
    run = kernel(chart, tuple(table.term for table in tables), solver, layout.lanes, merit)
    sample = jobs.args.sample
    first = np.concatenate([[True], sample[1:] != sample[:-1]])
    distinct, rank = sample[first], first.cumsum() - 1

    def work(span: slice, device: jax.Device) -> object:
        local = rank[span] - rank[span.start]
        samples = distinct[rank[span.start] : rank[span.stop - 1] + 1]

        def padded(x: Floats) -> Floats:
            out = np.zeros((*x.shape[:-1], layout.jobs), dtype if x.dtype.kind == "f" else x.dtype)
            out[..., : len(local)] = x[..., span]
            return out

        part = jax.tree.map(padded, jobs)
        part.args.sample[: len(local)] = local
        data = [_tiled(table.columns, samples, layout, dtype) for table in tables]
        result = run(part, np.int64(len(local)), np.int64(max_steps), data, tiles, device=device)
        return jax.tree.map(lambda x: x[..., : len(local)], result)

    spans = _spans(rank, layout, int(tiles.max()), len(pool))
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), *_spread(work, spans, pool))


def _spans(rank: Ints, layout: Layout, tiles: int, workers: int) -> list[slice]:
    """Runs of jobs that each fit one call, as even and few as keep the workers busy. `rank` numbers the samples."""
    count = len(rank)
    room = layout.tiles // tiles
    calls = max(-(-count // layout.jobs), -(-int(rank[-1] + 1) // room))
    calls = max(calls, min(-(-calls // workers) * workers, count // layout.lanes))
    spans, begin = [], 0
    while begin < count:
        end = min(begin - (-count // calls), int(np.searchsorted(rank, rank[begin] + room)))
        spans.append(slice(begin, end))
        begin = end
    return spans


def _spread(work: Callable[[slice, jax.Device], object], spans: list[slice], pool: list[jax.Device]) -> list[object]:
    """Call `work` on each span, with one thread for each device."""
    free: queue.SimpleQueue[jax.Device] = queue.SimpleQueue()
    for device in pool:
        free.put(device)

    def on_free_device(span: slice) -> object:
        device = free.get()
        try:
            return work(span, device)
        finally:
            free.put(device)

    return list(devices.mapped(on_free_device, spans, len(pool)))
