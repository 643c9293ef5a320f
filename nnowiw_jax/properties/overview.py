"""The tables of properties that a paper prints."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..data.arrays import floats
from ..data.interval import Numbers, paired, sides
from ..errors import AccuracyWarning, InputError, Shortfall
from ..results import Result
from .basics import member_of
from .integrals import UndefinedWarning
from .measures import Measures
from .transforms import ENTROPIES

_MEASURES = ("var", "std", "skewness", "kurtosis", "bowley", "moors", "gini", "mode", "mean_deviation")


@dataclass(frozen=True, eq=False, repr=False)
class Properties(Result):
    """Quantiles by probability, and moments and entropies by name; each an Interval for interval parameters."""

    family: str
    params: dict[str, Numbers]
    quantiles: dict[float, Numbers]
    moments: dict[str, Numbers]
    entropies: dict[str, Numbers]
    order: float
    """Of the entropies other than Shannon's."""
    notes: list[str]
    _distribution: Measures | None = None


def overview(d: Measures, probabilities: Sequence[float], order: float) -> Properties:
    """Every table, with the warnings as notes."""
    member_of(d).single("A table of properties")
    levels = np.ravel(floats(probabilities, "probabilities")).tolist()
    if np.ndim(order):
        raise InputError("order must be one number.")
    notes: list[str] = []
    inexact: dict[str, list[object]] = {}

    def computed(key: object, method: Callable[..., Numbers], *arguments: object) -> Numbers:
        with warnings.catch_warnings(record=True, action="always", category=AccuracyWarning) as caught:
            found = method(*arguments)
        for warning in caught or ():
            notes.append(text := str(warning.message))
            if warning.category is not UndefinedWarning:
                inexact.setdefault(text, []).append(key)
        return found

    def lmoment(r: int) -> Numbers:
        return paired(np.array(sides(d.lmoments(4)))[:, r - 1])

    quantiles = {p: computed(p, d.quantile, p) for p in levels}
    moments = {"mean": computed("mean", d.mean)}
    moments |= {(key := f"moment_{r}"): computed(key, d.moment, r) for r in (2, 3, 4)}
    moments |= {name: computed(name, getattr(d, name)) for name in _MEASURES}
    moments |= {(key := f"lmoment_{r}"): computed(key, lmoment, r) for r in (2, 3, 4)}
    entropies = {kind: computed(kind, d.entropy, kind, None if kind == "shannon" else order) for kind in ENTROPIES}
    notes = [Shortfall.of(text, inexact[text]) if text in inexact else text for text in dict.fromkeys(notes)]
    if any(np.isinf(sides(value)).any() for value in (moments | entropies).values()):
        why = (
            "comes of the units that never fail."
            if member_of(d).formula.ceiling
            else "is an integral that diverges. Bowley's and Moors's measures always exist."
        )
        notes.insert(0, f"An infinite value {why}")
    return Properties(d.family.name, d.params, quantiles, moments, entropies, float(order), notes, d)
