"""Limits at the edge of the search. Each is found again with nearer edges, to tell the data's say from the edge's."""

import numpy as np

from ...numerics.types import Bools, Floats
from ...optimisation.status import FAR, NEARLY
from ...solvers.trees import assign, chosen, picked
from ..quantities.quantity import PARAMETER, Quantity
from .contour import SETTLED, Contour, Crossings, Lanes
from .region import NEAR_EDGE, Known
from .thorough import checked

_EXACT = 5e-4
"""A limit that the edge moves by less, on its unconstrained scale, is exact."""
_SHORT_OF_CUTOFF, _RISES_TO_COME = 1e-3, 3
"""A profile is level if it stays short of the cutoff, even should it rise so many times what it last did."""
_SLOWEST_RATE = 0.85
"""Steps that shrink faster than this, as the edge recedes, are summed as a geometric series."""
_LARGE_STEP, _LARGE_STEP_OF_PARAMETER = 0.5, 0.05
"""Steps that do not shrink, and are as large as this, add up to no limit."""
_STAGES, _RIDGE_STEPS = NEAR_EDGE ** np.array([2, 1, 0]), 80
"""A ridge is followed by holding its shape at these shares of the way to the edge, and fitting for so many steps."""


def _within(contour: Contour, share: float, start: Crossings) -> Crossings:
    """The same searches, with the edges at a share of their distance."""
    return contour.narrowed(share).cross(start.continued(), np.full(len(start.q), -np.inf))


def _run_off(contour: Contour, far: Crossings, near: Crossings) -> tuple[Bools, Bools]:
    """The parameters that have themselves run to the edge; and those whose profile is no longer on its way down."""
    region, lanes, each = contour.region, far.lanes, np.arange(len(far.q))
    chart, scale, index = (
        region.problem.chart,
        region.problem.box_scale[lanes.sample],
        lanes.arguments[:, 0].astype(int),
    )
    theta, inner = (region.points(lanes.sample, own.lanes.u).theta for own in (far, near))
    fall = far.fall - chart.edge_penalty([*theta.T], scale)
    rise = np.fmax(fall - near.fall + chart.edge_penalty([*inner.T], scale * NEAR_EDGE), 0.0)
    ran = (region.edge_shares(lanes.sample, lanes.u, theta)[each, index] > NEARLY) & ~np.isin(index, chart.coupled)
    ran &= (lanes.sign * theta[each, index] > FAR) & (fall < region.drop - _SHORT_OF_CUTOFF)
    return ran, fall + _RISES_TO_COME * rise < region.drop


def _tail(first: Floats, last: Floats, quantity: Quantity) -> Floats:
    """What a limit would still gain if the edge receded for ever, from what it gained in the last two steps."""
    with np.errstate(all="ignore"):
        rate = last / first
    shrinking = (rate > 0) & (rate < _SLOWEST_RATE)
    endless = ~shrinking & (last > (_LARGE_STEP_OF_PARAMETER if quantity == PARAMETER else _LARGE_STEP))
    rate = np.where(shrinking, rate, _SLOWEST_RATE)
    return np.where(endless, np.inf, last * rate / (1 - rate))


def _endless_ridge(contour: Contour, lanes: Lanes, u: Floats, shape: int, edge: Floats) -> Bools:
    """Whether the quantity grows without end on a level ridge, from each lane's point u to the edge of a shape.

    Beyond the edge, such a ridge overtakes any limit that lies elsewhere.
    """
    region = contour.region
    points = np.repeat(u[:, None], len(_STAGES), axis=1)
    points[..., shape] = edge[:, None] * _STAGES
    stages = lanes.from_each(points)
    end = region.fit(stages.sample, stages.u, _RIDGE_STEPS, held=shape)
    stages, count = stages._replace(u=end.x.T), len(u)
    fall = np.where(region.believed(stages.sample, stages.u, end.value), end.value, np.nan).reshape(count, -1)
    level = (fall < region.drop).all(1) & (fall[:, 2] + _RISES_TO_COME * (fall[:, 2] - fall[:, 1]) < region.drop)
    # Fits that have not settled scatter across the ridge, which can pass for growth, though not for a run to the edge.
    sure = (end.gain < SETTLED).reshape(count, -1).all(1)
    if contour.quantity == PARAMETER:
        shares = region.edge_shares(stages.sample, stages.u, region.points(stages.sample, stages.u).theta)
        sure |= shares.reshape(*points.shape)[np.arange(count), -1, lanes.arguments[:, 0].astype(int)] > NEAR_EDGE
    with np.errstate(invalid="ignore"):
        first, last = np.diff((stages.sign * contour.values(stages, checked=True)).reshape(count, -1)).T
        return level & sure & (first > 0) & (last > _LARGE_STEP) & (_tail(first, last, contour.quantity) == np.inf)


def _overtaken(contour: Contour, lanes: Lanes, known: Known) -> Bools:
    """The lanes with an `_endless_ridge` on either side. With several shapes there is no one ridge to follow."""
    found, problem = np.zeros(len(lanes.u), bool), contour.region.problem
    shapes = [i for i in contour.region.searched if i not in problem.chart.soft_edged]
    if len(shapes) != 1:
        return found
    (shape,) = shapes
    usual = problem.box_scale[lanes.sample] * problem.chart.box_edges[shape]
    for side, edge in zip((-1, 1), problem.box()[:, lanes.sample, shape], strict=True):
        out = np.where(known.valid, side * known.u[..., shape], -np.inf)
        # A user's bound ends the ridge, where the edge only ends the search.
        if (rows := np.flatnonzero((out.max(1) > FAR) & (side * edge == usual))).size:
            u = known.u[rows, out[rows].argmax(1)]
            found[rows] |= _endless_ridge(contour, picked(lanes, rows), u, shape, edge[rows])
    return found


def without_edges(contour: Contour, found: Crossings, known: Known) -> tuple[Floats, Bools]:
    """Each limit's `distance`, as it would be if the search had no edge; and whether that is an extrapolation."""
    region, lanes, distance = contour.region, found.lanes, found.distance
    shares = region.edge_shares(lanes.sample, lanes.u, region.points(lanes.sample, lanes.u).theta)
    extrapolated = np.zeros(len(distance), bool)
    if (rows := np.flatnonzero((shares.max(-1) > NEAR_EDGE) & ~np.isnan(distance) & ~found.level)).size:
        near = _within(contour, NEAR_EDGE, far := picked(found, rows))
        moved = ~(far.distance - near.distance <= _EXACT)
        if contour.quantity == PARAMETER:
            ran, level = _run_off(contour, far, near)
            distance[rows[ran]], moved = np.where(level, np.inf, np.nan)[ran], moved & ~ran
        if moved.any():  # Within the nearer edges, another branch may reach as far.
            own = checked(contour.narrowed(NEAR_EDGE), picked(near, moved), picked(known, rows[moved]))
            assign(near, moved, chosen(np.isnan(own.distance), picked(near, moved), own))
            extrapolated[rows[moved & np.isnan(near.distance)]] = True  # What the edge does is then not known.
            moved &= far.distance - near.distance > _EXACT
        if moved.any():
            nearest = _within(contour, NEAR_EDGE**2, picked(near, moved)).distance
            first, last = np.diff([nearest, near.distance[moved], far.distance[moved]], axis=0)
            gain = _tail(first, last, contour.quantity)
            distance[rows[moved]] += gain
            extrapolated[rows[moved]] = (gain > _EXACT) & (gain < np.inf)
    if (rows := np.flatnonzero((distance != np.inf) & ~found.level)).size:
        distance[rows[_overtaken(contour, picked(lanes, rows), picked(known, rows))]] = np.inf
    # A search that saw the profile level off, and was then lost in rounding, has shown that the limit is open.
    return np.where(found.level, np.inf, distance), extrapolated
