"""The work of one chunk: draw its samples, fit them by every method, and measure each fit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..families import pointwise
from ..inference import draws
from ..inference.limits import methods
from ..inference.quantities.asking import parameter
from ..models.family import FamilyModel
from ..numerics import devices
from ..numerics.types import Bools, Floats
from ..optimisation.options import Options
from ..optimisation.problem import posed
from ..optimisation.search import solve
from ..optimisation.solution import Solution
from .plan import Chunk, Plan

QUANTILES = (0.1, 0.5, 0.9)
_GRID = np.array([0.01, *np.linspace(0.05, 0.95, 19), 0.99])
_Z95 = 1.959963984540054

Arrays = dict[str, Any]
"""Arrays that start with the axes (methods, endpoints, replications)."""


def _logit(p: Floats | tuple[float, ...]) -> Floats:
    return np.log(p) - np.log1p(np.negative(p))


def samples(plan: Plan, chunk: Chunk) -> tuple[FamilyModel, Bools]:
    """The chunk's samples, endpoint by endpoint, and which of them left the range of float64."""
    values, numbers = list(plan.scenarios[chunk.scenario].truth.T[..., None, None]), np.arange(chunk.begin, chunk.end)
    # Each size has a pair of streams of its own.
    source = draws.Source(plan.formula, values, draws.Streams(plan.seed, numbers), stream=2 * chunk.size)
    drawn, spoilt = draws.draw(source, chunk.size, plan.censoring).in_range()
    return FamilyModel.of_logs(plan.formula, *drawn), spoilt


def _covered(solution: Solution[FamilyModel], truth: Floats) -> NDArray[np.int8]:
    """(samples, p): 1 where the 95% Wald limits hold the truth, 0 where they do not, and -1 where there are none."""
    space, free = solution.problem.space, solution.problem.free
    kinds = list(methods.kinds_of([parameter(i) for i in range(len(free))]))
    lower, upper = np.moveaxis(methods.wald(solution, kinds, solution.best.user, _Z95), -1, 0)
    true = np.transpose(space.unconstrain(truth.T))
    return np.where(np.isnan(lower) | ~free, -1, (lower <= true) & (true <= upper)).astype(np.int8)


def _measure(solution: Solution[FamilyModel], truth: Floats, true_logs: Floats) -> Arrays:
    """One method's fits. `truth` and `true_logs`, the log quantiles on the grid, have a row for each sample."""
    model, best = solution.problem.model, solution.best
    values, centre = solution.values.T[..., None], model.batch.centre[:, None]
    fitted = pointwise.evaluate(pointwise.logit, model.space, values, true_logs - centre)
    quantiles = pointwise.evaluate(pointwise.log_quantile, model.space, values, _logit(QUANTILES)) + centre
    return {
        "params": solution.params,
        "stderr": solution.stderr,
        "covered": _covered(solution, truth),
        "status": best.status.astype(np.int8),
        "loglik": solution.loglik,
        "objective": best.objective,
        "cdf_error": np.where(np.isinf(true_logs), 0.0, np.abs(1 / (1 + np.exp(-fitted)) - _GRID)).max(-1),
        "quantile_error": np.expm1(
            quantiles - np.where(np.isinf(true_logs), np.nan, true_logs)[:, np.isin(_GRID.round(2), QUANTILES)]
        ),
    }


def run_chunk(plan: Plan, chunk: Chunk) -> Arrays:
    """Every fit of a chunk."""
    family, truth = plan.formula, plan.scenarios[chunk.scenario].truth
    count = chunk.end - chunk.begin
    model, spoilt = samples(plan, chunk)
    true_logs = np.repeat(
        pointwise.evaluate(pointwise.log_quantile, family, truth.T[..., None], _logit(_GRID)), count, axis=0
    )
    each = np.repeat(truth, count, axis=0)
    start = dict(zip(family.parameters, each.T, strict=True)) if plan.start == "truth" else {}
    for name, limits in plan.options[0].bounds.items() if start else ():
        start[name] = np.clip(start[name], *limits)

    def measure(options: Options) -> Arrays:
        with np.errstate(over="ignore", invalid="ignore"):
            return _measure(solve(posed(options, model, batched=True), start, spoilt), each, true_logs)

    # One method's compiling and bookkeeping, which use a single core, overlap another's solve.
    parts = list(devices.mapped(measure, plan.options, min(devices.cores(), 2)))
    return {
        key: np.stack([part[key].reshape(len(truth), count, *part[key].shape[1:]) for part in parts])
        for key in parts[0]
    }
