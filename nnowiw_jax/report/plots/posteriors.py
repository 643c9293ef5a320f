"""Plots of a posterior: each parameter beside its prior, and pairs of parameters."""

from __future__ import annotations

import functools

import numpy as np

from ...data.interval import sides
from ...errors import InputError, unknown_name
from ...fitting.bayes.result import Posterior, sampled_of
from ...inference.posterior.figures import LEVEL
from ...inference.posterior.priors.margins import Margin
from ...numerics.types import Floats
from . import style

_DRAWS, _DOTS, _GRID = 16_000, 2000, 300
_SHOWN, _MARGIN = (0.005, 0.995), 0.2
"""An axis runs beyond these quantiles by that share of their distance."""
_WIDE_RANGE = 100
"""A positive parameter whose posterior spans a larger factor gets a logarithmic axis."""


@functools.lru_cache(maxsize=2)
def _draws(posterior: Posterior) -> dict[str, Floats]:
    sampled_of(posterior, "A plot")
    found = {name: np.asarray(x) for name, x in posterior.draws(_DRAWS).items()}
    if not all(np.isfinite(x).any() for x in found.values()):
        raise InputError("This posterior has no figures to plot. See its notes.")
    return found


def _checked(posterior: Posterior, name: str | None, place: int) -> str:
    if (name := name or list(posterior.prior)[place]) not in posterior.prior:
        raise unknown_name("free parameter", name, posterior.prior)
    return name


def _is_wide(posterior: Posterior, name: str) -> bool:
    ends = [np.quantile(_draws(own)[name], _SHOWN) for _, _, own in style.each_side(posterior)]
    bounded = sampled_of(sides(posterior)[0], "A plot").prior.margins[name].domain.high < np.inf
    return not bounded and bool(0 < _WIDE_RANGE * np.min(ends) < np.max(ends))


def _density(margin: Margin, draws: Floats, x: Floats) -> Floats:
    """That of the parameter's coordinate at the values x.

    It is smoothed there, and mirrored where the draws end: a prior or the data may cut it off at any height.
    """
    from scipy.stats import gaussian_kde, iqr

    t, at = margin.domain.unconstrain(draws), margin.domain.unconstrain(x)
    # A long tail would widen the bandwidth until it flattened the peak.
    core = min(iqr(t := t[np.isfinite(t)], scale="normal") / t.std(), 1.0)
    smooth, first, last = gaussian_kde(t, lambda kde: core * kde.scotts_factor()), t.min(), t.max()
    return np.where((first <= at) & (at <= last), smooth(at) + smooth(2 * first - at) + smooth(2 * last - at), 0.0)


def marginal(posterior: Posterior, ax: style.Axes, parameter: str | None = None) -> style.Axes:
    """One parameter's posterior density, with its HPD interval and its prior."""
    name = _checked(posterior, parameter, 0)
    each, wide, curves = list(style.each_side(posterior)), _is_wide(posterior, name), []
    prior = sampled_of(each[0][2], "A plot").prior
    margin, shown = prior.margins[name], [np.quantile(_draws(own)[name], _SHOWN) for _, _, own in each]
    ends = np.clip([np.min(shown), np.max(shown)], -style.LARGEST, style.LARGEST)
    shares = np.linspace(-_MARGIN, 1 + _MARGIN, _GRID)
    x = ends[0] ** (1 - shares) * ends[1] ** shares if wide else ends[0] + shares * (ends[1] - ends[0])
    x = x[(x > margin.domain.low) & (x < margin.domain.high)]
    t = margin.domain.unconstrain(x)
    factor = (x if wide else 1.0) / margin.domain.slope(t)
    for index, side, own in each:
        curves.append(y := factor * _density(margin, _draws(own)[name], x))
        ax.plot(x, y, label=f"{side}posterior" if side else "Posterior", **style.line(index))
        low, high = own.interval()[name]
        label = None if index else f"{100 * LEVEL:g}% HPD interval"
        ax.fill_between(x, y, where=(x >= low) & (x <= high), color=style.COLOURS[index], alpha=0.15, lw=0, label=label)
    if not prior.joint:
        y, label = factor * np.exp(margin.at(t)), f"Prior: {margin.text}"
        if margin.quantiles is None:
            y, label = y * np.max(curves) / 4 / np.median(y[y > 0]), f"{label}, at an arbitrary height"
        ax.plot(x, y, color=style.GREY, linestyle=":", linewidth=1.7, label=style.literal(label))
    ax.set_xscale("log" if wide else "linear")
    if wide:
        style.plain_log_ticks(ax)
    style.cap(ax, curves)
    return style.finish(ax, name, f"Density of log {name}" if wide else "Density")


def pair(posterior: Posterior, ax: style.Axes, x: str | None = None, y: str | None = None) -> style.Axes:
    """Draws of two parameters."""
    if len(posterior.prior) < 2:
        raise InputError("A plot of a pair needs two free parameters.")
    first = _checked(posterior, x, 1 if y == next(iter(posterior.prior)) else 0)
    second = _checked(posterior, y, 0 if first != next(iter(posterior.prior)) else 1)
    for index, side, own in style.each_side(posterior):
        dots = (np.clip(_draws(own)[name][:_DOTS], -style.LARGEST, style.LARGEST) for name in (first, second))
        look = {"color": style.COLOURS[index], "markersize": 3, "markeredgewidth": 0, "alpha": 0.35}
        ax.plot(*dots, style.MARKERS[index], label=side.rstrip(": ") or None, rasterized=True, **look)  # type: ignore[arg-type]
    for name, scale in ((first, ax.set_xscale), (second, ax.set_yscale)):
        scale("log" if _is_wide(posterior, name) else "linear")
    return style.finish(ax, first, second)
