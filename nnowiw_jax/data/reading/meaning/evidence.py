"""What a column's values say about it."""

import numpy as np

from ....numerics.types import Floats
from ..table import Column, Table
from . import names
from .doubts import Reading

OVERWHELMING = 3.0
"""Evidence is the common logarithm of a likelihood ratio."""


def is_whole(column: Column) -> bool:
    """Whether a column holds whole numbers, none negative, and nothing else."""
    return column.sort == "number" and bool(np.all(((x := column.rough) >= 0) & (x < np.inf) & (x == np.floor(x))))


def is_index(column: Column, table: Table) -> bool:
    """Whether a column only numbers the rows."""
    if column.indexes and not names.speaks_of_lifetimes(column.name) and len(column.distinct[0]) == len(table.lines):
        return True
    if not names.may_be_index(column.name) or not is_whole(column):
        return False
    values, first = column.rough[:1000], column is table.columns[0]
    counting = values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
    if not table.headed:  # 1, 2, 3 beside whole numbers could be times with their counts.
        return counting and first and not all(map(is_whole, table.columns[1:]))
    if names.key(column.name) in ("n", "number", "num"):
        return counting and first
    return counting or (first and len(set(values)) == len(values))


def is_calendar(column: Column) -> bool:
    """Whether a column's numbers could all be years, a spreadsheet's dates, or dates such as 20210105."""
    x = column.rough[~np.isnan(column.rough)]
    spans = ((1850, 2100), (29_000, 55_000), (19_000_101, 21_001_231))
    return x.size > 0 and any(low <= x.min() and x.max() <= high for low, high in spans)


def times(reading: Reading) -> Floats:
    """Roughly each row's lifetime; or when it was last seen, if the table has dates."""
    role = next(role for role in ("column", "end_date", "lower", "left") if role in reading.roles)
    return reading.roles[role].rough


def all_differ(*columns: Floats) -> bool:
    """Whether no two rows are alike, as in a table of counts."""
    rows = list(zip(*(x[:5000].tolist() for x in columns), strict=True))
    return len(set(rows)) == len(rows)


def marks_the_longest(column: Column, time: Floats) -> tuple[float, str]:
    """The evidence that one code marks the units which share the largest time, as survivors do; and that code."""
    (codes, index), top = column.codes, time == np.nanmax(time, initial=-np.inf)
    if (count := int(top.sum())) < 2 or top.all():
        return 0.0, ""
    code = int(np.bincount(index[top]).argmax())
    share, elsewhere = np.mean(index[top] == code), (np.sum(index[~top] == code) + 0.5) / (np.sum(~top) + 1)
    if share < 0.85 or elsewhere >= share:
        return 0.0, ""
    ratio = share * np.log10(share / elsewhere) + (1 - share) * np.log10(max(1 - share, 1e-9) / (1 - elsewhere))
    return float(count * ratio), codes[code]


def stays_below(column: Column, time: Floats) -> float:
    """The evidence that a column is below the lifetime in every row by more than chance, as an entry time is."""
    known = ~np.isnan(column.rough + time)
    x, time = column.rough[known][:5000], time[known][:5000]
    if not x.size or np.any((x < 0) | (x > time)) or np.mean(x == time) > 0.1 or np.mean(known) < 0.9:
        return 0.0
    by_chance = 1 - np.searchsorted(np.sort(time), x, "left") / len(x)
    return float(-np.log10(np.maximum(by_chance, 1e-9)).sum())
