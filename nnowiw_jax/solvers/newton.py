"""Trust-region Newton–Raphson with exact Hessians, in a box.

A step evaluates the trial point, accepts or rejects it by the ratio of the actual to the predicted decrease, and
resizes the trust region (Nocedal and Wright, Numerical Optimization, algorithm 4.1). The next trial minimises the
quadratic model in the Hessian's eigenbasis, where negative curvature is plain to see. Coordinates that press against
the box are held, as in an active-set method.

The tolerances suppose an objective on the scale of a log-likelihood, and coordinates of order 1.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .eigen import eigh
from .protocol import Job, Objective

SHORT_STEP = 1e-6
"""A Newton step this short leaves an error of about its square, so it is the last."""
_SHORT_ROOT_EPS = 3
"""In float32 no step need be shorter than so many times √eps, to which rounding blurs a minimum."""
SMALL_GAIN = 3e-7
"""A predicted decrease that changes no figure. Several in a row end a lane that is running off to infinity."""
_SMALL_ROUNDINGS = 10
"""Nor does one of so many times the objective's rounding error count."""
_PATIENCE, _LONG_PATIENCE, _NEARLY_SMALL = 3, 12, 10
"""A lane ends after the first number of small gains in a row; or after the second, if a step of length 1 would gain
the third number times as much, since then only the trust region keeps the gains small, and it may yet grow."""
MAX_RADIUS = 8.0
"""The largest trust region: a factor of 3000 in a positive parameter."""
_ACCEPT, _POOR, _GOOD = 1e-3, 0.2, 0.7
"""Ratios of the actual to the predicted decrease. Above the first a trial is accepted, below the second the region
shrinks, and above the third it grows."""
_SHRINK, _GROW = 0.3, 2
"""The new radius in those two cases, as a multiple of the step's length."""
_ROUNDING_ULPS, _LEAST_SIZE = 45, 10
"""The objective's rounding error is so many units in the last place of its size, plus this least size: a sum that is
near 0 still has terms that are not."""
_SLOPE_NOISE, _SLOPE_ROUNDINGS, _CURVATURE_NOISE = 1e-6, 1e3, 100
"""A slope is noise below the first, kept between 1 and the second times the objective's rounding error. A curvature
is noise below the third times that, since each derivative loses digits."""
_LEAST_SLOPE = 1e-14
"""Added to every slope, to move a lane off an exact saddle."""
_OVERSHOOT = 1e-9
"""A step that meets a limit goes this far past it, so that clipping puts it exactly on it."""
Held = TypeVar("Held")
"""JAX's arrays inside a kernel, and NumPy's outside."""


class Minimum(NamedTuple, Generic[Held]):
    """Where a lane ended, and what the quadratic model says there about its free coordinates."""

    x: Held
    value: Held
    hessian: Held
    gain: Held
    """How much lower the model goes within a distance of 1."""
    step_length: Held
    """How far the model's minimum is, up to 1."""
    curvature: Held
    """The smallest eigenvalue of the Hessian."""
    steps: Held


class State(NamedTuple):
    """The best point so far, and the next to try."""

    best: Minimum[Array]
    gradient: Array
    trial: Array
    predicted: Array
    """The decrease that the quadratic model predicts at the trial point."""
    radius: Array
    """That of the trust region."""
    small_gains: Array
    """How many steps in a row have predicted next to nothing."""
    done: Array


class _Point(NamedTuple):
    """The best point after a trial, with the objective's derivatives and the trust region there."""

    x: Array
    value: Array
    gradient: Array
    hessian: Array
    radius: Array


class _Quadratic(NamedTuple):
    """The quadratic model of the coordinates that are not `held`, in the eigenbasis `vectors` of their Hessian."""

    held: Array
    vectors: Array
    slopes: Array
    curvatures: Array
    least_curvature: Array
    """The smallest eigenvalue, before any ridge is given a curvature of 1."""


def _library(x: object) -> ModuleType:
    """The steps are the same in a kernel, and on NumPy's arrays for a model with many coefficients."""
    return np if isinstance(x, np.ndarray) else jnp


def _kept(x: Held) -> Held:
    """x, computed once. Without the barrier XLA would fuse its computation into each use, and so repeat it."""
    return x if isinstance(x[0] if isinstance(x, tuple) else x, np.ndarray) else lax.optimization_barrier(x)


def _diagonal_step(slopes: Array, curvatures: Array, radius: Array | float) -> Array:
    """The minimum of the model in the Hessian's eigenbasis, damped until no component exceeds `radius`."""
    xp = _library(slopes)
    size = xp.abs(slopes) + _LEAST_SLOPE
    damping = xp.maximum(xp.max(size / radius - curvatures, axis=0), 0.0)
    return xp.where(slopes > 0, -size, size) / xp.maximum(curvatures + damping, size / radius)


def _gain(slopes: Array, curvatures: Array, step: Array) -> Array:
    """The decrease that the model predicts for a step in its eigenbasis."""
    return -(step * (slopes + curvatures * step / 2)).sum(0)


def _shortened(x: Array, move: Array, job: Job) -> Array:
    """The share of a move that ends just past the first limit in its way.

    Clipping alone would bend the step out of its valley, and the lane would creep towards that limit for ever.
    """
    xp = _library(x)
    gap = xp.where(move > 0, job.upper - x, x - job.lower)
    return xp.where((gap > 0) & (gap < xp.abs(move)), (gap + _OVERSHOOT) / xp.abs(move), 1.0).min(0)


def _tried(state: State, job: Job, objective: Objective) -> tuple[_Point, Array]:
    """The better of the trial point and the best so far, with the new radius; and the objective's rounding error."""
    best, xp = state.best, _library(state.trial)
    value, gradient, hessian = _kept(objective(state.trial, job.args, hessian=True))
    finite = xp.isfinite(value + gradient.sum(0) + hessian.sum((0, 1)))
    first = best.steps < 0
    # Within rounding of the minimum, the model is a better judge than the values.
    eps = float(xp.finfo(value.dtype).eps)
    rounding = _ROUNDING_ULPS * eps * (_LEAST_SIZE + xp.abs(xp.where(first, value, best.value)))
    ratio = (best.value - value + rounding) / (xp.maximum(state.predicted, 0.0) + rounding)
    accept = _kept(finite & (first | (ratio > _ACCEPT)))
    length = xp.sqrt(xp.sum((state.trial - best.x) ** 2, axis=0))
    radius = xp.where(ratio > _GOOD, xp.clip(_GROW * length, state.radius, MAX_RADIUS), state.radius)
    radius = xp.where(accept & (ratio > _POOR), radius, _SHRINK * xp.minimum(length, state.radius))
    point = _Point(
        xp.where(accept, state.trial, best.x),
        xp.where(accept, value, best.value),
        xp.where(accept, gradient, state.gradient),
        xp.where(accept, hessian, best.hessian),
        xp.where(first, 1.0, radius),
    )
    return _kept(point), rounding


def _quadratic(point: _Point, job: Job, rounding: Array) -> _Quadratic:
    """The model at a point. A coordinate is held if it lies on a limit, and the gradient presses it outwards."""
    (x, _, gradient, hessian, _), xp = point, _library(point.x)
    held = ((x <= job.lower) & (gradient >= 0)) | ((x >= job.upper) & (gradient <= 0))
    curvatures, vectors = eigh(xp.where(held | held[:, None], xp.eye(len(x), dtype=x.dtype)[..., None], hessian))
    slopes = xp.sum(vectors * xp.where(held, 0.0, gradient)[:, None], axis=0)
    least = curvatures.min(0)
    # Along an exact ridge both derivatives are rounding, and following them would be a random walk.
    noise = xp.minimum(_SLOPE_ROUNDINGS * rounding, xp.maximum(rounding, _SLOPE_NOISE))
    ridge = (xp.abs(slopes) < noise) & (xp.abs(curvatures) < _CURVATURE_NOISE * noise)
    slopes, curvatures = _kept((xp.where(ridge, 0.0, slopes), xp.where(ridge, 1.0, curvatures)))
    return _Quadratic(held, vectors, slopes, curvatures, least)


def _proposed(point: _Point, model: _Quadratic, job: Job) -> tuple[Array, Array, Array]:
    """The model's step within the trust region, the trial point in the box, and the decrease predicted there."""
    x, xp = point.x, _library(point.x)
    step = _kept(_diagonal_step(model.slopes, model.curvatures, point.radius))
    move = xp.where(model.held, 0.0, xp.sum(model.vectors * step, axis=1))
    trial = _kept(xp.clip(x + _shortened(x, move, job) * move, job.lower, job.upper))
    move = trial - x
    return step, trial, -xp.sum(move * (point.gradient + xp.sum(point.hessian * move, axis=1) / 2), axis=0)


@dataclass(frozen=True)
class Newton:
    """Each step costs one evaluation of value, gradient and Hessian, at the trial point."""

    early: float = 0.0
    """In a steep valley a step this short is the last too. That saves an evaluation, where they are costly."""

    def init(self, job: Job) -> State:
        xp = _library(job.start)
        x = xp.clip(job.start, job.lower, job.upper)
        zero = xp.zeros_like(x[0])
        best = Minimum(x, zero + xp.inf, xp.zeros_like(x, shape=(len(x), *x.shape)), zero, zero, zero, zero - 1)
        return State(best, xp.zeros_like(x), x, zero, zero + 1, zero, zero > 0)

    def step(self, state: State, job: Job, objective: Objective, max_steps: Array | int) -> State:
        xp = _library(state.trial)
        point, rounding = _tried(state, job, objective)
        model = _quadratic(point, job, rounding)
        step, trial, predicted = _proposed(point, model, job)

        # Convergence is judged by a step of radius 1, which a trust region that has collapsed cannot make look short.
        unit = _diagonal_step(model.slopes, model.curvatures, 1.0)
        gain, length = _gain(model.slopes, model.curvatures, unit), xp.abs(unit).max(0)
        small = SMALL_GAIN + _SMALL_ROUNDINGS * rounding
        small_gains = xp.where(_gain(model.slopes, model.curvatures, step) < small, state.small_gains + 1, 0.0)
        steps = state.best.steps + 1
        if self.early:
            gain, length = self._after_last_step(point, model, gain, length)
        short = max(SHORT_STEP, _SHORT_ROOT_EPS * float(xp.finfo(point.value.dtype).eps) ** 0.5)
        arrived = (length < short) & (gain < small) & (steps < max_steps)
        patience = xp.where(gain < _NEARLY_SMALL * small, _PATIENCE, _LONG_PATIENCE)
        done = arrived | (small_gains >= patience) | (steps >= max_steps) | (point.value == xp.inf)

        # The last step is taken on trust, without an evaluation.
        x, value = xp.where(arrived, trial, point.x), point.value - xp.where(arrived, predicted, 0.0)
        best = Minimum(x, value, point.hessian, gain, length, model.least_curvature, steps)
        return State(best, point.gradient, trial, predicted, point.radius, small_gains, done)

    def _after_last_step(self, point: _Point, model: _Quadratic, gain: Array, length: Array) -> tuple[Array, Array]:
        """The gain and the step that would remain after an `early` last step, whose error is about its square."""
        xp, steep = _library(gain), 1 / self.early
        last = (length < self.early) & (model.least_curvature > steep) & (point.radius > 2 * self.early)
        last &= ~model.held.any(0)
        return xp.where(last, gain * length**2, gain), xp.where(last, length**2, length)

    def result(self, state: State) -> Minimum[Array]:
        return state.best
