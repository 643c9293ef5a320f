"""Plots of distributions, their series, and copulas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm

from ...copulas.copula import Copula
from ...numerics.kernels import Floats
from ...properties.basics import Basics
from ...properties.series import Series
from ..of_properties import parameter_line
from . import style

FUNCTIONS = {"pdf": "Density f(x)", "cdf": "Probability F(x)", "sf": "Reliability S(x)", "hazard": "Hazard h(x)"}


def sides_of(d: Basics) -> list[Basics]:
    """The one or two ordinary distributions."""
    d._check_single("A plot")
    return [d.at_lower, d.at_upper] if d._paired else [d]


def span(distributions: Sequence[Basics]) -> Floats:
    """Times that show most of every distribution, without chasing a heavy tail."""
    quantiles = np.array([d.quantile([0.001, 0.75, 0.99]) for d in distributions])
    end = np.minimum(quantiles[:, 2], 4 * quantiles[:, 1]).max()
    begin = quantiles[:, 0].min()
    return np.linspace(begin if begin > end / 2 else end / 1000, end, 400)


def lines(
    ax: Axes, function: str, named: Mapping[str, Basics], x: Floats, *, floor: float = 0.0, first: int = 0
) -> list[Floats]:
    """One labelled curve for each distribution."""
    curves = [getattr(d, function)(x) for d in named.values()]
    earlier = (ax.get_xlim(), ax.get_ylim()) if first else None
    for index, (label, curve) in enumerate(zip(named, curves, strict=True), first):
        ax.plot(x, curve, label=style.literal(label), **style.line(index))
    ax.set_xlim(0 if x[0] < x[-1] / 100 else x[0], x[-1])
    style.cap(ax, curves, 0.95 if function in ("cdf", "sf") else floor)
    if earlier:  # The curves that these join must stay in view.
        ax.set_xlim(min(earlier[0][0], ax.get_xlim()[0]), max(earlier[0][1], x[-1]))
        ax.set_ylim(0, max(earlier[1][1], ax.get_ylim()[1]))
    return curves


def labelled(d: Basics, prefix: str = "") -> dict[str, Basics]:
    """Each side under its bound and its parameter values."""
    sides = sides_of(d)
    return {
        f"{name or prefix}{parameter_line(side.params)}": side
        for name, side in zip(style.side_names(len(sides)), sides, strict=True)
    }


def distribution(d: Basics, ax: Axes, function: str, x: Any = None, label: str = "") -> Axes:
    """A function of the distribution; for interval parameters, both bounds' curves and the band between."""
    x = span(sides_of(d)) if x is None else np.asarray(x, float)
    curves = lines(ax, function, labelled(d, f"{d.family.name}: "), x, first=len(ax.get_legend_handles_labels()[0]))
    if len(curves) == 2:
        ax.fill_between(x, curves[0], curves[1], color=style.COLOURS[5], alpha=0.25, linewidth=0)
    return style.finish(ax, label or "Lifetime x", FUNCTIONS[function])


def shapes(distributions: Sequence[Basics], ax: Axes, function: str) -> Axes:
    """One function for several members of a family."""
    lines(ax, function, {parameter_line(d.params): d for d in distributions}, span(distributions))
    return style.finish(ax, "Lifetime x", FUNCTIONS[function])


def series_errors(series: Series, ax: Axes) -> Axes:
    """The series' error in the cdf, by quantile."""
    errors = series.errors
    curves = np.atleast_2d(getattr(errors["cdf"], "_pair", errors["cdf"]))
    for index, (name, curve) in enumerate(zip(style.side_names(len(curves)), curves, strict=True)):
        ax.semilogy(
            errors["probability"],
            np.clip(curve, 1e-17, 1e17),
            marker="o",
            label=f"{name}{series.terms} values of each index",
            **style.line(index),
        )
    return style.finish(ax, "Probability F(x)", "Error in the cdf")


def contours(copula: Copula, ax: Axes) -> Axes:
    """The density of two of the variables."""
    grid = np.linspace(0.005, 0.995, 160)
    density = copula.pdf(np.stack(np.meshgrid(grid, grid), axis=-1))
    levels = np.unique(
        [float(f"{v:.3g}") for v in np.quantile(density, [0.03, 0.12, 0.25, 0.4, 0.6, 0.75, 0.88, 0.97])]
    )
    levels = levels if len(levels) > 1 else np.array([0.5, 1.5])  # Independence has no contours.
    filled = ax.contourf(
        grid, grid, density, levels, cmap="cividis", norm=BoundaryNorm(levels, 256, extend="both"), extend="both"
    )
    ax.figure.colorbar(filled, ax=ax, label="Density c(u, v)", format="%.3g")
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.set_title(f"{copula.name}: {parameter_line(copula.params)}", fontsize=10)
    return style.finish(ax, "u", "v")
