"""What the engine minimises, with its derivatives: the chart, then each table's sum, and then any merit."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..families.space import Space
from ..models import rows
from ..models.chart import Chart
from ..models.criterion import Term
from ..numerics import taylor
from ..numerics.jet import Jet, total
from ..numerics.types import Floats, Ints
from ..solvers.protocol import Objective


class Arguments(NamedTuple):
    """What each job's objective depends on, (jobs,) each."""

    sample: Ints
    """Indexes the tables' rows, and must not fall from one job to the next."""
    frame: Floats
    """(k, jobs)"""
    box_scale: Floats
    """The share of the usual distance at which the edge penalty begins."""
    merit: tuple[Floats, ...]


Merit = Callable[..., Array]
"""(chart, theta, frame, the sum over the tables, *Arguments.merit) → what to minimise in place of that sum."""


def placed(
    chart: Chart, u: Sequence[Jet], frame: Sequence[Array], box_scale: Array, edges: Sequence[Array] = ()
) -> list[Jet]:
    """theta, and last the edge penalty; with `edges` in place of the chart's own."""
    p, k = len(u), len(u) + len(frame)

    def place(*inputs: Array) -> list[Array]:
        theta = chart.decode(inputs[:p], inputs[p:k])
        return [*theta, chart.edge_penalty(theta, inputs[k], inputs[k + 1 :])]

    return taylor.propagate(place, [*u, *map(Jet, (*frame, box_scale, *edges))])


def table_sum(
    space: Space, term: Term, theta: Sequence[Jet], data: Array, sample: Array, tiles: Array, *, hessian: bool = True
) -> Jet:
    """One table's sum. `data` holds it as (samples × tiles, columns, rows)."""

    def tile(i: Array) -> list[Array]:
        return list(jnp.moveaxis(data.at[sample * tiles + i].get(mode="promise_in_bounds"), (-2, -1), (0, 1)))

    def weighted(*row: Array) -> Array:
        return rows.weighted(space, term, *row, unconstrained=True)

    return taylor.summed(weighted, theta, tile, tiles, hessian=hessian)


def merited(merit: Merit, chart: Chart, theta: Sequence[Jet], frame: Array, misfit: Jet, args: Sequence[Array]) -> Jet:
    """The merit of a misfit."""
    p, k, inputs = (
        len(theta),
        len(theta) + len(frame),
        [*theta, *map(Jet, frame), misfit.as_variable(), *map(Jet, args)],
    )
    return taylor.propagate(lambda *a: merit(chart, a[:p], a[p:k], *a[k:]), inputs)[0]


def objective(
    chart: Chart, terms: Sequence[Term], data: Sequence[Array], tiles: Array, merit: Merit | None = None
) -> Objective:
    """All of it, inside one kernel."""

    def evaluate(x: Array, args: Arguments, *, hessian: bool) -> tuple[Array, Array, Array]:
        (variables, u), frame, sample = taylor.seed(x), jnp.asarray(args.frame), jnp.asarray(args.sample)
        *theta, penalty = placed(chart, u, list(frame), jnp.asarray(args.box_scale))
        theta = [t.as_variable() for t in theta]
        sums = (
            table_sum(chart.space, t, theta, data[i], sample, tiles[i], hessian=hessian) for i, t in enumerate(terms)
        )
        jet = total([penalty, *sums])
        if merit is not None:
            jet = merited(merit, chart, theta, frame, jet, list(map(jnp.asarray, args.merit)))
        return jet.value, *jet.dense(variables)

    return evaluate
