"""Coefficients with no finite estimate, as that of a level in which no unit has failed."""

from typing import NamedTuple, cast

import numpy as np

from ..models.chart import EDGE
from ..models.model import Model
from ..models.regression.many.model import ManyModel
from ..models.regression.model import RegressionModel
from ..numerics.types import Floats
from ..optimisation import starts
from ..optimisation.descent import local_fits
from ..optimisation.solution import Solution
from ..optimisation.status import CONVERGED, FAILED, on_limit
from .findings import NO_ERRORS, limits_listed
from .identifiability import NO_LOSS

Regression = RegressionModel | ManyModel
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


def _outwards(solution: Solution[Regression]) -> Floats:
    """(samples, p + m): the part of each estimate, in u, that lies in directions where the likelihood has gone flat."""
    problem, end, chart = solution.problem, solution.best.minimum, solution.problem.chart
    moving = problem.free & ~(on_limit(end.x, *problem.box()) & np.isin(chart.space.parameters, [*problem.bounds]))
    targets = problem.model.link.targets
    moving[:, [j for j in starts.searched(problem) if j + 1 not in targets and j not in chart.soft_edged]] = False
    curvatures, vectors = np.linalg.eigh(
        np.where(moving[:, None] & moving[..., None], end.hessian, np.eye(len(moving.T)))
    )
    flat = vectors * (np.abs(curvatures) < np.where(end.step_length > _AT_REST, _FLAT, _ROUNDING)[:, None])[:, None]
    return (flat @ (flat.mT @ (end.x * moving)[..., None]))[..., 0] * moving


def _heading(solution: Solution[Regression], outwards: Floats) -> Floats:
    """(samples, p + m): 1 or -1 for each parameter that runs off with the coefficients, and else 0."""
    problem, end = solution.problem.by_newton(), solution.best
    model, u, p = problem.model, end.minimum.x, len(problem.model.base.space.domains)
    size = np.abs(outwards[:, p:]).max(-1, keepdims=True)
    # With the coefficients held further out the fit must be no worse, and with them brought back it must be.
    push = np.maximum(_LEAST_PUSH, size)
    points = np.stack([u + outwards * push / size, u - outwards, u, u], 1)
    points[:, 2:, p:] = points[:, :2, p:]
    box = np.repeat(problem.box()[:, :, None], points.shape[1], 2)
    box[..., p:] = points[..., p:]
    probes = local_fits(problem, np.clip(points, *box), box=box)
    loss = (probes.objective - end.objective[:, None]).reshape(-1, 2, 2)
    further, back = np.fmin.reduce(loss, 1).T
    change = probes.user[np.arange(len(u)), 2 * np.nan_to_num(loss[..., 0], nan=np.inf).argmin(1)] - end.user
    change[:, :p] /= np.minimum(model.base.batch.spread, 1.0)[:, None]
    change[:, p:] *= model.design.ranges
    least = np.where(np.array(problem.chart.edges) == EDGE, _FOLLOWS_IN_LOG, _FOLLOWS * push)
    return np.where(((further < NO_LOSS) & (back > NO_LOSS))[:, None] & (np.abs(change) > least), np.sign(change), 0.0)


def runaways(solution: Solution[Model]) -> Floats:
    """(samples, p + m): 1 or -1 for each parameter that separation sends off, and else 0. Only a regression has any."""
    best, found = solution.best, np.zeros(solution.best.user.shape)
    doubtful = (best.status != CONVERGED) | (best.minimum.curvature < _FLAT)
    rows = np.flatnonzero(doubtful & (best.status != FAILED) & np.isnan(best.spike))
    if solution.problem.chart.has_covariates and rows.size:
        some = cast("Solution[Regression]", solution[rows])
        outwards, p = _outwards(some), len(some.problem.model.base.space.domains)
        if (far := np.flatnonzero(np.abs(outwards[:, p:]).max(-1, initial=0.0) >= 1)).size:
            found[rows[far]] = _heading(some[far], outwards[far])
    return found


def separation(solution: Solution[Model]) -> Separation | None:
    """That of a single fit, if it has any."""
    ends = zip(solution.problem.space.domains.items(), runaways(solution)[0], strict=True)
    heading: dict[str, float | None] = {name: d.high if sign > 0 else d.low for (name, d), sign in ends if sign}
    return Separation(heading) if heading and not solution.redundancies else None
