"""Plots over many samples: a batch's estimates, and a study's figures against the sample size."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...errors import InputError, unknown_name
from ...estimation.many import Fits
from ...simulation.study import Study
from ..of_studies import grouped
from . import style

MEASURES = {
    "bias": "Bias",
    "rmse": "RMSE",
    "median": "Median",
    "coverage": "Coverage",
    "cdf_error": "Mean largest error",
}
_LARGEST = 1e200
"""A logarithmic axis overflows not far beyond this, so larger figures are left to the tables."""


def estimates(result: Fits, ax: Axes, parameter: str | None = None) -> Axes:
    """The empirical cdf of one parameter's estimates, which runaway fits cannot flatten as they would a histogram."""
    parameter = parameter or next(iter(result.params))
    if parameter not in result.params:
        raise unknown_name("parameter", parameter, result.params)
    x = np.sort(result.params[parameter][result.status != "failed"])
    shown = np.abs(x) < _LARGEST
    if not shown.any():
        raise InputError(f"No fit has an estimate of {parameter} that can be plotted.")
    x, share = x[shown], (np.flatnonzero(shown) + 1) / len(x)
    ax.step(x, share, where="post", **style.line(0))
    if 0 < 30 * x[0] < x[-1]:
        ax.set_xscale("log")
    ax.set_ylim(0, 1.02)
    return style.finish(ax, f"Estimate of {parameter}", "Share of fits at or below it")


def against_size(
    study: Study, ax: Axes, measure: str, parameter: str | None = None, scenario: str | None = None
) -> Axes:
    """One line for each method and endpoint."""
    scenarios, names = list(study.settings["scenarios"]), list(dict.fromkeys(row["parameter"] for row in study.rows))
    scenario, parameter = scenario or scenarios[0], parameter or names[0]
    for kind, wanted, known in (("scenario", scenario, scenarios), ("parameter", parameter, names)):
        if wanted not in known:
            raise unknown_name(kind, wanted, known)
    source = study.cells if measure == "cdf_error" else study.rows
    rows = [row for row in source if row["scenario"] == scenario and row.get("parameter", parameter) == parameter]
    for group in grouped(rows, "endpoint", "method"):
        first, group = group[0], sorted(group, key=lambda row: row["size"])
        method, upper = study.settings["methods"].index(first["method"]), first["endpoint"] == "upper"
        label = first["method"] + (f", {first['endpoint']}" if first["endpoint"] else "")
        label += f" (true {first['truth']:.4g})" if "truth" in first else " bounds" * bool(first["endpoint"])
        look: dict[str, Any] = {
            "color": style.COLOURS[method],
            "marker": style.MARKERS[method],
            "linestyle": "--" if upper else "-",
            "markersize": 4.5,
        }
        values = [row[measure] if abs(row[measure]) < _LARGEST else np.nan for row in group]
        ax.plot(
            [row["size"] for row in group],
            values,
            label=style.literal(label),
            markerfacecolor="white" if upper else None,
            **look,
        )
    sizes = np.abs([row[measure] for row in rows])
    sizes = sizes[(sizes < _LARGEST) & (sizes > 0)]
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
        ax, "Sample size", f"{MEASURES[measure]} of {'the fitted cdf' if measure == 'cdf_error' else parameter}", 2
    )
