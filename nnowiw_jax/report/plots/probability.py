"""The probability plot: the data and a fit on paper where the fitted distribution is a straight line."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...data.sample import Sample
from ...errors import InputError
from ...families import pointwise
from ...fitting.fit_result import Fit
from ...models.batch import Batch
from ...models.estimators import ESTIMATORS
from ...models.ranks import adjusted_ranks
from ...numerics.types import Floats
from ...properties.basics import member_of
from . import samples, style

_DECADES = 10.0 ** np.arange(-12, 2)
_PERCENTS = np.array([50, 90, *_DECADES, 99, 99.9, 99.999, *2 * _DECADES, *5 * _DECADES, 30, 70, 80, 95])
"""The ticks, in order of preference."""
_MARGIN = 0.08
Scale = Callable[[Floats], Floats]


def _positions(sample: Sample, fit: Fit | None) -> tuple[Floats, Floats]:
    """The times at which units failed, and the share that had failed by each."""
    batch = Batch.of([sample], centred=False)
    if batch.right_censored_at_most:  # Benard's median ranks, on Johnson's adjusted ranks.
        (y, counts, failed), m = batch.ordered(), sample.n
        counts, failed = np.broadcast_to(counts, y.shape), np.broadcast_to(failed, y.shape)
        before, step = adjusted_ranks(counts, failed)
        return np.exp(y[failed]), np.clip((before + step * (counts + 1) / 2 - 0.3) / (m + 0.4), 1e-300, None)[failed]
    if sample.truncation is None:
        found = samples.steps_of(sample)
        rises = (found.cdf > found.before + 1e-9 * found.cdf) & np.isfinite(found.high)
        return found.high[rises], np.where(found.low == found.high, (found.before + found.cdf) / 2, found.cdf)[rises]
    (entry, latest), failed = sample.truncation, (sample.left == sample.right) & (sample.weights > 0)
    if fit is None or np.isfinite(latest).any() or not np.all((sample.left == sample.right) | np.isinf(sample.right)):
        raise InputError(
            "Of truncated data, only a fit to left-truncated failures and survivors has a probability plot."
        )
    # Nelson and Aalen's estimate, which the fit starts off at the first entry.
    times, index = np.unique(sample.left[failed], return_inverse=True)

    def count_before(x: Floats) -> Floats:
        return np.append(0.0, np.cumsum(sample.weights[np.argsort(x)]))[np.searchsorted(np.sort(x), times)]

    deaths = np.bincount(index, sample.weights[failed])
    kept = np.exp(-deaths / np.maximum(count_before(entry) - count_before(sample.left), deaths))
    survival = np.asarray(fit.distribution.sf(entry.min())) * np.cumprod(np.append(1.0, kept))
    return times, 1 - (survival[1:] + survival[:-1]) / 2


def _weibull(p: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-p))


def _own_scale(fit: Fit) -> Scale:
    """The log of the fitted quantile, on which the fit is straight whatever its family."""
    formula, values, _ = member_of(fit.distribution)

    def scale(p: Floats) -> Floats:
        inside = np.clip(p, 1e-300, 1 - 1e-16)
        return pointwise.evaluate(pointwise.log_quantile, formula, values, np.log(inside) - np.log1p(-inside))

    return scale


def _band(fit: Fit, x: Floats, scale: Scale, ax: style.Axes, colour: str) -> Floats:
    """Draws the limits, and returns their heights."""
    method = "wald" if ESTIMATORS[fit.method].sandwich else "profile"
    with contextlib.suppress(InputError):  # Given parameters, and some estimators, have no limits.
        band = fit.band("cdf", x, method=method)
        low, high = (np.clip(scale(np.asarray(limit)), -1e6, 1e6) for limit in (band.lower, band.upper))
        label = None if ax.collections else f"95% {method.replace('wald', 'Wald')} limits"
        ax.fill_between(x, low, high, color=colour, alpha=0.16, linewidth=0, label=label)
        return np.append(low, high)
    return np.empty(0)


def _label_percents(ax: style.Axes, scale: Scale, low: float, high: float) -> None:
    """Ticks at round percentages, the decades first, as many as have room."""
    heights, kept = scale(_PERCENTS / 100), list[int]()
    for i in range(len(heights)):
        if low <= heights[i] <= high and all(abs(heights[i] - heights[j]) > (high - low) / 16 for j in kept):
            kept.append(i)
    ax.set_yticks(heights[kept], [np.format_float_positional(p, 12, trim="-") for p in _PERCENTS[kept]])
    ax.set_ylim(low, high)


def draw(data: Sequence[Sample], fits: Mapping[str, Fit], ax: style.Axes, *, own: bool, band: bool) -> style.Axes:
    """Each sample's positions and each fit's line, on Weibull paper, or with `own` on the first fit's scale."""
    first = list(fits.values())
    scale = _own_scale(first[0]) if own else _weibull
    times, shares, heights = list[float](), list[float](), list[float]()
    for index, (name, sample) in enumerate(zip(style.side_names(len(data)), data, strict=True)):
        x, p = _positions(sample, first[index] if first else None)
        rows = samples.thinned(len(x)) if len(x) else slice(0)
        x, p = x[rows][p[rows] < 1], p[rows][p[rows] < 1]
        look = style.points(index)
        look["color"] = look["color"] if len(data) == 2 else "black"
        ax.plot(x, scale(p), label=f"{name}data" if name else "Data", zorder=3, **look)
        # The line runs on to the last survivor.
        times, shares = [*times, *x, sample.left[sample.weights > 0].max() or sample.right.min()], [*shares, *p]
    logs = np.log([min(times), max(times)])
    beyond = 2 * _MARGIN * np.ptp(logs) or 0.5
    x = np.exp(np.linspace(logs[0] - beyond, logs[1] + beyond, 121))
    for index, (label, fit) in enumerate(fits.items()):
        p = np.asarray(fit.distribution.cdf(x))
        ax.plot(x, scale(p), label=style.literal(label), **style.line(index))
        shares += [] if index else list(np.clip(p[[0, -1]], min(shares, default=1.0) / 10, max([0.99, *shares])))
        if band:
            heights += list(_band(fit, x[::10], scale, ax, style.line(index)["color"]))
    if not shares:
        raise InputError("A probability plot needs a failure.")
    low, high = scale(np.array([min(shares), max(shares)]))
    # The band stays in view, unless that would flatten the points.
    reach = 0.6 * (high - low)
    low, high = np.clip([np.nanmin([low, *heights]), np.nanmax([high, *heights])], low - reach, high + reach)
    _label_percents(ax, scale, low - (margin := _MARGIN / 2 * (high - low) or 1.0), high + margin)
    ax.set(xscale="log", xlim=(x[0], x[-1]))
    style.plain_log_ticks(ax)
    ax.grid(color="#e4e4e4", which="major")
    paper = f"{first[0].family} scale" if own and first[0].family != "weibull" else "Weibull paper"
    return style.finish(ax, samples.x_label(data[0]), f"Failed, % ({paper})")
