"""Dates in their usual spellings, as numbers of days."""

import datetime
import functools
import re
from collections.abc import Callable, Sequence

import numpy as np

from ...errors import InputError
from ...numerics.types import Floats
from . import numbers
from .grid import Cell, Cells, plain_letters, shown

ORDERS = {"dmy": "the day comes first", "mdy": "the month comes first", "ymd": "the year comes first"}
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(r"\b(?:del?|of|(?:mon|tue|wed|thu|fri|sat|sun)(?:\w*day)?)\b|(?<=\d)(?:st|nd|rd|th|er)\b|[年月日]")
_CLOCK = re.compile(r"[t\s,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?\s*(?:z|utc|([+-])(\d\d):?(\d\d))?$")
_FIELDS = re.compile(r"(\d{4}|\d\d?|[a-z]{3,})[\s./,'-]*(\d\d?(?!\d)|[a-z]{3,})[\s./,'-]*(\d{4}|\d\d?)?\.?")


@functools.lru_cache(maxsize=256)
def _month(word: str) -> int:
    found = [i for i, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 else 0


def day(cell: Cell, order: str) -> float | None:
    """The days since the year 1, if the cell is a date when its fields are in this order."""
    text, hours = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?$", r"\1-\2-\3", plain_letters(str(cell)[:60])), 0.0
    if clock := _CLOCK.search(text):
        h, m, s, half, sign, zone, part = clock.groups("0")
        hours = (int(h) if half == "0" else int(h) % 12 + 12 * (half == "pm")) + int(m) / 60 + float(s) / 3600
        hours -= (int(zone) + int(part) / 60) * (-1 if sign == "-" else 1)
        text = text[: clock.start()]
    text = _FILLER.sub(" ", text).strip(" ,")
    if not (match := _FIELDS.fullmatch(text)) or list(filter(None, match.groups())) != re.findall(r"\d+|[a-z]+", text):
        return None
    first, second, third = match.groups("")
    if not third and not re.fullmatch(r"(?:18|19|20)\d\d-\d\d", text):
        return None
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha():
        order = "dmy"
    field = dict(zip(order, (first, second, third or "1"), strict=True))
    if len(field["y"]) < 2 or not field["d"].isdigit():
        return None
    year = int(field["y"]) + (0 if len(field["y"]) == 4 else 2000 if int(field["y"]) < 69 else 1900)
    try:
        month = int(field["m"]) if field["m"].isdigit() else _month(field["m"])
        return datetime.date(year, month, int(field["d"])).toordinal() + hours / 24
    except ValueError:
        return None


def is_date(cell: Cell) -> bool:
    """Whether a cell is a date, and could not be a plain number."""
    return isinstance(cell, str) and len(cell) > 5 and not cell.isdigit() and any(day(cell, o) for o in ORDERS)


def orders(columns: Sequence[Cells]) -> list[str]:
    """The orders of day, month and year that make dates of the most cells, and give different ones."""
    cells = list({cell for cells in columns for cell in cells if not numbers.is_missing(cell)})
    found = {tuple(day(cell, order) for cell in cells): order for order in reversed(ORDERS)}
    fewest = min(days.count(None) for days in found)
    return [order for days, order in reversed(found.items()) if days.count(None) == fewest]


def parse(cells: Cells, order: str, place: Callable[[int], str]) -> Floats | None:
    """A column's dates in days, with NaN for a missing one; or None if it holds no dates at all."""
    known = {cell: day(cell, order) for cell in set(cells) if not numbers.is_missing(cell)}
    if not any(known.values()) and not any(map(is_date, known)):
        return None
    for i, cell in enumerate(cells):
        if known.get(cell, 1) is None:
            raise InputError(f"{place(i)}: {shown(cell)} is not a date in which {ORDERS[order]}. Correct it.")
    return np.array([known.get(cell, np.nan) for cell in cells])
