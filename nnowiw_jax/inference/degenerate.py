"""Profile limits where a curve can be degenerate: a cure model's quantiles, and a cdf before a threshold."""

import numpy as np

from ..families import pointwise
from ..models.family import FamilyModel
from ..models.model import Model
from ..numerics.types import Floats
from ..optimisation.solution import Solution
from .profile import Profile, profile_limits
from .quantities import Quantities

_ROUNDS = 8
_FAR = 600.0


def _by_inversion(solution: Solution[Model], model: FamilyModel, levels: Floats, drop: float) -> Profile:
    """A quantile's limits are the times at which the cdf's limits pass its probability."""
    spread, typical = model.batch.spread[0], model.batch.typical[0]
    steps = np.array([0.5, 1, 2, 4, 8, 16, 40]) * spread
    grid = np.concatenate(
        [typical.min() - steps[::-1], np.linspace(typical.min(), typical.max(), 8), typical.max() + steps, [_FAR]]
    )
    sides, targets = np.repeat([1, 0], len(levels)), np.tile(levels, 2)
    first = limits_with_ends(solution, Quantities("cdf", np.minimum(grid, _FAR)), drop)
    misses = np.arcsinh(first.limits[sides]) - np.arcsinh(targets)[:, None]
    passed = misses > 0
    after, each = passed.argmax(1), np.arange(len(sides))
    found = np.where(passed[:, 0], -np.inf, np.where(np.isnan(misses[:, -2:]).all(1), np.nan, np.inf))
    rows = np.flatnonzero(passed.any(1) & (after > 0))
    y, miss = (
        np.array([x[each, after - 1], x[each, after]])[:, rows] for x in (np.broadcast_to(grid, misses.shape), misses)
    )
    for _ in range(_ROUNDS if rows.size else 0):
        with np.errstate(invalid="ignore"):
            share = np.nan_to_num(miss[0] / (miss[0] - miss[1]), nan=0.5)
        # Two trials either side of the secant's root shrink the bracket quickly, from both ends.
        trials = y[0] + (y[1] - y[0]) * np.clip(share + np.array([[-0.04], [0.04]]), 0.02, 0.98)
        limits = limits_with_ends(solution, Quantities("cdf", trials.ravel()), drop).limits.reshape(2, 2, -1)
        new = np.arcsinh(limits[sides[rows], :, np.arange(len(rows))].T) - np.arcsinh(targets[rows])
        y, miss = np.vstack([y[:1], trials, y[1:]]), np.vstack([miss[:1], new, miss[1:]])
        pair = (miss > 0).argmax(0) + np.array([[-1], [0]])
        y, miss = np.take_along_axis(y, pair, 0), np.take_along_axis(miss, pair, 0)
        if np.all(y[1] - y[0] < 1e-3 * spread):
            break
    with np.errstate(invalid="ignore"):
        found[rows] = np.where(
            y[1] - y[0] < 0.02 * spread, y[0] + (y[1] - y[0]) * miss[0] / (miss[0] - miss[1]), np.nan
        )
    return Profile(found.reshape(2, -1), np.zeros((2, len(levels)), bool), first.better)


def limits_with_ends(solution: Solution[Model], wanted: Quantities, drop: float) -> Profile:
    """`profile_limits`, for any family."""
    model = wanted.row.base if wanted.row else solution.problem.model
    if not isinstance(model, FamilyModel) or wanted.kind == "parameter":
        return profile_limits(solution, wanted, drop)
    if wanted.kind == "quantile" and model.space.ceiling:
        return _by_inversion(solution, model, wanted.at, drop)
    if wanted.kind == "quantile" or model.space.support is None or wanted.row:
        return profile_limits(solution, wanted, drop)
    # Before the first failure a threshold can lie on either side of a time, so there the cdf can be 0.
    formula, problem = model.space, solution.problem
    values = [np.nan if free else v for v, free in zip(solution.values[0], problem.free, strict=True)]
    (low, high), (first, last) = pointwise.evaluate(pointwise.log_ends, formula, values), model.extremes[:, 0]
    before, after = wanted.at <= low, (wanted.at >= high) & (formula.ceiling is None)
    found = Profile(np.tile(np.where(before, -np.inf, np.inf), (2, 1)), np.zeros((2, len(before)), bool), False)
    if (rows := np.flatnonzero(~(before | after))).size:
        own = profile_limits(solution, wanted._replace(at=wanted.at[rows]), drop)
        found.limits[:, rows], found.extrapolated[:, rows], found = (
            own.limits,
            own.extrapolated,
            found._replace(better=own.better),
        )
    doubtful = np.array(
        [(wanted.at < first) & np.isnan(low), (wanted.at > last) & np.isnan(high) & (formula.ceiling is None)]
    )
    if doubtful.any():
        ends = profile_limits(solution, Quantities("end", np.flatnonzero(doubtful.any(1)).astype(float)), drop).limits
        for side, (least, most) in zip(np.flatnonzero(doubtful.any(1)), ends.T, strict=True):
            can, must = (wanted.at >= least, wanted.at >= most) if side else (wanted.at <= most, wanted.at <= least)
            found.limits[side, doubtful[side] & can] = found.limits[:, doubtful[side] & must] = (
                np.inf if side else -np.inf
            )
    return found
