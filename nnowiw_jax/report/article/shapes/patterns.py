"""How a curve rises and falls over the whole support, and what that is called.

A pattern is the number of its rises and falls, with the sign of the first: 2 is up and then down, and 0 is constant.
"""

from collections.abc import Sequence

import numpy as np

from ....families import pointwise
from ....families.formula import Formula
from ....numerics.types import Floats, Ints

TOLERANCE = 1e-9
"""A rise or a fall counts if it is by more than this share, and by more than the rounding error."""
_TAIL = np.append(np.geomspace(7.5, 100, 15), np.geomspace(150, 1e10, 20))
LEVELS = np.concatenate([-_TAIL[::-1], np.linspace(-7, 7, 113), _TAIL])
"""Logits. The far ones show a turn that no plot would, and that makes the plot's name for the shape untrue."""
_BEYOND = np.geomspace(0.01, 1e5, 30)
"""How much further log x goes each way. NNOWIW's hazard turns near log x = zeta - 1, however few units live so long."""
BODY = slice(len(_TAIL), -len(_TAIL))
KERNELS = {"pdf": pointwise.log_density, "hazard": pointwise.log_hazard}
_NUDGE, _ROUNDINGS = 1e-6, 8
"""Rounding shows in the third differences over this share of a step; the error is taken as so many times those."""
_OF_TERMS, _OF_TAIL, _DEEP = 1e-14, 1e-12, 1e6
"""The least error, as shares of the logarithms that are subtracted, and of the logit up to the third."""
_TRUSTED = 0.8
"""A user's formula is trusted for this share of the logits at which it gives numbers. Before it fails altogether, some
of its terms underflow, and it is smoothly wrong."""
_SKEW_LEVELS, _SKEWED = np.log([3.0, 19.0, 199.0]), 0.05
"""A density is skewed if Bowley's measure exceeds the second at the quartiles and at tails of 5% and 0.5%."""
_NAMES = {
    "pdf": {2: "unimodal", -2: "U-shaped", 4: "bimodal"},
    "hazard": {2: "upside-down bathtub", -2: "bathtub", 4: "bimodal"},
}


def pattern_of(low: Floats, high: Floats) -> Ints:
    """The rises and falls that any curve between these bounds (..., points) must make. A NaN says nothing."""
    count, direction = np.zeros((2, *low.shape[:-1]), int)
    highest, lowest = np.full(count.shape, -np.inf), np.full(count.shape, np.inf)
    for below, above in zip(np.moveaxis(low, -1, 0), np.moveaxis(high, -1, 0), strict=True):
        rises, falls = (direction <= 0) & (below > lowest), (direction >= 0) & (above < highest)
        count, direction = np.where(rises | falls, count + 1, count), np.select([rises, falls], [1, -1], direction)
        highest = np.where(rises, below, np.fmax(highest, below))
        lowest = np.where(falls, above, np.fmin(lowest, above))
    return count * np.where(count % 2 == 1, direction, -direction)


def log_quantiles(formula: Formula, members: Floats, levels: Floats = LEVELS) -> Floats:
    """(members, levels): those of the units that can fail."""
    values = list(members.T[..., None])
    return pointwise.evaluate(pointwise.log_quantile, formula, values, pointwise.among_failing(formula, values, levels))


def log_curves(formula: Formula, function: str, members: Floats, y: Floats) -> Floats:
    """The log density or hazard of X at log x = y (members, ...); NaN where it is not a positive number."""
    values = list(members.T.reshape(*members.T.shape, *[1] * (y.ndim - 1)))
    found = pointwise.evaluate(KERNELS[function], formula, values, np.where(np.isfinite(y), y, 0.0)) - y
    return np.where(np.isfinite(found), found, np.nan)


def _divided(x: Floats, parts: int) -> Floats:
    """With more points evenly between, along the last axis."""
    return (x[..., :-1, None] + np.diff(x)[..., None] * np.arange(parts) / parts).reshape(*x.shape[:-1], -1)


def _of_failing(formula: Formula, values: Sequence[Floats], logit: Floats) -> Floats:
    """The logits of F among the units that can fail. Near its ceiling they stop, where rounding takes over."""
    if formula.ceiling is None:
        return logit
    share = np.logaddexp(0, -pointwise.evaluate(pointwise.ceiling, formula, values)) - np.logaddexp(0, -logit)
    return np.where(share > -_OF_TAIL, -np.log(_OF_TAIL), share - np.log(-np.expm1(share)))


def _grid(formula: Formula, members: Floats, parts: int) -> Floats:
    """(members, points): log x at `parts` points for each of the `LEVELS`, and beyond them; and NaN at the end."""
    quantiles = log_quantiles(formula, members)
    usable = np.isfinite(quantiles) & (quantiles >= np.fmax.accumulate(quantiles, -1))
    quantiles = np.where(usable, quantiles, np.nan)
    first, last = (end.reduce(quantiles, -1, keepdims=True) for end in (np.fmin, np.fmax))
    return _divided(np.sort(np.hstack([first - _BEYOND, quantiles, last + _BEYOND])), parts)


def patterns(formula: Formula, function: str, members: Floats, parts: int = 8) -> tuple[Ints, Floats]:
    """The pattern of each member (members, p), and how large the logit of its cdf is at the nearer end of the curve."""
    with np.errstate(all="ignore"):
        y, values = _grid(formula, members, parts), list(members.T[..., None])
        nudge = np.fmax(_NUDGE * np.gradient(y, axis=-1), _ROUNDINGS * np.spacing(np.maximum(np.abs(y), 1.0)))
        curves = log_curves(formula, function, members, y[..., None] + nudge[..., None] * np.arange(6))
        curve, rounding = curves[..., 0], np.abs(np.diff(curves, 3)).max(-1)
        logit = pointwise.evaluate(pointwise.logit, formula, values, np.nan_to_num(y))
        logit = np.where(np.isnan(rounding), np.nan, _of_failing(formula, values, logit))
        low, high = (end.reduce(logit, -1, keepdims=True) for end in (np.fmin, np.fmax))
        if formula.identity is None:
            low, high = _TRUSTED * low, _TRUSTED * high
            if formula.density:  # The hazard is then a difference of two logarithms, each as large as the logit.
                high = np.minimum(high, _DEEP)
            curve = np.where((logit < low) | (logit > high), np.nan, curve)
        error = _ROUNDINGS * rounding + _OF_TERMS * (np.abs(y) + np.abs(curve))
        error += TOLERANCE / 2 + _OF_TAIL * np.fmin(np.abs(logit), _DEEP)
        return pattern_of(curve - error, curve + error), np.minimum(-low, high)[:, 0]


def skews(formula: Formula, members: Floats) -> list[str]:
    """ "right-skewed", "left-skewed" or "nearly symmetric"; or nothing, where the quantiles do not agree on one."""
    y = log_quantiles(formula, members, np.concatenate([[0.0], -_SKEW_LEVELS, _SKEW_LEVELS]))
    low, high = np.split(np.exp(y[:, 1:] - y[:, :1]), 2, axis=1)
    bowley = (high + low - 2) / (high - low)
    cases = [(bowley > _SKEWED).all(1), (bowley < -_SKEWED).all(1), (np.abs(bowley) < _SKEWED).all(1)]
    return np.select(cases, ["right-skewed", "left-skewed", "nearly symmetric"], "").tolist()


def name_of(function: str, pattern: int, skew: str = "") -> str:
    """What a paper calls it."""
    legs: Sequence[str] = ("increasing", "decreasing") if pattern > 0 else ("decreasing", "increasing")
    name = _NAMES[function].get(pattern) or "–".join(legs[i % 2] for i in range(abs(pattern))) or "constant"
    return f"{name}, {skew}" if name == "unimodal" and skew else name
