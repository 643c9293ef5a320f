"""Each observation's influence on a fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..families import pointwise
from ..numerics.kernels import Floats
from .batch import Batch
from .chart import Frame
from .covariance import domain_slopes
from .fit_result import Fit, Origin
from .implicit import data_slopes
from .inference import Influence
from .methods import METHODS
from .search import natural


def _scores(origin: Origin) -> Floats:
    """(rows, p): the gradient in theta of one unit's negative log-likelihood."""
    problem, batch, theta = origin.problem, origin.batch, origin.end.theta
    rows = batch.low.shape[1]
    # Each row becomes a sample of its own.
    alone = Batch(
        batch.low.T,
        None if batch.high is None else batch.high.T,
        np.ones(1),
        batch.window and (batch.window[0].T, batch.window[1].T),
        *(np.repeat(x, rows) for x in (batch.centre, batch.spread)),
    )
    values = natural(problem, theta, own_unit=False)[0]
    scores = np.zeros((rows, len(values)))
    for term, (weight, *columns) in METHODS["mle"](alone).tables:
        slopes = pointwise.gradient(term, problem.family, list(values), *columns)[1] * domain_slopes(
            problem.family, theta[0]
        )
        scores += (np.where(weight[..., None] != 0, slopes, 0.0) * weight[..., None]).sum(1)
    return scores


def influence(fit: Fit) -> Influence:
    """The derivative of each estimate in each value, and the one-step effect of leaving each unit out."""
    origin = fit._needs_origin("Influence")
    problem, batch, end, sample = origin.problem, origin.batch, origin.end, fit._sample
    assert sample is not None
    if fit.status != "converged":
        raise InputError(
            f"Influence needs a converged fit, but this one is {fit.status}: its estimates have no derivatives."
        )
    used, slopes = sample.weights > 0, domain_slopes(problem.family, end.user[0]) * problem.free

    def spread(x: Floats) -> Floats:
        out = np.zeros(len(sample))
        out[used] = x
        return out

    def by_name(table: Floats) -> dict[str, Any]:
        return {name: spread(row * slope) for name, row, slope in zip(fit.params, table, slopes, strict=True)}

    sensitivity = deletion = distance = None
    if batch.high is None and batch.window is None:
        sensitivity = by_name(data_slopes(problem, batch, end.theta)[0, 1] / sample.left[used])
    if problem.method == "mle":
        scores, frame = _scores(origin), Frame(*(x[0] for x in problem.frame(batch)))
        point = problem.chart.locate(end.minimum.x, frame, batch.centre, np.eye(len(slopes)))
        change = scores @ origin.covariance.theta[0]
        deletion = by_name((change @ np.linalg.solve(point.theta_slope, point.user_slope)).T)
        distance = spread((change * scores).sum(1) / max(problem.free_count, 1))
    elif sensitivity is None:
        raise InputError(f"For censored data, influence is defined for mle only, and this fit is by {fit.method}.")
    notes = ["Censored or truncated data have no derivative in their values."] * (sensitivity is None)
    return Influence(
        sample.left, sample.right, sensitivity, deletion, distance, family=fit.family, reading=fit.reading, notes=notes
    )
