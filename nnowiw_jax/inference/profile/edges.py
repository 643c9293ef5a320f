"""Limits at the edge of the search. Each is found again with nearer edges, to tell the data's say from the edge's."""

import numpy as np

from ...numerics.types import Bools, Floats
from ...optimisation.status import FAR, NEARLY
from ...solvers.trees import assign, chosen, picked
from ..quantities.quantity import PARAMETER
from .contour import Contour, Crossings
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


def _still_to_come(contour: Contour, far: Crossings, near: Crossings) -> Floats:
    """What each limit would gain if the edge receded for ever, from what it gained in the last two steps."""
    last = far.distance - near.distance
    with np.errstate(all="ignore"):
        rate = last / (near.distance - _within(contour, NEAR_EDGE**2, near).distance)
    shrinking = (rate > 0) & (rate < _SLOWEST_RATE)
    endless = ~shrinking & (last > (_LARGE_STEP_OF_PARAMETER if contour.quantity == PARAMETER else _LARGE_STEP))
    rate = np.where(shrinking, rate, _SLOWEST_RATE)
    return np.where(endless, np.inf, last * rate / (1 - rate))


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
            gain = _still_to_come(contour, picked(far, moved), picked(near, moved))
            distance[rows[moved]] += gain
            extrapolated[rows[moved]] = (gain > _EXACT) & (gain < np.inf)
    # A search that saw the profile level off, and was then lost in rounding, has shown that the limit is open.
    return np.where(found.level, np.inf, distance), extrapolated
