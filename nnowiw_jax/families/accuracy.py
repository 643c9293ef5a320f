"""How many digits a formula's tails and density have at given points, found from the formula's own behaviour.

Rounding makes a function ragged, and parts it from its derivative. So over a few tiny steps, and one
longer one, the rise of the cdf's logit is held against what the density says that it should be.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..numerics.types import Floats
from . import pointwise
from .formula import Formula

TOLERATED = 2e-7
"""Below this estimate, the true relative error is below 1e-6."""
_TINY = np.array([0.0, 0.17, 0.37, 0.61, 0.79, 1.0])
_RAGGED = np.eye(len(_TINY)) - np.vander(_TINY, 3) @ np.linalg.pinv(np.vander(_TINY, 3))
"""Leaves what a parabola through values at those nodes does not explain."""
_LONG = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
_LOBATTO = np.array([9, 49, 64, 49, 9]) / 180
_STEPS = np.concatenate([1e-4 * _TINY, 0.05 * _LONG]) * np.array([[-1.0], [1.0]])


def _logit_and_slope(formula: Formula, values: Sequence[Array], y: Array) -> Array:
    """The logit, and the logarithm of its slope in y according to the density."""
    F = formula.law(y, *values)
    return jnp.stack([F.logit, formula.log_density(y, *values, of="log_hazard") - F.logcdf])


def errors(formula: Formula, values: Sequence[Floats], y: Floats) -> tuple[Floats, Floats]:
    """The logit at each y, and the relative error there: 0 outside the support, and ∞ where a tail has vanished."""
    y, *values = np.broadcast_arrays(y, *values)
    logit, log_slope = pointwise.evaluate(_logit_and_slope, formula, values, y)
    low, high = pointwise.evaluate(pointwise.log_ends, formula, values) if formula.support else (-np.inf, np.inf)
    with np.errstate(all="ignore"):
        room = np.minimum(y - low, high - y)
        unit = np.fmin(np.exp(-log_slope), np.minimum(1 + np.abs(y), room))
        # A kink has one smooth side, so both are tried.
        steps = unit[..., None, None] * _STEPS
        levels, logs = pointwise.evaluate(
            _logit_and_slope, formula, [v[..., None, None] for v in values], y[..., None, None] + steps
        )
        n, slopes, rises = len(_TINY), np.exp(logs), levels - logit[..., None, None]
        tiny = np.diff(rises[..., :n]) - np.diff(steps[..., :n]) * (slopes[..., 1:n] + slopes[..., : n - 1]) / 2
        long = rises[..., -1] - steps[..., -1] * (slopes[..., n:] @ _LOBATTO)
        # Where the density has underflowed, as between two modes, it is smooth enough.
        ragged = np.where(logs[..., :1] < -700, 0.0, (logs[..., :n] - logs[..., :1]) @ _RAGGED)
        found = np.fmin.reduce(np.max([np.abs(tiny).max(-1), 5 * np.abs(long), 2 * np.abs(ragged).max(-1)], 0), -1)
    # No rounding leads to so large a logit.
    exact = (room <= 0) | (np.isfinite(logit) & (np.abs(logit) > 1e6) & np.isfinite(log_slope))
    return logit, np.where(exact, 0.0, np.where(np.isnan(found), np.inf, found))
