"""Whether a prior and the data disagree.

At the posterior's mode both have given way: the log-likelihood from its maximum, and the log prior from its peak. If
they are normal and the truth comes from the prior, twice the sum is chi-squared on as many degrees of freedom as there
are parameters (Box, 1980). A prior that was meant for another unit gives hundreds.
"""

from typing import NamedTuple

import numpy as np

from ...families.derived.ordering import relabellings
from ...models.chart import EDGE
from ...numerics.types import Bools, Floats, Ints
from ...optimisation.status import FLAT
from .points.modes import climbed
from .points.target import REACH, Target
from .priors.prior import Prior

_CHANCE = 1e-4
"""A sample that comes from the prior is said to conflict with it about so often."""
_STEPS = 30
"""Towards the maximum of the likelihood. A conflict shows long before that is reached."""
_SETTLED = 1e-3
_SPIKE = REACH * EDGE
"""What a likelihood that has no maximum gains by a spike on one value, before the search ends."""


class Conflict(NamedTuple):
    """(samples,) each."""

    found: Bools
    place: Ints
    """The parameter whose prior the data are furthest from; or -1, if the prior is one function."""
    favoured: Floats
    """Its value by the data alone."""


def _surprises(prior: Prior, user: Floats) -> Floats:
    """(samples, free): those of points (samples, p) under each margin, in whichever labelling suits the prior best."""
    margins = list(zip(prior.free, prior.margins.values(), strict=True))
    labellings = relabellings(prior.formula, list(user.T), prior.held)
    each = np.array([[margin.surprise(t[i]) for i, margin in margins] for t in labellings])
    return each[each.sum(1).argmin(0), :, np.arange(len(user))]


@np.errstate(all="ignore")
def conflict_of(target: Target, highest: Floats) -> Conflict:
    """From each sample's first mode (samples, p)."""
    from scipy.special import chdtri

    problem, prior, formula = target.problem, target.prior, target.prior.formula
    at_mode, best = (climbed(target, highest[:, None], prior=False, steps=steps) for steps in (0, _STEPS))
    located = problem.locate(np.hstack([highest[:, None], best.x]))
    inside = abs(problem.chart.edge_share(best.x[:, 0], located.theta[:, 1])[:, prior.free]).max(-1) < 1
    regular = ((best.gain < _SETTLED) & (best.curvature > FLAT))[:, 0] & inside
    if not (formula.compound or formula.support):
        regular |= ~problem.model.degenerate(problem.free)
    gain = np.where(problem.model.unsound(located.theta)[:, 1], 0.0, (at_mode.value - best.value)[:, 0])
    gain = np.fmax(gain - np.where(regular, 0.0, _SPIKE), 0.0)
    mode, favoured = located.user.swapaxes(0, 1)
    total = np.where(np.isfinite(at_mode.value[:, 0]), gain + _surprises(prior, mode).sum(-1), 0.0)
    # The data's own values are far out for other reasons too, so the mode's count as much.
    place = np.take(prior.free, (np.log1p(_surprises(prior, favoured)) + _surprises(prior, mode)).argmax(-1))
    values = formula.values(favoured)[np.arange(len(place)), place]
    return Conflict(2 * total > chdtri(len(prior.free), _CHANCE), np.where(bool(prior.joint), -1, place), values)
