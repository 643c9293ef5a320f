"""A file's cells with their line numbers, the limits on them, and how messages name an option."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, counted

MAX_BYTES = 200 * 2**20
MAX_ROWS = 5_000_000
MAX_CELLS = 20_000_000
MAX_UNPACKED_BYTES = 400 * 2**20
EXACT_WHOLE = 2**53
"""Beyond this a float loses a whole number's last digits."""

Cell = str | float
"""Text, or a workbook's number."""
Level = str | int | float
Cells = Sequence[Cell] | NDArray[np.float64] | NDArray[np.object_]
MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat", "-", "–", "—", ".", "?", "*"])
ERROR, NO_VALUE = "#ERROR", "#NOVALUE"
"""What stands for a workbook's error cell, and for a formula with no stored value."""


@dataclass
class Grid:
    """The rows that are not blank."""

    lines: list[int]
    rows: list[list[Cell]]
    separator: str = ""
    unit: str = "line"
    """What the file calls a row."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    decimal: str = ""
    """The decimal mark, if cells have already been read with it."""


class Elapsed(str):
    """A timedelta, as text that is read in one way only."""

    __slots__ = ()

    @classmethod
    def of(cls, span: datetime.timedelta) -> "Elapsed":
        """As hours, minutes and seconds."""
        sign, seconds = "-" if span.days < 0 else "", abs(span.total_seconds())
        return cls(f"{sign}{seconds // 3600:.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60:09.6f}")

    @property
    def hours(self) -> float:
        """Its length."""
        hours, minutes, seconds = map(float, self.split(":"))
        return math.copysign(abs(hours) + minutes / 60 + seconds / 3600, hours)


def as_typed(values: NDArray[Any] | np.floating[Any]) -> NDArray[np.float64]:
    """Numbers as float64. A narrower float is the shortest decimal that gives it: 0.1, and not 0.10000000149."""
    if values.dtype not in (np.float16, np.float32):
        return np.asarray(values, float)
    if not values.ndim:
        return np.asarray(str(values), float)
    distinct, index = np.unique(values, return_inverse=True)
    return np.asarray(distinct.astype(str), float)[index]


def as_cell(value: object) -> Cell:
    """A workbook's or a frame's value."""
    if isinstance(value, str):
        return str(value).strip()
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, np.floating):
        value = as_typed(value).item()
    if isinstance(value, numbers.Integral) and abs(int(value)) > EXACT_WHOLE:
        return str(value)
    if isinstance(value, numbers.Number) and not isinstance(value, bool | complex):
        return float(value) if value == value else ""  # type: ignore[arg-type]
    return Elapsed.of(value) if isinstance(value, datetime.timedelta) else str(value).strip()


def plain_letters(text: str) -> str:
    """Text without letter case or accents."""
    text = text.casefold()
    return text if text.isascii() else re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def level_of(value: object) -> Level:
    """A level as JSON and the coefficients' names have it, so that 2, 2.0 and np.int8(2) are one."""
    if isinstance(value, np.generic):
        value = (as_typed(value) if isinstance(value, np.floating) else value).item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if type(value) in (int, float):
        return value  # type: ignore[return-value]
    return unicodedata.normalize("NFC", str(value).strip())


def code_of(cell: object) -> str:
    """A cell as a code, so that 1, 1.0 and 1,0 are the same; empty if it is missing."""
    code = re.sub(r"(?<=\d)[.,]0*$", "", plain_letters(str(cell).strip()))
    if re.fullmatch(r"\d(?:\.0*)?e[+-]?0+", code):
        return code[0]
    return "" if code in MISSING - {"*"} else code


def option(*names: str) -> str:
    """How to give an option, at the command line and in Python."""
    flags = " and ".join(f"--{name.replace('_', '-')}" for name in names)
    return f"{flags} ({', '.join(f'{name}=' for name in names)} in Python)"


def or_drop(count: int) -> str:
    """The advice on rows that lack a value."""
    return f"Fill it in, or give {option('missing')} as 'drop' to leave out {counted(count, 'such row')}."


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a file that would fill the memory."""
    if count > limit:
        raise InputError(
            f"The file has more than {limit:,} {what}, which is the limit. Give repeated values once with a count, "
            "or pass arrays to the Python interface."
        )


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is too large."""
    check_limit(rows, MAX_ROWS, "rows")
    check_limit(rows * columns, MAX_CELLS, "cells")


def listed(cells: Sequence[Cell], most: int) -> str:
    """The first few cells, as a message quotes them."""
    return ", ".join(map(shown, cells[:most])) + ", …" * (len(cells) > most)


def shown(cell: Cell) -> str:
    """A cell as a message quotes it."""
    cell = float(cell) if isinstance(cell, float) else cell
    return repr(cell if len(str(cell)) <= 40 else f"{str(cell)[:40]}…")
