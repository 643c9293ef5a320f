"""Covariates on a family, as a Model."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...families import redundancy
from ...families.derived.effects import LINEAR, absorption
from ...families.formula import Formula, Part
from ...families.space import Space
from ...numerics.kernels import aligned_empty
from ...numerics.types import Bools, Floats, Index, Ints
from .. import soundness, terms
from ..batch import Batch
from ..compound import clusters
from ..criterion import Criterion, Sent, Table, Term
from ..estimators import Estimator, mle
from ..family import FamilyModel, peaks_of
from ..model import Peaks
from .chart import COEFFICIENT_EDGE, Link, RegressionChart
from .design import Design, Predictor, designed
from .redundancy import regression_redundancies
from .starts import starts

_ROUGH_ROWS, _TILE = 1500, 1024
TILES = 8
"""How many tiles of a long table go to one call of a kernel."""
_EXAMINED_ROWS = 16
_WORK, _ROW_WORK, _STARTS = 3e8, 1000, (8, 192)
"""A search has as many starts, within these limits, as so many multiplications allow in one step. A row's own
derivatives count as so many."""
SEVERAL_STARTS = 24
"""The starts of a short table whose family alone would need one."""


def link_for(family: Formula, model: str, targets: Sequence[int], limited: Collection[str]) -> tuple[Link, list[int]]:
    """The link, and the predictors that can be centred without changing the model or moving a `limited` parameter."""
    held = [i + 1 for i, name in enumerate(family.parameters) if name in limited]
    link = Link(family, model, tuple(targets), absorption(model, family) if 0 in targets else None)
    if link.absorption:
        theta, eta = list(np.random.default_rng(3).uniform(-1, 1, (len(family.domains), 1))), np.array([0.7])
        moved = np.ravel(link.absorption.moved(family, theta, eta)) - np.ravel(theta)
        # The family must take up the predictor in the same way in every row.
        other = [t + 0.4 * (i + 1 in targets) for i, t in enumerate(theta)]
        alike = np.allclose(np.ravel(link.absorption.moved(family, other, eta)) - np.ravel(other), moved, 0, 1e-12)
        if not alike or any(moved[i - 1] for i in held):
            link = dataclasses.replace(link, absorption=None)
    return link, [target for target in targets if (target not in held if target else link.absorption)]


def with_own_coordinates(base: FamilyModel, limited: Collection[str]) -> set[str]:
    """The parameters that need coordinates of their own: the `limited`, and the ends of each row's own support."""
    return {*limited, *(base.space.parameters[i] for i in base.chart(()).support_ends)}


def without_estimate(base: FamilyModel, free: Bools) -> Bools:
    """(samples,): where the lifetimes give no finite estimate of the `free` (p + m,), whatever the covariates."""
    batch, p, used = base.batch, len(base.space.domains), base.weights > 0
    found = base.degenerate(free[:p])
    if batch.high is not None and free[p:].any():
        # Where all were inspected at one time, the terms can still tell who had failed by then.
        latest, earliest = np.where(used, batch.low, -np.inf).max(-1), base.extremes[0]
        found &= (latest != earliest) | np.any((batch.low == batch.high) & used, -1)
    return found


@dataclass(frozen=True, eq=False)
class RegressionModel:
    """One table, whose samples differ only in their counts. See `Model` for its members."""

    space: Space
    """The family's parameters, and then the coefficients."""
    base: FamilyModel
    """The model without covariates."""
    link: Link
    design: Design
    given: Floats | None = None
    """As for the chart."""
    clusters: Ints | None = None
    _rows: list[tuple[Table, Ints]] = dataclasses.field(default_factory=list)

    @staticmethod
    def space_of(family: Formula, predictors: Sequence[Predictor]) -> Space:
        """The parameters and the coefficients."""
        return Space(
            family.name, {**family.domains, **{name: LINEAR for p in predictors for name in p.names}}, family.identity
        )

    @classmethod
    def of(
        cls, base: FamilyModel, model: str, predictors: Sequence[Predictor], limited: Collection[str],
        near: Bools | None = None, clusters: Ints | None = None,
    ) -> RegressionModel:  # fmt: skip
        """The regression in which each `limited` parameter or coefficient has a coordinate of its own.

        With `near`, its coordinates suit those rows, however far the others lie.
        """
        family, spread = base.space, float(base.batch.spread[0])
        link, centred = link_for(family, model, [p.target for p in predictors], limited)
        units = dict.fromkeys(link.targets, 1.0) | ({0: spread} if model == "aft" else {})
        units |= {family.scaling.scale + len(family.domains) + 1: spread} if family.scaling else {}
        design = designed(predictors, centred, limited, units, base.batch.low.shape[1], near)
        return cls(cls.space_of(family, predictors), base, link, design, clusters=clusters)

    @property
    def weights(self) -> Floats:
        return self.base.weights

    @property
    def censored(self) -> bool:
        return self.base.censored

    @functools.cached_property
    def box_scale(self) -> Floats:
        return self.base.box_scale

    @property
    def margins(self) -> Sequence[FamilyModel]:
        return [self.base]

    @property
    def simulable(self) -> bool:
        return False

    def __len__(self) -> int:
        return len(self.base)

    def __getitem__(self, index: Index) -> RegressionModel:
        whole = len(self) == 1 and len(np.arange(1)[index]) == 1
        return self if whole else dataclasses.replace(self, base=self.base[index])

    def reweighted(self, counts: Floats) -> RegressionModel:
        return dataclasses.replace(self, base=self.base.reweighted(counts))

    def chart(self, limited: Collection[str]) -> RegressionChart:
        base, p, m = (
            self.base.chart(with_own_coordinates(self.base, limited)),
            len(self.base.space.domains),
            len(self.design.turn),
        )
        return RegressionChart(
            self.space, base.anchored, (*base.edges, *[COEFFICIENT_EDGE] * m), base.soft_edged,
            (*base.placed, *range(p, p + m)), base.coupled, base=base, link=self.link, design=self.design,
            given=self.given,
        )  # fmt: skip

    def frame(self, limited: Collection[str]) -> Floats:
        return self.base.frame(with_own_coordinates(self.base, limited))

    def starts(self, limited: Collection[str], points: Floats, held: Bools, seed: int) -> Floats:
        return starts(
            self.base, self.link, self.design, (limited, with_own_coordinates(self.base, limited)), points, held, seed
        )

    @property
    def _kinds(self) -> list[tuple[Table, Ints]]:
        """The likelihood's tables, with each row's sign for its weight, and where in the data their rows are."""
        if not self._rows:
            found, batch = [], self.base.batch[[0]].recentred(0.0)
            for table in mle.criterion(dataclasses.replace(batch, weights=np.ones(batch.low.shape[1]))).tables:
                if (used := np.flatnonzero(table.columns[0])).size:
                    rows = used if table.rows is None else table.rows[0, used]
                    columns = [np.ravel(x)[used] for x in table.columns]
                    found.append(self._tiled(table.term, rows, columns, used.size > 2 * TILES * _TILE))
            self._rows[:] = found
        return self._rows

    def _tiled(self, term: Term, rows: Ints, columns: Sequence[Floats], long: bool) -> tuple[Table, Ints]:
        """A table with its covariates. A `long` one is filled out to whole tiles, with rows of no weight."""
        size = _TILE if long else len(rows)
        extra = 0, -len(rows) % (size * TILES) if long else 0
        rows, columns = (
            np.pad(rows, extra, "edge"),
            [np.pad(x, extra, "edge") if i else np.pad(x, extra) for i, x in enumerate(columns)],
        )
        design = aligned_empty((len(rows) // size, len(self.design.turn), size), float)
        for i, column in enumerate(self.design.columns.T):
            design[:, i] = column.take(rows).reshape(-1, size)
        return Table(term, columns, design, rows, sent=Sent()), rows

    def _tables(self, weights: Floats, kept: Bools | None = None) -> list[Table]:
        kinds = self._kinds
        if kept is not None:
            some = ((t, rows, np.flatnonzero(kept[rows] & (t.columns[0] != 0))) for t, rows in kinds)
            kinds = [
                self._tiled(
                    t.term, rows[i], [x[i] for x in t.columns], rows.size > 2 * TILES * _TILE and self._one_start
                )
                for t, rows, i in some
                if i.size
            ]
        return [t._replace(columns=[t.columns[0] * weights[..., rows], *t.columns[1:]]) for t, rows in kinds]

    @property
    def _one_start(self) -> bool:
        return len(self.base.chart(()).placed) == len(self.base.space.domains)

    def criterion(self, estimator: Estimator) -> Criterion:
        if estimator is not mle:
            raise InputError("A regression is fitted by maximum likelihood alone.")
        batch, m = self.base.batch, len(self.design.turn)
        tables, most = (
            self._tables(batch.weights),
            max(0.95 * TILES * _TILE if self._one_start else _ROUGH_ROWS, 15 * m),
        )
        # The failures and the others each stand for their own kind, and a row with a large count is always kept.
        chance, counts = np.ones(batch.low.shape[1]), np.atleast_2d(batch.weights).mean(0)
        failed = np.ones(len(chance), bool) if batch.high is None else np.isfinite(batch.high[0])
        for kind in (failed, ~failed):
            chance[kind] = (
                np.minimum(most * counts[kind] / (counts[kind].sum() or 1.0), 1.0) if kind.sum() > 2 * most else 1.0
            )
        kept = np.random.default_rng(0).random(len(chance)) < chance
        rough = tables if kept.all() else self._tables(batch.weights / np.where(kept, chance, 1.0), kept)
        affordable = int(np.clip(_WORK / (kept.sum() * (_ROW_WORK + m * m)), *_STARTS))
        fewest = 1 if self._has_one_maximum or len(chance) > _ROUGH_ROWS else SEVERAL_STARTS
        return Criterion(tables, 1.0, mle.criterion(batch).offset, rough, affordable, fewest)

    @property
    def _has_one_maximum(self) -> bool:
        """Whether it is a plain regression on the family's own scale, in which no coefficient needs other starts."""
        plain = self.link.targets == () or (self.link.targets == (0,) and self.link.absorption is not None)
        return plain and self.design.near is None and self.base.batch.window is None

    def middle(self, theta: Floats) -> list[Floats]:
        """The family's coordinates (...) at the mean covariates, in the user's unit, from theta (..., p + m)."""
        family, own = self.base.space, list(np.moveaxis(theta[..., : len(self.base.space.domains)], -1, 0))
        with np.errstate(all="ignore"):
            return family.scaling.rescale(own, self.base.batch.centre[0]) if family.scaling else own

    def at_rows(self, theta: Floats, columns: Floats) -> Floats:
        """(..., rows, p + 1): the coordinates of the link's formula, for rows of the design's `columns`."""
        gamma = theta[..., len(self.base.space.domains) :]
        moves = [gamma[..., span] @ columns[:, span].T for span in self.design.spans]
        found = self.link.at_row([x[..., None] for x in self.middle(theta)], moves)
        return np.stack(np.broadcast_arrays(*found, np.zeros(len(columns)))[:-1], -1)

    def unsound(self, theta: Floats) -> Bools:
        batch = self.base.batch
        if self.space.identity and batch.window is None:
            return np.zeros(theta.shape[:-1], bool)
        order = np.argsort(batch.typical[0] if batch.window is None else batch.window[0][0])
        rows = order[np.unique(np.linspace(0, len(order) - 1, _EXAMINED_ROWS).astype(int))]
        own, each = batch[[0]].recentred(0.0), np.ones(len(rows))
        alone = Batch(
            own.typical[0, rows, None], None, batch.units.max() * each[:, None],
            own.window and (own.window[0][0, rows, None], own.window[1][0, rows, None]), 0 * each, own.spread * each,
        )  # fmt: skip
        at_rows = self.at_rows(theta.reshape(-1, theta.shape[-1]), self.design.columns[rows]).swapaxes(0, 1)
        return np.reshape(soundness.unsound(self.link.formula, at_rows, alone).any(0), theta.shape[:-1])

    def relabelled(self, limited: Collection[str], theta: Floats, user: Floats) -> Floats:
        family, p = self.base.space, len(self.base.space.domains)
        if family.compound is None:
            return user
        held = {*limited, *(family.parameters[target - 1] for target in self.link.targets if target)}
        return np.concatenate([self.base.relabelled(held, theta[..., :p], user[..., :p]), user[..., p:]], -1)

    def in_range(self, theta: Floats) -> RegressionModel:
        return self

    def unmoved(self) -> RegressionModel:
        return self

    def peaks(self, estimator: Estimator, values: Floats) -> Peaks:
        exact = [(table.columns, rows) for table, rows in self._kinds if table.term is terms.exact]
        (sign, y), rows = exact[0] if exact else (np.zeros((2, 1)), np.zeros(1, int))
        weight, design = sign * self.weights[..., rows], self.design.columns[rows]
        formula, theta = self.link.formula, np.array(self.space.unconstrain(values.T)).T
        own = list(np.moveaxis(formula.values(self.at_rows(theta, design)), -1, 0))
        return peaks_of(formula, own, weight, np.broadcast_to(y, own[0].shape), self.base.batch.spread, np.zeros(1))

    def spurious(self, theta: Floats, fixed: Collection[str]) -> Floats:
        family, batch, found = self.base.space, self.base.batch.recentred(0.0), np.full(theta.shape[:-1], np.nan)
        held = [i for i, name in enumerate(family.parameters) if name in fixed]
        for rivals in clusters.rival_components(family, held):
            for i, own in enumerate(theta):
                quantiles = [self._component_quantiles(part, own) for part in rivals.parts]
                for j in rivals.judged:
                    moving = self._moving(rivals.parts[j], fixed)
                    found[i] = np.fmax(found[i], clusters.on_cluster(quantiles, j, batch[[i]], 1 + moving))
        return np.exp(found)

    def _acts_on(self, part: Part, target: int) -> bool:
        return part.span.start < target <= part.span.stop if target else self.link.model == "aft"

    def _moving(self, part: Part, fixed: Collection[str]) -> int:
        """How many free coefficients act on a component."""
        names = self.space.parameters[len(self.base.space.domains) :]
        spans = (span for t, span in zip(self.design.targets, self.design.spans, strict=True) if self._acts_on(part, t))
        return sum(name not in fixed for span in spans for name in names[span])

    def _component_quantiles(self, part: Part, theta: Floats) -> Floats:
        """(starts, rows, levels): a component's log quantiles in each row, in the user's unit."""
        rows = self.at_rows(theta, self.design.columns)
        varies = any(target and self._acts_on(part, target) for target in self.link.targets)
        values = self.base.space.values((rows if varies else rows[:, :1])[..., 1:])
        shift = rows[..., :1] if self.link.model == "aft" else 0.0
        return clusters.log_quantiles(part, values) + shift

    def redundancies(self, fixed: Mapping[str, Floats], theta: Floats) -> list[redundancy.Redundancy]:
        family = self.base.space
        if not any(self.link.targets):  # The model's own predictor neither makes a ridge nor breaks one.
            own = {name: x for name, x in fixed.items() if name in family.domains}
            return self.base.redundancies(own, theta[:, : len(family.domains)])
        middle = np.transpose(self.middle(theta))
        return regression_redundancies(self.space, self.link, self.design, fixed, middle, theta[:, len(middle.T) :])

    def contributions(self, free: Bools, params: Floats) -> dict[str, Floats]:
        design, p, found = self.design, len(self.base.space.domains), {}
        for target, span in zip(design.targets, design.spans, strict=True):
            plain, own = design.columns[:, span] @ np.linalg.inv(design.turn[span, span]), free[p:][span]
            held = plain[:, ~own] @ params[p:][span][~own]
            found[self.base.space.parameters[target - 1] if target else self.link.model] = np.c_[plain[:, own], held]
        return found

    def degenerate(self, free: Bools) -> Bools:
        coefficients, each = free[len(self.base.space.domains) :], np.atleast_2d(self.weights) > 0
        collinear = [not used.all() and self.design.collinear_in(used, coefficients) for used in each]
        return without_estimate(self.base, free) | collinear
