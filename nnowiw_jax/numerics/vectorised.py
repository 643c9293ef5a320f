"""Float64 `log`, `log1p`, `exp` and `expm1` in plain arithmetic.

XLA's CPU backend calls the C library for a float64 logarithm, one element at a time, which also
keeps the rest of that loop from being vectorised. These are accurate to a few units in the last
place. They give values only: `taylor` supplies their derivatives.
"""

import contextlib
import contextvars
import math
import sys
from collections.abc import Iterator, Sequence
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .logspace import horner

_ONE = int(np.float64(1.0).view(np.int64))
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TWO_TO_52 = int(np.float64(2.0**52).view(np.int64))
_LOG_2 = 0.6931471803691238, 1.9082149292705877e-10
"""In two parts, of which the first has room to be multiplied exactly."""
_OUTPUTS = 500
"""XLA aborts at a reduction with 1,000."""
_lean = contextvars.ContextVar("lean", default=False)


@contextlib.contextmanager
def lean(on: bool = True) -> Iterator[None]:
    """Within it, all but the sums over rows is traced to be short and not quick, which suits a few lanes."""
    token = _lean.set(on)
    try:
        yield
    finally:
        _lean.reset(token)


def library() -> ModuleType:
    """This module, or in a `lean` trace XLA's own functions."""
    return lax if _lean.get() else sys.modules[__name__]


def kept(x: Array) -> Array:
    """x, stored once. XLA would otherwise compute it again inside each loop that reads it.

    The extra axis keeps it from overwriting one of its own inputs, which XLA's loops do one element at a time.
    """
    return x if _lean.get() else lax.optimization_barrier(x[None])[0]


def together(arrays: Sequence[Array | float]) -> Array:
    """The arrays stacked. Passing through one reduction makes them one vectorised loop, which `stack` alone is not."""
    own = [x for x in arrays if isinstance(x, Array)]
    shape, dtype, found = np.broadcast_shapes(*(x.shape for x in own)), own[0].dtype, list[Array]()
    for begin in range(0, len(own), _OUTPUTS):
        twice = [lax.broadcast(jnp.broadcast_to(x, shape).astype(dtype), (2,)) for x in own[begin : begin + _OUTPUTS]]
        found += lax.reduce(twice, [np.array(-np.inf, dtype)] * len(twice), lambda a, b: list(map(lax.max, a, b)), (0,))
    done = iter(found)
    return jnp.stack([next(done) if isinstance(x, Array) else np.full(shape, x, dtype) for x in arrays])


@jax.jit
def log(x: Array) -> Array:
    """log x = e·log 2 + 2·atanh((m - 1)/(m + 1)), where x = m·2^e and √½ ≤ m < √2."""
    if x.dtype != jnp.float64:
        return lax.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    biased = lax.shift_right_logical(bits + (_ONE - _ROOT_HALF), np.int64(52))
    m = lax.bitcast_convert_type(bits - ((biased - 1023) << 52), jnp.float64)
    # AVX2 cannot convert int64 to float64, so the exponent is planted in a mantissa.
    e = lax.bitcast_convert_type(biased | _TWO_TO_52, jnp.float64) - (2.0**52 + 1023)
    s = (m - 1) / (m + 1)
    regular = e * math.log(2) + s * horner(s * s, [2 / k for k in range(1, 21, 2)])
    edge = jnp.where(x == 0, -np.inf, jnp.where(x > 0, x, np.nan))
    return jnp.where((x > 0) & (x < np.inf), regular, edge)


@jax.jit
def log1p(x: Array) -> Array:
    """log(1 + x), corrected for the rounding of 1 + x."""
    # The `where` keeps XLA from simplifying (1 + x) - 1 to x.
    total = jnp.where(x == 0, 1.0, 1 + x)
    return log(total) + jnp.where(jnp.abs(x) < 0.75, (x - (total - 1)) / total, 0.0)


def _reduced(x: Array) -> tuple[Array, Array]:
    """Half of 2^k, and expm1(r), where x = k·log 2 + r. The half is in range wherever exp(x) is."""
    k = lax.round(x * (1 / math.log(2)), lax.RoundingMethod.TO_NEAREST_EVEN)
    r = (x - k * _LOG_2[0]) - k * _LOG_2[1]
    half = lax.bitcast_convert_type(lax.bitcast_convert_type(k + (2.0**52 + 1022), jnp.int64) << 52, jnp.float64)
    return half, r * horner(r, [1 / math.factorial(n) for n in range(1, 14)])


@jax.jit
def exp(x: Array) -> Array:
    """exp(x) = 2^k·(1 + expm1(r)). It is 0 below 3e-308."""
    if x.dtype != jnp.float64:
        return lax.exp(x)
    half, rest = _reduced(lax.clamp(-708.5, x, 710.0))
    return half * (2 + 2 * rest)


@jax.jit
def expm1(x: Array) -> Array:
    """exp(x) - 1 = 2^k·expm1(r) + (2^k - 1)."""
    if x.dtype != jnp.float64:
        return lax.expm1(x)
    half, rest = _reduced(lax.clamp(-40.0, x, 710.0))
    return 2 * (half * rest + (half - 0.5))
