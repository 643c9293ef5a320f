"""`read`: from a file to a Sample."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InputError, choice, whole_number
from ...numerics.types import Floats
from ..arrays import refuse
from ..sample import Sample, changed, checked
from . import delimited, events, numbers, roles, source, workbook
from .grid import Grid, option
from .table import Column, Table, tabulate

Choice = str | int | None
Text = str | None


def read(
    path: source.Source,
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
    failure: str | float | None = None,
    sheet: Choice = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    layout: str | None = None,
    skip: int = 0,
    missing: str = "refuse",
) -> Sample:
    """The sample in a CSV, TSV, pasted text or Excel file. Its `notes` say what was decided.

    Columns with usual names are found by themselves. Otherwise give each by its name, or its number
    from 1; "none" says that there is no such column.

    Args:
        path: A file's name, "-" for standard input, or an open file.
        column: The lifetimes, or a pair of columns of their bounds.
        lower: The lower bounds of interval data.
        upper: Their upper bounds.
        left: The left censoring bounds; an empty cell is an open end.
        right: The right censoring bounds.
        event: The column in which 1 is a failure.
        censored: The column in which 1 is a censored unit.
        weight: The counts.
        entry: The entry times, for left truncation.
        failure: The code of a failure in the column of statuses.
        sheet: A workbook's sheet, by name or by number from 1.
        separator: One character, "tab" or "space".
        decimal: The decimal mark, "." or ",".
        encoding: Such as "utf-8" or "cp1252".
        layout: "table", or "list" for running text.
        skip: How many lines to pass over first.
        missing: "refuse", or "drop" to leave out rows that have no lifetime.
    """
    given = {"column": column, "lower": lower, "upper": upper, "left": left, "right": right}
    given |= {"event": event, "censored": censored, "weight": weight, "entry": entry}
    chosen = {
        role: False if str(wanted).lower() == "none" and wanted is not None else wanted
        for role, wanted in given.items()
    }
    drop = choice("value of missing", missing, ("refuse", "drop")) == "drop"
    grid, name = _grid(
        path, sheet, encoding, separator, decimal, layout and choice("layout", layout, ("table", "list")), skip
    )
    with _in_file(name):
        table = tabulate(grid, functools.partial(roles.names_lifetimes, chosen=chosen))
        sample = _sample(table, roles.assign(table, chosen), decimal, failure, drop)
    return changed(sample, name=name, notes=(*grid.notes, *sample.notes))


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
    grid, name = _grid(path, sheet, encoding, separator, decimal, "table", skip)
    with _in_file(name):
        table = tabulate(grid, functools.partial(roles.names_lifetimes, chosen=dict(enumerate(columns))))  # type: ignore[arg-type]
        found = [roles.find(table, wanted) for wanted in columns] or roles.measured(table)
        mark = decimal or numbers.decimal_mark([column.cells for column in found], grid.separator, table.place)
        return [changed(_sample(table, {"column": column}, mark, None, False), name=name) for column in found]


@contextlib.contextmanager
def _in_file(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In {name}, {str(error)[0].lower()}{str(error)[1:]}") from None


def _grid(
    path: source.Source, sheet: Choice, encoding: Text, separator: Text, decimal: Text, layout: Text, skip: int
) -> tuple[Grid, str]:
    skip = whole_number("skip", skip, 0)
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is '.' or ',', not {decimal!r}.")
    raw, name = source.content(path)
    if not workbook.is_workbook(raw):
        if sheet is not None:
            raise InputError(f"{name} is text, not a workbook, so it has no sheet {sheet!r}.")
        return delimited.text_grid(source.decoded(raw, encoding), separator, decimal, layout, skip), name
    grid = workbook.sheet_grid(raw, sheet)  # type: ignore[arg-type]
    rows = [(line, row) for line, row in zip(grid.lines, grid.rows, strict=True) if line > skip]
    if layout == "list":
        rows = [(line, [cell]) for line, row in rows for cell in row if cell != ""]
    grid.lines, grid.rows = [line for line, _ in rows], [row for _, row in rows]
    return grid, name


def _numbers(table: Table, column: Column, mark: str) -> Floats:
    found = numbers.parse(column.cells, mark, table.place)
    refuse(
        found.left < found.right,
        table.place,
        lambda i: f"has {column.cells[i]!r} in {column}, where one number belongs.",
    )
    return found.left


def _lifetimes(table: Table, found: roles.Roles, mark: str, failure: str | float | None) -> tuple[str, Floats, Floats]:
    """The kind of the data, and each row's bounds; both NaN where the row has no lifetime."""
    if "column" not in found:
        sides = ("left", "right") if "left" in found else ("lower", "upper")
        low, high = (_numbers(table, found[side], mark) for side in sides)
        open_ends = np.isfinite(low) != np.isfinite(high)
        refuse((low == np.inf) | (high == -np.inf), table.place, lambda _: "has an infinite bound on the wrong side.")
        if "lower" in found and open_ends.any():
            table.grid.notes.append(
                f"{table.place(int(open_ends.argmax()))} has an open end, so these are censoring bounds"
            )
        return "censored" if "left" in found or open_ends.any() else "interval", low, high
    low, high, marked = numbers.parse(found["column"].cells, mark, table.place)
    refuse(
        np.isinf(low) & (low == high),
        table.place,
        lambda _: "is infinite. For a unit still running at 500, write 500+.",
    )
    for role in found.keys() & {"event", "censored"}:
        failed = events.failures(table, found[role], role, failure)
        refuse(
            (low < high) & (np.isinf(high) == failed),
            table.place,
            lambda i: f"has {found['column'].cells[i]!r}, which disagrees with its status.",
        )
        return "censored", low, np.where(failed | np.isnan(low), high, np.inf)
    return "censored" if marked else "interval" if np.any((low < high) | (low > high)) else "exact", low, high


def _sample(table: Table, found: roles.Roles, decimal: str | None, failure: str | float | None, drop: bool) -> Sample:
    if failure is not None and not found.keys() & {"event", "censored"}:
        raise InputError(f"There is no column of statuses for the code {failure!r}. Name one with {option('event')}.")
    numeric = [column for role, column in found.items() if role not in ("event", "censored")]
    mark = decimal or numbers.decimal_mark([column.cells for column in numeric], table.grid.separator, table.place)
    kind, low, high = _lifetimes(table, found, mark, failure)
    absent = np.isnan(low) & np.isnan(high)
    if not drop:
        refuse(
            absent,
            table.place,
            lambda _: f"has a missing value (NaN). Fill it in, or give {option('missing')} as 'drop'.",
        )
    rows = np.flatnonzero(~absent)
    weights, entry = (
        _numbers(table, found[role], mark)[rows] if role in found else None for role in ("weight", "entry")
    )

    def place(index: int) -> str:
        return table.place(int(rows[index]))

    if entry is not None:
        refuse(
            ~(entry >= 0),
            place,
            lambda _: "has a missing or negative entry time. Write 0 for a unit seen from the start.",
        )
    notes = table.grid.notes
    if table.headed:
        notes.insert(
            0,
            f"column{'s' * (len(found) > 1)} "
            f"{', '.join(str(c) for c in sorted(found.values(), key=lambda c: c.number))}",
        )
    notes += ["decimal commas"] * (mark == ",") + [f"dropped {absent.sum()} with no value"] * bool(absent.any())
    window = None if entry is None else (entry, None)
    sample = checked(Sample.__new__(Sample), kind, low[rows], high[rows], weights, window, place)
    name = found["column"].name if "column" in found else ""
    return changed(sample, label=re.sub(r"\s+", " ", name))
