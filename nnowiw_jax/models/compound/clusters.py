"""Spurious maxima: a narrow component on a few values that happen to lie close together, among the others.

Between a mixture's sensible maximum and its spikes lie many of these, and some are higher. They are not estimates. A
narrow component is judged by a scan statistic: how often would the failures around it, at their own density, put as
many as close together somewhere in the sample? The data may be NumPy's or traced by JAX.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jax import lax

from ...families import pointwise
from ...families.derived.ordering import part_at
from ...families.domain import namespace
from ...families.formula import Formula, Part
from ...numerics.types import Floats
from ..batch import Batch

_LEVELS = np.array([-6.0, -3.0, -math.log(3), 0.0, math.log(3), 3.0, 6.0])
"""The logits of a component's median, and of the ends of the windows that hold 50%, 90% and 99.5% of it."""
_MEDIAN = 3
_NARROW = 0.2
"""A narrow component's quartiles are closer than this share of the widest other's, and of the data's spread."""
_BY_CHANCE = 0.005
"""A cluster that a sample of this size would have more often than this is no evidence of a component."""
_APART, _FEW = 0.7, 4.0
"""A group is real, however small, if no other failure lies within the first share of that width. With fewer failures
than the second number, beside those that the fit can align, it needs more room in proportion."""


class Rivals(NamedTuple):
    """The components of one mixture or competing-risks model."""

    parts: list[Part]
    judged: list[int]
    """Those that may be spurious. One with a fixed parameter is the user's own claim."""


def rival_components(formula: Formula, fixed: Collection[int]) -> Iterator[Rivals]:
    """Those of each compound that has several, at any depth. Recorded causes leave no doubt of a component."""
    for compound, offset in formula.compound.nested() if formula.compound else ():
        if len(compound.components) > 1 and not compound.labelled:
            parts = [part_at(compound, offset, i) for i in range(len(compound.components))]
            yield Rivals(parts, [i for i, (_, s) in enumerate(parts) if not any(s.start <= j < s.stop for j in fixed)])


def log_quantiles(part: Part, values: Floats) -> Floats:
    """(..., levels): those of a component's units that can fail, for the whole family's values (..., p)."""
    own = list(namespace(values).moveaxis(values[..., part.span], -1, 0)[..., None])
    levels = pointwise.among_failing(part.formula, own, _LEVELS)
    return pointwise.evaluate(pointwise.log_quantile, part.formula, own, levels)


def _width(quantiles: Floats) -> Floats:
    return quantiles[..., _MEDIAN + 1] - quantiles[..., _MEDIAN - 1]


def _scale(quantiles: Sequence[Floats], which: int, spread: Floats) -> Floats:
    """The width against which one of the components is narrow."""
    xp = namespace(quantiles[0])
    others = xp.broadcast_arrays(*(_width(own) for i, own in enumerate(quantiles) if i != which))
    return xp.fmin(xp.stack(others).max(0), spread)


def _log_chance(held: Floats, expected: Floats, total: Floats, aligned: int) -> Floats:
    """The log of how many windows in a sample hold so many failures by chance, where so many are expected.

    A fit can put `aligned` failures in the window whatever the data, and has its choice of them. The rest are
    Poisson, and the first term of their tail is taken by Stirling's formula.
    """
    xp = namespace(held)
    more = xp.maximum(held - aligned, 1.0)
    tail = more - expected - more * xp.log(more / expected) - xp.log(2 * math.pi * more) / 2
    choices = aligned * xp.log(total / xp.maximum(held, 1.0)) + xp.log(xp.maximum(held, 1.0))
    return xp.where((held > aligned) & (more > expected), choices + tail, 0.0)


def on_cluster(quantiles: Sequence[Floats], which: int, sample: Batch, aligned: int = 1) -> Floats:
    """(starts,): the log x at which one of the components lies on a chance cluster of one sample, or NaN.

    Args:
        quantiles: Each component's `log_quantiles`: (starts, rows, levels), or (starts, 1, levels) if rows are alike.
        which: The component to judge.
        sample: The data.
        aligned: How many parameters move the component: its location, and in a regression the coefficients.
    """
    own, xp, times = quantiles[which], namespace(quantiles[0]), sample.typical[0]
    failures = xp.ravel(sample.weights if sample.high is None else xp.isfinite(sample.high) * sample.weights)
    with np.errstate(all="ignore"):
        scale = _scale(quantiles, which, sample.spread)
        counts = xp.where(_width(own) < _NARROW * scale, failures, 0.0)

        def within(low: Floats, high: Floats) -> Floats:
            return xp.where((low <= times) & (times <= high), counts, 0.0)

        low, high = own[..., 0], own[..., -1]
        inside, total = within(low, high), counts.sum(-1)
        # The denser side counts, since a cluster at an end of the data has neighbours on one side only.
        sides = within(low - scale, low), within(high, high + scale)
        density = xp.maximum(*(((side + counts / (2 * total[:, None])) / scale).sum(-1) for side in sides))
        chances = []
        for i in range(_MEDIAN):
            first, last = own[..., i], own[..., -1 - i]
            expected = density * xp.where(counts > 0, counts * (last - first), 0.0).sum(-1) / total
            chances.append(_log_chance(within(first, last).sum(-1), expected, total, aligned))
        # A few values are close by chance so often that they must lie further off.
        reach = _APART * scale * xp.maximum(_FEW / xp.maximum(inside.sum(-1) - aligned, 1.0), 1.0)[:, None]
        among = within(low - reach, high + reach).sum(-1) > inside.sum(-1)
        by_chance = (xp.stack(chances).min(0) > math.log(_BY_CHANCE)) & among
        return xp.where(by_chance, (inside * times).sum(-1) / inside.sum(-1), np.nan)


def _each_on_cluster(quantiles: Sequence[Floats], which: int, batch: Batch) -> Floats:
    """`on_cluster` for each sample of a traced batch."""
    return lax.map(lambda i: on_cluster([x[i] for x in quantiles], which, batch[i[None]]), np.arange(len(batch)))


def chance_clusters(formula: Formula, values: Floats, batch: Batch, fixed: Collection[int]) -> Floats:
    """(samples, starts): for values (samples, starts, p), the log x of a component on a chance cluster, or NaN."""
    xp = namespace(values)
    found = xp.full(values.shape[:2], np.nan)
    for parts, judged in rival_components(formula, fixed):
        quantiles = [log_quantiles(part, values)[:, :, None] for part in parts]
        for which in judged:
            if xp is not np:  # Traced ends cannot be picked out, so all are tested.
                found = xp.fmax(found, _each_on_cluster(quantiles, which, batch))
                continue
            with np.errstate(invalid="ignore"):
                narrow = (_width(quantiles[which]) < _NARROW * _scale(quantiles, which, batch.spread[:, None, None]))[
                    ..., 0
                ]
            for i in np.flatnonzero(narrow.any(1)).tolist():
                own = on_cluster([x[i, narrow[i]] for x in quantiles], which, batch[[i]])
                found[i, narrow[i]] = np.fmax(found[i, narrow[i]], own)
    return found
