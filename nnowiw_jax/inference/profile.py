"""Profile-likelihood limits.

A limit is the extreme of its quantity over the region where the likelihood is within the cutoff. Each
is found directly, as one job of the engine: the quantity pulls outwards, and a penalty on the
likelihood holds it back. Between rounds the penalty is shifted until the point lies on the contour.
Starting from every part of the region that the search knows keeps a second mode from being missed.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError
from ..models.chart import Chart, Frame
from ..models.model import Model
from ..numerics.types import Floats, Ints
from ..optimisation import engine, starts
from ..optimisation.descent import local_fits
from ..optimisation.search import solve
from ..optimisation.solution import Solution
from ..optimisation.status import FAR
from ..solvers.newton import Minimum, Newton
from ..solvers.protocol import Job
from . import quantities
from .quantities import Quantities

_STIFFNESS = 2.0
_STARTS = 8
_ROUNDS = 25
_ON_CONTOUR = 1e-7
_LESS_ROOM = 0.75


@dataclass(frozen=True)
class _Pull:
    """The objective of a limit: the quantity, tamed by asinh, against a penalty above `threshold`."""

    kind: str

    def __call__(self, chart: Chart, theta: Sequence[Array], frame: Frame, misfit: Array, *args: Array) -> Array:
        at, origin, rate, threshold = args
        excess = jnp.where(misfit > threshold, misfit - threshold, 0.0)
        quantity = quantities.traced(self.kind, chart, theta, frame, at)
        return _STIFFNESS * excess * excess * excess - jnp.arcsinh(rate * (quantity - origin))


class _Lanes(NamedTuple):
    """One lane for each quantity, direction and start."""

    u: Floats
    at: Floats
    sign: Floats
    estimate: Floats


def _inside(solution: Solution[Model], cutoff: float) -> Floats:
    """(starts, p): the estimate, and points of the region that are far from it and from each other."""
    problem, chosen = solution.problem.by_newton(), [solution.best.minimum.x[0]]
    if starts.searched(problem):
        near = local_fits(problem, starts.candidates(problem, 32), 6)
        points = np.concatenate([ends.minimum.x[ends.minimum.value < cutoff] for ends in (near, solution.ends)])
        while len(points) and len(chosen) < _STARTS:
            # Far out the likelihood is flat, and a start there would stay; tanh favours the nearer ones.
            distance = np.linalg.norm(np.tanh(points / 5)[:, None] - np.tanh(np.array(chosen) / 5), axis=-1).min(1)
            if distance.max() < 0.1:
                break
            chosen.append(points[distance.argmax()])
    return np.array(chosen)


def _push(
    solution: Solution[Model], kind: str, lanes: _Lanes, cutoff: float, room: float
) -> tuple[Floats, Floats, Floats]:
    """Each lane's extreme quantity (NaN if it left the region), its point, and how far out that is."""
    problem, chart = solution.problem, solution.problem.chart
    (lower,), (upper,) = problem.box(room)
    u, count = np.clip(lanes.u, lower, upper), len(lanes.u)
    threshold, excess, found = np.full(count, cutoff - 0.25), np.zeros(count), lanes.estimate.copy()
    extent, active = np.zeros(count), np.arange(count)
    rate = np.sqrt(problem.model.weights.sum()) / 4

    def move(rows: Ints, steps: int, *args: Floats, merit: _Pull | None = None) -> Minimum[Floats]:
        def each(x: Floats | float) -> Floats:
            return np.broadcast_to(np.asarray(x, float), len(rows))

        low, high = (np.broadcast_to(limit[:, None], (len(limit), len(rows))) for limit in (lower, upper))
        own = engine.Arguments(
            np.zeros(len(rows), int), np.repeat(problem.frame, len(rows), 1), each(room), tuple(map(each, args))
        )
        return engine.solve(chart, problem.criterion.tables, Job(u[rows].T, low, high, own), Newton(), steps, merit)

    for _ in range(_ROUNDS):
        at, sign = lanes.at[active], lanes.sign[active]
        # To raise a quantile is to lower the cdf there; then the quantile moves, and is pushed again.
        pull = (found[active], at, -sign * rate) if kind == "quantile" else (at, lanes.estimate[active], sign * rate)
        u[active] = move(active, 120, *pull, threshold[active], merit=_Pull("cdf" if kind == "quantile" else kind)).x.T
        excess[active] = move(active, 0).value - cutoff
        point = chart.locate(u[active], problem.frame)
        before, found[active] = found[active], Quantities(kind, at).values(problem.space, point.theta, point.user)
        extent[active] = np.max(np.abs(chart.extent([*point.theta.T])).T / chart.edges * (lower < upper), axis=-1)
        threshold[active] -= np.clip(excess[active], -0.2, 2.0)
        with np.errstate(invalid="ignore"):
            moving = np.abs(found[active] - before) > 1e-7 * (1 + np.abs(before))
        active = active[np.isfinite(excess[active]) & (moving | (excess[active] > _ON_CONTOUR + 1e-13 * abs(cutoff)))]
        if not active.size:
            break
    return np.where(excess < 1e-3, found, np.nan), u, extent


def profile_limits(solution: Solution[Model], wanted: Quantities, drop: float) -> Floats:
    """(2, count): the lower and upper limits where the log-likelihood is `drop` below its maximum; ∓∞ if open."""
    space, end = solution.problem.space, solution.best
    cutoff, count = end.minimum.value[0] + drop, len(wanted.at)
    points, estimate = _inside(solution, cutoff), wanted.values(space, end.theta, end.user)
    sign, at, centre, which = (
        x.ravel()
        for x in np.broadcast_arrays(
            np.array([-1.0, 1.0])[:, None, None], wanted.at[:, None], estimate[:, None], np.arange(len(points))
        )
    )
    lanes = _Lanes(points[which], at, sign, centre)
    found, u, extent = _push(solution, wanted.kind, lanes, cutoff, 1.0)
    rows = np.arange(2 * count) * len(points) + np.nan_to_num(found * sign, nan=-np.inf).reshape(2 * count, -1).argmax(
        1
    )
    limits = found[rows]
    # A limit that moves when the edge of the search moves was set by that edge, and not by the data.
    if (far := np.flatnonzero(extent[rows] > _LESS_ROOM)).size:
        tried = rows[far]
        nearer, _, _ = _push(
            solution, wanted.kind, _Lanes(u[tried], at[tried], sign[tried], centre[tried]), cutoff, _LESS_ROOM
        )
        shift = sign[tried] * (found[tried] - nearer)
        is_open = ~(shift < 0.02) if wanted.kind == "parameter" else shift > 1.0
        limits[far[is_open]] = sign[tried][is_open] * np.inf
    return limits.reshape(2, count)


def profile_curve(solution: Solution[Model], index: int, depth: float) -> tuple[Floats, Floats]:
    """Values of one parameter, and how far the profile log-likelihood there is below its maximum, down to `depth`."""
    problem, end = solution.problem, solution.best
    if problem.estimator.sandwich:
        raise InputError(f"A profile needs a likelihood, which {problem.estimator.name} is not.")
    name, domain = list(problem.space.domains.items())[index]
    reach = profile_limits(solution, Quantities("parameter", np.array([float(index)])), depth)[:, 0]
    centre = np.clip(end.user[0, index], -700, 700)
    far = abs(end.theta[0, index]) > FAR  # Then the bend in the curve is back near 0.
    shown = np.where(
        np.isfinite(reach), reach, [min(centre - 6, -3 if far else np.inf), max(centre + 6, 3 if far else -np.inf)]
    )
    low, high = np.clip(shown, -700, 700)
    grid = domain.constrain(np.sort(np.append(np.linspace(low, high, 60), centre)))
    held = dataclasses.replace(problem[np.zeros(len(grid), int)], solver="newton", fixed={**problem.fixed, name: grid})
    return grid, solve(held, {}).best.minimum.value - end.minimum.value[0]
