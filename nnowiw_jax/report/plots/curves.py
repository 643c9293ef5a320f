"""Plots of a distribution's functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...data.interval import sides
from ...errors import InputError
from ...numerics.types import Floats
from ...properties.basics import Basics, Member, member_of, of_member
from ...properties.moments import Moments
from ..document import parameter_line
from . import style

FUNCTIONS = {"pdf": "Density f(x)", "cdf": "Probability F(x)", "sf": "Reliability S(x)", "hazard": "Hazard h(x)"}
CAPTIONS = {"pdf": "Density", "cdf": "Distribution function", "sf": "Survival function", "hazard": "Hazard"}


def span(distributions: Sequence[Basics]) -> Floats:
    """Times that show most of every distribution, without chasing a heavy tail."""
    quantiles = np.array([d.quantile(np.array([0.001, 0.75, 0.99]) * d.cdf(np.inf)) for d in distributions])
    end = np.minimum(quantiles[:, 2], 4 * quantiles[:, 1]).max()
    begin = quantiles[:, 0].min()
    return np.linspace(begin if begin > end / 2 else end / 1000, end, 400)


def lines(
    ax: style.Axes, function: str, named: Mapping[str, Basics], x: Floats, *, floor: float = 0.0, first: int = 0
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


def components(ax: style.Axes, function: str, d: Basics, x: Floats, first: int = 1) -> None:
    """Thin curves for what a compound family is made of. A mixture's add up to the whole, as do competing hazards."""
    formula, values, log_unit = member_of(d)
    if formula.parts or (compound := formula.compound) is None or compound.kind == "shifted":
        return
    own = [float(values[i][0]) for i in compound.own]
    if compound.kind == "cure":
        if function in ("cdf", "sf"):
            level = own[0] if function == "sf" else 1 - own[0]
            ax.axhline(level, color=style.GREY, linewidth=0.8, linestyle=":", label=f"Cured fraction, {own[0]:.3g}")
        return
    for i, ((part, span), weight) in enumerate(zip(compound.parts, [*own, 1 - sum(own)] * 4, strict=False)):
        one, name = of_member(Basics, Member(part, values[span], log_unit), {}), f"Component {i + 1}, {part.name}"
        if compound.kind == "mixture" and function != "hazard":
            curve, name = weight * np.asarray(getattr(one, function)(x)), f"{name}, times its weight"
        elif compound.kind == "competing" and function == "pdf":
            curve, name = np.nan_to_num(np.asarray(one.hazard(x)), posinf=0.0) * d.sf(x), f"{name}: failures from it"
        else:
            curve, name = np.asarray(getattr(one, function)(x)), f"{name}, alone"
        ax.plot(x, curve, label=style.literal(name), **style.line(first + i))[0].set_linewidth(1.0)


def distribution(d: Basics, ax: style.Axes, function: str, x: ArrayLike | None = None, label: str = "") -> style.Axes:
    """A function of the distribution; for interval parameters, both bounds' curves and the band between."""
    member_of(d).single("A plot")
    x = span(sides(d)) if x is None else np.asarray(x, float)
    named = {f"{name or f'{d.family.name}: '}{parameter_line(own.params)}": own for _, name, own in style.each_side(d)}
    curves = lines(ax, function, named, x, first=len(ax.get_legend_handles_labels()[0]))
    if len(curves) == 1:
        components(ax, function, d, x, len(ax.lines))
    else:
        ax.fill_between(x, curves[0], curves[1], color=style.COLOURS[5], alpha=0.25, linewidth=0)
    return style.finish(ax, label or "Lifetime x", FUNCTIONS[function])


def inequality(d: Moments, ax: style.Axes, kind: str) -> style.Axes:
    """The Lorenz or the Bonferroni curve, and that of equal lifetimes."""
    member_of(d).single("A plot")
    if np.isinf(sides(d.mean())).any():
        raise InputError("The mean is infinite, so there is no Lorenz or Bonferroni curve.")
    p = np.linspace(0.002, 1, 100) if kind == "bonferroni" else np.linspace(0, 1, 101)
    for index, name, own in style.each_side(d):
        label = style.literal(f"{name or f'{d.family.name}: '}{parameter_line(own.params)}")
        ax.plot(p, getattr(own, kind)(p), label=label, **style.line(index))
    ax.plot([0, 1], [kind == "bonferroni", 1], color=style.GREY, linewidth=0.8, label="Equal lifetimes")
    return style.finish(ax, "Share of units p", "Lorenz curve L(p)" if kind == "lorenz" else "Bonferroni curve L(p)/p")
