"""End points that owe their likelihood to a spike of density on one observation.

Many flexible families can narrow such a spike without limit, so their likelihood has no maximum. The
accepted estimate is then the highest interior one.
"""

import dataclasses

import numpy as np

from ..models.chart import EDGE
from ..models.model import Model
from ..numerics.types import Bools, Floats
from .descent import Ends, local_fits
from .problem import Problem
from .status import BOUNDARY, FAILED, FAR, MAX_STEPS, UNIDENTIFIED

TALL = np.log(10.0)
"""A density that ends in a step is twice its mean over a window. A spike is this many times, as a logarithm."""
_PEAKED = np.log(2.1)
_GROWTH = 0.15
"""With the edges 30% nearer a spike is lower by log(1/0.7) at the least, while a finite supremum barely changes."""


def _spikes(problem: Problem[Model], end: Ends) -> Floats:
    """(samples,): the value on which each end has a spike, or is on its way to one; or NaN."""
    peaks = problem.model.peaks(problem.estimator, problem.space.values(end.theta))
    row, extent = peaks.log_height.max(0).argmax(-1), np.abs(end.extent).max(-1)
    lanes = np.arange(len(row))
    narrow, wide = peaks.log_height[:, lanes, row]
    # A solver that cannot settle beside a peak is at a cliff, where the support ends on that value.
    found = (narrow > TALL) | ((narrow > _PEAKED) & (end.status == MAX_STEPS))
    # One on its way is held back by the edge of the search alone, and is lower if that edge is nearer.
    if (doubt := np.flatnonzero(~found & (np.maximum(narrow, wide) > _PEAKED) & (extent > FAR / EDGE))).size:
        held = dataclasses.replace(
            problem.by_newton()[doubt], box_stretch=0.7 * problem.box_stretch * np.minimum(extent[doubt], 1.0)
        )
        near = local_fits(held, end.minimum.x[doubt, None], 200).best()
        before = held.model.peaks(problem.estimator, problem.space.values(near.theta)).log_density
        rise = peaks.log_density[doubt, row[doubt]] - before[lanes[: len(doubt)], row[doubt]]
        found[doubt] = (rise > _GROWTH) & (near.objective - end.objective[doubt] > _GROWTH / 2)
    return np.where(found, peaks.at[lanes, row], np.nan)


def _mark(problem: Problem[Model], ends: Ends, which: Bools) -> None:
    sample, start = np.nonzero(which & (ends.status >= BOUNDARY) & (ends.status != FAILED))
    if sample.size:
        ends.spike[sample, start] = _spikes(problem[sample], ends.pick(sample, start))
        ends.status[~np.isnan(ends.spike)] = BOUNDARY


def with_spikes(problem: Problem[Model], ends: Ends) -> Ends:
    """The ends, with as many of their spikes marked as `Ends.best` needs to pass them over."""
    if problem.estimator.sandwich is None:
        highest = np.arange(ends.status.shape[1]) == ends.minimum.value.argmin(1)[:, None]
        _mark(problem, ends, highest)
        interior = ends.status <= UNIDENTIFIED
        if interior.shape[1] > 1:
            ends.cluster[interior] = problem.model.spurious(ends.theta)[interior]
        passed_over = ~(np.isnan(ends.spike) & np.isnan(ends.cluster))
        stranded = passed_over.any(1) & ~np.any(interior & ~passed_over, axis=1)
        _mark(problem, ends, stranded[:, None] & ~highest)
    return ends
