"""Profile limits where a curve can be degenerate: a cure model's quantiles, and a cdf before a threshold."""

import dataclasses

import numpy as np

from ...families import pointwise
from ...models.family import FamilyModel
from ...numerics.types import Bools, Floats
from ..quantities.quantity import CDF, END, HAZARD, QUANTILE, Quantity
from .extremes import Profile, profile_limits
from .region import Region

_BEYOND_DATA, _AMONG_DATA, _FAR = np.array([0.5, 1, 2, 4, 8, 16, 40]), 8, 600.0
"""The first grid of log times: so many spreads beyond each extreme, so many points between them, and one as if at ∞."""
_ROUNDS, _ASIDE, _INSIDE = 8, np.array([-0.04, 0.04]), 0.02
"""Each round tries either side of the secant's root by these shares of the bracket, and keeps clear of its ends."""
_SETTLED, _USABLE = 1e-3, 0.02
"""A bracket so narrow, in spreads of the data, needs no more rounds; and one so narrow gives a limit by its secant."""


def _grid(model: FamilyModel) -> Floats:
    """(samples, points): log times, in the user's unit, from far below the data to far above."""
    batch = model.batch
    least, most, steps = batch.typical.min(-1), batch.typical.max(-1), np.outer(batch.spread, _BEYOND_DATA)
    parts = least[:, None] - steps[:, ::-1], np.linspace(least, most, _AMONG_DATA).T, most[:, None] + steps
    return np.minimum(np.hstack([*parts, np.full((len(batch), 1), _FAR)]), _FAR) + batch.centre[:, None]


def _narrowed(region: Region, cdf: Quantity, y: Floats, miss: Floats, levels: Floats, wanted: Bools) -> Floats:
    """The brackets y (samples, count, side, 2), and their misses, after one round."""
    with np.errstate(invalid="ignore"):
        share = np.nan_to_num(miss[..., :1] / (miss[..., :1] - miss[..., 1:]), nan=0.5)
    trials = y[..., :1] + np.diff(y) * np.clip(share + _ASIDE, _INSIDE, 1 - _INSIDE)
    each = np.repeat(wanted.reshape(len(y), -1), 2, axis=1)
    limits = limits_of(region, cdf, trials.reshape(len(y), -1, 1), each).limits.reshape(*trials.shape, 2)
    # A quantile's lower limit is where the cdf's upper limit passes its probability.
    new = np.arcsinh(np.stack([limits[:, :, 0, :, 1], limits[:, :, 1, :, 0]], 2)) - np.arcsinh(levels)[..., None, None]
    both = np.array([np.concatenate([old[..., :1], x, old[..., 1:]], -1) for old, x in ((y, trials), (miss, new))])
    pair = np.maximum((both[1] > 0).argmax(-1), 1)[..., None] + np.array([-1, 0])
    return np.where(wanted[..., None], np.take_along_axis(both, pair[None], -1), [y, miss])


def _by_inversion(region: Region, model: FamilyModel, cdf: Quantity, levels: Floats) -> Profile:
    """A quantile's limits are the times at which the cdf's limits pass its probability."""
    grid, spread = _grid(model), model.batch.spread[:, None, None]
    first = limits_of(region, cdf, grid[..., None])
    misses = np.arcsinh(first.limits.mT[:, None, ::-1]) - np.arcsinh(levels)[..., None, None]
    passed = misses > 0
    after = passed.argmax(-1)
    outside = np.where(passed[..., 0], -np.inf, np.where(np.isnan(misses[..., -2:]).all(-1), np.nan, np.inf))
    bracketed, pair = passed.any(-1) & (after > 0), after[..., None] + np.array([-1, 0])
    y, miss = (np.take_along_axis(x, pair, -1) for x in np.broadcast_arrays(grid[:, None, None], misses))
    for _ in range(_ROUNDS):
        if not (wanted := bracketed & (np.diff(y)[..., 0] >= _SETTLED * spread)).any():
            break
        y, miss = _narrowed(region, cdf, y, miss, levels, wanted)
    with np.errstate(invalid="ignore", divide="ignore"):
        width = np.diff(y)[..., 0]
        root = y[..., 0] + width * miss[..., 0] / (miss[..., 0] - miss[..., 1])
    found = Profile.of(np.where(bracketed, np.where(width < _USABLE * spread, root, np.nan), outside))
    found.better[:] = first.better.any((1, 2), keepdims=True)
    return found


def _beside_an_end(region: Region, model: FamilyModel, quantity: Quantity, arguments: Floats, wanted: Bools) -> Profile:
    """Limits of the cdf or the hazard. Before the first failure a threshold can lie on either side of a time."""
    formula, problem, centre = model.space, region.problem, model.batch.centre[:, None]
    values = np.where(problem.free, np.nan, region.solution.values).T[..., None]
    (low, high), (first, last) = pointwise.evaluate(pointwise.log_ends, formula, values), model.extremes[..., None]
    y, proper = arguments[..., 0] - centre, formula.ceiling is None
    before, after = y <= low, (y >= high) & proper
    found = profile_limits(region, quantity, arguments, wanted & ~(before | after))
    found.limits[before], found.limits[after] = -np.inf, np.inf
    doubtful = np.array([(y < first) & np.isnan(low), (y > last) & np.isnan(high) & proper]) & wanted
    if doubtful.any():
        sides = np.broadcast_to(np.array([[0.0], [1.0]]), (len(y), 2, 1))
        ends = profile_limits(region, END, sides, doubtful.any(-1).T).limits - centre[..., None]
        (earliest_start, latest_start), (earliest_end, latest_end) = ends.transpose(1, 2, 0)[..., None]
        found.limits[doubtful[0] & (y <= latest_start), 0] = found.limits[doubtful[0] & (y <= earliest_start)] = -np.inf
        found.limits[doubtful[1] & (y >= earliest_end), 1] = found.limits[doubtful[1] & (y >= latest_end)] = np.inf
    return found


def limits_of(region: Region, quantity: Quantity, arguments: Floats, wanted: Bools | bool = True) -> Profile:
    """`profile_limits`, for any family."""
    if (function := quantity.function) not in (QUANTILE.function, CDF.function, HAZARD.function):
        return profile_limits(region, quantity, arguments, wanted)
    (model,) = region.problem.model.margins
    if function is QUANTILE.function and model.space.ceiling:
        return _by_inversion(region, model, dataclasses.replace(CDF, row=quantity.row), arguments[..., 0])
    if function is not QUANTILE.function and model.space.support and not region.problem.chart.has_covariates:
        return _beside_an_end(region, model, quantity, arguments, np.broadcast_to(wanted, arguments.shape[:2]))
    return profile_limits(region, quantity, arguments, wanted)
