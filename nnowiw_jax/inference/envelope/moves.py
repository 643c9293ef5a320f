"""Where the values should move, to raise a figure of their fit.

Every estimator treats the values alike, so the figure's slope in a value is one curve: the derivative of its influence
function. A few dozen refits measure that curve for any number of rows, any estimator and any figure, and at a fit on
the edge of the parameter space too. It gives the gradient, and its integral tells what a jump across an interval gains.
"""

import numpy as np

from ...numerics.types import Floats, Ints
from .inside import Inside

_MOST_GROUPS = 40
_LADDER = np.array([1 / 3000, 1 / 300, 1 / 30, 1 / 8, 0.3, 0.6, 1, 2, 4, 16, 1e9])
"""Steps along the gradient, as multiples of the last. The longest ends in the corner that the gradient favours."""
_PLACES = np.linspace(0, 1, 5)
"""Where in its interval a value may jump to."""
_SHARES = (1.0, 0.5, 0.25, 0.06)
"""Of the rows whose jumps promise a gain, those that jump together."""
_SINGLES, _PAIRS = 10, 3
"""In a small sample a jump may gain though it promises a loss. So many rows try one alone; and so many that go up
try one with each of as many that go down."""
_NODES = 200


def groups_of(rows: int) -> Ints:
    """The group of each rank. A group's rows are probed together; those in the tails, where slopes differ, alone."""
    if rows <= _MOST_GROUPS:
        return np.arange(rows)
    cuts = rows / (1 + np.exp(np.linspace(1, -1, _MOST_GROUPS - 1) * np.log(rows)))
    return np.searchsorted(np.unique(cuts.round().clip(1, rows - 1)), np.arange(rows), "right")


def _jumps(inside: Inside, point: Floats, at: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Each row's best place away from its own, and the gain that it promises, from the slopes `at` some log x."""
    now, places = inside.logs(point), inside.logs(_PLACES[:, None])
    nodes = np.union1d(np.linspace(places.min(), places.max(), _NODES), at)
    curve = np.interp(nodes, at, slopes)
    influence = np.append(0.0, np.cumsum(np.diff(nodes) * (curve[1:] + curve[:-1]) / 2))
    gains = inside.weights * (np.interp(places, nodes, influence) - np.interp(now, nodes, influence))
    away = (np.abs(_PLACES[:, None] - point) > 0.4) & (inside.width > 0)
    gains = np.where(away, gains, -np.inf)
    return _PLACES[gains.argmax(0)], gains.max(0)


def moves(inside: Inside, point: Floats, group: Ints, rises: Floats, step: float) -> tuple[Floats, Floats]:
    """The points (moves, rows) to try, and the `step` that each would leave for the next time.

    `group` is each row's, and `rises` the figure's slope as each group moves.
    """
    now, units = inside.logs(point), np.bincount(group, inside.weights)
    at, slopes = np.bincount(group, inside.weights * now) / units, np.nan_to_num(rises, posinf=0, neginf=0) / units
    gradient = np.where(np.bincount(group)[group] == 1, slopes[group], np.interp(now, at, slopes))
    free = np.where(gradient > 0, point < 1, point > 0) & (inside.width > 0)
    direction = np.where(free, gradient, 0.0) / (np.abs(gradient[free]).max(initial=0.0) or 1.0)
    steps = step * _LADDER
    along = np.where(free, inside.nearest(now + steps[:, None] * direction), point)

    places, gains = _jumps(inside, point, at, slopes)
    order = np.argsort(-gains, kind="stable")
    up, down = order[(places > point)[order]], order[(places < point)[order]]
    sets = [order[: int(share * np.sum(gains > 0))] for share in _SHARES]
    sets += [order[i : i + 1] for i in range(_SINGLES)]
    sets += [np.append(up[i : i + 1], down[j : j + 1]) for i in range(_PAIRS) for j in range(_PAIRS)]
    jumps = np.tile(point, (len(sets), 1))
    for jump, rows in zip(jumps, sets, strict=True):
        jump[rows] = places[rows]
    widest = inside.width.max()
    return np.vstack([along, jumps]), np.append(np.minimum(steps, widest), np.full(len(sets), widest / 4))
