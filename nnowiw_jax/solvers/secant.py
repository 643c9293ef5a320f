"""A quasi-Newton method, in NumPy, for many convex problems in many coordinates that share nearly one Hessian.

Each objective is a smooth part, whose Hessian would be costly, plus a stiff penalty of low rank. The former's inverse
Hessian starts as the shared one, and gets BFGS updates by the two-loop recursion (Nocedal and Wright, Numerical
Optimization, algorithm 7.4). The penalty's own Hessian enters exactly, by Woodbury's identity. No lane holds a matrix.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.types import Bools, Floats, Ints
from .newton import SHORT_STEP, SMALL_GAIN
from .trees import assign, chosen, picked

STEPS = 30
"""A lane that needs more is too far from the shared Hessian, and is left to Newton's method."""
_ROUNDING = 1e-14
"""Of the objective, relative to its size."""


class Evaluation(NamedTuple):
    """Objectives at some points, with the lanes on the first axis."""

    value: Floats
    gradient: Floats
    """(lanes, m): that of the whole."""
    smooth: Floats
    """(lanes, m): that of the smooth part."""
    forms: Floats
    """(lanes, k, m): the penalty's Hessian is formsᵀ·bends·forms."""
    bends: Floats


class Ended(NamedTuple):
    """Where lanes stopped. Those that have not `arrived` mean nothing."""

    x: Floats
    value: Floats
    gain: Floats
    steps: Floats
    arrived: Bools


class _Update(NamedTuple):
    step: Floats
    change: Floats
    """In the smooth part's gradient."""
    weight: Floats
    """1/(step·change), or 0 for a lane that takes no update."""


def _times_inverse(vectors: Floats, shared: Floats, updates: Sequence[_Update]) -> Floats:
    """The smooth part's inverse Hessian, times each lane's vectors (lanes, r, m)."""
    shares = []
    for step, change, weight in reversed(updates):
        shares.append(vectors @ (step * weight[:, None])[..., None])
        vectors = vectors - shares[-1] * change[:, None]
    vectors = (vectors.reshape(-1, len(shared)) @ shared).reshape(vectors.shape)
    for (step, change, weight), share in zip(updates, reversed(shares), strict=True):
        vectors += (share - vectors @ (change * weight[:, None])[..., None]) * step[:, None]
    return vectors


def _direction(at: Evaluation, shared: Floats, updates: Sequence[_Update]) -> Floats:
    """(lanes, m): the minimum of the quadratic model, without any negative curvature of the penalty."""
    values, axes = np.linalg.eigh(np.nan_to_num(at.bends))
    roots = (axes * np.sqrt(np.maximum(values, 0.0))[:, None]).mT @ at.forms
    found = _times_inverse(np.concatenate([at.gradient[:, None], roots], 1), shared, updates)
    plain, spread = found[:, :1], found[:, 1:]
    shares = np.linalg.solve(np.eye(roots.shape[1]) + roots @ spread.mT, roots @ plain.mT)
    return (shares.mT @ spread - plain)[:, 0]


def minimised(evaluate: Callable[[Floats, Ints], Evaluation], shared: Floats, start: Floats, box: Floats) -> Ended:
    """The minima from `start` (lanes, m), within a `box` (2, lanes, m). A lane that would leave that is given up.

    `evaluate` takes points, and their lanes. `shared` (m, m) is the inverse Hessian, with zeros for fixed coordinates.
    """
    x, lanes, length, updates = start.copy(), np.arange(len(start)), np.ones(len(start)), list[_Update]()
    ended = Ended(x.copy(), np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x), bool))
    at = evaluate(x, lanes)
    for count in range(STEPS):
        direction = _direction(at, shared, updates)
        gain, trial = -(direction * at.gradient).sum(1) / 2, x + length[:, None] * direction
        inside = ((box[0, lanes] <= trial) & (trial <= box[1, lanes])).all(1) & np.isfinite(at.value)
        arrived = inside & (np.abs(direction).max(1) < SHORT_STEP) & (gain < SMALL_GAIN)
        assign(ended, lanes, Ended(trial, at.value - gain, gain, np.full(len(x), count + 1.0), arrived))
        if not (going := inside & ~arrived).any():
            break
        x, trial, lanes, length, at, updates = picked((x, trial, lanes, length, at, updates), going)
        new = evaluate(trial, lanes)
        better = (new.value <= at.value + _ROUNDING * np.abs(at.value)) & np.isfinite(new.gradient).all(1)
        step, change = trial - x, np.where(better[:, None], new.smooth - at.smooth, 0.0)
        curvature = (step * change).sum(1)
        updates.append(_Update(step, change, np.divide(1, curvature, np.zeros(len(x)), where=curvature > 0)))
        (x, at), length = chosen(better, (trial, new), (x, at)), np.where(better, 1.0, length / 2)
    return ended
