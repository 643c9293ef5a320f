"""Confidence limits for parameters and for curves, by profile likelihood, Wald's method or the bootstrap."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..data.arrays import floats, indexed, plain, refuse
from ..diagnosis.parts import Threshold, thresholds
from ..errors import InputError, choice, whole_number
from ..models.family import FamilyModel
from ..models.model import Model
from ..models.regression.model import RegressionModel
from ..numerics.types import Floats
from ..optimisation.solution import Solution
from ..optimisation.status import FAILED
from ..progress import Progress
from ..results import Record
from . import bootstrap, resampling
from .degenerate import limits_with_ends
from .quantities import Quantities
from .results import Band, Limits

METHODS = ("profile", "wald", "bootstrap")
FUNCTIONS = ("quantile", "sf", "cdf", "hazard")
_NORMAL = NormalDist()


class Request(NamedTuple):
    """How limits are to be found."""

    level: float
    method: str
    replications: int
    seed: int
    progress: Progress

    @classmethod
    def checked(cls, level: float, method: str, replications: int, seed: int, progress: Progress) -> Request:
        """From a user's arguments."""
        share = floats(level, "level")
        if share.ndim or not 0 < share < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, but is {level!r}.")
        counts = whole_number("replications", replications, 2), whole_number("seed", seed, 0)
        return cls(float(share), choice("interval method", method, METHODS), *counts, progress)

    @property
    def z(self) -> float:
        """The normal quantile of the level."""
        return -_NORMAL.inv_cdf((1 - self.level) / 2)


Found = tuple[Floats, Record]
"""Limits (2, count) on the quantities' own scale, and what a result says about them."""


def _profile(solution: Solution[Model], wanted: Quantities, request: Request) -> Found:
    if (estimator := solution.problem.estimator).sandwich:
        wald = " or 'wald'" * bool(np.isfinite(solution.covariance.user).all())
        raise InputError(
            f"A profile needs a likelihood, which {estimator.name} is not. Use the method 'bootstrap'{wald}."
        )
    limits, extrapolated, better = limits_with_ends(solution, wanted, request.z**2 / 2)
    notes = []
    if missing := np.isnan(limits).sum():
        notes.append(
            f"{missing} of the limits could not be confirmed as the extreme of the likelihood region, "
            f"and {'is' if missing == 1 else 'are'} missing. The bootstrap may give {'it' if missing == 1 else 'them'}."
        )
    if extrapolated.any():
        notes.append(
            f"For {extrapolated.sum()} of the limits the extreme is only approached, towards the edge of the parameter "
            "space. It is extrapolated, and so approximate."
        )
    if better:
        notes.append(
            "Some other fit is better than this estimate, so the limits are too wide. Fit again with no start."
        )
    if solution.unbounded:
        notes.append("The limits are those around this estimate: they leave out the likelihood's spike.")
    if solution.status != "converged":
        notes.append(f"The fit is {solution.status}, so the chi-squared cutoff, and with it the level, is approximate.")
    return limits, {"notes": notes}


def _wald(solution: Solution[Model], wanted: Quantities, request: Request) -> Found:
    space, best, covariance = solution.problem.space, solution.best, solution.covariance
    if not np.isfinite(covariance.user).all():
        other = "'bootstrap'" if solution.problem.estimator.sandwich else "'profile' or 'bootstrap'"
        raise InputError(
            f"Wald limits need standard errors, and this {solution.status} fit has none. Use the method {other}."
        )
    if wanted.kind == "parameter":
        variance = np.diag(covariance.user[0])[wanted.at.astype(int)]
    else:
        gradients = wanted.gradients(space, best.theta[0])
        variance = np.einsum("qi,ij,qj->q", gradients, covariance.theta[0], gradients)
    model = getattr(solution.problem.model, "base", solution.problem.model)
    irregular = thresholds(model, solution.problem.fixed) if isinstance(model, FamilyModel) else []
    notes, estimate = [Threshold(irregular).note] if irregular else [], wanted.values(space, best.theta, best.user)
    if (endless := np.isinf(estimate)).any():
        notes.append("An estimate at the very end of its range has no Wald limits. Use the profile or the bootstrap.")
    return estimate + np.outer([-1, 1], request.z * np.sqrt(np.where(endless, np.nan, variance))), {"notes": notes}


def _bootstrap(solution: Solution[Model], wanted: Quantities, request: Request) -> Found:
    """Bias-corrected percentile limits."""
    space, model = solution.problem.space, solution.problem.model
    parametric = isinstance(model, FamilyModel) and (
        bool(model.batch.removed) or not (model.censored or model.batch.window)
    )
    draw: Any = resampling.from_model if parametric else resampling.from_cases

    def measure(refitted: Solution[Model]) -> Floats:
        good = refitted.best.pick(refitted.best.status != FAILED)
        found = wanted.values(space, good.theta[:, None], good.user[:, None])
        if wanted.kind == "parameter":
            off = (good.run_off & ~np.isin(range(len(space.domains)), solution.problem.chart.coupled))[
                :, wanted.at.astype(int)
            ]
            found = np.where(off, np.copysign(np.inf, found), found)
        return found

    values, notes = bootstrap.resampled(solution, draw, measure, request.replications, request.seed, request.progress)
    estimate = wanted.values(space, solution.best.theta, solution.best.user)
    limits, count = np.empty((2, len(estimate))), request.replications
    for i, (column, centre) in enumerate(zip(values.T, estimate, strict=True)):
        bias = _NORMAL.inv_cdf(float(np.clip(np.mean(column < centre) + np.mean(column == centre) / 2, 0.1, 0.9)))
        ranks = np.array([_NORMAL.cdf(2 * bias + side * request.z) for side in (-1, 1)]) * (len(column) + 1) - 1
        limits[:, i] = np.sort(column)[np.clip(ranks.round(), 0, len(column) - 1).astype(int)]
    if solution.status != "converged" and wanted.kind == "parameter":
        notes.append(
            f"The fit is {solution.status}, where the bootstrap cannot be trusted for parameters. Use the profile."
        )
    return limits, {"notes": notes, "replications": count, "seed": request.seed, "failed": count - len(values)}


def _limits(solution: Solution[Model], wanted: Quantities, request: Request) -> Found:
    find = {"profile": _profile, "wald": _wald, "bootstrap": _bootstrap}[request.method]
    limits, about = find(solution, wanted, request)
    return limits, about | {"level": request.level, "method": request.method}


def confint(solution: Solution[Model], request: Request) -> Limits:
    """Limits for each parameter."""
    problem, names = solution.problem, solution.problem.space.parameters
    user, free = np.zeros((2, len(names))), np.flatnonzero(problem.free)
    user[:, free], about = _limits(solution, Quantities("parameter", free.astype(float)), request)
    if (opened := user == [[-np.inf], [np.inf]]).any():
        about["notes"].append(
            "An open limit is one that the data cannot bound: the profile levels off short of the cutoff."
            if request.method == "profile"
            else "An open limit is one that the data cannot bound: in many resamples the estimate runs off."
        )
    values = problem.natural(user)
    for side, i in np.argwhere(np.isfinite(user) & (np.abs(user) > 708) & (np.isinf(values) | (values == 0))):
        about["notes"].append(
            f"The {('lower', 'upper')[side]} limit of {names[i]} is outside the range of floating point: "
            f"its logarithm is {user[side, i]:.7g}."
        )
    limits, open_ends = (dict(zip(names, zip(*x.tolist(), strict=True), strict=True)) for x in (values, opened))
    return Limits(limits, {**problem.space.named(solution.params[0])}, open_ends, **about)


def band(solution: Solution[FamilyModel | RegressionModel], function: str, at: ArrayLike, request: Request) -> Band:
    """Pointwise limits for a function of the distribution."""
    model, best = solution.problem.model, solution.best
    row, batch = (model, model.base.batch) if isinstance(model, RegressionModel) else (None, model.batch)
    points, centre = floats(at, "at"), batch.centre[0]
    flat, place = points.ravel(), indexed("at", points.shape)
    if not flat.size:
        raise InputError("at is empty. Give the times or probabilities at which limits are wanted.")
    if function == "quantile":
        refuse(
            ~((flat > 0) & (flat < 1)), place, lambda i: f"is {flat[i]:g}, but must be a probability between 0 and 1."
        )
        wanted = Quantities("quantile", np.log(flat) - np.log1p(-flat), row)
    else:
        refuse(~((flat >= 0) & (flat < np.inf)), place, lambda i: f"is {flat[i]:g}, but must be a time, 0 or more.")
        refuse(
            (flat == 0) & (function == "hazard"),
            place,
            lambda _: "is 0, where a hazard has no limits. Use a positive time.",
        )
        y = np.where(flat > 0, np.log(np.where(flat > 0, flat, 1.0)) - centre, batch.typical[0, 0])
        wanted = Quantities("hazard" if function == "hazard" else "cdf", y, row)
    (low, high), about = _limits(solution, wanted, request)
    found = np.where(flat > 0, [wanted.values(solution.problem.space, best.theta, best.user), low, high], -np.inf)
    with np.errstate(over="ignore"):
        columns = {
            "quantile": lambda: np.exp(found + centre),
            "hazard": lambda: np.exp(found) / flat,
            "cdf": lambda: 1 / (1 + np.exp(-found)),
            "sf": lambda: 1 / (1 + np.exp(found[[0, 2, 1]])),
        }[function]().reshape(3, *points.shape)
    return Band(function, plain(points), *map(plain, columns), **about)
