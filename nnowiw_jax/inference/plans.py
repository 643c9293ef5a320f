"""Censoring plans, and samples drawn under them, for studies and bootstraps alike."""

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


class Drawn(NamedTuple):
    """Samples as the logarithms of their bounds, (..., rows)."""

    low: Floats
    high: Floats | None
    weights: Floats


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
        found: dict[str, Any] = {}
        for key, value in given.items():
            x = floats(value, name := choice("censoring plan", key, _MUST))
            several = name in ("progressive", "inspections")
            valid = {"type2": (x > 0) & (x <= 1), "progressive": (x >= 0) & (x == x.round())}.get(name, x > 0)
            if (
                x.ndim != several
                or not (x.size and np.all(valid & np.isfinite(x)))
                or (name == "inspections" and np.any(np.diff(x) <= 0))
            ):
                raise InputError(f"In censoring, {name} must be {_MUST[name]}, but is {value!r}.")
            found[name] = tuple(x.astype(int if name == "progressive" else float).tolist()) if several else float(x)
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
        failures = max(1, math.ceil(self.type2 * size - 1e-9))
        return (*[0] * (failures - 1), size - failures)

    def drawn(self, size: int, logits: Callable[[int], Floats], log_quantile: Callable[[Floats], Floats]) -> Drawn:
        """Samples under any plan but the random one. `logits` gives so many logistic draws for each sample."""
        if removed := self.removed(size):
            # Whatever has gone before, the cumulative hazard to the next failure is exponential over those at risk.
            gone = np.array(removed, float)
            cumhazard = np.cumsum(np.logaddexp(0, logits(len(gone))) / np.cumsum(gone[::-1] + 1)[::-1], -1)
            y = log_quantile(cumhazard + np.log(-np.expm1(-cumhazard)))
            low, weights = np.concatenate([y, y[..., gone > 0]], -1), np.append(np.ones(len(gone)), gone[gone > 0])
            high = np.where(np.arange(len(weights)) < len(gone), low, np.inf)
        else:
            low = high = log_quantile(logits(size))
            weights = np.ones(size)
        if self.inspections:
            cuts = np.array([-np.inf, *np.log(self.inspections), np.inf])
            counts = np.diff(
                [np.sum(low <= cut, -1) if cut > -np.inf else np.zeros(low.shape[:-1]) for cut in cuts], axis=0
            )
            counts = np.moveaxis(counts, 0, -1)
            return Drawn(np.full(counts.shape, cuts[:-1]), np.full(counts.shape, cuts[1:]), counts)
        if self.type1:
            end = math.log(self.type1)
            return Drawn(np.minimum(low, end), np.where(low > end, np.inf, high), weights)
        return Drawn(low, high if len(weights) < size or not np.array_equal(low, high) else None, weights)
