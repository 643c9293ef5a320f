"""A regression's coordinates: the family's, at the mean of the covariates, and then γ of the `Design`.

Only the family's few coordinates, and one number for each linear predictor, ever pass through JAX. So no
kernel depends on how many coefficients there are.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...families.derived.effects import Absorption, absorption, under
from ...families.domain import Values, namespace
from ...families.formula import Formula
from ...numerics.autodiff.derivatives import Derivatives, differentiated
from ...numerics.types import Floats
from ...properties.traced import TracedDistribution
from ..chart import Chart, Frame, Located, member
from .design import Design

COEFFICIENT_EDGE = 250.0


@dataclass(frozen=True)
class Link:
    """How linear predictors reach a family. Coordinates here are unconstrained parameters, in the user's unit."""

    family: Formula
    model: str
    targets: tuple[int, ...]
    """As in `Predictor`."""
    absorption: Absorption | None
    """If the model's own predictor is centred: how the family takes up its mean."""

    @property
    def formula(self) -> Formula:
        """The family of one row."""
        return under(self.model, self.family)

    @property
    def identity(self) -> str | None:
        """Names it, if the family is built in."""
        return self.formula.identity and f"{self.formula.identity}, {self.targets}, {self.absorption}"

    def at_row(self, middle: Sequence[Values], moves: Sequence[Values]) -> list[Values]:
        """The coordinates of `formula`, from the family's at the mean covariates, and what each predictor adds."""
        found = list(middle)
        found.insert(0, namespace(middle[0]).zeros_like(middle[0]))
        for target, move in zip(self.targets, moves, strict=False):
            found[target] = found[target] + move
        return found

    def at_zero(self, middle: Sequence[Values], means: Sequence[Values], sign: int = 1) -> list[Values]:
        """The family's coordinates where every term is 0, for the predictors' means; with the sign -1, the reverse."""
        row = self.at_row(middle, [mean * -sign for mean in means])
        return self.absorption.moved(self.family, row[1:], row[0]) if self.absorption else row[1:]


@dataclass(frozen=True)
class RegressionHead:
    """A `Head`. It sees the family's theta at the mean covariates, and then z: linear forms in γ."""

    base: Chart
    link: Link

    @property
    def identity(self) -> str | None:
        """Names it, if the family is built in."""
        return self.base.identity and f"{self.base.identity}, {self.link.identity}"

    def distributions(self, seen: Sequence[Array], frame: Frame) -> list[TracedDistribution]:
        """One for each row, where z is what each predictor adds for each row in turn."""
        link, p, count = self.link, len(self.base.edges), max(len(self.link.targets), 1)
        middle, found = self.base.in_unit(seen[:p], frame), []
        absorbed = absorption(link.model, link.family) if 0 in link.targets else None
        for first in range(p, len(seen), count):
            eta, *user = link.at_row(middle, seen[first : first + count])
            user = absorbed.moved(link.family, user, eta) if absorbed else user
            theta = self.base.in_unit(user, frame, -1)
            if absorbed or 0 not in link.targets:
                found.append(member(link.family, theta, user, frame[-1]))
            else:
                found.append(member(link.formula, [eta, *theta], [eta, *user], frame[-1]))
        return found

    def in_unit(self, seen: Sequence[Array], frame: Frame) -> list[Array]:
        """The family's parameters for the predictors' means z, and last z[0], which stands for a coefficient."""
        p = len(self.base.edges)
        return [*self.link.at_zero(self.base.in_unit(seen[:p], frame), seen[p:]), seen[p]]

    def disorder(self, seen: Sequence[Array], frame: Frame) -> Array | float:
        """As for a `Chart`."""
        return self.base.disorder(seen[: len(self.base.edges)], frame) if self.link.targets in ((), (0,)) else 0.0


@functools.lru_cache(maxsize=64)
def _placing(head: RegressionHead) -> Derivatives:
    p, count = len(head.base.edges), len(head.link.targets)

    def place(*args: Array) -> list[Array]:
        u, means, (*frame, box_scale) = args[:p], args[p : p + count], args[p + count :]
        middle = head.base.in_unit(theta := head.base.decode(u, frame), frame)
        return [*middle, head.base.edge_penalty(theta, box_scale), *theta, *head.link.at_zero(middle, means)]

    return differentiated(place, p + count, 64, "place", head.identity)


@dataclass(frozen=True, eq=False)
class RegressionChart(Chart):
    """Its frame is the family's. `given` is rows (rows, m) of the original columns, at which quantities are wanted."""

    base: Chart = field(kw_only=True)
    link: Link = field(kw_only=True)
    design: Design = field(kw_only=True)
    given: Floats | None = field(default=None, kw_only=True)
    frame_size = 0
    has_covariates = rowwise = True

    @functools.cached_property
    def head(self) -> RegressionHead:
        return RegressionHead(dataclasses.replace(self.base, edges=self.edges[: len(self.base.edges)]), self.link)

    def own_coordinate(self, place: int, value: Floats, frame: Floats) -> Floats:
        i = place - len(self.base.edges)
        return value if i < 0 else value / self.design.turn[i, i]

    def decode(self, u: Sequence[Array], frame: Frame) -> list[Array]:
        p = len(self.base.edges)
        return [*self.base.decode(u[:p], frame), *u[p:]]

    def encode(self, theta: Sequence[Array], frame: Frame) -> list[Array]:
        p = len(self.base.edges)
        return [*self.base.encode(theta[:p], frame), *theta[p:]]

    def in_unit(self, theta: Sequence[Array], frame: Frame, sign: int = 1) -> list[Array]:
        p, design = len(self.base.edges), self.design
        given = jnp.stack(theta[p:])
        if sign > 0:
            means = design.forms(design.means) @ given
            return [*self.link.at_zero(self.base.in_unit(theta[:p], frame), list(means)), *(design.turn @ given)]
        means = design.forms(design.means) @ (gamma := jnp.linalg.solve(design.turn, given))
        return [*self.base.in_unit(self.link.at_zero(theta[:p], list(means), -1), frame, -1), *gamma]

    def edge_share(self, u: Floats, theta: Floats) -> Floats:
        p = len(self.base.edges)
        return np.concatenate(
            [self.head.base.edge_share(u[..., :p], theta[..., :p]), u[..., p:] / COEFFICIENT_EDGE], -1
        )

    def attributed(self, lead: int, change: Floats) -> tuple[int, Floats]:
        p = len(self.base.edges)
        moves = self.design.turn @ change[p:] * self.design.ranges
        return lead if lead < p else p + int(np.abs(moves).argmax()), np.append(change[:p], moves)

    def placed_at(self, u: Floats, frame: Floats, box_scale: Floats | float = 1.0) -> tuple[Floats, Floats, Floats]:
        """At u (..., p + m): the family's coordinates at the mean covariates, the edge penalty, theta and `user`.

        These 3p + 1 values are on the first axis. Their derivatives are in the family's u and the predictors' means.
        """
        p = len(self.base.edges)
        means = u[..., p:] @ self.design.forms(self.design.means).T
        return _placing(self.head)(*np.moveaxis(u[..., :p], -1, 0), *np.moveaxis(means, -1, 0), *frame, box_scale)

    def locate(self, u: Floats, frame: Floats, direction: Floats | float = 0.0) -> Located:
        p, design = len(self.base.edges), self.design
        values, slopes, _ = self.placed_at(u, frame)
        gamma, along = np.broadcast_arrays(u[..., p:], (direction := direction + np.zeros(u.shape[-1]))[..., p:])
        moves = np.concatenate([direction[..., :p], direction[..., p:] @ design.forms(design.means).T], -1)
        slopes = np.einsum("oi...,...i->...o", slopes, moves)
        values = np.broadcast_to(np.moveaxis(values, 0, -1), slopes.shape)
        found = []
        for own, rest in ((values, gamma), (slopes, along)):
            rest = np.broadcast_to(rest, (*own.shape[:-1], rest.shape[-1]))
            found += [np.concatenate([own[..., p + 1 : 2 * p + 1], rest], -1)]
            found += [np.concatenate([own[..., 2 * p + 1 :], rest @ design.turn.T], -1)]
        return Located(*found)

    def find(self, user: Floats, frame: Floats) -> Floats:
        p, design = len(self.base.edges), self.design
        gamma = user[..., p:] @ np.linalg.inv(design.turn).T
        middle = self.link.at_zero([*user[..., :p].T], [*(gamma @ design.forms(design.means).T).T], -1)
        return np.concatenate([self.base.find(np.array(middle).T, frame), gamma], -1)

    @property
    def row_forms(self) -> Floats:
        """(rows × predictors, m): the z of the `given` rows."""
        assert self.given is not None
        if not self.design.spans:  # With no terms, a zero stands for each row.
            return np.zeros((len(self.given), 0))
        return np.vstack([self.design.forms(row - self.design.means) for row in self.given])

    def parameter_forms(self, index: Floats) -> tuple[Floats, Floats]:
        """For parameters by their places: the z (lanes, predictors, m), and their places in the head's `in_unit`."""
        p, design = len(self.base.edges), self.design
        found = np.zeros((len(index), max(len(design.spans), 1), len(design.means)))
        found[:, : len(design.spans)] = design.forms(design.means)
        found[index >= p, 0] = design.turn[index[index >= p].astype(int) - p]
        return found, np.minimum(index, p)

    def seen(self, theta: Floats) -> Floats:
        p = len(self.base.edges)
        return np.concatenate([theta[..., :p], theta[..., p:] @ self.row_forms.T], -1)
