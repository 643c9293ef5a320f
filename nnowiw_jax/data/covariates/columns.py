"""A table's columns as covariates: numbers, or factors with their levels in order."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...numerics.types import Bools, Floats
from ..arrays import Place, refuse
from ..reading import frames, numbers
from ..reading.grid import Cell, Elapsed, Level, level_of
from ..reading.table import Column, Table, listing
from .aliases import as_written
from .levels import number_of, places

if TYPE_CHECKING:
    from pandas import Categorical

Covariate = Any
"""An array of floats with NaN for what is missing, or a pandas `Categorical`."""


def _in_order(level: Level) -> tuple[bool, Level]:
    return isinstance(level, str), level


def _factor(own: Sequence[Level | None], index: Any, order: Callable[[Level], Any] = _in_order) -> Categorical:
    """From the different values, of which None is missing, and which of them each row has."""
    import pandas as pd

    levels = sorted({x for x in own if x is not None}, key=order)
    found: dict[Level | None, int] = {level: i for i, level in enumerate(levels)}
    return pd.Categorical.from_codes(np.array([*(found.get(x, -1) for x in own), -1])[index], pd.Index(levels, object))


def absent(table: Table, distinct: Sequence[Cell]) -> list[bool]:
    """Which of a column's different cells are missing, and no levels. Only an untyped file needs words for that."""
    levels = {"none", "-"} if "+" in distinct else {"none"}
    return [
        cell == "" or (numbers.is_missing(cell) and not table.typed and cell.lower() not in levels)
        if isinstance(cell, str)
        else numbers.is_missing(cell)
        for cell in distinct
    ]


def _levels(table: Table, column: Column, order: Callable[[Level], Any] = _in_order) -> Categorical:
    distinct, index = column.distinct
    own = [None if gone else level_of(cell) for cell, gone in zip(distinct, absent(table, distinct), strict=True)]
    return _factor(own, index, order)


def find(table: Table, name: str) -> Column:
    """The column with exactly this name, however its accents are encoded."""
    composed = unicodedata.normalize("NFC", name)
    found = [column for column in table.columns if column.name == name]
    found = found or [column for column in table.columns if unicodedata.normalize("NFC", column.name) == composed]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"Several columns are called {name!r}. Give each a name of its own.")
    names = {column.name.lower(): column.name for column in table.columns}
    nearest = [names[x] for x in difflib.get_close_matches(name.lower(), names, n=1)]
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    if nearest and as_written(nearest[0]) != nearest[0]:
        hint += " Put a name with spaces or signs between backticks."
    raise InputError(f"There is no column {name!r}.{hint} The columns are {listing(table.columns)}.")


def is_elapsed(column: Column) -> bool:
    """Whether a column holds a frame's timedeltas or a workbook's durations."""
    return bool(column.head) and all(isinstance(cell, Elapsed) for cell in column.head)


def _each(column: Column, number: Callable[[Cell], float]) -> Floats:
    distinct, index = column.distinct
    return np.array([*map(number, distinct)], float)[index]


def _numbers(table: Table, column: Column, decimal: str | None) -> Floats | None:
    """A column's numbers, if it holds nothing else."""
    if numbers.are_floats(column.cells):
        return np.asarray(column.cells, float)
    if is_elapsed(column):
        return _each(column, lambda cell: cell.hours if isinstance(cell, Elapsed) else np.nan)
    if column.holds == "truths":
        return _each(column, number_of)
    if column.sort == "date":
        raise InputError(
            f"The covariate {column} holds dates. Give it as a number, such as days or years since some date."
        )
    words = column.holds == "text" or not all(map(numbers.is_number, dict.fromkeys(column.head)))
    if column.sort != "number" or (words and column.few):
        return None
    mark = decimal or table.grid.decimal or numbers.decimal_mark([column.cells], table.grid.separator, table.place)
    found = numbers.parse(column.cells, mark, table.place)
    return None if np.any(found.left < found.right) else found.left  # Ranges such as 20-29 are levels.


def covariate(table: Table, name: str, decimal: str | None, *, coded: bool = False) -> Covariate:
    """One column. A frame's own types count; in a file, a column of numbers is a number and any other a factor.

    If it is only used `coded` as a factor, numbers that are equal but typed differently stay apart.
    """
    column = find(table, name)
    if column.categories is not None:
        ranks = {level_of(cell): i for i, cell in reversed(list(enumerate(column.categories)))}
        return _levels(table, column, ranks.__getitem__)
    if (found := _numbers(table, column, decimal)) is None:
        return _levels(table, column)
    if coded and not numbers.are_floats(column.cells):
        distinct, index = column.distinct
        (each := np.full(len(distinct), np.nan))[index] = found
        typed = {level_of(cell): x for cell, x in zip(distinct, each.tolist(), strict=True) if x == x}
        if len(set(typed.values())) < len(typed):
            return _levels(table, column, lambda level: (typed.get(level, np.inf), str(level)))
    return found


def is_factor(values: Covariate) -> bool:
    """Whether a covariate has levels."""
    return hasattr(values, "categories")


def missing(values: Covariate) -> Bools:
    """Which rows have no value."""
    return values.codes < 0 if is_factor(values) else np.isnan(values)


def like_fitted(name: str, given: Any, levels: Sequence[Level] | None, place: Place) -> Covariate:
    """New values of a covariate, which has these `levels` if it is a factor."""
    import pandas as pd

    if not np.size(given):
        raise InputError(f"There are no values of {name!r}. Give at least one row.")
    column = frames.column_of(1, name, np.asarray(given).ravel())
    distinct, index = column.distinct
    refuse(np.array([x == "" or x != x for x in distinct])[index], place, lambda _: f"has no value of {name!r}.")
    if levels is not None:
        cells: Any = column.cells
        if column.holds == "truths" or is_elapsed(column):
            cells = _like_levels(column, levels)
        return pd.Categorical.from_codes(places(name, cells, levels, place), pd.Index(list(levels), object))
    if numbers.are_floats(column.cells):
        found = np.asarray(column.cells, float)
    else:
        found = _each(column, lambda cell: cell.hours if isinstance(cell, Elapsed) else number_of(cell))
    refuse(~np.isfinite(found), place, lambda i: f"has {name} = {level_of(column.cells[i])!r}, where a number belongs.")
    return found


def _like_levels(column: Column, levels: Sequence[Level]) -> list[object]:
    """Truth values or durations: as text where the levels are such text, and otherwise as numbers."""
    return [x if x in levels else x.hours if isinstance(x, Elapsed) else number_of(x) for x in column.cells]


def as_factor(values: Covariate) -> Categorical:
    """A covariate as a factor, without the levels that no row has."""
    if is_factor(values):
        return values.remove_unused_categories()
    distinct, index = np.unique(values, return_inverse=True)
    return _factor([*map(level_of, distinct.tolist())], index)
