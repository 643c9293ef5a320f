"""The one batched solve behind every fit: starts, interval bounds and replications are all its jobs."""

import functools
import queue
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import jax
import numpy as np
from jax import Array

from ..models.chart import Chart, Located
from ..models.criterion import Table, Term
from ..numerics import devices
from ..numerics.kernels import Kernel, fetched
from ..numerics.types import Floats
from ..numerics.vectorised import lean
from ..solvers.newton import Newton
from ..solvers.protocol import Job, Solver
from ..solvers.queue import run_queue
from . import pieces, wide
from .feeds import feed_for
from .layout import FEW_LANES, layout_for
from .objective import Constraint, objective

if TYPE_CHECKING:
    from ..models.regression.chart import RegressionChart

_CPU_GB, _DEVICE_GB = 0.3, 4.0
"""A larger chunk gains nothing on a CPU, and would not fit a small GPU."""


class Capacity(NamedTuple):
    """How much work suits a machine at once."""

    jobs: int
    """So many keep every core or device busy for one call."""
    gigabytes: float
    """The working memory of a study's chunk, unless the user says."""


def capacity() -> Capacity:
    """That of this machine."""
    platform = devices.platform()
    return Capacity(
        layout_for(1, 2**30, 1, platform).jobs * len(workers()), _CPU_GB if platform == "cpu" else _DEVICE_GB
    )


@functools.lru_cache(maxsize=256)
def kernel(
    chart: Chart, terms: tuple[Term, ...], solver: Solver, lanes: int, constraint: Constraint | None = None
) -> Kernel:
    """The compiled solve for one family, objective and solver."""

    @lean(on=lanes < FEW_LANES)
    def solve(jobs: Job, count: Array, max_steps: Array, data: Sequence[Array], tiles: Array, filled: Array) -> object:
        function = objective(chart, terms, data, tiles, constraint, filled=filled)
        return run_queue(solver, function, jobs, count, max_steps, lanes)

    # Optax's code is not this package's, so only Newton's kernels can be known by name.
    method = "newton" if isinstance(solver, Newton) else None
    names = (term.__name__ for term in terms)
    held = "free" if constraint is None else constraint.identity
    return Kernel(solve, method, chart.identity, lanes, held, *names, serial=True)


def workers() -> list[jax.Device]:
    """A device for each thread: every accelerator, or the CPU once for each core."""
    pool = list(devices.usable())
    if pool[0].platform != "cpu" or len(pool) > 1:
        return pool
    return pool * devices.cores()


def solve(
    chart: Chart, tables: Sequence[Table], jobs: Job, solver: Solver, max_steps: int,
    constraint: Constraint | None = None, *, batched: bool = True, fused: bool = False,
) -> Any:  # fmt: skip
    """The solver's result for each job, with the jobs on the last axis. `jobs.args` are `Arguments`.

    The work is done in the dtype of `jobs.start`. Unless it is `batched`, quick compiling comes before quick running:
    the steps are `pieces`, or if they are to be `fused`, one kernel of few lanes.
    """
    if chart.rowwise:
        return wide.solve(cast("RegressionChart", chart), tables, jobs, max_steps, constraint)
    dtype, terms, pool = jobs.start.dtype, tuple(table.term for table in tables), workers()
    layout = (feed := feed_for(tables, jobs, batched=batched)).layout
    if in_pieces := not (batched or fused) and devices.platform() == "cpu" and isinstance(solver, Newton):
        pool = pool[:1] if layout.lanes > 1 else pool  # Threads would only wait for each other's Python.

    def work(span: slice, device: jax.Device) -> object:
        call, count = feed.call(span), span.stop - span.start

        def padded(x: Floats) -> Floats:
            out = np.zeros((*x.shape[:-1], layout.jobs), dtype if x.dtype.kind == "f" else x.dtype)
            out[..., :count] = x[..., span]
            return out

        part = jax.tree.map(padded, jobs)
        part.args.sample[:count] = call.sample
        if in_pieces:
            result = pieces.solve(chart, terms, constraint, layout.lanes, part, count, max_steps, call.data, feed.tiles)
        else:
            run = kernel(chart, terms, solver, layout.lanes, constraint)
            args = part, np.int64(count), np.int64(max_steps), call.data, feed.tiles, call.filled
            result = fetched(run.on_device(*args, device=call.device or device))
        return jax.tree.map(lambda x: x[..., :count], result)

    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), *_spread(work, feed.spans(pool), pool))


def locate(chart: Chart, u: Floats, frame: Floats, direction: Floats | float = 0.0, *, batched: bool) -> Located:
    """`chart.locate`, without a kernel of its own if `solve` has one that serves."""
    if batched or chart.rowwise or devices.platform() != "cpu":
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
