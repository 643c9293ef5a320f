"""Each row's log-likelihood, for rows of any kinds, each with its own parameters."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ...numerics.autodiff.gradients import either, finite_slopes, undefined
from ...numerics.types import Tensor
from ..formula import Formula
from .arguments import Params, columns, in_range, is_raw, is_traced, of_one_dtype
from .between import Span, by_components, log_between, log_density
from .raw import by_log_odds, values_at


class Kinds(NamedTuple):
    """Which kinds of row there may be, as far as is known when tracing. The others cost nothing."""

    exact: bool = True
    right_censored: bool = True
    other: bool = True
    """Left- or interval-censored, or with no lifetime for a bound."""
    two_sided: bool = True
    """Of those, the ones between two finite bounds."""

    @staticmethod
    def of(left: ArrayLike, right: ArrayLike) -> "Kinds":
        """Those that these bounds may hold."""
        if not is_traced((left, right)):
            low, high = np.asarray(left), np.asarray(right)
            return Kinds(*(bool(x.any()) for x in (*_kinds(low, high), (low > 0) & (low < high) & (high < np.inf))))
        if left is right:
            return Kinds(right_censored=False, two_sided=False)
        if not is_traced(right) and np.all(np.asarray(right) == np.inf):
            return Kinds(exact=False, two_sided=False)
        if not is_traced(left) and not np.any(left):
            return Kinds(exact=False, right_censored=False, two_sided=False)
        return Kinds()


def _kinds(left: Tensor, right: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Which rows are of each of the `Kinds`."""
    lifetime, exact, running = (left > 0) & (left < np.inf), left == right, right == np.inf
    return exact, running, ~(lifetime & (exact | running))  # type: ignore[return-value]


def deep_below(x: Array) -> float:
    """A log x so far below any lifetime of this dtype that a density there shows its limit at 0."""
    return -2 * math.log(float(jnp.finfo(x.dtype).max))


def limit_at_zero(log_rate: Array, logcdf: Array) -> Array:
    """The limit at 0 of a log density or hazard, from its value and log F at `deep_below`."""
    # Near 0, F is like x^power, and the limit is finite only for power 1.
    deep = deep_below(log_rate)
    log_power = lax.stop_gradient(log_rate + deep - logcdf)
    unit = jnp.abs(log_power) < float(jnp.finfo(log_rate.dtype).eps) ** 0.5
    return jnp.where(unit, log_rate, jnp.where((log_power < 0) & (log_rate > deep), jnp.inf, -jnp.inf))


def _logsf(formula: Formula, y: Array, *values: Array) -> Array:
    def of_one(formula: Formula, *values: Array) -> Array:
        # Where F has underflowed, log S is 0 and must have no derivatives, so meanwhile it is held as ∞.
        def marked(*args: Array) -> Array:
            logsf = formula.law(*args).logsf
            return jnp.where(logsf == 0, jnp.inf, logsf)

        found = finite_slopes(marked, y, *values)
        return jnp.where(found == jnp.inf, 0.0, found)

    return by_components(formula, values, of_one, jnp.zeros_like(y))


def _log_density(formula: Formula, y: Array, *values: Array) -> Array:
    return by_components(formula, values, lambda part, *own: log_density(part, y, *own))


def _simple(formula: Formula, kinds: Kinds, left: Array, right: Array, log_unit: Array, *values: Array) -> Array:
    """The terms of rows that are all exact or right-censored."""
    log_x = jnp.log(left)
    if not kinds.exact:
        return _logsf(formula, log_x - log_unit, *values)
    density = _log_density(formula, log_x - log_unit, *values) - log_x
    if not kinds.right_censored:
        return density
    return jnp.where(left == right, density, _logsf(formula, log_x - log_unit, *values))


def _general(formula: Formula, kinds: Kinds, left: Array, right: Array, log_unit: Array, *values: Array) -> Array:
    """The terms of any rows."""
    span, at_zero = Span.of(left, right, log_unit), (left == 0) & (right == 0)
    low, high = (jnp.where(at_zero, deep_below(y) - log_unit, y) for y in span[:2])
    found = log_between(formula, span._replace(low=low, high=high), values, two_sided=kinds.two_sided)
    if kinds.exact:
        own = (jnp.where(left == right, x, lax.stop_gradient(x)) for x in (low, *values))
        density = _log_density(formula, *own) - (low + log_unit)
        found = jnp.where(at_zero, limit_at_zero(density, found), jnp.where(left == right, density, found))
    return jnp.where(((right <= 0) & ~at_zero) | (left == jnp.inf), -jnp.inf, found)


@functools.partial(jax.jit, static_argnames=("formula", "kinds", "raw"))
def row_terms(
    formula: Formula, kinds: Kinds, left: Array, right: Array, entry: Array | None, given: list[Array],
    log_unit: Array | float = 0.0, *, raw: bool = False,
) -> Array:  # fmt: skip
    """`Family.log_prob`, for arrays of one dtype that broadcast together.

    The parameters `given` are those of X/exp(log_unit): their values, or their `raw` coordinates.
    """
    formula = by_log_odds(formula) if raw else formula
    shape = jnp.broadcast_shapes(*(x.shape for x in jax.tree.leaves((left, right, entry, given))))
    left, right = (jnp.broadcast_to(x, shape) for x in (left, right))
    valid = (left <= right) & jnp.broadcast_to(in_range(formula, values_at(formula, given) if raw else given), shape)
    unseen = jnp.zeros(shape, bool)
    if entry is not None:
        entry = jnp.broadcast_to(entry, shape)
        valid &= entry < jnp.inf
        kinds = kinds._replace(two_sided=kinds.other)  # A left-censored unit has failed since its entry.
        unseen = (entry > 0) & jnp.where(left == right, left < entry, right <= entry)
        left = jnp.where((left < entry) & ~unseen, entry, left)

    def terms(general: bool, left: Array, right: Array, late: Array, log_unit: Array, *own: Array) -> Array:
        values = values_at(formula, own) if raw else own
        found = (_general if general else _simple)(formula, kinds, left, right, log_unit, *values)
        if entry is None:
            return found
        y = jnp.log(jnp.where(late > 0, late, 1.0)) - log_unit
        survived = jnp.where(late > 0, _logsf(formula, y, *values), 0.0)
        return jnp.where(survived == -jnp.inf, jnp.nan, found - survived)

    needed = _kinds(left, right)[2] if kinds.other else False
    if not (kinds.exact or kinds.right_censored):
        needed = True
    late = jnp.zeros((), left.dtype) if entry is None else entry
    branches = functools.partial(terms, True), functools.partial(terms, False)
    found = either(needed, *branches, left, right, late, jnp.asarray(log_unit, left.dtype), *given)  # type: ignore[arg-type]
    return undefined(~valid | jnp.isnan(found), jnp.where(unseen, -jnp.inf, found))


def log_prob(formula: Formula, left: ArrayLike, right: ArrayLike, params: Params, entry: ArrayLike | None) -> Array:
    """See `Family.log_prob`."""
    kinds = Kinds.of(left, right)
    first, last, late, *given = of_one_dtype(left, right, 0 if entry is None else entry, *columns(formula, params))
    return row_terms(formula, kinds, first, last, None if entry is None else late, given, raw=is_raw(params))
