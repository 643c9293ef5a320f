"""Plots on figures: `plot(kind)`, the default panel, and images. Matplotlib is imported on first use."""

from __future__ import annotations

import base64
import contextlib
import inspect
import io
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, choice
from ..files import save
from . import views  # noqa: F401  (registers them)
from .plots import style
from .view import Plot, panel_of, pictures_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IMAGE_FORMATS = ("png", "svg", "pdf")
_SYNONYMS = {"survival": "sf", "density": "pdf", "p-p": "pp", "q-q": "qq", "ecdf": "cdf"}


def blank(rows: int = 1, columns: int = 1, *, shown: bool = False) -> Figure:
    """A new figure. Only one that is to be `shown` goes through pyplot."""
    size = columns * style.PANEL[0], rows * style.PANEL[1]
    if shown:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def drawn(plots: Sequence[Plot]) -> list[tuple[Plot, Figure]]:
    """The plots that apply, each on a figure of its own."""
    found = []
    for plot in plots:
        with contextlib.suppress(InputError):
            plot.draw((figure := blank()).subplots())
            found.append((plot, figure))
    return found


def image(figure: Figure, kind: str) -> bytes:
    """A figure as PNG, SVG or PDF, the same on every run."""
    import matplotlib

    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with matplotlib.rc_context({"svg.hashsalt": "nnowiw", "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=200, metadata=undated)
    return buffer.getvalue()


def embedded(figures: Sequence[tuple[Plot, Figure]]) -> list[tuple[str, str]]:
    """Drawn plots as captions and data URIs."""
    return [(p.caption, "data:image/svg+xml;base64," + base64.b64encode(image(f, "svg")).decode()) for p, f in figures]


def plot(
    thing: object,
    kind: str | None,
    ax: style.Axes | None,
    path: str | os.PathLike[str] | None,
    options: Mapping[str, object],
) -> object:
    """See `Plottable.plot`."""
    if hasattr(kind, "figure"):  # The axes may come first.
        kind, ax = None, kind
    ending = path and choice("kind of image file", Path(path).suffix.lstrip("."), IMAGE_FORMATS)
    if kind is None and ax is None and not options:
        if not (plots := [found for found, _ in drawn(panel_of(thing))][: pictures_of(thing).most]):
            raise InputError("There is nothing to plot: this result has no data or curves.")
        shape = -(-len(plots) // 2), min(len(plots), 2)
        figure = blank(*shape, shown=path is None)
        panel = [own.draw(figure.add_subplot(*shape, i)) for i, own in enumerate(plots, 1)]
        found = panel[0] if len(panel) == 1 else np.array(panel)
    else:
        if not (drawings := {own.name: own.draw for own in pictures_of(thing).plots(thing)}):
            raise InputError("This result has no single plot to draw on given axes.")
        kind = next(iter(drawings)) if kind is None else str(kind).lower()
        draw = drawings[choice("kind of plot", _SYNONYMS.get(kind, kind), drawings)]
        for name in options:
            choice(f"option of the {kind} plot", name, list(inspect.signature(draw).parameters)[1:])
        found = draw(ax or blank(shown=path is None).subplots(), **options)
    if path and ending:
        save(path, image(np.ravel(found)[0].get_figure(root=True), ending))
    return found
