"""End points that owe their likelihood to a spike of density on one observation.

Many flexible families can narrow such a spike without limit, so their likelihood has no maximum. The
accepted estimate is then the highest interior one. The steps of the test also serve the traced search.
"""

import dataclasses
from typing import NamedTuple, TypeVar

import numpy as np

from ..families.domain import namespace
from ..models.chart import EDGE
from ..models.model import Model
from ..numerics.types import Bools, Floats, Ints
from ..solvers.newton import Minimum
from .descent import Ends, descend, judge
from .problem import Problem
from .status import BOUNDARY, FAILED, FAR, MAX_STEPS, UNIDENTIFIED

Posed = TypeVar("Posed", bound=Problem[Model])
TALL = np.log(10.0)
"""A density that ends in a step is twice its mean over a window. A spike is this many times, as a logarithm."""
_PEAKED = np.log(2.1)
"""Just above that of a step, so the least height that may be the beginning of a spike."""
_NEARER = 0.7
"""To see whether the edge of the search is all that holds a peak down, it is moved in to this share of the way."""
_GROWTH = 0.15
"""With the edges so much nearer a spike is lower by log(1/0.7) at the least, while a finite supremum barely changes.
The log density must fall by this much, and the log-likelihood by half of it."""
REFIT_STEPS = 200
"""Enough for that fit, which starts beside its answer."""


class Suspicion(NamedTuple):
    """What the density shows at one end of each sample."""

    at: Floats
    """The value with the highest peak."""
    certain: Bools
    doubtful: Bools
    """Where it is a spike if it is `held_down`."""
    row: Ints
    log_density: Floats


def may_be_spike(ends: Ends) -> Bools:
    """A spike is never an interior maximum."""
    return (ends.status >= BOUNDARY) & (ends.status != FAILED)


def suspected(problem: Problem[Model], end: Ends) -> Suspicion:
    """Whether each sample's end has a spike, or may be on its way to one."""
    xp, peaks = namespace(end.theta), problem.model.peaks(problem.estimator, problem.space.values(end.theta))
    lanes, row = np.arange(len(end.theta)), peaks.log_height.max(0).argmax(-1)
    narrow, wide = peaks.log_height[:, lanes, row]
    # A solver that cannot settle beside a peak is at a cliff, where the support ends on that value.
    found = (narrow > TALL) | ((narrow > _PEAKED) & (end.status == MAX_STEPS))
    doubt = ~found & may_be_spike(end) & (xp.maximum(narrow, wide) > _PEAKED) & (abs(end.extent).max(-1) > FAR / EDGE)
    return Suspicion(peaks.at[lanes, row], found, doubt, row, peaks.log_density[lanes, row])


def nearer(problem: Posed, end: Ends) -> Posed:
    """The problem with its edges moved in past the end."""
    edge_share = namespace(end.extent).minimum(abs(end.extent).max(-1), 1.0)
    return dataclasses.replace(problem, solver="newton", box_stretch=_NEARER * problem.box_stretch * edge_share)


def held_down(problem: Problem[Model], end: Ends, suspicion: Suspicion, refit: Minimum[Floats]) -> Bools:
    """(samples,): whether the peak, and the likelihood with it, is lower at the `refit` with `nearer` edges."""
    near = judge(nearer(problem, end), refit).best()
    peaks = problem.model.peaks(problem.estimator, problem.space.values(near.theta))
    fall = suspicion.log_density - peaks.log_density[np.arange(len(near.theta)), suspicion.row]
    return (fall > _GROWTH) & (near.objective - end.objective > _GROWTH / 2)


def _spikes(problem: Problem[Model], ends: Ends, which: Bools) -> Floats:
    """(samples, starts): the value on which each of those ends has a spike, or is on its way to one; or NaN."""
    spike, (sample, start) = np.full(which.shape, np.nan), np.nonzero(which)
    if not sample.size:
        return spike
    problem, end = problem[sample], ends.pick(sample, start)
    suspicion = suspected(problem, end)
    found = suspicion.certain.copy()
    if (some := np.flatnonzero(suspicion.doubtful)).size:
        problem, end = problem[some], end.pick(some)
        refit = descend(nearer(problem, end), end.minimum.x[:, None], REFIT_STEPS)
        found[some] = held_down(problem, end, Suspicion._make(x[some] for x in suspicion), refit)
    spike[sample, start] = np.where(found, suspicion.at, np.nan)
    return spike


def chance_clusters(problem: Problem[Model], ends: Ends) -> Floats:
    """The ends' `cluster`, with those that rest on one marked."""
    # An end on the user's bound is there by the user's wish, and says so.
    judged = ends.status <= (UNIDENTIFIED if problem.bounds else BOUNDARY)
    return namespace(ends.theta).where(judged, problem.model.spurious(ends.theta, problem.fixed), ends.cluster)


def marked(ends: Ends, spike: Floats) -> Ends:
    """The ends with these spikes, which are no maxima, spurious or not."""
    xp = namespace(spike)
    none = xp.isnan(spike)
    return ends._replace(
        status=xp.where(none, ends.status, BOUNDARY), spike=spike, cluster=xp.where(none, ends.cluster, np.nan)
    )


def with_spikes(problem: Problem[Model], ends: Ends) -> Ends:
    """The ends, with as many of their spikes and chance clusters marked as `Ends.best` needs to pass them over.

    The end with the highest likelihood is tested for a spike, and the others only if no interior maximum remains.
    """
    if problem.estimator.sandwich is not None:  # A distance does not use the density.
        return ends
    highest = np.arange(ends.status.shape[1]) == ends.minimum.value.argmin(1)[:, None]
    spike = np.fmin(_spikes(problem, ends, highest & may_be_spike(ends)), ends.spike)
    cluster = chance_clusters(problem, ends)
    passed_over = ~(np.isnan(spike) & np.isnan(cluster))
    stranded = passed_over.any(1, keepdims=True) & ~((ends.status <= UNIDENTIFIED) & ~passed_over).any(1, keepdims=True)
    spike = np.fmin(_spikes(problem, ends, stranded & ~highest & may_be_spike(ends)), spike)
    return marked(ends._replace(cluster=cluster), spike)
