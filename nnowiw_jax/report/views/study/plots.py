"""A study's figures against the sample size."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....data.plans import Censoring, Given
from ....errors import unknown_name
from ....results import Record
from ....simulation.study import Study
from ...plots import style
from ...view import Plot, plots_of
from .rows import distinct_intervals, grouped, labelled, level_of, values_of

_MOST_LINES = 7
"""As many as there are colours. Beyond that a plot takes the first value of a setting, and says so."""
_SHORT_LABEL, _BESIDE = 26, 0.08
"""Labels of so many characters fit in two columns; and the points of one plan stand so far apart."""
_WIDE, _USUAL, _NEAR_ZERO = 30, 0.3, 0.2
"""The axis is logarithmic if the largest figure is so many times this quantile; and linear below that quantile."""


class _Measure(NamedTuple):
    """What a kind of plot shows."""

    title: str
    rows: list[Record]
    key: str
    error: str | None = None
    """The key of its Monte Carlo error, if bars show that."""


def _measures(study: Study) -> dict[str, _Measure]:
    """Those that the study has."""
    found = {
        "bias": _Measure("Bias", study.rows, "bias"),
        "rmse": _Measure("RMSE", study.rows, "rmse"),
        "median": _Measure("Median", study.rows, "median"),
        "coverage": _Measure("Coverage", distinct_intervals(study) or study.rows, "coverage", "coverage_se"),
        "length": _Measure("Mean length", distinct_intervals(study), "mean_length"),
        "median_length": _Measure("Median length", distinct_intervals(study), "median_length"),
        "analysis": _Measure("Mean", study.figures, "mean", "se"),
        "selection": _Measure("Share with the least AIC", study.selection, "aic", "aic_se"),
        "cdf_error": _Measure("Mean largest error of the fitted cdf", study.cells, "cdf_error"),
    }
    return {kind: measure for kind, measure in found.items() if measure.rows}


def _subject(row: Record) -> str | None:
    return row.get("parameter", row.get("name"))


def _narrowed(rows: list[Record], wanted: Record) -> tuple[list[Record], list[str], list[str]]:
    """The rows that are wanted, the keys whose values get a line each, and words on the values that were chosen."""
    rows, lines, said = [row | {"parameter": _subject(row)} for row in rows], list[str](), []
    chosen = [key for key, value in wanted.items() if value is not None]
    for key in [*chosen, *(key for key in wanted if key not in chosen)]:
        known = values_of(rows, key)
        if known == [None] or (key == "censoring" and len(known) == 1 and key not in chosen):
            continue
        if key in chosen and wanted[key] not in known:
            raise unknown_name(
                f"value of {key}" if key in ("fitted", "censoring") else key, wanted[key], map(str, known)
            )
        roomy = not lines or len(grouped(rows, *lines, key, "endpoint")) <= _MOST_LINES
        if key not in (*chosen, "parameter", "scenario") and roomy and (len(known) > 1 or not lines):
            lines.append(key)
            continue
        rows = [row for row in rows if row[key] == (wanted[key] if key in chosen else known[0])]
        if len(known) > 1 and key != "parameter":
            name = _named(rows[0], key) if key == "censoring" else f"{key} {rows[0][key]}"
            said.append(name if key in chosen else f"{name} (of {len(known)})")
    return rows, lines, said


def _named(row: Record, key: str) -> str:
    return f"plan {row['plan']}" if key == "censoring" else str(row[key])


def _scaled(ax: style.Axes, values: Sequence[float]) -> None:
    """Runaway fits can make one figure many orders of magnitude larger than the rest."""
    sizes = np.abs(values)
    sizes = sizes[(sizes < style.LARGEST) & (sizes > 0)]
    if not (sizes.size and sizes.max() > _WIDE * np.quantile(sizes, _USUAL)):
        return
    if any(value <= 0 for value in values):
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(np.quantile(sizes, _NEAR_ZERO))))
    else:
        ax.set_yscale("log")


def _line(
    ax: style.Axes, rows: Sequence[Record], measure: _Measure, across: str, index: int, words: Sequence[str]
) -> None:
    first, rows = rows[0], sorted(rows, key=lambda row: row[across])
    upper, colour = first["endpoint"] == "upper", style.line(index)["color"]
    label = ", ".join([*words, first["endpoint"]] if first["endpoint"] else words)
    if measure.key in ("bias", "rmse", "median"):
        label += f" (true {first['truth']:.4g})"
    values = np.array([row[measure.key] if abs(row[measure.key]) < style.LARGEST else np.nan for row in rows])
    if any(row[measure.key] == np.inf for row in rows):
        label += ", ∞ where not drawn"
    look: Record = {"color": colour, "marker": style.points(index)["marker"], "linestyle": "--" if upper else "-"}
    places = np.array([row[across] for row in rows])
    if across == "plan":  # Plans have no order, and their points stand side by side.
        look["linestyle"], places = "none", places + _BESIDE * (len(ax.lines) % _MOST_LINES - 1)
    face = "white" if upper else None
    ax.plot(places, values, label=style.literal(label.strip()), markersize=4.5, markerfacecolor=face, **look)
    if measure.error:
        errors = 2 * np.array([row[measure.error] for row in rows])
        ax.vlines(places, values - errors, values + errors, color=colour, linewidth=0.8, alpha=0.6)


def _ticks(ax: style.Axes, rows: Sequence[Record], across: str) -> str:
    """Mark the sizes or the plans, and give the axis's label."""
    if across == "plan":
        sizes = {row["plan"]: row["size"] for row in rows}
        alike = len(set(sizes.values())) == 1
        ax.set_xticks(list(sizes), [str(plan) if alike else f"{plan}\nn = {size:,}" for plan, size in sizes.items()])
        return f"Censoring plan, with n = {rows[0]['size']:,}" if alike else "Censoring plan"
    ax.set_xscale("log")
    ax.set_xticks(marks := sorted({row["size"] for row in rows}), [f"{size:,}" for size in marks])
    ax.set_xticks([], minor=True)
    return "Sample size"


def _against_size(
    study: Study, ax: style.Axes, measure: str, parameter: str | None = None, scenario: str | None = None,
    interval: str | None = None, method: str | None = None, fitted: str | None = None,
    censoring: Given | str | None = None,
) -> style.Axes:  # fmt: skip
    """A line for each endpoint, and for as many of the other settings as can be told apart."""
    own, label = _measures(study)[measure], censoring
    if censoring is not None and not isinstance(censoring, str):
        label = Censoring.checked(censoring).label
    wanted = {"parameter": parameter, "scenario": scenario, "interval": interval}
    wanted |= {"fitted": fitted, "method": method} if measure == "selection" else {"method": method, "fitted": fitted}
    rows = labelled(study, own.rows)
    # Plans that each have one size are compared with each other.
    across = (
        "plan" if label is None and 1 < len(values_of(rows, "plan")) == len(grouped(rows, "plan", "size")) else "size"
    )
    rows, keys, said = _narrowed(rows, wanted | {"censoring": label} if across == "size" else wanted)
    for index, line in enumerate(grouped(rows, *keys)):
        for side in grouped(line, "endpoint"):
            _line(ax, side, own, across, index, [_named(line[0], key) for key in keys])
    if own.error is None:
        _scaled(ax, [row[own.key] for row in rows])
    if measure in ("bias", "coverage") and ax.get_yscale() != "log":
        ax.axhline(0 if measure == "bias" else level_of(study), color=style.GREY, linewidth=0.8, zorder=0)
    if title := ", ".join(said):
        ax.set_title(style.literal(title[0].upper() + title[1:]), fontsize=10)
    subject = f" of {rows[0]['parameter']}" if rows[0]["parameter"] is not None else ""
    columns = 2 if max(map(len, ax.get_legend_handles_labels()[1]), default=0) <= _SHORT_LABEL else 1
    return style.finish(ax, _ticks(ax, rows, across), own.title + subject + (" ± 2 s.e." if own.error else ""), columns)


def plots(study: Study) -> list[Plot]:
    """Every kind."""
    titles = {kind: own.title for kind, own in _measures(study).items()}
    renamed = {"cdf_error": "Error of the fitted cdf", "analysis": "Mean of the analysis"}
    captions = {kind: f"{renamed.get(kind, title)} against sample size" for kind, title in titles.items()}
    return plots_of(study, _against_size, captions, "measure")


def panel(study: Study) -> list[Plot]:
    """The plots of each parameter and quantity, in each scenario."""
    kinds, scenarios = {plot.name: plot for plot in plots(study)}, study.settings["scenarios"]
    each = [kinds["analysis"].at(parameter=str(name)) for name in values_of(study.figures, "name")]
    for name in map(str, values_of(study.intervals, "parameter")):
        endless = any(row["mean_length"] == np.inf for row in study.intervals if row["parameter"] == name)
        each += [kinds[kind].at(parameter=name) for kind in ("coverage", "median_length" if endless else "length")]
    for name in map(str, values_of(study.rows, "parameter")):
        each += [kinds[kind].at(parameter=name) for kind in ("bias", "rmse")]
    each += [kinds[kind] for kind in ("selection", "cdf_error") if kind in kinds]
    return [plot.at(scenario=name) for name in scenarios for plot in each] if len(scenarios) > 1 else each
