"""The results of work on a fit. For interval data their numbers are Intervals, which keep the pairing."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self, TypeVar

from ..data.interval import Interval, Numbers, paired
from ..errors import prefixed
from ..numerics.types import Floats
from ..results import Call, Result

Answer = TypeVar("Answer", bound="Inference")
Number = float | Interval
Column = Floats | Interval
PAIRED = {"paired": True}
"""Marks a field that holds Intervals for interval data."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inference(Result):
    """What all these results say of themselves."""

    family: str = ""
    reading: str = ""
    notes: list[str]
    replications: int | None = None
    """For a bootstrap."""
    seed: int | None = None
    failed: int = 0
    """How many resamples could not be fitted."""
    at_lower: Self | None = None
    """For interval data, the result for the lower bounds alone."""
    at_upper: Self | None = None
    _calls: Sequence[Call] = ()
    """Those that made the fits behind it."""


def paired_fields(kind: type[Inference]) -> list[str]:
    """The fields that hold Intervals for interval data."""
    return [f.name for f in dataclasses.fields(kind) if f.metadata == PAIRED]


def merged_notes(low: list[str], high: list[str]) -> list[str]:
    """The notes of both bounds: once if they share one, and else with the bound that it concerns."""
    return [
        *(prefixed("Lower bounds: ", note) for note in low if note not in high),
        *(prefixed("Upper bounds: ", note) for note in high if note not in low),
        *(note for note in low if note in high),
    ]


def joined(answers: Sequence[Answer], calls: Sequence[Call]) -> Answer:
    """One result from those for each of a fit's `sides`."""
    if len(answers) == 1:
        return answers[0]
    low, high = answers
    both = {name: paired([getattr(low, name), getattr(high, name)]) for name in paired_fields(type(low))}
    notes, failed = merged_notes(low.notes, high.notes), low.failed + high.failed
    return dataclasses.replace(low, **both, notes=notes, failed=failed, at_lower=low, at_upper=high, _calls=calls)


@dataclass(frozen=True, eq=False, repr=False)
class Limits(Inference, dict[str, tuple[Numbers, Numbers]]):
    """A dict of (lower, upper) for each parameter or quantity; for a batch of fits, as arrays.

    An open limit is the end of the range, such as 0 or ∞.
    """

    limits: dict[str, tuple[Numbers, Numbers]] = field(metadata=PAIRED)
    estimates: dict[str, Numbers] = field(metadata=PAIRED)
    open: dict[str, tuple[Numbers, Numbers]] = field(metadata=PAIRED)
    """Whether the data fail to bound each side."""
    level: float = field(kw_only=True)
    method: str = field(kw_only=True)
    of: dict[str, str | None] | None = field(default=None, kw_only=True)
    """The quantities that were asked for: each one's text, or None for a function."""
    given: list[dict[str, str | float]] | None = field(default=None, kw_only=True)
    """For a regression, the covariates of each row."""
    groups: list[str] | None = field(default=None, kw_only=True)
    """For the fits of a table's groups, their labels."""

    def __post_init__(self) -> None:
        self.update(self.limits)


@dataclass(frozen=True, eq=False, repr=False)
class Band(Inference):
    """Pointwise limits for the quantile, survival, cdf or hazard function: the shape of any batch, then of `at`."""

    function: str
    at: float | Floats
    estimate: Numbers = field(metadata=PAIRED)
    lower: Numbers = field(metadata=PAIRED)
    upper: Numbers = field(metadata=PAIRED)
    level: float = field(kw_only=True)
    method: str = field(kw_only=True)
    given: dict[str, str | float] | None = field(default=None, kw_only=True)
    """For a regression, the covariates."""
    groups: list[str] | None = field(default=None, kw_only=True)
    """For the fits of a table's groups, their labels."""


@dataclass(frozen=True, eq=False, repr=False)
class FitTest(Inference, dict[str, Number]):
    """A dict of each statistic's parametric-bootstrap p-value."""

    p_values: dict[str, Number] = field(metadata=PAIRED)
    statistics: dict[str, Number] = field(metadata=PAIRED)

    def __post_init__(self) -> None:
        self.update(self.p_values)


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatio(Inference):
    """A test of the family `null` against `family`, which contains it."""

    null: str
    statistic: Number = field(metadata=PAIRED)
    """Twice the gain in log-likelihood."""
    df: int
    p_value: Number = field(metadata=PAIRED)
    """From the chi-squared distribution."""
    p_bootstrap: Number | None = field(metadata=PAIRED)


@dataclass(frozen=True, eq=False, repr=False)
class Influence(Inference):
    """How much each row of the data matters, as arrays (rows,). What does not apply is None."""

    left: Column = field(metadata=PAIRED)
    right: Column = field(metadata=PAIRED)
    sensitivity: dict[str, Column] | None = field(metadata=PAIRED)
    """For each parameter, its derivative in the row's value: its censoring time, or both ends of its interval."""
    deletion: dict[str, Column] | None = field(metadata=PAIRED)
    """For each parameter, roughly how it would change if one unit of the row were left out."""
    distance: Column | None = field(metadata=PAIRED)
    """The squared length of that change in standard errors, over the number of parameters: Cook's distance."""


Bounded = TypeVar("Bounded", Limits, Band)
