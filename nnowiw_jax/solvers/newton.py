"""Trust-region Newton–Raphson with exact Hessians, in a box."""

from dataclasses import dataclass
from types import ModuleType
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .eigen import eigh
from .protocol import Job, Objective

# Tolerances suppose an objective on the scale of a log-likelihood and coordinates of order 1.
SHORT_STEP = 1e-6
"""A Newton step this short leaves an error of about its square, so it is the last."""
SMALL_GAIN = 3e-7
"""Three gains in a row below this end a lane that is running off to infinity."""
MAX_RADIUS = 8.0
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
    promised: Array
    radius: Array
    quiet: Array
    """How many steps in a row have promised next to nothing."""
    done: Array


def _library(x: object) -> ModuleType:
    """The steps are the same in a kernel, and on NumPy's arrays for a model with many coefficients."""
    return np if isinstance(x, np.ndarray) else jnp


def _kept(x: Held) -> Held:
    return x if isinstance(x[0] if isinstance(x, tuple) else x, np.ndarray) else lax.optimization_barrier(x)


def _diagonal_step(slopes: Array, curvatures: Array, radius: Array | float) -> Array:
    """The minimum of the model in the Hessian's eigenbasis, damped until no component exceeds `radius`."""
    xp = _library(slopes)
    size = xp.abs(slopes) + 1e-14  # The floor moves a lane off an exact saddle.
    damping = xp.maximum(xp.max(size / radius - curvatures, axis=0), 0.0)
    return xp.where(slopes > 0, -size, size) / xp.maximum(curvatures + damping, size / radius)


def _gain(slopes: Array, curvatures: Array, step: Array) -> Array:
    return -(step * (slopes + curvatures * step / 2)).sum(0)


def _shortened(x: Array, move: Array, job: Job) -> Array:
    """The share of a move that ends just past the first limit in its way.

    Clipping alone would bend the step out of its valley, and the lane would creep towards that limit for ever.
    """
    xp = _library(x)
    gap = xp.where(move > 0, job.upper - x, x - job.lower)
    return xp.where((gap > 0) & (gap < xp.abs(move)), (gap + 1e-9) / xp.abs(move), 1.0).min(0)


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
        best, xp = state.best, _library(state.trial)
        value, gradient, hessian = _kept(objective(state.trial, job.args, hessian=True))
        finite = xp.isfinite(value + gradient.sum(0) + hessian.sum((0, 1)))
        first = best.steps < 0
        # Within rounding of the minimum, the model is a better judge than the values.
        eps = float(xp.finfo(value.dtype).eps)
        rounding = 45 * eps * (10 + xp.abs(xp.where(first, value, best.value)))
        ratio = (best.value - value + rounding) / (xp.maximum(state.promised, 0.0) + rounding)
        accept = _kept(finite & (first | (ratio > 1e-3)))
        length = xp.sqrt(xp.sum((state.trial - best.x) ** 2, axis=0))
        radius = xp.where(ratio > 0.7, xp.clip(2 * length, state.radius, MAX_RADIUS), state.radius)
        radius = xp.where(accept & (ratio > 0.2), radius, 0.3 * xp.minimum(length, state.radius))
        x, value, gradient, hessian, radius = _kept((
            xp.where(accept, state.trial, best.x),
            xp.where(accept, value, best.value),
            xp.where(accept, gradient, state.gradient),
            xp.where(accept, hessian, best.hessian),
            xp.where(first, 1.0, radius),
        ))  # fmt: skip

        held = ((x <= job.lower) & (gradient >= 0)) | ((x >= job.upper) & (gradient <= 0))
        curvatures, vectors = eigh(xp.where(held | held[:, None], xp.eye(len(x), dtype=x.dtype)[..., None], hessian))
        slopes = xp.sum(vectors * xp.where(held, 0.0, gradient)[:, None], axis=0)
        curvature = curvatures.min(0)
        # Along an exact ridge both derivatives are rounding, and following them would be a random walk.
        noise = xp.minimum(1e3 * rounding, xp.maximum(rounding, 1e-6))
        ridge = (xp.abs(slopes) < noise) & (xp.abs(curvatures) < 100 * noise)
        slopes, curvatures = _kept((xp.where(ridge, 0.0, slopes), xp.where(ridge, 1.0, curvatures)))

        step = _kept(_diagonal_step(slopes, curvatures, radius))
        move = xp.where(held, 0.0, xp.sum(vectors * step, axis=1))
        trial = _kept(xp.clip(x + _shortened(x, move, job) * move, job.lower, job.upper))
        move = trial - x
        promised = -xp.sum(move * (gradient + xp.sum(hessian * move, axis=1) / 2), axis=0)

        unit = _diagonal_step(slopes, curvatures, 1.0)
        gain, step_length = _gain(slopes, curvatures, unit), xp.abs(unit).max(0)
        small = SMALL_GAIN + 10 * rounding
        quiet = xp.where(_gain(slopes, curvatures, step) < small, state.quiet + 1, 0.0)
        steps = best.steps + 1
        if self.early:  # The step leaves an error of about its square.
            last = (step_length < self.early) & (curvature > 1 / self.early) & (radius > 2 * self.early) & ~held.any(0)
            gain, step_length = xp.where(last, gain * step_length**2, gain), xp.where(last, step_length**2, step_length)
        arrived = (step_length < max(SHORT_STEP, 3 * eps**0.5)) & (gain < small) & (steps < max_steps)
        done = arrived | (quiet >= xp.where(gain < 10 * small, 3, 12)) | (steps >= max_steps) | (value == xp.inf)
        best = Minimum(
            xp.where(arrived, trial, x),
            value - xp.where(arrived, promised, 0.0),
            hessian,
            gain,
            step_length,
            curvature,
            steps,
        )
        return State(best, gradient, trial, promised, radius, quiet, done)

    def result(self, state: State) -> Minimum[Array]:
        return state.best
