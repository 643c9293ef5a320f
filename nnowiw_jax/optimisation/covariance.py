"""The covariance of estimates, for a batch of fits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..families import pointwise
from ..families.domain import namespace
from ..families.space import Space
from ..models.batch import Batch, Work
from ..models.criterion import Table
from ..models.estimators import Estimator, Sandwich
from ..models.model import Model
from ..models.regression.chart import RegressionChart
from ..numerics.types import Floats, Ints
from . import wide
from .descent import Ends
from .problem import Problem
from .resident import rows_on_device
from .status import CONVERGED


class Covariance(NamedTuple):
    """(samples, p, p) each, of the unconstrained parameters; NaN where a fit has not converged."""

    theta: Floats
    user: Floats


def block_diagonal(blocks: Sequence[Floats]) -> Floats:
    """Matrices (..., k, k) along the diagonal of one."""
    cuts = np.cumsum([0, *(block.shape[-1] for block in blocks)])
    found = np.zeros((*blocks[0].shape[:-2], cuts[-1], cuts[-1]))
    for block, begin, end in zip(blocks, cuts, cuts[1:], strict=False):
        found[..., begin:end, begin:end] = block
    return found


def independent_covariance(parts: Sequence[Covariance]) -> Covariance:
    """That of independent estimates, side by side."""
    return Covariance(*map(block_diagonal, zip(*parts, strict=True)))


def covariance(problem: Problem[Model], best: Ends) -> Covariance:
    """The inverse Hessian for likelihood methods, and the sandwich H⁻¹·B·H⁻¹ for distances and for robust errors."""
    p, sandwich = len(problem.free), problem.estimator.sandwich
    out = Covariance(*np.full((2, len(best.status), p, p), np.nan))
    good = np.flatnonzero(best.status == CONVERGED)
    if not good.size or (sandwich and problem.model.censored):
        return out
    if len(good) < len(best.status):
        problem, best = problem[good], best.pick(good)
    free = np.outer(problem.free, problem.free)
    inner = np.linalg.inv(np.where(free, best.minimum.hessian, np.eye(p))) * free
    slopes = problem.locate(best.minimum.x[:, None], np.eye(p))
    if sandwich:
        inner = inner @ _score_variance(problem, sandwich, best.theta, slopes.theta_slope) @ inner
    elif (clusters := problem.model.clusters) is not None:
        inner = inner @ [_between_clusters(problem[i], u, clusters) for i, u in enumerate(best.minimum.x)] @ inner
    for target, jacobian in zip(out, (slopes.theta_slope, slopes.user_slope), strict=True):
        jacobian = np.ascontiguousarray(jacobian)  # Products of strided matrices are several times slower.
        target[good] = np.ascontiguousarray(jacobian.mT) @ inner @ jacobian
    return out


def _between_clusters(problem: Problem[Model], u: Floats, clusters: Ints) -> Floats:
    """The variance of one sample's score, Σ s·sᵀ over its clusters' sums s: Huber's estimate, as R's survreg has it."""
    assert isinstance(problem.chart, RegressionChart)
    scores = wide.row_scores(problem.chart, problem.criterion.tables, u, problem.frame[:, 0], len(clusters))
    np.add.at(sums := np.zeros((clusters.max() + 1, len(u))), clusters, scores)
    return sums.T @ sums


def _score_variance(problem: Problem[Model], sandwich: Sandwich, theta: Floats, jacobian: Floats) -> Floats:
    """`score_variance` in the solver's coordinates, of which theta has this `jacobian`."""
    space, estimator, rows = problem.space, problem.estimator, rows_on_device(problem.model)
    values, jacobian = space.values(theta), jacobian * space.slopes(theta)[:, None]
    work = Work(_variance_of, (space, estimator), space.identity and f"{space.identity}, {estimator.name}")
    if rows and (found := rows.each(work, values, jacobian)) is not None:
        return found
    return _variance_in(problem.criterion.tables[0], space, sandwich, values, jacobian, problem.model.weights.sum(-1))


def _variance_of(batch: Batch, space: Space, estimator: Estimator, values: Floats, jacobian: Floats) -> Floats:
    assert estimator.sandwich is not None
    return _variance_in(estimator.criterion(batch).tables[0], space, estimator.sandwich, values, jacobian, batch.units)


def _variance_in(
    table: Table, space: Space, sandwich: Sandwich, values: Floats, jacobian: Floats, units: Floats
) -> Floats:
    (weight, y, *_), xp = table.columns, namespace(values)
    logit, slopes = pointwise.gradient(pointwise.logit, space, values.T[..., None], y)
    return score_variance(sandwich, weight, logit, jacobian @ xp.where(xp.isfinite(slopes), slopes, 0.0).mT, units)


def score_variance(sandwich: Sandwich, weight: Floats, logit: Floats, slopes: Floats, units: Floats) -> Floats:
    """The variance of a distance's gradient, Σ a_i·a_jᵀ·(min(F_i, F_j) - F_i·F_j)/m, on NumPy's arrays or JAX's.

    Here a_i is the gradient's derivative in F_i, and the last factor is the covariance of the empirical process. The
    inverse Hessian alone would be wrong for these methods. The ordered rows have the `logit` (samples, rows) of F,
    with its `slopes` (samples, p, rows).
    """
    xp = namespace(logit)
    with np.errstate(invalid="ignore"):
        F = xp.exp(-xp.logaddexp(0, -logit[:, None]))
    a = slopes * (weight[..., None, :] * sandwich(F))
    after = xp.cumsum(a[..., ::-1], axis=-1)[..., ::-1]
    mean = (a * F).sum(-1, keepdims=True)
    second = (after * xp.diff(F, prepend=0.0)) @ after.swapaxes(1, 2)
    return (second - mean @ mean.swapaxes(1, 2)) / units[..., None, None]
