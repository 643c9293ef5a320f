"""`read`: from a file to a Sample."""

import contextlib
import dataclasses
import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError, ReadingWarning, choice, whole_number
from ...numerics.types import Ints
from ..sample import Sample, cautions_of, changed, origin_of
from . import dates, delimited, formats, frames, numbers, quick, source
from .binary import stored, workbook
from .grid import Grid, option
from .meaning import roles
from .meaning.asking import settled
from .meaning.building import sample_of
from .meaning.doubts import ROLES, Reading
from .table import Column, Table, tabulate

Choice = str | int | None
Text = str | None
Source = source.Source | frames.Frame | Mapping[str, object]
_SAID_HERE = {
    "weights": "Name the column of counts as weight='count'. For sampling weights in a regression, add robust=True.",
    "dist": "Name the distribution as family='weibull'.",
    "strata": "For a spread of its own in each stratum of a regression, give parameters={'shape': 'C(stratum)'}.",
    "subset": "Select the rows of the frame first.",
}
"""What to give for the arguments of R's survreg."""


def read(
    path: Source,
    column: Choice | Sequence[str | int] = None,
    *,
    lower: Choice = None,
    upper: Choice = None,
    left: Choice = None,
    right: Choice = None,
    event: Choice = None,
    censored: Choice = None,
    weight: Choice = None,
    entry: Choice = None,
    start_date: Choice = None,
    end_date: Choice = None,
    date_order: str | None = None,
    failure: str | float | Sequence[str | float] | None = None,
    sheet: Choice = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    layout: str | None = None,
    skip: int = 0,
    missing: str = "refuse",
) -> Sample:
    """The sample in a file, a frame or a dict. Its `notes` say what was decided.

    Each column is judged by its name and its values. A doubt raises an `InputError` with the options
    that settle it, or a `ReadingWarning` if it is slight. Give a column by its name, or its number
    from 1; "none" says that there is no such column.

    Args:
        path: A file's name, "-" for standard input, an open file, a pandas or Polars frame, or a dict.
        column: The lifetimes, or a pair of columns of their bounds.
        lower: The lower bounds of interval data.
        upper: Their upper bounds.
        left: The left censoring bounds; an empty cell is an open end.
        right: The right censoring bounds.
        event: The column in which 1 is a failure.
        censored: The column in which 1 is a censored unit. With `event` too, the two hold the counts
            of failures and of survivors; or their times, if `column` is "none".
        weight: The counts.
        entry: The entry times, for left truncation.
        start_date: The dates on which the units started. Lifetimes are then in days.
        end_date: The dates on which they failed or were last seen.
        date_order: "dmy", "mdy" or "ymd", where the dates do not show it.
        failure: The code of a failure in the column of statuses, or a list of them.
        sheet: A workbook's sheet, by name or by number from 1; or a file in a zip archive.
        separator: One character, "tab" or "space".
        decimal: The decimal mark, "." or ",".
        encoding: Such as "utf-8" or "cp1252".
        layout: "table", or "list" for running text.
        skip: How many lines to pass over first.
        missing: "refuse", or "drop" to leave out rows that have no lifetime or no status.
    """
    options: dict[str, Any] = {"column": column, "lower": lower, "upper": upper, "left": left, "right": right}
    options |= {"start_date": start_date, "end_date": end_date, "event": event, "censored": censored}
    options |= {"weight": weight, "entry": entry, "date_order": date_order, "failure": failure, "missing": missing}
    options |= {"sheet": sheet, "separator": separator, "decimal": decimal, "encoding": encoding}
    with opened_by(path, options | {"layout": layout, "skip": skip}) as (_, sample_in):
        pass
    return sample_in(())[0]


@contextlib.contextmanager
def opened_by(
    path: Source, given: Mapping[str, Any], verbatim: Collection[str | int] = (), named: Collection[str] = ()
) -> Iterator[tuple[Table, Callable[..., tuple[Sample, Ints]]]]:
    """The table in a source, for the options of `read`. Errors within the block get the file's name.

    With it comes a function from the columns to set aside to the sample, and the table's row for each of its rows.
    Its keywords replace options that say what the columns mean.
    The `verbatim` columns keep their cells as they are written, so that 1.1 and 1.10 differ. The `named` ones are
    known to be in the header.
    """
    defaults = {name: p.default for name, p in list(inspect.signature(read).parameters.items())[1:]}
    for key in given:
        if key in _SAID_HERE:
            raise InputError(f"There is no option {key!r}. {_SAID_HERE[key]}")
        choice("option", key, defaults)
    own = defaults | dict(given)
    options = {role: own[role] for role in ROLES}
    opening = (own[key] for key in ("sheet", "encoding", "separator", "decimal", "layout", "skip"))
    table, name = _opened(path, [*options.values(), *named], *opening, verbatim=verbatim)  # type: ignore[misc]

    advice = ""
    if table.grid.separator == "list" and not own["layout"] and table.lines[0] < table.lines[-1]:
        advice = f" The text was read as one list of values. If it has columns, give {option('layout')} as 'table'."

    def sample_in(aside: Sequence[Column], **settled_here: object) -> tuple[Sample, Ints]:
        with _in_file(name, advice):
            drop = choice("value of missing", own["missing"], ("refuse", "drop")) == "drop"
            order = own["date_order"] and choice("date order", own["date_order"], dates.ORDERS)
            rest = {"failure": own["failure"], "date_order": order, "decimal": own["decimal"]}
            sample, doubts = settled(
                dataclasses.replace(table, aside=aside),
                {**options, **rest, "missing": "drop" if drop else None, **settled_here},
            )
        return warned(changed(sample, name=name), [*table.grid.warnings, *doubts]), origin_of(sample)

    with _in_file(name, advice):
        yield table, sample_in


def warned(sample: Sample, doubts: Sequence[str]) -> Sample:
    """The sample with these doubts among its cautions, once each has been given as a warning."""
    for doubt in doubts:
        warnings.warn(f"In {sample.name}: {doubt}", ReadingWarning, stacklevel=_outside())
    return changed(sample, _cautions=(*cautions_of(sample), *doubts))


def _outside() -> int:
    """The stack level of the user's own call, so that Python shows a warning again for each such call."""
    frame, level, package = sys._getframe(1), 1, str(Path(__file__).parents[2])  # noqa: SLF001  (the documented way)
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    return level


def read_columns(
    path: source.Source,
    columns: Sequence[str],
    *,
    sheet: Choice = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
) -> list[Sample]:
    """Several columns of a table, each as a sample; by default all that hold numbers, but for an index."""
    table, name = _opened(path, columns, sheet, encoding, separator, decimal, "table", skip)
    with _in_file(name):
        found, grid = [roles.find(table, wanted) for wanted in columns] or roles.measured(table), table.grid
        mark = decimal or grid.decimal or numbers.decimal_mark([c.cells for c in found], grid.separator, table.place)
        readings = [Reading(table, {"decimal": mark}, {"column": column}, []) for column in found]
        return [changed(sample_of(reading)[0], name=name) for reading in readings]


@contextlib.contextmanager
def _in_file(name: str, advice: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In {name}, {str(error)[0].lower()}{str(error)[1:]}{advice}") from None


def _opened(
    path: Source, names: Collection[object], sheet: Choice, encoding: Text, separator: Text, decimal: Text,
    layout: Text, skip: int, verbatim: Collection[str | int] = (),
) -> tuple[Table, str]:  # fmt: skip
    """The table in a source, and the source's name."""
    skip, layout = whole_number("skip", skip, 0), layout and choice("layout", layout, ("table", "list"))
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is '.' or ',', not {decimal!r}.")
    if frames.is_frame(path):
        return frames.table_of(path, verbatim), "data"
    raw, name = source.content(path)  # type: ignore[arg-type]

    def table_in(grid: Grid) -> Table:
        with _in_file(name):
            return tabulate(grid, functools.partial(roles.names_lifetimes, given=names))

    def usual(text: str) -> Table:
        return table_in(delimited.text_grid(text, separator, decimal, layout, skip))

    if isinstance(raw, bytes):
        raw, sheet = formats.unpacked(raw, sheet)
        if workbook.is_workbook(raw):
            return table_in(_part(workbook.sheet_grid(raw, sheet), layout, skip)), name
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}.")
    if isinstance(raw, bytes) and (table := stored.table_of(raw, verbatim)):
        return table, name
    text = source.decoded(raw, encoding)
    quick.check_ahead(text, usual)
    return quick.table_of(text, raw, usual, decimal, verbatim) or usual(text), name


def _part(grid: Grid, layout: Text, skip: int) -> Grid:
    """A sheet without its first rows, and as one column if it is a list."""
    rows = [(line, row) for line, row in zip(grid.lines, grid.rows, strict=True) if line > skip]
    if layout == "list":
        rows = [(line, [cell]) for line, row in rows for cell in row if cell != ""]
    grid.lines, grid.rows = [line for line, _ in rows], [row for _, row in rows]
    return grid
