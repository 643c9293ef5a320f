"""One family's fits to a chunk's samples, each measured against the truth."""

import dataclasses
import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...data.plans import of_a_test
from ...families import pointwise
from ...families.formula import Formula
from ...fitting.refusals import would_refuse
from ...fitting.regression.solving import refused_regressions
from ...models.batch import Batch
from ...models.chart import MANY_POINTS
from ...models.family import FamilyModel
from ...models.model import Model
from ...models.regression.many.model import ManyModel
from ...numerics.kernels import Kernel
from ...numerics.types import Bools, Floats
from ...optimisation.problem import posed
from ...optimisation.search import solve
from ...optimisation.solution import Solution
from ..draw import Draws, on_device
from ..plan import Chunk, Plan
from ..plan.questions import Fitted
from . import limits
from .arrays import Arrays

QUANTILES = (0.1, 0.5, 0.9)
_GRID = np.array([0.01, *np.linspace(0.05, 0.95, 19), 0.99])


def _logit(p: Floats | tuple[float, ...]) -> Floats:
    return np.log(p) - np.log1p(np.negative(p))


def modelled(plan: Plan, fitted: Sequence[Fitted], chunk: Chunk, drawn: Draws | None) -> list[tuple[Model, Bools]]:
    """The samples under each family; and those that left the range of float64, or that it cannot be fitted to.

    Without `drawn`, they are drawn on the device.
    """

    @functools.cache
    def batch(centred: bool) -> tuple[Batch, Bools]:
        if drawn is None:
            return on_device(plan, chunk, centred=centred)
        logs, spoilt = drawn.logs.in_range()
        found = Batch.of_logs(*logs, centred=centred)
        return dataclasses.replace(found, plan=of_a_test(drawn.plan)), spoilt

    covariates = drawn.covariates if drawn else {}
    return [_under(plan, own, *batch(own.formula.scaling is not None), covariates) for own in fitted]


def _under(
    plan: Plan, fitted: Fitted, batch: Batch, spoilt: Bools, covariates: dict[str, Floats]
) -> tuple[Model, Bools]:
    plain, options, population = FamilyModel(fitted.formula, batch), fitted.options[0], plan.population
    if not population.covariates:
        return plain, spoilt if fitted.true else spoilt | would_refuse(posed(options, plain))
    model = ManyModel.of(plain, population.model, covariates, options.fixed, options.bounds)
    model = dataclasses.replace(model, given=np.array([population.given]))
    return model, spoilt | refused_regressions(posed(options, model))


def _true_logs(plan: Plan, truth: Floats) -> Floats:
    """(endpoints, grid): the true log quantiles."""
    population, formula, values = plan.population, plan.population.formula, list(truth.T)
    if population.covariates:
        with np.errstate(divide="ignore"):
            formula, values = population.judged(formula, np.transpose(population.space.unconstrain(truth.T)))
    return pointwise.evaluate(pointwise.log_quantile, formula, np.array(values)[..., None], _logit(_GRID))


def _distributions(plan: Plan, family: Formula, solution: Solution[Model]) -> tuple[Formula, Floats, Floats | float]:
    """The fitted formula, its values (p, samples, 1), and their log unit."""
    if plan.population.covariates:
        formula, values = plan.population.judged(family, solution.best.user)
        return formula, np.array(values)[..., None], 0.0
    return family, solution.values.T[..., None], solution.problem.model.margins[0].batch.centre[:, None]


@functools.lru_cache(maxsize=64)
def _distances(formula: Formula) -> Kernel:
    def distances(*args: Array) -> tuple[Array, Array]:
        *values, centre, endpoint, by_endpoint = args
        true_logs = by_endpoint.T[:, endpoint]
        cdf = pointwise.quickly(lambda y, *own: formula.law(y, *own).cdf, true_logs - centre, *values)
        quantiles = pointwise.quickly(formula.log_quantile, _logit(QUANTILES)[:, None], *values) + centre
        known = jnp.where(jnp.isinf(true_logs), np.nan, true_logs)[np.isin(_GRID.round(2), QUANTILES)]
        return jnp.where(jnp.isinf(true_logs), 0.0, jnp.abs(cdf - _GRID[:, None])).max(0), jnp.expm1(quantiles - known)

    return Kernel(distances, "distances", formula.identity, serial=True)


def errors(plan: Plan, chunk: Chunk, formula: Formula, values: Floats, centre: Floats | float) -> Arrays:
    """How far the distributions with these values (p, samples, 1) and this log unit are from the true ones."""
    true_logs = _true_logs(plan, plan.scenarios[chunk.scenario].truth)
    endpoint = np.repeat(np.arange(len(true_logs)), chunk.end - chunk.begin)[:, None]
    both = true_logs[[0, -1]]  # One shape for one endpoint or two.
    cdf, quantiles = _distances(formula).elementwise(
        *values, centre, endpoint, block=256, many=MANY_POINTS, shared=[both]
    )
    return {"cdf_error": np.where(np.isnan(values).any(0), np.nan, cdf)[:, 0], "quantile_error": quantiles[..., 0].T}


def measured(plan: Plan, chunk: Chunk, fitted: Fitted, method: int, model: Model, refused: Bools) -> Arrays:
    """One method's results, with a row for each sample."""
    options, truth, count = fitted.options[method], plan.scenarios[chunk.scenario].truth, chunk.end - chunk.begin
    each, start = np.repeat(truth, count, axis=0), {}
    if plan.start == "truth" and fitted.true:
        start = dict(zip(options.space.parameters, each.T, strict=True))
        start |= {name: np.clip(start[name], *bounds) for name, bounds in options.bounds.items()}
    solution = solve(posed(options, model, batched=True), start, refused)
    found = {
        "params": solution.params,
        "stderr": solution.stderr,
        "status": solution.best.status.astype(np.int8),
        "loglik": solution.loglik,
        "objective": solution.best.objective,
    }
    found |= errors(plan, chunk, *_distributions(plan, fitted.formula, solution))
    return found | limits.measured(plan, chunk, fitted, plan.methods[method], solution)
