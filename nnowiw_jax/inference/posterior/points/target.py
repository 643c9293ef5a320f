"""A batch's log posterior densities, at many points each.

The points are in the engine's coordinates u, where a likelihood's long curved valleys are nearly straight, and where no
point passes the data with an end of the support. The density there has the chart's Jacobian as a factor.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....families.derived.ordering import in_order
from ....families.formula import Formula
from ....models import rows
from ....models.chart import Chart
from ....models.criterion import Criterion, Table, Term
from ....models.family import FamilyModel
from ....numerics import devices, vectorised
from ....numerics.autodiff import taylor
from ....numerics.autodiff.jet import Entry, Jet
from ....numerics.kernels import Kernel, aligned_empty
from ....numerics.types import Bools, Floats, Index, Ints
from ....optimisation.layout import Layout, tiled
from ....optimisation.problem import Problem
from ..priors.prior import Density, Prior

REACH = 2.0
"""A posterior is followed this many times as far as a fit's search goes. Its density counts as 0 beyond."""
_LAYOUTS = {"cpu": Layout(lanes=256, rows=1, tiles=2**13, jobs=256)}
"""A job is so many points of one sample. On a CPU they fill the vectors, and the rows come one at a time."""
_ON_ACCELERATOR = Layout(lanes=256, rows=16, tiles=2**14, jobs=2048)
_GROWTH = 4
"""The room for a long sample grows by this factor, so that few sizes compile."""


class Values(NamedTuple):
    """What is known at some points, (samples, points) each."""

    log_density: Floats
    log_likelihood: Floats
    """That part of it, but for a constant; 0 where the density is 0."""
    extent: Floats
    """The share of the way to the edge that the furthest parameter has gone."""
    log_volume: Floats
    """The logarithm of the Jacobian of `user` in the chart's coordinates."""
    user: Floats
    """(samples, p, points): the unconstrained parameters in the user's unit."""


_SCALARS = len(Values._fields) - 1


class Given(NamedTuple):
    """One sample, in a kernel."""

    place: Array
    """Among the samples in `data`."""
    frame: Array
    box_scale: Array
    data: Sequence[Array]
    tiles: Array
    numbers: Array


def _determinant(matrix: Sequence[dict[int, Entry]]) -> Entry:
    """That of rows which hold only their entries that are not 0. A chart's Jacobian is nearly triangular."""
    if not matrix:
        return 1.0
    i = min(range(len(matrix)), key=lambda i: len(matrix[i]))
    found: Entry = 0.0
    for j, entry in matrix[i].items():
        minor = [
            {k if k < j else k - 1: x for k, x in row.items() if k != j} for row in (*matrix[:i], *matrix[i + 1 :])
        ]
        found = found + (-1) ** (i + j) * entry * _determinant(minor)
    return found


def _log_likelihood(
    formula: Formula, term: Term, theta: Sequence[Jet], data: Array, first: Array, tiles: Array
) -> Array:
    """One table's part, from its `first` tile on."""
    shape, p = jnp.shape(theta[0].value), len(theta)

    def tile(i: Array) -> list[Array]:
        columns = lax.dynamic_index_in_dim(data, first + i, keepdims=False)
        return [lax.broadcast_in_dim(x, (len(x), *shape), (0,)) for x in columns]

    def weighted(*row: Array) -> Array:
        return jnp.where(row[p] == 0, 0.0, rows.weighted(formula, term, *row, unconstrained=True))

    return -taylor.summed(weighted, theta, tile, tiles, hessian=False).value


@dataclass(frozen=True)
class Shape:
    """What a kernel of the log posterior is compiled for."""

    chart: Chart
    terms: tuple[Term, ...]
    density: Density

    @property
    def identity(self) -> tuple[str | None, ...]:
        """As `Kernel` takes it."""
        return self.chart.identity, self.density.identity, *(term.__name__ for term in self.terms)

    def __call__(self, u: Sequence[Array], given: Given) -> list[Array]:
        """The members of `Values`, with each of `user` apart, at points whose p coordinates have any one shape."""
        chart, density, p = self.chart, self.density, len(u)
        free, formula = [i for i, form in enumerate(density.forms) if form], density.formula
        variables, moving = taylor.seed([u[i] for i in free])
        inputs = [moving[free.index(i)] if i in free else Jet(x) for i, x in enumerate(u)]

        def located(*x: Array) -> list[Array]:
            return [*(theta := chart.decode(x[:p], x[p:])), *chart.in_unit(theta, x[p:])]

        jets = taylor.propagate(located, [*inputs, *map(Jet, given.frame)])
        values = jnp.stack([jnp.broadcast_to(jet.value, jnp.shape(u[0])) for jet in jets])
        theta, user = list(map(Jet, values[:p])), list(map(Jet, values[p:]))
        slopes = (jets[p + i].expanded(after=variables[-1].serial).first for i in free)
        jacobian = _determinant([{j: own[v] for j, v in enumerate(variables) if v in own} for own in slopes])
        log_volume = vectorised.log(jnp.abs(jacobian + jnp.zeros_like(u[0])))
        (prior,) = taylor.propagate(lambda *x: density(x[:p], x[p:]), [*user, *map(Jet, given.numbers)])
        log_likelihood = jnp.zeros_like(u[0])
        for term, data, tiles in zip(self.terms, given.data, given.tiles, strict=True):
            log_likelihood += _log_likelihood(formula, term, theta, data, given.place * tiles, tiles)
        found = prior.value + log_volume + log_likelihood
        shares = chart.edge_share(jnp.stack(u, -1).reshape(-1, p), values[:p].reshape(p, -1).T)  # type: ignore[arg-type]
        extent = jnp.abs(shares[:, np.array(free)]).max(-1).reshape(found.shape) / given.box_scale
        valid = jnp.isfinite(found) & (extent <= 1) & in_order(formula, list(values[:p]), density.held)
        return [
            jnp.where(valid, found, -jnp.inf),
            jnp.where(valid, log_likelihood, 0.0),
            extent,
            log_volume,
            *values[p:],
        ]


@functools.lru_cache(maxsize=128)
def _kernel(shape: Shape, platform: str) -> Kernel:
    def evaluate(u: Array, count: Array, given: Given) -> Array:
        """(members, jobs, lanes), in which each member's points of a sample lie together, and need no copy."""

        def of_job(i: Array) -> Array:
            own = given._replace(place=given.place[i], frame=given.frame[i], box_scale=given.box_scale[i])
            return jnp.stack(shape(list(u[i]), own))

        if platform != "cpu":
            return lax.map(of_job, jnp.arange(len(u)), batch_size=len(u)).swapaxes(0, 1)
        empty = jnp.empty((u.shape[1] + _SCALARS, len(u), u.shape[2]))
        return lax.fori_loop(0, count, lambda i, found: lax.dynamic_update_index_in_dim(found, of_job(i), i, 1), empty)

    return Kernel(evaluate, "posterior", *shape.identity)


def nothing(formula: Formula, values: Sequence[Array], y: Array) -> Array:
    """The term of a row that says nothing."""
    return 0 * y


@dataclass(frozen=True, eq=False)
class Target:
    """The posteriors of a batch of samples."""

    problem: Problem[FamilyModel]
    """It has the fixed values. The bounds are the prior's."""
    prior: Prior
    criterion: Criterion

    @staticmethod
    def of(problem: Problem[FamilyModel], prior: Prior) -> Target:
        """For the samples of a problem."""
        own = dataclasses.replace(problem, bounds={}, box_stretch=REACH, batched=True)
        return Target(own, prior, own.criterion)

    def in_own_coordinates(self) -> Target:
        """The same in a chart whose coordinates are the unconstrained parameters, in the user's unit."""
        ranges = {name: (d.low, d.high) for name, d in self.problem.space.domains.items()}
        return dataclasses.replace(self, problem=dataclasses.replace(self.problem, bounds=ranges))

    def without_data(self) -> Target:
        """The prior itself, as each sample's posterior."""
        criterion = Criterion([Table(nothing, [np.ones((len(self), 1))] * 2)])
        return Target(self.problem, self.prior, criterion).in_own_coordinates()

    def __getitem__(self, index: Index) -> Target:
        return Target.of(self.problem[index], self.prior)

    def __len__(self) -> int:
        return len(self.problem.model)

    @property
    def shape(self) -> Shape:
        """What its kernels are compiled for."""
        return Shape(self.problem.chart, tuple(table.term for table in self.criterion.tables), self.prior.density)

    @functools.cached_property
    def box(self) -> Floats:
        """(2, samples, p): the limits of the coordinates, which are equal for a fixed parameter."""
        return self.problem.box()

    @property
    def rays(self) -> tuple[Bools, Ints]:
        """Two for each free parameter, down and then up: the coordinate of each (rays, p), and its sign."""
        free = self.prior.free
        return np.eye(len(self.problem.free), dtype=bool)[np.repeat(free, 2)], np.tile([-1, 1], len(free))

    @functools.cached_property
    def offset(self) -> Floats:
        """(samples,): what the kernels leave out of the log-likelihood."""
        return -np.broadcast_to(self.criterion.offset, len(self))

    @functools.cached_property
    def _tiling(self) -> tuple[Layout, Ints]:
        """The layout, and the tiles that a sample has in each table."""
        layout = _LAYOUTS.get(devices.platform(), _ON_ACCELERATOR)
        tiles = np.array([-(-table.columns[0].shape[-1] // layout.rows) for table in self.criterion.tables])
        while layout.tiles < tiles.max():
            layout = layout._replace(tiles=layout.tiles * _GROWTH)
        return layout, tiles

    def given(self, samples: Ints) -> Given:
        """What a kernel needs for jobs on these samples, whose places must not fall."""
        (layout, tiles), (distinct, place) = self._tiling, np.unique(samples, return_inverse=True)
        data = [tiled(table.columns, distinct, layout, float) for table in self.criterion.tables]
        frame, box_scale = self.problem.frame.T[samples], self.problem.box_scale[samples]
        return Given(place, frame, box_scale, data, tiles, self.prior.numbers)  # type: ignore[arg-type]

    def at(self, samples: Ints, points: Floats) -> Values:
        """At some samples' points (samples, free, count). The count is a multiple of 256."""
        (layout, tiles), p = self._tiling, self.box.shape[-1]
        strips, kernel = points.shape[-1] // layout.lanes, _kernel(self.shape, devices.platform())
        owners, parts = np.repeat(samples, strips), []
        step = min(layout.jobs, max(layout.tiles // tiles.max() - 1, 1) * strips)
        begins = range(0, len(owners), step)
        u = aligned_empty((begins[-1] + layout.jobs, p, layout.lanes), float)
        own = u[: len(owners)].reshape(len(samples), strips, p, -1).transpose(0, 2, 1, 3)
        for i in range(p):
            if i in self.prior.free:
                own[:, i] = points[:, self.prior.free.index(i)].reshape(len(samples), strips, -1)
            else:
                own[:, i] = self.box[0, samples, i, None, None]
        u[len(owners) :] = 0.0
        for begin in begins:
            count = min(step, len(owners) - begin)
            given = self.given(owners[begin : begin + count].take(np.arange(layout.jobs), mode="clip"))
            parts.append(kernel(u[begin : begin + layout.jobs], np.int64(count), given)[:, :count])
        found = (parts[0] if len(parts) == 1 else np.hstack(parts)).reshape(p + _SCALARS, len(samples), -1)
        log_density, *rest = found[:_SCALARS]
        return Values._make([log_density + self.offset[samples, None], *rest, found[_SCALARS:].swapaxes(0, 1)])
