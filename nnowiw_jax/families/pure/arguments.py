"""The arguments of a pure function: parameters by name or as raw coordinates, and the points that go with them."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ...errors import InputError
from ..formula import Formula
from .raw import by_log_odds, values_at

Params = Mapping[str, ArrayLike] | Array | np.ndarray[Any, Any]
"""A value for each parameter by name, or raw coordinates (..., p)."""


def is_raw(params: object) -> bool:
    """Whether they are raw coordinates. A list is not taken for them, since it may as well hold the values."""
    return isinstance(params, Array | np.ndarray)


def is_traced(given: object) -> bool:
    """Whether JAX traces any array in it."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(given))


def of_one_dtype(*given: ArrayLike) -> list[Array]:
    """The arrays in the widest of their floating dtypes, or in JAX's default."""
    arrays = [jnp.asarray(x) for x in given]
    floating = [x for x in arrays if jnp.issubdtype(x.dtype, jnp.floating)]
    dtype = jnp.result_type(*floating, float)
    return [x.astype(dtype) for x in arrays]


def columns(formula: Formula, params: Params) -> list[ArrayLike]:
    """Each parameter's values or raw coordinates, in order."""
    if not is_raw(params):
        formula.check_names(params, "params")  # type: ignore[arg-type]
        return [params[name] for name in formula.parameters]
    raw, names = jnp.asarray(params), formula.parameters
    if raw.shape[-1:] != (len(names),):
        raise InputError(
            f"An array stands for raw coordinates, whose last axis has one for each parameter of {formula.name} "
            f"({', '.join(names)}), but this one has the shape {raw.shape}. Give values by name, as in "
            f"{{{names[0]!r}: ...}}."
        )
    return list(jnp.moveaxis(raw, -1, 0))


def in_range(formula: Formula, values: Sequence[Array]) -> Array:
    """Where the values are those of a member of the family."""
    values = jnp.broadcast_arrays(*values)
    allowed: list[Any] = [d.contains(v) for d, v in zip(formula.domains.values(), values, strict=True)]
    for weights in formula.compound.simplexes() if formula.compound and not formula.compound.log_odds else ():
        allowed.append(sum(values[i] for i in weights) <= 1 + 8 * float(jnp.finfo(values[0].dtype).eps))
    return functools.reduce(jnp.logical_and, allowed)


class Arguments(NamedTuple):
    """Arrays of one shape and dtype."""

    formula: Formula
    """The one that takes the `values`."""
    x: Array
    values: list[Array]
    valid: Array


def arguments(formula: Formula, x: ArrayLike, params: Params) -> Arguments:
    """x and the parameters, broadcast against each other."""
    x, *values = jnp.broadcast_arrays(*of_one_dtype(x, *columns(formula, params)))
    if is_raw(params):
        formula = by_log_odds(formula)
        values = values_at(formula, values)
    return Arguments(formula, x, values, in_range(formula, values) & ~jnp.isnan(x))
