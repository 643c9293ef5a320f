"""The one batched solve behind every fit: starts, interval bounds and replications are all its jobs."""

import functools
import queue
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

import jax
import numpy as np
from jax import Array

from ..models.chart import Chart, Located
from ..models.criterion import Table, Term
from ..numerics import devices
from ..numerics.kernels import Kernel
from ..numerics.types import Floats
from ..solvers.newton import Newton
from ..solvers.protocol import Job, Solver
from ..solvers.queue import run_queue
from . import pieces, wide
from .layout import layout_for, spans, tiled
from .objective import Constraint, objective

if TYPE_CHECKING:
    from ..models.regression.chart import RegressionChart


def platform() -> str:
    """The kind of device for which the work is laid out."""
    return devices.usable()[0].platform


def jobs_at_once() -> int:
    """How many jobs keep every core or device busy for one call."""
    return layout_for(1, 2**30, 1, platform()).jobs * len(_workers())


@functools.lru_cache(maxsize=256)
def kernel(
    chart: Chart, terms: tuple[Term, ...], solver: Solver, lanes: int, constraint: Constraint | None = None
) -> Kernel:
    """The compiled solve for one family, objective and solver."""

    def solve(jobs: Job, count: Array, max_steps: Array, data: Sequence[Array], tiles: Array) -> object:
        return run_queue(solver, objective(chart, terms, data, tiles, constraint), jobs, count, max_steps, lanes)

    # Optax's code is not this package's, so only Newton's kernels can be known by name.
    method = "newton" if isinstance(solver, Newton) else None
    names = (term.__name__ for term in terms)
    held = "free" if constraint is None else constraint.identity
    return Kernel(solve, method, chart.identity, lanes, held, *names, serial=True)


def _workers() -> list[jax.Device]:
    """A device for each thread: every accelerator, or the CPU once for each core."""
    pool = list(devices.usable())
    if pool[0].platform != "cpu" or len(pool) > 1:
        return pool
    return pool * devices.cores()


def solve(
    chart: Chart, tables: Sequence[Table], jobs: Job, solver: Solver, max_steps: int,
    constraint: Constraint | None = None, *, batched: bool = True,
) -> Any:  # fmt: skip
    """The solver's result for each job, with the jobs on the last axis. `jobs.args` are `Arguments`.

    The work is done in the dtype of `jobs.start`. Unless it is `batched`, quick compiling comes before quick running.
    """
    if chart.rowwise:
        return wide.solve(cast("RegressionChart", chart), tables, jobs, max_steps, constraint)
    dtype = jobs.start.dtype
    pool = _workers()
    sizes = [table.columns[0].shape[-1] for table in tables]
    sample, terms = jobs.args.sample, tuple(table.term for table in tables)
    first = np.concatenate([[True], sample[1:] != sample[:-1]])
    distinct, rank = sample[first], first.cumsum() - 1
    layout = layout_for(max(sizes), len(sample), len(jobs.start), platform(), samples=len(distinct), batched=batched)
    tiles = np.array([-(-size // layout.rows) for size in sizes])
    if in_pieces := not batched and platform() == "cpu" and isinstance(solver, Newton):
        pool = pool[:1] if layout.lanes > 1 else pool  # Threads would only wait for each other's Python.

    def work(span: slice, device: jax.Device) -> object:
        local = rank[span] - rank[span.start]
        samples = distinct[rank[span.start] : rank[span.stop - 1] + 1]

        def padded(x: Floats) -> Floats:
            out = np.zeros((*x.shape[:-1], layout.jobs), dtype if x.dtype.kind == "f" else x.dtype)
            out[..., : len(local)] = x[..., span]
            return out

        part = jax.tree.map(padded, jobs)
        part.args.sample[: len(local)] = local
        data = [tiled(table.columns, samples, layout, dtype) for table in tables]
        if in_pieces:
            result = pieces.solve(chart, terms, constraint, layout.lanes, part, len(local), max_steps, data, tiles)
        else:
            run = kernel(chart, terms, solver, layout.lanes, constraint)
            result = run(part, np.int64(len(local)), np.int64(max_steps), data, tiles, device=device)
        return jax.tree.map(lambda x: x[..., : len(local)], result)

    calls = spans(rank, layout, int(tiles.max()), len(pool))
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), *_spread(work, calls, pool))


def locate(chart: Chart, u: Floats, frame: Floats, direction: Floats | float = 0.0, *, batched: bool) -> Located:
    """`chart.locate`, without a kernel of its own if `solve` has one that serves."""
    if batched or chart.rowwise or platform() != "cpu":
        return chart.locate(u, frame, direction)
    return pieces.locate(chart, layout_for(1, 1, u.shape[-1], "cpu", batched=False), u, frame, direction)


def _spread(work: Callable[[slice, jax.Device], object], calls: list[slice], pool: list[jax.Device]) -> list[object]:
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

    return list(devices.mapped(on_free_device, calls, len(pool)))
