"""A formula's value exactly as it is written, with a bound on what rounding, underflow and overflow did to it."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .jaxprs import bind, core, interpreted, walk


class Rounded(NamedTuple):
    """The error is infinite or NaN if nothing can be said."""

    value: Array
    error: Array | None
    """None for a number that is exact."""


def _apply(eqn: core.JaxprEqn, inputs: list[Rounded]) -> list[Rounded]:
    values = [a.value for a in inputs]
    found, moves = bind(eqn, *values), []
    for i, a in enumerate(inputs):
        if a.error is not None:
            moves.append([bind(eqn, *values[:i], a.value + side * a.error, *values[i + 1 :]) for side in (-1, 1)])

    def bounded(k: int, x: Array) -> Rounded:
        if not jnp.issubdtype(x.dtype, jnp.floating):
            return Rounded(x, None)
        info = jnp.finfo(x.dtype)
        carried = sum(jnp.maximum(jnp.abs(down[k] - x), jnp.abs(up[k] - x)) for down, up in moves)
        # An exact 0 from a sum or a choice must stay one, to be a base or the argument of a root.
        floor = float(info.tiny) * (eqn.primitive.name in ("exp", "pow", "integer_pow", "mul", "div"))
        return Rounded(x, carried + 2 * float(info.eps) * jnp.abs(x) + floor)

    return [bounded(k, x) for k, x in enumerate(found)]


def evaluate(function: Callable[..., Array], *inputs: Array) -> tuple[Array, Array]:
    """function(*inputs) and its error, for a function from scalars to a scalar."""
    exact = [Rounded(x, None) for x in inputs]
    value, error = interpreted(
        lambda: walk(function, inputs[0].dtype, exact, lambda x, _: Rounded(x, None), _apply),
        lambda: Rounded(function(*inputs), None),
    )
    return value, jnp.zeros_like(value) if error is None else error
