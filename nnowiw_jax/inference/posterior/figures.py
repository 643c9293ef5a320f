"""Bayes estimates and credible limits of any quantity, each with its Monte Carlo error and any doubt about it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...numerics import devices
from ...numerics.types import Bools, Floats, Ints
from ..quantities.measures import Asked
from .losses import SQUARED, Loss
from .points import quantiles, weighted
from .points.proposal import resampled
from .points.sampling import Cloud
from .sampled import Sampled
from .tails import REMOTE
from .values import NO_WEIGHT, Values, place_of, values_in, values_of

KINDS = ("hpd", "equal")
LEVEL = 0.95
"""That of the intervals which a result shows and stores."""
SOUND, REMOTELY_INFINITE, UNREACHED, INFINITE, UNDEFINED, NOT_POSITIVE = range(6)
"""What can be said of an expectation. See the notes for each."""
_MOST_LOST = 1e-6
"""So much of the weight may be on points at which a quantity could not be computed."""
_LOST_OF_TAILS = 0.05
"""For limits, so much of the probability outside them may be. Their errors allow for it."""
_LARGEST_TERM = 0.05
"""An average rests on too few points if one of them has more of it."""
_UNREACHED = np.log(1e-6)
"""No point is to be expected where there is less probability."""
_TAIL_SHARE = np.log(0.02)
"""An average with more of itself in the unreached tails is in doubt."""
_ONE_SIGN = 1 - 1e-9
"""A mean under this share of the mean size is of values of both signs, and has no sign if it diverges."""
_FALLEN = 20.0
"""An average under the prior is finite if the log integrand has fallen by this much at the ends of the range."""
_WHOLE_RANGE = np.linspace(-700.0, 700.0, 141)
"""The coordinates that float64 holds as values."""


class Estimated(NamedTuple):
    """(samples,) each; NaN for a sample without points."""

    value: Floats
    error: Floats
    doubt: Ints


def _by_cloud(
    found: Sampled, asked: Asked, width: int, work: Callable[[Values, Floats], Iterable[Floats]],
    most_lost: float = _MOST_LOST,
) -> Floats:  # fmt: skip
    """(1 + width, samples): the weight that was lost, and what `work` gives from each cloud's values and weights."""

    @np.errstate(all="ignore")
    def of_cloud(cloud: Cloud) -> list[Floats]:
        values = values_in(found, asked, cloud)
        return [cloud.weights.sum(-1, where=np.isnan(values.natural)), *work(values, cloud.weights)]

    whole = np.full((1 + width, len(found)), np.nan)
    for cloud, own in zip(found.clouds, devices.mapped(of_cloud, found.clouds, devices.cores()), strict=True):
        whole[:, cloud.samples] = own
    whole[1:, whole[0] > most_lost] = np.nan
    return whole


def _is_constant(found: Sampled, asked: Asked) -> bool:
    place = place_of(asked)
    return asked.quantity is None or (place is not None and place not in found.prior.free)


def limits_of(found: Sampled, asked: Asked, level: float, kind: str) -> tuple[Floats, Floats]:
    """(3, samples) each: the median and the two limits; and their errors."""

    def work(values: Values, weights: Floats) -> Floats:
        return np.hstack(quantiles.median_and_limits(values.natural, weights, level, kind)).T

    whole = _by_cloud(found, asked, 6, work, max(_LOST_OF_TAILS * min(level, 1 - level), _MOST_LOST))
    return whole[1:4], whole[4:]


def _surely_finite(found: Sampled, asked: Asked, log_integrand: Callable[[Values], Floats]) -> bool:
    """Whether what is averaged is bounded, or has a finite mean under the prior alone."""
    prior, place = found.prior, place_of(asked)
    if _is_constant(found, asked):
        return True
    if place is None:
        natural = asked.natural(np.array([-np.inf, np.inf]))
        return bool(np.all(log_integrand(Values(natural, natural, False)) < np.inf))
    margin = prior.margins[prior.formula.parameters[place]]
    if not prior.known_proper or margin.quantiles is None:
        return False
    # Like components may change places, and then each has all their priors.
    others = [own for own in prior.margins.values() if own.domain == margin.domain] if prior.swaps else [margin]

    def falls(t: Floats, at: Floats) -> bool:
        logs = at + log_integrand(Values(margin.domain.constrain(t), t, margin.domain.positive))
        return bool(np.all((at[[0, -1]] == -np.inf) | (logs[[0, -1]] < np.fmax.reduce(logs) - _FALLEN)))

    near = (np.clip(own.quantiles, *_WHOLE_RANGE[[0, -1]]) for own in others if own.quantiles is not None)
    t = np.unique(np.concatenate([_WHOLE_RANGE, *near]))
    return all(falls(t, own.at(t)) for own in others)


def _doubts(
    found: Sampled, asked: Asked, log_integrand: Callable[[Values], Floats], log_average: Floats, few: Bools
) -> Ints:
    """(samples,): what the far tails say of an average. `few` marks those that rest on few points."""
    if _surely_finite(found, asked, log_integrand):
        return np.where(few, UNREACHED, SOUND)
    mass = found.far.log_mass
    logs = log_integrand(values_in(found, asked, found.far_cloud)).reshape(mass.shape)
    terms = np.fmax(np.where(mass > -np.inf, mass + logs, -np.inf), -np.inf)
    large = terms - log_average[:, None, None] > _TAIL_SHARE
    beyond = np.cumsum((mass > -np.inf)[..., ::-1], -1)[..., ::-1]
    # An average that one far point has swollen is no measure of what is large.
    matters = (large & ((beyond == 1) | (terms == np.inf))).any(-1) | few[:, None]
    pole = found.far.diverging_at_end(terms)
    rising = (found.far.diverging_outward(terms) & matters) | pole
    large &= (mass < _UNREACHED) | (rising[..., None] & (beyond == 1))
    large |= pole[..., None] & (beyond == 1)  # Its terms may each be small, but there is no end to them.
    remote = np.logical_or.accumulate((mass > -np.inf) & (mass < REMOTE) & ~large, -1)
    near, infinite = few | (large & ~remote).any((1, 2)), rising.any(-1)
    cases = [(log_average == np.inf) | (infinite & near), infinite, near | large.any((1, 2))]
    return np.select(cases, [INFINITE, REMOTELY_INFINITE, UNREACHED], SOUND)


def _core(x: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The values and the weights, with 0 for both at the points of the far tails and at those that were lost."""
    if (kept := (weights > NO_WEIGHT) & ~np.isnan(x)).all():
        return x, weights
    weights = np.where(kept, weights, 0.0)
    return np.where(kept, x, 0.0), weights / weights.sum(-1, keepdims=True)


@np.errstate(all="ignore")
def mean_and_sd(found: Sampled, asked: Asked) -> tuple[Estimated, Estimated]:
    """The posterior mean, and the standard deviation."""

    def work(values: Values, weights: Floats) -> list[Floats]:
        x, weights = _core(values.natural, weights)
        size = (terms := abs(x) * weights).sum(-1)
        if _is_constant(found, asked):
            return [values.natural[:, 0], *np.zeros((4, len(x))), size, np.zeros(len(x))]
        return [*weighted.moments(x, weights), size, terms.max(-1) / size]

    lost, mean, error, sd, sd_error, widest, size, largest = _by_cloud(found, asked, 7, work)
    doubt = _doubts(found, asked, lambda values: values.log_size, np.log(size), largest > _LARGEST_TERM)
    doubt = np.select([lost > _MOST_LOST, size == np.inf, ~found.held], [UNDEFINED, INFINITE, SOUND], doubt)
    second = _doubts(
        found, asked, lambda values: 2 * values.log_size, 2 * np.log(np.hypot(mean, sd)), widest > _LARGEST_TERM
    )
    endless, second = doubt == INFINITE, np.where(found.held, np.maximum(second, doubt), SOUND)
    return (
        Estimated(
            np.select([endless & (abs(mean) < _ONE_SIGN * size), endless], [np.nan, mean * np.inf], mean),
            np.where(endless, np.nan, error),
            doubt,
        ),
        Estimated(np.where(second == INFINITE, np.inf, sd), np.where(second == INFINITE, np.nan, sd_error), second),
    )


def reached(found: Sampled, means: Iterable[Estimated]) -> Bools:
    """(samples,): where the accuracy of the parameters' `means` was reached and checked."""
    return found.reliable & ~np.any([own.doubt == UNREACHED for own in means], 0)


@np.errstate(all="ignore")
def estimate_of(found: Sampled, asked: Asked, loss: Loss) -> Estimated:
    """The Bayes estimate under a loss."""
    if loss == SQUARED or _is_constant(found, asked):
        return mean_and_sd(found, asked)[0]
    if loss.kind == "absolute":
        values, errors = limits_of(found, asked, LEVEL, "equal")
        return Estimated(values[0], errors[0], np.where(found.held & np.isnan(values[0]), UNDEFINED, SOUND))

    def log_integrand(values: Values) -> Floats:
        return loss.log_integrand(values.natural, values.log_size)

    def work(values: Values, weights: Floats) -> list[Floats]:
        logs, weights = _core(log_integrand(values), weights)
        top = (logs := np.where(weights > 0, logs, -np.inf)).max(-1, keepdims=True)
        mean = np.vecdot(terms := np.exp(logs - top), weights)
        # A small constant leaves every term near 1, and then only their differences from 1 keep the digits.
        near_1 = mean > 0.5
        rest, error, *_ = weighted.moments(np.where(near_1[:, None], np.expm1(logs - top), terms), weights)
        log_mean = np.where(near_1, np.log1p(rest), np.log(mean))
        log_average = np.where(np.isinf(top[:, 0]), top[:, 0], top[:, 0] + log_mean)
        return [log_average, error / mean, (terms * weights).max(-1) / mean, np.vecdot(weights, values.natural < 0)]

    lost, log_average, error, largest, negative = _by_cloud(found, asked, 4, work)
    doubt = _doubts(found, asked, log_integrand, log_average, largest > _LARGEST_TERM)
    cases = [lost > _MOST_LOST, (negative > _MOST_LOST) & (loss.kind == "entropy"), log_average == np.inf, ~found.held]
    doubt = np.select(cases, [UNDEFINED, NOT_POSITIVE, INFINITE, SOUND], doubt)
    log_average = np.select([doubt == INFINITE, doubt > INFINITE], [np.inf, np.nan], log_average)
    return Estimated(*loss.from_average(log_average, np.where(doubt < INFINITE, error, np.nan)), doubt)


@np.errstate(all="ignore")
def draws_of(found: Sampled, asked: Iterable[Asked], count: int, seed: int) -> Floats:
    """(quantities, samples, count): points of equal weight, in a random order."""
    wanted, order = list(asked), np.random.default_rng(seed).permutation(count)
    whole = np.full((len(wanted), len(found), count), np.nan)
    for cloud in found.with_effective_size(count):
        user = np.take_along_axis(cloud.user, resampled(cloud.weights, count)[:, None, order], -1)
        whole[:, cloud.samples] = [values_of(found, own, cloud.samples, user).natural for own in wanted]
    return whole
