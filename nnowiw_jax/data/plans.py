"""Censoring plans: which units a life test withdraws, and when it stops."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, choice
from ..numerics.types import Bools, Floats
from .arrays import floats

Given = float | Mapping[str, Any]
_MUST = {
    "type1": "a positive time",
    "type2": "the share that has failed when the test stops, above 0 and at most 1",
    "progressive": "a list of whole numbers, 0 or more: the units withdrawn at each failure",
    "inspections": "a list of positive times, in rising order",
    "not_before": "a positive time",
    "at_least": "the share that must have failed before the test may stop, above 0 and at most 1",
    "first_failure": "the number of units in a group, 1 or more",
    "adaptive": "a positive time",
    "withdrawn": "a list of shares from 0 to 1: those of the survivors that are withdrawn at each inspection",
}
LISTS = ("progressive", "inspections", "withdrawn")
"""The entries that hold several numbers."""
_NEEDS = {
    "not_before": ("type1", "type2", "progressive"),
    "at_least": ("type1", "type2"),
    "first_failure": ("progressive",),
    "adaptive": ("progressive",),
    "withdrawn": ("inspections",),
}
"""Each of these entries changes a plan, and needs one of those beside it."""
_EXCLUSIVE = (
    ("type2", "progressive"),
    ("adaptive", "not_before"),
    *(("inspections", other) for other in ("type1", "type2", "progressive")),
)
_ROUNDING = 1e-9
"""Keeps a share of a count that is a whole number, such as 0.07 of 100, from being rounded to its neighbour."""


def _valid(name: str, x: Floats) -> Bools:
    if name in ("type2", "at_least"):
        return (x > 0) & (x <= 1)
    if name == "withdrawn":
        return (x >= 0) & (x <= 1)
    if name == "progressive":
        return (x >= 0) & (x == x.round())
    if name == "first_failure":
        return (x >= 1) & (x == x.round())
    if name == "inspections":
        return np.diff(x, prepend=0) > 0
    return x > 0


def _checked_entry(key: str, value: object) -> tuple[str, Any]:
    """One entry of a user's plan, as the name and the value of a field of `Censoring`."""
    x = floats(value, name := choice("censoring plan", key, _MUST))
    x = np.atleast_1d(x) if name == "withdrawn" else x
    if x.ndim != (1 if name in LISTS else 0) or not (x.size and np.isfinite(x).all() and _valid(name, x).all()):
        raise InputError(f"In censoring, {name} must be {_MUST[name]}, but is {value!r}.")
    plain = x.astype(int if name in ("progressive", "first_failure") else float).tolist()
    return name, tuple(plain) if name in LISTS else plain


def _check_together(entries: Mapping[str, Any]) -> None:
    """Refuse a plan that contradicts itself, or has an entry that could do nothing."""
    for first, second in _EXCLUSIVE:
        if first in entries and second in entries:
            raise InputError(f"In censoring, {first} and {second} do not combine. Leave one of them out.")
    for name, needed in _NEEDS.items():
        if name in entries and not entries.keys() & needed:
            raise InputError(f"In censoring, {name} does not make a plan. Give {' or '.join(needed)} beside it.")
    for least, most in (("not_before", "type1"), ("at_least", "type2")):
        if entries.get(least, 0) > entries.get(most, math.inf):
            raise InputError(
                f"In censoring, {least} ({entries[least]:g}) is above {most} ({entries[most]:g}), so the test would "
                f"have to stop before it may. Make {least} the smaller."
            )
    if shares := entries.get("withdrawn"):
        count = len(entries["inspections"])
        if len(shares) not in (1, count - 1, count):
            raise InputError(
                f"In censoring, withdrawn has {len(shares)} shares for {count} inspections. Give one for each, or one "
                "for all."
            )


def _rounded_up(share: float, count: int) -> int:
    return max(1, math.ceil(share * count - _ROUNDING))


class Censoring(NamedTuple):
    """A plan. Its test stops at max(min(type1, the last planned failure), not_before, the failure `at_least`)."""

    share: float = 0.0
    """Of random censoring."""
    type1: float | None = None
    type2: float | None = None
    progressive: tuple[int, ...] | None = None
    inspections: tuple[float, ...] | None = None
    not_before: float | None = None
    at_least: float | None = None
    first_failure: int | None = None
    adaptive: float | None = None
    withdrawn: tuple[float, ...] | None = None

    @staticmethod
    def checked(given: Given) -> Censoring:
        """From a user's argument."""
        if not isinstance(given, Mapping):
            if isinstance(given, str | list | tuple) or (rate := floats(given, "censoring")).ndim or not 0 <= rate < 1:
                raise InputError(
                    f"censoring is the expected share of censored units, from 0 to below 1, or a plan such as "
                    f"{{'type1': 3.0}}, but is {given!r}."
                )
            return Censoring(float(rate))
        _check_together(entries := dict(_checked_entry(key, value) for key, value in given.items()))
        return Censoring(**entries)

    @property
    def entries(self) -> dict[str, Any]:
        """The plan as a user gives it; empty for random censoring, or none."""
        own = {key: getattr(self, key) for key in _MUST}
        return {key: list(x) if key in LISTS else x for key, x in own.items() if x}

    @property
    def settings(self) -> Given:
        """The plan as plain data."""
        return self.entries or self.share

    @property
    def label(self) -> str:
        """The plan as the command line takes it, such as "type1=3,progressive=5:0:2"."""
        texts = {key: ":".join(f"{x:.15g}" for x in np.ravel(own)) for key, own in self.entries.items()}
        return ",".join(f"{key}={text}" for key, text in texts.items()) or f"{self.share:.15g}"

    @property
    def needs(self) -> str:
        """What an estimator must take, as in `Estimator.takes`."""
        if self.inspections:
            return "any"
        if self.share or self.type1 or self.not_before:
            return "right-censored"
        return "progressive" if self.type2 or self.progressive else "exact"

    @property
    def ends_in_time(self) -> bool:
        """Whether the test ends even if no more units fail."""
        return bool(self.share or self.inspections or (self.type1 and not self.at_least))

    @property
    def size(self) -> int | None:
        """The one sample size that the plan allows, if it sets one. Under `first_failure` it counts groups."""
        return len(self.progressive) + sum(self.progressive) if self.progressive else None

    @property
    def times(self) -> list[float]:
        """Those at which it may censor a unit."""
        return [time for time in (self.type1, self.not_before, *(self.inspections or ())) if time]

    def planned_failures(self, size: int) -> int:
        """How many failures the test waits for, if no time stops it."""
        if self.progressive:
            return len(self.progressive)
        return _rounded_up(self.type2, size) if self.type2 else size

    def removed(self, size: int) -> tuple[int, ...] | None:
        """What is withdrawn at each failure that the test can see, under type II or progressive censoring."""
        if not (self.type2 or self.progressive):
            return None
        failures = self.planned_failures(size)
        *early, last = self.progressive or (*[0] * (failures - 1), size - failures)
        # A test that may go on after its last planned failure keeps the units that are left.
        return (*early, *[0] * (last + 1)) if self.not_before else (*early, last)

    def withdrawals(self, inspection: int, survivors: Floats) -> Floats:
        """How many of the survivors are withdrawn at an inspection, counted from 0. At the last, all are."""
        if inspection == len(self.inspections or ()) - 1:
            return survivors
        shares = self.withdrawn or (0.0,)
        return survivors.__array_namespace__().floor(
            shares[inspection if len(shares) > 1 else 0] * survivors + _ROUNDING
        )

    def log_stop(self, log_failures: Floats, size: int, log_unit: Floats | float = 0.0) -> Floats:
        """(..., 1): the log time at which the test stops, from the logs of its failures (..., count), in order.

        The times are in the unit exp(log_unit). A failure that never comes is at ∞.
        """
        planned, xp = self.planned_failures(size), log_failures.__array_namespace__()
        stop = np.full((*log_failures.shape[:-1], 1), np.inf)
        if self.type2 or self.progressive:
            stop = log_failures[..., planned - 1, None]
        if self.type1:
            stop = xp.minimum(stop, math.log(self.type1) - log_unit)
        if self.not_before:
            stop = xp.maximum(stop, math.log(self.not_before) - log_unit)
        if self.at_least:
            least = _rounded_up(self.at_least, planned if self.progressive else size)
            stop = xp.maximum(stop, log_failures[..., least - 1, None])
        return stop


def of_a_test(plan: Censoring | None) -> Censoring | None:
    """The plan, if it says how a life test was run. Random censoring, or none, does not."""
    return plan if plan and plan.entries else None
