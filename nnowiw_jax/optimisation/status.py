"""What kind of point a solve ended at."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..numerics.kernels import Floats
from ..solvers.newton import Minimum

STATUSES = ("converged", "unidentified", "boundary", "max_steps", "failed")
CONVERGED, UNIDENTIFIED, BOUNDARY, MAX_STEPS, FAILED = range(len(STATUSES))

FLAT = 1e-6
"""Below this curvature a parameter's standard error would exceed 1000 on the log scale."""
FAR = 7.0
"""An unconstrained parameter beyond this (a factor of 1000) is on its way to the edge."""


def on_limit(u: Floats, lower: Floats, upper: Floats) -> Any:
    """Which free coordinates lie on a limit of their box."""
    return (lower < upper) & ((u <= lower + 1e-7) | (u >= upper - 1e-7))


def classify(end: Minimum, theta: Floats, lower: Floats, upper: Floats, edges: Any) -> Any:
    """An index into STATUSES for each end point. Coordinates lie along the last axis."""
    extent = np.where(lower < upper, np.abs(theta), 0.0)
    at_edge = (on_limit(end.x, lower, upper) | (extent >= edges)).any(-1)
    far = extent.max(-1) > FAR
    # Far out, rounding stops a lane just short of a supremum that it could only approach anyway.
    stationary = end.gain < np.where(far & (end.reach > 1e-3), 1e-3, 1e-5) + 1e-12 * np.abs(end.value)
    # At the very edge the derivatives themselves are rounding.
    swamped = (extent > 0.85 * np.asarray(edges)).any(-1) & (end.curvature < FLAT)
    # Newton's method closes in on a true minimum at once; a step that stays long is leaving a plateau behind.
    flat = (end.curvature < FLAT) | (end.reach > np.where(far | (end.curvature < 100 * FLAT), 1e-3, 0.1))
    code = np.where(stationary, np.where(flat, np.where(far, BOUNDARY, UNIDENTIFIED), CONVERGED), MAX_STEPS)
    code = np.where(swamped | (at_edge & (stationary | (end.gain < 0.05))), BOUNDARY, code)
    return np.where(np.isfinite(end.value), code, FAILED)
