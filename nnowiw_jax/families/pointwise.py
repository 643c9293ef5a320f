"""A family's functions on NumPy arrays, in float64, each compiled once; or as part of whatever JAX is tracing."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..numerics.autodiff import taylor
from ..numerics.autodiff.jet import Jet
from ..numerics.kernels import Kernel, aligned_empty, running
from ..numerics.types import Floats
from .domain import namespace
from .formula import Formula
from .space import Space

_TILES = 256, 512
"""`in_bulk` takes so many tiles of so many points in a call: enough to outweigh the cost of the call."""
_MANY_FOR_A_USER = 2**19
"""A user's formula is slow to compile, so it takes this many points to repay a second kernel with longer blocks."""


@functools.lru_cache(maxsize=256)
def _kernel(function: Callable[..., Array], formula: Space, slope: bool) -> Kernel:
    p = len(formula.parameters)

    def value(*args: Array) -> Array:
        return function(formula, args[:p], *args[p:])

    def with_slope(*args: Array) -> tuple[Array, Array]:
        def along(direction: Array) -> tuple[Array, Array]:
            tangents = tuple(jnp.full_like(v, d) for v, d in zip(args[:p], direction, strict=True))
            return jax.jvp(lambda *v: value(*v, *args[p:]), args[:p], tangents)

        return jax.vmap(along, out_axes=(None, 0))(jnp.eye(p))

    return Kernel(with_slope if slope else value, function.__module__, function.__qualname__, formula.identity, slope)


def evaluate(
    function: Callable[..., Array], formula: Space, values: Iterable[ArrayLike], *columns: ArrayLike
) -> Floats:
    """function(formula, values, *columns), elementwise over arrays that broadcast together."""
    return _applied(function, formula, [*values, *columns], slope=False)


def _applied(function: Callable[..., Array], formula: Space, arrays: Sequence[ArrayLike], *, slope: bool) -> Any:
    kernel = _kernel(function, formula, slope)
    if not (traced := [x for x in arrays if isinstance(x, jax.core.Tracer)]):
        return kernel.elementwise(*arrays, many=None if formula.identity else _MANY_FOR_A_USER)
    whole = jnp.broadcast_arrays(*(jnp.asarray(x, jnp.result_type(*traced)) for x in arrays))
    flat = kernel.function(*(x.ravel() for x in whole))
    return jax.tree.map(lambda x: x.reshape(x.shape[:-1] + whole[0].shape), flat)


def quickly(function: Callable[..., Array], *arrays: Any) -> Any:
    """A function of scalars on arrays that JAX traces, with the engine's quicker logarithms."""
    return taylor.propagate(function, [Jet(jnp.asarray(x)) for x in arrays])[0].value


@functools.lru_cache(maxsize=64)
def _by_tiles(function: Callable[..., Array], formula: Space) -> Kernel:
    def value(values: Array, x: Array) -> Array:
        return quickly(lambda *row: function(formula, row[:-1], row[-1]), *values[..., None], x)

    return Kernel(value, "tiles", function.__module__, function.__qualname__, formula.identity)


def in_bulk(function: Callable[..., Array], formula: Space, values: Floats, x: Floats) -> Floats:
    """`evaluate` at many points x (sets, ...) for each set of values (p, sets). The last digits may differ.

    What depends on the values alone is computed once for each tile, and the rest with the engine's quicker logarithms.
    """
    flat, (count, width) = x.reshape(len(x), -1), _TILES
    each = -(-flat.shape[1] // width)
    tiles = aligned_empty((-(-len(x) * each // count) * count, width), float)
    own = tiles[: len(x) * each].reshape(len(x), -1)
    own[:, : flat.shape[1]], own[:, flat.shape[1] :], tiles[len(x) * each :] = flat, flat[:, :1], flat[-1, 0]
    by_tile, call = values.take(np.arange(len(tiles)) // each, 1, mode="clip"), _by_tiles(function, formula).repeated()
    with running():
        for some in (slice(begin, begin + count) for begin in range(0, len(tiles), count)):
            tiles[some] = call(by_tile[:, some], tiles[some])
    return own[:, : flat.shape[1]].reshape(x.shape)


def gradient(
    function: Callable[..., Array], formula: Space, values: Iterable[ArrayLike], *columns: ArrayLike
) -> tuple[Floats, Floats]:
    """Like `evaluate`, and the derivatives in the parameters along a last axis."""
    value, slopes = _applied(function, formula, [*values, *columns], slope=True)
    return value, namespace(slopes).moveaxis(slopes, 0, -1)


def logit(formula: Formula, values: Sequence[Array], y: Array) -> Array:
    """log(F/S) at y = log x, from which both tails follow."""
    return formula.law(y, *values).logit


def log_quantile(formula: Formula, values: Sequence[Array], level: Array) -> Array:
    """The log x at which log(F/S) = level."""
    return formula.log_quantile(level, *values)


def log_density(formula: Formula, values: Sequence[Array], y: Array) -> Array:
    """The log density of log X."""
    return formula.log_density(y, *values)


def log_hazard(formula: Formula, values: Sequence[Array], y: Array) -> Array:
    """The log hazard of log X."""
    return formula.log_density(y, *values, of="log_hazard")


def log_ends(formula: Formula, values: Sequence[Array]) -> Array:
    """(2, ...): the logarithms of the ends of the support."""
    return jnp.stack(jnp.broadcast_arrays(*formula.ends(*values), *values)[:2])


def log_extremes(formula: Formula, values: Sequence[Array]) -> Array:
    """(2, ...): the log quantiles at 0 and 1."""
    return jnp.stack(jnp.broadcast_arrays(*formula.extremes(*values), *values)[:2])


def ceiling(formula: Formula, values: Sequence[Array]) -> Array:
    """The logit of F(∞)."""
    return formula.ceiling(*values) if formula.ceiling else jnp.full_like(values[0], jnp.inf)


def logits_at(formula: Formula, values: Floats, y: Floats) -> Floats:
    """log(F/S) at y (..., rows), which may be infinite, for parameter values (..., p)."""
    found = evaluate(logit, formula, np.moveaxis(values, -1, 0)[..., None], np.where(np.isinf(y), 0.0, y))
    return np.where(np.isinf(y), y, found)


def log_medians(formula: Formula, values: Sequence[Floats]) -> Floats:
    """The logarithm of the median, for each set of values."""
    return evaluate(log_quantile, formula, values, 0.0)


def log_mass(low: Floats, high: Floats) -> Floats:
    """log(F(high) - F(low)) from their logits."""
    xp = namespace(low)
    return xp.log(-xp.expm1(low - high)) - xp.logaddexp(0, -high) - xp.logaddexp(0, low)


def among_failing(formula: Formula, values: Iterable[ArrayLike], levels: Floats) -> Floats:
    """The logits of F at which the units that can fail have the logits `levels`."""
    if formula.ceiling is None:
        return levels
    xp = namespace(top := evaluate(ceiling, formula, values))
    top = xp.minimum(top, 700.0)
    return top - xp.logaddexp(0, -levels) - xp.logaddexp(0, top - xp.logaddexp(0, levels))
