"""Margins and a copula as a Model. Its coordinates and its frame are each margin's in turn, and then the copula's."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import jax
import numpy as np
from jax import Array

from ..copulas.forms import Form
from ..errors import InputError
from ..families.domain import Values, namespace
from ..families.formula import Formula
from ..families.space import Space
from ..numerics.types import Bools, Floats, Index
from .chart import EDGE, Chart, Frame
from .criterion import Criterion, Table
from .estimators import Estimator, mle
from .family import FamilyModel
from .model import Peaks

_COUPLED_EDGE = 9.0
"""Where the edge penalty begins in a range that depends on other parameters: a ten-thousandth of it from its end."""


@dataclass(frozen=True, eq=False, repr=False)
class JointSpace(Space):
    """A margin's parameters end in its number, as `shape_1`, and the copula's come last."""

    margins: tuple[Formula, ...]
    form: Form

    @functools.cached_property
    def spans(self) -> list[slice]:
        """Where each margin's parameters are, and last the copula's."""
        ends = np.cumsum([0, *(len(part.domains) for part in self.margins), len(self.form.domains)]).tolist()
        return list(map(slice, ends, ends[1:]))

    def own_names(self, margin: int, names: Collection[str]) -> dict[str, str]:
        """What a margin by itself calls those of `names` that are its own."""
        both = zip(self.parameters[self.spans[margin]], self.margins[margin].parameters, strict=True)
        return {name: own for name, own in both if name in names}


@functools.lru_cache(maxsize=64)
def joint_space(margins: tuple[Formula, ...], form: Form) -> JointSpace:
    """The one space of these margins and this copula."""
    domains = {f"{name}_{i}": d for i, margin in enumerate(margins, 1) for name, d in margin.domains.items()}
    name = f"{form.name} copula of {', '.join(margin.name for margin in margins)}"
    parts = [margin.identity for margin in margins]
    return JointSpace(
        name,
        {**domains, **form.domains},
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
class JointChart(Chart):
    """Where the copula is anchored, the coordinate of its coupled parameter is that parameter's `extent`."""

    space: JointSpace
    margins: tuple[Chart, ...] = field(kw_only=True)

    def _each(self, method: str, x: Sequence[Array], frame: Frame, *more: int) -> list[Array]:
        """A map of each margin's coordinates, with the copula's as they are."""
        found = list(x)
        for chart, span in zip(self.margins, self.space.spans, strict=False):
            found[span], frame = (
                getattr(chart, method)(x[span], frame[: chart.frame_size], *more),
                frame[chart.frame_size :],
            )
        return found

    def _ranges(self, theta: Sequence[Values]) -> Iterator[tuple[int, Values, Values]]:
        values, copula = self.space.constrain(theta), range(self.space.spans[-1].start, len(theta))
        for i in self.coupled:
            low, high = self.space.form.narrowed[1](*(values[j] for j in copula if j != i))  # type: ignore[index]
            yield i, low, high

    def decode(self, u: Sequence[Array], frame: Frame) -> list[Array]:
        theta = self._each("decode", u, frame)
        for i, low, high in self._ranges(theta) if self.anchored[-1] else ():
            theta[i] = list(self.space.domains.values())[i].unconstrain(low + (high - low) * jax.nn.sigmoid(u[i]))
        return theta

    def encode(self, theta: Sequence[Array], frame: Frame) -> list[Array]:
        return self._each("encode", self.extent(theta) if self.anchored[-1] else theta, frame)

    def in_unit(self, theta: Sequence[Array], frame: Frame, sign: int = 1) -> list[Array]:
        return self._each("in_unit", theta, frame, sign)

    def extent(self, theta: Sequence[Values]) -> list[Values]:
        found = list(theta)
        for i, low, high in self._ranges(theta):
            share = (self.space.constrain(theta)[i] - low) / (high - low)
            found[i] = namespace(share).log((share + 1e-12) / (1 + 1e-12 - share))
        return found


@dataclass(frozen=True)
class JointModel:
    """Dependent lifetimes, each column exact. See `Model` for its members."""

    space: JointSpace
    margins: Sequence[FamilyModel]
    censored = simulable = False

    def _limited(self, limited: Collection[str]) -> list[tuple[FamilyModel, Collection[str]]]:
        return [(margin, self.space.own_names(i, limited).values()) for i, margin in enumerate(self.margins)]

    @property
    def weights(self) -> Floats:
        return self.margins[0].weights

    @property
    def box_scale(self) -> Floats:
        return np.max([margin.box_scale for margin in self.margins], axis=0)

    def __len__(self) -> int:
        return len(self.margins[0])

    def __getitem__(self, index: Index) -> JointModel:
        return JointModel(self.space, [margin[index] for margin in self.margins])

    def reweighted(self, counts: Floats) -> JointModel:
        return JointModel(self.space, [margin.reweighted(counts) for margin in self.margins])

    def chart(self, limited: Collection[str]) -> JointChart:
        space, charts = self.space, tuple(margin.chart(own) for margin, own in self._limited(limited))
        coupled = (space.spans[-1].start + space.form.narrowed[0],) if space.form.narrowed else ()
        held = tuple(i for i in coupled if space.parameters[i] in limited)
        edges = [edge for chart in charts for edge in chart.edges] + [EDGE] * len(space.form.domains)
        return JointChart(
            space,
            (*(all(chart.anchored) for chart in charts), not held),
            tuple(_COUPLED_EDGE if i in held else edge for i, edge in enumerate(edges)),
            tuple(span.start + i for chart, span in zip(charts, space.spans, strict=False) for i in chart.soft_edged)
            + held,
            tuple(span.start + i for chart, span in zip(charts, space.spans, strict=False) for i in chart.placed),
            coupled,
            margins=charts,
        )

    def frame(self, limited: Collection[str]) -> Floats:
        return np.concatenate([margin.frame(own) for margin, own in self._limited(limited)])

    def starts(self, limited: Collection[str], points: Floats, held: Bools, seed: int) -> Floats:
        parts = zip(self._limited(limited), self.space.spans, strict=False)
        found = [margin.starts(own, points[..., span], held[span], seed) for (margin, own), span in parts]
        return np.concatenate([*found, points[..., self.space.spans[-1]] + self.space.form.origin], axis=-1)

    def criterion(self, estimator: Estimator) -> Criterion:
        if estimator is not mle:
            raise InputError("A joint model is fitted by maximum likelihood alone.")
        table = Table(joint_density, [self.weights, *(margin.batch.low for margin in self.margins)])
        return Criterion([table], offset=sum(margin.criterion(estimator).offset for margin in self.margins))

    def unsound(self, theta: Floats) -> Bools:
        return np.any([m.unsound(theta[..., span]) for m, span in zip(self.margins, self.space.spans, strict=False)], 0)

    def relabelled(self, limited: Collection[str], theta: Floats, user: Floats) -> Floats:
        parts = zip(self._limited(limited), self.space.spans, strict=False)
        found = [margin.relabelled(own, theta[..., span], user[..., span]) for (margin, own), span in parts]
        return np.concatenate([*found, user[..., self.space.spans[-1]]], axis=-1)

    def in_range(self, theta: Floats) -> JointModel:
        return JointModel(
            self.space, [m.in_range(theta[s]) for m, s in zip(self.margins, self.space.spans, strict=False)]
        )

    def peaks(self, estimator: Estimator, values: Floats) -> Peaks:
        each = (m.peaks(estimator, values[:, span]) for m, span in zip(self.margins, self.space.spans, strict=False))
        return Peaks(*(np.concatenate(parts, axis=-1) for parts in zip(*each, strict=True)))

    def spurious(self, theta: Floats) -> Floats:
        return np.fmax.reduce([m.spurious(theta[..., s]) for m, s in zip(self.margins, self.space.spans, strict=False)])

    def contributions(self, free: Bools, params: Floats) -> dict[str, Floats]:
        return {}

    def degenerate(self, free_count: int) -> Bools:
        return np.any([margin.degenerate(free_count) for margin in self.margins], axis=0)
