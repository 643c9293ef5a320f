"""Long, clean text files, read by pandas.

The usual reader sees the file's first and last lines, and so settles the separator, the header and the
decimal mark. Whatever pandas might read otherwise than it does is left to the usual reader altogether.
"""

import io
import warnings
from collections.abc import Callable

import numpy as np

from ...errors import InputError
from . import numbers
from .grid import Cells, check_size
from .table import Column, Table

LONG = 500_000
"""Characters, below which importing pandas costs more than it saves."""
_HEAD, _TAIL = 60_000, 6_000
_SURE_DIGITS = 15
"""Before version 3.1, pandas' default conversion rounds correctly only up to so many digits."""


def _bulk(body: bytes, sample: Table, mark: str) -> list[Cells]:
    """Every column of the body; as numbers where the sample's are plain ones."""
    import pandas as pd

    plain = {c.number - 1: c.cells for c in sample.columns if all(numbers.is_plain(x, mark) for x in c.cells)}
    longest = max((sum(map(str.isdigit, str(x))) for cells in plain.values() for x in cells), default=0)
    names = range(len(sample.grid.rows[-1]))
    exact = longest > _SURE_DIGITS and tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
        frame = pd.read_csv(
            io.BytesIO(body),
            sep=sample.grid.separator or "\x1f",
            names=names,
            dtype={i: float if i in plain else object for i in names},
            decimal=mark,
            keep_default_na=False,
            na_values={i: ["", "NA"] for i in plain},
            skipinitialspace=True,
            **({"float_precision": "round_trip"} if exact else {}),
        )
    columns: list[Cells] = []
    for i in names:
        if i in plain:
            columns.append(frame[i].to_numpy())
        else:
            index, distinct = pd.factorize(frame[i].to_numpy())
            columns.append(np.array([*map(str.strip, distinct), ""], object)[index])
    return columns


def _mark_is_sure(cells: Cells, sample: Column) -> bool:
    """Whether a column's numbers could not be others, such as 1234 for 1.234."""
    if not isinstance(cells, np.ndarray) or cells.dtype == object or numbers.shown_mark([sample.cells]):
        return True
    return not np.any(cells % 1 > 0) and not any("." in str(x) or "," in str(x) for x in sample.cells)


def table_of(text: str, usual: Callable[[str], Table], decimal: str | None) -> Table | None:
    """The table that `usual` would find in the text, or None if only it can tell."""
    text = text.rstrip("\n")
    if len(text) < LONG or any(
        sign[0] in text and sign in text for sign in ("#", "---", "===", "___", "```", "\x1f", "@")
    ):
        return None
    abridged = text[: text.rfind("\n", 0, _HEAD) + 1] + text[text.find("\n", -_TAIL) + 1 :]
    try:
        sample = usual(abridged)
        first, last, grid = sample.lines[0], abridged.count("\n") + 1, sample.grid
        if grid.separator in (" ", "list") or sample.lines != list(range(first, last + 1)) or last < first + 100:
            return None
        body = text[sum(len(line) + 1 for line in abridged.split("\n")[: first - 1]) :].encode()
        rows = np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")) + 1
        mark = decimal or numbers.shown_mark([column.cells for column in sample.columns]) or "."
    except (InputError, IndexError, UnicodeError):
        return None
    check_size(int(rows), len(sample.columns))
    if len(sample.columns) != len(grid.rows[-1]):
        return None
    try:
        columns = _bulk(body, sample, mark)
    except (ValueError, Warning):
        return None
    blank = np.ones(len(columns[0]), bool)
    for cells, own in zip(map(np.asarray, columns), sample.columns, strict=True):
        blank[blank] = cells[blank] == "" if cells.dtype == object else np.isnan(cells[blank])
        if (cells.dtype != object and np.isinf(cells).any()) or not (decimal or _mark_is_sure(cells, own)):
            return None
    if len(blank) != rows or blank.any():
        return None
    grid.decimal = mark if any(np.asarray(cells).dtype != object for cells in columns) else ""
    found = [Column(own.number, own.name, cells) for own, cells in zip(sample.columns, columns, strict=True)]
    return Table(found, range(first, first + rows), sample.headed, grid)
