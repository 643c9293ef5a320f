"""Confidence limits for parameters and for curves, by profile likelihood, Wald's method or the bootstrap."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..data.arrays import floats, indexed, refuse
from ..errors import InputError, choice, whole_number
from ..numerics.kernels import Floats
from ..progress import Progress
from . import resampling
from .chart import edges
from .fit_result import Fit, Origin
from .inference import Band, Limits
from .methods import LIKELIHOODS
from .profile import profile_limits
from .quantities import Quantities
from .search import Ends, natural
from .status import FAILED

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
    def checked(cls, level: Any, method: Any, replications: Any, seed: Any, progress: Progress) -> Request:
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


class _Found(NamedTuple):
    limits: Floats
    """(2, count), on the quantities' own scale."""
    notes: list[str]
    failed: int = 0


def _profile(fit: Fit, origin: Origin, wanted: Quantities, request: Request) -> _Found:
    if fit.method not in LIKELIHOODS:
        raise InputError(
            f"A profile needs a likelihood, which {fit.method} is not. Use the method 'bootstrap' or 'wald'."
        )
    limits = profile_limits(origin, wanted, request.z**2 / 2)
    notes = ["The search for some limits did not settle, and they are missing."] * bool(np.isnan(limits).any())
    if fit.status != "converged":
        notes.append(f"The fit is {fit.status}, so the chi-squared cutoff, and with it the level, is approximate.")
    return _Found(limits, notes)


def _wald(fit: Fit, origin: Origin, wanted: Quantities, request: Request) -> _Found:
    if fit.covariance is None:
        other = "'profile' or 'bootstrap'" if fit.method in LIKELIHOODS else "'bootstrap'"
        raise InputError(
            f"Wald limits need standard errors, and this {fit.status} fit has none. Use the method {other}."
        )
    family, end = origin.problem.family, origin.end
    if wanted.kind == "parameter":
        variance = np.diag(origin.covariance.user[0])[wanted.at.astype(int)]
    else:
        gradients = wanted.gradients(family, end.theta[0])
        variance = np.einsum("qi,ij,qj->q", gradients, origin.covariance.theta[0], gradients)
    return _Found(wanted.values(family, end.theta, end.user) + np.outer([-1, 1], request.z * np.sqrt(variance)), [])


def _bootstrap(fit: Fit, origin: Origin, wanted: Quantities, request: Request) -> _Found:
    """Bias-corrected percentile limits."""
    family, batch = origin.problem.family, origin.batch
    parametric = batch.high is None and batch.window is None
    draw = resampling.from_model if parametric else resampling.from_cases

    def measure(_: Any, best: Ends) -> Floats:
        good = best.pick(best.status != FAILED)
        found = wanted.values(family, good.theta[:, None], good.user[:, None])
        if wanted.kind == "parameter":  # One that ran off has no value but the edge of the search.
            off = (np.abs(good.theta) > 0.85 * np.array(edges(family)))[:, wanted.at.astype(int)]
            found = np.where(off, np.copysign(np.inf, found), found)
        return found

    values = resampling.resampled(origin, draw, measure, request.replications, request.seed, request.progress)
    estimate = wanted.values(family, origin.end.theta, origin.end.user)
    failed = request.replications - len(values)
    notes, limits = resampling.failure_notes(failed, request.replications), np.empty((2, len(estimate)))
    for i, (column, centre) in enumerate(zip(values.T, estimate, strict=True)):
        bias = _NORMAL.inv_cdf(float(np.clip(np.mean(column < centre) + np.mean(column == centre) / 2, 0.1, 0.9)))
        ranks = np.array([_NORMAL.cdf(2 * bias + side * request.z) for side in (-1, 1)]) * (len(column) + 1) - 1
        limits[:, i] = np.sort(column)[np.clip(ranks.round(), 0, len(column) - 1).astype(int)]
    if fit.status != "converged" and wanted.kind == "parameter":
        notes.append(f"The fit is {fit.status}, where the bootstrap cannot be trusted for parameters. Use the profile.")
    return _Found(limits, notes, failed)


def _limits(fit: Fit, wanted: Quantities, request: Request) -> tuple[Floats, dict[str, Any]]:
    """The limits, and what a result says about them."""
    origin = fit._needs_origin("Confidence limits")
    found = {"profile": _profile, "wald": _wald, "bootstrap": _bootstrap}[request.method](fit, origin, wanted, request)
    about = {"family": fit.family, "reading": fit.reading, "level": request.level, "method": request.method}
    if request.method == "bootstrap":
        about |= {"replications": request.replications, "seed": request.seed, "failed": found.failed}
    return found.limits, about | {"notes": found.notes}


def confint(fit: Fit, request: Request) -> Limits:
    """Limits for each parameter."""
    problem = fit._needs_origin("Confidence limits").problem
    free = np.flatnonzero(problem.free)
    theta = np.zeros((2, len(problem.free)))
    theta[:, free], about = _limits(fit, Quantities("parameter", free.astype(float)), request)
    values, names = natural(problem, theta), problem.family.parameters
    opened = {name: (bool(theta[0, i] == -np.inf), bool(theta[1, i] == np.inf)) for i, name in enumerate(names)}
    if any(map(any, opened.values())):
        about["notes"].append(
            "An open limit is one that the data cannot bound: the fit stays good as far as the search can go."
        )
    return Limits(
        {name: tuple(values[:, i].tolist()) for i, name in enumerate(names)}, dict(fit.params), opened, **about
    )


def default_points(function: str, fits: Sequence[Fit]) -> Floats:
    """B10 life and the median; or times across the middle 98% of the fitted distributions."""
    if function == "quantile":
        return np.array([0.1, 0.5])
    ends = np.array([fit.distribution.quantile([0.01, 0.99]) for fit in fits])
    return np.linspace(ends.min(), ends.max(), 25)


def band(fit: Fit, function: str, at: Any, request: Request) -> Band:
    """Pointwise limits for a function of the distribution."""
    origin, points = fit._needs_origin("Confidence limits"), floats(at, "at")
    flat, centre, place = points.ravel(), origin.batch.centre[0], indexed("at", points.shape)
    if not flat.size:
        raise InputError("at is empty. Give the times or probabilities at which limits are wanted.")
    if function == "quantile":
        refuse(
            ~((flat > 0) & (flat < 1)), place, lambda i: f"is {flat[i]:g}, but must be a probability between 0 and 1."
        )
        limits, about = _limits(fit, Quantities("quantile", np.log(flat) - np.log1p(-flat)), request)
    else:
        refuse(~((flat >= 0) & (flat < np.inf)), place, lambda i: f"is {flat[i]:g}, but must be a time, 0 or more.")
        refuse(
            (flat == 0) & (function == "hazard"),
            place,
            lambda _: "is 0, where a hazard has no limits. Use a positive time.",
        )
        y = np.log(np.where(flat > 0, flat, fit.distribution.median())) - centre
        limits, about = _limits(fit, Quantities("hazard" if function == "hazard" else "cdf", y), request)
        limits[:, flat == 0] = -np.inf
    with np.errstate(over="ignore"):
        lower, upper = {
            "quantile": lambda: np.exp(limits + centre),
            "hazard": lambda: np.exp(limits) / flat,
            "cdf": lambda: 1 / (1 + np.exp(-limits)),
            "sf": lambda: 1 / (1 + np.exp(limits[::-1])),
        }[function]().reshape(2, *points.shape)
    estimate = getattr(fit.distribution, function)(points)
    return Band(function, *(x if np.ndim(x) else float(x) for x in (points, estimate, lower, upper)), **about)
