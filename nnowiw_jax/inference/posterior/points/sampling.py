"""Weighted points for each posterior: by importance sampling, with more work until it passes its checks.

Every stage draws from the mixture that was fitted to the last one's points. Only the last stage's points are kept, so
their weights are plain ratios of densities. What a sample gets depends on no other sample.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import jax
import numpy as np

from ....numerics import devices
from ....numerics.types import Bools, Floats, Index, Ints
from . import weighted
from .annealing import annealed
from .emphasis import reaching_weights, with_relabelled
from .modes import Modes
from .proposal import Mixture, carried, drawn, refitted, rotations
from .ridges import along_ridges
from .target import Target, Values
from .tempering import tempered

ACCURACY = 0.02
LARGEST_TAIL_INDEX = 0.7
"""Above it no practical number of points gives errors that can be trusted (Vehtari and others, 2024)."""
_LEAST_EFFECTIVE = 500
"""The fewest effective points that place the limits of an interval."""
_LARGEST_WEIGHT = 0.01
_MOST_OUTSIDE = 0.004
"""So much of the probability, lost five standard deviations out, moves a mean by the usual accuracy."""
_SLOWEST_FALL = 0.95
_POINTS_AT_ONCE = 2**16
"""Samples are worked on in groups of about so many points. More leave the cache, and with fewer the threads wait."""
_WORSE = 4
"""A failed stage replaces an earlier one, which may have missed more, unless its error is so many times larger."""
_FITS_WELL = 0.25
"""A mixture whose effective size is this share of its points needs only more of them, and no tempering."""
_WIDEST, _FOR_TAILS = 0.025, 2**15
"""If one point has more of a variance, its tail is thinly covered, and the sample goes on to so many points at most."""
_LAST_HOPE = 2**14
"""If none of so many points has any weight, the prior and the data allow nothing in common."""
_FEW = 2
"""With no more free parameters, Laplace's approximation is often proposal enough."""
_BY_ANNEALING, _BY_RIDGES = 0.5, 0.25
"""The shares that each takes from the first mixture, in turn."""
_MOST_POINTS = 2**21


class Stage(NamedTuple):
    """So many points, from a mixture of so many components; or with 0, from the modes, the ridges and the prior."""

    points: int
    components: int
    task: Literal["try", "explore", "choose", "answer", "temper"] = "answer"
    """The first is only for few parameters. The next only fits a mixture. After the third a chart may be changed."""


_STAGES = (
    Stage(2**10, 0, "try"),
    Stage(2**11, 0, "explore"),
    Stage(2**11, 10, "explore"),
    Stage(2**12, 10, "choose"),
    Stage(2**13, 12),
    Stage(2**14, 16),
    Stage(2**15, 24),
    Stage(2**16, 32),
    Stage(2**14, 32, "temper"),
    Stage(2**16, 48),
    Stage(2**17, 48),
)


class Goal(NamedTuple):
    """The most error of a mean, in standard deviations, and the fewest effective points."""

    accuracy: float
    effective: int = _LEAST_EFFECTIVE


def _stages(goal: Goal) -> Iterator[Stage]:
    """A higher goal than usual adds stages, up to as many more points as random ones would need."""
    yield from _STAGES
    last, factor = _STAGES[-1], max((ACCURACY / goal.accuracy) ** 2, goal.effective * ACCURACY**2)
    needed = min(last.points * factor, _MOST_POINTS)
    while 2 * last.points <= needed:
        yield (last := last._replace(points=2 * last.points))


class Checks(NamedTuple):
    """What the points say of themselves, (samples,) each."""

    error: Floats
    """The largest Monte Carlo error of the mean of a parameter or of its coordinate, in standard deviations."""
    widest: Floats
    """The largest share of the variance of one of those that comes from one point."""
    effective: Floats
    """Kish's effective number of points."""
    tail_index: Floats
    largest: Floats
    """The largest weight."""
    outside: Floats
    """The probability beyond the edge of what is computed."""
    log_total: Floats
    """The logarithm of the integral of the density."""
    log_total_error: Floats
    points: Floats

    @property
    def at_edge(self) -> Bools:
        """Where the posterior goes on beyond the edge."""
        return self.outside > _MOST_OUTSIDE

    @property
    def even(self) -> Bools:
        """Where the weights are even enough for the errors to be believed."""
        enough = (self.effective >= _LEAST_EFFECTIVE) & (self.largest <= _LARGEST_WEIGHT)
        return enough & (self.tail_index <= LARGEST_TAIL_INDEX)

    def reached(self, goal: Goal) -> Bools:
        """Where more points are not needed."""
        return self.even & (self.error <= goal.accuracy) & (self.effective >= goal.effective)


class Cloud(NamedTuple):
    """The weighted points of some samples."""

    samples: Ints
    user: Floats
    """(samples, p, points): the unconstrained parameters in the user's unit."""
    weights: Floats
    """(samples, points); they add up to 1."""

    def pick(self, index: Index) -> Cloud:
        """Those of some of its samples."""
        return Cloud._make(x[index] for x in self)


def _beyond_edge(weights: Floats, extent: Floats) -> Floats:
    """The probability there, if it goes on falling as it does from the third quarter of the way to the fourth."""
    fourth = np.vecdot(weights, extent > 0.75)
    ratio = np.fmin(fourth / np.vecdot(weights, (extent > 0.5) & (extent <= 0.75)), _SLOWEST_FALL)
    return fourth * ratio / (1 - ratio)


def _weighed(target: Target, samples: Ints, values: Values, log_weights: Floats, stage: Stage) -> tuple[Cloud, Checks]:
    rows, heaviest = np.arange(len(samples)), log_weights.argmax(-1)
    top = log_weights[rows, heaviest]
    weights = np.exp(log_weights - top[:, None])
    weights /= (total := weights.sum(-1))[:, None]
    # A point of no weight may be anything, so it takes the place of the heaviest.
    user = np.where(weights[:, None] > 0, values.user, values.user[rows, :, heaviest, None])
    each = []
    for i, margin in zip(target.prior.free, target.prior.margins.values(), strict=True):
        for x in (user[:, i], margin.domain.constrain(user[:, i])):
            each.append(weighted.moments(x, weights))
    checks = Checks(
        np.fmax.reduce([own.mean_error / own.sd for own in each]),  # One beyond float64 goes by its coordinate.
        np.fmax.reduce([own.widest for own in each]),
        1 / np.vecdot(weights, weights),
        weighted.tail_index(log_weights),
        1 / total,
        _beyond_edge(weights, values.extent),
        top + np.log(total / stage.points),
        weighted.total_error(weights),
        np.full(len(samples), float(stage.points)),
    )
    return Cloud(samples, user, weights), checks


def _sampled(
    target: Target, samples: Ints, mixture: Mixture, turns: Floats, stage: Stage, number: int
) -> tuple[Floats, Values, Floats]:
    """The points in the chart, what is known at them, and their log weights."""
    if stage.task == "temper":
        points, log_weights = (x[None] for x in tempered(target, samples[0], mixture, turns, stage.points, number))
        values = target.at(samples, points)
        return points, values, np.where(values.log_density > -np.inf, log_weights, -np.inf)
    points = drawn(mixture, turns, stage.points, target.problem.seed, number)
    values = target.at(samples, points)
    return points, values, values.log_density - mixture.log_density(points)


class _Pending(NamedTuple):
    """Samples that go on to a stage, with their proposals in one target's chart."""

    target: Target
    samples: Ints
    mixture: Mixture

    def pick(self, index: Index) -> _Pending:
        return _Pending(self.target, self.samples[index], self.mixture.pick(index))


def _regrouped(parts: Sequence[_Pending], size: int) -> Iterator[_Pending]:
    """The same samples, in groups of that size."""
    for target in dict.fromkeys(part.target for part in parts):
        own = [part for part in parts if part.target is target]
        samples, mixture = jax.tree.map(lambda *x: np.concatenate(x), *(part[1:] for part in own))
        yield from (_Pending(target, samples, mixture).pick(slice(i, i + size)) for i in range(0, len(samples), size))


def _in_better_chart(usual: _Pending, other: Target, points: Floats, values: Values, weights: Floats) -> list[_Pending]:
    """Each sample in whichever chart a mixture fits the better.

    The engine's coordinates suit a posterior that the data shape, and the parameters' own suit one that the prior does.
    """
    user = np.where(weights[:, None] > 0, np.nan_to_num(values.user[:, other.prior.free]), 0.0)
    mixture = refitted(carried(usual.mixture, points, weights, user), user, weights, usual.mixture.weights.shape[-1])
    gains = mixture.log_density(user) + values.log_volume - usual.mixture.log_density(points)
    better = np.vecdot(weights, np.nan_to_num(gains, posinf=0.0, neginf=0.0)) > 0
    return [usual.pick(~better), _Pending(other, usual.samples, mixture).pick(better)]


class _Work:
    """The stages of one batch. Threads share it, each with samples of its own."""

    def __init__(self, target: Target, highest: Floats, goal: Goal) -> None:
        batch, self.d = target.problem.model.batch, len(target.prior.free)
        assert batch.middle is not None
        self.goal, self.highest, self.other = goal, highest, target.in_own_coordinates()
        self.stages = [x for x in _stages(goal) if x.task != "try" or (self.d <= _FEW and x.points >= goal.effective)]
        self.turns = rotations(np.stack([batch.middle, np.log(batch.spread)], -1), self.d, target.problem.seed)
        self.checks = Checks._make(np.full((len(Checks._fields), len(target)), np.nan))
        self.passed: list[Cloud] = []
        self.attempts: dict[int, Cloud] = {}
        """The best so far of each sample that has not passed."""

    def _recorded(self, cloud: Cloud, checks: Checks, index: Index) -> Cloud:
        for whole, part in zip(self.checks, checks, strict=True):
            whole[cloud.samples[index]] = part[index]
        return cloud.pick(index)

    def _judged(self, cloud: Cloud, checks: Checks) -> Bools:
        """Keep what is to be kept, and say which samples need no more work."""
        in_reach = (checks.widest <= _WIDEST) | (checks.points >= _FOR_TAILS)
        # More points would not bring back what lies beyond the edge.
        done = (checks.reached(self.goal) & in_reach) | (checks.at_edge & (checks.effective >= _LEAST_EFFECTIVE))
        if done.any():
            self.passed.append(self._recorded(cloud, checks, slice(None) if done.all() else done))
        for sample in cloud.samples[done]:
            self.attempts.pop(sample, None)
        for i in np.flatnonzero(~done & (checks.error < _WORSE * np.fmin(self.checks.error[cloud.samples], np.inf))):
            self.attempts[cloud.samples[i]] = self._recorded(cloud, checks, [int(i)])
        return done

    @np.errstate(all="ignore")
    def advanced(self, number: int, group: _Pending) -> list[_Pending]:
        """One stage for a group, and the samples that go on."""
        (target, samples, mixture), stage = group, self.stages[number]
        if stage.task == "temper":
            last = Checks._make(x[samples[0]] for x in self.checks)
            if last.even and last.effective > _FITS_WELL * last.points:
                return [group._replace(mixture=mixture.padded(self.stages[number + 1].components))]
        if not stage.components:
            mixture = mixture.padded(np.count_nonzero(mixture.weights, axis=-1).max())
        if stage.task == "explore" and not stage.components:
            highest = self.highest[samples]
            mixture = mixture.beside(annealed(target, samples, highest, self.turns[samples]), _BY_ANNEALING)
            mixture = mixture.beside(along_ridges(target[samples], highest), _BY_RIDGES)
        points, values, log_weights = _sampled(target, samples, mixture, self.turns[samples], stage, number)
        left = np.ones(len(samples), bool)
        if stage.task != "explore":
            left = ~self._judged(*_weighed(target, samples, values, log_weights, stage))
        if stage.points >= _LAST_HOPE:
            left &= np.isfinite(log_weights).any(-1)
        if not left.any() or number == len(self.stages) - 1:
            return []
        if not (components := self.stages[number + 1].components):
            return [group.pick(left)]
        samples, mixture, points, log_weights = samples[left], mixture.pick(left), points[left], log_weights[left]
        values = Values._make(x[left] for x in values)
        if target.prior.swaps:
            points, values, log_weights = with_relabelled(target, samples, mixture, points, values, log_weights)
        weights = reaching_weights(values.user[:, target.prior.free], log_weights, values.log_likelihood)
        going = _Pending(target, samples, refitted(mixture, points, weights, components))
        if stage.task != "choose" or not any(target.problem.chart.anchored):
            return [going]
        return _in_better_chart(going, self.other, points, values, weights)


def clouds_of(target: Target, modes: Modes, wanted: Bools, goal: Goal) -> tuple[list[Cloud], Checks]:
    """The points of the `wanted` samples, and the checks of all. One that never passes keeps its best attempt."""
    work, pending = (
        _Work(target, modes.highest, goal),
        [_Pending(target, np.flatnonzero(wanted), modes.proposal.pick(wanted))],
    )
    for number, stage in enumerate(work.stages):
        # Tempering shares the cores among one sample's blocks.
        size, threads = (1, 1) if stage.task == "temper" else (max(_POINTS_AT_ONCE // stage.points, 1), devices.cores())
        advanced = devices.mapped(functools.partial(work.advanced, number), list(_regrouped(pending, size)), threads)
        pending = list(itertools.chain.from_iterable(advanced))
    return [*work.passed, *work.attempts.values()], work.checks
