"""Local fits of a regression. Newton's method is the same as ever, but takes its steps in NumPy, with LAPACK."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ...models.criterion import Table
from ...models.regression.chart import RegressionChart
from ...models.regression.model import TILES
from ...numerics.types import Floats, Ints
from ...solvers import secant
from ...solvers.newton import Minimum, Newton
from ...solvers.protocol import Job
from ..objective import Arguments, Constraint
from .sums import added, misfit, penalty_at

_ENTRIES_AT_ONCE, _MOST_LANES = 2**23, 256
"""The entries of the Hessians of the lanes that run together, which bound the memory; and the most such lanes."""
_EARLY = 9e-4
"""On a long table a step this short is the last: its square, the error that it leaves, is under Newton's tolerance."""
_MANY = 16
"""From so many coordinates and lanes, a Hessian costs more than the extra gradients that stand for it."""
_CURVED = 1e-4
"""A Hessian with less curvature in some direction changes too much along that to be shared."""


def _of_lanes(tree: Any, lanes: Any) -> Any:
    return jax.tree.map(lambda x: x[..., lanes], tree)


def _by_newton(
    chart: RegressionChart, tables: Sequence[Table], jobs: Job, max_steps: int, constraint: Constraint | None
) -> Minimum[Floats]:
    costly = constraint is None and any(table.design is not None and len(table.design) > TILES for table in tables)
    solver, (size, count) = Newton(early=_EARLY if costly else 0.0), jobs.start.shape

    def objective(x: Any, args: Arguments, *, hessian: bool) -> Any:
        found = misfit(chart, tables, x.T, args)
        if constraint:
            value, gradient, forms, bends = penalty_at(chart, constraint, x.T, args)
            found = added(found, (value, gradient, forms.mT @ bends @ forms))
        return found[0], found[1].T, found[2].T

    def run(lanes: Ints) -> Minimum[Floats]:
        job = _of_lanes(jobs, lanes)
        state, going = solver.init(job), np.arange(len(lanes))
        found = jax.tree.map(np.array, state.best)
        while going.size:
            state = solver.step(state, job, objective, max_steps)
            for whole, part in zip(found, state.best, strict=True):
                whole[..., going] = part
            going, job, state = going[~state.done], _of_lanes(job, ~state.done), _of_lanes(state, ~state.done)
        return found

    lanes = int(np.clip(_ENTRIES_AT_ONCE / size**2, 1, _MOST_LANES))
    parts = map(run, np.array_split(np.arange(count), math.ceil(count / lanes)))
    return jax.tree.map(lambda *x: np.concatenate(x, axis=-1), *parts)


def _by_secants(
    chart: RegressionChart, tables: Sequence[Table], jobs: Job, constraint: Constraint
) -> secant.Ended | None:
    """The fits of one sample under a constraint, from the Hessian at their median start; None if that is no guide."""
    start, box, first = np.clip(*jobs[:3]).T, np.array([jobs.lower.T, jobs.upper.T]), _of_lanes(jobs.args, [0])
    (hessian,), free = misfit(chart, tables, np.median(start, axis=0)[None], first)[2], (box[0] < box[1]).all(0)
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian[np.ix_(free, free)]))
    if not (curvatures[0] > _CURVED and np.array_equal(free, (box[0] < box[1]).any(0))):
        return None
    shared = np.zeros_like(hessian)
    shared[np.ix_(free, free)] = axes / curvatures @ axes.T

    def evaluate(u: Floats, lanes: Ints) -> secant.Evaluation:
        args = _of_lanes(jobs.args, lanes)
        own, smooth, _ = misfit(chart, tables, u, args, hessian=False)
        value, gradient, forms, bends = penalty_at(chart, constraint, u, args)
        return secant.Evaluation(own + value, smooth + gradient, smooth, forms, bends)

    return secant.minimised(evaluate, shared, start, box)


def solve(
    chart: RegressionChart, tables: Sequence[Table], jobs: Job, max_steps: int, constraint: Constraint | None
) -> Minimum[Floats]:
    """What `engine.solve` gives. Fits under a constraint may have NaN for their Hessians and curvatures.

    The limits of many coefficients are as many fits, each near the estimate. Where the family has no shapes, and so one
    optimum, those need only gradients. Newton's method takes all else.
    """
    size, count = jobs.start.shape
    alike = min(size, count) >= _MANY and len(chart.placed) == size and not np.ptp(jobs.args.sample)
    with np.errstate(all="ignore"):
        quick = (
            _by_secants(chart, tables, jobs, constraint) if constraint and alike and max_steps >= secant.STEPS else None
        )
        if quick is None:
            return _by_newton(chart, tables, jobs, max_steps, constraint)
        unknown = np.broadcast_to(np.nan, (size, size, count))
        found = Minimum(quick.x.T, quick.value, unknown, quick.gain, np.zeros(count), unknown[0, 0], quick.steps)
        if (rest := np.flatnonzero(~quick.arrived)).size:
            exact = _by_newton(chart, tables, _of_lanes(jobs, rest), max_steps, constraint)
            for whole, part in zip(found, exact, strict=True):
                if whole.flags.writeable:
                    whole[..., rest] = part
        return found
