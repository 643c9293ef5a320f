"""Spurious maxima: a narrow component on a few values that happen to lie close together, among the others.

Between a mixture's sensible maximum and its spikes lie many of these, and some are higher. They are not estimates.
"""

import math

import numpy as np

from ..families import pointwise
from ..families.formula import Formula
from ..numerics.types import Floats
from .batch import Batch

_LEVELS = np.array([-7.0, -math.log(3), math.log(3), 7.0])
_NARROW, _FEW, _FEW_SHARE, _APART = 0.1, 10, 0.2, 0.5


def chance_clusters(formula: Formula, values: Floats, batch: Batch) -> Floats:
    """(samples, starts): for values (samples, starts, p), the log x of such a component, or NaN."""
    found = np.full(values.shape[:2], np.nan)
    for compound, offset in formula.compound.nested() if formula.compound else ():
        for component, span in compound.parts if len(compound.components) > 1 else ():
            own = np.moveaxis(values[..., offset + span.start : offset + span.stop], -1, 0)[..., None]
            y = pointwise.evaluate(pointwise.log_quantile, component, own, _LEVELS)
            with np.errstate(invalid="ignore"):
                narrow = y[..., 2] - y[..., 1] < _NARROW * batch.spread[:, None]
            for i in np.flatnonzero(narrow.any(1)).tolist():
                sample, (low, first, third, high) = batch[[i]], y[i, narrow[i]].T
                counts = np.ravel(sample.weights * (1.0 if sample.high is None else np.isfinite(sample.high)))
                times, counts = sample.typical[0, counts > 0], counts[counts > 0]
                outside = np.maximum(low[:, None] - times, times - high[:, None])
                few = (held := (outside <= 0) @ counts) < min(_FEW, _FEW_SHARE * counts.sum())
                among = np.where(outside > 0, outside, np.inf).min(-1, initial=np.inf) < _APART * sample.spread
                found[i, narrow[i]] = np.where(few & among & (held > 0), (first + third) / 2, found[i, narrow[i]])
    return found
