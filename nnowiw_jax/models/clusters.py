"""Spurious maxima: a narrow component on a few values that happen to lie close together, among the others.

Between a mixture's sensible maximum and its spikes lie many of these, and some are higher. They are not estimates.
"""

import math

import numpy as np

from ..families import pointwise
from ..families.domain import namespace
from ..families.formula import Formula
from ..numerics.types import Floats
from .batch import Batch

_LEVELS = (-7.0, -math.log(3), math.log(3), 7.0)
"""The logits of a component's quartiles, and of the ends between which all but 0.2% of it lies."""
_NARROW = 0.1
"""A narrow component's quartiles are closer than this share of the data's spread."""
_FEW, _FEW_SHARE = 10, 0.2
"""It holds fewer failures than this, and less than this share of them. More would be too many for chance."""
_APART = 0.5
"""Another failure lies within this share of the spread. A group that is further from all the rest is real."""


def _on_cluster(quantiles: Floats, sample: Batch) -> Floats:
    """The middle of each of some narrow components (n, levels) if it lies on a chance cluster of one sample, or NaN."""
    xp, (low, first, third, high), times = namespace(quantiles), quantiles.T, sample.typical[0]
    failures = np.ravel(
        sample.weights if sample.high is None else np.where(np.isfinite(sample.high), sample.weights, 0)
    )
    times, counts = times[failures > 0], failures[failures > 0]
    outside = xp.maximum(low[:, None] - times, times - high[:, None])
    held = (outside <= 0) @ counts
    few = (held > 0) & (held < min(_FEW, _FEW_SHARE * counts.sum()))
    among = xp.where(outside > 0, outside, np.inf).min(-1, initial=np.inf) < _APART * sample.spread
    return xp.where(few & among, (first + third) / 2, np.nan)


def _clusters_of(component: Formula, values: Floats, batch: Batch) -> Floats:
    """(samples, starts): the log x of one component, at its own values, if it is on a chance cluster; or NaN."""
    xp = namespace(values)
    y = pointwise.evaluate(pointwise.log_quantile, component, xp.moveaxis(values, -1, 0)[..., None], _LEVELS)
    with np.errstate(invalid="ignore"):
        narrow = y[..., 2] - y[..., 1] < _NARROW * batch.spread[:, None]
    if xp is not np:  # Traced ends cannot be picked out, so all are tested.
        return xp.where(narrow, xp.stack([_on_cluster(y[i], batch[i : i + 1]) for i in range(len(batch))]), np.nan)
    found = np.full(narrow.shape, np.nan)
    for i in np.flatnonzero(narrow.any(1)).tolist():
        found[i, narrow[i]] = _on_cluster(y[i, narrow[i]], batch[[i]])
    return found


def chance_clusters(formula: Formula, values: Floats, batch: Batch) -> Floats:
    """(samples, starts): for values (samples, starts, p), the log x of a component on a chance cluster, or NaN."""
    xp = namespace(values)
    found = xp.full(values.shape[:2], np.nan)
    for compound, offset in formula.compound.nested() if formula.compound else ():
        for component, span in compound.parts if len(compound.components) > 1 else ():
            own = _clusters_of(component, values[..., offset + span.start : offset + span.stop], batch)
            found = xp.where(xp.isnan(own), found, own)
    return found
