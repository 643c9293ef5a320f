"""A batch of regressions, as a Model. Its coefficients are few, so the engine differentiates them as parameters."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from jax import Array

from ....families.derived.effects import LINEAR
from ....families.formula import Formula
from ....families.redundancy import Redundancy
from ....families.space import Space
from ....numerics.types import Bools, Floats, Index
from ... import terms
from ...compound import clusters
from ...criterion import Criterion, Table, Term
from ...estimators import Estimator
from ...family import FamilyModel, peaks_of
from ...model import Peaks
from ..chart import COEFFICIENT_EDGE, Link
from ..model import SEVERAL_STARTS, link_for, with_own_coordinates, without_estimate
from ..starts import CLOSER, scattered
from .chart import ManyChart, frame_of
from .design import Designs, designs_of


@functools.lru_cache(maxsize=128)
def space_for(family: Formula, names: tuple[str, ...]) -> Space:
    """The family's parameters, and then the coefficients. Kernels are kept for each of these."""
    return Space(family.name, {**family.domains, **dict.fromkeys(names, LINEAR)}, family.identity)


@dataclass(frozen=True)
class _WithCovariates:
    """A term of the family under a linear predictor. Its row ends with so many covariates."""

    term: Term
    link: Link
    count: int

    def __post_init__(self) -> None:
        name = f"{self.term.__name__}_{self.link.model}_{self.count}"
        vars(self).update(__name__=name, __qualname__=name)  # Kernels are stored under it.

    def __call__(self, _: Space, values: Sequence[Array], *row: Array) -> Array:
        first, *rest = (delta * x for delta, x in zip(values[-self.count :], row[-self.count :], strict=True))
        return self.term(self.link.formula, [sum(rest, first), *values[: -self.count]], *row[: -self.count])


@dataclass(frozen=True, eq=False)
class ManyModel:
    """Samples that each have their own covariates. See `Model` for its members."""

    space: Space
    plain: FamilyModel
    """The lifetimes as they are."""
    base: FamilyModel
    """The lifetimes over exp(`design.shift`), on which the family's coordinates are put."""
    link: Link
    design: Designs
    given: Floats
    """(rows, m): the covariates at which quantities are wanted."""
    clusters = None
    simulable = False

    @classmethod
    def of(
        cls, plain: FamilyModel, model: str, covariates: Mapping[str, Floats], fixed: Mapping[str, Floats],
        bounds: Mapping[str, tuple[float, float]],
    ) -> ManyModel:  # fmt: skip
        """From covariates (samples, rows) under their coefficients' names. Quantities are wanted where all are 0."""
        family, batch, names = plain.space, plain.batch, tuple(covariates)
        link, centred = link_for(family, model, [0], {*fixed, *bounds})
        limits = np.empty((2, len(batch), len(names)))
        for i, name in enumerate(names):
            limits[0, :, i], limits[1, :, i] = (
                [fixed[name]] * 2 if name in fixed else bounds.get(name, (-np.inf, np.inf))
            )
        x, log_times = np.stack([*covariates.values()], 1), batch.typical if model == "aft" else None
        design, base = designs_of(x, batch.weights, limits, log_times, centred=bool(centred)), plain
        if model == "aft":
            less = design.shift - batch.centre[:, None]
            base = FamilyModel.of_logs(
                family, batch.low - less, None if batch.high is None else batch.high - less, batch.weights
            )
            design = design.in_units(base.batch.spread)
        return cls(space_for(family, names), plain, base, link, design, np.zeros((1, len(names))))

    @classmethod
    def untied(cls, base: FamilyModel, model: str, names: tuple[str, ...], given: Sequence[float]) -> ManyModel:
        """For one sample, with a design under which theta is the user's own, if the sample is not centred."""
        (m, rows), link = (len(names), base.batch.low.shape[1]), link_for(base.space, model, [0], ())[0]
        origin, means, ranges = np.zeros((3, 1, m))
        design = Designs(np.zeros((1, m, rows)), np.zeros((1, rows)), origin, np.eye(m)[None], means, ranges)
        return cls(space_for(base.space, names), base, base, link, design, np.array([given]))

    @property
    def _p(self) -> int:
        return len(self.base.space.domains)

    @property
    def weights(self) -> Floats:
        return self.base.weights

    @property
    def censored(self) -> bool:
        return self.base.censored

    @property
    def box_scale(self) -> Floats:
        return self.base.box_scale

    @property
    def margins(self) -> Sequence[FamilyModel]:
        return [self.plain]

    def __len__(self) -> int:
        return len(self.base)

    def __getitem__(self, index: Index) -> ManyModel:
        design = Designs._make(x[index] for x in self.design)
        return dataclasses.replace(self, plain=self.plain[index], base=self.base[index], design=design)

    def reweighted(self, counts: Floats) -> ManyModel:
        design = Designs._make(np.repeat(x, len(counts) // len(self), 0) for x in self.design)
        plain, base = self.plain.reweighted(counts), self.base.reweighted(counts)
        return dataclasses.replace(self, plain=plain, base=base, design=design)

    def chart(self, limited: Collection[str]) -> ManyChart:
        base, coefficients = (
            self.base.chart(with_own_coordinates(self.base, limited)),
            range(self._p, len(self.space.domains)),
        )
        return ManyChart(
            self.space, base.anchored, (*base.edges, *[COEFFICIENT_EDGE] * len(coefficients)), base.soft_edged,
            (*base.placed, *coefficients), base.coupled, base=base, link=self.link, given=len(self.given),
        )  # fmt: skip

    def frame(self, limited: Collection[str]) -> Floats:
        return frame_of(self.design, self.given, self.base.frame(with_own_coordinates(self.base, limited)))

    def starts(self, limited: Collection[str], points: Floats, held: Bools, seed: int) -> Floats:
        p, (count, size) = self._p, points.shape[1:]
        moves = scattered([slice(0, size - p)], count, np.random.default_rng(seed)) * ~held[p:]
        moves *= CLOSER if self.link.model == "aft" else 1.0
        family = self.base.starts(with_own_coordinates(self.base, limited), points[..., :p], held[:p], seed)
        return np.concatenate([family, points[..., p:] + moves], -1)

    def _covariates(self, table: Table) -> Floats:
        """(samples, m, the table's rows). A filler repeats its sample's first row, as its lifetime does."""
        if table.rows is None:
            return self.design.columns
        rows = np.where(table.columns[0] == 0, table.rows[:, :1], table.rows)
        return np.take_along_axis(self.design.columns, rows[:, None], -1)

    def criterion(self, estimator: Estimator) -> Criterion:
        own, batch, count = self.base.criterion(estimator), self.base.batch, self.given.shape[1]
        tables = [
            Table(
                _WithCovariates(t.term, self.link, count),
                [*t.columns, *self._covariates(t).swapaxes(0, 1)],
                rows=t.rows,
            )
            for t in own.tables
        ]
        exact = batch.weights if batch.high is None else batch.weights * (batch.low == batch.high)
        # Thinning by time would lose a rare level, so a search sees every row.
        starts = 1 if self.link.absorption else SEVERAL_STARTS
        return Criterion(tables, 1.0, own.offset + (exact * self.design.shift).sum(-1), tables, fewest_starts=starts)

    def unsound(self, theta: Floats) -> Bools:
        return self.base.unsound(theta[..., : self._p])

    def relabelled(self, limited: Collection[str], theta: Floats, user: Floats) -> Floats:
        if self.base.space.compound is None:
            return user
        p = self._p
        return np.concatenate([self.base.relabelled(limited, theta[..., :p], user[..., :p]), user[..., p:]], -1)

    def in_range(self, theta: Floats) -> ManyModel:
        return self

    def unmoved(self) -> ManyModel:
        return self

    def peaks(self, estimator: Estimator, values: Floats) -> Peaks:
        p, batch = self._p, self.base.batch
        table = next(t for t in self.base.criterion(estimator).tables if t.term is terms.exact)
        (weight, y), eta = table.columns, (values[:, None, p:] @ self._covariates(table))[:, 0]
        found = peaks_of(self.link.formula, [eta, *values.T[:p, :, None]], weight, y, batch.spread, batch.centre)
        shift = self.design.shift if table.rows is None else np.take_along_axis(self.design.shift, table.rows, -1)
        with np.errstate(over="ignore"):
            return found._replace(at=found.at * np.exp(shift))

    def spurious(self, theta: Floats, fixed: Collection[str]) -> Floats:
        family, p, batch = self.base.space, self._p, self.base.batch
        found, accelerated = np.full(theta.shape[:-1], np.nan), self.link.model == "aft"
        moving = sum(name not in fixed for name in self.space.parameters[p:]) if accelerated else 0
        held = [i for i, name in enumerate(family.parameters) if name in fixed]
        for parts, judged in clusters.rival_components(family, held):
            quantiles = [clusters.log_quantiles(part, family.values(theta[..., :p]))[:, :, None] for part in parts]
            for i, own in enumerate(theta):
                eta = (own[:, p:] @ self.design.columns[i])[..., None] if accelerated else 0.0
                for which in judged:
                    at = clusters.on_cluster([x[i] + eta for x in quantiles], which, batch[[i]], 1 + moving)
                    found[i] = np.fmax(found[i], at)
        return np.exp(found + batch.centre[:, None])

    def redundancies(self, fixed: Mapping[str, Floats], theta: Floats) -> list[Redundancy]:
        own = {name: x for name, x in fixed.items() if name in self.base.space.domains}
        return self.base.redundancies(own, theta[:, : self._p])

    def contributions(self, free: Bools, params: Floats) -> dict[str, Floats]:
        return {}

    def degenerate(self, free: Bools) -> Bools:
        return without_estimate(self.plain, free) | self.design.collinear(self.weights, free[self._p :])
