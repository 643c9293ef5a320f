"""Trust-region Newton–Raphson with exact Hessians, in a box."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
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
    reach: Held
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


def _diagonal_step(slopes: Array, curvatures: Array, radius: Array | float) -> Array:
    """The minimum of the model in the Hessian's eigenbasis, damped until no component exceeds `radius`."""
    size = jnp.abs(slopes) + 1e-14  # The floor moves a lane off an exact saddle.
    damping = jnp.maximum(jnp.max(size / radius - curvatures, axis=0), 0.0)
    return jnp.where(slopes > 0, -size, size) / jnp.maximum(curvatures + damping, size / radius)


def _gain(slopes: Array, curvatures: Array, step: Array) -> Array:
    return -jnp.sum(step * (slopes + curvatures * step / 2), axis=0)


def _shortened(x: Array, move: Array, job: Job) -> Array:
    """The share of a move that ends just past the first limit in its way.

    Clipping alone would bend the step out of its valley, and the lane would creep towards that limit for ever.
    """
    room = jnp.where(move > 0, job.upper - x, x - job.lower)
    return jnp.where((room > 0) & (room < jnp.abs(move)), (room + 1e-9) / jnp.abs(move), 1.0).min(0)


@dataclass(frozen=True)
class Newton:
    """Each step costs one evaluation of value, gradient and Hessian, at the trial point."""

    def init(self, job: Job) -> State:
        x = jnp.clip(job.start, job.lower, job.upper)
        zero = jnp.zeros_like(x[0])
        best = Minimum(x, zero + jnp.inf, jnp.zeros_like(x, shape=(len(x), *x.shape)), zero, zero, zero, zero - 1)
        return State(best, jnp.zeros_like(x), x, zero, zero + 1, zero, zero > 0)

    def step(self, state: State, job: Job, objective: Objective, max_steps: Array | int) -> State:
        best = state.best
        value, gradient, hessian = lax.optimization_barrier(objective(state.trial, job.args, hessian=True))
        finite = jnp.isfinite(value + gradient.sum(0) + hessian.sum((0, 1)))
        first = best.steps < 0
        # Within rounding of the minimum, the model is a better judge than the values.
        eps = float(jnp.finfo(value.dtype).eps)
        rounding = 45 * eps * (10 + jnp.abs(jnp.where(first, value, best.value)))
        ratio = (best.value - value + rounding) / (jnp.maximum(state.promised, 0.0) + rounding)
        accept = lax.optimization_barrier(finite & (first | (ratio > 1e-3)))
        length = jnp.sqrt(jnp.sum((state.trial - best.x) ** 2, axis=0))
        radius = jnp.where(ratio > 0.7, jnp.clip(2 * length, state.radius, MAX_RADIUS), state.radius)
        radius = jnp.where(accept & (ratio > 0.2), radius, 0.3 * jnp.minimum(length, state.radius))
        x, value, gradient, hessian, radius = lax.optimization_barrier((
            jnp.where(accept, state.trial, best.x),
            jnp.where(accept, value, best.value),
            jnp.where(accept, gradient, state.gradient),
            jnp.where(accept, hessian, best.hessian),
            jnp.where(first, 1.0, radius),
        ))  # fmt: skip

        held = ((x <= job.lower) & (gradient >= 0)) | ((x >= job.upper) & (gradient <= 0))
        curvatures, vectors = eigh(jnp.where(held | held[:, None], jnp.eye(len(x), dtype=x.dtype)[..., None], hessian))
        slopes = jnp.sum(vectors * jnp.where(held, 0.0, gradient)[:, None], axis=0)
        curvature = curvatures.min(0)
        # Along an exact ridge both derivatives are rounding, and following them would be a random walk.
        noise = jnp.minimum(1e3 * rounding, jnp.maximum(rounding, 1e-6))
        ridge = (jnp.abs(slopes) < noise) & (jnp.abs(curvatures) < 100 * noise)
        slopes, curvatures = lax.optimization_barrier(
            (jnp.where(ridge, 0.0, slopes), jnp.where(ridge, 1.0, curvatures))
        )

        step = lax.optimization_barrier(_diagonal_step(slopes, curvatures, radius))
        move = jnp.where(held, 0.0, jnp.sum(vectors * step, axis=1))
        trial = lax.optimization_barrier(jnp.clip(x + _shortened(x, move, job) * move, job.lower, job.upper))
        move = trial - x
        promised = -jnp.sum(move * (gradient + jnp.sum(hessian * move, axis=1) / 2), axis=0)

        unit = _diagonal_step(slopes, curvatures, 1.0)
        gain, reach = _gain(slopes, curvatures, unit), jnp.abs(unit).max(0)
        small = SMALL_GAIN + 10 * rounding
        quiet = jnp.where(_gain(slopes, curvatures, step) < small, state.quiet + 1, 0.0)
        steps = best.steps + 1
        arrived = (reach < max(SHORT_STEP, 3 * eps**0.5)) & (gain < small) & (steps < max_steps)
        done = arrived | (quiet >= jnp.where(gain < 10 * small, 3, 12)) | (steps >= max_steps) | (value == jnp.inf)
        best = Minimum(
            jnp.where(arrived, trial, x),
            value - jnp.where(arrived, promised, 0.0),
            hessian,
            gain,
            reach,
            curvature,
            steps,
        )
        return State(best, gradient, trial, promised, radius, quiet, done)

    def result(self, state: State) -> Minimum[Array]:
        return state.best
