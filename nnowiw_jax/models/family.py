"""One family as a Model."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.plans import Censoring, of_a_test
from ..data.sample import Sample
from ..families import pointwise, redundancy
from ..families.derived.ordering import ordered
from ..families.domain import namespace
from ..families.formula import Formula
from ..numerics.types import Bools, Floats, Index
from . import soundness, terms
from .batch import Batch
from .chart import EDGE, MOST_BOX_SCALE, SCALE_EDGE
from .compound.chart import CompoundChart, Place, compound_chart
from .compound.clusters import chance_clusters
from .compound.starts import Stretch, failure_quantiles, placed
from .criterion import Criterion
from .estimators import Estimator
from .family_chart import QUARTILES, FamilyChart, assigned, chart_for, coordinates_at, family_chart, parameters_at
from .model import Peaks

_WINDOWS = (0.01, 0.05)
"""The half-widths over which a density is averaged to see whether it has a spike, in units of the data's spread."""
_SHAPE_MARGIN, _USABLE_SHARE = 8.0, 0.85
"""A shape may go this far beyond what the data's spread calls for, within the share of the way to the edge at which
a parameter begins to count as having run off."""
_SCALE_MARGIN = 3.0
"""A scale may lie this many times as far from the failures as their rarity suggests."""
_ORDINARY_DEPTH = 4.0
"""The usual edges serve for failures whose quartiles are within this logit: those of about one unit in fifteen."""
_FURTHEST_LOGIT, _LOGIT_TIMES_UNITS, _LOGIT_TIMES_COUNT = 1e6, 1e10, 5e8
"""A truncated likelihood divides by the tail's probability, so its rounding grows with the logit times the number of
units; and faster for the units of one row, whose errors are all the same. These keep it under about 1e-5."""
_NEAREST_LOGIT = 20.0
"""However many the units, the data may lie this far out."""


def _furthest_logit(batch: Batch) -> Floats:
    """(samples,): how far up a tail truncated data may slide."""
    xp = namespace(batch.spread)
    rounding = xp.minimum(_LOGIT_TIMES_UNITS / batch.units, _LOGIT_TIMES_COUNT / batch.weights.max(-1))
    return xp.clip(rounding * soundness.reach(batch), _NEAREST_LOGIT, _FURTHEST_LOGIT)


def peaks_of(
    formula: Formula, values: Sequence[Floats], weight: Floats, y: Floats, spread: Floats, centre: Floats
) -> Peaks:
    """The density at exact values y (samples, rows), against which the parameters' `values` broadcast."""
    xp = namespace(y)
    step = xp.array(_WINDOWS, y.dtype)[:, None, None] * spread[:, None]
    with np.errstate(all="ignore"):
        below, above = (pointwise.evaluate(pointwise.logit, formula, values, y + side * step) for side in (-1, 1))
        # A user's formula may be undefined outside its support.
        around = pointwise.log_mass(xp.where(xp.isnan(below), -np.inf, below), xp.where(xp.isnan(above), np.inf, above))
        density = pointwise.evaluate(pointwise.log_density, formula, values, y)
        height = xp.where(weight > 0, xp.nan_to_num(density + xp.log(2 * step) - around, posinf=0.0), 0.0)
        return Peaks(xp.exp(y + centre[:, None]), density, height)


@dataclass(frozen=True)
class FamilyModel:
    """A family for a batch of samples. See `Model` for its members."""

    space: Formula
    batch: Batch
    original: Batch | None = None
    """The batch about its own centre, if `in_range` has moved it."""
    own_power: bool = False
    """See `chart_for`. A search may work so, but a solution is never given so."""
    clusters = None

    @classmethod
    def of(cls, formula: Formula, samples: Sequence[Sample]) -> FamilyModel:
        """For samples of any sizes, as `Batch.of` takes them."""
        return cls(formula, Batch.of(samples, centred=formula.scaling is not None))

    @classmethod
    def of_logs(
        cls, formula: Formula, low: Floats, high: Floats | None = None, weights: Floats | None = None,
        plan: Censoring | None = None,
    ) -> FamilyModel:  # fmt: skip
        """For the logarithms of the bounds, and the `plan` that they were drawn under."""
        batch = Batch.of_logs(low, high, weights, centred=formula.scaling is not None)
        return cls(formula, replace(batch, plan=test) if (test := of_a_test(plan)) else batch)

    @property
    def weights(self) -> Floats:
        return self.batch.weights

    @property
    def censored(self) -> bool:
        return self.batch.censored

    @property
    def margins(self) -> Sequence[FamilyModel]:
        return [self]

    @property
    def simulable(self) -> bool:
        return self.batch.plan is not None or not (self.censored or self.batch.window)

    @property
    def _levels(self) -> Floats:
        return np.tile(QUARTILES, (len(self), 1)) if self.batch.levels is None else self.batch.levels

    @property
    def box_scale(self) -> Floats:
        scaling, spread, depth = self.space.scaling, self.batch.spread, abs(self._levels).max(-1)
        xp = namespace(spread)
        if scaling is None:  # Some parameter has to carry the unit, and the rarity of the failures.
            shape, scale = abs(self.batch.mean_typical) + depth, 0.0
        else:  # Tight data need a large shape, and few failures a scale many spreads away.
            shape, scale = -xp.log(spread) * (1 if scaling.power else 2), _SCALE_MARGIN * depth * spread
        needed = xp.maximum((_SHAPE_MARGIN + shape) / (_USABLE_SHARE * EDGE), scale / SCALE_EDGE)
        if scaling and len(self.space.parameters) > 2:  # A second shape can carry their rarity too, as Burr's k does.
            needed = xp.maximum(needed, 1 + (depth - _ORDINARY_DEPTH) / EDGE)
        return xp.clip(needed, 1.0, MOST_BOX_SCALE)

    def __len__(self) -> int:
        return len(self.batch)

    def __getitem__(self, index: Index) -> FamilyModel:
        return replace(self, batch=self.batch[index], original=None if self.original is None else self.original[index])

    def with_own_power(self) -> FamilyModel:
        """The model whose power is its own coordinate."""
        return replace(self, own_power=True)

    def reweighted(self, counts: Floats) -> FamilyModel:
        return FamilyModel(self.space, self.batch.repeated(len(counts) // len(self), weights=counts))

    def _places(self, names: Collection[str]) -> frozenset[int]:
        return frozenset(i for i, name in enumerate(self.space.parameters) if name in names)

    def chart(self, limited: Collection[str]) -> FamilyChart | CompoundChart:
        formula = self.space
        if formula.compound or (formula.support and any(formula.support.carriers)):
            return compound_chart(formula, self._places(limited))
        return chart_for(
            formula, self._places(limited), truncated=self.batch.window is not None, own_power=self.own_power
        )

    @property
    def extremes(self) -> Floats:
        """(2, samples): the latest log x at which the support can begin, and the earliest at which it can end."""
        batch, used, xp = self.batch, self.batch.weights > 0, namespace(self.batch.spread)
        high = batch.low if batch.high is None else batch.high
        bound = used & (xp.isfinite(high) | (self.space.ceiling is None))  # A survivor may be one that never fails.
        return xp.array([xp.where(used, high, np.inf).min(-1), xp.where(bound, batch.low, -np.inf).max(-1)])

    def frame(self, limited: Collection[str]) -> Floats:
        scaling, batch, xp = self.space.scaling, self.batch, namespace(self.batch.spread)
        if isinstance(chart := self.chart(limited), CompoundChart):
            middle = (0.0 if batch.middle is None else batch.middle) - batch.centre
            extremes = self.extremes
            (first, last), (low, high) = xp.where(xp.isfinite(extremes), extremes, middle), self._levels.T
            place = Place(batch.spread, low, high, first, last, self.box_scale, middle, batch.centre)
            return xp.array(place, batch.spread.dtype)
        in_own_unit = scaling is not None and any(self.space.parameters[i] in limited for i in scaling.moved)
        origin = np.zeros(len(self)) if in_own_unit or batch.middle is None else batch.middle
        levels = xp.outer(np.array([-1, 1]), _furthest_logit(batch)) if chart.sliding else self._levels.T
        return xp.array([batch.spread, *levels, origin - batch.centre, batch.centre], batch.spread.dtype)

    def starts(self, limited: Collection[str], points: Floats, held: Bools, seed: int) -> Floats:
        chart, frame, xp = self.chart(limited), self.frame(limited)[..., None], namespace(self.batch.spread)
        if isinstance(chart, CompoundChart):
            whole, quantiles = Stretch(*np.outer([0, 1], np.ones(points.shape[1]))), failure_quantiles(self.batch)
            with np.errstate(all="ignore"):
                found = placed(
                    chart.root, points, held, Place(*frame), quantiles[:, None], whole, np.random.default_rng(seed)
                )
            return xp.nan_to_num(found, posinf=EDGE, neginf=-EDGE)
        if chart.anchored[0]:
            return points
        if self.space.scaling is None:  # Any parameter may carry the unit, either way up.
            signs = np.random.default_rng(seed).integers(-1, 2, points.shape[1:])
            return points + signs * ~held * self.batch.mean_typical[:, None, None]
        # Every other start has its quartiles matched to the data's.
        anchored, centred = family_chart(self.space, anchored=True), self._centred_frame
        _, user = parameters_at(chart, points, centred)
        matched = assigned(points[:, ::2].copy(), np.s_[..., list(anchored.placed)], 0.0)
        user = assigned(user, np.s_[:, ::2], parameters_at(anchored, matched, centred)[1])
        return xp.nan_to_num(coordinates_at(chart, user, frame))

    @property
    def _centred_frame(self) -> Floats:
        """(5, samples, 1): the anchored chart's frame, about the data's middle whatever is limited."""
        spread, _, _, middle, centre = self.frame(())
        return namespace(spread).array([spread, *self._levels.T, middle, centre])[..., None]

    def from_anchored(self, limited: Collection[str], points: Floats) -> Floats:
        """Points (samples, count, p) of the anchored chart, in the family's chart that has no anchors."""
        _, user = parameters_at(family_chart(self.space, anchored=True), points, self._centred_frame)
        found = coordinates_at(self.chart(limited), user, self.frame(limited)[..., None])
        return namespace(found).nan_to_num(found)

    def criterion(self, estimator: Estimator) -> Criterion:
        return estimator.criterion(self.batch)

    def unsound(self, theta: Floats) -> Bools:
        return soundness.unsound(self.space, theta, self.batch)

    def relabelled(self, limited: Collection[str], theta: Floats, user: Floats) -> Floats:
        if self.space.compound is None:
            return user
        with np.errstate(all="ignore"):
            both = ordered(self.space, [[*theta.T], [*user.T]], pointwise.log_medians, self._places(limited))
        return np.array(both[1]).T

    def in_range(self, theta: Floats) -> FamilyModel:
        if (scaling := self.space.scaling) is None or self.space.compound:
            return self
        if not (rows := np.flatnonzero(np.abs(theta[:, scaling.scale]) > 2 * SCALE_EDGE)).size:
            return self
        # The scale's coordinate is linear in the log of the unit, so one large step finds where it is 0.
        start, frame, centre = theta[rows, scaling.scale], np.zeros((5, len(rows))), self.batch.centre.copy()
        frame[0], frame[-1] = 1.0, np.abs(start)
        moved = family_chart(self.space, anchored=False).locate(theta[rows], frame).user[:, scaling.scale]
        centre[rows] += start * frame[-1] / (moved - start)
        return FamilyModel(self.space, self.batch.recentred(centre), self.unmoved().batch)

    def unmoved(self) -> FamilyModel:
        return self if self.original is None else FamilyModel(self.space, self.original)

    def peaks(self, estimator: Estimator, values: Floats) -> Peaks:
        exact = [table.columns for table in self.criterion(estimator).tables if table.term is terms.exact]
        weight, y = exact[0] if exact else namespace(values).zeros((2, len(self), 1))
        return peaks_of(self.space, list(values.T[..., None]), weight, y, self.batch.spread, self.batch.centre)

    def spurious(self, theta: Floats, fixed: Collection[str]) -> Floats:
        if self.space.compound is None:
            return np.full(theta.shape[:-1], np.nan)
        found = chance_clusters(self.space, self.space.values(theta), self.batch, self._places(fixed))
        return namespace(theta).exp(found + self.batch.centre[:, None])

    def redundancies(self, fixed: Mapping[str, Floats], theta: Floats) -> list[redundancy.Redundancy]:
        return redundancy.of_formula(self.space, fixed, self.space.values(theta))

    def contributions(self, free: Bools, params: Floats) -> dict[str, Floats]:
        return {}

    def degenerate(self, free: Bools) -> Bools:
        """Where all the mass at one point, at 0 or at ∞ fits the data."""
        latest, earliest, xp = self.batch.latest_low, self.batch.earliest_high, namespace(self.batch.spread)
        one_sided = xp.isinf(latest) | xp.isinf(earliest)
        return (one_sided & free.any()) | ((latest <= earliest) & (free.sum() > 1))
