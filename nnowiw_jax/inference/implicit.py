"""A fit as a differentiable function of its data, by the implicit function theorem.

At an optimum the objective's gradient g(theta, y) is 0, so d theta = -H⁻¹·(∂g/∂y)·dy. Nothing is
differentiated through the solver's steps.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..errors import InputError
from ..families.formula import Formula
from ..models import rows
from ..models.batch import Batch
from ..models.criterion import Criterion, Term
from ..models.estimators import Estimator, percentile
from ..models.family import FamilyModel
from ..models.family_chart import family_chart
from ..numerics.kernels import Kernel
from ..numerics.types import Floats, Ints
from ..optimisation.descent import Ends
from ..optimisation.problem import Problem


def traced_objective(formula: Formula, criterion: Criterion, values: Sequence[Array]) -> Array:
    """The criterion's objective in JAX, summed over its samples. `values` broadcast against each table's rows."""
    return jnp.sum(rows.objective(formula, criterion, values)).astype(values[0].dtype)


def attached(loss: Callable[[Array], Array], optimum: Array, free: Array) -> Array:
    """The optimum (p,), unchanged, with its derivatives in whatever the loss depends on.

    The coordinates that are not `free` keep the derivatives that they have, and the others follow them.
    """
    gradient = jax.grad(loss)

    def solve(linear: Callable[[Array], Array], right: Array) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(jnp.zeros_like(right)), right)

    return lax.custom_root(lambda t: jnp.where(free, gradient(t), t - optimum), optimum, lambda _, t: t, solve)


def _slopes(formula: Formula, estimator: Estimator, count: int, terms: Sequence[Term], causes: Ints | None) -> Kernel:
    """The kernel of `data_slopes`, for `count` free parameters and a criterion that has rows of these `terms`."""

    def one(theta: Array, bounds: Any, window: Any, centre: Array, spread: Array, weights: Any, free: Array) -> Array:
        def both(bounds: Any) -> Array:
            low, high = bounds[0], None if bounds[1] is None else jnp.where(bounds[0] == bounds[1], *bounds)
            low, high, limits, unit = jax.tree.map(lambda x: x[None], (low, high, window, spread))
            counts = np.ones(low.shape[1]) if weights is None else weights[None]
            batch = Batch(low, high, counts, limits, np.zeros(1), unit, causes=causes)
            criterion = estimator.taking(estimator.criterion(batch), count)
            criterion = criterion._replace(tables=[t for t in criterion.tables if t.term in terms], offset=0.0)
            moved = attached(lambda t: traced_objective(formula, criterion, formula.constrain(t)), theta, free)
            return jnp.stack([moved, jnp.stack(family_chart(formula, anchored=False).in_unit(list(moved), [centre]))])

        return jnp.stack(jax.tree.leaves(jax.jacrev(both)(bounds)))

    identity = formula.identity if causes is None else None, estimator.name, count, *(t.__name__ for t in terms)
    return Kernel(jax.vmap(one, (0, 0, 0, 0, 0, None, None)), "slopes", *identity)


_kept_slopes = functools.lru_cache(maxsize=64)(_slopes)


def data_slopes(problem: Problem[FamilyModel], best: Ends) -> Floats:
    """(samples, bounds, 2, p, rows): the derivatives of theta, and of theta in the user's unit, in each log x.

    Censored data have two bounds, of which an exact row's derivative is all in the first.
    """
    formula, batch, theta = problem.model.space, problem.model.batch, best.theta
    counted = bool(np.any(batch.weights != 1))
    if counted and problem.estimator is percentile:
        raise InputError("With counts, percentile has no derivative in a row's value. Use another method.")
    scaling = formula.scaling
    if scaling and scaling.power and not problem.free[scaling.scale] and problem.free[scaling.power]:
        # Such a scale is held in the user's unit, so the work must be done there.
        theta, batch = best.user, batch.recentred(0.0)
    equations = problem.free_count if problem.estimator.equations else 0  # Only then does the kernel depend on it.
    terms = tuple(table.term for table in problem.criterion.tables)
    if batch.causes is None:
        kernel = _kept_slopes(formula, problem.estimator, equations, terms, None)
    else:  # They are constants of the kernel.
        kernel = _slopes(formula, problem.estimator, equations, terms, batch.causes)
    weights = np.array(batch.weights) if counted or batch.high is not None else None
    return kernel(theta, (batch.low, batch.high), batch.window, batch.centre, batch.spread, weights, problem.free)
