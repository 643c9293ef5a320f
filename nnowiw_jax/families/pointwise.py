"""A family's functions on NumPy arrays, in float64, each compiled once."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..numerics.kernels import Floats, Kernel
from .family import Family


@functools.lru_cache(maxsize=256)
def _kernel(function: Callable[..., Any], family: Family, slope: bool) -> Kernel:
    p = len(family.parameters)

    def value(*args: Array) -> Any:
        return function(family, args[:p], *args[p:])

    def with_slope(*args: Array) -> Any:
        def along(direction: Array) -> Any:
            tangents = tuple(jnp.full_like(v, d) for v, d in zip(args[:p], direction, strict=True))
            return jax.jvp(lambda *v: value(*v, *args[p:]), args[:p], tangents)

        return jax.vmap(along, out_axes=(None, 0))(jnp.eye(p))

    return Kernel(with_slope if slope else value, function.__module__, function.__qualname__, family._identity, slope)


def evaluate(function: Callable[..., Any], family: Family, values: Sequence[Any], *columns: Any) -> Any:
    """function(family, values, *columns), elementwise over arrays that broadcast together."""
    return _kernel(function, family, False).elementwise(*values, *columns)


def gradient(
    function: Callable[..., Any], family: Family, values: Sequence[Any], *columns: Any
) -> tuple[Floats, Floats]:
    """Like `evaluate`, and the derivatives in the parameters along a last axis."""
    value, slopes = _kernel(function, family, True).elementwise(*values, *columns)
    return value, np.moveaxis(slopes, 0, -1)


def logit(family: Family, values: Sequence[Array], y: Array) -> Array:
    """log(F/S) at y = log x, from which both tails follow."""
    return family._law(y, *values).logit


def log_quantile(family: Family, values: Sequence[Array], level: Array) -> Array:
    """The log x at which log(F/S) = level."""
    return family._log_quantile(level, *values)
