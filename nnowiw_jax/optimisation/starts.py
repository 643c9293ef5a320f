"""Starting points for a search, made from the data."""

import numpy as np

from ..families.domain import namespace
from ..families.formula import Formula
from ..models.chart import EDGE
from ..models.family import FamilyModel
from ..models.family_chart import FamilyChart, assigned
from ..models.model import Model
from ..numerics.types import Floats
from .problem import Problem

_RADII = np.array([3.0, 7.0, 14.0])
"""Starts take turns within these distances of the origin: among ordinary shapes, extreme ones, and near the edge."""
_RATIO_STEPS = 40
"""Fixed-point steps that give the generalised golden ratio to full precision."""
_COUNTS, _THOROUGH_COUNTS = (1, 16, 48, 96, 160), (1, 32, 128, 192, 256)
"""The starts for 0, 1, 2, 3 and more searched coordinates. A single fit can afford more of them than a batch."""
_LEAST_SPAN, _MOST_SPAN = 1e-9, 10.0
"""A start outside the box is folded back over its width: kept above 0, and short enough to stay near that side."""


def _scattered(count: int, dimensions: int, seed: int) -> Floats:
    """The origin, then evenly spread points: a low-discrepancy sequence, from the generalised golden ratio's powers."""
    ratio = 2.0
    for _ in range(_RATIO_STEPS):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    turn, ring = np.divmod(np.arange(count)[:, None], len(_RADII))
    shift = np.random.default_rng(seed).random(dimensions)
    unit = (shift + turn * ratio ** -np.arange(1.0, dimensions + 1) + ring / len(_RADII)) % 1
    points = (2 * unit - 1) * _RADII[ring]
    points[:1] = 0.0
    return points


def _out_to_the_edges(points: Floats, box_scale: Floats) -> Floats:
    """(samples, count, k): the points (count, k), with each coordinate's two extremes moved out with the edges.

    Data that move the edges also move the family's limits, and the basins of those, beyond all the usual starts.
    """
    extreme = (points == points.min(0)) | (points == points.max(0))
    near_edge = np.sign(points) * (EDGE * box_scale[:, None, None] - (EDGE - _RADII[-1]))
    return namespace(box_scale).where(extreme & (box_scale[:, None, None] > 1), near_edge, points)


def searched(problem: Problem[Model]) -> list[int]:
    """The coordinates that the data do not place at once."""
    return [i for i in np.flatnonzero(problem.free).tolist() if i not in problem.chart.placed]


def well_placed(problem: Problem[Model]) -> bool:
    """Whether any point of the chart puts the distribution where the data are."""
    return all(problem.chart.anchored) and problem.space.identity is not None


def matched(problem: Problem[Model]) -> bool:
    """Whether a start with the data's quartiles is a good one. Distances and truncated data can fit elsewhere."""
    model = problem.model
    if not isinstance(model, FamilyModel) or not isinstance(problem.chart, FamilyChart) or model.batch.window:
        return False
    return model.space.scaling is not None and model.space.identity is not None and problem.criterion.close_fit is None


def wide_basins(problem: Problem[Model]) -> bool:
    """Whether starts that are far apart are known to share an optimum. In most families, close ones need not."""
    if not problem.space.wide_basins or problem.bounds or problem.model.censored:
        return False
    if not problem.fixed:
        return well_placed(problem)
    # Fixing any other shape leaves narrower basins.
    space = problem.space
    scale_and_power = space.scaling.placed if isinstance(space, Formula) and space.scaling else ()
    return matched(problem) and problem.fixed.keys() <= {space.parameters[i] for i in scale_and_power}


def start_count(problem: Problem[Model], thorough: bool = False) -> int:
    """How many local fits a search runs."""
    counts = _THOROUGH_COUNTS if thorough and problem.solver_name == "newton" else _COUNTS
    wanted, criterion = counts[min(len(searched(problem)), len(counts) - 1)], problem.criterion
    return min(max(wanted, criterion.fewest_starts), criterion.most_starts)


def candidates(problem: Problem[Model], count: int) -> Floats:
    """(samples, count, p) points in the problem's chart, within its box."""
    (lower, upper), loose = problem.box()[:, :, None], searched(problem)
    xp = namespace(lower)
    points = np.zeros((len(problem.model), count, len(problem.free)))
    if loose:
        points[..., loose] = _scattered(count, len(loose), problem.seed)
        if xp is not np or problem.model.box_scale.max() > 1:
            moved = _out_to_the_edges(points[0][:, loose], problem.model.box_scale)
            points = assigned(xp.asarray(points), np.s_[..., loose], moved)
    points = problem.model.starts(problem.limited, xp.where(problem.free, points, lower), ~problem.free, problem.seed)
    if xp is np and ((lower <= points) & (points <= upper)).all():
        return points
    # Clipping alone would pile a narrow box's starts on its corners.
    span = xp.clip(upper - lower, _LEAST_SPAN, _MOST_SPAN)
    points = xp.where(points < lower, lower + (lower - points) % span, points)
    return xp.clip(xp.where(points > upper, upper - (points - upper) % span, points), lower, upper)
