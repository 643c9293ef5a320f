"""Starting points for a search, made from the data."""

from __future__ import annotations

import numpy as np

from ..numerics.kernels import Floats
from .batch import Batch, typical_values
from .chart import Chart
from .problem import Problem


def _scattered(count: int, dimensions: int, seed: int) -> Floats:
    """The origin, then evenly spread points, alternately within 3, 7 and 14 of it."""
    ratio = 2.0  # Becomes the generalised golden ratio, whose powers give a low-discrepancy sequence.
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = np.arange(count)[:, None]
    unit = (
        np.random.default_rng(seed).random(dimensions)
        + steps // 3 * ratio ** -np.arange(1.0, dimensions + 1)
        + steps % 3 / 3
    ) % 1
    return (2 * unit - 1) * np.array([3.0, 7.0, 14.0])[steps % 3] * (steps > 0)


def searched(problem: Problem) -> list[int]:
    """The coordinates that the data do not place at once."""
    p, scaling = len(problem.family.parameters), problem.family._scaling
    placed = {i % p for i in scaling.placed} if scaling and problem.chart.anchored else set()
    return [i for i in range(p) if problem.free[i] and i not in placed]


def well_placed(problem: Problem) -> bool:
    """Whether any point of the chart puts the distribution where the data are."""
    return problem.chart.anchored and problem.family._identity is not None


def start_count(problem: Problem, thorough: bool = False) -> int:
    """How many local fits a search runs."""
    counts = (1, 32, 128, 192, 256) if thorough and problem.solver_name == "newton" else (1, 16, 48, 96, 160)
    return counts[min(len(searched(problem)), 4)]


def candidates(problem: Problem, batch: Batch, count: int) -> Floats:
    """(samples, count, p) points in the problem's chart, within its box."""
    family, chart = problem.family, problem.chart
    lower, upper = (limit[:, None] for limit in problem.box(len(batch)))
    points = np.zeros((len(batch), count, len(family.parameters)))
    loose = searched(problem)
    if loose:
        points[..., loose] = _scattered(count, len(loose), problem.seed)
    if not chart.anchored:
        points = _placed(problem, batch, points, lower, upper)
    if ((lower <= points) & (points <= upper)).all():
        return points
    # Clipping alone would pile a narrow box's starts on its corners.
    span = np.clip(upper - lower, 1e-9, 10.0)
    points = np.where(points < lower, lower + (lower - points) % span, points)
    return np.clip(np.where(points > upper, upper - (points - upper) % span, points), lower, upper)


def _placed(problem: Problem, batch: Batch, points: Floats, lower: Floats, upper: Floats) -> Floats:
    """Scattered points moved to where the data are, for a chart that does not do so itself."""
    family, scaling = problem.family, problem.family._scaling
    if scaling is None:
        # Any parameter may carry the unit, either way up.
        typical = batch.low if batch.high is None else typical_values(batch.low, batch.high)
        signs = np.random.default_rng(problem.seed).integers(-1, 2, points.shape[1:])
        return points + signs * typical.mean(-1)[:, None, None]
    frame, centre = problem.frame(batch), batch.centre[:, None]
    frame = frame._replace(spread=frame.spread[:, None], shift=frame.shift[:, None])
    user = Chart(family, False).locate(points, frame._replace(shift=0.0), centre).user
    matched = np.where(lower == upper, lower, points)[:, ::2]
    matched[..., list(scaling.placed)] = 0.0
    user[:, ::2] = Chart(family, True).locate(matched, frame, centre).user
    return np.nan_to_num(problem.chart.find(user, frame, centre))
