"""Long, clean text files, read by pandas.

The usual reader sees the file's first and last lines, and so settles the separator, the header and the
decimal mark. Whatever pandas might read otherwise than it does is left to the usual reader altogether.
"""

import io
import re
import warnings
from collections.abc import Callable, Collection

import numpy as np

from ...errors import InputError
from ...numerics.types import Floats
from . import numbers
from .grid import MAX_CELLS, MAX_ROWS, check_size
from .table import Column, Table, is_among

LONG = 500_000
"""Characters, below which importing pandas costs more than it saves."""
_HEAD, _TAIL = 150, 30
"""The lines that the usual reader sees."""
_REACH = 200_000
_ENDS = 20_000
"""Characters at each end that hold the titles, the header and the footnotes."""
_ROW = re.compile(r"\n[^\w\n#]*+\w")
_SURE_DIGITS = 15
"""Before version 3.1, pandas' default conversion rounds correctly only up to so many digits."""


def _bulk(body: io.BytesIO, sample: Table, mark: str, verbatim: Collection[str | int]) -> list[Column]:
    """Every column of the body; as numbers where the sample's are plain ones, but for the `verbatim` ones."""
    import pandas as pd

    labels = [c.number - 1 for c in sample.columns if is_among(verbatim, c.number, c.name)]
    plain = {c.number - 1: c.cells for c in sample.columns if all(numbers.is_plain(x, mark) for x in c.cells)}
    plain = {i: cells for i, cells in plain.items() if i not in labels}
    longest = max((sum(map(str.isdigit, str(x))) for cells in plain.values() for x in cells), default=0)
    names = range(len(sample.grid.rows[-1]))
    exact = longest > _SURE_DIGITS and tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
        frame = pd.read_csv(
            body,
            sep=sample.grid.separator or "\x1f",
            names=names,
            dtype={i: float if i in plain else "category" for i in names} | dict.fromkeys(labels, object),
            decimal=mark,
            keep_default_na=False,
            na_values={i: ["", "NA"] for i in plain},
            skipinitialspace=True,
            **({"float_precision": "round_trip"} if exact else {}),
        )
    for i in labels:  # Read as categories, they could have become numbers.
        frame[i] = pd.Categorical.from_codes(*pd.factorize(frame[i]))
    return [
        Column(own.number, own.name, frame[i].to_numpy())
        if i in plain
        else Column.coded(
            own.number, own.name, [*map(str.strip, frame[i].cat.categories)], frame[i].cat.codes.to_numpy()
        )
        for i, own in enumerate(sample.columns)
    ]


def _mark_is_sure(cells: Floats, sample: Column) -> bool:
    """Whether a column's numbers could not be others, such as 1234 for 1.234."""
    if numbers.shown_mark([sample.cells]):
        return True
    return not np.any(cells > np.floor(cells)) and not any("." in str(x) or "," in str(x) for x in sample.cells)


def check_ahead(text: str, usual: Callable[[str], Table]) -> None:
    """Refuse a table that is past the limits, before its rows fill the memory. Its ends show what is a row."""
    breaks = text.count("\n")
    if len(text) < LONG or (breaks < MAX_ROWS and len(text) < MAX_CELLS):
        return
    begin, end = text.rfind("\n", 0, _ENDS), text.find("\n", len(text) - _ENDS)
    try:
        ends = usual(text[:begin] + text[end:]) if min(begin, end) > 0 else None
    except InputError:
        return
    if ends and ends.grid.separator != "list" and breaks >= min(MAX_ROWS, MAX_CELLS // len(ends.columns)):
        between = sum(1 for _ in _ROW.finditer(text, begin, end))
        check_size(len(ends.lines) + between, len(ends.columns))


def table_of(
    text: str,
    raw: bytes | str,
    usual: Callable[[str], Table],
    decimal: str | None,
    verbatim: Collection[str | int] = (),
) -> Table | None:
    """The table that `usual` would find in the text, or None if only it can tell. `raw` is what it was decoded from."""
    if len(text) < LONG or any(
        sign[0] in text and sign in text for sign in ("#", "---", "===", "___", "```", "\x1f", "@")
    ):
        return None
    head, tail = text[:_REACH].split("\n")[:-1][:_HEAD], text[-_REACH:].rstrip("\n").split("\n")[1:][-_TAIL:]
    try:
        sample = usual("\n".join(head + tail))
        first, grid = sample.lines[0], sample.grid
        raw = (
            raw
            if isinstance(raw, bytes) and len(raw) == len(text) and text.isascii() and b"\r" not in raw
            else text.encode()
        )
    except (InputError, IndexError, UnicodeError):
        return None
    whole = sample.lines == list(range(first, len(head) + len(tail) + 1)) and len(sample.columns) == len(grid.rows[-1])
    if not whole or grid.separator in (" ", "list") or first + 20 > len(head):
        return None
    (body := io.BytesIO(raw)).seek(sum(len(line.encode()) + 1 for line in head[: first - 1]))
    rest, trailing = (
        np.frombuffer(raw, np.uint8, offset=body.tell()),
        len(raw[-_REACH:]) - len(raw[-_REACH:].rstrip(b"\n")),
    )
    rows = (
        sum(int(np.count_nonzero(rest[i : i + _REACH] == ord("\n"))) for i in range(0, len(rest), _REACH))
        + 1
        - trailing
    )
    mark = decimal or numbers.shown_mark([column.cells for column in sample.columns]) or "."
    try:
        check_size(rows, len(sample.columns))
        columns = _bulk(body, sample, mark, verbatim)
    except (ValueError, Warning):  # Among these is a size beyond the limit, since the lines may be blank ones.
        return None
    blank = np.arange(len(columns[0].cells))
    for column, own in zip(columns, sample.columns, strict=True):
        cells, floats = np.asarray(column.cells), numbers.are_floats(column.cells)
        blank = blank[np.isnan(cells[blank]) if floats else cells[blank] == ""]
        if floats and (np.isinf(cells).any() or not (decimal or _mark_is_sure(cells, own))):
            return None
    if len(columns[0].cells) != rows or blank.size:
        return None
    grid.decimal = mark if any(numbers.are_floats(column.cells) for column in columns) else ""
    return Table(columns, range(first, first + rows), sample.headed, grid)
