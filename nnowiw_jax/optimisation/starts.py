"""Starting points for a search, made from the data."""

import numpy as np

from ..models.model import Model
from ..numerics.types import Floats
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


def searched(problem: Problem[Model]) -> list[int]:
    """The coordinates that the data do not place at once."""
    return [i for i in np.flatnonzero(problem.free).tolist() if i not in problem.chart.placed]


def well_placed(problem: Problem[Model]) -> bool:
    """Whether any point of the chart puts the distribution where the data are."""
    return all(problem.chart.anchored) and problem.space.identity is not None


def wide_basins(problem: Problem[Model]) -> bool:
    """Whether starts that are far apart are known to share an optimum. In most families, close ones need not."""
    plain = well_placed(problem) and not (problem.limited or problem.model.censored)
    return plain and problem.space.identity == "new_odd_weibull:inverse_weibull"


def start_count(problem: Problem[Model], thorough: bool = False) -> int:
    """How many local fits a search runs."""
    counts = (1, 32, 128, 192, 256) if thorough and problem.solver_name == "newton" else (1, 16, 48, 96, 160)
    return min(counts[min(len(searched(problem)), 4)], problem.criterion.most_starts)


def candidates(problem: Problem[Model], count: int) -> Floats:
    """(samples, count, p) points in the problem's chart, within its box."""
    (lower, upper), loose = problem.box()[:, :, None], searched(problem)
    points = np.zeros((len(problem.model), count, len(problem.free)))
    if loose:
        points[..., loose] = _scattered(count, len(loose), problem.seed)
    points = problem.model.starts(problem.limited, np.where(problem.free, points, lower), ~problem.free, problem.seed)
    if ((lower <= points) & (points <= upper)).all():
        return points
    # Clipping alone would pile a narrow box's starts on its corners.
    span = np.clip(upper - lower, 1e-9, 10.0)
    points = np.where(points < lower, lower + (lower - points) % span, points)
    return np.clip(np.where(points > upper, upper - (points - upper) % span, points), lower, upper)
