"""Which plots each thing has: `plot(kind)`, the default panel, and the figures of a report."""

from __future__ import annotations

import functools
import inspect
import io
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...copulas.copula import Copula
from ...data.sample import Sample
from ...errors import InputError, choice
from ...estimation.comparison import Comparison
from ...estimation.description import Description
from ...estimation.fit_result import Fit
from ...estimation.inference import Band, FitTest, Influence, LikelihoodRatio, Limits
from ...estimation.interval_fit import IntervalFit
from ...estimation.joint import JointFit
from ...estimation.many import Fits
from ...files import save
from ...properties.basics import Basics
from ...properties.distribution import Distribution
from ...properties.joint import Joint
from ...properties.overview import Properties
from ...properties.series import Series
from ...results import Bundle
from ...simulation.study import Study
from . import curves, fits, inference, samples, studies, style

Draw = Callable[..., Axes]
IMAGE_FORMATS = ("png", "svg", "pdf")
_SYNONYMS = {"survival": "sf", "density": "pdf", "p-p": "pp", "q-q": "qq", "ecdf": "cdf"}
_CAPTIONS = {
    "pdf": "Density", "cdf": "Distribution function", "sf": "Survival function", "hazard": "Hazard",
    "pp": "P–P plot: a good fit follows the diagonal", "qq": "Q–Q plot: a good fit follows the diagonal",
    "histogram": "Histogram", "box": "Box plot", "kde": "Kernel density estimate",
    "ttt": "Total time on test: above the diagonal the hazard rises, and below it the hazard falls",
    "ranking": "Each family's distance from the best", "contours": "Contours of the copula's density",
    "bias": "Bias against sample size", "rmse": "RMSE against sample size",
    "cdf_error": "Error of the fitted cdf against sample size", "estimates": "Spread of the estimates",
    "limits": "Confidence limits", "band": "Pointwise confidence limits", "p_values": "p-values",
    "influence": "Influence of each observation", "errors": "Truncation error", "profile": "Profile likelihood",
}  # fmt: skip


def _each(draw: Draw, thing: Any, keyword: str, names: Any) -> dict[str, Draw]:
    return {name: functools.partial(draw, thing, **{keyword: name}) for name in names}


def _drawings(thing: Any) -> dict[str, Draw]:
    """Each kind of plot, as a function of the axes and its own options."""
    if isinstance(thing, Description) and thing._sample:
        return _drawings(thing._sample)
    if isinstance(thing, Properties):
        return _drawings(thing._distribution or Distribution(thing.family, **thing.params))
    if isinstance(thing, JointFit | Joint):
        return _drawings(thing.copula if isinstance(thing, Joint) else thing.distribution)
    if isinstance(thing, Basics):
        return _each(curves.distribution, thing, "function", curves.FUNCTIONS)
    if isinstance(thing, Study):
        return _each(studies.against_size, thing, "measure", studies.MEASURES)
    if isinstance(thing, Fit | IntervalFit | Comparison):
        own = (
            {"ranking": functools.partial(fits.ranking, thing)}
            if isinstance(thing, Comparison)
            else {"profile": functools.partial(inference.profile, thing)}
        )
        if not isinstance(thing, Comparison) and thing._sides[0]._sample is None and thing.status != "failed":
            return _drawings(thing.distribution)
        return (
            _each(fits.curve, thing, "function", curves.FUNCTIONS)
            | _each(fits.agreement, thing, "kind", ("pp", "qq"))
            | own
        )
    simple: dict[Any, dict[str, Draw]] = {
        Sample: {
            "histogram": samples.data_histogram,
            "cdf": samples.ecdf,
            "box": samples.box,
            "kde": samples.kde,
            "ttt": samples.ttt,
        },
        Fits: {"estimates": studies.estimates},
        Copula: {"contours": curves.contours},
        Series: {"errors": curves.series_errors},
        Limits: {"limits": inference.limits},
        Band: {"band": inference.band},
        FitTest: {"p_values": inference.p_values},
        LikelihoodRatio: {"p_values": inference.p_values},
        Influence: {"influence": inference.influence},
    }
    return {kind: functools.partial(draw, thing) for kind, draw in simple.get(type(thing), {}).items()}


class Plot(NamedTuple):
    """One of a thing's standard plots."""

    name: str
    caption: str
    draw: Callable[[Axes], Any]


def standard(thing: Any) -> list[Plot]:
    """The plots that a reader expects of a thing. Some may not apply to its data, and then raise InputError."""
    if isinstance(thing, Bundle):
        return [
            plot._replace(name=f"{name}_{plot.name}") for name, part in thing.parts.items() for plot in standard(part)
        ]
    drawings = _drawings(thing)
    wanted: list[tuple[str, dict[str, str]]] = [(kind, {}) for kind in drawings if kind != "profile"]
    if isinstance(thing, Study):
        names = dict.fromkeys(row["parameter"] for row in thing.rows)
        each = [*((kind, {"parameter": name}) for name in names for kind in ("bias", "rmse")), ("cdf_error", {})]
        several = len(thing.settings["scenarios"]) > 1
        wanted = [
            (kind, options | ({"scenario": s} if several else {}))
            for s in thing.settings["scenarios"]
            for kind, options in each
        ]
    elif isinstance(thing, Fits):
        wanted = [("estimates", {"parameter": name}) for name in thing.params]
    elif isinstance(thing, Comparison):
        sides = [{"side": "lower"}, {"side": "upper"}] if len(thing.best._sides) == 2 else [{}]
        wanted = [*((kind, side) for kind in ("pdf", "cdf", "pp") for side in sides), ("ranking", {})]
    elif "pp" in drawings:
        wanted = [(kind, {}) for kind in ("pdf", "cdf", "qq", "pp", "hazard")]
    return [
        Plot(
            "_".join([kind, *options.values()]),
            _CAPTIONS[kind]
            + "".join(f" ({value} bounds)" if key == "side" else f" ({key} {value})" for key, value in options.items()),
            functools.partial(drawings[kind], **options),
        )
        for kind, options in wanted
    ]


def figures(plots: list[Plot]) -> list[tuple[Plot, Figure]]:
    """The plots that apply, each drawn on a figure of its own, without pyplot."""
    found = []
    for plot in plots:
        figure = Figure(figsize=style.PANEL, layout="constrained")
        try:
            plot.draw(figure.subplots())
        except InputError:
            continue
        found.append((plot, figure))
    return found


def image(figure: Any, kind: str) -> bytes:
    """A figure as PNG, SVG or PDF, the same on every run."""
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with matplotlib.rc_context({"svg.hashsalt": "nnowiw", "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=200, metadata=undated)
    return buffer.getvalue()


def _new_figure(rows: int, columns: int, shown: bool) -> Any:
    options: dict[str, Any] = {"figsize": (columns * style.PANEL[0], rows * style.PANEL[1]), "layout": "constrained"}
    if not shown:
        return Figure(**options)
    from matplotlib import pyplot

    return pyplot.figure(**options)


def plot(thing: Any, kind: str | None, ax: Any, path: str | os.PathLike[str] | None, options: dict[str, Any]) -> Any:
    """See `Plottable.plot`."""
    ending = path and choice("kind of image file", Path(path).suffix.lstrip("."), IMAGE_FORMATS)
    if kind is None and ax is None and not options:
        plots = [found for found, _ in figures(standard(thing))]
        if not plots:
            raise InputError("There is nothing to plot: this result has no data or curves.")
        count = len(plots) if isinstance(thing, Study | Fits | Bundle) else min(len(plots), 4)
        figure = _new_figure(-(-count // 2), min(count, 2), path is None)
        panel = [plots[i].draw(figure.add_subplot(-(-count // 2), min(count, 2), i + 1)) for i in range(count)]
        found = panel[0] if count == 1 else np.array(panel)
    else:
        drawings = _drawings(thing)
        if not drawings:
            raise InputError("This result has no single plot to draw on given axes.")
        kind = next(iter(drawings)) if kind is None else str(kind).lower()
        draw = drawings[choice("kind of plot", _SYNONYMS.get(kind, kind), drawings)]
        for name in options:
            choice(f"option of the {kind} plot", name, list(inspect.signature(draw).parameters)[1:])
        found = draw(ax or _new_figure(1, 1, path is None).subplots(), **options)
    if path and ending:
        save(path, image(np.ravel(found)[0].get_figure(root=True), ending))
    return found
