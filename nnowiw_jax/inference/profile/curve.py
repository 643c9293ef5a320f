"""One parameter's profile log-likelihood, for a plot."""

import dataclasses

import numpy as np

from ...errors import InputError
from ...models.model import Model
from ...numerics.logspace import LARGEST_LOG
from ...numerics.types import Floats
from ...optimisation.search import solve
from ...optimisation.solution import Solution
from ...optimisation.status import FAR
from ..quantities.quantity import PARAMETER
from .extremes import profile_limits
from .region import Region

_POINTS = 60
"""Enough for a smooth line."""
_OPEN_SIDE, _PAST_ZERO = 6.0, 3.0
"""An open side is shown so far from the estimate; and for one that has run off, so far past 0, where the bend is."""


def profile_curve(solution: Solution[Model], index: int, depth: float) -> tuple[Floats, Floats]:
    """Values of a single fit's parameter, and how far the profile is below its maximum there, down to `depth`."""
    problem, end = solution.problem, solution.best
    if problem.estimator.sandwich:
        raise InputError(f"A profile needs a likelihood, which {problem.estimator.name} is not.")
    name, domain = list(problem.space.domains.items())[index]
    limits = profile_limits(Region(solution, depth), PARAMETER, np.full((1, 1, 1), float(index))).limits[0, 0]
    centre = np.clip(end.user[0, index], -LARGEST_LOG, LARGEST_LOG)
    low, high = centre - _OPEN_SIDE, centre + _OPEN_SIDE
    if abs(end.theta[0, index]) > FAR:
        low, high = min(low, -_PAST_ZERO), max(high, _PAST_ZERO)
    low, high = np.clip(np.where(np.isfinite(limits), limits, [low, high]), -LARGEST_LOG, LARGEST_LOG)
    grid = domain.constrain(np.sort(np.append(np.linspace(low, high, _POINTS), centre)))
    held = dataclasses.replace(problem[np.zeros(len(grid), int)], solver="newton", fixed={**problem.fixed, name: grid})
    return grid, solve(held, {}).best.minimum.value - end.minimum.value[0]
