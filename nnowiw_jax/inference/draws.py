"""Random samples under any scheme of censoring and truncation, for studies and bootstraps alike.

A lifetime is the quantile at a level: the logit of a uniform draw, which keeps the digits of both tails. Like units
under a plan can be drawn inside a kernel too, where the arrays are JAX's.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data.plans import Censoring
from ..families import pointwise
from ..families.domain import namespace
from ..families.formula import Formula
from ..numerics.logspace import softplus
from ..numerics.types import Bools, Floats
from .streams import Streams

_CURE_STREAMS = 2**31
"""Where the streams that say who is cured begin, beyond any that a sample's size can name."""
_LAST_LEVEL = 25.0
"""A cured unit is censored at this logit among the units that can fail, at the latest. Further out the level would
round to the ceiling of F, whose quantile is infinite."""


class Source(NamedTuple):
    """The distribution to draw from, and the random numbers for it."""

    formula: Formula
    values: Sequence[Floats]
    """Each parameter's values, which broadcast against (..., samples, units)."""
    streams: Streams
    stream: int = 0
    """That of the lifetimes. The censoring times, or the choice of the units to withdraw, have the next."""
    log_unit: Floats | float = 0.0
    """The unit of the values and of the lifetimes drawn, in that of a plan's times. It broadcasts as the values do."""
    alike: bool = True
    """Whether a sample's units share their values. If not, each unit keeps a row of its own, in its place."""

    def log_quantile(self, levels: Floats) -> Floats:
        """The log lifetimes at these levels."""
        if namespace(levels) is not np:
            return pointwise.quickly(self.formula.log_quantile, levels, *self.values)
        if self.streams.owners is None:
            return pointwise.evaluate(pointwise.log_quantile, self.formula, self.values, levels)
        # Only a study's resamples are so many, and any other seed must keep its draws to the last digit.
        return pointwise.in_bulk(
            pointwise.log_quantile, self.formula, np.reshape(self.values, (-1, len(levels))), levels
        )


class Observed(NamedTuple):
    """How a data set's units came to be seen, for samples that are to be like it. Times are on its batch's scale."""

    last: Floats
    """(..., 1, 1): the latest time in the data. A unit that never fails is seen until then."""
    plan: Censoring | None = None
    """The plan that the data followed, if they say."""
    window: tuple[Floats, Floats] | None = None
    """Each unit's truncation limits, (1, units) each."""
    censoring_times: Callable[[Floats], Floats] | None = None
    """From logistic draws (samples, units) to the time at which each unit would be censored."""


class Drawn(NamedTuple):
    """Samples as the logarithms of their bounds, (samples, rows), as in a `Batch`."""

    low: Floats
    high: Floats | None
    weights: Floats

    def in_range(self) -> tuple["Drawn", Bools]:
        """The samples with harmless stand-ins for those that left the range of float64, and which those are."""
        (low, high, weights), xp = self, namespace(self.low)
        spoilt = ~xp.isfinite(low.sum(-1))
        if high is not None and (xp is not np or spoilt.any()):  # The interval before a first inspection is open below.
            spoilt = ~(xp.isfinite(low) | (xp.isneginf(low) & xp.isfinite(high))).all(-1)
        if xp is np and not spoilt.any():
            return self, spoilt
        low = xp.where(spoilt[:, None], np.linspace(-1, 1, low.shape[1]), low)
        return Drawn(low, None if high is None else xp.where(spoilt[:, None], low, high), weights), spoilt


def _level(cumhazard: Floats) -> Floats:
    """The logit of F at a cumulative hazard."""
    xp = namespace(cumhazard)

    def level(h: Any) -> Any:
        return h + xp.log(-xp.expm1(-h))

    return level(cumhazard) if xp is np else pointwise.quickly(level, cumhazard)


def _cumhazard(level: Floats) -> Floats:
    """The reverse."""
    return np.logaddexp(0, level) if namespace(level) is np else pointwise.quickly(softplus, level)


def _complete(source: Source, size: int, window: tuple[Floats, Floats] | None = None) -> Drawn:
    """Every unit's lifetime, each within its `window` if there is one."""
    levels = source.streams.levels(size, source.stream)
    if window is not None:
        first, last = (pointwise.logits_at(source.formula, np.ravel(source.values), limit) for limit in window)
        # F = (1 - u)·F(first) + u·F(last), and S likewise.
        tails = [np.logaddexp(-np.logaddexp(0, s * first), levels - np.logaddexp(0, s * last)) for s in (-1, 1)]
        levels = tails[0] - tails[1]
    return Drawn(source.log_quantile(levels), None, np.ones(size))


def _at_random(source: Source, size: int, share: float) -> Drawn:
    """Samples in which that share of the units that can fail is censored, on average, as is every cured unit."""
    xp = namespace(source.streams.numbers)
    levels = source.streams.levels(size, source.stream)
    # A censoring time with survival function S^(share/(1-share)) comes first with probability `share`.
    ends = _level(_cumhazard(source.streams.levels(size, source.stream + 1)) * (1 / share - 1))
    censored, levels = ends < levels, xp.minimum(ends, levels)
    if source.formula.ceiling:  # The levels above are those among the units that can fail.
        ceiling = pointwise.evaluate(pointwise.ceiling, source.formula, source.values)
        cured = source.streams.levels(size, _CURE_STREAMS + size) > ceiling
        censored, within = censored | cured, xp.minimum(xp.where(cured, ends, levels), _LAST_LEVEL)
        levels = pointwise.among_failing(source.formula, source.values, within)
    low = source.log_quantile(levels)
    return Drawn(low, xp.where(censored, np.inf, low), np.ones(size))


def _progressive(source: Source, plan: Censoring, removed: Sequence[int]) -> tuple[Drawn, Floats]:
    """Like units: the failures in order, and then a row for the units withdrawn at each. Also the failures alone."""
    xp = namespace(source.streams.numbers)
    spacings = _cumhazard(source.streams.levels(len(removed), source.stream))
    group = plan.first_failure or 1

    def failures(groups_gone: Floats) -> Floats:
        # Whatever has gone before, the cumulative hazard to the next failure is exponential over those at risk.
        at_risk = group * xp.cumsum(groups_gone[..., ::-1] + 1, -1)[..., ::-1]
        return source.log_quantile(_level(xp.cumsum(spacings / at_risk, -1)))

    y = failures(gone := np.array(removed, float))
    has_row = (gone > 0) | (group > 1)
    if plan.adaptive:  # The failures are as planned up to the first that is late, and so that one is known.
        gone = xp.where(y > math.log(plan.adaptive) - source.log_unit, 0.0, gone)
        gone = xp.concatenate([gone[..., :-1], sum(removed) - gone[..., :-1].sum(-1, keepdims=True)], -1)
        y, has_row[-1] = failures(gone), has_row.any()
    low = xp.concatenate([y, y[..., has_row]], -1)
    weights = xp.concatenate([np.ones(gone.shape), group * (gone[..., has_row] + 1) - 1], -1)
    high = xp.where(np.arange(low.shape[-1]) < len(removed), low, np.inf) if has_row.any() else None
    return Drawn(low, high, weights), y


def _chosen_at_random(source: Source, size: int) -> Callable[[Bools, Floats | int], Bools]:
    """What picks so many (..., 1) of the units that are running (..., size), by one random order for each sample."""
    xp = namespace(source.streams.numbers)
    order = source.streams.levels(size, source.stream + 1).argsort(-1)
    places = order.argsort(-1)

    def chosen(running: Bools, count: Floats | int) -> Bools:
        so_far = xp.take_along_axis(running, xp.broadcast_to(order, running.shape), -1).cumsum(-1)
        return running & (xp.take_along_axis(so_far, xp.broadcast_to(places, running.shape), -1) <= count)

    return chosen


def _progressive_by_unit(source: Source, size: int, plan: Censoring) -> tuple[Drawn, Floats]:
    """Unlike units: each fails or is withdrawn in its own row, up to the last planned failure. Also the failures."""
    life, chosen = _complete(source, size).low, _chosen_at_random(source, size)
    low, withdrawn = life, np.zeros(life.shape, bool)
    for failure, planned in enumerate((plan.progressive or (0,))[:-1]):
        if planned:
            last = np.partition(np.where(withdrawn, np.inf, life), failure, axis=-1)[..., failure, None]
            late = last > math.log(plan.adaptive) - source.log_unit if plan.adaptive else False
            gone = chosen(~withdrawn & (life > last), np.where(late, 0, planned))
            low, withdrawn = np.where(gone, last, low), withdrawn | gone
    return Drawn(low, np.where(withdrawn, np.inf, low), np.ones(size)), np.sort(np.where(withdrawn, np.inf, life))


def _stopped(drawn: Drawn, ends: Floats | float) -> Drawn:
    """The samples with each unit right-censored at its end, if it lasts beyond that."""
    xp = namespace(drawn.low)
    low, high, weights = drawn
    return Drawn(xp.minimum(low, ends), xp.where(low > ends, np.inf, low if high is None else high), weights)


def _watched(source: Source, size: int, plan: Censoring) -> Drawn:
    """A test that sees each failure as it comes."""
    xp = namespace(source.streams.numbers)
    if source.alike and (removed := plan.removed(size)):
        drawn, failures = _progressive(source, plan, removed)
        if not (plan.type1 or plan.not_before):
            return drawn
    elif plan.progressive:
        drawn, failures = _progressive_by_unit(source, size, plan)
    else:
        drawn = _complete(source, size)
        if not plan.entries:
            return drawn
        failures = xp.sort(drawn.low) if plan.type2 or plan.at_least else drawn.low
    return _stopped(drawn, plan.log_stop(failures, size, source.log_unit))


def _inspected(source: Source, size: int, plan: Censoring) -> Drawn:
    """A test that counts the failures at each inspection. Like units share rows: first failures, then survivors."""
    xp = namespace(source.streams.numbers)
    life, count = _complete(source, size).low, len(plan.inspections or ())
    # Each unit's outcome is the inspection that finds it failed, or `count` more than the one that withdraws it.
    outcome, running = np.zeros(life.shape, int), np.ones(life.shape, bool)
    chosen = _chosen_at_random(source, size) if plan.withdrawn else None
    cuts = np.log(plan.inspections or ()) - xp.broadcast_to(source.log_unit, (*life.shape[:-1], 1))
    for i in range(count):
        failed = running & (life <= cuts[..., i, None])
        outcome, running = xp.where(failed, i, outcome), running & ~failed
        if chosen:
            gone = chosen(running, plan.withdrawals(i, running.sum(-1, keepdims=True)))
            outcome, running = xp.where(gone, count + i, outcome), running & ~gone
    outcome, endless = xp.where(running, 2 * count - 1, outcome), np.full(cuts.shape, np.inf)
    low, high = xp.concatenate([-endless[..., :1], cuts[..., :-1], cuts], -1), xp.concatenate([cuts, endless], -1)
    if not source.alike:
        return Drawn(xp.take_along_axis(low, outcome, -1), xp.take_along_axis(high, outcome, -1), np.ones(size))
    rows = np.arange(2 * count) if plan.withdrawn else np.array([*range(count), 2 * count - 1])
    return Drawn(low[..., rows], high[..., rows], xp.stack([xp.sum(outcome == row, -1, float) for row in rows], -1))


def _planned(source: Source, size: int, plan: Censoring) -> Drawn:
    if plan.share:
        return _at_random(source, size, plan.share)
    return _inspected(source, size, plan) if plan.inspections else _watched(source, size, plan)


def _as_observed(source: Source, size: int, observed: Observed) -> Drawn:
    if observed.plan is not None:
        drawn = _planned(source, size, observed.plan)
        if not source.formula.ceiling:
            return drawn
        # If only cured units are left, the next failure never comes, and they are seen to the end.
        end = np.max(drawn.low, -1, keepdims=True, where=np.isfinite(drawn.low), initial=-np.inf)
        return _stopped(drawn, np.maximum(end, observed.last))
    drawn = _complete(source, size, observed.window)
    if observed.censoring_times is None:
        return drawn
    ends = observed.censoring_times(source.streams.levels(size, source.stream + 1))
    return _stopped(drawn, np.where(np.isinf(drawn.low), np.minimum(ends, observed.last), ends))


def rows_of(size: int, plan: Censoring) -> int:
    """The most rows that a sample of like units has."""
    if plan.inspections:
        return 2 * len(plan.inspections)
    if removed := plan.removed(size):
        return len(removed) + (len(removed) if plan.first_failure else int(np.count_nonzero(removed)) + 1)
    return size


def draw(source: Source, size: int, scheme: Censoring | Observed) -> Drawn:
    """Samples of that size, under a plan or as a data set was observed. The source's leading axes are flattened."""
    drawn = _planned(source, size, scheme) if isinstance(scheme, Censoring) else _as_observed(source, size, scheme)

    def flat(x: Floats) -> Floats:
        return x.reshape(-1, x.shape[-1]) if x.ndim > 1 else x

    return Drawn(flat(drawn.low), None if drawn.high is None else flat(drawn.high), flat(drawn.weights))
