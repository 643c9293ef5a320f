"""The three methods, each for all the samples of a solution, on the quantities' own scales."""

from collections.abc import Callable, Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...diagnosis.separation import runaways
from ...errors import InputError
from ...models.model import Model
from ...numerics.types import Floats, Ints
from ...optimisation.solution import Solution
from ...optimisation.status import FAILED
from ...solvers.trees import assign
from .. import bootstrap, resampling
from ..profile.degenerate import limits_of
from ..profile.extremes import Profile
from ..profile.region import Region
from ..quantities.asking import points_of
from ..quantities.measures import Asked
from ..quantities.quantity import PARAMETER, Points, Quantity
from .request import Request

_NORMAL = NormalDist()
_MOST_BIAS = 0.9
"""The bootstrap corrects for no more bias than has this share of the resamples on one side of the estimate."""


class Kind(NamedTuple):
    """Those of the asked numbers that are one quantity, with different arguments."""

    quantity: Quantity
    places: Ints
    arguments: Floats
    """(1, count, k)"""


def kinds_of(asked: Sequence[Asked]) -> Iterator[Kind]:
    """The asked numbers by kind, without the constants."""
    for quantity in dict.fromkeys(own.quantity for own in asked if own.quantity):
        places = [i for i, own in enumerate(asked) if own.quantity == quantity]
        yield Kind(quantity, np.array(places), np.array([[asked[i].arguments for i in places]], float))


def _evaluated(kinds: Sequence[Kind], count: int, at: Points) -> Floats:
    """(points, count): the asked numbers at points with the axes (points, 1)."""
    found = np.zeros((len(at.theta), count))
    for quantity, places, arguments in kinds:
        found[:, places] = quantity.checked(at, arguments)
    return found


def estimates(solution: Solution[Model], asked: Sequence[Asked]) -> Floats:
    """(samples, count): the asked numbers at the estimates. A constant has 0 on its scale."""
    return _evaluated(list(kinds_of(asked)), len(asked), points_of(solution))


def profile(solution: Solution[Model], kinds: Sequence[Kind], estimate: Floats, request: Request) -> Profile:
    """(samples, count, 2): the extremes over the likelihood regions."""
    region, found = Region(solution, request.z**2 / 2), Profile.of(np.repeat(estimate[..., None], 2, -1))
    for quantity, places, arguments in kinds:
        each = np.broadcast_to(arguments, (len(solution), *arguments.shape[1:]))
        assign(found, np.s_[:, places], limits_of(region, quantity, each))
    return found


def _infinite_on_ellipsoid(solution: Solution[Model], kind: Kind, z: float) -> Floats:
    """(samples, count, 2): ∓∞ if the quantity is so at an extreme of some parameter on Wald's ellipsoid; or 0."""
    at, covariance = points_of(solution), solution.covariance.theta[:, solution.problem.free]
    with np.errstate(invalid="ignore"):
        steps = z * covariance / np.sqrt(np.diagonal(covariance[..., solution.problem.free], 0, 1, 2))[..., None]
    theta = (at.theta + np.hstack([steps, -steps]))[:, :, None]
    values = kind.quantity.checked(Points(at.chart, at.frame[..., None], theta, theta), kind.arguments)
    return np.stack([np.where((values == end).any(1), end, 0.0) for end in (-np.inf, np.inf)], -1)


def wald(solution: Solution[Model], kinds: Sequence[Kind], estimate: Floats, z: float) -> Floats:
    """(samples, count, 2): the estimates ± z standard errors; NaN where there are none."""
    found, at = np.repeat(estimate[..., None], 2, -1), points_of(solution)
    for kind in kinds:
        with np.errstate(invalid="ignore"):
            error = np.sqrt(kind.quantity.variances(at, kind.arguments, solution.covariance))
        error = np.where(np.isinf(estimate[:, kind.places]), np.nan, error)
        found[:, kind.places] += z * error[..., None] * np.array([-1.0, 1.0])
        if kind.quantity.costly:
            found[:, kind.places] += _infinite_on_ellipsoid(solution, kind, z)
    return found


def _refitted(solution: Solution[Model], request: Request, first: int) -> Floats:
    """(3, resamples, p): theta, `user`, and `user` with ±∞ where it has run off, in one sample's good refits."""
    coupled = np.isin(range(len(solution.problem.free)), solution.problem.chart.coupled)

    def measure(refitted: Solution[Model]) -> Floats:
        good = refitted.best.pick(kept := refitted.best.status != FAILED)
        heading = np.where(good.run_off & ~coupled, np.sign(good.user), runaways(refitted)[kept])
        reported = np.where(heading != 0, np.copysign(np.inf, heading), good.user)
        return np.stack([good.theta, good.user, reported], 1)

    draw: Callable[..., Model] = resampling.from_model if solution.problem.model.simulable else resampling.from_cases
    found = bootstrap.resampled(solution, draw, measure, request.replications, request.seed, request.progress, first)
    return found[0].swapaxes(0, 1)


def _bias_corrected(values: Floats, estimate: float, z: float) -> Floats:
    """Efron's bias-corrected percentiles of the resamples' values."""
    if np.isnan(estimate) or not values.size:
        return np.full(2, np.nan)
    below = np.mean(values < estimate) + np.mean(values == estimate) / 2
    bias = _NORMAL.inv_cdf(float(np.clip(below, 1 - _MOST_BIAS, _MOST_BIAS)))
    ranks = np.array([_NORMAL.cdf(2 * bias + side * z) for side in (-1, 1)]) * (len(values) + 1) - 1
    return np.sort(values)[np.clip(ranks.round(), 0, len(values) - 1).astype(int)]


def _resampled(solution: Solution[Model], kinds: Sequence[Kind], count: int, request: Request) -> Floats:
    """(good resamples, count): the asked numbers, for one sample. Independent fits are resampled independently."""
    parts = [_refitted(part, request, i * request.replications) for i, part in enumerate(solution.parts)]
    good = min(part.shape[1] for part in parts)
    theta, user, reported = np.concatenate([part[:, :good, None] for part in parts], -1)
    at = points_of(solution)._replace(theta=theta, user=user)
    found = _evaluated([kind for kind in kinds if kind.quantity != PARAMETER], count, at)
    found += _evaluated([kind for kind in kinds if kind.quantity == PARAMETER], count, at._replace(user=reported))
    return found[~np.isnan(found[:, ~np.isnan(found).all(0)]).any(1)]


def by_bootstrap(
    solution: Solution[Model], kinds: Sequence[Kind], estimate: Floats, request: Request, refusals: list[str] | None
) -> tuple[Floats, Ints]:
    """(samples, count, 2): the limits; and how many resamples of each sample failed.

    A sample that cannot be resampled raises its error; or, if there is a list of `refusals`, adds it to those.
    """
    found, failed = np.full((*estimate.shape, 2), np.nan), np.full(len(solution), request.replications)
    for i, own in enumerate(estimate):
        try:
            values = _resampled(solution[i : i + 1], kinds, len(own), request)
        except InputError as error:
            if refusals is None:
                raise
            refusals.append(str(error))
            continue
        found[i] = [
            _bias_corrected(column[~np.isnan(column)], x, request.z) for column, x in zip(values.T, own, strict=True)
        ]
        failed[i] -= len(values)
    return found, failed
