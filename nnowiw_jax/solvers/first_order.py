"""Any Optax transformation as a batched solver."""

import functools
import re
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from ..errors import InputError
from ..numerics.kernels import standard_settings
from .protocol import Job, Objective


class State(NamedTuple):
    """Optax's own iterate and state, and the best iterate so far."""

    z: Array
    inner: optax.OptState
    best_z: Array
    best_x: Array
    best_value: Array
    steps: Array
    idle: Array
    paused: Array
    """How many updates in a row were exactly 0, as those of MultiSteps mostly are."""
    done: Array


def _margin(job: Job) -> Array:
    return jnp.clip((job.upper - job.lower) / 4, 1e-12, 0.25)


def _into_box(z: Array, job: Job) -> Array:
    """z itself well inside the box, and a parabola that touches the limit near each side.

    Optax knows no limits, and clipping would put a kink in the way of its line searches.
    """
    m = _margin(job)
    under, over = jnp.maximum(job.lower + m - z, 0.0), jnp.maximum(z - job.upper + m, 0.0)
    return jnp.clip(z + (under**2 - over**2) / (4 * m), job.lower, job.upper)


@dataclass(frozen=True)
class FirstOrder:
    """Runs `transformation` on each lane under `vmap`, and returns the best point that it visited."""

    transformation: optax.GradientTransformation
    patience: int = 300
    """A lane ends after this many steps without a better value."""

    def init(self, job: Job) -> State:
        def one(job: Job) -> State:
            x, m = jnp.clip(job.start, job.lower, job.upper), _margin(job)
            # The inverse of `_into_box`, kept a little off the limits, where its slope is 0.
            low, high = (2 * jnp.sqrt(m * jnp.clip(d, 1e-4 * m, m)) for d in (x - job.lower, job.upper - x))
            z = jnp.where(x < job.lower + m, job.lower - m + low, jnp.where(x > job.upper - m, job.upper + m - high, x))
            zero = jnp.zeros_like(x[0])
            return State(z, self.transformation.init(z), z, x, zero + jnp.inf, zero - 1, zero, zero, zero > 0)

        return jax.vmap(one, in_axes=-1, out_axes=-1)(job)

    def step(self, state: State, job: Job, objective: Objective, max_steps: Array | int) -> State:
        one = functools.partial(self._step, objective=objective, max_steps=max_steps)
        return jax.vmap(one, in_axes=-1, out_axes=-1)(state, job)

    def result(self, state: State) -> tuple[Array, Array]:
        return state.best_x, state.steps

    def _step(self, state: State, job: Job, objective: Objective, max_steps: Array | int) -> State:
        @jax.jit
        def evaluate(x: Array) -> tuple[Array, Array]:
            value, gradient, _ = objective(x, job.args, hessian=False)
            finite = jnp.isfinite(value + gradient.sum())
            return jnp.where(finite, value, jnp.inf), jnp.where(finite, gradient, 0.0)

        @jax.custom_jvp
        def at(x: Array) -> Array:
            return evaluate(x)[0]

        @at.defjvp
        def at_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            value, gradient = evaluate(*primals)
            return value, gradient @ tangents[0]

        def loss(z: Array) -> Array:
            return at(_into_box(z, job))

        value, gradient = jax.value_and_grad(loss)(state.z)
        updates, inner = optax.with_extra_args_support(self.transformation).update(
            gradient, state.inner, state.z, value=value, grad=gradient, value_fn=loss
        )
        better = value < state.best_value
        best_z = jnp.where(better, state.z, state.best_z)
        z = optax.apply_updates(state.z, updates)
        z = jnp.where((value < jnp.inf) & jnp.isfinite(z).all(), z, (state.z + best_z) / 2)
        best_value = jnp.minimum(value, state.best_value)
        idle = jnp.where(value < state.best_value - 1e-9, 0.0, state.idle + 1)
        # An iterate that no longer moves will not find anything better.
        idle = jnp.where((idle > 0) & (jnp.abs(z - state.z).max() < 1e-6), idle + self.patience / 10, idle)
        paused = jnp.where(jnp.all(updates == 0), state.paused + 1, 0.0)
        idle = jnp.where((paused > 0) & (paused <= self.patience // 4), jnp.minimum(idle, state.idle), idle)
        steps = state.steps + 1
        done = (steps >= max_steps) | (idle >= self.patience) | (best_value == jnp.inf)
        inner = jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), inner, state.inner)
        return State(
            z,
            inner,
            best_z,
            jnp.where(better, _into_box(state.z, job), state.best_x),
            best_value,
            steps,
            idle,
            paused,
            done,
        )


def given(transformation: optax.GradientTransformation) -> FirstOrder:
    """A user's transformation as a solver, if it needs no more than a solver can give it."""

    def step(z: Array) -> object:
        update = optax.with_extra_args_support(transformation).update
        return update(z, transformation.init(z), z, value=z.sum(), grad=z, value_fn=jnp.sum)

    try:
        with standard_settings():
            jax.eval_shape(step, np.ones(2))
    except (AttributeError, TypeError, ValueError) as error:
        paired = re.search(r"attribute '?(?:fast|slow)", str(error))
        reason = "it keeps two sets of parameters (LookaheadParams)" if paired else str(error).rstrip(".")
        raise InputError(
            f"This Optax transformation cannot be the solver: {reason}. A solver gets one array of parameters, "
            "the value, the gradient and value_fn. Choose another, or run your own loop on nw.log_likelihood."
        ) from error
    return FirstOrder(transformation)


@functools.cache
def named(name: str) -> FirstOrder:
    """The solver "lbfgs" or "adam"."""
    if name == "lbfgs":
        return FirstOrder(optax.lbfgs(), patience=3)
    # A short memory for the second moment lets the steps grow again along a flat valley.
    return FirstOrder(optax.adam(optax.exponential_decay(0.1, 1000, 0.1), b2=0.99))
