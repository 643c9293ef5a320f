"""Confidence limits for parameters and quantities, and bands for curves."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...inference.results import Band, Limits
from ...results import Record
from ..document import Document, Table, number
from ..plots import curves, style
from ..recipe import Recipe
from ..view import Plot, columns
from .inference import document_by_side, document_of, fits_behind, independent_fits, register
from .many import limits as batch

_MOST_PLOTS = 8
"""Of a batch's quantities or points, in a report."""
FUNCTION_NAMES = {"quantile": "Quantile", **curves.FUNCTIONS}
_IN_LEGENDS = {"wald": "Wald", "hpd": "HPD credible", "equal": "credible"}
_METHOD_NAMES = {
    "profile": "profile likelihood",
    "wald": "Wald's method",
    "bootstrap": "the bias-corrected bootstrap",
    "bootstrap_t": "the bootstrap-t",
    "percentile": "the percentile bootstrap",
}


def _limits_title(result: Limits | Band) -> str:
    return f"{100 * result.level:g}% confidence limits by {_METHOD_NAMES[result.method]}"


def _batch_tables(result: Limits | Band, given: Sequence[Mapping[str, object]], full: bool) -> list[Table]:
    """Where there are several rows of covariates, each quantity's name has its own."""
    end = _given(given) if len(given) == 1 else ""
    return [dataclasses.replace(table, caption=table.caption + end) for table in batch.tables(result, full)]


def _limits_document(result: Limits, full: bool) -> Document:
    """A row for each parameter or quantity."""
    if batch.shape_of(result):
        return document_of(result, _limits_title(result), _batch_tables(result, result.given or [], full))

    def rows(own: Any) -> list[list[str]]:
        return [[name, number(own.estimates[name], 5), *map(batch.cell, own[name], own.open[name])] for name in own]

    caption, first = ("Parameters", "Parameter") if result.of is None else ("Quantities", "Quantity")
    header = [first, "Estimate", "Lower limit", "Upper limit"]
    return document_by_side(result, _limits_title(result), caption + _given(result.given or []), header, rows)


def _given(rows: Sequence[Mapping[str, object]]) -> str:
    """A regression's rows, for the end of a caption."""
    said = "; ".join(", ".join(f"{name} = {value}" for name, value in row.items()) for row in rows)
    return f", given {said}" if said else ""


def _band_document(result: Band, full: bool) -> Document:
    """A row for each time or probability."""
    if batch.shape_of(result):
        return document_of(
            result, _limits_title(result), _batch_tables(result, [result.given] if result.given else [], full)
        )

    def rows(own: Any) -> list[list[str]]:
        columns = map(np.ravel, (own.at, own.estimate, own.lower, own.upper))
        return [[f"{at:.5g}", *(number(x, 5) for x in values)] for at, *values in zip(*columns, strict=True)]

    header = ["Probability" if result.function == "quantile" else "Time", "Estimate", "Lower limit", "Upper limit"]
    caption = FUNCTION_NAMES[result.function] + _given([result.given or {}])
    return document_by_side(result, _limits_title(result), caption, header, rows)


def plot_limits(result: Limits, ax: style.Axes, parameter: str | None = None) -> style.Axes:
    """Each limit, relative to its estimate; or for a batch, those of one `parameter`. An arrow is an open limit."""
    if batch.shape_of(result):
        return batch.plot(result, ax, parameter)
    for index, name, own in style.each_side(result):
        for row, (key, pair) in enumerate(own.items()):
            estimate, y = own.estimates[key], row + 0.2 * index
            ends = np.clip([(limit - estimate) / (abs(estimate) or 1.0) for limit in pair], -2, 3)
            ax.plot(ends, [y, y], **style.line(index), label=None if row else f"{name}{100 * own.level:g}% limits")
            for end, opened, arrow in zip(ends, own.open[key], "<>", strict=True):
                ax.plot(end, y, arrow if opened or end in (-2, 3) else "|", color=style.COLOURS[index])
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set_yticks(range(len(result)), [style.literal(name) for name in result])
    ax.set_ylim(len(result) - 0.4, -0.5)
    return style.finish(
        ax, "(Limit - estimate) / |estimate|; an arrow goes further", "Parameter" if result.of is None else "Quantity"
    )


def plot_band(result: Band, ax: style.Axes, parameter: str | None = None) -> style.Axes:
    """The estimate and its limits: a band along a curve, or bars at a few points; or for a batch, at one point."""
    if batch.shape_of(result):
        return batch.plot(result, ax, parameter)
    for index, name, own in style.each_side(result):
        order = np.argsort(np.ravel(own.at))
        at, estimate, lower, upper = (np.ravel(x)[order] for x in (own.at, own.estimate, own.lower, own.upper))
        how = f"{100 * own.level:g}% {_IN_LEGENDS.get(own.method, own.method)} limits"
        label, look = f"{name}estimate and {how}" if name else f"Estimate and {how}", style.line(index)
        if len(at) > 5:
            ax.plot(at, estimate, label=label, **look)
            ax.fill_between(at, lower, upper, color=look["color"], alpha=0.2, linewidth=0)
        else:
            errors = np.abs([lower - estimate, upper - estimate])
            ax.errorbar(at, estimate, errors, capsize=4, label=label, **style.points(index))
    return style.finish(
        ax, "Probability" if result.function == "quantile" else "Lifetime x", FUNCTION_NAMES[result.function]
    )


def _limits_rows(own: Limits) -> list[Record]:
    if batch.shape_of(own):
        return batch.records(own)
    keys = ("parameter", "estimate", "lower", "upper", "lower_open", "upper_open", "level", "method")
    return [
        dict(zip(keys, (n, own.estimates[n], *own[n], *own.open[n], own.level, own.method), strict=True)) for n in own
    ]


def _band_rows(own: Any) -> list[Record]:
    if batch.shape_of(own):
        return batch.records(own)
    about = {"function": own.function, "level": own.level, "method": own.method}
    about |= {f"given_{name}": value for name, value in (own.given or {}).items()}
    return [about | row for row in columns(at=own.at, estimate=own.estimate, lower=own.lower, upper=own.upper)]


def _recipe(result: Limits | Band, code: Recipe) -> str:
    method, keys = ("band", ["function", "at", "given"]) if isinstance(result, Band) else ("confint", ["of", "given"])
    given = {key: getattr(result, key) for key in (*keys, "level", "method", "replications", "seed")}
    if several := independent_fits(result, code):
        return code.call("nw.confint", f"[{', '.join(several)}]", **given)
    return code.call(f"{fits_behind(result, code)[0]}.{method}", **given)


def panel(result: Limits | Band, plot: Plot) -> list[Plot]:
    """The plot; or for a batch, one for each of a few quantities."""
    if not batch.shape_of(result):
        return [plot]
    names = list(batch.columns_of(result))
    return [plot.at(parameter=name) for name in names[:: math.ceil(len(names) / _MOST_PLOTS)]]


register(Limits, "limits", ("limits", "Confidence limits", plot_limits), _limits_document, _limits_rows, _recipe, panel)
register(Band, "band", ("band", "Pointwise confidence limits", plot_band), _band_document, _band_rows, _recipe, panel)
