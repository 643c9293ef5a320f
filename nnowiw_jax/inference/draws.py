"""Random samples under any scheme of censoring and truncation, for studies and bootstraps alike.

A lifetime is the quantile at a level: the logit of a uniform draw, which keeps the digits of both tails.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..families import pointwise
from ..families.formula import Formula
from ..numerics.kernels import Kernel
from ..numerics.types import Bools, Floats, Ints
from .plans import Censoring, Observed

_BLOCK = 8192
"""Draws in one call of the kernel: enough to outweigh the cost of the call."""
_CURE_STREAMS = 2**31
"""Where the streams that say who is cured begin, beyond any that a sample's size can name."""
_LAST_LEVEL = 25.0
"""A cured unit is censored at this logit among the units that can fail, at the latest. Further out the level would
round to the ceiling of F, whose quantile is infinite."""


def _logits(seed: Array, stream: Array, replication: Array, position: Array) -> Array:
    def one(seed: Array, *path: Array) -> Array:
        # This is jax.random.key(seed), without the offset that a user may have set for their own draws.
        key = jax.random.wrap_key_data(jnp.stack([seed >> 32, seed]).astype(jnp.uint32), impl="threefry2x32")
        for number in path:
            key = jax.random.fold_in(key, number)
        return jax.random.logistic(key, dtype=float)

    with jax.threefry_partitionable(True):
        return jax.vmap(one)(seed, stream, replication, position)


_LOGITS = Kernel(_logits, "logits")


def logits(seed: int, stream: int, replications: Ints, size: int) -> Floats:
    """(replications, size) logits of uniform draws.

    Each comes from a key made of the seed, the stream, its replication's number and its position, so
    that no result depends on how the work is cut up.
    """
    numbers = np.asarray(replications, np.uint32)[:, None]
    return _LOGITS.elementwise(
        np.int64(seed), np.uint32(stream), numbers, np.arange(size, dtype=np.uint32), block=_BLOCK
    )


class Source(NamedTuple):
    """The distribution to draw from, and the random numbers for it."""

    formula: Formula
    values: Sequence[Floats]
    """Each parameter's values, which broadcast against (samples, units). Leading axes share their random numbers."""
    seed: int
    numbers: Ints
    """Of the samples."""
    stream: int = 0
    """That of the lifetimes. The censoring times have the next."""

    def levels(self, size: int, stream: int) -> Floats:
        """(samples, size) logistic draws."""
        return logits(self.seed, stream, self.numbers, size)

    def log_quantile(self, levels: Floats) -> Floats:
        """The log lifetimes at these levels."""
        return pointwise.evaluate(pointwise.log_quantile, self.formula, self.values, levels)


class Drawn(NamedTuple):
    """Samples as the logarithms of their bounds, (samples, rows), as in a `Batch`."""

    low: Floats
    high: Floats | None
    weights: Floats

    def in_range(self) -> tuple["Drawn", Bools]:
        """The samples with harmless stand-ins for those that left the range of float64, and which those are."""
        low, high, weights = self
        spoilt = ~np.isfinite(low.sum(-1))
        if high is not None:  # The interval before a first inspection is open below, and is no overflow.
            spoilt &= ~(np.isneginf(low[:, 0]) & np.isfinite(high[:, 0]))
        if not spoilt.any():
            return self, spoilt
        low = np.where(spoilt[:, None], np.linspace(-1, 1, low.shape[1]), low)
        return Drawn(low, None if high is None else np.where(spoilt[:, None], low, high), weights), spoilt


def _level(cumhazard: Floats) -> Floats:
    """The logit of F at a cumulative hazard."""
    return cumhazard + np.log(-np.expm1(-cumhazard))


def _complete(source: Source, size: int, window: tuple[Floats, Floats] | None = None) -> Drawn:
    """Every unit's lifetime, each within its `window` if there is one."""
    levels = source.levels(size, source.stream)
    if window is not None:
        first, last = (pointwise.logits_at(source.formula, np.array(source.values), limit) for limit in window)
        # F = (1 - u)·F(first) + u·F(last), and S likewise.
        tails = [np.logaddexp(-np.logaddexp(0, s * first), levels - np.logaddexp(0, s * last)) for s in (-1, 1)]
        levels = tails[0] - tails[1]
    return Drawn(source.log_quantile(levels), None, np.ones(size))


def _progressive(source: Source, removed: Sequence[int]) -> Drawn:
    """The failures in order, and then a row for the units that are withdrawn at each, if any are."""
    gone = np.array(removed, float)
    # Whatever has gone before, the cumulative hazard to the next failure is exponential over those at risk.
    at_risk = np.cumsum(gone[::-1] + 1)[::-1]
    y = source.log_quantile(_level(np.cumsum(np.logaddexp(0, source.levels(len(gone), source.stream)) / at_risk, -1)))
    low, weights = np.concatenate([y, y[..., gone > 0]], -1), np.append(np.ones(len(gone)), gone[gone > 0])
    return Drawn(low, np.where(np.arange(len(weights)) < len(gone), low, np.inf) if gone.any() else None, weights)


def _at_random(source: Source, size: int, share: float) -> Drawn:
    """Samples in which that share of the units that can fail is censored, on average, as is every cured unit."""
    levels = source.levels(size, source.stream)
    # A censoring time with survival function S^(share/(1-share)) comes first with probability `share`.
    ends = _level(np.logaddexp(0, source.levels(size, source.stream + 1)) * (1 / share - 1))
    censored, levels = ends < levels, np.minimum(ends, levels)
    if source.formula.ceiling:  # The levels above are those among the units that can fail.
        ceiling = pointwise.evaluate(pointwise.ceiling, source.formula, source.values)
        cured = source.levels(size, _CURE_STREAMS + size) > ceiling
        censored, within = censored | cured, np.minimum(np.where(cured, ends, levels), _LAST_LEVEL)
        levels = pointwise.among_failing(source.formula, source.values, within)
    low = source.log_quantile(levels)
    return Drawn(low, np.where(censored, np.inf, low), np.ones(size))


def _stopped(drawn: Drawn, ends: Floats | float) -> Drawn:
    """The samples with each unit right-censored at its end, if it lasts beyond that."""
    low, high, weights = drawn
    return Drawn(np.minimum(low, ends), np.where(low > ends, np.inf, low if high is None else high), weights)


def _inspected(y: Floats, times: Sequence[float]) -> Drawn:
    """The log lifetimes y as counts between inspections, with the survivors last."""
    cuts = np.array([-np.inf, *np.log(times), np.inf])
    counts = np.diff(np.stack([np.sum(y <= cut, -1) for cut in cuts[1:]], -1), prepend=0.0)
    return Drawn(np.full(counts.shape, cuts[:-1]), np.full(counts.shape, cuts[1:]), counts)


def _planned(source: Source, size: int, plan: Censoring) -> Drawn:
    if plan.share:
        return _at_random(source, size, plan.share)
    drawn = _progressive(source, removed) if (removed := plan.removed(size)) else _complete(source, size)
    if plan.inspections:
        return _inspected(drawn.low, plan.inspections)
    return _stopped(drawn, math.log(plan.type1)) if plan.type1 else drawn


def _as_observed(source: Source, size: int, observed: Observed) -> Drawn:
    if observed.plan is not None:
        drawn = _planned(source, size, observed.plan)
        # If only cured units are left, the next failure never comes, and they are seen to the end.
        end = np.max(drawn.low, -1, keepdims=True, where=np.isfinite(drawn.low), initial=observed.last)
        return drawn._replace(low=np.minimum(drawn.low, end))
    drawn = _complete(source, size, observed.window)
    if observed.censoring_times is None:
        return drawn
    ends = observed.censoring_times(source.levels(size, source.stream + 1))
    return _stopped(drawn, np.where(np.isinf(drawn.low), np.minimum(ends, observed.last), ends))


def draw(source: Source, size: int, scheme: Censoring | Observed) -> Drawn:
    """Samples of `size` units, under a plan or as a data set was observed. The source's leading axes are flattened."""
    drawn = _planned(source, size, scheme) if isinstance(scheme, Censoring) else _as_observed(source, size, scheme)

    def flat(x: Floats) -> Floats:
        return x.reshape(-1, x.shape[-1]) if x.ndim > 1 else x

    return Drawn(flat(drawn.low), None if drawn.high is None else flat(drawn.high), flat(drawn.weights))
