"""Local fits in pure JAX: the engine's queue, for data that are traced."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..models.criterion import Table
from ..models.model import Model
from ..numerics.types import Bools, Floats, Ints
from ..solvers.newton import Minimum, Newton
from ..solvers.protocol import Job
from ..solvers.queue import run_queue
from . import engine
from .layout import traced_layout
from .objective import Arguments, objective
from .problem import Problem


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


def _tiled(table: Table, rows: int) -> tuple[Array, Array]:
    """The table as (samples × tiles, columns, rows), and how many of a sample's tiles hold any weight."""
    weight, *columns = jnp.broadcast_arrays(*map(jnp.atleast_2d, table.columns))
    (samples, size), spare = weight.shape, ((0, 0), (0, -weight.shape[1] % rows))
    whole = jnp.stack([jnp.pad(weight, spare), *(jnp.pad(x, spare, mode="edge") for x in columns)], 1, dtype=float)
    last = jnp.where((weight != 0).any(0), jnp.arange(size), -1).max()
    return whole.reshape(samples, len(whole[0]), -1, rows).swapaxes(1, 2).reshape(
        -1, len(whole[0]), rows
    ), last // rows + 1


def descend(problem: Problem[Model], request: Request) -> Minimum[Floats]:
    """The ends (samples, slots). Shapes are fixed, so every slot is a job, and the wanted ones come first."""
    (samples, slots, p), tables = request.start.shape, problem.criterion.tables
    layout = traced_layout(max(table.columns[1].shape[-1] for table in tables), samples * slots, engine.platform())
    wanted = request.wanted.ravel()
    (order,) = jnp.nonzero(wanted, size=len(wanted))
    sample = order // slots
    args = Arguments(sample, problem.frame[:, sample], request.box_scale[sample], ())
    job = Job(request.start.reshape(-1, p)[order].T, *request.box[:, sample].swapaxes(1, 2), args)  # type: ignore[call-arg]
    data, filled = zip(*(_tiled(table, layout.rows) for table in tables), strict=True)
    tiles = jnp.array([len(x) // samples for x in data])
    function = objective(problem.chart, [table.term for table in tables], data, tiles, filled=jnp.array(filled))
    end = run_queue(Newton(), function, job, wanted.sum(), request.steps, layout.lanes)  # type: ignore[arg-type]
    place = jnp.cumsum(wanted) - 1
    end = Minimum._make(jnp.moveaxis(x, -1, 0)[place].reshape(samples, slots, *x.shape[:-1]) for x in end)
    x = jnp.where(request.wanted[..., None], end.x, request.start)
    return end._replace(x=x, value=jnp.where(request.wanted, end.value, jnp.inf))
