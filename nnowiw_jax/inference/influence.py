"""Each observation's influence on a fit."""

import dataclasses

import numpy as np

from ..data.sample import Sample
from ..errors import InputError
from ..models import rows
from ..models.estimators import mle
from ..models.family import FamilyModel
from ..numerics.types import Floats
from ..optimisation.solution import Solution
from .implicit import data_slopes
from .results import Column, Influence


def scores(model: FamilyModel, theta: Floats) -> Floats:
    """(samples, rows, p): the gradient of one unit's negative log-likelihood, at theta (samples, p).

    It is 0 for a row of no weight.
    """
    space, batch = model.space, model.batch
    one_each = mle.criterion(dataclasses.replace(batch, weights=np.sign(batch.weights)))
    slopes = rows.row_terms(space, one_each, list(space.values(theta).T[..., None]), batch.low.shape[1], slopes=True)
    return np.moveaxis(np.asarray(slopes), 0, -1) * space.slopes(theta)[:, None]


def influence(solution: Solution[FamilyModel], sample: Sample) -> Influence:
    """The derivative of each estimate in each value, and the one-step effect of leaving each unit out."""
    problem, end = solution.problem, solution.best
    if solution.status != "converged":
        raise InputError(
            f"Influence needs a converged fit, but this one is {solution.status}: its estimates have no derivatives."
        )
    model = FamilyModel(problem.model.space, rows.unpadded(problem.model.batch))
    used, slopes = sample.weights > 0, problem.space.slopes(end.user[0]) * problem.free

    def for_every_row(x: Floats) -> Floats:
        out = np.zeros(len(sample))
        out[used] = x
        return out

    def by_name(table: Floats) -> dict[str, Column]:
        each = zip(problem.space.domains, table, slopes, strict=True)
        return {name: for_every_row(row * slope) for name, row, slope in each}

    # Both bounds of an interval move together, and an open end does not move.
    by_log = data_slopes(dataclasses.replace(problem, model=model), end)[0, :, 1]
    bounds = np.array([sample.left[used], sample.right[used]])[: len(by_log), None]
    sensitivity = by_name((by_log / np.where(bounds > 0, bounds, np.inf)).sum(0))
    deletion = distance = None
    if problem.estimator is mle:
        (own,), point = (
            scores(model, end.theta),
            problem.chart.locate(end.minimum.x, problem.frame, np.eye(len(slopes))),
        )
        change = own @ solution.covariance.theta[0]
        deletion = by_name((change @ np.linalg.solve(point.theta_slope, point.user_slope)).T)
        distance = for_every_row((change * own).sum(1) / max(problem.free_count, 1))
    notes, failures = [], sample.left[used & (sample.left == sample.right)]
    if problem.estimator.ranks and len(np.unique(failures)) < len(failures):
        notes.append(
            f"{problem.estimator.name} ranks the values, so where failures tie, only the sum of their derivatives is "
            "defined: that of moving them together."
        )
    return Influence(sample.left, sample.right, sensitivity, deletion, distance, notes=notes)
