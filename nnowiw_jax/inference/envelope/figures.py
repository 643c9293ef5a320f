"""The figures of a fit that can get ranges, each as a function of a batch of fits."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...diagnosis import goodness
from ...numerics.types import Floats
from ..quantities.asking import points_of
from ..quantities.measures import Asked, unchanged
from ..quantities.quantity import PARAMETER
from .inside import Fitted, Refits

MEASURES_OF_FIT = ("loglik", "objective", *goodness.KEYS)


class Scaled(NamedTuple):
    """A figure on the scale where it is searched, and the monotone map from that to the user's."""

    figure: Callable[[Fitted], Floats]
    natural: Callable[[Floats], Floats] = unchanged
    endless: bool = False
    """Whether it may grow without limit as the values come together."""


@functools.cache
def measure_of_fit(key: str) -> Scaled:
    """One of `MEASURES_OF_FIT`."""

    def figure(fits: Fitted) -> Floats:
        if key in goodness.KEYS:
            return goodness.table(fits.problem.model, fits.values, p_values=key == "ks_p")[:, goodness.KEYS.index(key)]
        return fits.loglik if key == "loglik" else fits.best.objective

    return Scaled(figure, endless=key == "loglik")


def of_quantity(asked: Asked, refits: Refits) -> Scaled:
    """A parameter, which is infinite where it runs off; or any quantity of the fitted distribution."""
    quantity, arguments = asked.quantity, np.array(asked.arguments)
    if quantity is None:
        return Scaled(lambda fits: np.zeros(len(fits)), asked.natural)
    if quantity != PARAMETER:
        return Scaled(lambda fits: quantity.in_bulk(points_of(fits), arguments)[:, 0], asked.natural)
    place, problem = int(arguments[0]), refits.ends[0].problem

    def parameter(fits: Fitted) -> Floats:
        best = fits.best
        if not problem.free[place]:
            return np.zeros(len(fits))
        return np.where(best.run_off[:, place], np.copysign(np.inf, best.theta[:, place]), best.user[:, place])

    return Scaled(parameter, lambda user: problem.natural_of(place, user), endless=True)
