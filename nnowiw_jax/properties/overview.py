"""The tables of properties that a paper prints."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.arrays import floats
from ..data.interval import Numbers, paired, sides
from ..errors import AccuracyWarning, InputError
from ..results import Result
from .basics import member_of
from .measures import Measures
from .transforms import ENTROPIES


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
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        quantiles, lmoments = {p: d.quantile(p) for p in levels}, np.array(sides(d.lmoments(4)))
        moments = {"mean": d.mean(), **{f"moment_{r}": d.moment(r) for r in (2, 3, 4)}}
        moments |= {
            name: getattr(d, name)() for name in ("var", "std", "skewness", "kurtosis", "bowley", "moors", "gini")
        }
        moments |= {"mode": d.mode(), "mean_deviation": d.mean_deviation()}
        moments |= {f"lmoment_{r}": paired(lmoments[:, r - 1]) for r in (2, 3, 4)}
        entropies = {kind: d.entropy(kind, None if kind == "shannon" else order) for kind in ENTROPIES}
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    if any(np.isinf(sides(value)).any() for value in (moments | entropies).values()):
        why = (
            "comes of the units that never fail."
            if member_of(d).formula.ceiling
            else "is an integral that diverges. Bowley's and Moors's measures always exist."
        )
        notes.insert(0, f"An infinite value {why}")
    return Properties(d.family.name, d.params, quantiles, moments, entropies, float(order), notes, d)
