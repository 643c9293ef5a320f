"""Profile-likelihood limits, each checked before it is returned.

A limit is the extreme of its quantity over the region where the likelihood is within the cutoff. It is
searched for from every part of that region that is known. Then the quantity is held there and the model
fitted afresh: a better fit shows that the limit lies further out, and the search goes on from it. Last,
a limit at the edge of the search is found again with nearer edges, to tell what the data say from what
the edge does.
"""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from ..errors import InputError
from ..models.model import Model
from ..numerics.types import Bools, Floats
from ..optimisation import starts
from ..optimisation.descent import local_fits
from ..optimisation.search import solve
from ..optimisation.solution import Solution
from ..optimisation.spikes import TALL
from ..optimisation.status import FAR, NEARLY
from .contour import Contour, Lanes, Points
from .quantities import Quantities, origin

_POOL = 32
_STARTS = 5
_PROBES = np.array([-16.0, -6.0, -2.0, 2.0, 6.0, 16.0])
_FRESH_STARTS = 5
_FIRST_STEPS, _PROMISING = 10, 3
_CHECKS = 4
_LESS_ROOM = 0.7
_EXACT = 5e-4


class Profile(NamedTuple):
    """Limits (2, count) on the quantities' own scale: ∓∞ if open, and NaN if missing."""

    limits: Floats
    extrapolated: Bools
    """Those that are only approached, towards the edge of the parameter space."""
    better: bool
    """Whether a fit was met that is better than the estimate."""


def _axes(solution: Solution[Model]) -> tuple[Floats, Floats]:
    """The misfit's curvatures at the estimate, none too small to use, and their directions (p, free parameters)."""
    free = solution.problem.free
    curvatures, vectors = np.linalg.eigh(solution.best.minimum.hessian[0][np.ix_(free, free)])
    return np.maximum(curvatures, 0.05), np.eye(len(free))[:, free] @ vectors


def _known_inside(contour: Contour, solution: Solution[Model], probe: Lanes) -> Floats:
    """(points, p): the estimate, and then points of the region, each as far as can be from those before it."""
    problem, estimate, (curvatures, vectors) = solution.problem.by_newton(), solution.best.minimum.x[0], _axes(solution)
    # Points around the ellipsoid that the region would be, were the likelihood normal.
    around = np.random.default_rng(problem.seed).normal(size=(64, len(curvatures)))
    around *= (
        np.geomspace(0.6, 3, 64)[:, None]
        * np.sqrt(2 * contour.drop / curvatures)
        / np.linalg.norm(around, axis=1)[:, None]
    )
    found = contour.run(_from_each(probe, estimate + around @ vectors.T), 0, 0.0)
    x, values = [found.x.T], [found.value]
    if loose := starts.searched(problem):
        # Each coordinate is held some way out on both sides, since the region can bend back on itself.
        lanes = np.tile(np.array([estimate, *problem.box()[:, 0]])[:, None, None], (1, len(loose), len(_PROBES), 1))
        for row, i in enumerate(loose):
            lanes[:, row, :, i] = np.clip(
                np.where(np.abs(_PROBES) < 10, estimate[i], 0) + _PROBES, *lanes[1:, row, 0, i]
            )
        lanes = lanes.reshape(3, 1, -1, len(estimate))
        for ends in (
            local_fits(problem, lanes[0], 40, lanes[1:]),
            local_fits(problem, starts.candidates(problem, 24), 6),
            solution.ends,
        ):
            x, values = [*x, ends.minimum.x[0]], [*values, ends.minimum.value[0]]
    # Whatever fits better than an interior maximum of an unbounded likelihood is on its way to the spike.
    fall = np.concatenate(values) - contour.least
    points = np.concatenate(x)[(fall < contour.drop) & ((fall > -1e-3) | (not solution.unbounded))]
    chosen, near = [estimate], np.arcsinh(points / 3)
    distance = np.linalg.norm(near - np.arcsinh(estimate / 3), axis=-1)
    while distance.max(initial=0.0) > 0.03 and len(chosen) < _POOL:
        chosen.append(points[i := distance.argmax()])
        distance = np.minimum(distance, np.linalg.norm(near - near[i], axis=-1))
    return np.array(chosen)


def _from_estimate(contour: Contour, solution: Solution[Model], at: Floats) -> Lanes:
    """A lane for each lower limit and then each upper one, with its spring slack and its standard error as its unit."""
    best, each, (curvatures, vectors) = solution.best.minimum, np.ones(len(at)), _axes(solution)
    lanes = Lanes(np.tile(best.x, (len(at), 1)), at, each, 0 * each, each)
    lanes = lanes._replace(rest=contour.measure(lanes))
    # When slack, a spring's Hessian is the square of the quantity's gradient.
    square = contour.run(lanes, 0, 1e8, 0.0).hessian / 1e8
    error = np.sqrt(np.fmax(np.einsum("ik,k,jk,ijq->q", vectors, 1 / curvatures, vectors, square), 1e-30))
    lanes, sign = (
        lanes._replace(unit=np.minimum(error, 0.5)).pick(np.tile(np.arange(len(at)), 2)),
        np.repeat([-1.0, 1.0], len(at)),
    )
    # Outside the support the estimate is infinite, and only other points of the region can start a search.
    endless = np.isnan(lanes.rest)
    return lanes._replace(
        sign=sign, rest=np.where(endless, -4.0, sign * lanes.rest), unit=np.where(endless, 0.1, lanes.unit)
    )


def _from_each(lanes: Lanes, points: Floats) -> Lanes:
    """Each lane once for each of the points (starts, p)."""
    return lanes.pick(np.repeat(np.arange(len(lanes.u)), len(points)))._replace(u=np.tile(points, (len(lanes.u), 1)))


def _from_the_best(contour: Contour, lanes: Lanes, points: Floats) -> tuple[Points, int]:
    """A run of searches for each limit, and its length: from the first few points, and from those furthest out."""
    count, lanes = len(lanes.u), _from_each(lanes, points)
    inside = np.fmax(contour.measure(lanes), -np.inf)
    first, total = (_STARTS - 2, _STARTS) if starts.searched(contour.problem) else (0, 1)
    order = np.argsort(np.where(np.arange(len(points)) < first, -np.inf, -inside.reshape(count, -1)), kind="stable")
    rows = (np.arange(count)[:, None] * len(points) + order[:, :total]).ravel()
    lanes, inside = lanes.pick(rows), inside[rows]
    # A point far from the estimate says that the region is wider than the standard error does.
    unit = np.clip((inside - lanes.rest) / 2, lanes.unit, 0.5)
    rest = np.fmax(lanes.rest + np.sqrt(2 * contour.drop) * lanes.unit, inside + 0.2 * unit)
    return contour.march(lanes._replace(rest=rest, unit=unit), inside, 2 if first else 8), len(rows) // count


def _extent(contour: Contour, u: Floats) -> tuple[Floats, Floats]:
    """theta at each point, and each parameter's share of the way to its edge."""
    problem, chart = contour.problem, contour.problem.chart
    theta = problem.locate(u[None]).theta[0]
    return theta, np.abs(chart.edge_share(u, theta)) / problem.box_scale * problem.free


def _believed(contour: Contour, u: Floats, fall: Floats) -> Bools:
    """Which points owe their likelihood neither to rounding nor to a spike."""
    problem, (theta, extent) = contour.problem, _extent(contour, u)
    values = problem.space.values(theta)
    known, believed = (np.abs(theta) < 700).all(-1), ~problem.model.unsound(theta[None])[0]
    if (odd := np.flatnonzero(known & ((fall < -0.01) | (extent.max(-1) > _LESS_ROOM)))).size:
        peaks = problem.model[np.zeros(len(odd), int)].peaks(problem.estimator, values[odd])
        believed[odd] &= peaks.log_height[0].max(-1) < TALL
    return believed


def _furthest(contour: Contour, found: Points, each: int) -> Points:
    """The most extreme of each run of `each` points that can be believed."""
    believed = _believed(contour, found.lanes.u, found.fall)
    found = found._replace(crossed=found.crossed & believed, stopped=found.stopped & believed)
    reach = np.where(np.isnan(found.limit), -np.inf, found.q).reshape(-1, each)
    best = found.pick(np.arange(len(reach)) * each + reach.argmax(1))
    # A search that did not settle still shows how far the region reaches.
    seen = np.where(believed & (found.fall < contour.drop), found.q, -np.inf).reshape(-1, each).max(1)
    beaten = seen > best.q + 1e-3 * best.lanes.unit
    # A plateau is no open end if another search crossed the contour beyond it.
    plateau = np.where(np.isnan(found.limit), found.plateau, -np.inf).reshape(-1, each).max(1)
    plateau[best.crossed & ~beaten & (best.q > plateau)] = -np.inf
    return best._replace(crossed=best.crossed & ~beaten, stopped=best.stopped & ~beaten, plateau=plateau)


def _promising(contour: Contour, lanes: Lanes, points: Floats) -> Floats:
    """(lanes, a few, p): where each lane's fit has got to from those `points` that are best after its first steps."""
    ends = contour.run(_from_each(lanes, points), _FIRST_STEPS)
    order = np.argsort(ends.value.reshape(-1, len(points)), kind="stable")[:, :_PROMISING, None]
    return np.take_along_axis(ends.x.T.reshape(len(order), len(points), -1), order, 1)


def _checked(contour: Contour, best: Points, fresh: Floats, others: Floats) -> Points:
    """The limits at which no fit from the `fresh` starts, or from the most promising `others`, does better.

    Any other limit, or a missing one, is sought again.
    """
    rows, fresh = np.flatnonzero(~best.stopped & ~best.level), np.vstack([fresh[:1], fresh])
    for _ in range(_CHECKS):
        if not rows.size:
            return best
        own = best.pick(rows)
        u = np.tile(fresh, (len(rows), 1, 1))
        u[:, 0] = np.clip(own.lanes.u, -FAR, FAR)  # A search that ran off may have passed a better fit.
        if len(others):
            u = np.hstack([u, _promising(contour, own.lanes, others)])
        each = u.shape[1]
        lanes, merit, _ = contour.held(_from_each(own.lanes, u[0])._replace(u=np.vstack(list(u))))
        standing = np.where(own.crossed, contour.run(own.lanes, 0).value - contour.least, np.inf)
        better = merit < np.repeat(standing, each) - 1e-4
        if better.any():
            better[better] = _believed(contour, lanes.u[better], merit[better])
        merit = np.where(better, merit, np.inf).reshape(len(rows), -1)
        again = np.flatnonzero(np.isfinite(merit).any(1))
        if (rows := rows[again]).size:
            lanes = lanes.pick(again * each + merit.argmin(1)[again])
            found = _furthest(contour, contour.march(lanes, np.full(len(rows), -np.inf)), 1)
            for whole, part in zip(jax.tree.leaves(best), jax.tree.leaves(found), strict=True):
                whole[rows] = part
            rows = rows[~found.stopped & ~found.level]
    best.crossed[rows] = False
    return best


def _past_the_edge(contour: Contour, best: Points) -> tuple[Floats, Bools]:
    """Each limit, times its sign, as it would be if the search had no edge; and whether that is an extrapolation."""
    limits, (theta, extent), problem = best.limit, _extent(contour, best.lanes.u), contour.problem
    rows, extrapolated = np.flatnonzero((extent.max(-1) > _LESS_ROOM) & ~np.isnan(limits)), np.zeros(len(limits), bool)
    if not rows.size:
        return limits, extrapolated
    far, unknown = best.pick(rows), np.full(len(rows), -np.inf)

    def within(share: float, start: Points) -> Points:
        """The same searches with the edges nearer. One that a bound stopped has had its spring wound up."""
        unit = np.where(start.crossed, start.lanes.unit, 0.1)
        return contour.narrowed(share).march(start.lanes._replace(rest=start.q + 0.02 * unit, unit=unit), unknown)

    near = within(_LESS_ROOM, far)
    own = np.zeros(len(rows), bool)
    if contour.kind == "parameter":
        # A parameter that has itself run to the edge is open, unless its profile is still on its way to the cutoff.
        index, inner = far.lanes.at.astype(int), _extent(contour, near.lanes.u)[0]
        own = (extent[rows, index] > NEARLY) & ~np.isin(index, problem.chart.coupled)
        fall = far.fall - problem.chart.edge_penalty([*theta[rows].T], problem.box_scale)
        rise = np.fmax(fall - near.fall + problem.chart.edge_penalty([*inner.T], problem.box_scale * _LESS_ROOM), 0.0)
        own &= (far.lanes.sign * theta[rows, index] > FAR) & (fall < contour.drop - 1e-3)
        limits[rows[own]] = np.where(fall + 3 * rise < contour.drop, np.inf, np.nan)[own]
    if (moved := ((last := far.limit - near.limit) > _EXACT) & ~own).any():
        with np.errstate(all="ignore"):
            rate = last / (near.limit - within(_LESS_ROOM**2, near).limit)
        # Steps that shrink as the edge recedes add up to a limit. Large ones that do not, to none.
        shrinking = (rate > 0) & (rate < 0.85)
        endless = ~shrinking & (last > (0.05 if contour.kind == "parameter" else 0.5))
        rate = np.where(shrinking, rate, 0.85)
        limits[rows] += np.where(moved, np.where(endless, np.inf, last * rate / (1 - rate)), 0.0)
        extrapolated[rows] = moved & ~endless & (last * rate / (1 - rate) > _EXACT)
    return limits, extrapolated


def profile_limits(solution: Solution[Model], wanted: Quantities, drop: float) -> Profile:
    """The limits at which the profile log-likelihood is `drop` below its maximum."""
    problem, best = dataclasses.replace(solution.problem, solver="newton", unbounded_scale=True), solution.best
    if not problem.free_count:
        estimate = wanted.values(problem.space, best.theta, best.user)
        return Profile(np.array([estimate, estimate]), np.zeros((2, len(estimate)), bool), False)
    contour = Contour(problem, wanted.kind, float(best.minimum.value[0]), drop)
    lanes = _from_estimate(contour, solution, wanted.at)
    points = _known_inside(contour, solution, lanes.pick(np.zeros(1, int)))
    found = _furthest(contour, *_from_the_best(contour, lanes, points))
    fresh, others = points[:3], points[:0]
    if starts.searched(problem):
        fresh = np.vstack([starts.candidates(problem, _FRESH_STARTS)[0], points[_STARTS - 2 :][:_FRESH_STARTS]])
    if len(starts.searched(problem)) > 1:  # The profile can then have branches that few starts lead to.
        others = points[_STARTS - 2 + _FRESH_STARTS :]
    furthest = _checked(contour, found, fresh, others)
    limits, extrapolated = _past_the_edge(contour, furthest)
    # A search that saw the profile level off, and was then lost in rounding, has shown that the limit is open.
    limits, extrapolated = np.where(furthest.level, np.inf, limits) * lanes.sign, extrapolated & ~furthest.level
    better = bool(np.any(furthest.fall[~np.isnan(furthest.limit)] < -0.01))
    return Profile(
        limits.reshape(2, -1) + origin(wanted.kind, problem.frame[:, 0].tolist()), extrapolated.reshape(2, -1), better
    )


def profile_curve(solution: Solution[Model], index: int, depth: float) -> tuple[Floats, Floats]:
    """Values of one parameter, and how far the profile log-likelihood there is below its maximum, down to `depth`."""
    problem, end = solution.problem, solution.best
    if problem.estimator.sandwich:
        raise InputError(f"A profile needs a likelihood, which {problem.estimator.name} is not.")
    name, domain = list(problem.space.domains.items())[index]
    reach = profile_limits(solution, Quantities("parameter", np.array([float(index)])), depth).limits[:, 0]
    centre = np.clip(end.user[0, index], -700, 700)
    far = abs(end.theta[0, index]) > FAR  # Then the bend in the curve is back near 0.
    shown = np.where(
        np.isfinite(reach), reach, [min(centre - 6, -3 if far else np.inf), max(centre + 6, 3 if far else -np.inf)]
    )
    low, high = np.clip(shown, -700, 700)
    grid = domain.constrain(np.sort(np.append(np.linspace(low, high, 60), centre)))
    held = dataclasses.replace(problem[np.zeros(len(grid), int)], solver="newton", fixed={**problem.fixed, name: grid})
    return grid, solve(held, {}).best.minimum.value - end.minimum.value[0]
