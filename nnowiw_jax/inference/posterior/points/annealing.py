"""A proposal that comes from the prior, by raising the likelihood to powers that grow to 1.

Much of a posterior can lie on a broad shelf that has no mode, as where one of two components has left the data and
follows its prior. Points about the modes seldom get there, and their checks cannot tell. Annealing starts there.
"""

import numpy as np

from ....numerics.types import Floats, Ints
from .modes import UNKNOWN_SPREAD
from .proposal import Mixture, drawn, fitting_weights, refitted
from .target import Target

_POINTS, _COMPONENTS, _MOST_STEPS = 2**10, 6, 16
_POWERS = 2.0 ** -np.arange(31.0)
"""Those that a step chooses from, after it has doubled the last one at least."""
_LEAST_EFFECTIVE = 60
"""A step goes as far as leaves so many effective points."""
_STREAM = 100
"""The first number of its stages' points, which no stage of the sampling has."""


def _from_prior(target: Target, samples: Ints, highest: Floats) -> Mixture:
    """A mixture for the prior, in the chart."""
    problem, prior, rng = target.problem, target.prior, np.random.default_rng(target.problem.seed)
    frame, (first, last) = problem.frame[:, samples, None], prior.ends
    user = np.repeat(problem.chart.locate(highest[:, None], frame).user, _POINTS // 4, 1)
    for i, margin in zip(prior.free, prior.margins.values(), strict=True):
        if margin.quantiles is None:
            user[..., i] += UNKNOWN_SPREAD * rng.normal(size=user.shape[1])
        else:
            user[..., i] = rng.permutation(np.resize(margin.quantiles, user.shape[1]))
    user[..., prior.free] = np.clip(user[..., prior.free], first, last)
    edges = np.array(problem.chart.box_edges)[prior.free]
    found = problem.chart.find(user, frame)[..., prior.free]
    points = np.clip(np.where(np.isnan(found), highest[:, None, prior.free], found), -edges, edges).mT
    widths = np.maximum(points.std(-1), np.finfo(float).eps ** 0.5)
    start = Mixture(np.ones((len(samples), 1)), points.mean(-1)[:, None], widths[:, None, None] * np.eye(len(edges)))
    return refitted(start, points, np.full((len(samples), points.shape[-1]), 1 / points.shape[-1]), _COMPONENTS)


def _next_powers(of_prior: Floats, log_likelihood: Floats, last: Floats) -> Floats:
    """(samples,): from the log weights under the prior alone, and the last powers."""
    found = np.clip(2 * last, _POWERS[-1], 1.0)
    searching = np.ones(len(last), bool)
    for power in _POWERS:
        if not (searching := searching & (power > found)).any():
            break
        logs = of_prior[searching] + power * log_likelihood[searching]
        weights = np.exp(logs - logs.max(-1, keepdims=True))
        found[np.flatnonzero(searching)[weights.sum(-1) ** 2 >= _LEAST_EFFECTIVE * np.vecdot(weights, weights)]] = power
    return found


def annealed(target: Target, samples: Ints, highest: Floats, turns: Floats) -> Mixture:
    """For some samples, with their first modes and their rotations."""
    found, powers = _from_prior(target, samples, highest), np.zeros(len(samples))
    for step in range(_MOST_STEPS):
        if not (going := np.flatnonzero(powers < 1)).size:
            break
        mixture = found.pick(going)
        points = drawn(mixture, turns[going], _POINTS, target.problem.seed, _STREAM + step)
        values = target.at(samples[going], points)
        of_prior = values.log_density - values.log_likelihood - mixture.log_density(points)
        powers[going] = _next_powers(of_prior, values.log_likelihood, powers[going])
        weights = fitting_weights(of_prior + powers[going, None] * values.log_likelihood)
        for whole, part in zip(found, refitted(mixture, points, weights, _COMPONENTS), strict=True):
            whole[going] = part
    return found
