"""Local fits from given points, and what their end points are."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from ..models.criterion import Table
from ..models.model import Model
from ..numerics.types import Bools, Floats, Index, Ints
from ..solvers.newton import Minimum, Newton
from ..solvers.protocol import Job
from . import engine, status
from .objective import Arguments
from .problem import Problem

_ROUGH_STEPS = 30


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
        return np.abs(self.extent) > status.NEARLY

    def best(self) -> Ends:
        """Each sample's best end. Among those that tie, the best understood, and then the least extreme.

        Where there is a spike the likelihood has no maximum, and the best is the highest interior one that
        does not rest on a chance cluster.
        """
        value = self.minimum.value
        if value.shape[1] == 1:
            return self.pick(np.arange(len(value)), 0)
        spiked, spurious = ~np.isnan(self.spike), ~np.isnan(self.cluster)
        tier = np.where(spurious, status.MAX_STEPS - 0.5, np.maximum(self.status, status.UNIDENTIFIED))
        tier = np.where(spiked, status.MAX_STEPS + 0.5, tier)
        value = np.where((spiked | spurious).any(1, keepdims=True) & (tier > tier.min(1, keepdims=True)), np.inf, value)
        tied = np.isfinite(value) & (value <= value.min(1, keepdims=True) + 1e-6 + 1e-13 * np.abs(value))
        extent = np.fmin(np.abs(self.theta).max(-1), 1e9).round(2)
        return self.pick(np.arange(len(value)), np.lexsort((extent, self.status, ~tied))[:, 0])


def descend(
    problem: Problem[Model], start: Floats, steps: int | None = None, *, box: Floats | None = None,
    tables: Sequence[Table] = (), wanted: Bools | bool = True,
) -> Minimum[Floats]:  # fmt: skip
    """Local fits from `start` (samples, starts, p), of at most `steps` steps.

    `box` and `tables` replace the problem's own. A start that is not `wanted` stays put, with an infinite value.
    """
    (samples, each, p), tables = start.shape, tables or problem.criterion.tables
    lower, upper = problem.box()[:, :, None] if box is None else box
    found = Minimum(
        start.copy(), np.full((samples, each), np.inf), np.zeros((*start.shape, p)), *np.zeros((4, samples, each))
    )
    sample, _ = rows = np.nonzero(np.broadcast_to(wanted, (samples, each)))
    if not sample.size:
        return found
    args = Arguments(sample, problem.frame[:, sample], problem.box_scale[sample], ())
    first, lower, upper = (np.full(start.shape, x)[rows].T for x in (start, lower, upper))
    job = Job(first, lower, upper, args)
    solver, most = problem.algorithm()
    solve = functools.partial(engine.solve, problem.chart, tables, batched=problem.batched)
    if problem.precision == "mixed" and steps != 0:
        rough = solve(job._replace(start=first.astype(np.float32)), Newton(), _ROUGH_STEPS)
        job = job._replace(start=np.where(np.isfinite(rough.value), rough.x, first))
    if isinstance(solver, Newton) or steps == 0:
        end = solve(job, Newton(), most if steps is None else steps)
    else:
        x, taken = solve(job, solver, most)
        # No step is taken here: this only measures the curvature where Optax stopped.
        end = solve(job._replace(start=x), Newton(), 0)._replace(steps=taken)
    for whole, part in zip(found, end, strict=True):
        whole[rows] = np.moveaxis(part, -1, 0)
    return found


def judge(problem: Problem[Model], end: Minimum[Floats]) -> Ends:
    """The parameters, objective and status of each end point."""
    chart, (lower, upper) = problem.chart, problem.box()[:, :, None]
    theta, user, *_ = problem.locate(end.x)
    rounding = problem.model.unsound(theta) & np.isfinite(end.value)
    edges = np.outer(problem.box_scale, chart.box_edges)[:, None]
    with np.errstate(all="ignore"):  # The edge penalty steers the solver, but is no part of the objective.
        own = np.where(np.isfinite(end.value), end.value - chart.edge_penalty([*theta.T], problem.box_scale).T, np.inf)
    counted = problem.free | np.isin(range(len(chart.edges)), chart.coupled)
    extent = np.where(counted, chart.edge_share(end.x, theta), 0.0) * chart.box_edges
    end = end._replace(value=np.where(rounding, np.inf, end.value))
    codes = status.classify(end, np.abs(extent), lower, upper, edges)
    # On such a ridge, what the solver leaves of the residuals can pass for curvature.
    ridge = problem.estimator.underdetermined(problem.criterion, problem.free_count)[:, None]
    codes[ridge & (codes == status.CONVERGED)] = status.UNIDENTIFIED
    return Ends(
        end,
        problem.criterion.objective(own),
        codes,
        rounding,
        np.full(codes.shape, np.nan),
        np.full(codes.shape, np.nan),
        theta,
        user,
        extent / edges,
    )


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
        same = np.abs(after.objective - before.objective) < 1e-3  # Far out, the way back to u can lose its digits.
        for whole, part in zip(jax.tree.leaves(ends), jax.tree.leaves(after), strict=True):
            whole[sample[same], start[same]] = part[same]
    return ends


def local_fits(problem: Problem[Model], start: Floats, steps: int | None = None, box: Floats | None = None) -> Ends:
    """`descend`, and `judge` the ends. Components are put in order, unless a `box` holds some coordinates."""
    ends = judge(problem, descend(problem, start, steps, box=box))
    return in_order(problem, ends) if box is None else ends
