"""The result of fitting the lower and the upper bounds of interval data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..data.interval import Interval, paired
from ..properties.distribution import Distribution
from .fit_result import Fit, Optimum, distribution_of
from .inference import merged_notes
from .inquiries import Inquiries
from .status import STATUSES


def _both(name: str) -> Any:
    return property(
        lambda self: paired(getattr(self.at_lower, name), getattr(self.at_upper, name)),
        doc=f"The two fits' `{name}`, as Intervals.",
    )


def _shared(name: str) -> Any:
    return property(lambda self: getattr(self.at_lower, name), doc=f"Both fits' `{name}`.")


@dataclass(frozen=True, eq=False, repr=False)
class IntervalFit(Inquiries):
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
    def _sides(self) -> list[Fit]:
        return [self.at_lower, self.at_upper]

    @property
    def status(self) -> str:
        """The less trustworthy of the two fits' statuses."""
        return max(self.at_lower.status, self.at_upper.status, key=("given", *STATUSES).index)

    @property
    def notes(self) -> list[str]:
        """Both fits' notes: once if they share one, and else with the bound that it concerns."""
        return merged_notes(self.at_lower.notes, self.at_upper.notes)

    @property
    def optima(self) -> dict[str, list[Optimum]]:
        """Each fit's local optima, under "at_lower" and "at_upper"."""
        return {"at_lower": self.at_lower.optima, "at_upper": self.at_upper.optima}

    @property
    def distribution(self) -> Distribution:
        """The fitted distribution, with interval parameters."""
        return distribution_of(self._sides, paired(self.at_lower.params, self.at_upper.params))

    def _fields(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("family", "method", "reading", "n", "status", "at_lower", "at_upper")
        }


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeFit(IntervalFit):
    """The range of each estimate and of the fitted quantiles, over all the values inside the intervals.

    `params` and `quantiles` are those ranges. Everything else is that of the two endpoint fits.
    """

    _kind = "envelope_fit"

    _ranges: dict[str, Interval]
    quantiles: dict[float, Interval]
    """By probability."""
    _notes: list[str]

    reading = "envelope"
    params = property(lambda self: self._ranges)

    @property
    def notes(self) -> list[str]:
        """How the ranges were found, and the endpoint fits' notes."""
        return self._notes + super().notes

    def _fields(self) -> dict[str, Any]:
        def ends(ranges: dict[Any, Interval]) -> dict[Any, Any]:
            return {key: {"lower": value.lower, "upper": value.upper} for key, value in ranges.items()}

        return super()._fields() | {
            "params": ends(self.params),
            "quantiles": ends(self.quantiles),
            "notes": self._notes,
        }
