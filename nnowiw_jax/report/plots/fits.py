"""Plots of fits against their data."""

from __future__ import annotations

import numpy as np

from ...data.interval import sides
from ...data.sample import Sample
from ...errors import InputError, choice
from ...fitting.compare import Comparison
from ...fitting.estimated import Estimated, basis_of
from ...fitting.fit_result import Fit
from ...fitting.interval_fit import IntervalFit
from ...models.ranks import midpoints
from ...numerics.types import Floats
from ..document import parameter_line
from ..view import Plot, plots_of
from . import curves, probability, samples, style

Fitted = Fit | IntervalFit | Comparison


def sample_of(fit: Estimated) -> Sample:
    """The data of a fit."""
    if (sample := basis_of(fit).sample) is None:
        raise InputError(
            "This plot needs the data, which a saved result does not hold. Plot its .distribution instead."
        )
    return sample


def _chosen(result: Fitted, side: str, top: int) -> tuple[dict[str, Fit], list[Sample]]:
    """The fits to draw, by label, and the one or two samples under them."""
    if not isinstance(result, Comparison):
        if result.status == "failed":
            raise InputError("This fit failed, so there is nothing to plot.")
        named = {
            f"{name or f'{fit.family}: '}{parameter_line(fit.params)}": fit for _, name, fit in style.each_side(result)
        }
        return named, [sample_of(fit) for fit in sides(result)]
    index = -1 if choice("side", side, ("lower", "upper")) == "upper" else 0
    fits = [sides(fit)[index] for fit in result.fits if fit.status != "failed"][:top]
    if not fits:
        raise InputError("Every fit failed, so there is nothing to plot.")
    return {f"{fit.family}: {parameter_line(fit.params)}": fit for fit in fits}, [sample_of(fits[0])]


def _title(result: Fitted, ax: style.Axes, side: str) -> None:
    if isinstance(result, Comparison) and len(sides(result.best)) == 2:
        ax.set_title(f"{side.capitalize()} bounds", fontsize=10)


def curve(result: Fitted, ax: style.Axes, function: str, side: str = "lower", top: int = 6) -> style.Axes:
    """The fitted density over the histogram, the cdf or survival over the empirical one, or the hazard."""
    fits, data = _chosen(result, side, top)
    tallest = samples.histogram(data, ax) if function == "pdf" and samples.is_complete(data[0]) else 0.0
    if function in ("cdf", "sf") and not data[0].truncation:
        samples.steps(data, ax, survival=function == "sf")
    seen = np.concatenate([x[np.isfinite(x) & (x > 0)] for sample in data for x in (sample.left, sample.right)])
    low, high = seen.min(), seen.max()
    x = np.linspace(
        high / 1000 if not high / 4 <= low < high else low - 0.1 * (high - low), high + 0.05 * (high - low), 400
    )
    curves.lines(ax, function, {label: fit.distribution for label, fit in fits.items()}, x, floor=tallest)
    if len(fits) == 1:
        curves.components(ax, function, next(iter(fits.values())).distribution, x)
    if function in ("cdf", "sf"):  # With few failures, all that there is to see lies near one end.
        most = max(
            np.nanmax(np.abs(np.asarray(line.get_ydata()) - (function == "sf")))
            for line in ax.lines[: len(data) + len(fits)]
        )
        if 0 < most < 0.5:
            ax.set_ylim((0, 1.1 * most) if function == "cdf" else (1 - 1.1 * most, 1 + 0.03 * most))
            ax.ticklabel_format(axis="y", useOffset=False)
    _title(result, ax, side)
    return style.finish(ax, samples.x_label(data[0]), curves.FUNCTIONS[function])


def on_paper(result: Fitted, ax: style.Axes, paper: str | None = None, side: str = "lower", top: int = 6) -> style.Axes:
    """The probability plot: on "weibull" paper, or by default for a single fit on its "fitted" scale."""
    (fits, data), several = _chosen(result, side, top), isinstance(result, Comparison)
    regular = len(fits) == 1 and not several and result.status in ("converged", "given")  # type: ignore[union-attr]
    # A cure model has no scale of its own for the upper probabilities, nor has a threshold for the lower.
    formula = basis_of(next(iter(fits.values()))).formulas[0]
    regular = regular and not (formula.ceiling or formula.support)
    own = regular if paper is None else choice("paper", paper, ("weibull", "fitted")) == "fitted"
    _title(result, ax, side)
    return probability.draw(data, fits, ax, own=own, band=not several)


def is_censored(result: Fitted) -> bool:
    """Whether its data are at hand, and censored."""
    sample = basis_of(result.best if isinstance(result, Comparison) else result).sample
    return sample is not None and sample.kind == "censored"


def _positions(fit: Fit) -> tuple[Floats, Floats, Floats]:
    """Observed times, and their empirical and fitted probabilities."""
    sample, d = sample_of(fit), fit.distribution
    if sample.truncation and sample.kind == "exact":
        first, last = (np.asarray(d.sf(limit)) for limit in sample.truncation)
        fitted = (first - np.asarray(d.sf(sample.left))) / (first - last)
        order = np.argsort(fitted)
        rows = samples.thinned(len(order))
        return sample.left[order][rows], midpoints(sample.weights[order])[rows], fitted[order][rows]
    found = samples.steps_of(sample)
    rises = np.flatnonzero((found.cdf > found.before + 1e-9 * found.cdf) & np.isfinite(found.high))
    rows = rises[samples.thinned(len(rises))]
    # Within an interval the estimate is unknown, so it is taken at the interval's end.
    observed = np.where(found.low == found.high, (found.before + found.cdf) / 2, found.cdf)[rows]
    return found.high[rows], observed, np.asarray(d.cdf(found.high[rows]))


def agreement(result: Fitted, ax: style.Axes, kind: str, side: str = "lower", top: int = 6) -> style.Axes:
    """The P–P or the Q–Q plot."""
    fits, data = _chosen(result, side, top)
    if kind == "qq" and data[0].truncation:
        raise InputError("A Q–Q plot does not apply to truncated data. Plot 'pp' instead.")
    for index, (label, fit) in enumerate(fits.items()):
        x, observed, fitted = _positions(fit)
        points = (fitted, observed) if kind == "pp" else (np.asarray(fit.distribution.quantile(observed)), x)
        ax.plot(*points, label=style.literal(label), **style.points(index))
    ends = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ends = (0, 1 if ends[1] > 0.5 else ends[1]) if kind == "pp" else ends
    ax.plot(ends, ends, color=style.GREY, linewidth=0.8, zorder=0)
    _title(result, ax, side)
    names = (
        ("Fitted probability", "Empirical probability")
        if kind == "pp"
        else ("Fitted quantile", f"Observed: {samples.x_label(data[0])}")
    )
    return style.finish(ax, *names)


def against_data(result: Fitted) -> list[Plot]:
    """The curves, and the P–P and Q–Q plots."""
    captions = {
        kind: f"{kind[0].upper()}–{kind[0].upper()} plot: a good fit follows the diagonal" for kind in ("pp", "qq")
    }
    found = plots_of(result, curve, curves.CAPTIONS, "function") + plots_of(result, agreement, captions, "kind")
    return found + plots_of(result, on_paper, {"probability": "Probability plot: a good fit's line follows the points"})
