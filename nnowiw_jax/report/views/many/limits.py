"""The limits of a batch of fits, as tables, records and a plot. `Limits` and `Band` both show themselves so."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....errors import InputError, unknown_name
from ....inference.results import Band, Limits
from ....numerics.types import Bools, Floats
from ....results import Record
from ...document import Table, number
from ...plots import style
from ...view import columns

_MOST_ROWS = {False: 30, True: 2000}
"""A longer table, in a terminal and in a file, gives way to a summary."""
_MOST_LABELS = 40
"""A plot has room to name so many groups."""
_WIDE_RANGE = 30
"""Positive values that differ by a larger factor get a logarithmic axis."""
_LONGEST_LABEL = 28


class Column(NamedTuple):
    """One quantity's figures, in the shape of the batch."""

    estimate: Floats
    lower: Floats
    upper: Floats
    lower_open: Bools
    upper_open: Bools


def columns_of(result: Limits | Band) -> dict[str, Column]:
    """Each quantity's figures, by name."""
    if isinstance(result, Limits):
        return {
            name: Column(*map(np.asarray, (result.estimates[name], *result[name], *result.open[name])))
            for name in result
        }
    shape, points = shape_of(result), np.ravel(result.at)
    estimate, lower, upper = (
        np.reshape(np.asarray(x), (*shape, -1)) for x in (result.estimate, result.lower, result.upper)
    )
    closed = np.zeros(shape, bool)
    return {
        f"{result.function}({x:.6g})": Column(estimate[..., i], lower[..., i], upper[..., i], closed, closed)
        for i, x in enumerate(points)
    }


def shape_of(result: Limits | Band) -> tuple[int, ...]:
    """That of the batch; () for a single fit."""
    if result.at_lower is not None:
        return ()
    if isinstance(result, Limits):
        return np.shape(next(iter(result.estimates.values())))
    shape = np.shape(result.estimate)
    return shape[: len(shape) - np.ndim(result.at)]


def cell(limit: float, opened: bool, digits: int = 5) -> str:
    """A limit in a table."""
    return f"open ({number(limit, 1)})" if opened else number(limit, digits)


def sample_names(shape: tuple[int, ...], groups: Sequence[str] | None) -> list[str]:
    """What to call each sample of a batch, in flat order."""
    if groups is None:
        return [", ".join(map(str, index)) for index in np.ndindex(shape)]
    return [
        f"{label}{side}"
        for side in ([", lower bounds", ", upper bounds"] if len(shape) == 2 else [""])
        for label in groups
    ]


def _median(x: Floats) -> str:
    known = x[~np.isnan(x)]
    return number(np.quantile(known, 0.5, method="nearest") if known.size else None, 5)


def tables(result: Limits | Band, full: bool) -> list[Table]:
    """A table for each quantity; or for a large batch, one of medians and counts."""
    figures, shape = columns_of(result), shape_of(result)
    if len(figures) * np.prod(shape) > _MOST_ROWS[full]:
        header = ["Quantity", "Estimate", "Lower limit", "Upper limit", "Open limits", "Missing limits"]
        rows = [
            [name, *map(_median, own[:3]), f"{np.sum(own[3:]):,}", f"{np.isnan(own[1:3]).sum():,}"]
            for name, own in figures.items()
        ]
        return [Table("Medians over the fits", header, rows, footnote="The CSV form has every fit's limits.")]
    names, header = sample_names(shape, result.groups), ["Estimate", "Lower limit", "Upper limit"]
    return [
        Table(
            name,
            ["Sample" if result.groups is None else "Group", *header],
            [
                [x, number(at, 5), cell(low, a), cell(high, b)]
                for x, at, low, high, a, b in zip(names, *map(np.ravel, own), strict=True)
            ],
        )
        for name, own in figures.items()
    ]


def records(result: Limits | Band) -> list[Record]:
    """A row for each quantity and sample."""
    shape, about = shape_of(result), {"level": result.level, "method": result.method}
    places: Record = {f"index_{axis}": index for axis, index in enumerate(np.indices(shape))}
    if result.groups is not None:
        places["group"] = np.broadcast_to(np.array(result.groups, object), shape)
    if isinstance(result, Limits):
        return [
            {"parameter": name} | row | about
            for name, own in columns_of(result).items()
            for row in columns(**places, **own._asdict())
        ]
    places = {key: np.repeat(x, np.size(result.at)) for key, x in places.items()}
    at = np.broadcast_to(result.at, np.shape(result.estimate))
    rows = columns(**places, at=at, estimate=result.estimate, lower=result.lower, upper=result.upper)  # type: ignore[arg-type]
    return [{"function": result.function} | about | row for row in rows]


def _axis_range(own: Column) -> tuple[float, float, bool]:
    """The ends of an axis that shows every estimate and most limits, and whether it is logarithmic."""
    estimates, limits = (x[np.abs(x) < style.LARGEST] for x in (own.estimate, np.array([own.lower, own.upper])))
    limits = limits[limits != 0]
    if not estimates.size:
        raise InputError("No fit has an estimate that can be plotted.")
    every = np.append(estimates, limits)
    logarithmic = bool(0 < _WIDE_RANGE * every.min() < every.max())
    forward, back = (np.log, np.exp) if logarithmic else (np.asarray, np.asarray)
    estimates, every = forward(estimates), forward(every)
    # A few limits that are far out would squeeze the rest into a line.
    first, third = np.quantile(every, [0.25, 0.75])
    near = np.append(estimates, every[np.abs(every - np.clip(every, first, third)) <= 4 * (third - first)])
    margin = 0.06 * (np.ptp(near) or abs(near[0]) or 1.0)
    return float(back(near.min() - margin)), float(back(near.max() + margin)), logarithmic


def plot(result: Limits | Band, ax: style.Axes, parameter: str | None = None) -> style.Axes:
    """One quantity's estimates and limits: by name for a few groups, and else in order of size."""
    figures = columns_of(result)
    if (parameter := parameter or next(iter(figures))) not in figures:
        advice = f"These limits are of {', '.join(figures)}. For another quantity, ask for its limits first."
        raise unknown_name("quantity", parameter, figures, advice)
    own, shape, groups = figures[parameter], shape_of(result), result.groups
    low, high, logarithmic = _axis_range(own)
    sides = (
        [Column(*(x[i] for x in own)) for i in range(2)]
        if groups and len(shape) == 2
        else [Column._make(map(np.ravel, own))]
    )
    count = len(sides[0].estimate)
    named = groups is not None and count <= _MOST_LABELS
    order, few = np.arange(count) if named else np.argsort(sides[0].estimate), count <= _MOST_LABELS
    for index, (name, side) in enumerate(zip(style.side_names(len(sides)), sides, strict=True)):
        y, colour = np.arange(count) + 0.25 * (index - (len(sides) - 1) / 2), style.COLOURS[index]
        estimate, lower, upper = (x[order] for x in side[:3])
        label = f"estimate and {100 * result.level:g}% limits"
        left, right = (np.clip(np.where(np.isnan(x), estimate, x), low, high) for x in (lower, upper))
        ax.hlines(y, left, right, color=colour, linewidth=1.4 if few else 0.5, alpha=1.0 if few else 0.4)
        ax.plot(
            estimate,
            y,
            "o",
            color=colour,
            markersize=4 if few else 1,
            label=f"{name}{label}" if name else label.capitalize(),
        )
        for end, beyond, arrow in ((low, lower < low, "<"), (high, upper > high, ">")):
            if beyond.any():  # An empty line that is not clipped would upset the layout.
                size = 4 if few else 2
                ax.plot(np.full(beyond.sum(), end), y[beyond], arrow, color=colour, markersize=size, clip_on=False)
    ax.set_xscale("log" if logarithmic else "linear")
    ax.set_xlim(low, high)
    ax.set_ylim(count - 0.5, -0.5)
    if logarithmic:
        style.plain_log_ticks(ax)
    if groups and named:
        short = (x if len(x) <= _LONGEST_LABEL else f"{x[: _LONGEST_LABEL - 1]}…" for x in groups)
        ax.set_yticks(range(count), map(style.literal, short), fontsize=min(10, 200 / count))
        for row in np.flatnonzero(np.isnan(sides[0].estimate)).tolist():
            ax.text(
                0.5,
                row,
                "no estimate",
                transform=ax.get_yaxis_transform(),
                ha="center",
                va="center",
                color=style.GREY,
                fontsize=min(9, 200 / count),
            )
    cut = np.any(own.lower < low) or np.any(own.upper > high)
    what = "Group" if named else f"{'Fits' if groups is None else 'Groups'}, in order of their estimates"
    return style.finish(ax, f"{parameter} (an arrow goes beyond the axis)" if cut else parameter, what)
