"""Local fits from given points, and what their end points are.

`Ends` and `judge` also serve a problem whose data JAX traces. Its local fits are in `traced`.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from ..families.domain import namespace
from ..models.criterion import Table
from ..models.model import Model
from ..numerics.types import Bools, Floats, Index, Ints
from ..solvers.newton import Minimum, Newton
from ..solvers.protocol import Job
from . import engine, status
from .objective import Arguments
from .problem import Problem

_ROUGH_STEPS = 30
"""The most steps in float32 under mixed precision. A regular fit needs fewer, and float64 finishes any other."""
_SAME_OBJECTIVE = 1e-3
"""Relabelling changes the objective by less. Far out the way back to the coordinates can lose its digits, and then
the end keeps its labels."""


class Ends(NamedTuple):
    """Where local fits ended. Every array starts with the axes (samples, starts), or (samples,)."""

    minimum: Minimum[Floats]
    objective: Floats
    status: Ints
    """Indices into STATUSES."""
    rounding: Bools
    """Which were set aside, because their objective is only rounding."""
    spike: Floats
    """The value on which the density is known to have a spike, or NaN."""
    cluster: Floats
    """The value at which a maximum is known to rest on a chance cluster, or NaN."""
    theta: Floats
    """(..., p): unconstrained parameters, for the centred data."""
    user: Floats
    """(..., p): the same in the user's unit."""
    extent: Floats
    """(..., p): how far each is towards an end of its range, as a signed share of the way to the edge."""

    def pick(self, *index: Index | int | None) -> Ends:
        """Every array indexed alike."""
        return Ends._make([Minimum._make(x[index] for x in self.minimum), *(x[index] for x in self[1:])])

    @property
    def run_off(self) -> Bools:
        """(..., p): which parameters have no value but the edge of the search."""
        return abs(self.extent) > status.NEARLY

    def chosen(self) -> Ints:
        """(samples,): which end is each sample's answer, by the rule of `status.chosen`."""
        value, xp = self.minimum.value, namespace(self.objective)
        if value.shape[1] == 1:
            return np.zeros(len(value), int)
        return status.chosen(value, self.status, ~xp.isnan(self.spike), ~xp.isnan(self.cluster), self.theta)

    def best(self) -> Ends:
        """Each sample's answer."""
        if self.status.shape[1] == 1:  # The same, without the cost of indexing.
            return jax.tree.map(lambda x: x[:, 0].copy(), self)
        return self.pick(np.arange(len(self.status)), self.chosen())


def _solved(problem: Problem[Model], tables: Sequence[Table], job: Job, steps: int | None) -> Minimum[Floats]:
    """The engine's results by the problem's own solver and precision, with the jobs on the last axis."""
    solver, most = problem.algorithm()
    solve = functools.partial(engine.solve, problem.chart, tables, batched=problem.batched)
    if problem.precision == "mixed" and steps != 0:
        rough = solve(job._replace(start=job.start.astype(np.float32)), Newton(), _ROUGH_STEPS)
        job = job._replace(start=np.where(np.isfinite(rough.value), rough.x, job.start))
    if isinstance(solver, Newton) or steps == 0:
        return solve(job, Newton(), most if steps is None else steps)
    x, taken = solve(job, solver, most)
    # No step is taken here: this only measures the curvature where Optax stopped.
    return solve(job._replace(start=x), Newton(), 0)._replace(steps=taken)


def descend(
    problem: Problem[Model], start: Floats, steps: int | None = None, *, box: Floats | None = None,
    tables: Sequence[Table] = (), wanted: Bools | bool = True,
) -> Minimum[Floats]:  # fmt: skip
    """Local fits from `start` (samples, starts, p), of at most `steps` steps.

    `box` and `tables` replace the problem's own. A start that is not `wanted` stays put, with an infinite value.
    """
    (samples, each, p), tables = start.shape, tables or problem.criterion.tables
    box = problem.box()[:, :, None] if box is None else box
    everywhere = bool(np.all(wanted))
    sample, slot = np.nonzero(np.broadcast_to(wanted, (samples, each)))
    rows = slice(None) if everywhere else sample * each + slot
    found = Minimum(
        start.copy(), np.full((samples, each), np.inf), np.zeros((*start.shape, p)), *np.zeros((4, samples, each))
    )
    if sample.size:
        args = Arguments(sample, problem.frame.take(sample, 1), problem.box_scale[sample], ())
        first, lower, upper = (np.broadcast_to(x, start.shape).reshape(-1, p)[rows].T for x in (start, *box))
        for whole, part in zip(found, _solved(problem, tables, Job(first, lower, upper, args), steps), strict=True):
            whole.reshape(-1, *whole.shape[2:])[rows] = np.moveaxis(part, -1, 0)
    return found


def judge(problem: Problem[Model], end: Minimum[Floats]) -> Ends:
    """The parameters, objective and status of each end point."""
    chart, (lower, upper), xp = problem.chart, problem.box()[:, :, None], namespace(end.value)
    theta, user, *_ = problem.locate(end.x)
    rounding = problem.model.unsound(theta) & xp.isfinite(end.value)
    edges = xp.outer(problem.box_scale, chart.box_edges)[:, None]
    with np.errstate(all="ignore"):  # The edge penalty steers the solver, but is no part of the objective.
        own = xp.where(xp.isfinite(end.value), end.value - chart.edge_penalty([*theta.T], problem.box_scale).T, np.inf)
    counted = problem.free | np.isin(range(len(chart.edges)), chart.coupled)
    extent = xp.where(counted, chart.edge_share(end.x, theta), 0.0) * chart.box_edges
    end = end._replace(value=xp.where(rounding, np.inf, end.value))
    codes = status.classify(end, abs(extent), lower, upper, edges)
    # On such a ridge, what the solver leaves of the residuals can pass for curvature.
    ridge = problem.estimator.underdetermined(problem.criterion, problem.free_count)[:, None]
    codes = xp.where(ridge & (codes == status.CONVERGED), status.UNIDENTIFIED, codes)
    spike, cluster = xp.full(codes.shape, np.nan), xp.full(codes.shape, np.nan)
    return Ends(end, problem.criterion.objective(own), codes, rounding, spike, cluster, theta, user, extent / edges)


def in_order(problem: Problem[Model], ends: Ends) -> Ends:
    """The same ends, each with its like components in order."""
    user = problem.model.relabelled(problem.limited, ends.theta, ends.user)
    if user is ends.user:
        return ends
    sample, start = np.nonzero((user != ends.user).any(-1) & (ends.status != status.FAILED))
    if sample.size:
        own, before = problem.by_newton()[sample], ends.pick(sample, start)
        points = own.chart.find(user[sample, start], own.frame)[:, None]
        after = judge(own, descend(own, points, 0)._replace(steps=before.minimum.steps[:, None])).pick(slice(None), 0)
        same = np.abs(after.objective - before.objective) < _SAME_OBJECTIVE
        for whole, part in zip(jax.tree.leaves(ends), jax.tree.leaves(after), strict=True):
            whole[sample[same], start[same]] = part[same]
    return ends


def local_fits(problem: Problem[Model], start: Floats, steps: int | None = None, box: Floats | None = None) -> Ends:
    """`descend`, and `judge` the ends. Components are put in order, unless a `box` holds some coordinates."""
    ends = judge(problem, descend(problem, start, steps, box=box))
    return in_order(problem, ends) if box is None else ends
