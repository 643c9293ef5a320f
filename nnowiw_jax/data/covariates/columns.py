"""A table's columns as covariates: numbers, or factors with their levels in order."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...numerics.types import Bools
from ..arrays import Place, refuse
from ..reading import numbers
from ..reading.frames import is_frame
from ..reading.grid import Level, level_of
from ..reading.table import Column, Table, listing

if TYPE_CHECKING:
    from pandas import Categorical

Covariate = Any
"""An array of floats with NaN for what is missing, or a pandas `Categorical`."""


def _factor(values: Any) -> Categorical:
    import pandas as pd

    if not isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        cells = values if isinstance(values, np.ndarray) else np.array(list(values), object)
        codes, distinct = pd.factorize(cells)
        own = [None if numbers.is_missing(x) and str(x).lower() != "none" else x for x in map(level_of, distinct)]
        levels = sorted({x for x in own if x is not None}, key=lambda x: (isinstance(x, str), x))
        places: dict[Level | None, int] = {level: i for i, level in enumerate(levels)}
        return pd.Categorical.from_codes(
            np.array([*(places.get(x, -1) for x in own), -1])[codes], pd.Index(levels, object)
        )
    own = pd.Categorical(values)
    return pd.Categorical.from_codes(own.codes, pd.Index([*map(level_of, own.categories)], object))


def find(table: Table, name: str) -> Column:
    """The column with exactly this name."""
    if len(found := [column for column in table.columns if column.name == name]) == 1:
        return found[0]
    if found:
        raise InputError(f"Several columns are called {name!r}. Give each a name of its own.")
    names = {column.name.lower(): column.name for column in table.columns}
    nearest = [names[x] for x in difflib.get_close_matches(name.lower(), names, n=1)]
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    hint += " Put a name with spaces or signs between backticks." * any(not x.isidentifier() for x in nearest)
    raise InputError(f"There is no column {name!r}.{hint} The columns are {listing(table.columns)}.")


def covariate(table: Table, name: str, source: Any, decimal: str | None) -> Covariate:
    """One column. A frame's own types count; in a file, a column of numbers is a number and any other a factor."""
    column = find(table, name)
    if is_frame(source):
        own = source[
            next(key for key in (source if isinstance(source, Mapping) else source.columns) if str(key) == name)
        ]
        kind = str(getattr(own, "dtype", "")).lower()
        if kind.startswith(("categor", "enum")):
            return _factor(own if kind == "category" else own.to_pandas() if kind.startswith("enum") else column.cells)
        if not numbers.are_floats(column.cells) and all(isinstance(x, float) for x in column.head):
            return numbers.parse(column.cells, ".", table.place).left
        if (
            not numbers.are_floats(column.cells)
            and set(column.head) <= {"True", "False"}
            and not isinstance(next(iter(own)), str)
        ):
            return np.array([{"True": 1.0, "False": 0.0}.get(str(x), np.nan) for x in column.cells])
    if numbers.are_floats(column.cells):
        return np.asarray(column.cells, float)
    if column.sort == "date":
        raise InputError(
            f"The covariate {column} holds dates. Give it as a number, such as days or years since some date."
        )
    words = [x for x in dict.fromkeys(column.head) if not numbers.is_number(x)]
    if column.sort != "number" or (words and column.few) or (is_frame(source) and column.few):
        return _factor(column.cells)
    grid = table.grid
    found = numbers.parse(
        column.cells,
        decimal or grid.decimal or numbers.decimal_mark([column.cells], grid.separator, table.place),
        table.place,
    )
    if np.any(found.left < found.right):  # Ranges such as 20-29 are levels.
        return _factor(column.cells)
    return found.left


def is_factor(values: Covariate) -> bool:
    """Whether a covariate has levels."""
    return hasattr(values, "categories")


def missing(values: Covariate) -> Bools:
    """Which rows have no value."""
    return values.codes < 0 if is_factor(values) else np.isnan(values)


def like_fitted(name: str, given: Any, levels: Sequence[Level] | None, place: Place) -> Covariate:
    """New values of a covariate, which has these `levels` if it is a factor."""
    import pandas as pd

    def complain(bad: Any, said: Callable[[int], str]) -> None:
        refuse(np.asarray(bad), place, said)

    cells = np.asarray(given).ravel()
    complain(pd.isna(cells), lambda _: f"has no value of {name!r}.")
    if levels is None:
        found = np.asarray(pd.to_numeric(cells, errors="coerce"), float)
        complain(~np.isfinite(found), lambda i: f"has {name} = {level_of(cells[i])!r}, where a number belongs.")
        return found
    places = {str(level): i for i, level in enumerate(levels)}
    codes, distinct = pd.factorize(cells)
    codes = np.array([places.get(str(level_of(x)), -1) for x in distinct])[codes]
    known = ", ".join(map(repr, levels[:20])) + ", …" * (len(levels) > 20)
    complain(
        codes < 0,
        lambda i: f"has {name} = {level_of(cells[i])!r}, a level that the fit has not seen. It knows {known}.",
    )
    return pd.Categorical.from_codes(codes, pd.Index(list(levels), object))


def as_factor(values: Covariate) -> Categorical:
    """A covariate as a factor, without the levels that no row has."""
    return (values if is_factor(values) else _factor(values)).remove_unused_categories()
