"""Any Optax transformation as a batched solver."""

import functools
import re
from collections.abc import Callable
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

_MARGIN, _LEAST_MARGIN = 0.25, 1e-12
"""How far inside a limit the map into the box begins to bend. A fixed coordinate's margin must still be above 0."""
_OFF_LIMIT = 1e-4
"""A start keeps this share of the margin from a limit, where that map has no slope and the start could not move."""
_PROGRESS = 1e-9
"""A smaller decrease of the objective is no progress."""
_STILL, _STILL_STEPS = 1e-6, 10
"""An iterate that moves less than the first will find nothing better, and uses up its patience in so many steps."""
_PAUSE_PARTS = 4
"""Updates of exactly 0 cost no patience, until a run of them is longer than one of so many parts of it."""
_LBFGS_PATIENCE = 3
"""Each of its steps has a line search, so a few without progress show that it has arrived."""
_ADAM_RATE, _ADAM_DECAY_STEPS, _ADAM_DECAY = 0.1, 1000, 0.1
"""Adam's steps begin long enough to cross the coordinates' range, and fall tenfold in so many, to let it settle."""
_ADAM_MEMORY = 0.99
"""A short memory for the second moment lets the steps grow again along a flat valley."""


class State(NamedTuple):
    """Optax's own iterate and state, and the best iterate so far."""

    z: Array
    inner: optax.OptState
    best_z: Array
    best_x: Array
    best_value: Array
    steps: Array
    idle: Array
    """How much of the solver's patience is used up, in steps."""
    paused: Array
    """How many updates in a row were exactly 0, as those of MultiSteps mostly are."""
    done: Array


def _margin(job: Job) -> Array:
    """The width of the bend at each limit, which leaves at least half of a narrow box straight."""
    return jnp.clip((job.upper - job.lower) / 4, _LEAST_MARGIN, _MARGIN)


def _into_box(z: Array, job: Job) -> Array:
    """z itself well inside the box, and a parabola that touches the limit near each side.

    Optax knows no limits, and clipping would put a kink in the way of its line searches.
    """
    m = _margin(job)
    under, over = jnp.maximum(job.lower + m - z, 0.0), jnp.maximum(z - job.upper + m, 0.0)
    return jnp.clip(z + (under**2 - over**2) / (4 * m), job.lower, job.upper)


def _out_of_box(x: Array, job: Job) -> Array:
    """The inverse of `_into_box`, kept a little off the limits."""
    m = _margin(job)
    low, high = (2 * jnp.sqrt(m * jnp.clip(d, _OFF_LIMIT * m, m)) for d in (x - job.lower, job.upper - x))
    return jnp.where(x < job.lower + m, job.lower - m + low, jnp.where(x > job.upper - m, job.upper + m - high, x))


def _loss(objective: Objective, job: Job) -> Callable[[Array], Array]:
    """One lane's objective as Optax sees it: a function of z with the objective's own gradient, and ∞ for NaN."""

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

    return lambda z: at(_into_box(z, job))


@dataclass(frozen=True)
class FirstOrder:
    """Runs `transformation` on each lane under `vmap`, and returns the best point that it visited."""

    transformation: optax.GradientTransformation
    patience: int = 300
    """A lane ends after this many steps without a better value."""

    def init(self, job: Job) -> State:
        def one(job: Job) -> State:
            x = jnp.clip(job.start, job.lower, job.upper)
            z, zero = _out_of_box(x, job), jnp.zeros_like(x[0])
            return State(z, self.transformation.init(z), z, x, zero + jnp.inf, zero - 1, zero, zero, zero > 0)

        return jax.vmap(one, in_axes=-1, out_axes=-1)(job)

    def step(self, state: State, job: Job, objective: Objective, max_steps: Array | int) -> State:
        one = functools.partial(self._step, objective=objective, max_steps=max_steps)
        return jax.vmap(one, in_axes=-1, out_axes=-1)(state, job)

    def result(self, state: State) -> tuple[Array, Array]:
        return state.best_x, state.steps

    def _step(self, state: State, job: Job, objective: Objective, max_steps: Array | int) -> State:
        loss = _loss(objective, job)
        value, gradient = jax.value_and_grad(loss)(state.z)
        updates, inner = optax.with_extra_args_support(self.transformation).update(
            gradient, state.inner, state.z, value=value, grad=gradient, value_fn=loss
        )
        better = value < state.best_value
        best_z = jnp.where(better, state.z, state.best_z)
        z = optax.apply_updates(state.z, updates)
        # From where the objective is not finite, go halfway back to the best point.
        z = jnp.where((value < jnp.inf) & jnp.isfinite(z).all(), z, (state.z + best_z) / 2)
        best_value = jnp.minimum(value, state.best_value)
        idle, paused = self._waited(state, value, z, updates)
        steps = state.steps + 1
        done = (steps >= max_steps) | (idle >= self.patience) | (best_value == jnp.inf)
        inner = jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), inner, state.inner)
        best_x = jnp.where(better, _into_box(state.z, job), state.best_x)
        return State(z, inner, best_z, best_x, best_value, steps, idle, paused, done)

    def _waited(self, state: State, value: Array, z: Array, updates: Array) -> tuple[Array, Array]:
        """The state's `idle` and `paused` after a step that found this value, and moved to z by these updates."""
        idle = jnp.where(value < state.best_value - _PROGRESS, 0.0, state.idle + 1)
        idle = jnp.where((idle > 0) & (jnp.abs(z - state.z).max() < _STILL), idle + self.patience / _STILL_STEPS, idle)
        paused = jnp.where(jnp.all(updates == 0), state.paused + 1, 0.0)
        excused = (paused > 0) & (paused <= self.patience // _PAUSE_PARTS)
        return jnp.where(excused, jnp.minimum(idle, state.idle), idle), paused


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
        return FirstOrder(optax.lbfgs(), patience=_LBFGS_PATIENCE)
    rate = optax.exponential_decay(_ADAM_RATE, _ADAM_DECAY_STEPS, _ADAM_DECAY)
    return FirstOrder(optax.adam(rate, b2=_ADAM_MEMORY))
