"""The search for a limit in a region of any shape.

It starts from every part of the region that is known. Then the quantity is held at the limit and the model fitted
afresh: a better fit shows that the limit lies further out, and the search goes on from it.
"""

import numpy as np

from ...numerics.types import Bools, Floats
from ...optimisation import starts
from ...optimisation.status import FAR
from ...solvers.trees import assign, concatenated, picked
from .contour import STOPPED_UNIT, Contour, Crossings, Lanes
from .region import Known, compressed

LONGEST_UNIT = 0.5
"""A penalty with a longer unit would be too weak to hold q."""
_FIRST, _FURTHEST = 3, 2
"""With shapes, searches start from the first few known points, and from those where the quantity is furthest out."""
_BEYOND_KNOWN = 0.2
"""The first target is at least so many units beyond its start."""
_PATIENCE_OF_MANY = 2
"""One of several searches is given up sooner than an only one."""
_BEATEN = 1e-3
"""A point of the region that lies so many units beyond a limit disproves it."""
_SHORT_UNIT = 0.01
"""With so short a unit, a search stays within a small separate part of the region."""
_FEW = 8
"""With one shape, the check starts from so many of the fit's own starts, and from as many known points."""
_MANY = 48
"""With several, from so many of the former and from all the latter: a branch may draw only one start in ten."""
_HEATS = ((8, 12), (30, 4))
"""The check is a race. In each heat the starts take so many steps, and so many distinct ones go on."""
_SOFTER = 5.0
"""The heats have a unit this many times as long. A stiff penalty makes a narrow valley, in which steps are short."""
_APART = 0.3
"""Starts that have come nearer to each other than this are on one branch."""
_OPEN_ANYWAY = np.arcsinh(14.0)
"""A search that has stopped beyond this q has run to the edge, and no other could go further."""
_CHECKS = 4
"""A limit that has moved after so many checks is missing."""
SAME_FIT = 1e-4
"""Penalised fits whose values differ by less have found the same point of the profile."""


def _from_the_best(contour: Contour, lanes: Lanes, known: Known, q: Floats) -> tuple[Crossings, int]:
    """Searches for each limit, and how many. The lanes' targets are their estimates, and q is that of the `known`."""
    first, total = (_FIRST, _FIRST + _FURTHEST) if contour.region.searched else (0, 1)
    q = np.where(known.valid & np.isfinite(q), q, -np.inf)
    leading = (np.arange(q.shape[1]) < first) & known.valid
    order = np.argsort(np.where(leading, -np.inf, -q), kind="stable")[:, :total]
    lanes = lanes.from_each(np.take_along_axis(known.u, order[..., None], 1))
    inner = np.take_along_axis(q, order, 1).ravel()
    # A point far from the estimate says that the region is wider than the standard error does.
    unit = np.clip((inner - lanes.target) / 2, lanes.unit, LONGEST_UNIT)
    target = np.fmax(lanes.target + np.sqrt(2 * contour.region.drop) * lanes.unit, inner + _BEYOND_KNOWN * unit)
    patience = {"patience": _PATIENCE_OF_MANY} if first else {}
    return contour.cross(lanes._replace(target=target, unit=unit), inner, **patience), total


def _furthest(contour: Contour, found: Crossings, each: int) -> Crossings:
    """The most extreme of each run of `each` searches that can be believed."""
    believed = contour.region.believed(found.lanes.sample, found.lanes.u, found.fall)
    found = found._replace(crossed=found.crossed & believed, stopped=found.stopped & believed)
    ended = np.where(np.isnan(found.distance), -np.inf, found.q).reshape(-1, each)
    best = picked(found, np.arange(len(ended)) * each + ended.argmax(1))
    # A search that did not settle still shows how far the region reaches.
    seen = np.where(believed & (found.fall < contour.region.drop), found.q, -np.inf).reshape(-1, each).max(1)
    beaten = seen > best.q + _BEATEN * best.lanes.unit
    # A plateau is no open end if another search crossed the contour beyond it.
    plateau = np.where(np.isnan(found.distance), found.plateau, -np.inf).reshape(-1, each).max(1)
    plateau[best.crossed & ~beaten & (best.q > plateau)] = -np.inf
    return best._replace(crossed=best.crossed & ~beaten, stopped=best.stopped & ~beaten, plateau=plateau)


def _fitted_from(contour: Contour, lanes: Lanes, points: Known, steps: int | None = None) -> tuple[Floats, Floats]:
    """Each lane's penalised fits from its valid points: where they end, and their values, (lanes, points, …)."""
    u, values, rows = points.u.copy(), np.full(points.valid.shape, np.inf), np.nonzero(points.valid)
    if rows[0].size:
        end = contour.fit(picked(lanes, rows[0])._replace(u=points.u[rows]), steps)
        u[rows], values[rows] = end.x.T, end.value
    return u, values


def _best_distinct(u: Floats, values: Floats, count: int) -> Known:
    """For each lane, its best few points (lanes, points, p), without those that are near a better one."""
    each, place, taken = np.arange(len(u)), compressed(u), []
    for _ in range(count):
        best = values.argmin(1)
        taken.append(Known(u[each, best, None], np.isfinite(values[each, best, None])))
        values = np.where(np.linalg.norm(place - place[each, best, None], axis=-1) < _APART, np.inf, values)
    return concatenated(taken, axis=1)


def _check_starts(contour: Contour, own: Lanes, known: Known) -> Known:
    """For each limit: its own point, drawn in from far out, since it may have passed a better fit; and fresh ones."""
    region, again = contour.region, np.clip(own.u, -FAR, FAR)[:, None]
    first = Known(again, np.ones(again.shape[:2], bool))
    if not region.searched:
        return concatenated([first, known.part(0, _FIRST)], axis=1)
    several, (distinct, rank) = len(region.searched) > 1, np.unique(own.sample, return_inverse=True)
    fresh = starts.candidates(region.problem[distinct], _MANY if several else _FEW)[rank]
    field = [Known(fresh, np.ones(fresh.shape[:2], bool)), known if several else known.part(0, _FEW)]
    racing = concatenated(field, axis=1)
    for steps, count in _HEATS:
        racing = _best_distinct(*_fitted_from(contour, own.softened(_SOFTER), racing, steps), count)
    return concatenated([first, racing], axis=1)


def _challenged(contour: Contour, own: Crossings, known: Known) -> tuple[Bools, Lanes]:
    """Where a fresh fit, with the quantity held at the limit, is better than the search's; and those fits."""
    lanes, standing = own.continued(), np.where(own.crossed, own.penalised, np.inf)
    if own.stopped.any():
        standing[own.stopped] = contour.fit(picked(lanes, own.stopped)).value
    u, values = _fitted_from(contour, lanes, _check_starts(contour, lanes, known))
    if (better := values < standing[:, None] - SAME_FIT).any():
        better[better] = contour.region.believed(lanes.sample[better.nonzero()[0]], u[better], values[better])
    best = np.where(better, values, np.inf).argmin(1)
    return np.any(better, axis=1), lanes._replace(u=u[np.arange(len(u)), best])


def checked(contour: Contour, best: Crossings, known: Known) -> Crossings:
    """The limits that no fresh fit disproves. Any other, or a missing one, is sought again from the best fit."""
    rows = np.arange(len(best.q))
    for _ in range(_CHECKS):
        if not (rows := rows[~best.level[rows] & ~(best.stopped & (best.q > _OPEN_ANYWAY))[rows]]).size:
            return best
        again, lanes = _challenged(contour, picked(best, rows), picked(known, rows))
        if not (rows := rows[again]).size:
            return best
        found = _furthest(contour, contour.cross(picked(lanes, again), np.full(len(rows), -np.inf)), 1)
        # Short of the contour a better fit need not lead further out, and then the limit stands.
        own = picked(best, rows)
        stands = (
            own.stopped & ~found.level & (found.crossed | found.stopped) & (found.q < own.q + _BEATEN * STOPPED_UNIT)
        )
        assign(best, rows := rows[~stands], picked(found, ~stands))
    best.crossed[rows] = False
    return best


def _not_short_of(contour: Contour, best: Crossings, known: Known, q: Floats) -> Crossings:
    """The limits that no known point lies beyond. Any other is sought again from that point, or else is missing."""
    q = np.where(known.valid & np.isfinite(q), q, -np.inf)
    margin = np.where(best.stopped, STOPPED_UNIT, _BEATEN * best.lanes.unit)  # At an edge, points scatter a little.
    beyond = (q > (best.q + margin)[:, None]) & ((best.crossed | best.stopped) & ~best.level)[:, None]
    if beyond.any():
        sample, u = best.lanes.sample[beyond.nonzero()[0]], known.u[beyond]
        beyond[beyond] = contour.region.believed(sample, u, contour.region.fit(sample, u, 0).value)
    if not (rows := np.flatnonzero(beyond.any(1))).size:
        return best
    furthest = np.where(beyond, q, -np.inf)[rows].argmax(1)
    inner, unit = q[rows, furthest], np.full(len(rows), _SHORT_UNIT)
    lanes = picked(best.lanes, rows)._replace(u=known.u[rows, furthest], target=inner + unit, unit=unit)
    found = checked(contour, _furthest(contour, contour.cross(lanes, inner), 1), picked(known, rows))
    short = found.q < inner - _BEATEN * _SHORT_UNIT
    assign(best, rows, found._replace(crossed=found.crossed & ~short, stopped=found.stopped & ~short))
    return best


def thoroughly(contour: Contour, lanes: Lanes, known: Known, q: Floats) -> Crossings:
    """The limit of each lane, which stands at its estimate. `known` are points of its region, and q is theirs."""
    best = checked(contour, _furthest(contour, *_from_the_best(contour, lanes, known, q)), known)
    return _not_short_of(contour, best, known, q)
