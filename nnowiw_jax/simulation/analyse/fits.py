"""One family's fits to a chunk's samples, each measured against the truth."""

import dataclasses

import numpy as np

from ...families import pointwise
from ...families.formula import Formula
from ...fitting.refusals import would_refuse
from ...fitting.regression.solving import refused_regressions
from ...models.family import FamilyModel
from ...models.model import Model
from ...models.regression.many.model import ManyModel
from ...numerics.types import Bools, Floats
from ...optimisation.problem import posed
from ...optimisation.search import solve
from ...optimisation.solution import Solution
from ..draw import Draws
from ..plan import Chunk, Plan
from ..plan.questions import Fitted
from . import limits
from .arrays import Arrays

QUANTILES = (0.1, 0.5, 0.9)
_GRID = np.array([0.01, *np.linspace(0.05, 0.95, 19), 0.99])


def _logit(p: Floats | tuple[float, ...]) -> Floats:
    return np.log(p) - np.log1p(np.negative(p))


def modelled(plan: Plan, fitted: Fitted, drawn: Draws) -> tuple[Model, Bools]:
    """The samples under a family; and those that left the range of float64, or that it cannot be fitted to."""
    (logs, spoilt), options, population = drawn.logs.in_range(), fitted.options[0], plan.population
    plain = FamilyModel.of_logs(fitted.formula, *logs, drawn.plan)
    if not population.covariates:
        return plain, spoilt if fitted.true else spoilt | would_refuse(posed(options, plain))
    model = ManyModel.of(plain, population.model, drawn.covariates, options.fixed, options.bounds)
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


def errors(plan: Plan, chunk: Chunk, formula: Formula, values: Floats, centre: Floats | float) -> Arrays:
    """How far the distributions with these values (p, samples, 1) and this log unit are from the true ones."""
    true_logs = np.repeat(_true_logs(plan, plan.scenarios[chunk.scenario].truth), chunk.end - chunk.begin, 0)
    fitted = pointwise.evaluate(pointwise.logit, formula, values, true_logs - centre)
    quantiles = pointwise.evaluate(pointwise.log_quantile, formula, values, _logit(QUANTILES)) + centre
    return {
        "cdf_error": np.where(np.isinf(true_logs), 0.0, np.abs(1 / (1 + np.exp(-fitted)) - _GRID)).max(-1),
        "quantile_error": np.expm1(
            quantiles - np.where(np.isinf(true_logs), np.nan, true_logs)[:, np.isin(_GRID.round(2), QUANTILES)]
        ),
    }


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
