"""Margins and a copula as a Model. Its coordinates and its frame are each margin's in turn, and then the copula's."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import jax
from jax import Array

from ..copulas.forms import Form
from ..errors import InputError
from ..families.domain import Values, namespace
from ..families.formula import Formula
from ..numerics.types import Bools, Floats
from ..properties.traced import TracedDistribution
from .chart import EDGE, Frame
from .criterion import Criterion, Table
from .estimators import Estimator, mle
from .product import Product, ProductChart, ProductSpace, numbered_domains

_COUPLED_EDGE = 9.0
"""Where the edge penalty begins in a range that depends on other parameters: a ten-thousandth of it from its end."""


@dataclass(frozen=True, eq=False, repr=False)
class JointSpace(ProductSpace):
    """The copula's parameters come last."""

    form: Form


@functools.lru_cache(maxsize=64)
def joint_space(margins: tuple[Formula, ...], form: Form) -> JointSpace:
    """The one space of these margins and this copula."""
    name = f"{form.name} copula of {', '.join(margin.name for margin in margins)}"
    parts = [margin.identity for margin in margins]
    return JointSpace(
        name,
        {**numbered_domains(margins), **form.domains},
        None if None in parts or form.made_by else f"{form.name}{parts}",
        margins,
        form,
    )


def joint_density(space: JointSpace, values: Sequence[Array], *y: Array) -> Array:
    """-log of the joint density of the log X."""
    margins = [(formula, x, values[span]) for formula, x, span in zip(space.margins, y, space.spans, strict=False)]
    logs = [formula.law(x, *own).logcdf for formula, x, own in margins]
    return -space.form.logpdf(logs, *values[space.spans[-1]]) - sum(f.log_density(x, *own) for f, x, own in margins)


@dataclass(frozen=True)
class JointChart(ProductChart):
    """Where the copula is anchored, the coordinate of its coupled parameter is that parameter's `extent`."""

    space: JointSpace

    def _ranges(self, theta: Sequence[Values]) -> Iterator[tuple[int, Values, Values]]:
        values, copula = self.space.constrain(theta), range(self.space.spans[-1].start, len(theta))
        for i in self.coupled:
            low, high = self.space.form.narrowed[1](*(values[j] for j in copula if j != i))  # type: ignore[index]
            yield i, low, high

    def decode(self, u: Sequence[Array], frame: Frame) -> list[Array]:
        theta = super().decode(u, frame)
        for i, low, high in self._ranges(theta) if self.anchored[-1] else ():
            theta[i] = list(self.space.domains.values())[i].unconstrain(low + (high - low) * jax.nn.sigmoid(u[i]))
        return theta

    def encode(self, theta: Sequence[Array], frame: Frame) -> list[Array]:
        return super().encode(self.extent(theta) if self.anchored[-1] else theta, frame)

    def distributions(self, theta: Sequence[Array], frame: Frame) -> list[TracedDistribution]:
        return []  # A function of the margins alone would pass over their dependence.

    def extent(self, theta: Sequence[Values]) -> list[Values]:
        found = list(theta)
        for i, low, high in self._ranges(theta):
            share = (self.space.constrain(theta)[i] - low) / (high - low)
            found[i] = namespace(share).log((share + 1e-12) / (1 + 1e-12 - share))
        return found


@dataclass(frozen=True)
class JointModel(Product):
    """Dependent lifetimes, each column exact. See `Model` for its members."""

    space: JointSpace

    @property
    def weights(self) -> Floats:
        return self.margins[0].weights

    def reweighted(self, counts: Floats) -> JointModel:
        return JointModel(self.space, [margin.reweighted(counts) for margin in self.margins])

    def chart(self, limited: Collection[str]) -> JointChart:
        space, margins = self.space, JointChart.of(self.space, self._charts(limited))
        coupled = (space.spans[-1].start + space.form.narrowed[0],) if space.form.narrowed else ()
        held = tuple(i for i in coupled if space.parameters[i] in limited)
        edges = [*margins.edges, *[EDGE] * len(space.form.domains)]
        return dataclasses.replace(
            margins,
            anchored=(*margins.anchored, not held),
            edges=tuple(_COUPLED_EDGE if i in held else edge for i, edge in enumerate(edges)),
            soft_edged=margins.soft_edged + held,
            coupled=coupled,
        )

    def starts(self, limited: Collection[str], points: Floats, held: Bools, seed: int) -> Floats:
        found = super().starts(limited, points, held, seed)
        found[..., self.space.spans[-1]] += self.space.form.origin
        return found

    def criterion(self, estimator: Estimator) -> Criterion:
        if estimator is not mle:
            raise InputError("A joint model is fitted by maximum likelihood alone.")
        table = Table(joint_density, [self.weights, *(margin.batch.low for margin in self.margins)])
        return Criterion([table], offset=sum(margin.criterion(estimator).offset for margin in self.margins))
