"""The result of fitting the lower and the upper bounds of interval data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..data.interval import Interval
from ..properties.distribution import Distribution
from ..results import Result
from .fit_result import Fit, Optimum, distribution_of
from .status import STATUSES


def paired(low: Any, high: Any) -> Any:
    """Two results as Intervals, key by key if they are dicts. None if both are missing."""
    if isinstance(low, dict):
        return {key: paired(low[key], high[key]) for key in low}
    if low is None and high is None:
        return None
    like = high if low is None else low
    return Interval._of([like * math.nan if x is None else x for x in (low, high)])


def _both(name: str) -> Any:
    return property(
        lambda self: paired(getattr(self.at_lower, name), getattr(self.at_upper, name)),
        doc=f"The two fits' `{name}`, as Intervals.",
    )


def _shared(name: str) -> Any:
    return property(lambda self: getattr(self.at_lower, name), doc=f"Both fits' `{name}`.")


@dataclass(frozen=True, eq=False, repr=False)
class IntervalFit(Result):
    """Two ordinary fits, one to each bound. Its numbers are Intervals that keep that pairing."""

    _kind = "interval_fit"

    at_lower: Fit
    at_upper: Fit

    family, method, reading, n = _shared("family"), _shared("method"), _shared("reading"), _shared("n")
    free_parameters, settings = _shared("free_parameters"), _shared("settings")
    params, stderr, covariance = _both("params"), _both("stderr"), _both("covariance")
    loglik, objective, gof = _both("loglik"), _both("objective"), _both("gof")
    aic, aicc, bic, hqic = _both("aic"), _both("aicc"), _both("bic"), _both("hqic")

    @property
    def status(self) -> str:
        """The less trustworthy of the two fits' statuses."""
        return max(self.at_lower.status, self.at_upper.status, key=("given", *STATUSES).index)

    @property
    def notes(self) -> list[str]:
        """Both fits' notes: once if they share one, and else with the bound that it concerns."""
        low, high = self.at_lower.notes, self.at_upper.notes
        return [
            *(f"Lower bounds: {note}" for note in low if note not in high),
            *(f"Upper bounds: {note}" for note in high if note not in low),
            *(note for note in low if note in high),
        ]

    @property
    def optima(self) -> dict[str, list[Optimum]]:
        """Each fit's local optima, under "at_lower" and "at_upper"."""
        return {"at_lower": self.at_lower.optima, "at_upper": self.at_upper.optima}

    @property
    def distribution(self) -> Distribution:
        """The fitted distribution, with interval parameters."""
        return distribution_of([self.at_lower, self.at_upper], self.params)

    def _fields(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("family", "method", "reading", "n", "status", "at_lower", "at_upper")
        }


def sides(fit: Fit | IntervalFit) -> list[Fit]:
    """The one or two ordinary fits in a result."""
    return [fit.at_lower, fit.at_upper] if isinstance(fit, IntervalFit) else [fit]
