"""Functions of logarithms that keep their relative accuracy, and finite derivatives, in both tails."""

import functools
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from .types import Tensor

UNIVARIATE = "univariate_call"
"""By this name `taylor` knows that a custom derivative is only the plain one rearranged, and looks inside."""
NODE_TERM = "node_term"
"""By this one it knows that a loop only adds up terms."""
NODES_AT_ONCE = 8
LARGEST_LOG = 700.0
"""float64 holds a parameter whose logarithm is smaller."""
UNDERFLOW_LOG = -750.0
"""The exponential of anything smaller is 0."""
OVERFLOW_LOG = 708.0
"""Beyond this an exponential overflows, or loses its digits on the way to 0."""
_LIFT = 5 / 8
"""This share of a dtype's range of exponents takes any tiny number to where its square is a normal one."""


def negligible(x: Array) -> float:
    """The c for which 1 + exp(-c) is 1, with room to spare, in the dtype of x."""
    return 2.0 - math.log(float(jnp.finfo(jnp.result_type(x)).eps))


def log_of_tiny(x: Array) -> Array:
    """log(x). A density's derivatives hold 1/x², so a tiny x is first scaled up by a power of 2."""
    dtype = jnp.result_type(x, float)
    places = round(_LIFT * jnp.finfo(dtype).maxexp)
    lift = jnp.where((x > 0) & (x < 2.0 ** -(places / 2)), np.asarray(2.0**places, dtype), 1)
    return jnp.log(x * lift) - jnp.where(lift > 1, np.asarray(places * math.log(2), dtype), 0)


def univariate(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Differentiate an elementwise function on its own, and multiply by the incoming tangent once.

    A density holds a first derivative already. Without this, every step inside `function` would carry
    that tangent, and with it a Hessian in all the parameters.
    """

    def univariate_call(x: Array) -> Array:
        return function(x)

    wrapped = jax.custom_jvp(univariate_call)

    @wrapped.defjvp
    def rule(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        value, slope = jax.jvp(function, primals, (jnp.ones_like(primals[0]),))
        return value, slope * tangents[0]

    return wrapped


def log1mexp(w: Array) -> Array:
    """log(1 - exp(-w)) for w > 0, with a single logarithm."""
    tail = jnp.exp(-w)
    small = w < 0.5
    rest = jnp.where(small, -jnp.expm1(-w), 1 - tail)
    # What rounding took from 1 - tail is the whole answer when the tail is tiny.
    lost = lax.stop_gradient(jnp.where(small, 0.0, ((1 - rest) - tail) / rest))
    return jnp.log(rest) + lost


@univariate
def softplus(z: Array) -> Array:
    """log(1 + exp(z))."""
    above = z > 0
    return jnp.where(above, z, 0.0) + jnp.log1p(jnp.exp(jnp.where(above, -z, z)))


@univariate
def log_softplus(z: Array) -> Array:
    """log(log(1 + exp(z)))."""
    far = z < -negligible(z)
    return jnp.where(far, z, jnp.log(jnp.where(far, 1.0, softplus(z))))


@univariate
def log_gumbel(t: Array) -> Array:
    """log(1 - exp(-exp(t)))."""
    far = t < -negligible(t)
    # Above 7 the result has underflowed to 0, and exp(t) must not overflow and spoil its derivatives.
    return jnp.where(far, t, log1mexp(jnp.exp(jnp.where(far | (t > 7), 7.0, t))))


@univariate
def loglog_gumbel(t: Array) -> Array:
    """log(-log(1 - exp(-exp(t))))."""
    far = jnp.exp(t) > negligible(t)
    return jnp.where(far, -jnp.exp(t), jnp.log(jnp.where(far, 1.0, -log_gumbel(t))))


@univariate
def log_exprel(x: Array) -> Array:
    """log((exp(x) - 1)/x), smoothly through x = 0."""
    near = jnp.abs(x) < 0.2
    size = jnp.where(near, 1.0, jnp.abs(x))
    square = jnp.where(near, x * x, 0.0)
    series = x / 2 + square * horner(square, [1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800, 1 / 479001600])
    return jnp.where(near, series, jnp.where(x > 0, x, 0.0) + jnp.log(-jnp.expm1(-size) / size))


@univariate
def log1p_deficit(x: Array) -> Array:
    """1 - log(1 + x)/x, which is x/2 - x²/3 + …, smoothly through x = 0."""
    near = jnp.abs(x) < 0.05
    small, large = jnp.where(near, x, 0.0), jnp.where(near, 1.0, x)
    series = small * horner(-small, [1 / k for k in range(2, 15)])
    return jnp.where(near, series, 1 - jnp.log1p(large) / large)


def shielded(function: Callable[..., Array], args: Sequence[Array], used: Array) -> Array:
    """function(*args), for a caller who keeps it only where it is `used`. No NaN derivative leaks from elsewhere."""
    return lax.optimization_barrier(function(*(jnp.where(used, a, lax.stop_gradient(a)) for a in args)))


def tamed(function: Callable[..., Array], args: Sequence[Array]) -> Array:
    """A logarithm function(*args), as ∓∞ with no derivatives where it is so large that they would overflow."""
    plain = function(*map(lax.stop_gradient, args))
    used = jnp.abs(plain) < float(jnp.finfo(plain.dtype).max) ** 0.25
    return jnp.where(used, shielded(function, args, used), jnp.where(plain > 0, jnp.inf, -jnp.inf))


def log_sum_exp(terms: Sequence[Array]) -> Array:
    """log Σ exp(term), with finite derivatives where some terms or all are -∞."""
    largest = lax.stop_gradient(functools.reduce(jnp.maximum, terms))
    finite = jnp.isfinite(largest)
    unit = jnp.where(finite, largest, 0.0)
    total = functools.reduce(jnp.add, (jnp.exp(term - unit) for term in terms))
    return jnp.where(finite, unit + jnp.log(jnp.where(finite, total, 1.0)), largest)


def log_or_nothing(x: Array) -> Array:
    """log x, with a finite derivative at 0."""
    return jnp.where(x == 0, -jnp.inf, jnp.log(jnp.where(x == 0, 1.0, x)))


def horner(x: Array, coefficients: list[float]) -> Array:
    """Σ coefficients[i]·x^i."""
    total = x * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * x
    return total + coefficients[0]


def node_sum(term: Callable[..., Array], columns: Sequence[ArrayLike], needed: Array, *args: Array) -> Array:
    """Σ term(*row, *args) over the rows of a quadrature's or a series' `columns`; or 0, where it is not `needed`.

    The rows must be a multiple of `NODES_AT_ONCE`.
    """

    def node_term(total: Array, row: Sequence[Tensor]) -> tuple[Array, None]:
        return total + jnp.where(needed, term(*row, *args), 0.0), None

    zero = jnp.zeros(jnp.broadcast_shapes(needed.shape, *(x.shape for x in args)), args[0].dtype)
    return lax.scan(node_term, zero, [np.asarray(column, zero.dtype) for column in columns])[0]
