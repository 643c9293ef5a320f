"""What the next mixture is fitted to: a stage's points, with emphasis on the parts that it could lose."""

import numpy as np

from ....numerics.types import Floats, Ints
from .proposal import Mixture, fitting_weights
from .target import Target, Values

_FLATTER, _BY_FLATTER = 0.4, 0.25
"""The second share of each mixture is fitted under this power of the likelihood, to reach further into the tails."""
_BY_DISTANCE = 0.3
"""This share goes by each point's part of the variances. It follows a ridge that has little mass but is long."""


def reaching_weights(user: Floats, log_weights: Floats, log_likelihood: Floats) -> Floats:
    """(samples, points): with more for the tails than the posterior gives them. `user` has the free parameters."""
    plain = fitting_weights(log_weights)
    flatter = fitting_weights(log_weights - (1 - _FLATTER) * log_likelihood)
    user = np.where(plain[:, None] > 0, np.nan_to_num(user), 0.0)
    squares = (user - user @ plain[..., None]) ** 2
    distances = np.nansum(squares / (squares @ plain[..., None]), 1)
    far = fitting_weights(log_weights + np.log(distances))
    return (1 - _BY_FLATTER - _BY_DISTANCE) * plain + _BY_FLATTER * flatter + _BY_DISTANCE * far


def with_relabelled(
    target: Target, samples: Ints, mixture: Mixture, points: Floats, values: Values, log_weights: Floats
) -> tuple[Floats, Values, Floats]:
    """The same, but each point whose like components are out of order is relabelled, and weighed there.

    Where two medians cross, the posterior goes on under the other labels. That part lies far away, and has no mode.
    """
    problem, free = target.problem, target.prior.free
    frame, u = problem.frame[:, samples, None], target.box[0, samples, None].repeat(points.shape[-1], 1)
    u[..., free] = points.mT
    theta, user, *_ = problem.chart.locate(u, frame)
    in_order = problem.model.relabelled(target.prior.labelled, theta, user)
    other = problem.chart.find(in_order, frame)[..., free].mT
    moved = np.isneginf(log_weights) & (in_order != user).any(-1) & np.isfinite(other).all(1)
    other = np.where(moved[:, None], other, points)
    there = target.at(samples, other)
    # Such a point could have been drawn under either labels.
    across = mixture.log_density(points) + there.log_volume - values.log_volume
    own = there.log_density - np.logaddexp(mixture.log_density(other), across)
    return other, there, np.where(moved & np.isfinite(own), own, log_weights)
