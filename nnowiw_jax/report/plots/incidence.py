"""The cumulative incidence of each cause."""

from __future__ import annotations

import numpy as np

from ...data.interval import sides
from ...data.sample import Sample, causes_of
from ...errors import choice
from ...fitting.estimated import basis_of
from ...fitting.fit_result import Fit
from ...fitting.interval_fit import IntervalFit
from ...numerics.types import Floats
from . import samples, style


def aalen_johansen(sample: Sample, count: int) -> tuple[Floats, Floats] | None:
    """The failure times, and the estimates (causes, times); None unless each failure's time and cause is known."""
    causes, failed = causes_of(sample), np.isfinite(sample.right) & (sample.weights > 0)
    entry, last = sample.truncation or (np.zeros(len(sample)), np.full(len(sample), np.inf))
    if causes is None or np.any(failed & ((causes == 0) | (sample.left < sample.right))) or np.isfinite(last).any():
        return None
    times, place = np.unique(sample.left[failed], return_inverse=True)

    def from_then_on(x: Floats) -> Floats:
        order = np.argsort(x)
        return np.append(np.cumsum(sample.weights[order][::-1])[::-1], 0.0)[np.searchsorted(x[order], times)]

    np.add.at(failures := np.zeros((count, len(times))), (causes[failed] - 1, place), sample.weights[failed])
    hazards = failures / np.maximum(from_then_on(sample.left) - from_then_on(entry), failures.sum(0))
    return times, np.cumsum(hazards * np.cumprod(np.append(1.0, 1 - hazards.sum(0)[:-1])), 1)


def draw(result: Fit | IntervalFit, ax: style.Axes, side: str = "lower") -> style.Axes:
    """Each cause's fitted curve, over the Aalen–Johansen estimate where the data allow one."""
    fit: Fit = sides(result)[-1 if choice("side", side, ("lower", "upper")) == "upper" else 0]
    sample, d = basis_of(fit).sample, fit.distribution
    if sample is None:
        last = float(np.asarray(d.quantile(0.99 * np.asarray(d.cdf(np.inf)))))
    else:
        last = 1.05 * max(sample.left.max(), sample.right[np.isfinite(sample.right)].max())
    x, steps = np.linspace(0, last, 200), sample and aalen_johansen(sample, len(fit.causes))
    for index, (cause, curve) in enumerate(fit.incidence(x).items()):
        ax.plot(x, np.asarray(curve), label=style.literal(cause), **style.line(index))
        if steps:
            at = samples.thinned(len(steps[0]))
            times, heights = np.r_[0.0, steps[0][at], last / 1.05], np.r_[0.0, steps[1][index, at], steps[1][index, -1]]
            ax.step(times, heights, where="post", color=style.line(index)["color"], linewidth=0.8, alpha=0.7)
    if len(sides(result)) == 2:
        ax.set_title(f"{side.capitalize()} bounds", fontsize=10)
    ax.set(xlim=(0, last), ylim=(0, None))
    return style.finish(ax, "Time" if sample is None else samples.x_label(sample), "Cumulative incidence", 2)
