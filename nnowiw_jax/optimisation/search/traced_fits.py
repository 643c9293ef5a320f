"""Local fits in pure JAX: the engine's queue, for data that are traced."""

from typing import NamedTuple

import jax.numpy as jnp

from ...models.model import Model
from ...numerics import devices
from ...numerics.types import Bools, Floats, Ints
from ...solvers.newton import Minimum, Newton
from ...solvers.protocol import Job
from ...solvers.queue import run_queue
from ..layout import traced_layout, traced_tiles
from ..objective import Arguments, objective
from ..problem import Problem


class Request(NamedTuple):
    """Some local fits for each sample."""

    start: Floats
    """(samples, slots, p)"""
    wanted: Bools
    """(samples, slots). A start that is not wanted stays put, with an infinite value."""
    steps: Ints
    box: Floats
    """(2, samples, p)"""
    box_scale: Floats


def descend(problem: Problem[Model], request: Request) -> Minimum[Floats]:
    """The ends (samples, slots). Shapes are fixed, so every slot is a job, and the wanted ones come first."""
    (samples, slots, p), tables = request.start.shape, problem.criterion.tables
    layout = traced_layout(max(table.columns[1].shape[-1] for table in tables), samples * slots, devices.platform())
    wanted = request.wanted.ravel()
    (order,) = jnp.nonzero(wanted, size=len(wanted))
    sample = order // slots
    args = Arguments(sample, problem.frame[:, sample], request.box_scale[sample], ())
    job = Job(request.start.reshape(-1, p)[order].T, *request.box[:, sample].swapaxes(1, 2), args)  # type: ignore[call-arg]
    data, filled = zip(*(traced_tiles(table, layout.rows) for table in tables), strict=True)
    tiles = jnp.array([len(x) // samples for x in data])
    function = objective(problem.chart, [table.term for table in tables], data, tiles, filled=jnp.array(filled))
    end = run_queue(Newton(), function, job, wanted.sum(), request.steps, layout.lanes)  # type: ignore[arg-type]
    place = jnp.cumsum(wanted) - 1
    end = Minimum._make(jnp.moveaxis(x, -1, 0)[place].reshape(samples, slots, *x.shape[:-1]) for x in end)
    x = jnp.where(request.wanted[..., None], end.x, request.start)
    return end._replace(x=x, value=jnp.where(request.wanted, end.value, jnp.inf))
