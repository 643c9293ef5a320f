"""Plots of uncertainty: profiles, limits, bands, p-values and influence."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...errors import unknown_name
from ...estimation.fit_result import Fit
from ...estimation.inference import Band, FitTest, Influence, LikelihoodRatio, Limits
from ...estimation.interval_fit import IntervalFit
from ...estimation.profile import profile_curve
from ..of_fits import GOF_HEADS
from ..of_inference import FUNCTION_NAMES
from . import style

_CUTOFF_95 = 1.920729410347062


def _sides(result: Any) -> list[tuple[int, str, Any]]:
    return [
        (i, name, side)
        for i, (name, side) in enumerate(zip(style.side_names(len(result._sides)), result._sides, strict=True))
    ]


def profile(result: Fit | IntervalFit, ax: Axes, parameter: str | None = None) -> Axes:
    """How far the log-likelihood falls when one parameter is held and the others are refitted."""
    free = [name for name in result.params if name not in result.settings["fixed"]]
    parameter = parameter or free[0]
    if parameter not in free:
        raise unknown_name("free parameter", parameter, free)
    for index, name, fit in _sides(result):
        values, drop = profile_curve(
            fit._needs_origin("A profile"), list(fit.params).index(parameter), 2.5 * _CUTOFF_95
        )
        ax.plot(
            values,
            -drop,
            label=style.literal(f"{name}estimate {fit.params[parameter]:.4g}".capitalize()),
            **style.line(index),
        )
    if values.min() > 0 and values.max() > 30 * values.min():
        ax.set_xscale("log")
    ax.axhline(-_CUTOFF_95, color=style.GREY, linewidth=0.8, label="95% cutoff")
    ax.set_ylim(-2.6 * _CUTOFF_95, 0.3)
    return style.finish(ax, parameter, "Profile log-likelihood, from its maximum")


def limits(result: Limits, ax: Axes) -> Axes:
    """Each parameter's limits, relative to its estimate. An arrow is an open limit."""
    for index, name, own in _sides(result):
        for row, (parameter, pair) in enumerate(own.items()):
            estimate, y = own.estimates[parameter], row + 0.2 * index
            ends = np.clip([(limit - estimate) / (abs(estimate) or 1.0) for limit in pair], -2, 3)
            ax.plot(ends, [y, y], **style.line(index), label=None if row else f"{name}{100 * own.level:g}% limits")
            for end, opened, arrow in zip(ends, own.open[parameter], "<>", strict=True):
                ax.plot(end, y, arrow if opened or end in (-2, 3) else "|", color=style.COLOURS[index])
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set_yticks(range(len(result)), [style.literal(name) for name in result])
    ax.set_ylim(len(result) - 0.4, -0.5)
    return style.finish(ax, "(Limit - estimate) / |estimate|; an arrow goes further", "Parameter")


def band(result: Band, ax: Axes) -> Axes:
    """The estimate and its pointwise limits: a band along a curve, or bars at a few points."""
    for index, name, own in _sides(result):
        order = np.argsort(np.ravel(own.at))
        at, estimate, lower, upper = (np.ravel(x)[order] for x in (own.at, own.estimate, own.lower, own.upper))
        how = f"{100 * own.level:g}% {own.method.replace('wald', 'Wald')} limits"
        label, look = f"{name}estimate and {how}" if name else f"Estimate and {how}", style.line(index)
        if len(at) > 5:
            ax.plot(at, estimate, label=label, **look)
            ax.fill_between(at, lower, upper, color=look["color"], alpha=0.2, linewidth=0)
        else:
            ax.errorbar(
                at,
                estimate,
                np.abs([lower - estimate, upper - estimate]),
                fmt=style.MARKERS[index],
                color=look["color"],
                capsize=4,
                label=label,
            )
    return style.finish(
        ax, "Probability" if result.function == "quantile" else "Lifetime x", FUNCTION_NAMES[result.function]
    )


def p_values(result: FitTest | LikelihoodRatio, ax: Axes) -> Axes:
    """Each p-value against the 5% level."""
    for index, name, own in _sides(result):
        found = (
            {GOF_HEADS[key]: p for key, p in own.items()}
            if isinstance(own, FitTest)
            else {"Chi-squared": own.p_value, "Bootstrap": own.p_bootstrap}
        )
        found = {key: p for key, p in found.items() if p is not None}
        ax.plot(
            list(found), list(found.values()), style.MARKERS[index], color=style.COLOURS[index], label=name.rstrip(": ")
        )
    ax.axhline(0.05, color=style.GREY, linewidth=0.8, label="5% level")
    ax.set_ylim(0, 1.02)
    return style.finish(ax, "Statistic", "p-value", 3)


def influence(result: Influence, ax: Axes) -> Axes:
    """Each unit's Cook's distance, or else the first parameter's derivative in its value."""
    first = next(iter(result.deletion or result.sensitivity or {}))
    for index, name, own in _sides(result):
        x = np.where(np.isinf(own.right), own.left, own.right)
        ax.plot(
            x,
            own.distance if own.deletion else own.sensitivity[first],
            style.MARKERS[index],
            markersize=4,
            color=style.COLOURS[index],
            label=name.rstrip(": "),
        )
    return style.finish(ax, "Observed value", "Cook's distance" if result.deletion else f"∂{first}/∂x", 2)
