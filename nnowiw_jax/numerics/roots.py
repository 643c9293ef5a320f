"""Elementwise root finding, with derivatives by the implicit function theorem."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

_State = tuple[Array, Array, Array, Array, Array, int]


def _bracketed_newton(function: Callable[[Array], Array], guess: Array) -> Array:
    info = jnp.finfo(guess.dtype)
    tolerance, far = float(info.eps) ** 0.75, float(info.max) ** 0.5

    def step(state: _State) -> _State:
        x, low, high, last, done, count = state
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        # A function that overflows does so far from the origin, on the far side of its root.
        above = jnp.where(jnp.isnan(value), x > 0, value > 0)
        low, high = jnp.where(above, low, x), jnp.where(above, x, high)
        newton = x - value / slope
        move, limit = jnp.abs(newton - x), tolerance * (1 + jnp.abs(x))
        useful = (slope < jnp.inf) & ((move <= limit) | ((newton > low) & (newton < high) & (move < 0.7 * last)))
        middle = jnp.sinh((jnp.arcsinh(low) + jnp.arcsinh(high)) / 2)
        reach = 2 + 2 * jnp.abs(x)
        new = jnp.where(useful, newton, jnp.clip(middle, x - reach * reach, x + reach * reach))
        moved = jnp.abs(new - x)
        return jnp.where(done, x, new), low, high, moved, done | ~(moved > limit), count + 1

    edge = jnp.full_like(guess, far)
    start = (guess, -edge, edge, edge, jnp.zeros(guess.shape, bool), 0)
    return lax.while_loop(lambda s: ~jnp.all(s[4]) & (s[5] < 200), step, start)[0]


def increasing_root(function: Callable[[Array], Array], guess: Array) -> Array:
    """The real x with function(x) = 0, for a function that rises in each element on its own."""
    guess = lax.stop_gradient(jnp.where(jnp.isfinite(guess), guess, 0.0))
    return lax.custom_root(function, guess, _bracketed_newton, lambda linear, y: y / linear(jnp.ones_like(y)))
