"""Several models side by side. The coordinates and the frame are each one's in turn.

Independent fits are such a product, and a joint model adds a copula to it.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from jax import Array

from ..families.domain import Domain
from ..families.formula import Formula
from ..families.redundancy import Redundancy, of_part
from ..families.space import Space
from ..numerics.types import Bools, Floats, Index
from ..properties.traced import TracedDistribution
from .chart import Chart, Frame
from .criterion import Criterion, Table, Term
from .estimators import Estimator
from .family import FamilyModel
from .model import Peaks


@dataclass(frozen=True, eq=False, repr=False)
class ProductSpace(Space):
    """A margin's parameters end in its number, as `shape_1`. Any others come last."""

    margins: tuple[Formula, ...]

    @functools.cached_property
    def spans(self) -> list[slice]:
        """Where each margin's parameters are, and last the others."""
        ends = [*np.cumsum([0, *(len(part.domains) for part in self.margins)]).tolist(), len(self.domains)]
        return list(map(slice, ends, ends[1:]))

    def own_names(self, margin: int, names: Collection[str]) -> dict[str, str]:
        """What a margin by itself calls those of `names` that are its own."""
        both = zip(self.parameters[self.spans[margin]], self.margins[margin].parameters, strict=True)
        return {name: own for name, own in both if name in names}


def numbered_domains(margins: Sequence[Formula]) -> dict[str, Domain]:
    """The margins' parameters, under the names that they have side by side."""
    return {f"{name}_{i}": domain for i, margin in enumerate(margins, 1) for name, domain in margin.domains.items()}


@functools.lru_cache(maxsize=64)
def product_space(margins: tuple[Formula, ...]) -> ProductSpace:
    """The one space of these independent families."""
    parts, name = [margin.identity for margin in margins], " and ".join(margin.name for margin in margins)
    return ProductSpace(name, numbered_domains(margins), None if None in parts else f"independent{parts}", margins)


@dataclass(frozen=True)
class ProductChart(Chart):
    """Each margin keeps its own chart."""

    space: ProductSpace
    margins: tuple[Chart, ...] = field(kw_only=True)

    @classmethod
    def of(cls, space: ProductSpace, charts: tuple[Chart, ...]) -> Self:
        """The chart of the margins alone."""
        starts = [span.start for span in space.spans]

        def places(key: str) -> tuple[int, ...]:
            return tuple(start + i for chart, start in zip(charts, starts, strict=False) for i in getattr(chart, key))

        anchored, edges = tuple(all(chart.anchored) for chart in charts), sum((chart.edges for chart in charts), ())
        return cls(space, anchored, edges, places("soft_edged"), places("placed"), places("coupled"), margins=charts)

    @property
    def identity(self) -> str | None:
        own = super().identity
        return own and f"{own}, {[chart.identity for chart in self.margins]}"

    def _parts(self, frame: Frame) -> Iterator[tuple[Chart, slice, Frame]]:
        """Each margin's chart, with the place of its coordinates, and its frame."""
        for chart, span in zip(self.margins, self.space.spans, strict=False):
            yield chart, span, frame[: chart.frame_size]
            frame = frame[chart.frame_size :]

    def _each(self, method: str, x: Sequence[Array], frame: Frame, *more: int) -> list[Array]:
        """A map of each margin's coordinates, with any others as they are."""
        found = list(x)
        for chart, span, own in self._parts(frame):
            found[span] = getattr(chart, method)(x[span], own, *more)
        return found

    def decode(self, u: Sequence[Array], frame: Frame) -> list[Array]:
        return self._each("decode", u, frame)

    def encode(self, theta: Sequence[Array], frame: Frame) -> list[Array]:
        return self._each("encode", theta, frame)

    def in_unit(self, theta: Sequence[Array], frame: Frame, sign: int = 1) -> list[Array]:
        return self._each("in_unit", theta, frame, sign)

    def disorder(self, theta: Sequence[Array], frame: Frame) -> Array | float:
        return sum(chart.disorder(theta[span], own) for chart, span, own in self._parts(frame))

    def distributions(self, theta: Sequence[Array], frame: Frame) -> list[TracedDistribution]:
        return [d for chart, span, own in self._parts(frame) for d in chart.distributions(theta[span], own)]


@dataclass(frozen=True)
class Product:
    """What a Model of several margins takes from each of them. See `Model` for its members."""

    space: ProductSpace
    margins: Sequence[FamilyModel]
    simulable = False
    clusters = None

    def _parts(self, limited: Collection[str] = ()) -> Iterator[tuple[FamilyModel, slice, Collection[str]]]:
        """Each margin, with the place of its parameters, and its own names for the `limited` ones."""
        for i, (margin, span) in enumerate(zip(self.margins, self.space.spans, strict=False)):
            yield margin, span, self.space.own_names(i, limited).values()

    @property
    def censored(self) -> bool:
        return any(margin.censored for margin in self.margins)

    @property
    def box_scale(self) -> Floats:
        return np.max([margin.box_scale for margin in self.margins], axis=0)

    def __len__(self) -> int:
        return len(self.margins[0])

    def __getitem__(self, index: Index) -> Self:
        return dataclasses.replace(self, margins=[margin[index] for margin in self.margins])

    def _charts(self, limited: Collection[str]) -> tuple[Chart, ...]:
        return tuple(margin.chart(own) for margin, _, own in self._parts(limited))

    def frame(self, limited: Collection[str]) -> Floats:
        return np.concatenate([margin.frame(own) for margin, _, own in self._parts(limited)])

    def starts(self, limited: Collection[str], points: Floats, held: Bools, seed: int) -> Floats:
        found = [margin.starts(own, points[..., span], held[span], seed) for margin, span, own in self._parts(limited)]
        return np.concatenate([*found, points[..., self.space.spans[-1]]], axis=-1)

    def unsound(self, theta: Floats) -> Bools:
        return np.any([margin.unsound(theta[..., span]) for margin, span, _ in self._parts()], 0)

    def relabelled(self, limited: Collection[str], theta: Floats, user: Floats) -> Floats:
        parts = self._parts(limited)
        found = [margin.relabelled(own, theta[..., span], user[..., span]) for margin, span, own in parts]
        return np.concatenate([*found, user[..., self.space.spans[-1]]], axis=-1)

    def in_range(self, theta: Floats) -> Self:
        margins = [margin.in_range(theta[:, span]) for margin, span, _ in self._parts()]
        return dataclasses.replace(self, margins=margins)

    def unmoved(self) -> Self:
        return dataclasses.replace(self, margins=[margin.unmoved() for margin in self.margins])

    def peaks(self, estimator: Estimator, values: Floats) -> Peaks:
        each = (margin.peaks(estimator, values[:, span]) for margin, span, _ in self._parts())
        return Peaks(*(np.concatenate(parts, axis=-1) for parts in zip(*each, strict=True)))

    def spurious(self, theta: Floats, fixed: Collection[str]) -> Floats:
        return np.fmax.reduce([margin.spurious(theta[..., span], own) for margin, span, own in self._parts(fixed)])

    def redundancies(self, fixed: Mapping[str, Floats], theta: Floats) -> list[Redundancy]:
        found = []
        for margin, span, _ in self._parts():
            names = dict(zip(margin.space.parameters, self.space.parameters[span], strict=True))
            found += of_part(margin.space, names, fixed, margin.space.values(theta[:, span]))
        return found

    def contributions(self, free: Bools, params: Floats) -> dict[str, Floats]:
        return {}

    def degenerate(self, free: Bools) -> Bools:
        return np.any([margin.degenerate(free[span]) for margin, span, _ in self._parts()], axis=0)


@functools.lru_cache(maxsize=256)
def _of_margin(term: Term, margin: int) -> Term:
    """A family's term, as one of the product."""

    def own(space: ProductSpace, values: Sequence[Array], *row: Array) -> Array:
        return term(space.margins[margin], values[space.spans[margin]], *row)

    own.__name__ = own.__qualname__ = f"{term.__name__}_{margin}"  # Kernels are stored under it.
    return own


@dataclass(frozen=True)
class IndependentModel(Product):
    """Families that are fitted to separate data, each by its own estimator."""

    estimators: Sequence[Estimator]

    @property
    def weights(self) -> Floats:
        return np.hstack([np.broadcast_to(m.weights, m.batch.low.shape) for m in self.margins])

    def reweighted(self, counts: Floats) -> IndependentModel:
        cuts = np.cumsum([margin.weights.shape[-1] for margin in self.margins])[:-1]
        margins = [margin.reweighted(own) for margin, own in zip(self.margins, np.split(counts, cuts, 1), strict=True)]
        return dataclasses.replace(self, margins=margins)

    def chart(self, limited: Collection[str]) -> ProductChart:
        return ProductChart.of(self.space, self._charts(limited))

    def criterion(self, estimator: Estimator) -> Criterion:
        parts = [margin.criterion(own) for margin, own in zip(self.margins, self.estimators, strict=True)]
        tables = [Table(_of_margin(t.term, i), t.columns) for i, part in enumerate(parts) for t in part.tables]
        return Criterion(tables, offset=sum(part.offset for part in parts))
