"""What the engine minimises, with its derivatives: the chart, each table's sum, and any constraint's penalty."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from ..families.space import Space
from ..models import rows
from ..models.chart import Chart, Frame, Head
from ..models.criterion import Term
from ..numerics.autodiff import taylor
from ..numerics.autodiff.jet import Jet, total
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
    constraint: tuple[Floats, ...]
    """The arguments of the `Constraint`, if there is one."""


class Constraint(Protocol):
    """A penalty that holds some function of the parameters near a value."""

    def __hash__(self) -> int:
        """Kernels are kept for each."""

    @property
    def identity(self) -> str | None:
        """Names it, if it has no part of a user's."""

    @property
    def on_parameter(self) -> bool:
        """Whether it holds the parameter whose place is its first argument, and not a function of distributions."""

    @property
    def costly(self) -> bool:
        """Whether it may hold an integral, and so repays an optimised kernel."""

    def __call__(self, head: Head, seen: Sequence[Array], frame: Frame, *arguments: Array) -> Array:
        """The penalty."""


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
    space: Space, term: Term, theta: Sequence[Jet], data: Array, sample: Array, tiles: Array, *, hessian: bool = True,
    filled: Array | None = None,
) -> Jet:  # fmt: skip
    """One table's sum. `data` holds it as (samples × tiles, columns, rows). Only the first `filled` tiles count."""

    def tile(i: Array) -> list[Array]:
        return list(jnp.moveaxis(data.at[sample * tiles + i].get(mode="promise_in_bounds"), -2, 0))

    def weighted(*row: Array) -> Array:
        return rows.weighted(space, term, *row, unconstrained=True)

    return taylor.summed(weighted, theta, tile, tiles if filled is None else filled, hessian=hessian, rows_last=True)


def penalty_of(constraint: Constraint, head: Head, theta: Sequence[Jet], frame: Array, args: Sequence[Array]) -> Jet:
    """A constraint's penalty."""
    p, k = len(theta), len(theta) + len(frame)
    inputs = [*theta, *map(Jet, frame), *map(Jet, args)]
    return taylor.propagate(lambda *a: constraint(head, a[:p], a[p:k], *a[k:]), inputs)[0]


def objective(
    chart: Chart, terms: Sequence[Term], data: Sequence[Array], tiles: Array, constraint: Constraint | None = None,
    *, filled: Array | None = None,
) -> Objective:  # fmt: skip
    """The whole objective, for use inside one kernel. `tiles` and `filled` are those of each `table_sum`."""
    used = tiles if filled is None else filled

    def evaluate(x: Array, args: Arguments, *, hessian: bool) -> tuple[Array, Array, Array]:
        (variables, u), frame, sample = taylor.seed(x), jnp.asarray(args.frame), jnp.asarray(args.sample)
        *theta, penalty = placed(chart, u, list(frame), jnp.asarray(args.box_scale))
        theta = [t.as_variable() for t in theta]
        sums = (
            table_sum(chart.space, t, theta, data[i], sample, tiles[i], hessian=hessian, filled=used[i])
            for i, t in enumerate(terms)
        )
        jet = total([penalty, *sums])
        if constraint is not None:
            jet = total(
                [jet, penalty_of(constraint, chart.head, theta, frame, list(map(jnp.asarray, args.constraint)))]
            )
        return jet.value, *jet.dense(variables)

    return evaluate
