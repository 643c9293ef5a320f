"""The tables of a study's point estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ....results import Record
from ....simulation.ranks import has_runaways
from ....simulation.study import Study
from ...document import Table, number, percent
from .rows import Show, grouped, labelled, labels_of, level_of, paired, table_of, values_of, where, with_error


def _figure(key: str) -> Show:
    return lambda row: number(row[key], 3)


def starred(show: Show) -> Show:
    """A figure, marked where a few fits dominate it."""
    return lambda row: show(row) + ("*" if has_runaways(row) else "")


def runaway_footnote(rows: Sequence[Record]) -> str:
    """What that mark means, if any row has it."""
    return " * A few runaway fits dominate this figure." if any(map(has_runaways, rows)) else ""


def _compact(rows: Sequence[Record], place: str, labels: Mapping[str, str]) -> list[Table]:
    """A table for each parameter, with both endpoints side by side."""
    shown = {"Median": _figure("median"), "Bias": _figure("bias"), "RMSE": starred(_figure("rmse"))}
    tables = []
    for own in grouped(rows, "parameter"):
        groups = grouped(own, *labels.values())
        truth = paired(groups[0], lambda row: f"{row['truth']:g}")
        caption = f"{own[0]['parameter']} = {truth}{place}"
        tables.append(table_of(caption, groups, labels, shown, runaway_footnote(own), spaced=False))
    return tables


def caption_of(row: Record) -> str:
    """A parameter or a quantity with its true value, and the endpoint."""
    return f"{row['parameter']} = {row['truth']:g}" + (f", {row['endpoint']} bounds" if row["endpoint"] else "")


def truth_of(row: Record) -> str:
    """The same, within a sentence."""
    bounds = f", at the {row['endpoint']} bounds" if row["endpoint"] else ""
    sign = "−" if row["truth"] < 0 else ""
    return f"{row['parameter']} (true value {sign}{abs(row['truth']):g}{bounds})"


def _complete(rows: Sequence[Record], place: str, labels: Mapping[str, str], level: float) -> list[Table]:
    """A table for each parameter and endpoint, with every figure and its Monte Carlo error."""
    shown = {
        "Mean": _figure("mean"),
        "Bias (s.e.)": with_error("bias"),
        "MSE (s.e.)": with_error("mse"),
        "RMSE (s.e.)": starred(with_error("rmse")),
        "Median": _figure("median"),
        "MAD": _figure("mad"),
        "Coverage": lambda row: percent(row["coverage"]),
    }
    tables = []
    for own in grouped(rows, "parameter", "endpoint"):
        footnote = f"Coverage is that of {100 * level:g}% Wald intervals, among converged fits." + runaway_footnote(own)
        table = table_of(caption_of(own[0]) + place, [[row] for row in own], labels, shown, footnote)
        tables.append(replace(table, sentence=f"The estimates of {truth_of(own[0])}{place} are summarised by size."))
    return tables


def _cells(cells: Sequence[Record], place: str, labels: Mapping[str, str], full: bool) -> list[Table]:
    groups = grouped(cells, *labels.values())
    met = [name for name in cells[0]["statuses"] if any(cell["statuses"][name] for cell in cells)]

    def table(caption: str, sentence: str, shown: dict[str, Show], footnote: str = "") -> Table:
        return replace(table_of(caption + place, groups, labels, shown, footnote, spaced=full), sentence=sentence)

    def count(name: str) -> Show:
        return lambda cell: str(cell["statuses"][name])

    def quantile(p: str) -> Show:
        return lambda cell: percent(cell["quantile_error"][p])

    errors = {"cdf": lambda cell: number(cell["cdf_error"], 2)} | {
        f"{float(p):.0%} quantile": quantile(p) for p in cells[0]["quantile_error"]
    }
    return [
        table(
            "Error of the fitted distribution",
            "The fitted distributions are compared with the true one.",
            errors,
            "The mean of the largest error in the cdf, and the median relative error of each quantile.",
        ),
        table("Fits by status", "The fits are counted by their status.", {name: count(name) for name in met}),
    ]


def tables(study: Study, full: bool) -> list[Table]:
    """The estimates, fitted distributions and statuses of each scenario and family; and the methods' ranks."""
    keys, rows, found = ("scenario", "fitted"), labelled(study, study.rows), []
    labels = labels_of(study, "method")
    for cells in grouped(labelled(study, study.cells), *keys):
        own, place = [row for row in rows if all(row[key] == cells[0][key] for key in keys)], where(study, cells[0])
        found += _complete(own, place, labels, level_of(study)) if full else _compact(own, place, labels)
        found += _cells(cells, place, labels, full)
    if len(methods := values_of(rows, "method")) > 1:
        ranks = [[str(size).capitalize(), *(f"{rank:g}" for rank in own.values())] for size, own in study.ranks.items()]
        how = "By the sum of each parameter's ranks in absolute bias and in mean squared error; 1 is the best."
        header, said = ["Size", *map(str, methods)], "The methods are ranked at each size, and over all sizes."
        found.append(Table("Ranks of the methods", header, ranks, footnote=how, sentence=said))
    return found
