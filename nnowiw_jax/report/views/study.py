"""A Monte Carlo study."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ...data.interval import Interval
from ...errors import unknown_name
from ...optimisation.status import STATUSES
from ...results import Record
from ...simulation.estimates import Estimates
from ...simulation.study import Study
from ..document import PAIRING, Document, Table, number, percent
from ..plots import style
from ..recipe import Recipe
from ..view import Plot, View, numbers, plots_of

_MEASURES = {
    "bias": "Bias",
    "rmse": "RMSE",
    "median": "Median",
    "coverage": "Coverage",
    "cdf_error": "Mean largest error",
}


def _grouped(rows: Sequence[Record], *keys: str) -> list[list[Record]]:
    """Rows that agree in `keys`, ordered by each key as the study first met its values."""
    order = {key: list(dict.fromkeys(row[key] for row in rows)) for key in keys}

    def place(row: Record) -> list[int]:
        return [order[key].index(row[key]) for key in keys]

    return [list(group) for _, group in itertools.groupby(sorted(rows, key=place), key=place)]


def _paired(rows: Sequence[Record], show: Callable[[Record], str]) -> str:
    return f"[{', '.join(map(show, rows))}]" if len(rows) == 2 else show(rows[0])


def _figure(key: str, flagged: bool = False) -> Callable[[Record], str]:
    return lambda row: number(row[key], 3) + ("*" if flagged and row["dominated"] else "")


def _breaks(rows: Sequence[Sequence[str]], columns: int = 1) -> list[int]:
    return [i for i in range(1, len(rows)) if rows[i][:columns] != rows[i - 1][:columns]]


def _runaway_footnote(rows: Sequence[Record]) -> str:
    return " * A few runaway fits dominate this figure." if any(row["dominated"] for row in rows) else ""


def _compact(rows: Sequence[Record], where: str) -> list[Table]:
    """A table for each parameter, with both endpoints side by side."""
    shown = {"Median": _figure("median"), "Bias": _figure("bias"), "RMSE": _figure("rmse", True)}
    tables = []
    for own in _grouped(rows, "parameter"):
        groups = _grouped(own, "size", "method")
        body = [[str(g[0]["size"]), g[0]["method"], *(_paired(g, show) for show in shown.values())] for g in groups]
        truth = _paired(groups[0], lambda row: f"{row['truth']:g}")
        caption = f"{own[0]['parameter']} = {truth}{where}"
        tables.append(Table(caption, ["Size", "Method", *shown], body, 2, _runaway_footnote(own).strip()))
    return tables


def _complete(rows: Sequence[Record], where: str) -> list[Table]:
    """A table for each parameter and endpoint, with every figure and its Monte Carlo error."""

    def with_error(key: str) -> Callable[[Record], str]:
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
    for own in _grouped(rows, "parameter", "endpoint"):
        first = own[0]
        body = [[str(row["size"]), row["method"], *(show(row) for show in shown.values())] for row in own]
        side = f", {first['endpoint']} bounds" if first["endpoint"] else ""
        footnote = "Coverage is that of 95% Wald intervals, among converged fits." + _runaway_footnote(own)
        caption = f"{first['parameter']} = {first['truth']:g}{side}{where}"
        tables.append(Table(caption, ["Size", "Method", *shown], body, 2, footnote, _breaks(body)))
    return tables


def _cells(cells: Sequence[Record], where: str, full: bool) -> list[Table]:
    groups = _grouped(cells, "size", "method")
    met = [name for name in STATUSES if any(cell["statuses"][name] for cell in cells)]

    def table(caption: str, shown: dict[str, Callable[[Record], str]], footnote: str = "") -> Table:
        body = [[str(g[0]["size"]), g[0]["method"], *(_paired(g, show) for show in shown.values())] for g in groups]
        return Table(caption + where, ["Size", "Method", *shown], body, 2, footnote, _breaks(body) if full else ())

    def count(name: str) -> Callable[[Record], str]:
        return lambda cell: str(cell["statuses"][name])

    def quantile(p: str) -> Callable[[Record], str]:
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


def _censoring(plan: float | Record) -> str:
    if not isinstance(plan, dict):
        return f"On average {plan:.0%} of the units are right-censored." if plan else ""
    words = {
        "type1": "type I, stopped at time {}",
        "type2": "type II, stopped when the share {} has failed",
        "progressive": "progressive, with the removals {}",
        "inspections": "by inspections at {}",
    }
    parts = (
        words[key].format(", ".join(f"{v:g}" for v in (x if isinstance(x, list) else [x]))) for key, x in plan.items()
    )
    return f"Censoring: {'; and '.join(parts)}."


def _document(study: Study, full: bool) -> Document:
    """Each scenario's estimates, fitted distributions and statuses."""
    settings, tables = study.settings, []
    for rows, cells in zip(_grouped(study.rows, "scenario"), _grouped(study.cells, "scenario"), strict=True):
        where = f", scenario {rows[0]['scenario']}" if len(settings["scenarios"]) > 1 else ""
        tables += (_complete if full else _compact)(rows, where) + _cells(cells, where, full)
    if len(settings["methods"]) > 1:
        ranks = [[str(size).capitalize(), *(f"{rank:g}" for rank in own.values())] for size, own in study.ranks.items()]
        how = "By the sum of each parameter's ranks in absolute bias and in mean squared error; 1 is the best."
        tables.append(Table("Ranks of the methods", ["Size", *settings["methods"]], ranks, footnote=how))
    subtitle = [
        f"{settings['replications']:,} replications, seed {settings['seed']},",
        "each fit started from the truth." if settings["start"] == "truth" else "each fit by the full search.",
        _censoring(settings["censoring"]),
        f"Bounded: {', '.join(settings['bounds'])}." if settings["bounds"] else "",
        f"Fixed: {', '.join(settings['fixed'])}." if settings["fixed"] else "",
        "Figures include every fit that did not fail.",
        "MAD is 1.4826 × the median absolute deviation." if full else "",
        PAIRING if any(row["endpoint"] for row in study.rows) else "",
    ]
    return Document(f"Monte Carlo study of {settings['family']}", " ".join(filter(None, subtitle)), tables, study.notes)


def _against_size(
    study: Study, ax: style.Axes, measure: str, parameter: str | None = None, scenario: str | None = None
) -> style.Axes:
    """One line for each method and endpoint."""
    scenarios, names = list(study.settings["scenarios"]), list(dict.fromkeys(row["parameter"] for row in study.rows))
    scenario, parameter = scenario or scenarios[0], parameter or names[0]
    for kind, wanted, known in (("scenario", scenario, scenarios), ("parameter", parameter, names)):
        if wanted not in known:
            raise unknown_name(kind, wanted, known)
    source = study.cells if measure == "cdf_error" else study.rows
    rows = [row for row in source if row["scenario"] == scenario and row.get("parameter", parameter) == parameter]
    for group in _grouped(rows, "endpoint", "method"):
        first, group = group[0], sorted(group, key=lambda row: row["size"])
        method, upper = study.settings["methods"].index(first["method"]), first["endpoint"] == "upper"
        label = first["method"] + (f", {first['endpoint']}" if first["endpoint"] else "")
        label += f" (true {first['truth']:.4g})" if "truth" in first else " bounds" * bool(first["endpoint"])
        look: Record = {
            "color": style.COLOURS[method],
            "marker": style.MARKERS[method],
            "linestyle": "--" if upper else "-",
            "markersize": 4.5,
        }
        values = [row[measure] if abs(row[measure]) < style.LARGEST else np.nan for row in group]
        ax.plot(
            [row["size"] for row in group],
            values,
            label=style.literal(label),
            markerfacecolor="white" if upper else None,
            **look,
        )
    sizes = np.abs([row[measure] for row in rows])
    sizes = sizes[(sizes < style.LARGEST) & (sizes > 0)]
    # Runaway fits can make one figure many orders of magnitude larger than the rest.
    if sizes.size and sizes.max() > 30 * np.quantile(sizes, 0.3):
        signed = any(row[measure] <= 0 for row in rows)
        ax.set_yscale(
            "symlog", linthresh=10 ** np.ceil(np.log10(np.quantile(sizes, 0.2)))
        ) if signed else ax.set_yscale("log")
    if measure in ("bias", "coverage") and ax.get_yscale() != "log":
        ax.axhline(0 if measure == "bias" else 0.95, color=style.GREY, linewidth=0.8, zorder=0)
    ax.set_xscale("log")
    ax.set_xticks(study.settings["sizes"], [f"{size:,}" for size in study.settings["sizes"]])
    ax.set_xticks([], minor=True)
    if len(scenarios) > 1:
        ax.set_title(style.literal(f"Scenario {scenario}"), fontsize=10)
    return style.finish(
        ax, "Sample size", f"{_MEASURES[measure]} of {'the fitted cdf' if measure == 'cdf_error' else parameter}", 2
    )


def _plots(study: Study) -> list[Plot]:
    names = _MEASURES | {"cdf_error": "Error of the fitted cdf"}
    return plots_of(
        study, _against_size, {kind: f"{name} against sample size" for kind, name in names.items()}, "measure"
    )


def _panel(study: Study) -> list[Plot]:
    plots, scenarios = {plot.name: plot for plot in _plots(study)}, study.settings["scenarios"]
    names = dict.fromkeys(row["parameter"] for row in study.rows)
    each = [*(plots[kind].at(parameter=name) for name in names for kind in ("bias", "rmse")), plots["cdf_error"]]
    return [plot.at(scenario=name) for name in scenarios for plot in each] if len(scenarios) > 1 else each


def _records(result: Study) -> list[Record]:
    keys = ("scenario", "endpoint", "size", "method")
    cells = {tuple(cell[key] for key in keys): cell for cell in result.cells}
    return [
        {key: value for key, value in row.items() if key != "statuses"}
        | row["statuses"]
        | {key: cell[key] for key in ("cdf_error", "cdf_error_se")}
        | {f"quantile_error_{p}": error for p, error in cell["quantile_error"].items()}
        for row in result.rows
        for cell in [cells[tuple(row[key] for key in keys)]]
    ]


def _recipe(study: Study, code: Recipe) -> str:
    truth = {
        scenario: {name: Interval.paired(*x) if isinstance(x, list) else x for name, x in own.items()}
        for scenario, own in study.settings["scenarios"].items()
    }
    return code.call("nw.simulate", **study.settings | {"truth": truth, "scenarios": None, "versions": None})


def _load(saved: Record) -> Study:
    rows, cells = ([numbers(row) | {"endpoint": row["endpoint"]} for row in saved[key]] for key in ("rows", "cells"))
    return Study(saved["settings"], rows, cells, saved["notes"], Estimates({}))


View(
    Study, _plots, _panel, None, kind="study", document=_document, records=_records, recipe=_recipe, load=_load,
    fields=lambda study: {name: getattr(study, name) for name in ("settings", "rows", "cells", "notes")},
)  # fmt: skip
