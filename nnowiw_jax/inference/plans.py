"""The schemes under which samples are drawn: censoring plans, and the way in which a data set was observed."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..data.arrays import floats
from ..errors import InputError, choice
from ..numerics.types import Floats

Given = float | Mapping[str, Any]
_MUST = {
    "type1": "a positive time",
    "type2": "the share that has failed when the test stops, above 0 and at most 1",
    "progressive": "a list of whole numbers, 0 or more: the units withdrawn at each failure",
    "inspections": "a list of positive times, in rising order",
}
_ROUNDING = 1e-9
"""Keeps a share of the size that is a whole number, such as 0.07 of 100, from being rounded up to the next."""


def _checked_entry(key: str, value: object) -> tuple[str, Any]:
    """One entry of a user's plan, as the name and the value of a field of `Censoring`."""
    x = floats(value, name := choice("censoring plan", key, _MUST))
    several = name in ("progressive", "inspections")
    valid = {"type2": (x > 0) & (x <= 1), "progressive": (x >= 0) & (x == x.round())}.get(name, x > 0)
    if (
        x.ndim != (1 if several else 0)
        or not (x.size and np.all(valid & np.isfinite(x)))
        or (name == "inspections" and np.any(np.diff(x) <= 0))
    ):
        raise InputError(f"In censoring, {name} must be {_MUST[name]}, but is {value!r}.")
    return name, tuple(x.astype(int if name == "progressive" else float).tolist()) if several else float(x)


class Censoring(NamedTuple):
    """A plan. `type1` beside `type2` or `progressive` is a hybrid, which stops at whichever comes first."""

    share: float = 0.0
    """Of random censoring."""
    type1: float | None = None
    type2: float | None = None
    progressive: tuple[int, ...] | None = None
    inspections: tuple[float, ...] | None = None

    @staticmethod
    def checked(given: Given) -> Censoring:
        """From a user's argument."""
        if not isinstance(given, Mapping):
            if (rate := floats(given, "censoring")).ndim or not 0 <= rate < 1:
                raise InputError(
                    f"censoring is the expected share of censored units, from 0 to below 1, or a plan such as "
                    f"{{'type1': 3.0}}, but is {given!r}."
                )
            return Censoring(float(rate))
        found = dict(_checked_entry(key, value) for key, value in given.items())
        if len(found) > 1 and found.keys() not in ({"type1", "type2"}, {"type1", "progressive"}):
            raise InputError(
                f"In censoring, {' and '.join(found)} do not combine. A hybrid is type1 with type2 or progressive."
            )
        return Censoring(**found)

    @property
    def settings(self) -> Given:
        """The plan as plain data."""
        own = {key: list(x) if isinstance(x, tuple) else x for key, x in self._asdict().items() if key in _MUST and x}
        return own or self.share

    @property
    def needs(self) -> str:
        """What an estimator must take, as in `Estimator.takes`."""
        if self.inspections:
            return "any"
        if self.share or self.type1:
            return "right-censored"
        return "progressive" if self.type2 or self.progressive else "exact"

    @property
    def size(self) -> int | None:
        """The one sample size that the plan allows, if it sets one."""
        return len(self.progressive) + sum(self.progressive) if self.progressive else None

    def removed(self, size: int) -> tuple[int, ...] | None:
        """The units withdrawn at each failure, under type II or progressive censoring."""
        if self.type2 is None:
            return self.progressive
        failures = max(1, math.ceil(self.type2 * size - _ROUNDING))
        return (*[0] * (failures - 1), size - failures)


class Observed(NamedTuple):
    """How a data set's units came to be seen, for samples that are to be like it. Times are on its batch's scale."""

    last: float
    """The latest time in the data. A unit that never fails is seen until then."""
    plan: Censoring | None = None
    """The plan that the data followed, if they say."""
    window: tuple[Floats, Floats] | None = None
    """Each unit's truncation limits, (1, units) each."""
    censoring_times: Callable[[Floats], Floats] | None = None
    """From logistic draws (samples, units) to the time at which each unit would be censored."""
