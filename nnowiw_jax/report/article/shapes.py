"""A search of a family's parameters for each distinct shape of its density and its hazard."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ...families import pointwise
from ...families.formula import Formula
from ...numerics.types import Floats
from ..document import parameter_line
from ..plots import curves, style
from ..view import Plot

_MEMBERS = 900
_TAIL = np.append(np.geomspace(7.5, 100, 15), np.geomspace(150, 1e10, 20))
_LEVELS = np.concatenate([-_TAIL[::-1], np.linspace(-7, 7, 113), _TAIL])
"""Logits. The far ones show a turn that no plot would, and that makes the plot's name for the shape untrue."""
_BODY = slice(len(_TAIL), -len(_TAIL))
_FUNCTIONS = {"pdf": pointwise.log_density, "hazard": pointwise.log_hazard}
_NAMES = {
    "pdf": {"+-": "unimodal", "-+": "U-shaped", "+-+-": "bimodal", "-+-": "decreasing, then unimodal"},
    "hazard": {"+-": "upside-down bathtub", "-+": "bathtub", "+-+-": "bimodal"},
}
_VISIBLE = 0.06


class Shape(NamedTuple):
    """A member that shows one shape of one function, and the axes on which it does."""

    function: str
    name: str
    params: dict[str, float]
    x: Floats
    curve: Floats
    top: float
    logarithmic: bool


def _turns(curve: Floats, least: float) -> list[int]:
    """Where each rise or fall of more than `least` begins, and the last one ends."""
    signs = np.sign(np.diff(curve))
    found, low, high, rising = list[int](), 0, 0, None
    for i in [*(np.flatnonzero(np.diff(signs)) + 1).tolist(), len(curve) - 1]:
        low, high = i if curve[i] < curve[low] else low, i if curve[i] > curve[high] else high
        if rising is not True and curve[i] > curve[low] + least:
            found, high, rising = [*found, low], i, True
        elif rising is not False and curve[i] < curve[high] - least:
            found, low, rising = [*found, high], i, False
    return [*found, high if rising else low] if found else []


def _pattern(curve: Floats, turns: list[int]) -> str:
    return "".join("+" if step > 0 else "-" for step in np.diff(curve[turns]))


def _name(function: str, pattern: str, y: Floats) -> str:
    plain = ", then ".join("increasing" if sign == "+" else "decreasing" for sign in pattern) or "constant"
    name = _NAMES[function].get(pattern, plain)
    if name != "unimodal":
        return name
    low, middle, high = np.exp(np.interp([-3, 0, 3], _LEVELS, y) - y[len(y) // 2])
    skew = (high + low - 2 * middle) / (high - low)
    return f"unimodal and {'right-skewed' if skew > 0.05 else 'left-skewed' if skew < -0.05 else 'nearly symmetric'}"


def _members(formula: Formula, near: dict[str, float], seed: int) -> Floats:
    """(members, p): round values, spread about 1 and about those that are `near`."""
    centre = np.clip(formula.unconstrain(list(near.values())), -30, 30)
    steps = np.arange(_MEMBERS)[:, None]
    theta = np.random.default_rng(seed).uniform(-1, 1, (_MEMBERS, len(centre))) * np.array([1, 2.3, 4])[steps % 3]
    values = formula.values(theta + centre * (steps % 4 == 0))
    unit = 10 ** np.floor(np.log10(np.abs(values))) / 2
    rounded = np.vectorize(lambda v: float(f"{v:.2g}"))(np.round(values / unit) * unit)
    inside = np.transpose([domain.contains(v) for domain, v in zip(formula.domains.values(), rounded.T, strict=True)])
    return np.unique(np.where(inside, rounded, values), axis=0)


def _view(curve: Floats, pattern: str) -> tuple[float, float]:
    """The top of the y axis, and how clearly the pattern then shows: the least share that a rise or fall takes up."""
    inner = curve[_turns(np.log(curve + 1e-300), 1e-3)[1:-1]]
    top = min(curve.max(), max(4 * inner.min(), 1.2 * inner.max()) if inner.size else 8 * np.quantile(curve, 0.75))
    shown = np.minimum(curve / top, 1.0)
    if _pattern(shown, turns := _turns(shown, _VISIBLE / 2)) != pattern or not np.isfinite(shown).all():
        return top, 0.0
    # A rise or a fall is as wide as its middle four fifths.
    legs = (np.interp(shown[a:b], sorted(shown[[a, b]]), [0, 1]) for a, b in itertools.pairwise(turns))
    widths = [4 * np.mean(np.abs(leg - 0.5) < 0.4) * len(leg) / len(curve) for leg in legs]
    return top, min([0.5, *np.abs(np.diff(shown[turns])), *widths])


def search(formula: Formula, near: dict[str, float], seed: int) -> list[Shape]:
    """For each shape that is met, the member that shows it best. A linear axis is preferred, and plain values."""
    members, best = _members(formula, near, seed), dict[tuple[str, str], tuple[float, Shape]]()
    values = list(members.T[..., None])
    with np.errstate(all="ignore"):
        y = pointwise.evaluate(
            pointwise.log_quantile, formula, values, pointwise.among_failing(formula, values, _LEVELS)
        )
        low, high = (y[:, np.searchsorted(_LEVELS, level), None] for level in (-6.9, 5.5))
        start = np.where(low < high - math.log(3), np.maximum(low - 3, high - math.log(400)), low)
        axes = [np.log(np.linspace(np.exp(start), np.exp(high), 300, axis=1)), np.linspace(low, high, 300, axis=1)]
        grids = [y, *(axis[..., 0] for axis in axes)]
        apart = np.diff(y, prepend=-np.inf) > 1e-7  # Nearer an end of the support, y has too few digits.
        apart &= np.diff(y, append=np.inf) > 1e-7
        plainness = -0.02 * np.abs(np.clip(formula.unconstrain(list(members.T)), -9, 9)).max(0)
        for (function, kernel), depth in itertools.product(_FUNCTIONS.items(), (np.inf, 20)):
            if any(key[0] == function for key in best):  # Else the formula's far tails may be only rounding.
                continue
            whole, *views = (pointwise.evaluate(kernel, formula, values, grid) - grid for grid in grids)
            for i in np.flatnonzero(np.isfinite(whole[:, _BODY]).all(1) & (np.abs(high[:, 0]) < 300)).tolist():
                curve = whole[i, apart[i] & (np.abs(whole[i]) < 1e11) & (np.abs(_LEVELS) < depth)]
                if not curve.size or len(pattern := _pattern(curve, _turns(curve, 1e-3))) > 4:
                    continue
                key = function, _name(function, pattern, y[i])
                for logarithmic, view in enumerate(views):
                    top, clarity = _view(shown := np.exp(view[i]), pattern)
                    score = clarity + plainness[i] - 0.3 * logarithmic
                    if clarity > _VISIBLE and score > best.get(key, (-math.inf,))[0]:
                        x = np.exp(grids[1 + logarithmic][i])
                        best[key] = score, Shape(*key, formula.named(members[i]), x, shown, top, bool(logarithmic))
    return [best[key][1] for key in sorted(best, key=lambda key: (key[0] != "pdf", len(key[1]), key))]


def _draw(shape: Shape, ax: style.Axes) -> style.Axes:
    ax.plot(shape.x, shape.curve, label=style.literal(parameter_line(shape.params)), **style.line(0))
    ax.set_ylim(0, 1.08 * shape.top)
    if shape.logarithmic:
        ax.set_xscale("log")
        style.plain_log_ticks(ax)
    elif shape.x[0] < shape.x[-1] / 10:
        ax.set_xlim(left=0)
    return style.finish(ax, "Lifetime x", curves.FUNCTIONS[shape.function])


def plot(shape: Shape) -> Plot:
    """The shape on axes of its own."""
    caption = f"{curves.CAPTIONS[shape.function]}: {shape.name}"
    return Plot(f"{shape.function} {shape.name}", caption, functools.partial(_draw, shape))
