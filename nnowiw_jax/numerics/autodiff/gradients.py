"""Control over JAX's derivatives: none leaks from an element that overflowed, and none is given where none exists."""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

Elementwise = Callable[..., Array]
_Partials = tuple[Array, list[Array]]
_VAST_POWER = 0.75
"""Beyond this power of the largest number, a value is so near overflow that its derivatives may pass it."""


def _with_partials(function: Elementwise, moving: Sequence[int], *args: Array) -> _Partials:
    """The value, and each element's derivatives in the `moving` arguments: 0 where the value is not finite."""
    whole = jnp.broadcast_arrays(*args)

    def of_moving(*own: Array) -> Array:
        replaced = dict(zip(moving, own, strict=True))
        return function(*(replaced.get(i, x) for i, x in enumerate(whole)))

    value, pull_back = jax.vjp(of_moving, *(whole[i] for i in moving))
    largest = float(jnp.finfo(value.dtype).max)

    def cut_off(partial: Array) -> Array:
        overflowed = ~jnp.isfinite(value) | (jnp.isnan(partial) & (jnp.abs(value) > largest**_VAST_POWER))
        return jnp.where(overflowed, 0.0, jnp.clip(partial, -largest, largest))

    return value, list(map(cut_off, pull_back(jnp.ones_like(value))))


def _by_partials(evaluate: Callable[..., _Partials], *args: Array) -> Array:
    """The value of evaluate(moving, *args), whose partials are then its derivatives."""

    @jax.custom_jvp
    def value(*args: Array) -> Array:
        return evaluate((), *args)[0]

    @functools.partial(value.defjvp, symbolic_zeros=True)
    def rule(primals: Sequence[Array], tangents: Sequence[Array]) -> tuple[Array, Array]:
        moving = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]
        found, partials = evaluate(moving, *primals)
        terms = (x * jnp.broadcast_to(tangents[i], x.shape) for i, x in zip(moving, partials, strict=True))
        return found, sum(terms, jnp.zeros_like(found))

    return value(*args)


def finite_slopes(function: Elementwise, *args: Array) -> Array:
    """An elementwise function(*args) whose derivatives do not overflow, and are 0 wherever its value is not finite.

    So a `where` can drop any element, and no 0·∞ comes back from it in reverse mode.
    """

    def evaluate(moving: Sequence[int], *args: Array) -> _Partials:
        whole = jnp.broadcast_arrays(*args)
        if not moving:
            return function(*whole), []
        # This guards the higher derivatives. For the first, XLA finds that it changes nothing, and drops it.
        finite = jnp.isfinite(function(*lax.stop_gradient(whole)))
        return _with_partials(function, moving, *(jnp.where(finite, x, lax.stop_gradient(x)) for x in whole))

    return _by_partials(evaluate, *args)


def either(needed: Array | bool, general: Elementwise, simple: Elementwise, *args: Array) -> Array:
    """general(*args) if it is `needed` for any element, and otherwise simple(*args). Both are elementwise.

    Only one is run, also under `vmap`. A derivative of `lax.cond` itself would store every step of both.
    """

    def evaluate(moving: Sequence[int], flag: Array, *args: Array) -> _Partials:
        branches = [functools.partial(_with_partials, f, [i - 1 for i in moving]) for f in (general, simple)]
        if isinstance(needed, bool):
            return branches[0 if needed else 1](*args)
        return lax.cond(flag, *branches, *args)

    return _by_partials(evaluate, jnp.asarray(needed) if isinstance(needed, bool) else _any(needed), *args)


@custom_vmap
def _any(mask: Array) -> Array:
    """Whether any element is true, in this array or in those that `vmap` puts beside it."""
    return mask.any()


@_any.def_vmap
def _any_in_batch(size: int, batched: Sequence[bool], mask: Array) -> tuple[Array, bool]:
    return _any(mask), False


def undefined(where: Array, x: Array) -> Array:
    """x, but NaN in some places, as its derivatives then are. `jnp.where` would make those 0."""
    return x * jnp.broadcast_to(jnp.where(where, jnp.nan, 1.0).astype(x.dtype), x.shape)


@jax.custom_jvp
def no_derivative(where: Array, x: Array) -> Array:
    """x, with NaN for its derivatives in some places."""
    return x


@no_derivative.defjvp
def _no_derivative_rule(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return no_derivative(*primals), undefined(primals[0], tangents[1])
