"""Each observation's influence on a fit."""

import numpy as np

from ..data.sample import Sample
from ..errors import InputError
from ..families import pointwise
from ..models.batch import Batch
from ..models.estimators import mle
from ..models.family import FamilyModel
from ..numerics.types import Floats
from ..optimisation.solution import Solution
from .implicit import data_slopes
from .results import Column, Influence


def _scores(solution: Solution[FamilyModel]) -> Floats:
    """(rows, p): the gradient in theta of one unit's negative log-likelihood."""
    space, batch = solution.problem.space, solution.problem.model.batch
    rows = batch.low.shape[1]
    # Each row becomes a sample of its own.
    alone = Batch(
        batch.low.T,
        None if batch.high is None else batch.high.T,
        np.ones(1),
        batch.window and (batch.window[0].T, batch.window[1].T),
        *(np.repeat(x, rows) for x in (batch.centre, batch.spread)),
    )
    scores = np.zeros((rows, len(space.domains)))
    for term, (weight, *columns), _ in mle.criterion(alone).tables:
        slopes = pointwise.gradient(term, space, solution.values[0], *columns)[1] * space.slopes(solution.best.theta[0])
        scores += (np.where(weight[..., None] != 0, slopes, 0.0) * weight[..., None]).sum(1)
    return scores


def influence(solution: Solution[FamilyModel], sample: Sample) -> Influence:
    """The derivative of each estimate in each value, and the one-step effect of leaving each unit out."""
    problem, batch, end = solution.problem, solution.problem.model.batch, solution.best
    if solution.status != "converged":
        raise InputError(
            f"Influence needs a converged fit, but this one is {solution.status}: its estimates have no derivatives."
        )
    used, slopes = sample.weights > 0, problem.space.slopes(end.user[0]) * problem.free

    def spread(x: Floats) -> Floats:
        out = np.zeros(len(sample))
        out[used] = x
        return out

    def by_name(table: Floats) -> dict[str, Column]:
        return {
            name: spread(row * slope) for name, row, slope in zip(problem.space.domains, table, slopes, strict=True)
        }

    sensitivity = deletion = distance = None
    if batch.high is None and batch.window is None:
        sensitivity = by_name(data_slopes(problem, end)[0, 1] / sample.left[used])
    if problem.estimator is mle:
        scores, point = _scores(solution), problem.chart.locate(end.minimum.x, problem.frame, np.eye(len(slopes)))
        change = scores @ solution.covariance.theta[0]
        deletion = by_name((change @ np.linalg.solve(point.theta_slope, point.user_slope)).T)
        distance = spread((change * scores).sum(1) / max(problem.free_count, 1))
    elif sensitivity is None:
        raise InputError(
            f"For censored data, influence is defined for mle only, and this fit is by {problem.estimator.name}."
        )
    notes = ["Censored or truncated data have no derivative in their values."] * (sensitivity is None)
    return Influence(sample.left, sample.right, sensitivity, deletion, distance, notes=notes)
