"""Colours, labels and legends that all plots share."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.interval import sides
from ...numerics.types import Floats
from ..document import SIDES, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart. Lines also differ in their dashes.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
MARKERS = "osD^vP"
GREY = "#555555"
PANEL = (5.2, 4.3)
"""Inches."""
LARGEST = 1e200
"""A logarithmic axis overflows not far beyond this, so larger figures are left to the tables."""


def line(index: int) -> dict[str, Any]:
    """The look of the index-th line."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)], "linewidth": 1.7}


def points(index: int) -> dict[str, Any]:
    """The look of the index-th set of points."""
    marker, colour = MARKERS[index % len(MARKERS)], line(index)["color"]
    return {"marker": marker, "color": colour, "linestyle": "none", "markersize": 5, "markerfacecolor": "none"}


def literal(text: str) -> str:
    """Text that Matplotlib shows as it is: not as mathematics, and not hidden for its leading underscore."""
    text = "\n".join(textwrap.wrap(printable(text), 72, subsequent_indent="  ")).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def side_names(count: int) -> Sequence[str]:
    """What to put before a label for each of one or two sides."""
    return [f"{side}: " for side in SIDES] if count == 2 else [""]


def each_side(result: object) -> Iterator[tuple[int, str, Any]]:
    """Each of a result's `sides`, with its number and the start of its label."""
    return zip(range(2), side_names(len(sides(result))), sides(result), strict=False)


def finish(ax: Axes, x: str, y: str, columns: int = 1) -> Axes:
    """Label the axes, and put any legend below them, where it hides nothing."""
    ax.set_xlabel(literal(x))
    ax.set_ylabel(literal(y))
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.5}
        ax.legend(**place, frameon=False, fontsize=8.5, ncols=columns, handlelength=2.6)
    return ax


def plain_log_ticks(ax: Axes) -> None:
    """Label a logarithmic x axis in plain numbers, at 1, 2 and 5 or more where it spans few decades."""
    from matplotlib import ticker

    decades = np.ptp(np.log10(ax.get_xlim()))
    if decades < 3:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5) if decades < 0.7 else ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def cap(ax: Axes, curves: Sequence[Floats], floor: float = 0.0) -> None:
    """Start the y axis at 0, and keep a curve that shoots up at one end from flattening the rest."""
    finite = [c[np.isfinite(c)] for c in map(np.asarray, curves)]
    tops = [
        c.max() if 0 < c.argmax() < c.size - 1 else min(c.max(), 2 * np.quantile(c, 0.95), 20 * np.median(c) or np.inf)
        for c in finite
        if c.size
    ]
    ax.set_ylim(0, 1.08 * max([floor, *tops]) or 1.0)
