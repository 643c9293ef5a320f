"""The result of fitting the lower and the upper bounds of interval data."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..data.interval import Interval, paired, sides
from ..errors import InputError
from ..inference.envelope.ranges import Ranges
from ..inference.quantities.asking import Of
from ..inference.results import merged_notes
from ..models.family import FamilyModel
from ..optimisation.solution import Optimum
from ..optimisation.status import STATUSES
from ..results import Record
from .estimated import Basis, basis_of
from .fit_result import FamilyFit, Fit

T = TypeVar("T")


@dataclass
class FromBoth(Generic[T]):
    """The attribute of that name in the two fits: paired, or if it is `shared` the first one's."""

    shared: bool = False

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, fit: object, owner: type) -> T:
        return fit and paired([getattr(side, self.name) for side in sides(fit)][: 2 - self.shared])  # type: ignore[return-value]


def _either(low: Record, high: Record, *keys: str) -> Record:
    """`low`, with the values by parameter under `keys` as Intervals where `high` has others."""
    own = (key for key in keys if key in low)
    return low | {k: {n: x if x == high[k][n] else paired([x, high[k][n]]) for n, x in low[k].items()} for k in own}


@dataclass(frozen=True, eq=False, repr=False)
class IntervalFit(FamilyFit):
    """Two ordinary fits, one to each bound. Its numbers are Intervals that keep that pairing."""

    at_lower: Fit
    at_upper: Fit

    family, method, reading = FromBoth[str](True), FromBoth[str](True), FromBoth[str](True)
    n, free_parameters = FromBoth[float](True), FromBoth[int](True)
    params, covariance = FromBoth[dict[str, Interval]](), FromBoth[Interval | None]()
    stderr, gof = FromBoth[dict[str, Interval | None]](), FromBoth[dict[str, Interval | None]]()
    loglik, objective, aic = FromBoth[Interval](), FromBoth[Interval](), FromBoth[Interval]()
    aicc, bic, hqic = FromBoth[Interval](), FromBoth[Interval](), FromBoth[Interval]()

    @property
    def _basis(self) -> Basis[FamilyModel]:  # type: ignore[override]
        low, high = map(basis_of, sides(self))
        arguments = _either(low.call.arguments, high.call.arguments, "start", "fixed", "params")
        if self.status == "given" and self.reading != "endpoints":  # Then only Intervals make two fits.
            arguments["params"] = self.params
        arguments["reading"] = arguments["reading"] and self.reading
        data = f"{self.settings['data']['name']!r}: {self.n:,g} intervals" if arguments["reading"] else low.call.data
        call = low.call._replace(data=data, arguments=arguments, endpoint=None)
        return dataclasses.replace(low, call=call, findings=[*low.findings, *high.findings])

    @property
    def settings(self) -> Record:
        """What repeats the fit. A start or a fixed value that differs between the bounds is an Interval."""
        return _either(self.at_lower.settings, self.at_upper.settings, "start", "fixed")

    @property
    def status(self) -> str:  # type: ignore[override]
        """The less trustworthy of the two fits' statuses."""
        return max(self.at_lower.status, self.at_upper.status, key=("given", *STATUSES).index)

    @property
    def notes(self) -> list[str]:
        """Both fits' notes: once if they share one, and else with the bound that it concerns."""
        return merged_notes(self.at_lower.notes, self.at_upper.notes)

    def envelope(self, of: Of | None = None) -> Ranges:
        """Only a fit in the envelope reading has one."""
        raise InputError('These are the fits to the two bounds alone. For an envelope, fit with reading="envelope".')

    @property
    def optima(self) -> dict[str, list[Optimum]]:
        """Each fit's local optima, under "at_lower" and "at_upper"."""
        return {"at_lower": self.at_lower.optima, "at_upper": self.at_upper.optima}


def combined(fits: Sequence[Fit]) -> Fit | IntervalFit:
    """One result from those for each of a sample's bounds, or for the sample alone."""
    return IntervalFit(*fits) if len(fits) == 2 else fits[0]
