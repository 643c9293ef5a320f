"""The highest point of a density: a grid of quantiles, made finer where it hides mass, and then its best few peaks."""

from collections.abc import Callable, Sequence

import numpy as np

from ..families import pointwise
from ..families.formula import Formula
from ..families.integrals.expectations import reachable_logpdf
from ..numerics.types import Bools, Floats, Ints
from . import integrals

Curve = Callable[[Floats], Floats]
_FAR = np.geomspace(700, 36, 24)
_LEVELS = np.concatenate([-_FAR, np.sinh(np.linspace(-4.2, 3.6, 313))])
_ZOOM = np.linspace(0, 1, 9)
_CELLS, _PEAKS, _ROUNDS, _ZOOMS = 4, 3, 16, 26


def _at(x: Floats, index: Ints) -> Floats:
    return np.take_along_axis(x, np.clip(index, 0, x.shape[-1] - 1), -1)


def _hidden(y: Floats, height: Floats, logit: Floats) -> Floats:
    """The mass between neighbours that the heights at the two do not account for, where that is worth a look."""
    mass, own = pointwise.log_mass(logit[..., :-1], logit[..., 1:]), height + y
    change = np.maximum(np.abs(np.diff(own)), 1e-9)
    seen = np.maximum(own[..., :-1], own[..., 1:]) + np.log(np.diff(y) * -np.expm1(-change) / change)
    share = -np.expm1(seen - mass)
    found = share * np.exp(mass)
    return np.where((share > 1e-3) & (found > 1e-9), found, 0.0)


def _refined(y: Floats, heights: Curve, logits: Curve) -> tuple[Floats, Floats]:
    """More points and their heights. A narrow component can lie between two quantiles, but its mass still shows."""
    points = np.array([y, heights(y), logits(y)])
    for _ in range(_ROUNDS):
        points = np.take_along_axis(points, np.argsort(points[0])[None], -1)
        hidden = _hidden(*points)
        if not hidden.any():
            break
        cells = np.argsort(-hidden)[..., :_CELLS]
        low, high = _at(points[0], cells), np.where(_at(hidden, cells) > 0, _at(points[0], cells + 1), np.nan)
        new = (low[..., None] + (high - low)[..., None] * _ZOOM[1:-1]).reshape(*y.shape[:-1], -1)
        points = np.concatenate([points, [new, heights(new), logits(new)]], -1)
    order = np.argsort(points[0])
    return _at(points[0], order), _at(points[1], order)


def _summit(y: Floats, height: Floats, heights: Curve) -> tuple[Floats, Floats]:
    """The highest of the local maxima among the points, and its height."""
    rim = np.pad(height, [(0, 0)] * (y.ndim - 1) + [(1, 1)], constant_values=-np.inf)
    peaks = np.argsort(-np.where((height >= rim[..., :-2]) & (height >= rim[..., 2:]), height, -np.inf))[..., :_PEAKS]
    low, high = (np.where(np.isnan(x := _at(y, peaks + side)), _at(y, peaks), x)[..., None] for side in (-1, 1))

    def each(y: Floats) -> Floats:
        return heights(y.reshape(*y.shape[:-2], -1)).reshape(y.shape)

    for count in range(_ZOOMS):
        own = each(y := low + (high - low) * _ZOOM)
        top, best = own.max(-1), np.clip(own.argmax(-1, keepdims=True), 1, len(_ZOOM) - 2)
        # A smooth peak soon looks flat. A jump or a pole never does, and is followed to the last digit.
        if not (going := (count < 6) | (top - own.min(-1) > 1e-6)[..., None]).any():
            break
        low, high = np.where(going, _at(y, best - 1), low), np.where(going, _at(y, best + 1), high)
    # The vertex of a parabola through three heights is surer than the highest of them.
    y, step = (low + high) / 2, 10 * (high - low)
    left, middle, right = np.moveaxis(each(y + step * [-1, 0, 1]), -1, 0)
    move = np.nan_to_num(np.clip((right - left) / (4 * middle - 2 * left - 2 * right), -0.05, 0.05))
    return _at(y[..., 0] + move * step[..., 0], top.argmax(-1, keepdims=True))[..., 0], top.max(-1)


def _at_the_end(height: Floats, depth: Floats) -> Floats:
    """The height at the end that comes first: ∞ if it keeps rising with the depth, else the last that is known."""
    known = np.isfinite(height)
    last = depth[known.argmax(-1, keepdims=True)]
    index = np.abs(depth - (last * [1, 1 / 2, 1 / 4])[..., None]).argmin(-1)
    outer, inner = np.moveaxis(np.diff(own := _at(height, index)) / np.diff(depth[index]), -1, 0)
    pole: Bools = (last[..., 0] > 10) & (outer > 1e-6) & (outer > 0.4 * inner) & (inner > 0)
    return np.where(pole, np.inf, own[..., 0])


def log_mode(formula: Formula, values: Sequence[Floats]) -> Floats:
    """log x where the density is highest."""
    columns = [v[..., None] for v in values]

    def heights(y: Floats) -> Floats:
        found = pointwise.evaluate(reachable_logpdf, formula, columns, y)
        return np.where(np.isfinite(y) & ~np.isnan(found), found, -np.inf)

    def logits(y: Floats) -> Floats:
        return pointwise.evaluate(pointwise.logit, formula, columns, y)

    with np.errstate(all="ignore"):
        levels = pointwise.among_failing(formula, columns, _LEVELS + np.zeros_like(columns[0]))
        y = integrals.log_quantiles(formula, columns, levels)
        y = np.where(np.isfinite(y), y, np.nan)
        first, ends = heights(y), pointwise.evaluate(pointwise.log_ends, formula, values)
        inside, top = _summit(*_refined(y, heights, logits), heights)
        low = _at_the_end(first, -_LEVELS)
        high = np.where(ends[1] < np.inf, _at_the_end(first[..., ::-1], _LEVELS[::-1]), -np.inf)
        return np.select([low >= np.maximum(top, high) - 1e-9, high >= top - 1e-9], list(ends), inside)
