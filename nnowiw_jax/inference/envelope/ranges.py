"""`Ranges`, the result."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...data.interval import Interval
from ...data.sample import Sample
from ...diagnosis.findings import listed
from ...numerics.types import Floats
from ...results import Call, Result
from .figures import Scaled
from .inside import Inside, Refits
from .search import Extremes, extremes

_TOGETHER, _FAR = 1e-4, 5.0
"""Values have come together if their spread is this share of the widest interval. A logarithm that has then moved by
the second, beyond what a scale could follow across that interval, has no limit."""
_ATTAINED = (
    "Each range is attained by values inside the intervals, found by a gradient search. It is no guaranteed bound."
)


@dataclass(frozen=True, eq=False, repr=False)
class Ranges(Result, dict[str, Interval]):
    """A dict of each quantity's range, over the fits to all the values inside the data's intervals."""

    ranges: dict[str, Interval]
    endpoints: dict[str, Interval]
    """What the lower bounds gave, and the upper."""
    notes: list[str]
    attained_by: dict[str, tuple[Sample, Sample]] = field(default_factory=dict)
    """The exact data whose fits give the least value, and the greatest. A saved result lacks them."""
    family: str = ""
    of: dict[str, str | None] | None = None
    """The quantities that were asked for: each one's text, or None for a function."""
    _call: Call | None = None

    def __post_init__(self) -> None:
        self.update(self.ranges)


def notes_on_values(refits: Refits, found: Extremes) -> list[str]:
    """What limits any range over these intervals."""
    inside, notes = refits.inside, []
    if inside.share_a_value and refits.options.free_count > 1:
        notes.append(
            f"Every interval holds {inside.left.max():g}, so the values can all be equal, and then have no estimate. "
            "As they come together the fit narrows without limit, and some ends of the ranges are only approached."
        )
    elif found.failed:
        notes.append("Some values inside the intervals have no estimate. The ranges are those of the others.")
    if refits.has_rivals:
        notes.append("The fit has several local optima, and may jump between them as the values move, unseen.")
    if np.any((inside.weights % 1 != 0) & (inside.width > 0)):
        notes.append("A row whose weight is no whole number was moved as one unit.")
    return notes


def _opened(inside: Inside, found: Extremes, i: int) -> Floats:
    """A figure's extremes, each infinite if it was only growing as the values came together."""
    together = inside.share_a_value & (inside.logs(found.points[i]).std(-1) < _TOGETHER * inside.width.max())
    far = np.abs(found.values[i] - found.endpoints[i].mean()) > _FAR + 2 * inside.width.max()
    return np.where(together & far, [-np.inf, np.inf], found.values[i])


def ranges(refits: Refits, figures: Mapping[str, Scaled]) -> Ranges:
    """Those of a family's figures, by name."""
    distinct = list(dict.fromkeys(own.figure for own in figures.values()))  # The criteria share the log-likelihood.
    found, undefined = extremes([refits], distinct), []
    result = Ranges({}, {}, [_ATTAINED])
    for name, own in figures.items():
        i = distinct.index(own.figure)
        undefined += [name] if found.undefined[i] else []
        with np.errstate(all="ignore"):
            values = _opened(refits.inside, found, i) if own.endless else found.values[i]
            ends, endpoints = own.natural(values), own.natural(found.endpoints[i])
        order = np.argsort(ends, kind="stable")
        result.ranges[name] = result[name] = Interval.paired(*ends[order])
        result.endpoints[name] = Interval.paired(*endpoints)
        least, greatest = map(refits.inside.sample, found.points[i, order])
        result.attained_by[name] = least, greatest
    if found.irregular:
        result.notes.append(
            "For some values inside the intervals the fit has no interior optimum, "
            "so the parameters' ranges are wide or open."
        )
    result.notes.extend(notes_on_values(refits, found))
    if undefined:
        result.notes.append(
            f"For some values inside the intervals, {listed(undefined)} cannot be computed, or has no value. The "
            "range is that of the others."
        )
    return result
