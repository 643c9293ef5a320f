"""The coordinates of many regressions: the family's, at each sample's mean covariates, and then δ of its `Designs`.

A frame is the design's origin, its means, the upper triangle of its turn, the `given` rows, and then the family's
frame. So one chart, and one kernel, serves every sample.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jax import Array

from ....families.derived.effects import absorption, under
from ....families.formula import Formula
from ....numerics.types import Floats
from ....properties.traced import TracedDistribution
from ...chart import Chart, Frame
from ..chart import COEFFICIENT_EDGE, Link, RegressionHead
from .design import Designs


class _Framed(NamedTuple):
    """A frame's parts."""

    origin: Frame
    means: Frame
    turn: dict[tuple[int, int], Array]
    given: list[Frame]
    family: Frame


def frame_of(designs: Designs, given: Floats, family: Floats) -> Floats:
    """(k, samples), for the `given` rows (rows, m) and the family's frame."""
    turn = designs.turn[:, *np.triu_indices(designs.turn.shape[1])]
    return np.vstack([designs.origin.T, designs.means.T, turn.T, np.outer(given, np.ones(len(turn))), family])


def _dot(left: Sequence[Array], right: Sequence[Array]) -> Array:
    first, *rest = (a * b for a, b in zip(left, right, strict=True))
    return sum(rest, first)


def at_covariates(family: Formula, model: str, user: Floats, given: Floats) -> tuple[Formula, list[Floats]]:
    """The distributions at the covariates `given` (..., m), for unconstrained parameters and coefficients (..., p + m).

    They are the family's own, with its parameters' values, if the model stays within it.
    """
    p, absorbed = len(family.domains), absorption(model, family)
    eta, *theta = np.broadcast_arrays((user[..., p:] * given).sum(-1), *np.moveaxis(user[..., :p], -1, 0))
    with np.errstate(all="ignore"):
        if absorbed:
            return family, family.constrain(absorbed.moved(family, theta, eta))
        return under(model, family), [eta, *family.constrain(theta)]


@dataclass(frozen=True)
class ManyChart(Chart):
    """Quantities are those of its `given` rows of covariates."""

    base: Chart = field(kw_only=True)
    link: Link = field(kw_only=True)
    given: int = field(kw_only=True)
    has_covariates = True

    @property
    def identity(self) -> str | None:
        return self.base.identity and f"{self.base.identity}, {self.link.identity}, {self.edges}, {self.given}"

    @property
    def _sizes(self) -> tuple[int, int]:
        """How many parameters the family has, and how many coefficients there are."""
        return len(self.base.edges), len(self.edges) - len(self.base.edges)

    def _framed(self, frame: Frame) -> _Framed:
        m, entries = self._sizes[1], iter(frame)
        origin, means = ([next(entries) for _ in range(m)] for _ in range(2))
        turn = {(i, j): next(entries) for i in range(m) for j in range(i, m)}
        given: list[Frame] = [[next(entries) for _ in range(m)] for _ in range(self.given)]
        return _Framed(origin, means, turn, given, list(entries))

    def _coefficients(self, delta: Sequence[Array], own: _Framed) -> list[Array]:
        m = len(delta)
        return [own.origin[i] + _dot([own.turn[i, j] for j in range(i, m)], delta[i:]) for i in range(m)]

    def decode(self, u: Sequence[Array], frame: Frame) -> list[Array]:
        p = self._sizes[0]
        return [*self.base.decode(u[:p], self._framed(frame).family), *u[p:]]

    def encode(self, theta: Sequence[Array], frame: Frame) -> list[Array]:
        p = self._sizes[0]
        return [*self.base.encode(theta[:p], self._framed(frame).family), *theta[p:]]

    def in_unit(self, theta: Sequence[Array], frame: Frame, sign: int = 1) -> list[Array]:
        (p, m), own = self._sizes, self._framed(frame)
        if sign > 0:
            beta = self._coefficients(theta[p:], own)
            return [*self.link.at_zero(self.base.in_unit(theta[:p], own.family), [_dot(own.means, beta)]), *beta]
        delta: dict[int, Array] = {}
        for i in reversed(range(m)):
            delta[i] = (theta[p + i] - own.origin[i] - sum(own.turn[i, j] * x for j, x in delta.items())) / own.turn[
                i, i
            ]
        middle = self.link.at_zero(theta[:p], [_dot(own.means, theta[p:])], -1)
        return [*self.base.in_unit(middle, own.family, -1), *(delta[i] for i in range(m))]

    def distributions(self, theta: Sequence[Array], frame: Frame) -> list[TracedDistribution]:
        p, own = self._sizes[0], self._framed(frame)
        beta = self._coefficients(theta[p:], own)
        moves = [_dot([x - mean for x, mean in zip(row, own.means, strict=True)], beta) for row in own.given]
        return RegressionHead(self.base, self.link).distributions([*theta[:p], *moves], own.family)

    def disorder(self, theta: Sequence[Array], frame: Frame) -> Array | float:
        return self.base.disorder(theta[: self._sizes[0]], self._framed(frame).family)

    def own_coordinate(self, place: int, value: Floats, frame: Floats) -> Floats:
        if (i := place - self._sizes[0]) < 0:
            return value
        own = self._framed(list(frame))
        return np.asarray((value - own.origin[i]) / own.turn[i, i])

    def edge_share(self, u: Floats, theta: Floats) -> Floats:
        p = self._sizes[0]
        family = dataclasses.replace(self.base, edges=self.edges[:p]).edge_share(u[..., :p], theta[..., :p])
        return np.concatenate([family, u[..., p:] / COEFFICIENT_EDGE], -1)
