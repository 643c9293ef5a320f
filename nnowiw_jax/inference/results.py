"""The results of work on a fit. For interval data their numbers are Intervals, which keep the pairing."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from ..data.interval import Interval, paired
from ..results import Result


def merged_notes(low: list[str], high: list[str]) -> list[str]:
    """The notes of both bounds: once if they share one, and else with the bound that it concerns."""
    return [
        *(f"Lower bounds: {note}" for note in low if note not in high),
        *(f"Upper bounds: {note}" for note in high if note not in low),
        *(note for note in low if note in high),
    ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inference(Result):
    """What all these results say of themselves."""

    _PAIRED: ClassVar[tuple[str, ...]]

    family: str
    reading: str
    notes: list[str]
    replications: int | None = None
    """For a bootstrap."""
    seed: int | None = None
    failed: int = 0
    """How many resamples could not be fitted."""
    at_lower: Self | None = None
    """For interval data, the result for the lower bounds alone."""
    at_upper: Self | None = None

    @classmethod
    def _of_bounds(cls, low: Self, high: Self) -> Self:
        both = {name: paired(getattr(low, name), getattr(high, name)) for name in cls._PAIRED}
        notes, failed = merged_notes(low.notes, high.notes), low.failed + high.failed
        return dataclasses.replace(low, **both, notes=notes, failed=failed, at_lower=low, at_upper=high)

    @property
    def _sides(self) -> list[Self]:
        return [self] if self.at_lower is None or self.at_upper is None else [self.at_lower, self.at_upper]

    def _fields(self) -> dict[str, Any]:
        found = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        if self.at_lower is None:
            return {name: value for name, value in found.items() if not name.startswith("at_")}
        return {name: value for name, value in found.items() if name not in self._PAIRED}


@dataclass(frozen=True, eq=False, repr=False)
class Limits(Inference, dict[str, tuple[Any, Any]]):
    """A dict of (lower, upper) for each parameter. An open limit is the end of its range, such as 0 or ∞."""

    _kind = "limits"
    _PAIRED = ("limits", "estimates", "open")

    limits: dict[str, tuple[Any, Any]]
    estimates: dict[str, Any]
    open: dict[str, tuple[Any, Any]]
    """Whether the data fail to bound each side."""
    level: float = field(kw_only=True)
    method: str = field(kw_only=True)

    def __post_init__(self) -> None:
        self.update(self.limits)


@dataclass(frozen=True, eq=False, repr=False)
class Band(Inference):
    """Pointwise limits for the quantile, survival, cdf or hazard function, with the shape of `at`."""

    _kind = "band"
    _PAIRED = ("estimate", "lower", "upper")

    function: str
    at: Any
    estimate: Any
    lower: Any
    upper: Any
    level: float = field(kw_only=True)
    method: str = field(kw_only=True)


@dataclass(frozen=True, eq=False, repr=False)
class FitTest(Inference, dict[str, Any]):
    """A dict of each statistic's parametric-bootstrap p-value."""

    _kind = "fit_test"
    _PAIRED = ("p_values", "statistics")

    p_values: dict[str, Any]
    statistics: dict[str, Any]

    def __post_init__(self) -> None:
        self.update(self.p_values)


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatio(Inference):
    """A test of the family `null` against `family`, which contains it."""

    _kind = "likelihood_ratio"
    _PAIRED = ("statistic", "p_value", "p_bootstrap")

    null: str
    statistic: float | Interval
    """Twice the gain in log-likelihood."""
    df: int
    p_value: float | Interval
    """From the chi-squared distribution."""
    p_bootstrap: float | Interval | None


@dataclass(frozen=True, eq=False, repr=False)
class Influence(Inference):
    """How much each row of the data matters, as arrays (rows,). What does not apply is None."""

    _kind = "influence"
    _PAIRED = ("left", "right", "sensitivity", "deletion", "distance")

    left: Any
    right: Any
    sensitivity: dict[str, Any] | None
    """For each parameter, its derivative in the row's value."""
    deletion: dict[str, Any] | None
    """For each parameter, roughly how it would change if one unit of the row were left out."""
    distance: Any
    """The squared length of that change in standard errors, over the number of parameters: Cook's distance."""
