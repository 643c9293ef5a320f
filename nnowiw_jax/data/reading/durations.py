"""Lifetimes that carry their unit: 120 h, 2 years 3 months, 26:45:10."""

import collections
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from . import numbers
from .grid import Cell, Cells, shown

_DAY = 86400.0
_SIZES = {
    "milliseconds": ("time", 1e-3, "ms msec"),
    "seconds": ("time", 1.0, "s sec sek sekunden seconde segundo"),
    "minutes": ("time", 60.0, "min minuten minuto"),
    "hours": ("time", 3600.0, "h hr std stunde stunden heure hora ore uur"),
    "days": ("time", _DAY, "d tag tage jour dia día giorni dagen"),
    "weeks": ("time", 7 * _DAY, "wk wochen semaine semana"),
    "months": ("time", 365.25 / 12 * _DAY, "mo mon mth monate mois meses"),
    "years": ("time", 365.25 * _DAY, "y yr jahr jahre an año ano anni"),
    "km": ("length", 1.0, "kilometre kilometer"),
    "miles": ("length", 1.609344, "mi"),
    "cycles": ("cycles", 1.0, "cyc zyklen ciclo"),
    "revolutions": ("revolutions", 1.0, "rev"),
    # 1:20 could be hours and minutes, or minutes and seconds, so it mixes with nothing.
    "the unit before the colon": ("clock", 1.0, ""),
}
_UNIT = {
    word + plural: unit
    for unit, (_, _, others) in _SIZES.items()
    for word in (unit.removesuffix("s"), *others.split())
    for plural in ("s", "")
}
_MARKED = re.compile(r"([<>≤≥])?=?\s*(.+?)\s*(\+)?")
_CLOCK = re.compile(r"(?:(\d+)(?:\.|\s*d(?:ays?)?,?\s*))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.ASCII)
_PART = re.compile(rf"({numbers.NUMBER})(\+?)\s*([^\W\d_]+)\.?[\s,]*")


class Duration(NamedTuple):
    """A cell, taken apart."""

    parts: list[tuple[Cell, str]]
    """Amounts and their units, to be added."""
    mark: str
    """"+" if it is a lower bound, "-" if it is an upper one, and otherwise empty."""


def unit_named(word: str) -> str | None:
    """The unit that a word stands for."""
    return _UNIT.get(word.lower())


def split(cell: Cell) -> Duration | None:
    """The duration in a cell, if it holds one."""
    if not isinstance(cell, str) or len(cell) > 80 or not (marked := _MARKED.fullmatch(cell)):
        return None
    before, text, after = marked.groups("")
    mark = "-" if before in ("<", "≤") else "+" if before or after else ""
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        unit = "hours" if clock[4] or clock[1] else "the unit before the colon"
        return Duration([(24 * days + hours + minutes / 60 + seconds / 3600, unit)], mark)
    found = _PART.findall(text)
    units = [
        unit_named("min" if word == "m" and re.search(r"\d\s*[hs](?![a-z])", text) else word) for *_, word in found
    ]
    if not found or None in units or _PART.sub("", text) or not all(numbers.is_number(part[0]) for part in found):
        return None
    return Duration([(part[0], str(unit)) for part, unit in zip(found, units, strict=True)], found[-1][1] or mark)


def amounts(cells: Cells) -> Cells:
    """Each cell's first number, which shows the decimal mark."""
    return [found.parts[0][0] if (found := split(cell)) else cell for cell in cells]


def common_unit(columns: Sequence[Cells]) -> str:
    """The unit that most cells have."""
    units = collections.Counter(found.parts[0][1] for cells in columns for cell in cells if (found := split(cell)))
    return units.most_common(1)[0][0]


def parse(cells: Cells, unit: str, mark: str, place: Callable[[int], str]) -> numbers.Bounds:
    """A column's durations, in one unit."""
    (dimension, size, _), left, right = _SIZES[unit], np.empty(len(cells)), np.empty(len(cells))
    for i, cell in enumerate(cells):
        if not (found := split(cell)):
            left[i], right[i] = (x[0] for x in numbers.parse([cell], mark, lambda _, i=i: place(i))[:2])  # type: ignore[misc]
            if 0 < left[i] < math.inf or 0 < right[i] < math.inf:
                raise InputError(f"{place(i)}: {shown(cell)} has no unit, but other cells have one. Add it.")
            continue
        values = [numbers.value(amount, mark) for amount, _ in found.parts]
        if None in values or any(_SIZES[own][0] != dimension for _, own in found.parts):
            raise InputError(f"{place(i)}: {shown(cell)} cannot be converted to {unit}. Write every cell alike.")
        total = sum((x or 0.0) * (_SIZES[own][1] / size) for x, (_, own) in zip(values, found.parts, strict=True))
        left[i], right[i] = -math.inf if found.mark == "-" else total, math.inf if found.mark == "+" else total
    return numbers.Bounds(left, right, bool(np.any(left < right)))
