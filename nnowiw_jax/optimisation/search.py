"""From samples to their optima: a local fit from a given start, or a search from many."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from ..numerics.kernels import Floats
from ..solvers.newton import Minimum, Newton
from ..solvers.protocol import Job
from . import engine, starts, status
from .batch import Batch
from .chart import Frame, edges
from .methods import METHODS, Criterion
from .problem import Problem, coordinate
from .soundness import unsound
from .terms import Table

_SEARCH_STEPS = 150
_ROUGH_STEPS = 30
_BATCH_STEPS = 250
"""A lane that needs more is crawling towards an edge, and would hold up its whole batch."""
_POLISHED = 8
_THIN_ABOVE = 1500
_JOBS_AT_ONCE = 2**16


class Ends(NamedTuple):
    """Where local fits ended. Every array starts with the axes (samples, starts), or (samples,)."""

    minimum: Minimum
    objective: Floats
    status: Any
    """Indices into STATUSES."""
    theta: Floats
    """(..., p): unconstrained parameters, for the centred data."""
    user: Floats
    """(..., p): the same in the user's unit."""

    @property
    def disbelieved(self) -> Any:
        """Which ends were set aside as rounding. `judge` marks them by a gain of -∞."""
        return np.isneginf(self.minimum.gain)

    def pick(self, *index: Any) -> Ends:
        """Every array indexed alike."""
        return Ends(Minimum(*(x[index] for x in self.minimum)), *(x[index] for x in self[1:]))

    def best(self) -> Ends:
        """Each sample's best end. Among those that tie, the best understood, and then the least extreme."""
        value = self.minimum.value
        if value.shape[1] == 1:
            return self.pick(np.arange(len(value)), 0)
        tied = value <= value.min(1, keepdims=True) + 1e-6 + 1e-13 * np.abs(value)
        extent = np.fmin(np.abs(self.theta).max(-1), 1e9).round(2)
        return self.pick(np.arange(len(value)), np.lexsort((extent, self.status, ~tied))[:, 0])


def descend(
    problem: Problem,
    batch: Batch,
    tables: Sequence[Table],
    start: Floats,
    steps: int | None = None,
    box: tuple[Floats, Floats] | None = None,
) -> Minimum:
    """Local fits from `start` (samples, starts, p), of at most `steps` steps."""
    samples, each, p = start.shape
    lower, upper = box or (limit[:, None] for limit in problem.box(samples))
    sample = np.repeat(np.arange(samples), each)
    args = engine.Arguments(sample, Frame(*(x[sample] for x in problem.frame(batch))), np.ones(len(sample)), ())
    first, lower, upper = (np.full(start.shape, x).reshape(-1, p).T for x in (start, lower, upper))
    job = Job(first, lower, upper, args)
    solver, most = problem.algorithm()
    if problem.precision == "mixed" and steps != 0:
        rough = engine.solve(
            problem.chart, tables, job._replace(start=first.astype(np.float32)), Newton(), _ROUGH_STEPS
        )
        job = job._replace(start=np.where(np.isfinite(rough.value), rough.x, first))
    if isinstance(solver, Newton) or steps == 0:
        end = engine.solve(problem.chart, tables, job, Newton(), most if steps is None else steps)
    else:
        x, taken = engine.solve(problem.chart, tables, job, solver, most)
        # No step is taken here: this only measures the curvature where Optax stopped.
        end = engine.solve(problem.chart, tables, job._replace(start=x), Newton(), 0)._replace(steps=taken)
    return Minimum(*(x.transpose(-1, *range(x.ndim - 1)).reshape(samples, each, *x.shape[:-1]) for x in end))


def judge(problem: Problem, batch: Batch, criterion: Criterion, end: Minimum) -> Ends:
    """The parameters, objective and status of each end point."""
    lower, upper = (limit[:, None] for limit in problem.box(len(batch)))
    frame = Frame(*(x[:, None] for x in problem.frame(batch)))
    found = problem.chart.locate(end.x, frame, batch.centre[:, None])
    doubtful = unsound(problem.family, natural(problem, found.theta, own_unit=False), batch) & np.isfinite(end.value)
    end = end._replace(value=np.where(doubtful, np.inf, end.value), gain=np.where(doubtful, -np.inf, end.gain))
    codes = status.classify(end, found.theta, lower, upper, edges(problem.family))
    with np.errstate(all="ignore"):  # The wall steers the solver, but is no part of the objective.
        own = np.where(np.isfinite(end.value), end.value - problem.chart.wall([*found.theta.T]).T, np.inf)
    return Ends(end, criterion.objective(own), codes, found.theta, found.user)


def _thinned(table: Table) -> Table:
    """About 500 weighted rows that stand for a long table, with both extremes kept one by one."""
    rows = table.columns[0].shape[-1]
    if rows <= _THIN_ABOVE:
        return table
    tail = np.geomspace(1, rows / 50, 60).astype(int)
    cuts = np.unique([*np.linspace(0, rows, 400).astype(int), *tail, *(rows - tail)])
    order = np.argsort(table.columns[1])
    weight, *columns = (np.broadcast_to(column, order.shape) for column in table.columns)
    middle = order[:, (cuts[:-1] + cuts[1:] - 1) // 2]
    weight = np.add.reduceat(np.take_along_axis(weight, order, -1), cuts[:-1], axis=-1)
    return Table(table.term, [weight, *(np.take_along_axis(column, middle, -1) for column in columns)])


def _screened(problem: Problem, batch: Batch, tables: Sequence[Table], count: int) -> Floats:
    """Starts for a chart where most points fit hopelessly: the best of many, and others spread below them."""
    points = starts.candidates(problem, batch, 24 * count)
    order = np.argsort(descend(problem, batch, tables, points, 0).value, axis=1, kind="stable")
    ranks = np.arange(count)
    return np.take_along_axis(points, order[:, ranks + 10 * ranks**3 // count**2, None], 1)


def _search(problem: Problem, batch: Batch, criterion: Criterion, thorough: bool = False) -> Minimum:
    count, thin = starts.start_count(problem, thorough), [_thinned(table) for table in criterion.tables]
    thinned = any(a is not b for a, b in zip(thin, criterion.tables, strict=True))
    points = (
        starts.candidates(problem, batch, count)
        if starts.well_placed(problem)
        else _screened(problem, batch, thin, count)
    )
    if not thinned and (count == 1 or problem.solver_name != "newton"):
        return descend(problem, batch, thin, points)
    ends = judge(problem, batch, criterion, descend(problem, batch, thin, points, _SEARCH_STEPS)).minimum
    # The best few distinct ends go on, with all the data and many more steps.
    order = np.argsort(ends.value, axis=1, kind="stable")
    with np.errstate(invalid="ignore"):
        repeated = ~(np.diff(np.take_along_axis(ends.value, order, 1), prepend=-np.inf) > 1e-4)
    order = np.take_along_axis(order, np.argsort(repeated, axis=1, kind="stable"), 1)
    keep = min(count, 3, int((~repeated).sum(1).max()) or 1) if thinned else min(count, _POLISHED)
    chosen = np.arange(len(batch))[:, None], order[:, :keep]
    polished = descend(problem, batch, criterion.tables, ends.x[chosen])
    polished = polished._replace(steps=polished.steps + ends.steps[chosen])
    if thinned:
        return polished
    for everything, better in zip(ends, polished, strict=True):
        everything[chosen] = better
    return ends


def _given(problem: Problem, batch: Batch, criterion: Criterion, start: Mapping[str, Any]) -> Floats:
    """(samples, 1, p): the user's start, with what it leaves out taken from the data."""
    values = {**start, **problem.fixed}
    if len(values) < len(problem.family.parameters):
        rest = dataclasses.replace(problem, fixed=values, solver="newton")
        theta = judge(rest, batch, criterion, _search(rest, batch, criterion)).best().user
    else:
        columns = [coordinate(domain, values[name]) for name, domain in problem.family._domains.items()]
        theta = np.stack([np.broadcast_to(column, len(batch)) for column in columns], axis=-1)
    return problem.chart.find(theta, problem.frame(batch), batch.centre)[:, None]


def explore(problem: Problem, batch: Batch, start: Mapping[str, Any], *, thorough: bool) -> Ends:
    """Every local fit of each sample: one from `start`, or without it many.

    A single fit can afford to be `thorough`, with more starts and more steps than each of a batch.
    """
    criterion = METHODS[problem.method](batch)
    if start:
        steps = None if thorough else _BATCH_STEPS
        end = descend(problem, batch, criterion.tables, _given(problem, batch, criterion, start), steps)
    else:
        end = _search(problem, batch, criterion, thorough)
    return judge(problem, batch, criterion, end)


def optimise(problem: Problem, batch: Batch, start: Mapping[str, Any]) -> Ends:
    """The best fit of each sample, in blocks that bound the memory."""
    complete = len({**start, **problem.fixed}) == len(problem.family.parameters)
    jobs = 1 if complete else starts.start_count(problem) * (1 if starts.well_placed(problem) and not start else 24)
    block = max(1, _JOBS_AT_ONCE // jobs)
    parts = []
    for begin in range(0, len(batch), block):
        span = slice(begin, begin + block)
        parts.append(explore(narrowed(problem, span), batch[span], sliced(start, span), thorough=False).best())
    return jax.tree.map(lambda *x: np.concatenate(x), *parts)


def sliced(values: Mapping[str, Any], index: Any) -> dict[str, Any]:
    """Per-sample values for some of the samples."""
    return {name: value[index] if np.ndim(value) else value for name, value in values.items()}


def narrowed(problem: Problem, index: Any) -> Problem:
    """The problem for some of its samples."""
    return dataclasses.replace(problem, fixed=sliced(problem.fixed, index)) if problem.fixed else problem


def natural(problem: Problem, theta: Floats, *, own_unit: bool = True) -> Floats:
    """Parameter values (samples, p), with the fixed and the bounded ones free of rounding."""
    with np.errstate(over="ignore"):
        values = np.array(problem.family._constrain([*theta.T])).T
    for index, name in enumerate(problem.family.parameters if own_unit else ()):
        if name in problem.fixed:
            values[..., index] = problem.fixed[name]
        elif name in problem.bounds:
            values[..., index] = np.clip(values[..., index], *problem.bounds[name])
    return values
