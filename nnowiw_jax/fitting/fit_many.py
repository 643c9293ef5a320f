"""`fit_many`: many samples fitted in one batch."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data.arrays import check_events, check_lifetimes, floats, indexed, refuse
from ..data.interval import Interval, sides
from ..errors import InputError, choice
from ..families.family import Family, formula_of
from ..models.family import FamilyModel
from ..numerics.types import Floats, Ints
from ..optimisation.options import Bounds, Given, Options, Transformation
from ..optimisation.problem import posed
from ..optimisation.search import solve
from ..optimisation.solution import Solution
from ..optimisation.status import STATUSES
from ..results import Call, Record, Result
from .refusals import check_curable, check_support


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Result):
    """The results of `fit_many`, as arrays with one element for each sample. A failed fit has NaN."""

    family: str
    method: str
    params: dict[str, Floats]
    loglik: Floats
    objective: Floats
    status: NDArray[np.str_]
    steps: Ints
    _stderr: Callable[[], dict[str, Floats]]
    _call: Call

    @functools.cached_property
    def stderr(self) -> dict[str, Floats]:
        """Standard errors; NaN unless the fit has converged and the parameter is free."""
        return self._stderr()


def _by_name(solution: Solution[FamilyModel], figure: str, shape: tuple[int, ...]) -> dict[str, Floats]:
    return {
        name: x.reshape(shape)
        for name, x in zip(solution.problem.space.domains, getattr(solution, figure).T, strict=True)
    }


def _beside(x: Floats, values: ArrayLike | None, what: str) -> Floats:
    if values is None:
        return np.ones(())
    try:
        return np.broadcast_to(found := floats(values, what), x.shape)
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"{what} has the shape {found.shape}, which does not broadcast against samples, {x.shape}."
        ) from None


def fit_many(
    samples: ArrayLike | Interval, family: str | Family = "nnowiw", method: str = "mle", start: Given = None, *,
    solver: str | Transformation = "newton", bounds: Bounds = None, fixed: Given = None, seed: int = 0,
    invalid: str = "raise", precision: str = "float64", event: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Fits:  # fmt: skip
    """Fit many samples in one batch. A fit that goes wrong has the status "failed", and harms no other.

    Args:
        samples: Lifetimes of the shape (..., size); the results have the shape (...). An `Interval` adds a
            leading axis of 2.
        family: A name or a `Family`.
        method: The estimator, such as "mle" or "wlse".
        start: Numbers, or arrays of the shape (...), by name. Without it each sample gets the full search.
        solver: "newton", "lbfgs", "adam" or any Optax transformation.
        bounds: A pair (low, high) by name, with None for no limit.
        fixed: Values to hold, as for `start`.
        seed: Scatters the search's starting points.
        invalid: "raise" refuses a value that is not a lifetime; with "fail", its sample fails instead.
        precision: "float64", or "mixed" to search in float32 and polish in float64, for GPUs with slow float64.
        event: 1 or True for a failure, and 0 or False for a unit still running; broadcast against `samples`.
        weights: A count for each value, broadcast likewise. A value with the count 0 is ignored, so samples may differ
            in size.
    """
    x, formula = floats(sides(samples) if isinstance(samples, Interval) else samples, "samples"), formula_of(family)
    if x.ndim == 0 or x.size == 0:
        raise InputError(f"samples must have the shape (..., size) and hold values, but has the shape {x.shape}.")
    shape, size = x.shape[:-1], x.shape[-1]
    options = Options.checked(formula, method, solver, fixed, bounds, seed, shape, precision)
    first = options.per_sample(start, "start", shape)
    failed, counts = _beside(x, event, "event"), _beside(x, weights, "weights")
    check_events(failed)
    refuse(
        ~((counts >= 0) & (counts < np.inf)),
        indexed("weights", x.shape),
        lambda i: f"is {counts.flat[i]:g}, but must be a finite number, 0 or more.",
    )
    if weights is not None:  # An ignored value takes the place of its sample's weightiest, on which nothing is harder.
        x, failed = (
            np.where(counts > 0, v, np.take_along_axis(v, counts.argmax(-1)[..., None], -1))
            for v in (x, np.broadcast_to(failed, x.shape))
        )
    options.check_size(size if weights is None else max(counts.sum(-1).max(), np.count_nonzero(counts, -1).max()))
    with np.errstate(all="ignore"):
        y = np.log(x).reshape(-1, size)
        spoilt = ~np.isfinite(y.sum(-1))
    if choice("value of invalid", invalid, ("raise", "fail")) == "raise" and spoilt.any():
        check_lifetimes(x, indexed("samples", x.shape))
    y[spoilt] = np.linspace(-1, 1, size)
    flat, running = x.reshape(-1, size), failed.reshape(-1, size) == 0 if event is not None else np.False_
    own = None if weights is None else counts.reshape(-1, size).copy()
    if own is not None:
        spoilt |= ~own.any(-1)
        own[spoilt] = own[~spoilt][:1] if not spoilt.all() else 1.0
    model = FamilyModel.of_logs(formula, y, np.where(running, np.inf, y) if running.any() else None, own)
    problem = posed(options, model, batched=True)
    check_curable(problem)
    if invalid.strip().lower() == "raise":
        check_support(
            problem, flat, np.where(running, np.inf, flat) if formula.support else flat, indexed("samples", x.shape)
        )
    solution = solve(problem, first, spoilt)
    best, method = solution.best, options.estimator.name
    start, fixed = (
        {name: v.reshape(shape) if v.ndim else v for name, v in own.items()} for own in (first, options.fixed)
    )
    given = {
        "start": start,
        "solver": options.solver_name,
        "bounds": options.bounds,
        "fixed": fixed,
        "seed": options.seed,
    }
    given |= {"invalid": invalid, "precision": precision}
    given |= {name: floats(v, name) for name, v in (("event", event), ("weights", weights)) if v is not None}
    arrays = {"loglik": solution.loglik, "objective": best.objective, "steps": best.minimum.steps.astype(int)}
    fields: Record = {
        key: x.reshape(shape) for key, x in (arrays | {"status": np.array(STATUSES)[best.status]}).items()
    }
    call = Call("fit_many", f"samples of the shape {x.shape}", {"family": formula.name, "method": method, **given})
    stderr = functools.partial(_by_name, solution, "stderr", shape)
    return Fits(formula.name, method, _by_name(solution, "params", shape), **fields, _stderr=stderr, _call=call)
