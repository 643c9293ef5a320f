"""Rows of a table that belong to one unit: periods of its life, or lifetimes that may be dependent."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...numerics.types import Bools, Ints
from ..sample import Sample

_MOST = 0.9
"""With no column of units, rows are periods if this share of the late entries each follow a censored row."""


class Periods(NamedTuple):
    """Pairs of rows of which the second takes up a life where the first left off."""

    unit: str | None
    """The column that shows it, if any does."""
    before: Ints
    after: Ints


def _in_turn(sample: Sample, unit: Ints) -> tuple[Ints, Ints]:
    """Each pair of neighbouring rows of one unit, in order of time."""
    order = np.lexsort((sample.left, unit))
    same = (np.diff(unit[order]) == 0) & (unit[order][1:] >= 0)
    return order[:-1][same], order[1:][same]


def _follows(sample: Sample, before: Ints, after: Ints) -> Bools:
    entry = sample.truncation[0] if sample.truncation else np.zeros(len(sample))
    return np.isinf(sample.right[before]) & (entry[after] >= sample.left[before])


def periods(sample: Sample, units: Mapping[str, Ints]) -> Periods | None:
    """Those of start–stop data, by the columns that identify `units`, or else by the times alone."""
    if sample.truncation is None:
        return None
    for name, unit in units.items():
        before, after = _in_turn(sample, unit)
        if (follows := _follows(sample, before, after)).any():
            return Periods(name, before[follows], after[follows])
    entry, ended = sample.truncation[0], np.flatnonzero(np.isinf(sample.right))
    late, ended = np.flatnonzero(entry > 0), ended[np.argsort(sample.left[ended], kind="stable")]
    late = late[np.argsort(entry[late], kind="stable")]
    # The k-th entry at a time is matched with the k-th row that is censored then.
    places = (
        np.searchsorted(sample.left[ended], entry[late])
        + np.arange(len(late))
        - np.searchsorted(entry[late], entry[late])
    )
    matched = np.append(sample.left[ended], np.inf)[np.minimum(places, len(ended))] == entry[late]
    if units or len(late) < 3 or matched.mean() < _MOST:
        return None
    return Periods(None, ended[places[matched]], late[matched])


def repeated(sample: Sample, units: Mapping[str, Ints]) -> list[str]:
    """The columns by which some unit has several lifetimes, and not just several periods of one."""
    return [name for name, unit in units.items() if not _follows(sample, *_in_turn(sample, unit)).all()]
