"""The coordinates in which one family is fitted.

In theta the likelihood's valleys are long and curved, because a change in a generator's shape moves
the whole distribution, and the baseline has to move it back. The anchored chart does that itself: its
coordinates are the shapes, the midpoint of two quantiles of log X, and the log of their distance. The
quantiles are those that the data show best: the quartiles, unless censoring hides them.

Truncated data may lie anywhere in the distribution, even so far up a tail that only its power is left.
For them the anchors slide: the midpoint stays on the data, and the coordinate is its probability.
A family without a power cannot do that, and then has no anchors, but can still move its scale quickly.

A frame is (spread, low, high, shift, centre): the unit of the midpoint and the distance; the logits of
the quantiles' probabilities, or the furthest that they may slide; the log of the factor from the
coordinates' unit to theta's; and that from theta's unit to the user's.
"""

import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..families.domain import namespace
from ..families.formula import Formula
from ..families.probability import Probability
from ..numerics.roots import increasing_root
from ..numerics.types import Floats
from .chart import EDGE, SCALE_EDGE, WIDE_EDGE, Chart, Frame

QUARTILES = (-math.log(3), math.log(3))
_NEAR = 8.0


def _stretched(u: Array) -> Array:
    """u near the data, and exponential beyond, so that a location can cross any distance in a few steps."""
    far = jnp.abs(u) > _NEAR
    return jnp.where(far, jnp.sign(u) * _NEAR * jnp.exp(jnp.abs(u) / _NEAR - 1), u)


def _shrunk(x: Array) -> Array:
    far = jnp.abs(x) > _NEAR
    return jnp.where(far, jnp.sign(x) * _NEAR * (1 + jnp.log(jnp.where(far, jnp.abs(x), _NEAR) / _NEAR)), x)


def _slid(u: Array, furthest: Array) -> list[Array]:
    """The logits of two sliding anchors, whose middle is the `furthest` where u is at the edge."""
    t = u * jnp.arcsinh(furthest) / EDGE
    return [(jnp.exp(t) - jnp.exp(-t)) / 2 + side for side in QUARTILES]


@dataclass(frozen=True)
class FamilyChart(Chart):
    """The plain, the anchored or the sliding chart."""

    space: Formula
    sliding: bool = field(default=False, kw_only=True)
    frame_size = 5
    near_starts_merge = True

    def decode(self, u: Sequence[Array], frame: Frame) -> list[Array]:
        scaling, (spread, *levels, shift, _) = self.space.scaling, frame
        if scaling is None:
            return list(u)
        if not self.anchored[0]:
            return scaling.rescale(u, shift)
        if not self.placed:
            return scaling.rescale([_stretched(x) if i in self.soft_edged else x for i, x in enumerate(u)], shift)
        theta = [jnp.zeros_like(x) if i - len(u) == scaling.scale or i in self.placed else x for i, x in enumerate(u)]
        middle, width = self._anchors(theta, _slid(u[scaling.scale], levels[1]) if self.sliding else levels)
        if scaling.power is not None and scaling.power % len(u) in self.placed:
            log_power = u[scaling.power] + jnp.log(spread) - jnp.log(width)
            theta, middle = scaling.stretch(theta, log_power), middle * jnp.exp(log_power)
        return scaling.rescale(
            theta, (shift if self.sliding else _stretched(u[scaling.scale]) * spread + shift) - middle
        )

    def encode(self, theta: Sequence[Array], frame: Frame) -> list[Array]:
        scaling, (spread, *levels, shift, _), u = self.space.scaling, frame, list(theta)
        if scaling is None:
            return u
        if not self.anchored[0]:
            return scaling.rescale(theta, -shift)
        if not self.placed:
            return [_shrunk(x) if i in self.soft_edged else x for i, x in enumerate(scaling.rescale(theta, -shift))]
        if self.sliding:
            u[scaling.scale] = increasing_root(
                lambda x: self._anchors(theta, _slid(x, levels[1]))[0] - shift, 0 * shift
            )
        middle, width = self._anchors(theta, _slid(u[scaling.scale], levels[1]) if self.sliding else levels)
        if not self.sliding:
            u[scaling.scale] = _shrunk((middle - shift) / spread)
        if scaling.power is not None and scaling.power % len(u) in self.placed:
            u[scaling.power] = jnp.log(width / spread)
        return u

    def in_unit(self, theta: Sequence[Array], frame: Frame, sign: int = 1) -> list[Array]:
        return self.space.scaling.rescale(theta, sign * frame[-1]) if self.space.scaling else list(theta)

    def _anchors(self, theta: Sequence[Array], levels: Sequence[Array]) -> tuple[Array, Array]:
        formula, values = self.space, self.space.constrain(theta)
        if quantile := formula.inverse or formula.guide:
            low, high = (quantile(Probability(level), *values) for level in levels)
        else:  # One root finder serves both, since it is slow to compile.
            low, high = formula.log_quantile(*jnp.broadcast_arrays(jnp.stack(levels), *values))
        return (low + high) / 2, high - low


def chart_for(
    formula: Formula, limited: Collection[int], *, truncated: bool = False, own_power: bool = False
) -> FamilyChart:
    """The best chart in which each of the `limited` parameters has a coordinate of its own.

    With `own_power`, the anchors only place the distribution, and so serve where the power is limited too.
    """
    possible = formula.scaling is not None and (formula.inverse or formula.guide) is not None
    replaced = any(i in limited for i in family_chart(formula, anchored=False, own_power=own_power).soft_edged)
    return family_chart(formula, anchored=possible and not replaced, truncated=truncated, own_power=own_power)


@functools.lru_cache(maxsize=512)
def family_chart(formula: Formula, *, anchored: bool, truncated: bool = False, own_power: bool = False) -> FamilyChart:
    """A formula's chart. Only one with a scale can be anchored, and only one with a power as well can slide."""
    p, scaling = len(formula.domains), formula.scaling
    moved, placed = ({i % p for i in x} for x in ((scaling.moved, scaling.placed) if scaling else ((), ())))
    if own_power:
        placed &= moved
    edges = tuple(SCALE_EDGE if i in moved else EDGE for i in range(p))
    if not (anchored and truncated and scaling):
        return FamilyChart(formula, (anchored,), edges, tuple(sorted(moved | placed)), tuple(sorted(placed)) * anchored)
    if scaling.power is None:
        return FamilyChart(formula, (True,), edges, tuple(sorted(moved)), ()).widened()
    power = scaling.power % p
    edges = tuple(WIDE_EDGE if i in moved else 2 * EDGE if i == power else EDGE for i in range(p))
    return FamilyChart(formula, (True,), edges, (power,), (power,), sliding=True)


def parameters_at(chart: Chart, u: Floats, frame: Floats) -> tuple[Floats, Floats]:
    """theta and `user` at the points u (..., p), as `Chart.locate` gives them, or in JAX if the frame is JAX's."""
    if namespace(frame) is np:
        return chart.parameters(u, frame)
    own, frames = _columns(u, frame)
    theta = chart.decode(own, frames)
    return cast(Floats, jnp.stack(theta, -1)), cast(Floats, jnp.stack(chart.in_unit(theta, frames), -1))


def coordinates_at(chart: Chart, user: Floats, frame: Floats) -> Floats:
    """u at the points `user` (..., p), as `Chart.find` gives it, or in JAX if the frame is JAX's."""
    if namespace(frame) is np:
        return chart.find(user, frame)
    own, frames = _columns(user, frame)
    return cast(Floats, jnp.stack(chart.encode(chart.in_unit(own, frames, -1), frames), -1))


def _columns(points: Floats, frame: Floats) -> tuple[Sequence[Array], Frame]:
    """The points' coordinates and the frame's entries, all of one shape and dtype, as a chart's maps take them."""
    found = jnp.broadcast_arrays(*jnp.moveaxis(jnp.asarray(points, frame.dtype), -1, 0), *frame)
    return found[: points.shape[-1]], found[points.shape[-1] :]


def assigned(x: Floats, index: object, value: Floats | float) -> Floats:
    """x with x[index] = value. NumPy's array is changed in place, and JAX's is copied."""
    if isinstance(x, Array):
        return x.at[index].set(jnp.asarray(value, x.dtype))
    x[index] = value  # type: ignore[call-overload]
    return x
