"""Where functions on the unit cube are least and greatest.

The corners and a scatter of points give the starts. Newton's method climbs from those, with derivatives by
differences. Then lines through the best point are scanned, which checks it, and follows any kink or jump.
"""

import itertools
from collections.abc import Callable

import jax
import numpy as np

from ...numerics.types import Floats, Ints
from ...solvers.newton import Newton
from ...solvers.protocol import Job

Functions = Callable[[Floats, Ints], Floats]
"""From points (k, lanes, count), and which function each lane is of, to values (lanes, count)."""
_SIGNS = np.array([1.0, -1.0])
"""The factors that make a minimum of the least value, and of the greatest."""
_MOST_CORNERS, _SCATTERED, _OVERHANG = 1024, 256, 0.15
"""The scatter reaches so far beyond the cube and is clipped, since extremes often lie on its faces and edges."""
_STARTS, _APART = 6, 0.4
"""So many climbs go each way, from the best points that differ by this much in some coordinate."""
_STEP = 1e-3
"""That of the differences. It leaves an error of about its fourth power in an extreme."""
_MOST_STEPS, _MOST_SCANS = 40, 30
_SPREAD, _LEAST_SPREAD = 10.0, 1e-6
"""Values are scaled up to the first spread, for which Newton's tolerances are meant. A smaller than the second may be
only rounding."""
_GAIN = 1e-9
_HALVINGS = 0.5 ** np.arange(4, 30)
_ALONG = np.concatenate([np.linspace(-1, 1, 17), _HALVINGS, -_HALVINGS])
"""The distances at which a line is scanned."""


def corners(k: int) -> Floats:
    """(k, count): all of them, or in many dimensions a sample."""
    if 2**k <= _MOST_CORNERS:
        return np.array(list(itertools.product([0.0, 1.0], repeat=k))).T
    return np.hstack([np.tile([0.0, 1.0], (k, 1)), np.random.default_rng(0).integers(0, 2, (k, _MOST_CORNERS))])


def _design(k: int) -> Floats:
    from scipy.stats import qmc

    scattered = qmc.Sobol(k, rng=0).random(_SCATTERED).T * (1 + 2 * _OVERHANG) - _OVERHANG
    return np.hstack([corners(k), scattered.clip(0, 1), np.full((k, 1), 0.5)])


def _stencil(k: int) -> tuple[Floats, Floats]:
    """Offsets (k, count), and the weights (k + k², count) that give a gradient and a Hessian from values there."""
    steps = [own for size in (0, 1, 2) for own in itertools.combinations(range(k), size)]
    offsets = np.array([sign * np.isin(range(k), own) for own in steps for sign in (1.0, -1.0)])[1:]
    products = (offsets[:, :, None] * offsets[:, None] / 2).reshape(len(offsets), -1)
    weights = np.linalg.pinv(np.hstack([np.ones((len(offsets), 1)), offsets, products]))[1:]
    return _STEP * offsets.T, weights / np.repeat([_STEP, _STEP**2], [k, k * k])[:, None]


class _Search:
    """A goal is one function, times one of `_SIGNS`, to be minimised."""

    def __init__(self, functions: Functions, count: int, k: int) -> None:
        self.functions, self.design = functions, _design(k)
        values = functions(np.repeat(self.design[:, None], count, 1), np.arange(count))
        sizes = np.ma.masked_where(~np.isfinite(values) | (values == 0), np.abs(values))
        mixed = (values > 0).any(-1) & (values < 0).any(-1)
        # Values of one sign are compared by their ratios, so that a far tail has slopes too.
        self.unit = np.where(mixed, np.ma.median(sizes, -1).filled(1.0), sizes.min(-1).filled(1.0))
        spread = np.ma.masked_invalid(self._tamed(values, np.arange(count))).ptp(-1).filled(_SPREAD)
        self.factor = np.outer(_SPREAD / spread.clip(_LEAST_SPREAD, _SPREAD), _SIGNS).ravel()
        self.goals = np.arange(2 * count)
        self.screened = self._losses(values.repeat(2, 0), self.goals)

    def _tamed(self, values: Floats, which: Ints) -> Floats:
        """asinh(values/unit), without overflow."""
        unit = self.unit[which, None]
        return np.sign(values) * (np.log(np.abs(values) + np.hypot(values, unit)) - np.log(unit))

    def _losses(self, values: Floats, goals: Ints) -> Floats:
        found = self._tamed(values, goals // 2) * self.factor[goals, None]
        return np.where(np.isnan(found), np.inf, found)

    def losses(self, points: Floats, goals: Ints) -> Floats:
        """(lanes, count), at the points (k, lanes, count)."""
        return self._losses(self.functions(points, goals // 2), goals)

    def starts(self) -> Floats:
        """(k, goals, starts), the best first."""
        losses, found = self.screened, []
        for _ in range(_STARTS):
            found.append(point := self.design[:, losses.argmin(-1)])
            losses = np.where(np.abs(self.design[:, None] - point[..., None]).max(0) < _APART, np.inf, losses)
        return np.stack(found, -1)

    def climbed(self, starts: Floats, goals: Ints) -> Floats:
        """Where Newton's method ends, from the points (k, lanes)."""
        k, solver, ends = len(starts), Newton(), starts.copy()
        offsets, weights = _stencil(k)

        def objective(x: Floats, goals: Ints, *, hessian: bool) -> tuple[Floats, Floats, Floats]:
            centre = x.clip(_STEP, 1 - _STEP)  # A function may have no values beyond the cube.
            values = self.losses(np.concatenate([x[..., None], centre[..., None] + offsets[:, None]], -1), goals)
            derivatives = weights @ (values[:, 1:] - values[:, :1]).T
            second = derivatives[k:].reshape(k, k, -1)
            return values[:, 0], derivatives[:k] + (second * (x - centre)).sum(1), second

        job, lanes = Job(starts, np.zeros_like(starts), np.ones_like(starts), goals), np.arange(len(goals))
        state = solver.init(job)
        while lanes.size:
            state = solver.step(state, job, objective, _MOST_STEPS)  # type: ignore[arg-type]
            ends[:, lanes] = state.best.x
            state, job, lanes = jax.tree.map(lambda x, going=~state.done: x[..., going], (state, job, lanes))
        return ends

    def best_of(self, points: Floats, goals: Ints) -> tuple[Floats, Floats]:
        """The best of each lane's points (k, lanes, count), and its loss."""
        losses, lanes = self.losses(points, goals), np.arange(len(goals))
        return points[:, lanes, losses.argmin(-1)], losses.min(-1)

    def run(self) -> Floats:
        """(k, goals): the best points."""
        starts, random = self.starts(), np.random.default_rng(0)
        k, ends = len(starts), self.climbed(starts.reshape(len(starts), -1), self.goals.repeat(_STARTS))
        best, loss = self.best_of(np.concatenate([starts[..., :1], ends.reshape(starts.shape)], -1), self.goals)
        goals = self.goals[loss > -np.inf]
        for _ in range(_MOST_SCANS):
            if not goals.size:
                break
            directions = np.hstack([np.eye(k), random.uniform(-1, 1, (k, k - 1))])
            moves = (directions[..., None] * _ALONG).reshape(k, 1, -1)
            scanned, lower = self.best_of((best[:, goals, None] + moves).clip(0, 1), goals)
            better = lower < loss[goals] - _GAIN
            if (goals := goals[better]).size:
                both = np.stack([scanned[:, better], self.climbed(scanned[:, better], goals)], -1)
                best[:, goals], loss[goals] = self.best_of(both, goals)
        return best


def extremes(functions: Functions, count: int, k: int) -> Floats:
    """(k, count, 2): where each of `count` functions of k coordinates is least, and where it is greatest."""
    with np.errstate(all="ignore"):
        return _Search(functions, count, k).run().reshape(k, count, 2)
