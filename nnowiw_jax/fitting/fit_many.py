"""Many samples fitted in one batch."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data.arrays import Floats, check_lifetimes, floats, indexed
from ..data.interval import Interval
from ..errors import InputError, choice
from ..families.family import Family
from ..results import Result
from .batch import Batch
from .covariance import covariance, domain_slopes
from .methods import METHODS
from .problem import Problem, per_sample
from .search import Ends, natural, optimise
from .status import FAILED, STATUSES


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Result):
    """The results of `fit_many`, as arrays with one element for each sample. A failed fit has NaN."""

    _kind = "fits"

    family: str
    method: str
    params: dict[str, Floats]
    loglik: Floats
    objective: Floats
    status: NDArray[np.str_]
    steps: NDArray[np.int_]
    _stderr: Callable[[], dict[str, Floats]] = field(compare=False)

    @functools.cached_property
    def stderr(self) -> dict[str, Floats]:
        """Standard errors; NaN unless the fit has converged and the parameter is free."""
        return self._stderr()

    def _fields(self) -> dict[str, Any]:
        names = ("family", "method", "params", "stderr", "loglik", "objective", "status", "steps")
        return {name: getattr(self, name) for name in names}


def degenerate(problem: Problem, batch: Batch) -> Any:
    """Which samples have no finite estimate, because all the mass at one point, at 0 or at ∞ fits them."""
    used = batch.weights > 0
    latest = np.where(used, batch.low, -np.inf).max(-1)
    earliest = np.where(used, batch.low if batch.high is None else batch.high, np.inf).min(-1)
    one_sided = np.isinf(latest) | np.isinf(earliest)
    return (one_sided & (problem.free_count > 0)) | ((latest <= earliest) & (problem.free_count > 1))


def fit_batch(problem: Problem, batch: Batch, start: Mapping[str, Any], spoilt: Any = False) -> tuple[Ends, Floats]:
    """The best end for each sample, with NaN where it failed, and its log-likelihood."""
    best = optimise(problem, batch, start)
    failed = (best.status == FAILED) | degenerate(problem, batch) | spoilt
    best.status[failed] = FAILED
    for array in (best.objective, best.theta, best.user):
        array[failed] = np.nan
    return best, loglik(problem, batch, best)


def loglik(problem: Problem, batch: Batch, best: Ends) -> Floats:
    """The log-likelihood of each sample at its fit, whatever the method."""
    if problem.method == "mle":
        return -best.objective
    found = -METHODS["mle"](batch).at(problem.family, natural(problem, best.theta, own_unit=False))
    return np.where(np.isnan(found) & (best.status != FAILED), -np.inf, found)


def fit_many(
    samples: Any,
    family: str | Family = "nnowiw",
    method: str = "mle",
    start: Mapping[str, Any] | None = None,
    *,
    solver: Any = "newton",
    bounds: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    seed: int = 0,
    invalid: str = "raise",
    precision: str = "float64",
) -> Fits:
    """Fit each row of `samples` (..., size), all in one batch. Results have the shape (...).

    An Interval of samples adds a leading axis of 2. Values in `start` and `fixed` are numbers, or
    arrays of the shape (...). With no `start`, each sample gets the full search. A fit that goes wrong
    has the status "failed" and harms no other. A value that is not a lifetime raises `InputError`;
    with `invalid="fail"`, its sample fails instead. `precision="mixed"` searches in float32 and
    polishes in float64, for GPUs on which float64 is slow.
    """
    x = samples._pair if isinstance(samples, Interval) else floats(samples, "samples")
    if x.ndim == 0 or x.size == 0:
        raise InputError(f"samples must have the shape (..., size) and hold values, but has the shape {x.shape}.")
    shape, size = x.shape[:-1], x.shape[-1]
    problem = Problem.checked(family, method, solver, fixed, bounds, seed, shape, precision)
    first = per_sample(problem.family, start, "start", shape)
    problem.check_within_bounds(first, "start")
    problem.check_size(size)
    with np.errstate(all="ignore"):
        y = np.log(x).reshape(-1, size)
        spoilt = ~np.isfinite(y.sum(-1))
    if choice("value of invalid", invalid, ("raise", "fail")) == "raise" and spoilt.any():
        check_lifetimes(x, indexed("samples", x.shape))
    y[spoilt] = np.linspace(-1, 1, size)
    batch = Batch.of_logs(y, centred=problem.centred)
    best, likelihood = fit_batch(problem, batch, first, spoilt)

    def by_name(values: Floats) -> dict[str, Floats]:
        return {name: column.reshape(shape) for name, column in zip(problem.family.parameters, values.T, strict=True)}

    def stderr() -> dict[str, Floats]:
        spread = np.sqrt(np.diagonal(covariance(problem, batch, best).user, axis1=1, axis2=2))
        return by_name(np.where(problem.free, spread * domain_slopes(problem.family, best.user), np.nan))

    return Fits(
        problem.family.name,
        problem.method,
        by_name(natural(problem, best.user)),
        likelihood.reshape(shape),
        best.objective.reshape(shape),
        np.array(STATUSES)[best.status].reshape(shape),
        best.minimum.steps.astype(int).reshape(shape),
        stderr,
    )
