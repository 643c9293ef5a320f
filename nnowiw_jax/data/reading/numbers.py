"""Numbers as people write them: decimal commas, grouped digits, censoring marks and intervals."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...numerics.types import Floats
from .grid import ERROR, MISSING, NO_VALUE, Cell, Cells, option, shown

_INFINITE = re.compile(r"([+−-]?)(?:inf|infinity|∞)", re.IGNORECASE)
_SPACES = " \u00a0\u202f\u2009'’"
NUMBER = rf"[+−-]?(?:[0-9]+(?:[.,][0-9]+|[{_SPACES}][0-9]{{3}}(?![0-9]))*\.?|[.,][0-9]+)(?:[eE][+−-]?[0-9]+)?"
_END = rf"(?:{NUMBER}|[+−-]?(?:[Ii]nf|∞)|NA)"
_BARE = re.compile(NUMBER)
_MARKED = re.compile(rf"(?P<before>[<>]=?|[≤≥])?\s*(?P<number>{NUMBER})\s*(?P<after>[+-])?")
_PAIRS = (
    re.compile(rf"[\[(]\s*({_END})\s*(?:;|,\s)\s*({_END})\s*[\])]"),
    re.compile(r"[\[(]\s*([^,\s]+)\s*,([^,\s]+)\s*[\])]"),
    re.compile(rf"({NUMBER})\s*(?:[–—-]|to)\s*({NUMBER})"),
)
_SIMPLE = re.compile(r"[0-9.eE+\n-]*")
_THREE_DIGITS = re.compile(r"[+−-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or says that it is."""
    return cell.lower() in MISSING if isinstance(cell, str) else math.isnan(cell)


def is_plain(cell: Cell, mark: str) -> bool:
    """Whether a cell is empty, NA, or a number as programs write it."""
    return bool(re.fullmatch(rf"|NA|-?[0-9]+(?:[{mark}][0-9]+)?(?:[eE][+-]?[0-9]+)?", str(cell)))


def _pair(cell: str) -> tuple[str, ...] | None:
    for pattern in _PAIRS:
        if (match := pattern.fullmatch(cell)) and all(re.fullmatch(_END, end) for end in match.groups()):
            return match.groups()
    return None


def is_number(cell: Cell) -> bool:
    """Whether a cell could be a lifetime: a number, one with a censoring mark, or an interval."""
    if isinstance(cell, float) or len(cell) >= 200:
        return isinstance(cell, float)
    if cell.isascii() and cell.replace(".", "", 1).isdigit():
        return True
    if match := _MARKED.fullmatch(cell):
        return any(value(match["number"], mark) is not None for mark in ".,")
    return bool(_INFINITE.fullmatch(cell) or _pair(cell))


def is_pair(cell: str) -> bool:
    """Whether a cell is an interval."""
    return _pair(cell) is not None


def are_floats(cells: Cells) -> bool:
    """Whether the cells have been read as numbers already."""
    return isinstance(cells, np.ndarray) and cells.dtype != object


def _written(cells: Cells) -> Iterator[tuple[int, str]]:
    for index, cell in enumerate(() if are_floats(cells) else cells):
        if isinstance(cell, str) and len(cell) < 200:
            if match := _MARKED.fullmatch(cell):
                yield index, match["number"]
            else:
                yield from ((index, end) for end in _pair(cell) or ())


def _evidence(number: str) -> str | None:
    """The decimal mark, if this number alone shows it."""
    marks = [c for c in number if c in ".,"]
    if not marks or _THREE_DIGITS.fullmatch(number):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]


def shown_mark(columns: Sequence[Cells]) -> str | None:
    """The decimal mark, if any number shows it."""
    return next(filter(None, (_evidence(number) for cells in columns for _, number in _written(cells))), None)


def decimal_mark(columns: Sequence[Cells], separator: str, place: Callable[[int], str]) -> str:
    """The decimal mark of the columns: that of the first number which shows it."""
    doubtful: dict[str, tuple[int, str]] = {}
    whole = False
    for index, number in (found for cells in columns for found in _written(cells)):
        if mark := _evidence(number):
            return mark
        if _THREE_DIGITS.fullmatch(number):
            doubtful.setdefault(number[-4], (index, number))
        whole = whole or (number.isdigit() and 2 <= len(number) <= 3)
    # 1.234 is taken as a decimal, unless semicolons or neighbours such as 987 suggest grouped thousands.
    if suspect := doubtful.get(",") or ((separator == ";" or whole) and doubtful.get(".")):
        index, number = suspect
        raise InputError(
            f"{place(index)}: {number!r} could be {number.replace(',', '.')} or {re.sub('[.,]', '', number)}. "
            f"Give the decimal mark, '.' or ',', with {option('decimal')}."
        )
    return "."


def value(text: Cell, mark: str) -> float | None:
    """A number, NaN if it is missing, or None if the text is no number with this decimal mark."""
    if isinstance(text, float):
        return text
    if text.lower() in MISSING:
        return math.nan
    if infinite := _INFINITE.fullmatch(text):
        return math.inf if infinite[1] in "+" else -math.inf
    if len(text) >= 200 or not _BARE.fullmatch(text):
        return None
    digits, _, exponent = text.replace("−", "-").lower().partition("e")
    whole, _, fraction = digits.partition(mark)
    groups = re.split(f"[.,{_SPACES}]", whole.lstrip("+-"))
    grouped = 0 < len(groups[0]) <= 3 and groups[0][0] != "0" and len(groups[-1]) == 3
    if (len(groups) > 1 and not (grouped and all(len(g) in (2, 3) for g in groups[1:]))) or (
        fraction and not fraction.isdigit()
    ):
        return None
    found = float(f"{'-' * whole.startswith('-')}{''.join(groups)}.{fraction}e{exponent or 0}")
    return found if math.isfinite(found) else None


class Bounds(NamedTuple):
    """A column's cells as bounds: NaN for a missing cell, and infinite for an open end."""

    left: Floats
    right: Floats
    marked: bool
    """Whether any cell has a censoring mark."""


def bounds_of(cell: Cell, mark: str) -> tuple[float | None, float | None, bool]:
    """A cell's bounds, None if it is no number; and whether it has a censoring mark."""
    if isinstance(cell, float):
        return cell, cell, False
    if (x := value(cell, mark)) is not None or len(cell) >= 200:
        return x, x, False
    if (match := _MARKED.fullmatch(cell)) and bool(match["before"]) != bool(match["after"]):
        x = value(match["number"], mark)
        return (x, math.inf, True) if (match["before"] or match["after"])[0] in ">≥+" else (-math.inf, x, True)
    if pair := _pair(cell):
        low, high = (
            value(end if end != "NA" else default, mark) for end, default in zip(pair, ("-inf", "inf"), strict=True)
        )
        return low, high, low == -math.inf or high == math.inf
    return None, None, False


def parse(cells: Cells, mark: str, place: Callable[[int], str]) -> Bounds:
    """A column's numbers."""
    if are_floats(cells):
        return Bounds(x := np.array(cells, float), x, False)
    try:
        if mark == "." and _SIMPLE.fullmatch("\n".join(cells)) and np.isfinite(x := np.array(cells, float)).all():  # type: ignore[arg-type]
            return Bounds(x, x, False)
    except (TypeError, ValueError):
        pass  # Not all plain numbers, so each cell is looked at.
    known = {cell: bounds_of(cell, mark) for cell in set(cells)}
    if any(None in found for found in known.values()):
        index, cell = next((i, cell) for i, cell in enumerate(cells) if None in known[cell])
        if cell in (ERROR, NO_VALUE):
            why = (
                "an error. Correct it"
                if cell == ERROR
                else "a formula with no stored value. Open the workbook and save it"
            )
            raise InputError(f"{place(index)} has a cell that is not a number, but {why}.")
        if None not in bounds_of(cell, {".": ",", ",": "."}[mark]):
            raise InputError(
                f"{place(index)}: {shown(cell)} does not use the decimal mark {mark!r} of the rest. Correct it."
            )
        raise InputError(
            f"{place(index)}: {shown(cell)} is not a number. Correct or remove it; if it is part of a title, "
            f"pass over the first lines with {option('skip')}."
        )
    left, right, marked = np.array([known[cell] for cell in cells], float).T
    return Bounds(left, right, bool(marked.any()))
