"""Profile and Wald limits, for all the samples of a solution, on the quantities' own scales."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...models.model import Model
from ...numerics.types import Floats, Ints
from ...optimisation.covariance import Covariance
from ...optimisation.solution import Solution
from ...solvers.trees import assign
from ..profile.degenerate import limits_of
from ..profile.extremes import Profile
from ..profile.region import Region
from ..quantities.asking import points_of
from ..quantities.measures import Asked
from ..quantities.quantity import Points, Quantity
from .request import Request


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


def evaluated(kinds: Sequence[Kind], count: int, at: Points) -> Floats:
    """(points, count): the asked numbers at points with the axes (points, 1)."""
    found = np.zeros((len(at.theta), count))
    for quantity, places, arguments in kinds:
        found[:, places] = quantity.checked(at, arguments)
    return found


def standard_errors(kinds: Sequence[Kind], count: int, at: Points, covariance: Covariance) -> Floats:
    """(points, count): those of the asked numbers, by the delta method. A constant has NaN."""
    found = np.full((len(at.theta), count), np.nan)
    with np.errstate(invalid="ignore"):
        for quantity, places, arguments in kinds:
            found[:, places] = np.sqrt(quantity.variances(at, arguments, covariance))
    return found


def estimates(solution: Solution[Model], asked: Sequence[Asked]) -> Floats:
    """(samples, count): the asked numbers at the estimates. A constant has 0 on its scale."""
    return evaluated(list(kinds_of(asked)), len(asked), points_of(solution))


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
    found = np.repeat(estimate[..., None], 2, -1)
    errors = standard_errors(kinds, estimate.shape[1], points_of(solution), solution.covariance)
    errors = np.where(np.isinf(estimate), np.nan, errors)
    for kind in kinds:
        found[:, kind.places] += z * errors[:, kind.places, None] * np.array([-1.0, 1.0])
        if kind.quantity.costly:
            found[:, kind.places] += _infinite_on_ellipsoid(solution, kind, z)
    return found
