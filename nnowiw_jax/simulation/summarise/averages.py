"""Averages over replications, each with its Monte Carlo standard error."""

import math
from statistics import NormalDist

import numpy as np

from ...numerics.types import Bools, Floats

_Z = NormalDist().inv_cdf(0.975)


def mean_and_error(x: Floats | Bools) -> tuple[float, float]:
    """The mean; or of flags, the share."""
    if not len(x):
        return math.nan, math.nan
    # Runaway values can be so large that their squares overflow. Dividing by a power of 2 changes no digit.
    unit = math.ldexp(1.0, math.frexp(np.abs(x[np.isfinite(x)].astype(float)).max(initial=0.0))[1] - 1)
    with np.errstate(invalid="ignore"):
        error = float((x / unit).std(ddof=1) / math.sqrt(len(x))) if len(x) > 1 else math.nan
        return float((x / unit).mean()) * unit, error * unit


def median(x: Floats) -> float:
    """NaN if there are no values."""
    return float(np.median(x)) if len(x) else math.nan


def median_error(x: Floats) -> float:
    """From the order statistics that bound the median's 95% interval (McKean and Schrader, 1984)."""
    if len(x) < 2:
        return math.nan
    rank = max(round((len(x) + 1) / 2 - _Z * math.sqrt(len(x)) / 2), 1)
    low, high = np.sort(x)[[rank - 1, -rank]].tolist()
    return (high - low) / (2 * _Z) if high < math.inf else math.nan


def with_errors(**columns: Floats | Bools) -> dict[str, float]:
    """Each column's mean under its name, and the error of that under name_se."""
    found: dict[str, float] = {}
    for name, x in columns.items():
        found[name], found[f"{name}_se"] = mean_and_error(x)
    return found
