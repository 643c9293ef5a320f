"""The tables of a study."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from ..estimation.status import STATUSES
from ..simulation.study import Study
from .contents import PAIRING, document
from .document import Document, Table, number, percent

Row = dict[str, Any]


def grouped(rows: Sequence[Row], *keys: str) -> list[list[Row]]:
    """Rows that agree in `keys`, ordered by each key as the study first met its values."""
    order = {key: list(dict.fromkeys(row[key] for row in rows)) for key in keys}

    def place(row: Row) -> list[int]:
        return [order[key].index(row[key]) for key in keys]

    return [list(group) for _, group in itertools.groupby(sorted(rows, key=place), key=place)]


def _paired(rows: Sequence[Row], show: Callable[[Row], str]) -> str:
    return f"[{', '.join(map(show, rows))}]" if len(rows) == 2 else show(rows[0])


def _figure(key: str, flagged: bool = False) -> Callable[[Row], str]:
    return lambda row: number(row[key], 3) + ("*" if flagged and row["dominated"] else "")


def _breaks(rows: Sequence[Sequence[str]], columns: int = 1) -> list[int]:
    return [i for i in range(1, len(rows)) if rows[i][:columns] != rows[i - 1][:columns]]


def _runaway_footnote(rows: Sequence[Row]) -> str:
    return " * A few runaway fits dominate this figure." if any(row["dominated"] for row in rows) else ""


def _compact(rows: Sequence[Row], where: str) -> list[Table]:
    """A table for each parameter, with both endpoints side by side."""
    shown = {"Median": _figure("median"), "Bias": _figure("bias"), "RMSE": _figure("rmse", True)}
    tables = []
    for own in grouped(rows, "parameter"):
        groups = grouped(own, "size", "method")
        body = [[str(g[0]["size"]), g[0]["method"], *(_paired(g, show) for show in shown.values())] for g in groups]
        truth = _paired(groups[0], lambda row: f"{row['truth']:g}")
        tables.append(
            Table(
                f"{own[0]['parameter']} = {truth}{where}",
                ["Size", "Method", *shown],
                body,
                2,
                _runaway_footnote(own).strip(),
            )
        )
    return tables


def _complete(rows: Sequence[Row], where: str) -> list[Table]:
    """A table for each parameter and endpoint, with every figure and its Monte Carlo error."""

    def with_error(key: str) -> Callable[[Row], str]:
        return lambda row: (
            f"{number(row[key], 3)} ({number(row[f'{key}_se'], 2)})"
            + ("*" if key == "rmse" and row["dominated"] else "")
        )

    shown = {
        "Mean": _figure("mean"),
        "Bias (s.e.)": with_error("bias"),
        "MSE (s.e.)": with_error("mse"),
        "RMSE (s.e.)": with_error("rmse"),
        "Median": _figure("median"),
        "MAD": _figure("mad"),
        "Coverage": lambda row: percent(row["coverage"]),
    }
    tables = []
    for own in grouped(rows, "parameter", "endpoint"):
        first = own[0]
        body = [[str(row["size"]), row["method"], *(show(row) for show in shown.values())] for row in own]
        side = f", {first['endpoint']} bounds" if first["endpoint"] else ""
        footnote = "Coverage is that of 95% Wald intervals, among converged fits." + _runaway_footnote(own)
        tables.append(
            Table(
                f"{first['parameter']} = {first['truth']:g}{side}{where}",
                ["Size", "Method", *shown],
                body,
                2,
                footnote,
                _breaks(body),
            )
        )
    return tables


def _cells(cells: Sequence[Row], where: str, full: bool) -> list[Table]:
    groups = grouped(cells, "size", "method")
    met = [name for name in STATUSES if any(cell["statuses"][name] for cell in cells)]

    def table(caption: str, shown: dict[str, Callable[[Row], str]], footnote: str = "") -> Table:
        body = [[str(g[0]["size"]), g[0]["method"], *(_paired(g, show) for show in shown.values())] for g in groups]
        return Table(caption + where, ["Size", "Method", *shown], body, 2, footnote, _breaks(body) if full else ())

    def count(name: str) -> Callable[[Row], str]:
        return lambda cell: str(cell["statuses"][name])

    def quantile(p: str) -> Callable[[Row], str]:
        return lambda cell: percent(cell["quantile_error"][p])

    errors = {"cdf": lambda cell: number(cell["cdf_error"], 2)} | {
        f"{float(p):.0%} quantile": quantile(p) for p in cells[0]["quantile_error"]
    }
    return [
        table(
            "Error of the fitted distribution",
            errors,
            "The mean of the largest error in the cdf, and the median relative error of each quantile.",
        ),
        table("Fits by status", {name: count(name) for name in met}),
    ]


@document.register(Study)
def study_document(study: Study, full: bool = True) -> Document:
    """Each scenario's estimates, fitted distributions and statuses."""
    settings, tables = study.settings, []
    for rows, cells in zip(grouped(study.rows, "scenario"), grouped(study.cells, "scenario"), strict=True):
        where = f", scenario {rows[0]['scenario']}" if len(settings["scenarios"]) > 1 else ""
        tables += (_complete if full else _compact)(rows, where) + _cells(cells, where, full)
    subtitle = [
        f"{settings['replications']:,} replications, seed {settings['seed']},",
        "each fit started from the truth." if settings["start"] == "truth" else "each fit by the full search.",
        f"On average {settings['censoring']:.0%} of the units are right-censored." if settings["censoring"] else "",
        f"Bounded: {', '.join(settings['bounds'])}." if settings["bounds"] else "",
        f"Fixed: {', '.join(settings['fixed'])}." if settings["fixed"] else "",
        "Figures include every fit that did not fail.",
        "MAD is 1.4826 × the median absolute deviation." if full else "",
        PAIRING if any(row["endpoint"] for row in study.rows) else "",
    ]
    return Document(f"Monte Carlo study of {settings['family']}", " ".join(filter(None, subtitle)), tables, study.notes)
