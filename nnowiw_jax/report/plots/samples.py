"""Plots of the data alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...data.sample import Sample, bounds_of
from ...diagnosis import empirical
from ...errors import InputError
from ...models.batch import Batch
from ...models.ranks import midpoints
from ...numerics.types import Floats, Ints
from . import style

MOST_POINTS = 1500


def x_label(sample: Sample) -> str:
    """What the lifetimes are called."""
    return sample.label or "Lifetime x"


def is_complete(sample: Sample) -> bool:
    """Whether every value was seen, and could have been."""
    return sample.kind != "censored" and not sample.truncation


def _ordered(sample: Sample, what: str) -> tuple[Floats, Floats]:
    if not is_complete(sample):
        raise InputError(f"A {what} does not apply to censored or truncated data. Plot the 'cdf' or 'pp' instead.")
    order = np.argsort(sample.left)
    order = order[sample.weights[order] > 0]
    return sample.left[order], sample.weights[order]


def thinned(count: int) -> Ints:
    """Indices of at most MOST_POINTS rows, the first and the last among them."""
    return np.unique(np.linspace(0, count - 1, MOST_POINTS).round().astype(int))


def _colour(index: int, count: int) -> str:
    return style.COLOURS[index] if count == 2 else style.GREY


def histogram(samples: Sequence[Sample], ax: style.Axes) -> float:
    """Draws the histograms, and returns the tallest bar."""
    columns = [_ordered(sample, "histogram") for sample in samples]
    everything = np.concatenate([x for x, _ in columns])
    count = int(np.clip(2 * samples[0].n ** (1 / 3) + 2, 5, 50))
    edges, tallest = (
        np.histogram_bin_edges(
            everything, count, (0 if everything.min() < everything.max() / 4 else everything.min(), everything.max())
        ),
        0.0,
    )
    for index, (name, (x, weights)) in enumerate(zip(style.side_names(len(samples)), columns, strict=True)):
        heights = np.histogram(x, edges, weights=weights, density=True)[0]
        colour = _colour(index, len(samples))
        label = f"{name}data" if name else "Data"
        ax.bar(
            edges[:-1], heights, np.diff(edges), align="edge", color=colour, alpha=0.22, edgecolor=colour, label=label
        )
        tallest = max(tallest, heights.max())
    return tallest


def steps_of(sample: Sample) -> empirical.Steps:
    """The nonparametric estimate of one sample's cdf, in the data's unit."""
    if (found := empirical.estimate(Batch.of([sample], centred=False))) is None:
        raise InputError("There is no empirical cdf for truncated data, nor for so many distinct censoring intervals.")
    return empirical.Steps(np.exp(found.low[0]), np.exp(found.high[0]), found.cdf[0])


def steps(samples: Sequence[Sample], ax: style.Axes, *, survival: bool = False) -> None:
    """Draws the empirical cdf, Kaplan–Meier's or Turnbull's."""
    for index, (name, sample) in enumerate(zip(style.side_names(len(samples)), samples, strict=True)):
        found = steps_of(sample)
        rows = thinned(len(found.cdf))
        x = np.append(0.0, np.ravel([found.low[rows], found.high[rows]], "F"))
        y = np.append(0.0, np.ravel([found.before[rows], found.cdf[rows]], "F"))
        only_right = np.all((sample.left == sample.right) | np.isinf(sample.right))
        label = "Empirical" if sample.kind == "exact" else "Kaplan–Meier" if only_right else "Turnbull"
        label, colour = f"{name}data" if name else label, _colour(index, len(samples))
        ax.plot(x, 1 - y if survival else y, color=colour, linewidth=1, alpha=0.8, label=label)


def data_histogram(sample: Sample, ax: style.Axes) -> style.Axes:
    """The histogram alone."""
    histogram(bounds_of(sample), ax)
    return style.finish(ax, x_label(sample), "Density", 2)


def ecdf(sample: Sample, ax: style.Axes) -> style.Axes:
    """The empirical cdf alone."""
    steps(bounds_of(sample), ax)
    return style.finish(ax, x_label(sample), "Probability F(x)", 2)


def _quartiles(x: Floats, weights: Floats) -> Floats:
    return np.interp([0.25, 0.5, 0.75], midpoints(weights), x)


def box(sample: Sample, ax: style.Axes) -> style.Axes:
    """Quartiles, whiskers to the last value within 1.5 of their distance, and the values beyond."""
    boxes = []
    for name, side in zip(style.side_names(len(bounds_of(sample))), bounds_of(sample), strict=True):
        x, weights = _ordered(side, "box plot")
        low, median, high = _quartiles(x, weights)
        inside = np.abs(x - (low + high) / 2) <= 2 * (high - low)
        whiskers = {"whislo": x[inside].min(initial=low), "whishi": x[inside].max(initial=high)}
        label, fliers = name.rstrip(": ") or style.literal(sample.name), np.unique(x[~inside])
        boxes.append({"label": label, "q1": low, "med": median, "q3": high, "fliers": fliers, **whiskers})
    ax.bxp(boxes, widths=0.4, medianprops={"color": style.COLOURS[1], "linewidth": 2})
    return style.finish(ax, "Sample", x_label(sample))


def kde(sample: Sample, ax: style.Axes) -> style.Axes:
    """A Gaussian kernel density estimate, reflected at 0 so that it puts no mass below."""
    sides, curves = bounds_of(sample), []
    for index, (name, side) in enumerate(zip(style.side_names(len(sides)), sides, strict=True)):
        values, weights = _ordered(side, "kernel density")
        sd, (low, _, high) = np.sqrt(np.cov(values, aweights=weights, ddof=0)), _quartiles(values, weights)
        width = 0.9 * (min(sd, (high - low) / 1.34) or sd or values[0] / 10) * side.n**-0.2  # Silverman's rule.
        masses, edges = np.histogram(values, 4000, weights=weights / weights.sum())
        x, centres = (
            np.linspace(max(0, values[0] - 3 * width), values[-1] + 3 * width, 400),
            (edges[1:] + edges[:-1]) / 2,
        )
        kernels = sum(np.exp(-(((x[:, None] - sign * centres) / width) ** 2) / 2) for sign in (1, -1))
        curves.append(kernels @ masses / (width * np.sqrt(2 * np.pi)))
        ax.plot(x, curves[-1], label=name.rstrip(": ") or "Kernel density", **style.line(index))
    style.cap(ax, curves)
    return style.finish(ax, x_label(sample), "Density", 2)


def ttt(sample: Sample, ax: style.Axes) -> style.Axes:
    """The scaled total time on test: above the diagonal the hazard rises, and below it the hazard falls."""
    sides = bounds_of(sample)
    for index, (name, side) in enumerate(zip(style.side_names(len(sides)), sides, strict=True)):
        x, weights = _ordered(side, "total-time-on-test plot")
        share = np.cumsum(weights) / weights.sum()
        total, rows = np.cumsum(x * weights) / weights.sum() + (1 - share) * x, thinned(len(x))
        ax.plot(
            np.append(0, share[rows]),
            np.append(0, total[rows] / total[-1]),
            label=name.rstrip(": ") or "Data",
            **style.line(index),
        )
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8, label="Constant hazard")
    return style.finish(ax, "Share of units failed", "Scaled total time on test", 3)


def normal_qq(sample: Sample, ax: style.Axes) -> style.Axes:
    """The ordered values against normal quantiles, with the line through the quartiles."""
    from scipy.special import ndtri

    sides = bounds_of(sample)
    for index, (name, side) in enumerate(zip(style.side_names(len(sides)), sides, strict=True)):
        x, weights = _ordered(side, "normal Q–Q plot")
        z, rows, (low, _, high) = ndtri(midpoints(weights)), thinned(len(x)), _quartiles(x, weights)
        ax.plot(z[rows], x[rows], label=name.rstrip(": ") or "Data", **style.points(index))
        line = (low + high + (high - low) * z[[0, -1]] / ndtri(0.75)) / 2
        ax.plot(z[[0, -1]], line, color=_colour(index, len(sides)), linewidth=0.8)
    return style.finish(ax, "Normal quantile", x_label(sample), 2)
