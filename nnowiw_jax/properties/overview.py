"""The tables of properties that a paper prints."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.arrays import floats
from ..data.interval import endpoints
from ..errors import AccuracyWarning, InputError
from ..results import Result
from .transforms import ENTROPIES, Transforms


@dataclass(frozen=True, eq=False, repr=False)
class Properties(Result):
    """Quantiles by probability, and moments and entropies by name; each an Interval for interval parameters."""

    _kind = "properties"

    family: str
    params: dict[str, Any]
    quantiles: dict[float, Any]
    moments: dict[str, Any]
    entropies: dict[str, Any]
    order: float
    """Of the entropies other than Shannon's."""
    notes: list[str]
    _distribution: Any = None

    def _fields(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("family", "params", "quantiles", "moments", "entropies", "order", "notes")
        }


def overview(d: Transforms, probabilities: Sequence[float], order: float) -> Properties:
    """Every table, with the warnings as notes."""
    d._check_single("A table of properties")
    levels = np.ravel(floats(probabilities, "probabilities")).tolist()
    if np.ndim(order):
        raise InputError("order must be one number.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        quantiles, lmoments = {p: d.quantile(p) for p in levels}, d.lmoments(4)
        moments = {"mean": d.mean(), **{f"moment_{r}": d.moment(r) for r in (2, 3, 4)}}
        moments |= {
            name: getattr(d, name)() for name in ("var", "std", "skewness", "kurtosis", "bowley", "moors", "gini")
        }
        moments |= {f"lmoment_{r}": lmoments[r - 1] for r in (2, 3, 4)}
        entropies = {kind: d.entropy(kind, None if kind == "shannon" else order) for kind in ENTROPIES}
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    if any(np.isinf(endpoints(value, names=("",))[0][0]).any() for value in (moments | entropies).values()):
        notes.insert(0, "An infinite value is an integral that diverges. Bowley's and Moors's measures always exist.")
    return Properties(d.family.name, d.params, quantiles, moments, entropies, float(order), notes, d)
