"""Means, quantiles and shortest intervals of weighted points, each with its Monte Carlo error.

Arrays are (samples, points). A sample's weights add up to 1, and its points come in `BLOCKS` independent sets.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ....numerics.types import Floats
from .proposal import BLOCKS

_SPLITS = np.linspace(-7.0, 7.0, 29)
"""The logits of the share of the probability outside an interval that lies below it, among which the shortest is."""
_HIGH_LEVEL, _FEWEST_BEYOND = 0.99, 4
"""Above that level, a limit with fewer points beyond it shows only where the points end, and its error is infinite."""
_BANDWIDTH = 1.1
"""The widths are smoothed over so much of that logit. Their bare minimum would follow the noise."""


def _scatter(deviations: Floats) -> Floats:
    """The standard error of a sum, from its blocks' parts (..., BLOCKS), which add up to 0."""
    return np.sqrt((deviations**2).sum(-1) * BLOCKS / (BLOCKS - 1))


def _by_block(x: Floats) -> Floats:
    return x.reshape(*x.shape[:-1], BLOCKS, -1)


def total_error(weights: Floats) -> Floats:
    """The relative error of the sum of the weights, before they were made to add up to 1."""
    return _scatter(_by_block(weights).sum(-1) - 1 / BLOCKS)


class Moments(NamedTuple):
    """(samples,) each."""

    mean: Floats
    mean_error: Floats
    sd: Floats
    sd_error: Floats
    widest: Floats
    """The largest share of the variance that comes from one point."""


def moments(values: Floats, weights: Floats) -> Moments:
    """Those of values that are finite, even where they have no weight."""
    mean = np.vecdot(values, weights)
    deviations = values - mean[..., None]
    # In this unit the squares are in range, whatever the user's is.
    unit = np.maximum(np.vecdot(abs(deviations), weights), np.finfo(float).tiny)
    deviations /= unit[..., None]
    terms = deviations * weights
    squares = terms * deviations
    variance = (parts := _by_block(squares).sum(-1)).sum(-1)
    sd = unit * np.sqrt(variance)
    sd_error = sd / 2 * np.nan_to_num(_scatter(parts / variance[..., None] - _by_block(weights).sum(-1)))
    return Moments(mean, unit * _scatter(_by_block(terms).sum(-1)), sd, sd_error, squares.max(-1) / variance)


def tail_index(log_weights: Floats) -> Floats:
    """The shape k of the Pareto tail of the weights, by Hill's estimator. Above 1/2 their variance is infinite."""
    count = math.isqrt(log_weights.shape[-1])
    top = np.partition(log_weights, -count - 1, -1)[..., -count - 1 :]
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(top[..., 1:].mean(-1) - top[..., 0], nan=np.inf, posinf=np.inf)


def _replicated_quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """(samples, 1 + BLOCKS, levels): the quantiles at rising levels, and then as each block's error would move them."""
    (samples, size), count = values.shape, len(levels)
    order = np.argsort(values, -1)
    flat = order + size * np.arange(samples)[:, None]
    x, w = values.take(flat), weights.take(flat)
    cdf = np.cumsum(w, -1)
    cdf -= w / 2
    # Each point's cell among the levels, and with that each block's weight below each level.
    cuts = np.array([np.searchsorted(own, levels) for own in cdf])
    cells = np.repeat(np.arange(samples * (count + 1)), np.diff(cuts, prepend=0, append=size).ravel())
    parts = np.bincount(cells * BLOCKS + order.ravel() // (size // BLOCKS), w.ravel(), samples * (count + 1) * BLOCKS)
    below = np.cumsum(parts.reshape(samples, count + 1, BLOCKS), 1).mT
    errors = below[..., :-1] - below[..., -1:] * below[..., :-1].sum(1, keepdims=True)
    moved = levels - np.hstack([np.zeros((samples, 1, count)), errors * BLOCKS / math.sqrt(BLOCKS - 1)])
    # A level outside 0 to 1 would reach the points of next to no weight, which may be anywhere.
    moved = np.clip(moved, levels / 2, (1 + levels) / 2)
    return np.array([np.interp(*own) for own in zip(moved, cdf, x, strict=True)])


def _with_errors(replicates: Floats) -> tuple[Floats, Floats]:
    return replicates[:, 0], np.hypot.reduce(replicates[:, 1:] - replicates[:, :1], 1) / math.sqrt(BLOCKS)


@functools.cache
def _smoother() -> Floats:
    """The matrix of a local quadratic regression on `_SPLITS`."""

    def row(at: float) -> Floats:
        root = np.exp(-(((_SPLITS - at) / _BANDWIDTH) ** 2) / 4)
        return np.linalg.pinv(np.vander(_SPLITS - at, 3) * root[:, None])[-1] * root

    return np.array([row(at) for at in _SPLITS])


def _shortest(lower: Floats, upper: Floats) -> Floats:
    """(..., 2): the shortest of the intervals along the last axis, between two of them if need be."""
    widths = np.log(np.clip(upper - lower, np.finfo(float).tiny, np.finfo(float).max))
    widths = (np.nan_to_num(widths) - np.nan_to_num(widths[..., :1])) @ _smoother().T
    least = widths.argmin(-1)[..., None]
    before, at, after = (np.take_along_axis(widths, np.clip(least + i, 0, len(_SPLITS) - 1), -1) for i in (-1, 0, 1))
    # The lowest point of the parabola through those three.
    step = np.nan_to_num((before - after) / (2 * (before - 2 * at + after)))
    other = np.clip(least + np.sign(step).astype(int), 0, len(_SPLITS) - 1)
    ends = [[np.take_along_axis(side, place, -1) for place in (least, other)] for side in (lower, upper)]
    return np.concatenate([np.where(a == b, a, a + abs(step) * (b - a)) for a, b in ends], -1)


def median_and_limits(values: Floats, weights: Floats, level: float, kind: str) -> tuple[Floats, Floats]:
    """(samples, 3) each: the median and the limits of the "hpd" or the "equal" interval; and their errors."""
    below = (1 - level) / (1 + np.exp(-_SPLITS)) if kind == "hpd" else np.array([(1 - level) / 2])
    levels, places = np.unique(np.concatenate([[0.5], below, below + level]), return_inverse=True)
    with np.errstate(all="ignore"):
        found = _replicated_quantiles(values, weights, levels)[..., places]
        if kind == "hpd":
            found = np.concatenate([found[..., :1], _shortest(*np.split(found[..., 1:], 2, -1))], -1)
        limits, errors = _with_errors(found)
    if level > _HIGH_LEVEL:
        beyond = [(values < limits[:, 1:2]).sum(-1), (values > limits[:, 2:]).sum(-1)]
        # The shortest interval may rightly begin at an end of the range.
        fewest = np.max(beyond, 0) if kind == "hpd" else np.min(beyond, 0)
        errors[(limits[:, 1] < limits[:, 2]) & (fewest < _FEWEST_BEYOND), 1:] = np.inf
    return limits, errors
