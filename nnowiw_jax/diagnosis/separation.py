"""Coefficients with no finite estimate, as that of a level in which no unit has failed."""

from typing import NamedTuple

import numpy as np

from ..models.chart import EDGE
from ..models.model import Model
from ..models.regression.chart import RegressionChart
from ..numerics.types import Floats
from ..optimisation import starts
from ..optimisation.descent import local_fits
from ..optimisation.solution import Solution
from ..optimisation.status import CONVERGED, FAILED, on_limit
from .findings import NO_ERRORS, limits_listed
from .identifiability import NO_LOSS

_FLAT, _ROUNDING = 1e-3, 1e-7
"""Far less curvature than one failure gives; and what counts as none where Newton's method has come to rest."""
_AT_REST = 1e-5
"""At a true maximum, however weak, Newton's last step is shorter."""
_LEAST_PUSH = 10.0
"""A runaway is tried twice as far out, and at least so much further."""
_FOLLOWS, _FOLLOWS_IN_LOG = 0.02, 0.2
"""A coefficient or a scale runs off too if it follows by the first share of the push, and a shape if it moves by the
second figure, as one that only doubles with them does. One that has settled moves far less."""


class Separation(NamedTuple):
    """Coefficients that run off, and any parameters that go with them, with where to."""

    heading: dict[str, float | None]

    @property
    def note(self) -> str:
        return (
            f"The likelihood keeps rising as {limits_listed(self.heading)}, because the terms separate some rows from "
            f"the rest, as where a level has no failures. Those estimates are merely where the search stopped, "
            f"{NO_ERRORS}; the profile limits hold. Merge such a level with another, or use fewer terms."
        )


def _outwards(solution: Solution[Model], chart: RegressionChart, i: int) -> Floats:
    """The part of one sample's estimate, in u, that lies in directions where the likelihood has gone flat."""
    problem, end = solution.problem[i], solution.best.pick(i).minimum
    moving = problem.free & (
        ~on_limit(end.x, *problem.box()[:, 0]) | ~np.isin(chart.space.parameters, [*problem.bounds])
    )
    moving[[j for j in starts.searched(problem) if j + 1 not in chart.link.targets and j not in chart.soft_edged]] = (
        False
    )
    curvatures, vectors = np.linalg.eigh(end.hessian[np.ix_(moving, moving)])
    flat = vectors[:, np.abs(curvatures) < (_FLAT if end.step_length > _AT_REST else _ROUNDING)]
    found = np.zeros(len(end.x))
    found[moving] = flat @ (flat.T @ end.x[moving])
    return found


def _heading(solution: Solution[Model], chart: RegressionChart, i: int) -> Floats:
    """(p + m,): 1 or -1 for each parameter of one sample that runs off with the coefficients, and else 0."""
    problem, end, p = solution.problem[i].by_newton(), solution.best.pick([i]), len(chart.base.edges)
    outwards, u = _outwards(solution, chart, i), end.minimum.x[0]
    if (size := np.abs(outwards[p:]).max(initial=0.0)) < 1:
        return np.zeros(len(u))
    # With the coefficients held further out the fit must be no worse, and with them brought back it must be.
    push, (lower, upper) = max(_LEAST_PUSH, size), problem.box()
    points = np.array([u + outwards * push / size, u - outwards, *[u] * 2])
    points[2:, p:] = points[:2, p:]
    box = np.repeat([lower, upper], len(points), 1)
    box[..., p:] = points[:, p:]
    probes = local_fits(problem, np.clip(points, *box)[None], box=box[:, None]).pick(0)
    loss = (probes.objective - end.objective).reshape(2, 2)
    further, back = np.fmin.reduce(loss)
    if not (further < NO_LOSS < back):
        return np.zeros(len(u))
    change = probes.user[2 * np.nanargmin(loss[:, 0])] - end.user[0]
    change *= np.append(np.full(p, 1 / min(problem.model.margins[0].batch.spread[0], 1.0)), chart.design.ranges)
    least = np.where(np.array(chart.edges) == EDGE, _FOLLOWS_IN_LOG, _FOLLOWS * push)
    return np.where(np.abs(change) > least, np.sign(change), 0.0)


def runaways(solution: Solution[Model]) -> Floats:
    """(samples, p + m): 1 or -1 for each parameter that separation sends off, and else 0. Only a regression has any."""
    best, chart, found = solution.best, solution.problem.chart, np.zeros(solution.best.user.shape)
    if isinstance(chart, RegressionChart):
        doubtful = (best.status != CONVERGED) | (best.minimum.curvature < _FLAT)
        for i in np.flatnonzero(doubtful & (best.status != FAILED) & np.isnan(best.spike)).tolist():
            found[i] = _heading(solution, chart, i)
    return found


def separation(solution: Solution[Model]) -> Separation | None:
    """That of a single fit, if it has any."""
    ends = zip(solution.problem.space.domains.items(), runaways(solution)[0], strict=True)
    heading: dict[str, float | None] = {name: d.high if sign > 0 else d.low for (name, d), sign in ends if sign}
    return Separation(heading) if heading and not solution.redundancies else None
