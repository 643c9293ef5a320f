"""What kind of point a local fit ended at, and which of a search's ends is the answer.

Both rules are pure functions of arrays, NumPy's or JAX's. The tolerances suppose an objective on the scale of a
log-likelihood, and coordinates on the scale of logarithms.
"""

import numpy as np

from ..families.domain import namespace
from ..numerics.types import Bools, Floats, Ints
from ..solvers.newton import Minimum

STATUSES = ("converged", "unidentified", "boundary", "max_steps", "failed")
CONVERGED, UNIDENTIFIED, BOUNDARY, MAX_STEPS, FAILED = range(len(STATUSES))

FLAT = 1e-6
"""Below this curvature a parameter's standard error would exceed 1000 on the log scale."""
FAR = 7.0
"""An unconstrained parameter beyond this (a factor of 1000) is on its way to the edge."""
NEARLY = 0.85
"""Beyond this share of the way to its edge, a parameter has no value but where the search stopped."""
_NEARLY_FLAT = 100 * FLAT
"""Below this curvature, even a short step that is left shows a plateau."""
_NO_CURVATURE = 1e-9
"""What rounding leaves of the curvature along an exact ridge."""
_BEND = 20.0
"""Beside a curved ridge, the curvature along it is the slope across it times its bend, which is far less than this."""
_ON_LIMIT = 1e-7
"""A coordinate this near a limit of its box lies on it: the solvers stop that near."""
_SHORT_STEP, _LONG_STEP = 1e-3, 0.1
"""Newton's method closes in on a true minimum at once. A step that stays longer than the first is suspect, and one
longer than the second is leaving a plateau behind, whatever the curvature."""
_GAIN, _GAIN_FAR_OUT, _GAIN_AT_EDGE = 1e-5, 1e-3, 0.05
"""The predicted decrease below which a point is stationary. Far out, rounding stops a fit just short of a supremum
that it could only approach anyway; and at the edge, so small a decrease changes no inference."""
_GAIN_ROUNDING = 1e-12
"""The share of the objective that rounding can add to a predicted decrease."""
_TIE, _TIE_ROUNDING = 1e-6, 1e-13
"""Ends tie if their objectives differ by less than the first, which is the solver's accuracy, plus the second times
their size."""
_ROUNDING_ULPS = 45
"""In float32 neither share of rounding is less than so many units in the last place, as in Newton's method."""
_EXTENT_DIGITS, _MOST_EXTENT = 2, 1e9
"""Ties go to the least extreme end, to so many decimals, so that rounding does not decide. NaN counts as the most."""
_SPURIOUS_RANK, _SPIKE_RANK = 2 * BOUNDARY + 1, 2 * MAX_STEPS + 1
"""An end ranks as twice its status. A chance cluster comes after any boundary, and a spike before a failure alone."""


def on_limit(u: Floats, lower: Floats, upper: Floats) -> Bools:
    """Which free coordinates lie on a limit of their box."""
    return (lower < upper) & ((u <= lower + _ON_LIMIT) | (u >= upper - _ON_LIMIT))


def _rounding(share: float, value: Floats) -> Floats:
    """That share of the objective's size, or more in a dtype that has too few digits for it."""
    return max(share, _ROUNDING_ULPS * float(np.finfo(value.dtype).eps)) * abs(value)


def classify(end: Minimum[Floats], extent: Floats, lower: Floats, upper: Floats, edges: Floats) -> Ints:
    """An index into STATUSES for each end point.

    `extent` (..., p) is how far out each parameter is, and `edges` how far it may go. `lower` and `upper` are the
    limits of the coordinates.
    """
    xp = namespace(end.value)
    far, moving = extent.max(-1) > FAR, end.step_length > _SHORT_STEP
    stationary = end.gain < xp.where(far & moving, _GAIN_FAR_OUT, _GAIN) + _rounding(_GAIN_ROUNDING, end.value)
    plateau = xp.where(far | (end.curvature < _NEARLY_FLAT), moving, end.step_length > _LONG_STEP)
    flat = (end.curvature < FLAT) | plateau
    # On a ridge there is neither slope nor curvature. Some of both is a descent that levels off without ending.
    leaving = far | (moving & (abs(end.curvature) > _NO_CURVATURE))
    code = xp.where(stationary, xp.where(flat, xp.where(leaving, BOUNDARY, UNIDENTIFIED), CONVERGED), MAX_STEPS)

    at_edge = (on_limit(end.x, lower, upper) | (extent >= edges)).any(-1)
    # At the very edge the derivatives themselves are rounding.
    swamped = (extent > NEARLY * edges).any(-1) & (end.curvature < FLAT)
    code = xp.where(swamped | (at_edge & (stationary | (end.gain < _GAIN_AT_EDGE))), BOUNDARY, code)
    return xp.where(xp.isfinite(end.value), code, FAILED)


def at_rest(end: Minimum[Floats]) -> Bools:
    """Where more steps would change nothing, whatever the status."""
    return (end.gain < _GAIN) & (end.step_length <= _SHORT_STEP) & (end.curvature >= FLAT)


def may_be_ridge(end: Minimum[Floats]) -> Bools:
    """Where the least curvature is no more than a curved ridge would show, given the slope that the solver has left."""
    steepest = abs(end.hessian.trace(axis1=-2, axis2=-1))
    return end.curvature < _NEARLY_FLAT + _NO_CURVATURE * steepest + _BEND * (abs(end.gain) * steepest) ** 0.5


def chosen(value: Floats, status: Ints, spiked: Bools, spurious: Bools, theta: Floats) -> Ints:
    """(samples,): which of its ends (samples, starts) is each sample's answer.

    It is the lowest; among those that tie, the best understood, and then the least extreme. But where some end is a
    spike or rests on a chance cluster, the lowest means nothing, and only the best kind of end takes part: an
    interior optimum if there is one.
    """
    xp = namespace(value)
    rank = xp.where(spiked, _SPIKE_RANK, xp.where(spurious, _SPURIOUS_RANK, 2 * xp.maximum(status, UNIDENTIFIED)))
    passed_over = (spiked | spurious).any(1, keepdims=True) & (rank > rank.min(1, keepdims=True))
    value = xp.where(passed_over, np.inf, value)
    tied = xp.isfinite(value) & (value <= value.min(1, keepdims=True) + _TIE + _rounding(_TIE_ROUNDING, value))
    extent = xp.fmin(abs(theta).max(-1), _MOST_EXTENT).round(_EXTENT_DIGITS)
    return xp.lexsort((extent, status, ~tied))[:, 0]
