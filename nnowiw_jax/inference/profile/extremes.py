"""Profile-likelihood limits: the extremes of a quantity over each sample's likelihood region.

Most regions are nearly ellipsoids, and there a limit is a few fits away from Wald's. Every limit found so is checked,
and only those that fail go on to the thorough search.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.types import Bools, Floats
from ...optimisation.status import CONVERGED
from ...solvers.trees import assign, picked
from ..quantities.asking import points_of
from ..quantities.quantity import Quantity
from .contour import BEYOND_FLOAT, Contour, Crossings, Lanes, scaled
from .edges import without_edges
from .region import BETTER, NEAR_EDGE, POOL, Known, Region
from .thorough import LONGEST_UNIT, SAME_FIT, thoroughly

_QUICK_ROUNDS, _QUICK_TOLERANCE = 4, 2e-3
"""In a regular region the rest of the way is taken along the slope, with an error of about its square."""
_REGULAR = 2.0
"""A region is regular if it reaches less than this factor beyond Wald's ellipsoid, and no limit falls as far short."""
_SHAPE_SPAN = 5.0
"""Nor is it regular if it reaches so far along a shape. A flat ellipsoid would hold even the family's limits."""
_NO_ERROR = 1e-15
"""The least standard error of q, for a quantity that does not move at the estimate."""
_BLIND_TARGET, _BLIND_UNIT = -4.0, 0.1
"""For a search whose estimate is infinite, and so gives no standard error: it starts well inside, with short moves."""
_LANES_AT_ONCE = 2**16
"""The thorough search takes so many limits at once that their known points make this many lanes."""
_MANY_QUANTITIES = 4
"""With several shapes, the limits of so many take over a thousand steps, which one kernel runs four times as fast."""
_OUTWARDS = np.array([0.0, 1e-3, 1e-2])
"""How much further from the estimate a stalled search looks for an infinite value, which no fit can step onto."""
_NUDGE = 1e-3
"""A limit on the border of the infinite values is judged at this share of the way to a finite one."""
_SMALL_ERROR, _SMALL_SHARE = 1e-3, 0.01
"""A search's rule may differ from the checked one by so much, or by this share of the penalty's unit."""
_NEAR_ZERO, _DEEPER = 1e-3, 1e-150
"""A user's function with a limit under this share of its size is searched again, as a logarithm down to the second."""


class Profile(NamedTuple):
    """Limits on the quantity's own scale, with the lower and the upper on the last axis."""

    limits: Floats
    """∓∞ if open, and NaN if missing."""
    extrapolated: Bools
    """Those that are only approached, towards the edge of the parameter space."""
    better: Bools
    """Those whose search met a fit that is better than the estimate."""
    presumed: Bools
    """Those that are the infinite estimate, because no point of the region was found with a finite value."""

    @staticmethod
    def of(limits: Floats) -> "Profile":
        """Limits of which there is nothing more to say."""
        return Profile(limits, *np.zeros((3, *limits.shape), bool))


class _Wald(NamedTuple):
    """Lanes that stand at the estimate, with its q as their target and its standard error as their unit."""

    lanes: Lanes
    u: Floats
    """Wald's limit in the coordinates; NaN if there is none."""
    q: Floats
    """Wald's limit."""


def _origins(contour: Contour, arguments: Floats, estimate: Floats) -> Floats:
    """(samples, count): where q is 0. A time is measured from the data's middle, so that no unit is special."""
    if contour.quantity.plain:
        return np.where(np.isfinite(estimate), estimate, 0.0)
    if (dimension := contour.quantity.dimension) == 0:
        return np.zeros(estimate.shape)
    middle = np.asarray(contour.region.problem.model.margins[0].batch.middle)[:, None]
    return middle * (arguments[..., 0] if dimension is None else np.full(estimate.shape, dimension))


def _wald(contour: Contour, arguments: Floats, wanted: Bools, depth: float) -> _Wald:
    """A lane for each side of each `wanted` quantity (samples, count). `depth` is a factor on a function's `size`."""
    region, quantity, at = contour.region, contour.quantity, points_of(contour.region.solution)
    value, slopes = quantity.values(at, arguments), quantity.slopes(at, arguments, region.along_axes)
    with np.errstate(all="ignore"):
        largest = np.abs(slopes).max(-1)  # Squares of the slopes themselves could overflow.
        error = largest * np.linalg.norm(slopes / largest[..., None], axis=-1)
        steps = (slopes / error[..., None]) @ region.axes
        size = depth * np.fmax(np.abs(value), error)
        size = np.where((size > 0) & (size < np.inf), size, 1.0)
        error = error / np.hypot(size, value) if quantity.plain else error
        value = scaled(quantity, value, size)
    origin = _origins(contour, arguments, value)
    rows = tuple(np.repeat(x, 2) for x in np.nonzero(wanted))
    sign, radius = np.tile([-1.0, 1.0], wanted.sum()), np.sqrt(2 * region.drop)
    value, error, u = value[rows], error[rows], region.solution.best.minimum.x[rows[0]]
    lanes = Lanes(rows[0], u, arguments[rows], size[rows], origin[rows], sign, sign, sign)
    with np.errstate(all="ignore"):
        blind, unit = ~np.isfinite(value), np.fmax(error / np.hypot(1.0, value - lanes.origin), _NO_ERROR)
        lanes = lanes._replace(
            target=np.where(blind, _BLIND_TARGET, lanes.q_of(value)),
            unit=np.where(blind, _BLIND_UNIT, np.minimum(unit, LONGEST_UNIT)),
        )
        return _Wald(lanes, u + (sign * radius)[:, None] * steps[rows], lanes.q_of(value + sign * radius * error))


def _q_at(contour: Contour, lanes: Lanes, known: Known, *, checked: bool = False) -> Floats:
    """(lanes, points): q at each lane's known points, or NaN. The two sides of a quantity share the work."""
    own = np.append(True, (np.diff(lanes.sample) != 0) | (np.diff(lanes.arguments, axis=0) != 0).any(-1))
    values, rows = np.full(known.valid[own].shape, np.nan), np.nonzero(known.valid[own])
    values[rows] = contour.values(picked(picked(lanes, own), rows[0])._replace(u=known.u[own][rows]), checked=checked)
    return lanes.q_of(values[own.cumsum() - 1])


def _quickly(contour: Contour, wald: _Wald, known: Known) -> tuple[Crossings, Bools]:
    """Searches from Wald's limits, and which of them pass the check."""
    region, (home, u, q), radius = contour.region, wald, np.sqrt(2 * contour.region.drop)
    lanes = home._replace(u=u).aimed(q, radius / home.unit, home.unit)
    found = contour.cross(lanes, home.target, patience=1, rounds=_QUICK_ROUNDS, tolerance=_QUICK_TOLERANCE)
    sample, u = found.lanes.sample, found.lanes.u
    good = found.crossed & (np.abs(np.log(region.radii(sample, u[:, None])[:, 0] + _NO_ERROR)) < np.log(_REGULAR))
    good &= region.edge_shares(sample, u, region.points(sample, u).theta).max(-1) < NEAR_EDGE
    good &= region.believed(sample, u, found.fall) & ~(_q_at(contour, home, known) > found.q[:, None]).any(1)
    if (rows := np.flatnonzero(good)).size:  # A fit that comes another way, from the estimate, must agree.
        again = contour.fit(picked(found.lanes._replace(u=home.u), rows))
        good[rows] = np.abs(again.value - found.penalised[rows]) < SAME_FIT
    return found, good


def _regular(contour: Contour, wald: _Wald) -> tuple[Bools, Known]:
    """The lanes for which the quick search is worth trying, and known points of the region of each of those."""
    region, sample = contour.region, wald.lanes.sample
    tried = (region.solution.best.status[sample] == CONVERGED) & np.isfinite(wald.u).all(-1) & np.isfinite(wald.q)
    tried &= len(region.searched) < 2  # With several shapes, even a compact region can have branches.
    if contour.quantity.costly and tried.any():  # The search's rule is finite even where the integral diverges.
        tried[tried] = np.isfinite(contour.values(picked(wald.lanes, tried), checked=True))
    if not tried.any():
        return tried, Known(np.empty((0, 0, 0)), np.empty((0, 0), bool))
    if not region.searched:
        return tried, picked(region.ring, sample[tried])
    known = region.survey(sample[tried])
    compact = region.radii(sample[tried], known.u).max(1) < _REGULAR
    compact &= np.abs(known.u - known.u[:, :1])[..., region.searched].max((1, 2)) < _SHAPE_SPAN
    tried[tried] = compact
    return tried, picked(known, compact)


def _infinite_nearby(contour: Contour, lanes: Lanes) -> Bools:
    """Whether q is infinite at a point of the region where each lane stands, or just beyond."""
    estimate = contour.region.solution.best.minimum.x[lanes.sample, None]
    nearby = lanes.from_each(lanes.u[:, None] + _OUTWARDS[:, None] * (lanes.u[:, None] - estimate))
    end = contour.region.fit(nearby.sample, nearby.u, 0)
    endless = nearby.q_of(contour.values(nearby._replace(u=end.x.T), checked=True)) == np.inf
    return (endless & (end.value < contour.region.drop)).reshape(len(lanes.u), -1).any(1)


def _rechecked(contour: Contour, found: Crossings, distance: Floats, finite: Floats) -> Floats:
    """`distance`, with the search's integrals computed again by the checked rule; NaN where the two disagree.

    `finite` (lanes, p) is a point of each region at which the quantity is finite, or NaN.
    """

    def both(lanes: Lanes) -> Floats:
        return np.array([lanes.sign * contour.values(lanes, checked=checked) for checked in (False, True)])

    lanes, has_finite = found.lanes, ~np.isnan(finite[:, 0])
    rough, exact = figures = both(lanes)
    # A limit can lie on the very border of the members whose integral diverges, and is then judged just inside it.
    if (rows := np.flatnonzero((exact == -np.inf) & has_finite)).size:
        figures[:, rows] = both(picked(lanes._replace(u=lanes.u + _NUDGE * (finite - lanes.u)), rows))
    with np.errstate(invalid="ignore"):
        error = np.where(exact == rough, 0.0, exact - rough)
        unit = np.where(found.crossed, lanes.unit * np.hypot(1.0, distance), 0.0)
        # Whatever is beyond float64 by both rules needs no more accuracy, and nor does an open limit.
        agreed = np.minimum(rough, exact) - lanes.sign * lanes.origin > BEYOND_FLOAT
        agreed |= (np.abs(error) < np.fmax(_SMALL_ERROR, _SMALL_SHARE * unit)) | ((distance == np.inf) & (error > 0))
        endless = ((exact == np.inf) | ((exact == -np.inf) & ~has_finite)) & ~np.isnan(distance)
        checked = np.where(endless, exact, np.where(agreed, distance + error, np.nan))
    # A search that stops on its way in from beyond float64 has only stalled, among integrals that it cannot follow.
    checked[~found.crossed & np.isfinite(distance) & (distance < -BEYOND_FLOAT)] = np.nan
    if (rows := np.flatnonzero(~found.crossed & ~np.isinf(checked))).size:
        checked[rows] = np.where(_infinite_nearby(contour, picked(lanes, rows)), np.inf, checked[rows])
    return checked


def _reported(contour: Contour, found: Crossings, distance: Floats, extrapolated: Bools, finite: Floats) -> Profile:
    """The limits on the unconstrained scale. See `_rechecked` for `finite`."""
    distance = _rechecked(contour, found, distance, finite) if contour.quantity.costly else distance
    limits = found.lanes.origin + found.lanes.sign * distance
    better = (found.fall < -BETTER) & ~np.isnan(found.distance)
    return Profile(limits, extrapolated & np.isfinite(limits), better, distance == -np.inf)


def _irregular(contour: Contour, lanes: Lanes) -> Profile:
    """Limits by the thorough search. One is open at once if q is infinite at a known point of the region.

    An integral that is beyond float64 counts as infinite, since a search could not follow it further.
    """
    known = contour.region.survey(lanes.sample)
    q = _q_at(contour, lanes, known)
    exact = _q_at(contour, lanes, known, checked=True) if contour.quantity.costly else q
    opened = ((exact == np.inf) | ((exact > np.arcsinh(BEYOND_FLOAT)) & contour.quantity.costly)).any(1)
    presumed = (
        ~opened & ~(np.isfinite(q) | np.isfinite(exact)).any(1) & (exact[:, 0] == -np.inf) & contour.quantity.costly
    )
    found = Profile.of(lanes.sign * np.where(opened, np.inf, -np.inf))._replace(presumed=presumed)
    if (rows := np.flatnonzero(~opened & ~presumed)).size:
        ended = thoroughly(contour, picked(lanes, rows), known := picked(known, rows), q[rows])
        usable = np.isfinite(exact[rows])
        finite = np.where(
            np.any(usable, axis=1, keepdims=True), known.u[np.arange(len(rows)), usable.argmax(1)], np.nan
        )
        assign(found, rows, _reported(contour, ended, *without_edges(contour, ended, known), finite))
    return found


def _limits(contour: Contour, wald: _Wald) -> Profile:
    """The limit of each lane, on the quantity's own scale."""
    found, left = Profile.of(np.full(len(wald.q), np.nan)), np.ones(len(wald.q), bool)
    tried, known = _regular(contour, wald)
    if tried.any():
        ended, good = _quickly(contour, picked(wald, tried), known)
        if (rows := np.flatnonzero(tried)[good]).size:
            ended, left[rows] = picked(ended, good), False
            assign(
                found, rows, _reported(contour, ended, ended.distance, np.zeros(len(rows), bool), wald.lanes.u[rows])
            )
    rows, block = np.flatnonzero(left), _LANES_AT_ONCE // POOL
    for some in (rows[begin : begin + block] for begin in range(0, len(rows), block)):
        assign(found, some, _irregular(contour, picked(wald.lanes, some)))
    with np.errstate(over="ignore"):
        return found._replace(limits=wald.lanes.size * np.sinh(found.limits)) if contour.quantity.plain else found


def _near_zero(contour: Contour, arguments: Floats, wanted: Bools, first: Profile, size: Floats) -> Profile:
    """A user's function's limits, with those that have come close to 0 found again to their relative accuracy."""
    estimate = contour.quantity.values(points_of(contour.region.solution), arguments)[wanted].repeat(2)
    towards_zero = np.tile([-1.0, 1.0], wanted.sum()) * estimate < 0
    with np.errstate(invalid="ignore"):
        close = ~((np.abs(first.limits) > _NEAR_ZERO * size) | (first.limits * estimate < 0))
    if not (rows := np.flatnonzero(towards_zero & close)).size:
        return first
    second = _limits(contour, picked(_wald(contour, arguments, wanted, _DEEPER), rows))
    # On this scale an open limit has either run to 0, or passed it. The first search would have seen the latter.
    ran_to_zero = np.isinf(second.limits) & ~np.isnan(first.limits[rows])
    second.limits[ran_to_zero] = 0.0
    good = ran_to_zero | (second.limits * estimate[rows] > 0)
    assign(first, rows[good], picked(second, good))
    return first


def profile_limits(region: Region, quantity: Quantity, arguments: Floats, wanted: Bools | bool = True) -> Profile:
    """(samples, count, 2): the `wanted` limits of a quantity, for its arguments (samples, count, k); or NaN."""
    wanted = np.broadcast_to(wanted, arguments.shape[:2])
    large = len(region.searched) > 1 and wanted.sum() >= _MANY_QUANTITIES
    # A user's formula can take a minute to compile.
    contour = Contour(region, quantity, fused=bool(large and region.problem.chart.identity))
    whole = Profile.of(np.full((*wanted.shape, 2), np.nan))
    if not region.problem.free_count:
        whole.limits[wanted] = quantity.checked(points_of(region.solution), arguments)[wanted, None]
    elif wanted.any():
        found = _limits(contour, wald := _wald(contour, arguments, wanted, 1.0))
        found = _near_zero(contour, arguments, wanted, found, wald.lanes.size) if quantity.plain else found
        assign(whole, wanted, Profile._make(x.reshape(-1, 2) for x in found))
    return whole
