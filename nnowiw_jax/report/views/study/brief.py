"""A study for a terminal: one table, of a screen at most, for each question that it asks."""

from collections.abc import Sequence

import numpy as np

from ....results import Record
from ....simulation.study import Study
from ...document import MISSING, Table, number
from .estimators import runaway_footnote, starred
from .questions import points
from .rows import HEADERS, Show, distinct_intervals, grouped, labelled, level_of, values_of, with_error

_MOST_ROWS, _MOST_SIZES = 32, 4
_SETTINGS = ("scenario", "plan", "endpoint")


def _sizes(rows: Sequence[Record], most: int) -> list[int]:
    """So many of their sizes, from the least to the greatest."""
    sizes = sorted({row["size"] for row in rows})
    return [sizes[i] for i in np.unique(np.linspace(0, len(sizes) - 1, most).round().astype(int))]


def _pivoted(
    caption: str, rows: Sequence[Record], keys: Sequence[str], show: Show, footnote: str = "", across: str = "size",
    sizes: int = _MOST_SIZES,
) -> Table:  # fmt: skip
    """A column for each value of `across`. The first of the `keys` labels the rows, as do any others that vary."""
    kept = _sizes(rows, sizes)
    shown = [row for row in rows if row["size"] in kept]
    labels = [key for key in (*_SETTINGS, *keys) if key in (keys[0], "size") or len(values_of(rows, key)) > 1]
    columns, body = kept if across == "size" else values_of(shown, across), []
    for group in grouped(shown, *labels):
        cells = {row[across]: show(row) for row in group}
        body.append([*(str(group[0][key] or MISSING) for key in labels), *(cells.get(x, "") for x in columns)])
    if len(shown) < len(rows) or len(body) > _MOST_ROWS:
        footnote += " This is only a part: --full and every file format have the rest."
    header = [HEADERS.get(key, key.capitalize()) for key in labels]
    header += [f"n = {x:,}" if across == "size" else str(x) for x in columns]
    return Table(caption, header, body[:_MOST_ROWS], len(labels), footnote.strip())


def _estimates(rows: Sequence[Record]) -> Table:
    show = starred(lambda row: f"{number(row['bias'], 3)} ({number(row['rmse'], 3)})")
    return _pivoted("Bias (RMSE)", rows, ["parameter", "fitted", "method"], show, runaway_footnote(rows))


def _intervals(rows: Sequence[Record], level: float) -> Table:
    average = "median" if any(row["mean_length"] == np.inf for row in rows) else "mean"

    def show(row: Record) -> str:
        return f"{points(row['coverage'])} ({number(row[f'{average}_length'], 3)})" + ("†" if row["missing"] else "")

    kinds, keys = values_of(rows, "interval"), ["parameter", "fitted", "method"]
    caption = (
        f"Coverage of {100 * level:g}% {f'{kinds[0]} ' if len(kinds) == 1 else ''}intervals, in % ({average} length)"
    )
    errors = [row["coverage_se"] for row in rows if row["coverage_se"] >= 0]
    footnote = f"The Monte Carlo error of a coverage is {points(max(errors))} at most." if errors else ""
    footnote += " † Some intervals are missing." if any(row["missing"] for row in rows) else ""
    if len(grouped(rows, *_SETTINGS, *keys, "interval")) <= _MOST_ROWS or len(kinds) == 1:
        return _pivoted(caption, rows, [*keys, "interval"], show, footnote)
    return _pivoted(caption, rows, [*keys, "size"], show, footnote, "interval", 2)


def _selected(row: Record) -> str:
    return f"{points(row['aic'])} ({points(row['bic'])})"


def tables(study: Study) -> list[Table]:
    """The estimates, and then each question that has been asked."""
    found = [_estimates(labelled(study, study.rows))] if study.rows else []
    if study.intervals:
        found.append(_intervals(labelled(study, distinct_intervals(study)), level_of(study)))
    if study.figures:
        caption = f"Results of {study.settings['analysis']}: the mean (its Monte Carlo error)"
        found.append(_pivoted(caption, labelled(study, study.figures), ["name"], with_error("mean", "se")))
    if study.selection:
        caption = "How often each family has the least AIC (BIC), in %"
        found.append(_pivoted(caption, labelled(study, study.selection), ["fitted", "method"], _selected))
    if study.cells and not study.rows:
        caption, show = "The largest error of the fitted cdf: the mean (its Monte Carlo error)", with_error("cdf_error")
        found.append(_pivoted(caption, labelled(study, study.cells), ["fitted", "method"], show))
    return found
