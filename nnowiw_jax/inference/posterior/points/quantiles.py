"""Medians and credible limits of weighted points, each with its Monte Carlo error.

Arrays are as in `weighted`. Replicates have a second axis: a figure, and then as each block's error would move it.
"""

import functools
import math

import numpy as np

from ....numerics.types import Bools, Floats, Ints
from .proposal import BLOCKS

_SPLITS = np.linspace(-7.0, 7.0, 29)
"""The logits of the share of the probability outside an interval that lies below it, among which the shortest is."""
_BANDWIDTH = 1.1
"""The widths are smoothed over so much of that logit. Their bare minimum would follow the noise."""
_MISFIT = 4.0
"""Smoothing has hidden a true turn of the widths if it misses them by so many standard errors."""
_FINER, _REFINEMENTS = 3, 2
"""The splits and the bandwidth then become so many times finer, so many times at most."""
_HIGH_LEVEL, _FEWEST_BEYOND = 0.99, 4
"""Above that level, a limit with fewer points beyond it shows only where the points end."""


def _replicated_quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """(samples, 1 + BLOCKS, levels): the quantiles at rising levels, and then as each block's error would move them."""
    (samples, size), count = values.shape, len(levels)
    order = np.argsort(values, -1)
    flat = order + size * (rows := np.arange(samples)[:, None])
    x, w = values.take(flat), weights.take(flat)
    cdf = np.cumsum(w, -1)
    cdf -= w / 2
    # The cdfs are laid end to end and searched in one call, since a call for each would hold up the other threads.
    joined = (cdf + (offsets := 2.0 * rows)).ravel()
    # Each point's cell among the levels, and with that each block's weight below each level.
    cuts = np.searchsorted(joined, levels + offsets) - size * rows
    cells = np.repeat(np.arange(samples * (count + 1)), np.diff(cuts, prepend=0, append=size).ravel())
    parts = np.bincount(cells * BLOCKS + order.ravel() // (size // BLOCKS), w.ravel(), samples * (count + 1) * BLOCKS)
    below = np.cumsum(parts.reshape(samples, count + 1, BLOCKS), 1).mT
    errors = below[..., :-1] - below[..., -1:] * below[..., :-1].sum(1, keepdims=True)
    moved = levels - np.hstack([np.zeros((samples, 1, count)), errors * BLOCKS / math.sqrt(BLOCKS - 1)])
    # A level outside 0 to 1 would reach the points of next to no weight, which may be anywhere.
    moved = moved.clip(levels / 2, (1 + levels) / 2).clip(cdf[:, None, :1], cdf[:, None, -1:])
    # Each search starts where the last ended, so a level's replicates go together.
    return np.interp(moved.mT + offsets[..., None], joined, x.ravel()).mT


def _with_errors(replicates: Floats) -> tuple[Floats, Floats]:
    return replicates[:, 0], np.hypot.reduce(replicates[:, 1:] - replicates[:, :1], 1) / math.sqrt(BLOCKS)


@functools.cache
def _smoother() -> Floats:
    """The matrix of a local quadratic regression on `_SPLITS`."""

    def row(at: float) -> Floats:
        root = np.exp(-(((_SPLITS - at) / _BANDWIDTH) ** 2) / 4)
        return np.linalg.pinv(np.vander(_SPLITS - at, 3) * root[:, None])[-1] * root

    return np.array([row(at) for at in _SPLITS])


def _beside(x: Floats, places: Ints, offset: int) -> Floats:
    """The entries so many splits on from some places, or at the end."""
    return np.take_along_axis(x, np.clip(places + offset, 0, len(_SPLITS) - 1), -1)


def _oversmoothed(bare: Floats, smooth: Floats) -> Bools:
    """(samples,): where the smooth curve's least point is plainly not that of the bare one, or lacks its slope."""
    least, bare_least = (x[:, :1].argmin(-1, keepdims=True) for x in (smooth, bare))
    excess, residuals = _beside(bare, least, 0) - _beside(bare, bare_least, 0), bare - smooth
    slope = _beside(residuals, least, 1) - _beside(residuals, least, -1)
    misfit, error = _with_errors(np.concatenate([excess, slope], -1))
    at_end = (least == bare_least) & np.isin(least, [0, len(_SPLITS) - 1])
    return (abs(misfit) > _MISFIT * error).any(-1) & ~at_end[:, 0, 0]


def _at_least(curve: Floats, lower: Floats, upper: Floats) -> Floats:
    """(..., 2): the limits at the lowest point of the parabola through a curve's least value and its neighbours."""
    least = curve.argmin(-1, keepdims=True)
    before, at, after = (_beside(curve, least, i) for i in (-1, 0, 1))
    step = np.nan_to_num((before - after) / (2 * (before - 2 * at + after)))
    ends = [
        [_beside(side, place, 0) for place in (least, least + np.sign(step).astype(int))] for side in (lower, upper)
    ]
    return np.concatenate([np.where((a == b) | np.isinf(b), a, a + abs(step) * (b - a)) for a, b in ends], -1)


def _at_splits(values: Floats, weights: Floats, level: float, splits: Floats) -> Floats:
    """Replicates of the median, of each split's lower limit, and of each one's upper limit."""
    below = (1 - level) / (1 + np.exp(-splits))
    levels, places = np.unique(np.concatenate([[0.5], below, below + level]), return_inverse=True)
    return _replicated_quantiles(values, weights, levels)[..., places]


def _shortest(values: Floats, weights: Floats, level: float, centre: float = 0.0, refinement: int = 0) -> Floats:
    """Replicates of the median and of the shortest interval's limits."""
    found = _at_splits(values, weights, level, splits := centre + _SPLITS / _FINER**refinement)
    lower, upper = np.split(found[..., 1:], 2, -1)
    widths = np.clip(np.nan_to_num(upper - lower), np.finfo(float).tiny, None)
    # The reciprocal is bounded, so a huge or infinite width cannot pull the smooth curve far from itself.
    bare = -widths.min(-1, keepdims=True) / widths
    smooth = (bare - bare[..., :1]) @ _smoother().T  # Equal widths then stay exactly equal.
    best = np.concatenate([found[..., :1], _at_least(smooth, lower, upper)], -1)
    for i in np.flatnonzero(_oversmoothed(bare, smooth)) if refinement < _REFINEMENTS else ():
        best[i] = _shortest(values[i, None], weights[i, None], level, splits[bare[i, 0].argmin()], refinement + 1)[0]
    return best


def _least_errors(values: Floats, limits: Floats, kind: str) -> Floats:
    """(samples, 2): those of limits (samples, 2) at a high level. One beyond the points has no scatter to show."""
    few = np.transpose([(values < limits[:, :1]).sum(-1), (values > limits[:, 1:]).sum(-1)]) < _FEWEST_BEYOND
    # The shortest interval may rightly begin at an end of the range. The outermost points are then close together.
    unknown = (few.all(-1) if kind == "hpd" else few.any(-1)) & (limits[:, 0] < limits[:, 1])
    inner = np.partition(values, [BLOCKS, -BLOCKS - 1], -1)[:, [BLOCKS, -BLOCKS - 1]]
    return np.where(unknown[:, None], np.inf, np.where(few, abs(inner - limits), 0.0))


@np.errstate(all="ignore")
def median_and_limits(values: Floats, weights: Floats, level: float, kind: str) -> tuple[Floats, Floats]:
    """(samples, 3) each: the median and the limits of the "hpd" or the "equal" interval; and their errors.

    A value that is NaN may lie below all the others or above them, and the errors allow for both.
    """
    if (unknown := np.isnan(values)).any():
        ends = (np.nan_to_num(extreme.reduce(values, -1, keepdims=True)) for extreme in (np.fmin, np.fmax))
        (low, low_error), (high, high_error) = (
            median_and_limits(np.where(unknown, end, values), weights, level, kind) for end in ends
        )
        return low / 2 + high / 2, np.hypot(np.maximum(low_error, high_error), high / 2 - low / 2)
    found = _shortest(values, weights, level) if kind == "hpd" else _at_splits(values, weights, level, np.zeros(1))
    limits, errors = _with_errors(found)
    if level > _HIGH_LEVEL:
        errors[:, 1:] = np.fmax(errors[:, 1:], _least_errors(values, limits[:, 1:], kind))
    return limits, errors
