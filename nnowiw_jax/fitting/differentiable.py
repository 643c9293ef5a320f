"""The estimators as pure JAX functions: their objectives, and the estimates as functions of the data."""

import math
from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..data.given import Data, as_sample
from ..errors import InputError
from ..families.derived.ordering import ordered
from ..families.family import Family, formula_of, wrapped
from ..families.functions import Params, arguments
from ..inference.implicit import attached, traced_criterion, traced_objective
from ..models import estimators
from ..models.batch import Batch
from ..models.compound_chart import CompoundChart, Place
from ..models.criterion import Criterion
from ..models.family import FamilyModel
from ..models.family_chart import QUARTILES
from ..numerics.kernels import standard_promotion
from ..optimisation import starts
from ..optimisation.objective import Arguments
from ..optimisation.objective import objective as engine_objective
from ..optimisation.options import Options
from ..optimisation.problem import Problem, coordinate, posed
from ..solvers.newton import Newton
from ..solvers.protocol import Job
from ..solvers.queue import run_queue
from .refusals import check_curable


def objective(family: str | Family, method: str = "mle") -> Callable[[Params, ArrayLike], Array]:
    """The pure function (params, x) → the scalar that an estimator minimises, for exact lifetimes x (m,) in any order.

    Args:
        family: A name or a `Family`.
        method: The estimator, such as "mle" or "wlse".
    """
    formula, chosen = formula_of(family), estimators.named(method)

    @standard_promotion()
    def loss(params: Params, x: ArrayLike) -> Array:
        x, _, valid = arguments(formula, jnp.atleast_1d(jnp.asarray(x)), params)
        values = [jnp.asarray(params[name], x.dtype) for name in formula.parameters]
        values = [jnp.broadcast_to(v, x.shape).reshape(-1, x.shape[-1]) if v.ndim else v for v in values]
        y = jnp.where(x > 0, jnp.log(jnp.where(x > 0, x, 1.0)), -2 * math.log(float(jnp.finfo(x.dtype).max)))
        found = traced_objective(formula, traced_criterion(chosen, len(values), y.reshape(-1, x.shape[-1])), values)
        if not chosen.sandwich:  # At 0 the density is a limit, which may be 0 or ∞.
            least = -lax.stop_gradient(wrapped(formula).logpdf(x.min(), params).sum())
            found = jnp.where((x.min() <= 0) & jnp.isinf(least), least, found)
        return jnp.where(valid.all(), found, jnp.nan)

    return loss


def log_likelihood(data: Data, family: str | Family) -> Callable[[Params], Array]:
    """The pure function from parameters to the log-likelihood, for `jit`, `grad` and `vmap`.

    It follows the parameters' dtype and shape, and gives NaN where they are outside their range.

    Args:
        data: Exact or censored lifetimes, with any counts and truncation.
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
        _, values, valid = arguments(formula, 1.0, params)
        each = jnp.vectorize(lambda *own: -traced_objective(formula, criterion, own))
        return jnp.where(valid, each(*values), jnp.nan)

    return loglik


def _optimum(problem: Problem[FamilyModel], criterion: Criterion, frame: Array, points: Array) -> Array:
    """theta at the best end from `points` (p, starts), by the engine's own solver, all in JAX."""
    count, tables, dtype = points.shape[1], criterion.tables, points.dtype
    lower, upper = (jnp.asarray(np.repeat(limit, count, 0).T, dtype) for limit in problem.box())
    args = jnp.zeros(count, int), jnp.repeat(frame[:, None], count, 1), jnp.ones(count, dtype), ()
    data = [lax.stop_gradient(jnp.stack(jnp.broadcast_arrays(*table.columns), 1, dtype=dtype)) for table in tables]
    function = engine_objective(problem.chart, [table.term for table in tables], data, jnp.ones(len(tables), int))
    job = Job(points, lower, upper, Arguments(*args))  # type: ignore[arg-type]
    ends = run_queue(Newton(), function, job, count, 300, min(count, 16))
    best = jnp.argmin(ends.value)
    found = problem.chart.decode(list(ends.x[:, best]), list(frame))
    theta = jnp.stack(ordered(problem.model.space, [found], lambda f, v: f.log_quantile(0 * v[0], *v))[0])
    return jnp.where(jnp.isfinite(ends.value[best]) & (frame[0] > 0) | (len(theta) == 1), theta, jnp.nan)


def estimator(
    family: str | Family, method: str = "mle", *, start: Mapping[str, float] | None = None
) -> Callable[[ArrayLike], dict[str, Array]]:
    """The pure function from exact lifetimes x (m,) to the estimates, for `jit`, `vmap` and `grad`.

    It follows the dtype of x, and gives NaN where it finds no fit. Its derivatives mean something only
    where `fit` says "converged".

    Args:
        family: A name or a `Family`.
        method: The estimator, such as "mle" or "wlse".
        start: A value for every parameter, from which to fit locally. Without it there is a search from many points.
    """
    formula = formula_of(family)
    # Starts suit any data that are placed and spread as these stand-ins are.
    stand_ins = np.linspace(-1.7, 1.7, 41) if formula.compound else np.array([-1.0, 1.0])
    problem = posed(Options.checked(formula, method), FamilyModel.of_logs(formula, stand_ins[None]))
    check_curable(problem)
    chart, given = problem.chart, problem.per_sample(start, "start")
    if start is None:
        first = starts.candidates(problem, starts.start_count(problem))[0].T
    else:
        formula.check_names(start, "start")
        first = np.array([[coordinate(domain, given[name])] for name, domain in formula.domains.items()])

    @jax.jit
    @standard_promotion()
    def solve(x: ArrayLike) -> dict[str, Array]:
        if (y := jnp.log(jnp.asarray(x))).ndim != 1:
            raise InputError(f"An estimator takes one sample (m,), but x has the shape {y.shape}. Use jax.vmap.")
        problem.check_size(len(y))
        spread, centre = 1.35 * y.std(), y.mean() if formula.scaling else 0
        place = Place(spread, *QUARTILES, y.min() - centre, y.max() - centre, 1, y.mean() - centre, centre)
        frame = lax.stop_gradient(
            jnp.array(place if isinstance(chart, CompoundChart) else [spread, *QUARTILES, 0, centre], y.dtype)
        )
        criterion, points = (
            traced_criterion(problem.estimator, problem.free_count, y[None] - frame[-1]),
            jnp.asarray(first, y.dtype),
        )
        if start is not None:
            points = jnp.stack(chart.encode(chart.in_unit(list(points[:, 0]), list(frame), -1), list(frame)))[:, None]
        theta = attached(formula, criterion, _optimum(problem, criterion, frame, points), jnp.asarray(problem.free))
        return dict(zip(formula.parameters, formula.constrain(chart.in_unit(list(theta), list(frame))), strict=True))

    return solve
