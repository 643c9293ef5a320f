"""End points that owe their likelihood to a spike of density on one observation.

Many flexible families can narrow such a spike without limit, so their likelihood has no maximum. The
accepted estimate is then the highest interior one. The tests here run on NumPy's arrays, where they look only at the
ends in question, and under JAX's tracing, where shapes are fixed and a mask picks those ends.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..families.domain import namespace
from ..models.chart import EDGE
from ..models.model import Model
from ..numerics.types import Bools, Floats, Ints
from .descent import Ends, descend, judge
from .problem import Problem
from .status import BOUNDARY, FAILED, FAR, MAX_STEPS, UNIDENTIFIED

TALL = np.log(10.0)
"""A density that ends in a step is twice its mean over a window. A spike is this many times, as a logarithm."""
_PEAKED = np.log(2.1)
"""Just above that of a step, so the least height that may be the beginning of a spike."""
_NEARER = 0.7
"""To see whether the edge of the search is all that holds a peak down, it is moved in to this share of the way."""
_GROWTH = 0.15
"""With the edges so much nearer a spike is lower by log(1/0.7) at the least, while a finite supremum barely changes.
The log density must fall by this much, and the log-likelihood by half of it."""
_REFIT_STEPS = 200
"""Enough for that fit, which starts beside its answer."""


def _held_down(
    problem: Problem[Model], end: Ends, row: Ints, log_density: Floats, wanted: Bools | bool = True
) -> Bools:
    """(samples,): whether the `log_density` at a row, and the likelihood with it, is lower with nearer edges."""
    edge_share = namespace(log_density).minimum(abs(end.extent).max(-1), 1.0)
    nearer = dataclasses.replace(problem.by_newton(), box_stretch=_NEARER * problem.box_stretch * edge_share)
    near = judge(nearer, descend(nearer, end.minimum.x[:, None], _REFIT_STEPS, wanted=wanted)).best()
    lower = nearer.model.peaks(problem.estimator, problem.space.values(near.theta)).log_density
    return (log_density - lower[np.arange(len(row)), row] > _GROWTH) & (near.objective - end.objective > _GROWTH / 2)


def _spikes(problem: Problem[Model], end: Ends) -> Floats:
    """(samples,): the value on which each end has a spike, or is on its way to one; or NaN."""
    xp, peaks = namespace(end.theta), problem.model.peaks(problem.estimator, problem.space.values(end.theta))
    lanes, row = np.arange(len(end.theta)), peaks.log_height.max(0).argmax(-1)
    (narrow, wide), log_density = peaks.log_height[:, lanes, row], peaks.log_density[lanes, row]
    # A solver that cannot settle beside a peak is at a cliff, where the support ends on that value.
    found = (narrow > TALL) | ((narrow > _PEAKED) & (end.status == MAX_STEPS))
    doubt = ~found & _may_be_spike(end) & (xp.maximum(narrow, wide) > _PEAKED) & (abs(end.extent).max(-1) > FAR / EDGE)
    if xp is not np:
        found |= doubt & _held_down(problem, end, row, log_density, doubt[:, None])
    elif (some := np.flatnonzero(doubt)).size:
        found[some] = _held_down(problem[some], end.pick(some), row[some], log_density[some])
    return xp.where(found, peaks.at[lanes, row], np.nan)


def _may_be_spike(ends: Ends) -> Bools:
    """A spike is never an interior maximum."""
    return (ends.status >= BOUNDARY) & (ends.status != FAILED)


def _spike_test(problem: Problem[Model], ends: Ends) -> Callable[[Bools], Floats]:
    """The function from a mask (samples, starts) to `_spikes` of those ends, with NaN for the others."""
    xp, shape = namespace(ends.theta), ends.status.shape
    if xp is not np:  # Each use would compile the solver again, so all the ends are tested at once.
        sample, start = np.indices(shape).reshape(2, -1)
        every = _spikes(problem[sample], ends.pick(sample, start)).reshape(shape)
        return lambda which: xp.where(which, every, np.nan)

    def test(which: Bools) -> Floats:
        found, (sample, start) = np.full(shape, np.nan), np.nonzero(which)
        if sample.size:
            found[sample, start] = _spikes(problem[sample], ends.pick(sample, start))
        return found

    return test


def with_spikes(problem: Problem[Model], ends: Ends) -> Ends:
    """The ends, with as many of their spikes and chance clusters marked as `Ends.best` needs to pass them over.

    The end with the highest likelihood is tested for a spike, and the others only if no interior maximum remains.
    """
    if problem.estimator.sandwich is not None:  # A distance does not use the density.
        return ends
    xp, starts, test = namespace(ends.theta), ends.status.shape[1], _spike_test(problem, ends)
    highest = np.arange(starts) == ends.minimum.value.argmin(1)[:, None]
    spike = xp.fmin(test(highest & _may_be_spike(ends)), ends.spike)
    # An end on the user's bound is there by the user's wish, and says so.
    interior, judged = ends.status <= UNIDENTIFIED, ends.status <= (UNIDENTIFIED if problem.bounds else BOUNDARY)
    cluster = xp.where(judged, problem.model.spurious(ends.theta, problem.fixed), ends.cluster)
    passed_over = ~(xp.isnan(spike) & xp.isnan(cluster))
    stranded = passed_over.any(1) & ~(interior & ~passed_over).any(1)
    spike = xp.fmin(test(stranded[:, None] & ~highest & _may_be_spike(ends)), spike)
    cluster = xp.where(xp.isnan(spike), cluster, np.nan)
    return ends._replace(status=xp.where(xp.isnan(spike), ends.status, BOUNDARY), spike=spike, cluster=cluster)
