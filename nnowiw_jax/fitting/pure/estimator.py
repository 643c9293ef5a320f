"""A fit as a pure JAX function of its data. A search finds the optimum, and `implicit` gives it its derivatives."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeVar, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.typing import ArrayLike

from ...errors import InputError
from ...families import redundancy
from ...families.family import Family, formula_of
from ...families.formula import Formula
from ...families.pure.arguments import is_traced
from ...inference.implicit import attached
from ...models.estimators import Estimator
from ...models.family import FamilyModel
from ...models.family_chart import coordinates_at
from ...numerics.autodiff.gradients import no_derivative, undefined
from ...numerics.kernels import standard_promotion
from ...optimisation.options import Bounds, Options
from ...optimisation.problem import coordinate, posed
from ...optimisation.search import traced
from ...optimisation.search.solving import JOBS_AT_ONCE
from ...optimisation.search.traced import Found, TracedProblem
from ..refusals import check_curable, incurable
from .fitted import Fitted
from .rows import Rows

Named = dict[str, Array]
Given = Mapping[str, ArrayLike] | None
Result = TypeVar("Result", covariant=True)


class Estimate(NamedTuple):
    """What an `estimator` returns with `full=True`."""

    params: Named
    covariance: Array
    """(p, p), in the order of the family's parameters: 0 for a fixed one, and NaN where `fit` gives none."""
    loglik: Array
    converged: Array
    """Whether the estimates are an interior optimum with definite curvature."""


class Estimating(Protocol[Result]):
    """What `estimator` returns."""

    def __call__(
        self, x: ArrayLike, event: ArrayLike | None = None, right: ArrayLike | None = None,
        weights: ArrayLike | None = None, entry: ArrayLike | None = None,
    ) -> Result:  # fmt: skip
        """The estimates for one sample."""


@dataclasses.dataclass(frozen=True)
class _Task:
    """All of a fit that is not traced. It is compiled once for each."""

    formula: Formula
    estimator: Estimator
    bounds: tuple[tuple[str, tuple[float, float]], ...]
    identified: bool
    full: bool

    def problem(self, rows: Rows, fixed: Named) -> TracedProblem:
        """For rows (..., m), and fixed values (samples,)."""
        model = FamilyModel(self.formula, rows.batch(centred=self.formula.scaling is not None))
        held: Any = fixed
        return TracedProblem(
            self.formula, self.estimator, fixed=held, bounds=dict(self.bounds), model=model,
            absent=rows.absent(self.estimator),
        )  # fmt: skip


def _searched(task: _Task, rows: Rows, fixed: Named, start: Named) -> Found:
    """The answers for a leading axis of samples."""
    problem = task.problem(rows, fixed)
    if not start and problem.free_count:
        return traced.search(problem)
    given: Any = start | fixed
    user = jnp.stack([coordinate(domain, given[name]) for name, domain in task.formula.domains.items()], -1)
    return traced.search(problem, coordinates_at(problem.chart, user[:, None], problem.frame[..., None]))  # type: ignore[arg-type]


def _over_samples(function: Callable[[Any], Found], most: int) -> Callable[[Any], Found]:
    """A function of arrays with a leading axis of samples, to which `vmap` adds its own: `most` of them at a time.

    All their local fits then share one queue. Under a plain `vmap` each sample would wait for the slowest.
    """

    @custom_vmap
    @standard_promotion()
    def mapped(arrays: Any) -> Found:
        samples = len(jax.tree.leaves(arrays)[0])
        if samples <= most:
            return function(arrays)
        blocks = math.ceil(samples / most)
        places = np.minimum(np.arange(blocks * math.ceil(samples / blocks)), samples - 1).reshape(blocks, -1)
        found = lax.map(function, jax.tree.map(lambda x: x[places], arrays))
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:samples], found)

    @mapped.def_vmap
    def rule(size: int, batched: Sequence[Any], arrays: Any) -> tuple[Found, Any]:
        def flat(x: Array, has_axis: bool) -> Array:
            return lax.collapse(x if has_axis else jnp.broadcast_to(x, (size, *x.shape)), 0, 2)

        found = mapped(jax.tree.map(flat, arrays, batched[0]))
        return jax.tree.map(lambda x: x.reshape(size, -1, *x.shape[1:]), found), jax.tree.map(lambda _: True, found)

    return mapped


def _without_shared_ends(problem: TracedProblem, rows: Rows, held: Array) -> Rows:
    """The rows, with NaN derivatives in tied extremes that an end of the support rests on. Only one way moves it."""
    tied = jnp.zeros(rows.left.shape, bool)
    for i, side in problem.chart.support_ends.items():
        inwards = jnp.where(rows.used, -rows.left if side else rows.right, jnp.inf)
        extreme = inwards == inwards.min()
        tied |= extreme & (extreme.sum() > 1) & held[i]
    if not problem.chart.support_ends:
        return rows
    return dataclasses.replace(rows, left=no_derivative(tied, rows.left), right=no_derivative(tied, rows.right))


def _allowed(task: _Task, problem: TracedProblem, rows: Rows, given: Named) -> Array:
    """Whether `fit` would take these data, and these fixed and starting values."""
    units = jnp.maximum(problem.model.batch.units[0], rows.used.sum())
    found = rows.applies(task.estimator) & ~incurable(problem)[0] & ((units >= problem.free_count) | bool(task.bounds))
    for name, value in given.items():
        low, high = problem.bounds.get(name, (-np.inf, np.inf))
        found &= task.formula.domains[name].contains(value) & (low <= value) & (value <= high)
    return found


@jax.jit(static_argnums=0)
@standard_promotion()
def _estimate(task: _Task, rows: Rows, fixed: Named, start: Named) -> Named | Estimate:
    dtype, names = rows.left.dtype, task.formula.parameters
    rows, fixed, start = jax.tree.map(lambda x: jnp.asarray(x).astype(float), (rows, fixed, start))
    one = jax.tree.map(lambda x: x[None], (rows, fixed, start))
    problem = task.problem(rows, one[1])
    most = JOBS_AT_ONCE // (1 if start else traced.points_per_sample(problem))
    found = _over_samples(lambda arrays: _searched(task, *arrays), most)(lax.stop_gradient(one))
    u, failed, converged, held, regular = (jnp.asarray(x[0]) for x in found)
    failed |= ~_allowed(task, problem, rows, start | fixed)
    converged, regular = (x & ~failed & task.identified for x in (converged, regular))
    regular &= Fitted(problem, rows).within_range(u)

    # The data are marked as the answers are, since a value that is no lifetime does not reach those.
    rows, fixed = jax.tree.map(lambda x: no_derivative(~regular, x), (rows, one[1]))
    rows = _without_shared_ends(problem, rows.without_kinks(task.estimator), held)
    problem = task.problem(rows, fixed)
    fitted = Fitted(problem, rows)
    u = attached(fitted.loss, jnp.where(problem.free, u, problem.box()[0, 0]), ~held)

    def answer(x: Array, missing: Array) -> Array:
        return no_derivative(~regular, undefined(missing, x)).astype(dtype)

    values = fitted.params(u)
    failed |= jnp.isnan(values).any()
    params = dict(zip(names, answer(values, failed), strict=True))
    if not task.full:
        return params
    converged &= jnp.isfinite(values.astype(dtype)).all()
    missing = ~(converged & regular)
    covariance = answer(fitted.covariance(u), missing)
    covariance = no_derivative(missing, undefined(jnp.isinf(covariance), covariance))
    return Estimate(params, covariance, answer(fitted.loglik(u), failed), converged)


def _checked_values(options: Options, given: Given, what: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Some parameters' values; and the same for checks, with ordinary numbers in place of any that are traced."""
    options.space.check_names({} if given is None else given, what, complete=False)
    known = options.per_sample({name: x for name, x in (given or {}).items() if not is_traced(x)}, what)
    unknown = {name: jnp.asarray(x) for name, x in (given or {}).items() if is_traced(x)}
    for name, x in unknown.items():
        if x.ndim:
            raise InputError(f"In {what}, {name} must be one number. For many, use jax.vmap.")
    ordinary = options.space.named(redundancy.trial_values(options.space, {})[0])
    return known | unknown, known | {name: np.array(ordinary[name]) for name in unknown}


@functools.lru_cache(maxsize=256)
def _identified(formula: Formula, fixed: tuple[tuple[str, float], ...]) -> bool:
    """Whether data can identify the free parameters. A curved ridge can pass for a maximum."""
    held = {name: np.array(value) for name, value in fixed}
    if len(formula.domains) - len(held) < 2:
        return True
    return not redundancy.of_formula(formula, held, redundancy.trial_values(formula, held))


@overload
def estimator(
    family: str | Family, method: str = ..., start: Given = ..., fixed: Given = ..., bounds: Bounds = ...,
    full: Literal[False] = ...,
) -> Estimating[Named]: ...  # fmt: skip
@overload
def estimator(
    family: str | Family, method: str = ..., start: Given = ..., fixed: Given = ..., bounds: Bounds = ..., *,
    full: Literal[True],
) -> Estimating[Estimate]: ...  # fmt: skip
def estimator(
    family: str | Family, method: str = "mle", start: Given = None, fixed: Given = None, bounds: Bounds = None,
    full: bool = False,
) -> Estimating[Named | Estimate]:  # fmt: skip
    """The pure function (x, event=None, right=None, weights=None, entry=None) → the estimates by name.

    x (m,) holds lifetimes; or with `event` (1 for a failure) the times last seen; or with `right` the left bounds.
    `weights` counts each row's units, and `entry` is the age at which they came under observation. The function works
    under `jit`, `vmap` and `grad` in all of these, and follows their dtype. It gives NaN where `fit` would refuse the
    data or fail, and NaN derivatives where the estimates have none.

    Args:
        family: A name or a `Family`.
        method: The estimator, such as "mle" or "wlse".
        start: A value for every free parameter, from which to fit locally. Without it there is a search.
        fixed: Values by name, to hold. They may be traced, as may those of `start`.
        bounds: A pair (low, high) by name, with None for no limit.
        full: Return a named tuple of `params`, `covariance`, `loglik` and `converged`.
    """
    formula = formula_of(family)
    if is_traced(bounds):
        raise InputError(
            "An estimator's bounds must be plain numbers, but these are traced. Only fixed and start may be."
        )
    options = Options.checked(formula, method, bounds=bounds)
    (held, ordinary), (first, _) = _checked_values(options, fixed, "fixed"), _checked_values(options, start, "start")
    options = dataclasses.replace(options, fixed=ordinary)
    if start is not None:
        formula.check_names(first | held, "start")
    identified = _identified(formula, tuple((name, float(value)) for name, value in ordinary.items()))
    task = _Task(formula, options.estimator, tuple(options.bounds.items()), identified, bool(full))

    @standard_promotion()
    def estimate(
        x: ArrayLike, event: ArrayLike | None = None, right: ArrayLike | None = None, weights: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Named | Estimate:  # fmt: skip
        rows = Rows.checked(options.estimator, x, event, right, weights, entry)
        if rows.left.ndim != 1:
            raise InputError(
                f"An estimator takes one sample (m,), but x has the shape {rows.left.shape}. Use jax.vmap."
            )
        if weights is None or not rows.left.size:
            options.check_size(len(rows.left))
        if not rows.censored:
            check_curable(posed(options, FamilyModel.of_logs(formula, np.array([[-1.0, 1.0]]))))
        return _estimate(task, rows, held, first)

    return estimate
