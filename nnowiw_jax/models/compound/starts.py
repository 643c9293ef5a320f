"""Starts for a compound family: each component is put on some stretch of the ordered failures.

The data may be NumPy's or traced by JAX, so that `fit` and `estimator` start from the same points.
"""

import functools
from typing import NamedTuple

import numpy as np

from ...families.domain import namespace
from ...numerics.types import Bools, Floats
from ..batch import Batch
from ..family_chart import assigned, family_chart, parameters_at
from .chart import Node, Place

_LEVELS = np.linspace(0, 1, 65)
_IDLE = 19.0
_SHAPES = 0.3
"""How much less widely than in a plain family the other shapes are scattered."""


def failure_quantiles(batch: Batch) -> Floats:
    """(samples, levels): log x at evenly spaced shares of the units that are known to have failed."""
    y, xp = batch.typical, namespace(batch.low)
    weights = xp.broadcast_to(batch.weights, y.shape) * (1.0 if batch.high is None else xp.isfinite(batch.high) + 1e-12)
    order = xp.argsort(y)
    y, weights = xp.take_along_axis(y, order, -1), xp.take_along_axis(weights, order, -1)
    shares = (xp.cumsum(weights, -1) - weights / 2) / weights.sum(-1, keepdims=True)
    return xp.vectorize(functools.partial(xp.interp, _LEVELS * 0.998 + 0.001), signature="(m),(m)->(k)")(shares, y)


class Stretch(NamedTuple):
    """For each start, a range of the shares of the failures."""

    begin: Floats
    end: Floats

    def part(self, begin: Floats | float, end: Floats | float) -> "Stretch":
        """A range within this one."""
        return Stretch(*(self.begin + (self.end - self.begin) * x for x in (begin, end)))

    def at(self, quantiles: Floats, share: float) -> Floats:
        """(samples, starts): log x so far through it. `quantiles` is (samples, starts or 1, levels)."""
        position = (self.begin + share * (self.end - self.begin)) * (len(_LEVELS) - 1)
        index = np.minimum(position.astype(int), len(_LEVELS) - 2)
        xp = namespace(quantiles)
        below, above = (xp.take_along_axis(quantiles, index[None, :, None] + i, -1)[..., 0] for i in (0, 1))
        return below + (position - index) * (above - below)


def _stretches(whole: Stretch, count: int, rng: np.random.Generator) -> list[Stretch]:
    """Half the starts cut the data into runs. In the others one component spans them all, and the rest lie anywhere."""
    starts = len(whole.begin)
    cuts = np.cumsum(np.pad(rng.dirichlet(np.full(count, 1.5), starts), ((0, 0), (1, 0))), 1)
    cuts[0] = np.linspace(0, 1, count + 1)
    widths = np.hstack([np.ones((starts, 1)), rng.uniform(0.08, 0.6, (starts, count - 1))])
    begins = np.clip(rng.uniform(-0.2, 1.2, widths.shape), 0, 1) * (1 - widths)
    runs, order = (np.arange(starts) % 2 == 0)[:, None], rng.permuted(np.tile(np.arange(count), (starts, 1)), axis=1)
    begins, ends = (
        np.take_along_axis(np.where(runs, a, b), order, 1)
        for a, b in ((cuts[:, :-1], begins), (cuts[:, 1:], begins + widths))
    )
    begins[1 : count + 1], ends[1 : count + 1] = 0.0, 1.0
    return [whole.part(begin, end) for begin, end in zip(begins.T, ends.T, strict=True)]


def _plain(
    node: Node, u: Floats, held: Bools, place: Place, low: Floats, high: Floats, rng: np.random.Generator
) -> Floats:
    """A plain component, with its quartiles at log x = low and high."""
    scaling, ends, xp = node.formula.scaling, [i for _, i, _ in node.carriers], namespace(u)
    if scaling is None:  # Any parameter may carry the unit, either way up.
        signs = rng.integers(-1, 2, u.shape[1:]) * ~np.isin(range(len(held)), ends)
        return u + signs * place.middle[..., None]
    location = xp.clip(((low + high) / 2 - place.middle) / place.spread, -8, 8)
    placed = assigned(xp.where(held, u, _SHAPES * u), np.s_[..., scaling.scale], location)
    if scaling.power is not None:
        placed = assigned(placed, np.s_[..., scaling.power], xp.log(xp.maximum((high - low) / place.spread, 0.02)))
    if node.chart.anchored[0]:
        return placed
    # Its plain coordinates are theta in some unit: that of the data's middle, or the user's.
    frame = [place.spread, place.low, place.high, place.middle - place.own(node.formula, node.limited)[3], 0.0]
    anchored = family_chart(node.formula, anchored=True)
    found, _ = parameters_at(anchored, placed, xp.array(xp.broadcast_arrays(*frame, low)[:-1]))
    return xp.where(xp.isfinite(found) & ~np.isin(range(len(held)), ends), found, u)


def _weights(stretches: list[Stretch], whole: Stretch, seen: Floats) -> tuple[Floats, Floats]:
    """A mixture's weights, each in proportion to its stretch of the failures: as coordinates, and as theta."""
    xp = namespace(seen)
    shares = xp.array([(s.end - s.begin) * xp.where(s.end < whole.end, seen, 1.0) for s in stretches])
    ratios, odds = shares[:-1] / shares[-1], shares[:-1] / (shares.sum(0) - shares[:-1])
    return xp.moveaxis(xp.log(ratios), 0, -1), xp.moveaxis(xp.log(odds), 0, -1)


def placed(
    node: Node, u: Floats, held: Bools, place: Place, quantiles: Floats, stretch: Stretch, rng: np.random.Generator
) -> Floats:
    """Scattered points (samples, starts, p), moved to where the data are but for the `held` (p,)."""
    xp = namespace(u)
    if (compound := node.formula.compound) is None:
        low, high = stretch.at(quantiles, 0.25), stretch.at(quantiles, 0.75)
        return xp.where(held, u, _plain(node, u, held, place, low, high, rng))
    found, own, starts = xp.where(held, u, _SHAPES * u), list(compound.own), u.shape[1]
    stretches = _stretches(stretch, len(node.children), rng) if len(node.children) > 1 else [stretch]
    # Under censoring, a component may have anything from the share that has failed to all of the units.
    seen = xp.minimum(1 / (1 + xp.exp(-place.low)) + 1 / (1 + xp.exp(-place.high)), 1.0) ** rng.uniform(0, 1.1, starts)
    # In the next few starts after the first, one component does all the work, in case the others are not needed.
    alone = np.eye(len(node.children))[: starts - 1]
    if node.kind == "mixture":
        coordinates, theta = _weights(stretches, stretch, seen)
        found = assigned(found, np.s_[..., own], coordinates)
        found = assigned(found, np.s_[:, 1 : 1 + len(alone), own], _IDLE * (alone[:, :-1] - alone[:, -1:]))
    elif node.kind == "cure":
        theta = xp.log(xp.maximum(1 - seen, 0.01) / seen)[..., None]
        found = assigned(found, np.s_[..., own], theta)
    elif node.kind == "shifted":
        (i,), earliest = own, xp.where(node.tied, place.first, stretch.at(quantiles, 0.0))
        shift = place._replace(first=earliest).end(0, u[..., i] / 2)
        origin = place.middle if node.free else -place.centre
        found = assigned(found, np.s_[..., i], u[..., i] / 2 if node.carriers else shift - origin)
        theta = (u[..., i] - place.centre if held[i] else shift)[..., None]
        quantiles = quantiles + xp.log(xp.maximum(-xp.expm1(theta - quantiles), 1e-12))
    found = xp.where(held, u, found)
    whole = found.copy()
    if own:
        whole = assigned(whole, np.s_[..., own], xp.where(held[own] & (node.kind != "shifted"), u[..., own], theta))
    places = node.places([*xp.moveaxis(whole, -1, 0)], place)
    for (child, span), each, part in zip(node.children, places, stretches, strict=True):
        found = assigned(found, np.s_[..., span], placed(child, u[..., span], held[span], each, quantiles, part, rng))
    for (child, span), works in zip(node.children, alone.T, strict=True) if node.kind == "competing" else ():
        if not child.kind and child.chart.anchored[0] and child.formula.scaling:
            idle = np.s_[:, 1 + np.flatnonzero(works == 0), span.stop + child.formula.scaling.scale]
            found = assigned(found, idle, 0.8 * _IDLE)
    return found
