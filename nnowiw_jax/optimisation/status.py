"""What kind of point a solve ended at."""

import numpy as np

from ..numerics.types import Bools, Floats, Ints
from ..solvers.newton import Minimum

STATUSES = ("converged", "unidentified", "boundary", "max_steps", "failed")
CONVERGED, UNIDENTIFIED, BOUNDARY, MAX_STEPS, FAILED = range(len(STATUSES))

FLAT = 1e-6
"""Below this curvature a parameter's standard error would exceed 1000 on the log scale."""
_LEVEL = 1e-9
FAR = 7.0
"""An unconstrained parameter beyond this (a factor of 1000) is on its way to the edge."""
NEARLY = 0.85
"""Beyond this share of the way to its edge, a parameter has no value but where the search stopped."""


def on_limit(u: Floats, lower: Floats, upper: Floats) -> Bools:
    """Which free coordinates lie on a limit of their box."""
    return (lower < upper) & ((u <= lower + 1e-7) | (u >= upper - 1e-7))


def classify(end: Minimum[Floats], extent: Floats, lower: Floats, upper: Floats, edges: Floats) -> Ints:
    """An index into STATUSES for each end point. `extent` (..., p) is how far out each parameter is."""
    at_edge = (on_limit(end.x, lower, upper) | (extent >= edges)).any(-1)
    far = extent.max(-1) > FAR
    # Far out, rounding stops a lane just short of a supremum that it could only approach anyway.
    stationary = end.gain < np.where(far & (end.step_length > 1e-3), 1e-3, 1e-5) + 1e-12 * np.abs(end.value)
    # At the very edge the derivatives themselves are rounding.
    swamped = (extent > NEARLY * edges).any(-1) & (end.curvature < FLAT)
    # Newton's method closes in on a true minimum at once; a step that stays long is leaving a plateau behind.
    flat = (end.curvature < FLAT) | (end.step_length > np.where(far | (end.curvature < 100 * FLAT), 1e-3, 0.1))
    # On a ridge there is neither slope nor curvature. Some of both is a descent that levels off without ending.
    leaving = far | ((end.step_length > 1e-3) & (np.abs(end.curvature) > _LEVEL))
    code = np.where(stationary, np.where(flat, np.where(leaving, BOUNDARY, UNIDENTIFIED), CONVERGED), MAX_STEPS)
    code = np.where(swamped | (at_edge & (stationary | (end.gain < 0.05))), BOUNDARY, code)
    return np.where(np.isfinite(end.value), code, FAILED)
