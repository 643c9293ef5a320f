"""The covariance of estimates, for a batch of fits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..families import pointwise
from ..families.family import Family
from ..numerics.kernels import Floats
from . import terms
from .batch import Batch
from .chart import Frame
from .methods import LIKELIHOODS, METHODS
from .problem import Problem
from .search import Ends, narrowed, natural
from .status import CONVERGED


class Covariance(NamedTuple):
    """(samples, p, p) each, of the unconstrained parameters; NaN where a fit has not converged."""

    theta: Floats
    user: Floats


def covariance(problem: Problem, batch: Batch, best: Ends) -> Covariance:
    """The inverse Hessian for likelihood methods, and the sandwich H⁻¹·B·H⁻¹ for distance methods."""
    p = len(problem.family.parameters)
    out = Covariance(*np.full((2, len(batch), p, p), np.nan))
    good = np.flatnonzero(best.status == CONVERGED)
    by_distance = problem.method not in LIKELIHOODS
    if not good.size or (by_distance and batch.high is not None):
        return out
    problem, batch, best = narrowed(problem, good), batch[good], best.pick(good)
    free = np.outer(problem.free, problem.free)
    inner = np.linalg.inv(np.where(free, best.minimum.hessian, np.eye(p))) * free
    frame = Frame(*(x[:, None] for x in problem.frame(batch)))
    slopes = problem.chart.locate(best.minimum.x[:, None], frame, batch.centre[:, None], np.eye(p))
    if by_distance:
        inner = inner @ _score_variance(problem, batch, best.theta, slopes.theta_slope) @ inner
    for target, jacobian in zip(out, (slopes.theta_slope, slopes.user_slope), strict=True):
        target[good] = jacobian.swapaxes(1, 2) @ inner @ jacobian
    return out


def domain_slopes(family: Family, theta: Floats) -> Floats:
    """The derivative of each parameter in its unconstrained coordinate, (..., p)."""
    with np.errstate(over="ignore"):
        return np.stack([d.slope(theta[..., i]) for i, d in enumerate(family._domains.values())], axis=-1)


def _score_variance(problem: Problem, batch: Batch, theta: Floats, jacobian: Floats) -> Floats:
    """The variance of a distance's gradient, Σ a_i·a_jᵀ·(min(F_i, F_j) - F_i·F_j)/m.

    Here a_i is the gradient's derivative in F_i, and the last factor is the covariance of the
    empirical process. The inverse Hessian alone would be wrong for these methods.
    """
    ((term, (weight, y, *_)),) = METHODS[problem.method](batch).tables
    values = natural(problem, theta, own_unit=False).T[..., None]
    logit, slopes = pointwise.gradient(pointwise.logit, problem.family, list(values), y)
    with np.errstate(over="ignore"):
        F = 1 / (1 + np.exp(-logit[:, None]))
    a = (jacobian * domain_slopes(problem.family, theta)[:, None]) @ np.where(
        np.isfinite(slopes), slopes, 0.0
    ).swapaxes(1, 2)
    a *= weight[..., None, :] * (2 * F * (1 - F) if term is terms.squared_gap else 1.0)
    after = np.cumsum(a[..., ::-1], axis=-1)[..., ::-1]
    mean = (a * F).sum(-1, keepdims=True)
    second = (after * np.diff(F, prepend=0.0)) @ after.swapaxes(1, 2)
    return (second - mean @ mean.swapaxes(1, 2)) / batch.units[:, None, None]
