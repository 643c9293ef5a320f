"""The methods of a distribution that text can name, each as a quantity and the way back from its scale."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...numerics.types import Floats
from . import quantity
from .quantity import Quantity


class Asked(NamedTuple):
    """One number that is to get limits."""

    quantity: Quantity | None
    """None for a constant, such as sf(0)."""
    arguments: tuple[float, ...]
    natural: Callable[[Floats], Floats]
    """From the quantity's scale to the user's."""
    rising: bool = True
    """Whether that map rises."""


def unchanged(t: Floats) -> Floats:
    """The map for a quantity that is on the user's scale already."""
    return t


def expit(t: Floats) -> Floats:
    """The probability with the logit t."""
    return 1 / (1 + np.exp(-t))


def _constant(value: float) -> Asked:
    return Asked(None, (), lambda t: np.full_like(t, value))


def _log_time(x: float, *, at_zero: str | None = None) -> float:
    """log x. `at_zero` names a function that has no limits at 0."""
    if not 0 <= x < math.inf:
        raise InputError(f"is {x:g}, but must be a time, 0 or more.")
    if x == 0 and at_zero:
        raise InputError(f"is 0, where {at_zero} has no limits. Use a positive time.")
    return math.log(x) if x else -math.inf


def _of_cdf(natural: Callable[[Floats], Floats], *, rising: bool) -> Callable[[float], Asked]:
    def at(x: float) -> Asked:
        if (log_x := _log_time(x)) == -math.inf:
            return _constant(float(natural(np.array(log_x))) + 0.0)
        return Asked(quantity.CDF, (log_x,), natural, rising)

    return at


def _quantile(p: float) -> Asked:
    if not 0 < p < 1:
        raise InputError(f"is {p:g}, but must be a probability between 0 and 1.")
    return Asked(quantity.QUANTILE, (math.log(p) - math.log1p(-p),), np.exp)


def _hazard(x: float) -> Asked:
    return Asked(quantity.HAZARD, (_log_time(x, at_zero="a hazard"),), lambda t: np.exp(t) / x)


def _pdf(x: float) -> Asked:
    return Asked(quantity.DENSITY, (_log_time(x, at_zero="a density"),), lambda t: np.exp(t) / x)


def _logpdf(x: float) -> Asked:
    return _pdf(x)._replace(natural=lambda t: t - math.log(x))


def _moment(r: float, central: bool = False) -> Asked:
    if not math.isfinite(r) or (central and not (r >= 0 and r == int(r))):
        raise InputError(f"is {r:g}, but must be {'a whole number, 0 or more' if central else 'finite'}.")
    if r == 0 or (central and r == 1):
        return _constant(1.0 - r)
    if not central:
        return Asked(quantity.MOMENT, (float(r),), np.exp)
    if r == 2:
        return MEASURES["var"]()
    signed = Quantity(lambda d: d.moment(int(r), central=True), f"central moment {r:g}", costly=True, plain=True)
    return Asked(signed, (), unchanged)


def _mean_residual_life(x: float) -> Asked:
    return Asked(quantity.RESIDUAL_LIFE, (_log_time(x),), np.exp) if x else _moment(1)


def _restricted_mean(x: float) -> Asked:
    if x == math.inf:
        return _moment(1)
    return Asked(quantity.RESTRICTED_MEAN, (_log_time(x),), lambda t: x * expit(t)) if x else _constant(0.0)


def _conditional_sf(x: float, given: float) -> Asked:
    logs = _log_time(x), _log_time(given)
    if x <= given:
        return _constant(1.0)
    return Asked(quantity.CONDITIONAL_SF, logs, expit) if given else MEASURES["sf"](x)


MEASURES: dict[str, Callable[..., Asked]] = {
    "mean": lambda: _moment(1),
    "median": lambda: _quantile(0.5),
    "var": lambda: Asked(quantity.VARIANCE, (), np.exp),
    "std": lambda: Asked(quantity.VARIANCE, (), lambda t: np.exp(t / 2)),
    "moment": _moment,
    "quantile": _quantile,
    "sf": _of_cdf(lambda t: expit(-t), rising=False),
    "cdf": _of_cdf(expit, rising=True),
    "logsf": _of_cdf(lambda t: -np.logaddexp(0, t), rising=False),
    "logcdf": _of_cdf(lambda t: -np.logaddexp(0, -t), rising=True),
    "cumhazard": _of_cdf(lambda t: np.logaddexp(0, t), rising=True),
    "hazard": _hazard,
    "pdf": _pdf,
    "logpdf": _logpdf,
    "mean_residual_life": _mean_residual_life,
    "restricted_mean": _restricted_mean,
    "conditional_sf": _conditional_sf,
}
"""Each takes the arguments of `Distribution`'s method. Its error on a bad one lacks a subject, for the caller."""
