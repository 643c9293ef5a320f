"""Coefficients with no finite estimate, as that of a level in which no unit has failed."""

from typing import NamedTuple

import numpy as np

from ..models.regression.model import RegressionModel
from ..optimisation import starts
from ..optimisation.solution import Solution
from ..optimisation.status import FAILED, on_limit
from .findings import NO_ERRORS, listed

_FLAT = 1e-3
"""Far less curvature than one failure gives."""


class Separation(NamedTuple):
    """Coefficients that run off, and whether each does so upwards."""

    heading: dict[str, bool]

    @property
    def note(self) -> str:
        limits = listed(f"{name} → {'∞' if up else '-∞'}" for name, up in self.heading.items())
        return (
            f"The likelihood keeps rising as {limits}, as it does where a level has no failures. Those estimates are "
            f"merely where the search stopped, {NO_ERRORS}; the others and the profile limits hold. Merge such a level "
            "with another, or leave its rows out."
        )


def separation(solution: Solution[RegressionModel]) -> Separation | None:
    """Finds them from the part of the estimate that lies in directions where the likelihood has gone flat."""
    problem, end = solution.problem, solution.best.pick(0).minimum
    model, p = problem.model, len(problem.model.base.space.domains)
    if solution.best.status[0] == FAILED or not np.isnan(solution.best.spike[0]):
        return None
    moving = problem.free & ~on_limit(end.x, *problem.box()[:, 0])
    moving[
        [i for i in starts.searched(problem) if i + 1 not in model.link.targets and i not in problem.chart.soft_edged]
    ] = False
    curvatures, vectors = np.linalg.eigh(end.hessian[np.ix_(moving, moving)])
    # At a true maximum, however weak, Newton's last step is next to nothing.
    flat, outwards = vectors[:, np.abs(curvatures) < (_FLAT if end.step_length > 1e-5 else 1e-7)], np.zeros(len(end.x))
    outwards[moving] = flat @ (flat.T @ end.x[moving])
    moves = model.design.turn @ outwards[p:] * model.design.ranges
    named = np.abs(moves) > max(0.5, 0.1 * np.abs(moves).max(initial=0.0))
    heading = {
        name: bool(x > 0) for name, x, ran in zip(problem.space.parameters[p:], moves, named, strict=True) if ran
    }
    return Separation(heading) if heading else None
