"""A fit as a differentiable function of its data, by the implicit function theorem.

At an optimum the objective's gradient g(theta, y) is 0, so d theta = -H⁻¹·(∂g/∂y)·dy. Nothing is
differentiated through the solver's steps.
"""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..errors import InputError
from ..families.formula import Formula
from ..models import rows
from ..models.batch import Batch
from ..models.criterion import Criterion
from ..models.estimators import Estimator, mle
from ..models.family import FamilyModel
from ..models.family_chart import family_chart
from ..numerics.kernels import Kernel
from ..numerics.types import Floats, Tensor
from ..optimisation.descent import Ends
from ..optimisation.problem import Problem

_QUARTILE_DISTANCE = 1.35
"""That of a normal distribution, in standard deviations."""
_NO_SPREAD = 1e-12
"""Logarithms that are spread less than this differ by rounding alone."""


def traced_batch(y: Array, *, centred: bool) -> Batch:
    """What `Batch.of_logs` gives, for exact log lifetimes y (samples, m) that JAX traces."""
    middle, spread = y.mean(-1), _QUARTILE_DISTANCE * y.std(-1)
    # In float32, rounding alone gives equal values a larger spread than that.
    spread = jnp.where((spread > _NO_SPREAD) & (jnp.ptp(y, -1) > 0), spread, 1.0)
    centre = middle if centred else jnp.zeros_like(middle)
    return Batch(y - centre[:, None], None, np.ones(y.shape[-1]), None, centre, spread, middle=middle)  # type: ignore[arg-type]


def traced_criterion(estimator: Estimator, count: int, y: Tensor, weights: Tensor | None = None) -> Criterion:
    """For `count` parameters, and exact log lifetimes y (samples, m) that JAX may trace. Only mle takes weights."""
    counts = np.ones(y.shape[-1]) if weights is None or estimator is not mle else weights
    batch = Batch(y, None, counts, None, np.zeros(1), np.ones(1))  # type: ignore[arg-type]
    return estimator.taking(estimator.criterion(batch), count)


def traced_objective(formula: Formula, criterion: Criterion, values: Sequence[Array]) -> Array:
    """The criterion's objective in JAX, summed over its samples. `values` broadcast against each table's rows."""
    return jnp.sum(rows.objective(formula, criterion, values)).astype(values[0].dtype)


def attached(formula: Formula, criterion: Criterion, theta: Array, free: Array) -> Array:
    """The optimum theta (p,), unchanged, with its derivatives in whatever the criterion's tables depend on."""
    gradient = jax.grad(lambda theta: traced_objective(formula, criterion, formula.constrain(theta)))

    def solve(linear: Callable[[Array], Array], right: Array) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(jnp.zeros_like(right)), right)

    return lax.custom_root(lambda t: jnp.where(free, gradient(t), t - theta), theta, lambda _, t: t, solve)


@functools.lru_cache(maxsize=64)
def _slopes(formula: Formula, estimator: Estimator, count: int) -> Kernel:
    """The kernel of `data_slopes`, for `count` free parameters."""

    def one(theta: Array, y: Array, weights: Array, free: Array, centre: Array) -> Array:
        def both(y: Array) -> Array:
            moved = attached(formula, traced_criterion(estimator, count, y[None], weights), theta, free)
            return jnp.stack([moved, jnp.stack(family_chart(formula, anchored=False).in_unit(list(moved), [centre]))])

        return jax.jacrev(both)(y)

    return Kernel(jax.vmap(one, (0, 0, None, None, 0)), "slopes", formula.identity, estimator.name, count)


def data_slopes(problem: Problem[FamilyModel], best: Ends) -> Floats:
    """(samples, 2, p, rows): the derivatives of theta, and of theta in the user's unit, in each log x."""
    formula, batch, theta = problem.model.space, problem.model.batch, best.theta
    if problem.estimator is not mle and np.any(batch.weights != 1):
        raise InputError(f"With counts, {problem.estimator.name} has no derivative in a row's value. Use mle.")
    scaling = formula.scaling
    if scaling and scaling.power and not problem.free[scaling.scale] and problem.free[scaling.power]:
        # Such a scale is held in the user's unit, so the work must be done there.
        theta, batch = best.user, batch.recentred(0.0)
    equations = problem.free_count if problem.estimator.equations else 0  # Only then does the kernel depend on it.
    kernel = _slopes(formula, problem.estimator, equations)
    return kernel(theta, batch.low, np.array(batch.weights), problem.free, batch.centre)
