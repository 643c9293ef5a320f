"""The work of one chunk: draw its samples, fit them by every method, and measure each fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..estimation import draws
from ..estimation.batch import Batch
from ..estimation.covariance import covariance, domain_slopes
from ..estimation.many import fit_batch
from ..estimation.problem import Problem
from ..estimation.search import natural
from ..families import pointwise
from ..numerics import threads
from ..numerics.kernels import Floats
from .plan import Chunk, Plan

QUANTILES = (0.1, 0.5, 0.9)
_GRID = np.array([0.01, *np.linspace(0.05, 0.95, 19), 0.99])
_Z95 = 1.959963984540054

Arrays = dict[str, Any]
"""Arrays that start with the axes (methods, endpoints, replications)."""


def _logit(p: Any) -> Floats:
    return np.log(p) - np.log1p(np.negative(p))


def _samples(plan: Plan, chunk: Chunk) -> tuple[Batch, Any]:
    """The chunk's samples, endpoint by endpoint, and which of them left the range of float64."""
    problem, truth = plan.problems[0], plan.scenarios[chunk.scenario].truth
    values, numbers = list(truth.T[..., None, None]), np.arange(chunk.begin, chunk.end)
    levels = draws.logits(plan.seed, 2 * chunk.size, numbers, chunk.size)
    censored = np.zeros(levels.shape, bool)
    if plan.censoring:
        # A censoring time with survival function S^(rate/(1-rate)) comes first with probability `rate`.
        cumhazard = np.logaddexp(0, draws.logits(plan.seed, 2 * chunk.size + 1, numbers, chunk.size)) * (
            1 / plan.censoring - 1
        )
        ends = cumhazard + np.log(-np.expm1(-cumhazard))
        censored, levels = ends < levels, np.minimum(ends, levels)
    low = draws.log_lifetimes(problem.family, values, levels).reshape(-1, chunk.size)
    spoilt = ~np.isfinite(low.sum(-1))
    low[spoilt] = np.linspace(-1, 1, chunk.size)
    high = np.where(np.tile(censored, (len(truth), 1)), np.inf, low) if plan.censoring else None
    return Batch.of_logs(low, high, centred=problem.centred), spoilt


def _measure(problem: Problem, batch: Batch, spoilt: Any, truth: Floats, true_logs: Floats, start: Any) -> Arrays:
    """Fit by one method. `truth` and `true_logs`, the log quantiles on the grid, have a row for each sample."""
    family = problem.family
    best, loglik = fit_batch(problem, batch, start, spoilt)
    spread = np.sqrt(np.diagonal(covariance(problem, batch, best).user, axis1=1, axis2=2))
    spread = np.where(problem.free, spread, np.nan)
    miss = np.abs(best.user - np.stack(family._unconstrain(list(truth.T)), axis=-1))
    values, centre = list(natural(problem, best.theta, own_unit=False).T[..., None]), batch.centre[:, None]
    fitted = pointwise.evaluate(pointwise.logit, family, values, true_logs - centre)
    log_ratio = (
        draws.log_lifetimes(family, values, _logit(QUANTILES))
        + centre
        - true_logs[:, np.isin(_GRID.round(2), QUANTILES)]
    )
    return {
        "params": natural(problem, best.user),
        "stderr": spread * domain_slopes(problem.family, best.user),
        "covered": np.where(np.isnan(spread), -1, miss <= _Z95 * spread).astype(np.int8),
        "status": best.status.astype(np.int8),
        "loglik": loglik,
        "objective": best.objective,
        "cdf_error": np.abs(1 / (1 + np.exp(-fitted)) - _GRID).max(-1),
        "quantile_error": np.expm1(log_ratio),
    }


def run_chunk(plan: Plan, chunk: Chunk) -> Arrays:
    """Every fit of a chunk."""
    family, truth = plan.problems[0].family, plan.scenarios[chunk.scenario].truth
    count = chunk.end - chunk.begin
    batch, spoilt = _samples(plan, chunk)
    true_logs = np.repeat(draws.log_lifetimes(family, list(truth.T[..., None]), _logit(_GRID)), count, axis=0)
    each = np.repeat(truth, count, axis=0)
    start = dict(zip(family.parameters, each.T, strict=True)) if plan.start == "truth" else {}
    for name, limits in plan.problems[0].bounds.items() if start else ():
        start[name] = np.clip(start[name], *limits)

    def measure(problem: Problem) -> Arrays:
        with np.errstate(over="ignore", invalid="ignore"):
            return _measure(problem, batch, spoilt, each, true_logs, start)

    # One method's compiling and bookkeeping, which use a single core, overlap another's solve.
    parts = list(threads.mapped(measure, plan.problems, min(threads.cores(), 2)))
    return {
        key: np.stack([part[key].reshape(len(truth), count, *part[key].shape[1:]) for part in parts])
        for key in parts[0]
    }
