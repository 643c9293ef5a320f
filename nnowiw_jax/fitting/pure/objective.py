"""What the estimators minimise, as pure JAX functions."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Protocol

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ...data.given import Data, as_sample
from ...errors import InputError
from ...families.family import Family, formula_of
from ...families.formula import Formula
from ...families.pure.arguments import Params, arguments, columns, is_raw, of_one_dtype
from ...families.pure.likelihood import deep_below
from ...inference.implicit import traced_objective
from ...models import estimators
from ...models.batch import Batch
from ...numerics.autodiff.gradients import undefined
from ...numerics.kernels import standard_promotion
from .rows import Rows


class Objective(Protocol):
    """What `objective` returns."""

    def __call__(
        self, params: Params, x: ArrayLike, event: ArrayLike | None = None, right: ArrayLike | None = None,
        weights: ArrayLike | None = None, entry: ArrayLike | None = None,
    ) -> Array:  # fmt: skip
        """The loss. The data are as for an `estimator`."""


def _by_criterion(formula: Formula, estimator: estimators.Estimator, params: Params, rows: Rows) -> Array:
    """The objective of an estimator that takes the rows together."""
    own, x, values, valid = arguments(formula, rows.left, params)
    if all(jnp.ndim(column) == 0 for column in columns(formula, params)):
        values = [v.ravel()[0] for v in values]
    else:
        values = [v.reshape(-1, x.shape[-1]) for v in values]
    rows = jax.tree.map(lambda a: jnp.broadcast_to(a, x.shape).astype(x.dtype), rows)
    batch = rows.batch(centred=False)
    if not rows.censored:  # The cdf at 0 is a limit.
        batch = dataclasses.replace(batch, low=jnp.maximum(batch.low, deep_below(x)))
        rows = dataclasses.replace(rows, left=jnp.maximum(x, 1.0), right=jnp.maximum(x, 1.0))
    criterion = estimator.taking(estimator.criterion(batch), len(values))
    found = traced_objective(own, criterion, values)
    if estimator.sandwich is None:  # A spacing that ends at 0 is empty.
        found = jnp.where(((x <= 0) & rows.used).any(), jnp.inf, found)
    return undefined(~((valid | ~rows.used).all() & rows.applies(estimator).all()), found)


def objective(family: str | Family, method: str = "mle") -> Objective:
    """The pure function (params, x, event=None, right=None, weights=None, entry=None) → what an estimator minimises.

    For "mle" that is minus the weighted sum of `Family.log_prob`. The data are as for `estimator`.

    Args:
        family: A name or a `Family`.
        method: The estimator, such as "mle" or "wlse".
    """
    formula, chosen = formula_of(family), estimators.named(method)

    @standard_promotion()
    def loss(
        params: Params, x: ArrayLike, event: ArrayLike | None = None, right: ArrayLike | None = None,
        weights: ArrayLike | None = None, entry: ArrayLike | None = None,
    ) -> Array:  # fmt: skip
        rows = Rows.checked(chosen, x, event, right, weights, entry)
        size = rows.left.shape[-1]
        if rows.left.ndim == 1 and size > 1 and any(jnp.shape(x) == (size, 1) for x in columns(formula, params)):
            warnings.warn(
                f"A parameter has the shape ({size}, 1) and x has ({size},), so the objective adds up every pair of "
                "them. For one value to a row, drop the parameter's last axis.",
                stacklevel=3,
            )
        if chosen is not estimators.mle:
            return _by_criterion(formula, chosen, params, rows)
        rows = dataclasses.replace(rows, kinds=rows.kinds._replace(other=True))  # A value may be no lifetime.
        like, *given = of_one_dtype(rows.left, *columns(formula, params))
        return -jax.tree.map(lambda a: a.astype(like.dtype), rows).loglik(formula, given, raw=is_raw(params))

    return loss


def log_likelihood(data: Data, family: str | Family) -> Callable[[Params], Array]:
    """The pure function from parameters to the log-likelihood, for `jit`, `grad` and `vmap`.

    It follows the parameters' dtype and shape, and gives NaN where they are outside their range.

    Args:
        data: Exact or censored lifetimes, with any counts and truncation. For traced ones, use `objective`.
        family: A name or a `Family`.
    """
    sample, formula = as_sample(data), formula_of(family)
    if sample.kind == "interval":
        raise InputError(
            "Interval data have a likelihood for each bound: pass sample.left or sample.right. If each lifetime lies "
            "somewhere in its interval, pass nw.Sample.censored(sample.left, sample.right)."
        )
    criterion = estimators.mle.criterion(Batch.of([sample], centred=False))

    @standard_promotion()
    def loglik(params: Params) -> Array:
        own, _, values, valid = arguments(formula, 1.0, params)
        each = jnp.vectorize(lambda *one: -traced_objective(own, criterion, one))
        return jnp.where(valid, each(*values), jnp.nan)

    return loglik
