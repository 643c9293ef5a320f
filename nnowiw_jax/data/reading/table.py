"""From a grid to named columns: finds the header, and sets aside titles and footnotes."""

import functools
import itertools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...errors import InputError, counted
from ...numerics.types import Floats, Ints
from . import dates, durations, numbers
from .grid import ERROR, NO_VALUE, Cell, Cells, Grid, check_size, code_of, option, shown

_FEW = 30

_UNITS = re.compile(
    r"|[\[(].{0,20}[\])]|<\w+>|[-$€£%]|°[CF]|kg|k?m|h|hrs?|s|sec|min|d|(?:hour|second|minute|day|week|month|year|cycle)s?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|avg|median|sd|std|stdev)\W*", re.IGNORECASE)


@dataclass(eq=False)
class Column:
    """One column's cells."""

    number: int
    """Counted from 1."""
    name: str
    """Empty if it has none."""
    cells: Cells
    holds: Literal["truths", "text"] | None = None
    """What a frame says of its type, if the cells do not show it."""
    categories: Sequence[Cell] | None = None
    """A frame's own levels, in its order."""
    labels: Mapping[float, str] = field(default_factory=dict)
    """Stata's words for a few of its numbers, which were read as numbers."""
    indexes: bool = False
    """Whether it is a frame's index."""

    @classmethod
    def coded(cls, number: int, name: str, distinct: list[Cell], index: Ints) -> "Column":
        """A column from its different cells and which of them each row has, or -1 for none."""
        if index.min() < 0:
            distinct, index = [*distinct, ""], index.astype(int) % (len(distinct) + 1)
        column = cls(number, name, np.array(distinct, object)[index])
        column.distinct = distinct, index
        return column

    def __str__(self) -> str:
        return shown(self.name) if self.name else f"column {self.number}"

    @functools.cached_property
    def head(self) -> list[Cell]:
        """The first cells that are not missing."""
        return list(itertools.islice(itertools.filterfalse(numbers.is_missing, self.cells), 1000))

    @functools.cached_property
    def sort(self) -> Literal["number", "duration", "date", "text"]:
        """What it holds. One number is enough for "number", so that a mistyped cell is found and named."""
        if not numbers.are_floats(self.cells):
            distinct = list(dict.fromkeys(self.head))[:50]
            if 2 * sum(map(dates.is_date, distinct)) > len(distinct):
                return "date"
            if 2 * sum(durations.split(cell) is not None for cell in distinct) >= len(distinct) > 0:
                return "duration"
        return "number" if any(map(numbers.is_number, self.head)) else "text"

    @functools.cached_property
    def distinct(self) -> tuple[list[Cell], Ints]:
        """Its different cells, and which of them each row has."""
        if isinstance(self.cells, np.ndarray):  # Only pandas makes such columns long.
            import pandas as pd

            index, distinct = pd.factorize(self.cells, use_na_sentinel=False)
            return distinct.tolist(), index
        places = {cell: i for i, cell in enumerate(dict.fromkeys(self.cells))}
        return list(places), np.fromiter(map(places.__getitem__, self.cells), int, len(self.cells))

    @functools.cached_property
    def few(self) -> bool:
        """Whether it has few enough different cells to be a column of codes."""
        return len(set(self.head)) <= _FEW and len(self.distinct[0]) <= 4 * _FEW

    @functools.cached_property
    def codes(self) -> tuple[list[str], Ints]:
        """Its different codes, and which of them each row has."""
        own = list(map(code_of, self.distinct[0]))
        places = {code: i for i, code in enumerate(dict.fromkeys(own))}
        return list(places), np.array([places[code] for code in own])[self.distinct[1]]

    def spelling(self, code: str) -> str:
        """A code as the table writes it."""
        cell = next(cell for cell in self.distinct[0] if code_of(cell) == code)
        return cell if code and isinstance(cell, str) else code

    @functools.cached_property
    def rough(self) -> Floats:
        """A number for each cell, or NaN, that is good enough to judge the column by."""
        if numbers.are_floats(self.cells):
            return np.asarray(self.cells, np.float64)
        distinct, index = self.distinct
        if self.sort == "date":
            order = dates.orders([distinct])[0]
            return np.array([dates.day(cell, order) for cell in distinct], float)[index]
        cells = durations.amounts(distinct) if self.sort == "duration" else distinct
        mark = numbers.shown_mark([cells[:1000]]) or "."
        low, high, _ = np.array([numbers.bounds_of(cell, mark) for cell in cells], float).T
        return np.asarray(np.where(np.isinf(low), high, low), np.float64)[index]


def is_called(wanted: str | int | None, number: int, name: str) -> bool:
    """Whether a user may mean the column of this number and name."""
    return wanted is not None and str(wanted).strip().lower() in (str(number), name.strip().lower())


def is_among(wanted: Collection[str | int], number: int, name: str) -> bool:
    """Whether any of some options may mean this column."""
    return any(is_called(own, number, name) for own in wanted)


def listing(columns: Sequence[Column]) -> str:
    """Columns, as a message lists them."""
    return ", ".join(map(str, columns[:30])) + ", …" * (len(columns) > 30)


def holds_values(row: Sequence[Cell]) -> bool:
    """Whether a row has a number, a duration or two dates. A title may have one date."""
    return (
        any(map(numbers.is_number, row))
        or any(map(durations.split, row))
        or (len(row) > 1 and sum(map(dates.is_date, row)) > 1)
    )


def are_row_numbers(labels: list[str]) -> bool:
    """Whether cells count the rows, from 0 as pandas does or from 1 as R does."""
    return labels in ([str(i + base) for i in range(len(labels))] for base in (0, 1))


@dataclass
class Table:
    """The data of a file."""

    columns: list[Column]
    lines: Sequence[int]
    headed: bool
    grid: Grid
    aside: Sequence[Column] = ()
    """Covariates, which have no other role unless an option gives them one."""
    typed: bool = False
    """Whether a missing value has a form of its own, so that the text NA is text."""
    stated: bool = False
    """Whether the user has named every role, so that nothing is guessed."""

    def option_for(self, column: Column) -> str | int:
        """How an option names a column beyond doubt."""
        name = column.name
        unique = sum(other.name == name for other in self.columns) == 1
        plain = name.isprintable() and not name.startswith("-") and name.lower() not in ("", "none")
        return name if unique and plain else column.number

    def place(self, row: int) -> str:
        """Where a row is in the file."""
        return f"{self.grid.unit} {self.lines[row]}"


def _is_data(row: Sequence[Cell]) -> bool:
    # "12x" is a mistyped value, and a row of NA is missing data: neither may pass for a header.
    mistyped = any(re.fullmatch(r"[\d.,]+\S{0,2}[\d.,]*", str(c)) or c in (ERROR, NO_VALUE) for c in row if c != ".")
    run_on = len(row) == 1 and len(words := str(row[0]).replace(",", " ").split()) > 2
    if run_on and all(map(numbers.is_number, words)):  # Nor may a line of values that were not split.
        return True
    return mistyped or holds_values(row) or all(map(numbers.is_missing, row))


def _width(row: Sequence[Cell]) -> int:
    return sum(cell != "" for cell in row)


def _names_columns(rows: list[list[Cell]], known: Callable[[str], bool]) -> bool:
    """Whether the first row has a known name over numbers. Then a 0 or a "2nd" beside that is a name too."""
    return len(rows) > 1 and any(
        known(str(cell))
        and not numbers.is_number(cell)
        and all(i < len(row) and _is_data(row[i : i + 1]) for row in rows[1:5])
        for i, cell in enumerate(rows[0])
    )


def _header(grid: Grid, known: Callable[[str], bool]) -> tuple[int | None, int]:
    """The index of the header row, if there is one, and that of the first row of data."""
    rows = grid.rows[:100]
    if grid.separator == "list":
        return None, 0
    if len(rows) > 1 and list(rows[0]) == ["", *map(str, range(len(rows[0]) - 1))] and rows[1][0] == "0":
        return None, 1  # pandas numbers the columns that have no name.
    data = [_is_data(row) and not (set(row) <= {"", "-"} and 0 < i < 5) for i, row in enumerate(rows)]  # "-" is a unit.
    if True in data and _names_columns(rows[data.index(True) :], known):
        data[data.index(True)] = False
    usual = max(map(_width, rows[-20:]))

    def parted(i: int) -> bool:
        return i > 0 and grid.lines[i] > grid.lines[i - 1] + 1

    # Titles may hold numbers too, so a later row of names counts if no row above it is all numbers.
    begin = 0
    for i, row in enumerate(rows[:-1]):
        if data[i] and all(numbers.is_number(cell) or numbers.is_missing(cell) for cell in row):
            break
        if not data[i] and (
            any(known(str(c)) for c in row)
            or (_width(row) == usual > 1 and (parted(i) or i == 0 or _width(rows[i - 1]) < usual))
        ):
            begin = i
            if _width(row) >= usual - 1 and data[i + 1]:
                break
    first = next((i for i in range(begin, len(rows)) if data[i]), None)
    if first is None:
        raise InputError(
            f"Found no numbers in {counted(len(rows), grid.unit)} at the top. The first holds {shown(rows[0][0])}."
        )
    if first == 0:
        return None, 0
    block = max(i for i in range(first) if i == 0 or parted(i))
    named = [i for i in range(max(block, begin), first) if any(known(str(cell)) for cell in rows[i])]
    header = named[-1] if named else first - 1
    if (
        not named
        and header > block
        and all(_UNITS.fullmatch(str(c)) for c in rows[header])
        and _width(rows[header - 1]) >= usual > 1
    ):
        header -= 1
    if not named and _width(rows[header]) == 1 < usual and (parted(first) or usual > 2 or " " in str(rows[header][0])):
        return None, first  # A title over columns that have no names.
    units = header + 1 < first and all(_UNITS.fullmatch(str(cell)) for cell in rows[header + 1])
    return header, header + 1 + units


def _end(grid: Grid, first: int) -> int:
    """Where the data end: footnotes are sentences after them, with no cell that is a number."""
    end = len(grid.rows)
    while (
        end > first + 1
        and not _is_data(row := grid.rows[end - 1])
        and re.search(r"[^\W\d]{2}.*[ :].*\w", " ".join(map(str, row)).strip())
    ):
        end -= 1
    apart = end < len(grid.rows) and (grid.lines[end] > grid.lines[end - 1] + 1 or ":" in str(grid.rows[end][0]))
    return end if apart else len(grid.rows)


def tabulate(grid: Grid, known: Callable[[str], bool]) -> Table:
    """The table in a grid. `known` says whether a name is that of a column of lifetimes."""
    if not grid.rows:
        raise InputError("The file holds no data.")
    header, first = _header(grid, known)
    end = _end(grid, first)
    if titles := (first if header is None else header):
        grid.notes.append("passed over " + counted(titles, f"title {grid.unit}"))
    if end < len(grid.rows):
        grid.notes.append(f"passed over the footnote from {grid.unit} {grid.lines[end]}")
    rows, lines = grid.rows[first:end], grid.lines[first:end]
    if (
        grid.separator != "list"
        and rows
        and (blank := lines[-1] - (grid.lines[first - 1] if first else lines[0] - 1) - len(rows))
    ):
        grid.notes.append(f"passed over {blank} {grid.unit}{'s' * (blank > 1)} with no data")
    names = [] if header is None else [str(cell) for cell in grid.rows[header]]
    if (
        names
        and all(len(row) == len(names) + 1 and row[-1] != "" for row in rows)
        and len({row[0] for row in rows}) == len(rows)
    ):
        labels = [str(row[0]) for row in rows]
        if not any(map(numbers.is_number, labels)) or are_row_numbers(labels):
            names.insert(0, "")  # R and pandas give row names no heading.
    width = len(names) or len(rows[0])
    check_size(len(rows), width)
    for row, line in zip(rows, lines, strict=True):
        if len(row) != width and (
            any(cell != "" for cell in row[width:]) or (len(row) < width and grid.separator == " ")
        ):
            raise InputError(
                f"On {grid.unit} {line} there are {len(row)} cells, "
                f"but the {'header' if names else 'first row'} has {width}. "
                f"Correct it, or give {option('separator')} or {option('decimal')}; for running text, give "
                f"{option('layout')} as 'list'."
            )
    for row, line in zip(rows[-5:], lines[-5:], strict=True):
        if label := next((cell for cell in row if isinstance(cell, str) and _SUMMARY.fullmatch(cell)), None):
            raise InputError(
                f"The {shown(label)} on {grid.unit} {line} is a summary of the data, not part of them. Remove it."
            )
    cells = [*itertools.zip_longest(*rows, fillvalue=""), *[("",) * len(rows)] * width][:width]
    columns = [Column(i + 1, names[i] if names else "", column) for i, column in enumerate(cells)]
    return Table([c for c in columns if c.name or any(cell != "" for cell in c.cells)], lines, header is not None, grid)
