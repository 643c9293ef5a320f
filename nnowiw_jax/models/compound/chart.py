"""The coordinates of a family that is made of others, or whose support ends at a parameter.

Each component has its own `FamilyChart`. Weights go by their ratios to the last. A threshold, or any other
end of the support, goes by its distance from the nearest observation, so that no step can pass the data.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...families.derived.ordering import like_pairs, part_at
from ...families.domain import namespace
from ...families.formula import Carrier, Formula
from ...numerics.logspace import log1mexp, log_sum_exp, softplus
from ...numerics.types import Floats
from ..chart import EDGE, SCALE_EDGE, Chart, Frame
from ..family_chart import FamilyChart, chart_for

_STIFFNESS = 1e4


class Place(NamedTuple):
    """A frame: a `FamilyChart`'s, with the logs of the data's extremes. Its members are NumPy's or JAX's."""

    spread: Any
    low: Any
    high: Any
    first: Any
    """The latest time at which the support can begin."""
    last: Any
    box_scale: Any
    middle: Any
    centre: Any

    def own(self, formula: Formula, limited: frozenset[int]) -> list[Any]:
        """The frame of a plain component, of which some parameters are `limited`."""
        moved = {i % len(formula.domains) for i in formula.scaling.moved} if formula.scaling else set()
        return [self.spread, self.low, self.high, -self.centre if moved & limited else self.middle, self.centre]

    def for_share(self, share: Any) -> Place:
        """For a component that has this share of the units: censoring hides less of it than of the whole."""
        xp = namespace(share)
        low, high = (1 / (1 + xp.exp(-level)) for level in (self.low, self.high))
        seen = xp.minimum(low + high, 1.0)
        low, high = (xp.log(p) - xp.log(seen + share * (1 - seen) - p) for p in (low, high))
        return self._replace(low=low, high=high)

    def beyond(self, log_shift: Any) -> Place:
        """For the lifetimes less a threshold."""
        xp = namespace(log_shift)

        def less(y: Any, least: Any = 1e-300) -> Any:
            return y + xp.log(xp.maximum(-xp.expm1(log_shift - y), least))

        margin = -xp.expm1(-0.1 * self.spread)
        start = xp.maximum(self.middle - self.spread / 2, self.first + 0.1 * self.spread)
        low, high = less(start, margin / 2), less(start + self.spread, margin)
        return self._replace(spread=high - low, first=less(self.first), last=less(self.last), middle=(low + high) / 2)

    @property
    def _tight(self) -> Any:
        """Tight data are likely to have an end near them."""
        xp = namespace(self.spread)
        return xp.clip(-xp.log(self.spread) / 2, 0.0, 5.0)

    def end(self, side: int, u: Any) -> Any:
        """The log of an end of the support at the coordinate u, with which it rises."""
        xp = namespace(u)
        away = (u if side else -u) / self.box_scale - self._tight
        gap = softplus(away) if xp is jnp else np.logaddexp(0, away)
        return self.last + gap if side else self.first - gap

    def coordinate(self, side: int, end: Array) -> Array:
        """The reverse. An end that has passed the data is put just short of them."""
        gap = jnp.maximum(
            end - self.last if side else self.first - end,
            1e-3 * self.spread * ((end <= self.last) if side else (end >= self.first)),
        )
        away = jnp.where(gap > 700, 700.0, gap + log1mexp(gap))
        return (away + self._tight) * self.box_scale * (1 if side else -1)


@dataclass(frozen=True)
class Node:
    """A family within the whole. It is `tied` if its support is the whole's, and so must hold the data."""

    formula: Formula
    limited: frozenset[int]
    tied: bool = True

    @functools.cached_property
    def chart(self) -> FamilyChart:
        """That of a plain family."""
        return chart_for(self.formula, self.limited)

    @functools.cached_property
    def children(self) -> list[tuple[Node, slice]]:
        """The components, and where their parameters are."""
        parts = self.formula.compound.parts if self.formula.compound else []
        return [
            (
                Node(
                    f,
                    frozenset(i - s.start for i in self.limited if s.start <= i < s.stop),
                    self.tied and len(parts) == 1,
                ),
                s,
            )
            for f, s in parts
        ]

    @property
    def kind(self) -> str | None:
        """That of a compound."""
        return self.formula.compound.kind if self.formula.compound else None

    @property
    def own(self) -> range:
        """A compound's own parameters."""
        return self.formula.compound.own if self.formula.compound else range(0)

    @property
    def free(self) -> list[int]:
        """Those that are not limited."""
        return [i for i in self.own if i not in self.limited]

    @property
    def carriers(self) -> list[tuple[int, int, bool]]:
        """The side, the place and the kind of each parameter that is held beside the data."""
        support, p = self.formula.support, len(self.formula.domains)
        if not (self.tied and support):
            return []
        found = [Carrier(i, True) for i in self.free] if self.kind == "shifted" else support.carriers
        own = ((side, c.index_ % p, c.logarithmic) for side, c in enumerate(found) if c)
        return [each for each in own if each[1] not in self.limited]

    def places(self, theta: Sequence[Any], place: Place) -> list[Place]:
        """Each component's frame, given the compound's own parameters."""
        own, xp = [theta[i] for i in self.own], namespace(theta[0])
        if self.kind == "shifted":
            return [place.beyond(own[0])]
        if self.kind == "competing":
            return [place] * len(self.children)
        if self.kind == "cure":
            return [place.for_share(1 / (1 + xp.exp(own[0])))]
        shares = [1 / (1 + xp.exp(-t)) for t in own]
        return [place.for_share(share) for share in (*shares, xp.maximum(1 - sum(shares), 0.0))]

    def _left_over(self, x: Sequence[Array]) -> Array | float:
        """The log of what the limited weights leave."""
        taken = [1 / (1 + jnp.exp(-x[i])) for i in self.own if i in self.limited]
        return jnp.log1p(-sum(taken)) if taken else 0.0

    def _carried(self, theta: list[Array], side: int, i: int, logarithmic: bool, end: Array) -> Array:
        """The i-th coordinate that puts an end of the support there."""
        formula = self.formula
        assert formula.support

        def at(t: float) -> Array:
            return formula.support.ends(*formula.constrain([*theta[:i], jnp.full_like(end, t), *theta[i + 1 :]]))[side]  # type: ignore[union-attr]

        if logarithmic:
            return (end - at(0.0)) / (at(1.0) - at(0.0))
        one, two = (jnp.exp(at(t) - end) for t in (0.0, np.log(2)))
        return jnp.log1p((1 - one) / (two - one))

    def decode(self, u: Sequence[Array], place: Place) -> list[Array]:
        """theta at u."""
        if not self.kind:
            theta = self.chart.decode(u, place.own(self.formula, self.limited))
            for side, i, logarithmic in self.carriers:
                theta[i] = self._carried(theta, side, i, logarithmic, place.end(side, u[i]))
            return theta
        theta = list(u)
        if self.kind == "shifted":
            (i,) = self.own
            theta[i] = place.end(0, u[i]) if self.carriers else u[i] + (place.middle if self.free else -place.centre)
        if self.kind == "mixture" and len(self.children) > 2 and self.free:
            whole = log_sum_exp([jnp.zeros_like(u[0]), *(u[i] for i in self.free)]) - self._left_over(u)
            for i in self.free:
                theta[i] = u[i] - whole - log1mexp(jnp.maximum(whole - u[i], 1e-16))
        for (child, span), own in zip(self.children, self.places(theta, place), strict=True):
            theta[span] = child.decode(u[span], own)
        return theta

    def encode(self, theta: Sequence[Array], place: Place) -> list[Array]:
        """u at theta."""
        u = list(theta) if self.kind else self.chart.encode(theta, place.own(self.formula, self.limited))
        if self.kind == "shifted":
            (i,) = self.own
            u[i] = (
                place.coordinate(0, theta[i])
                if self.carriers
                else theta[i] - (place.middle if self.free else -place.centre)
            )
            theta = [*theta[:i], place.end(0, u[i]), *theta[i + 1 :]] if self.carriers else theta
        elif self.formula.support:
            for side, i, _ in self.carriers:
                u[i] = place.coordinate(side, self.formula.support.ends(*self.formula.constrain(theta))[side])
        if self.kind == "mixture" and len(self.children) > 2:
            rest = 1 - jnp.sum(jnp.array([1 / (1 + jnp.exp(-theta[i])) for i in self.own]), 0)
            for i in self.free:
                u[i] = -softplus(-theta[i]) - jnp.log(jnp.maximum(rest, 1e-16))
        for (child, span), own in zip(self.children, self.places(theta, place) if self.kind else (), strict=True):
            u[span] = child.encode(theta[span], own)
        return u

    def walk(self, offset: int = 0) -> list[tuple[Node, int]]:
        """This node and all below it, each with the place of its first parameter."""
        return [(self, offset), *(each for child, span in self.children for each in child.walk(offset + span.start))]


@dataclass(frozen=True)
class CompoundChart(Chart):
    """Its frame is a `Place`."""

    space: Formula
    root: Node = field(kw_only=True)
    frame_size = len(Place._fields)

    @property
    def identity(self) -> str | None:
        return self.space.identity and f"{self.space.identity}, limited: {sorted(self.root.limited)}, {self.edges}"

    @property
    def support_ends(self) -> dict[int, int]:
        return {offset + i: side for node, offset in self.root.walk() for side, i, _ in node.carriers}

    def decode(self, u: Sequence[Array], frame: Frame) -> list[Array]:
        return self.root.decode(u, Place(*frame))

    def encode(self, theta: Sequence[Array], frame: Frame) -> list[Array]:
        return self.root.encode(theta, Place(*frame))

    def in_unit(self, theta: Sequence[Array], frame: Frame, sign: int = 1) -> list[Array]:
        return self.space.scaling.rescale(theta, sign * frame[-1]) if self.space.scaling else list(theta)

    def edge_share(self, u: Floats, theta: Floats) -> Floats:
        beside_data = np.isin(range(len(self.edges)), list(self.support_ends))
        return namespace(theta).where(beside_data, u / EDGE, super().edge_share(u, theta))

    def disorder(self, theta: Sequence[Array], frame: Frame) -> Array | float:
        compound, values, total = self.space.compound, self.space.constrain(theta), 0.0
        for each, offset, i, j in like_pairs(compound, self.root.limited) if compound else ():
            parts = (part_at(each, offset, k) for k in (i, j))
            first, second = (f.smooth_quantile(jnp.zeros_like(values[0]), *values[span]) for f, span in parts)
            total += _STIFFNESS * jnp.where(first > second, (first - second) / frame[0], 0.0) ** 2  # type: ignore[assignment]
        return total


@functools.lru_cache(maxsize=256)
def compound_chart(formula: Formula, limited: frozenset[int]) -> CompoundChart:
    """The chart in which each of the `limited` parameters has a coordinate of its own."""
    root, edges = Node(formula, limited), [EDGE] * len(formula.domains)
    anchored, soft_edged, coupled = list[bool](), list[int](), list[int]()
    for node, offset in root.walk():
        ends = [offset + i for _, i, _ in node.carriers]
        if not node.kind:
            edges[offset : offset + len(node.chart.edges)] = node.chart.edges
            soft_edged += [offset + i for i in node.chart.soft_edged if offset + i not in ends]
        if node.kind == "shifted" and not ends:
            edges[offset + node.own.start] = SCALE_EDGE
        for i in ends:
            edges[i] = EDGE
        anchored.append(node.chart.anchored[0] if not node.kind else node.kind != "shifted" or bool(ends))
        coupled += ends + [offset + i for i in node.free if node.kind == "mixture" and len(node.children) > 2]
    return CompoundChart(formula, tuple(anchored), tuple(edges), tuple(soft_edged), (), tuple(coupled), root=root)
