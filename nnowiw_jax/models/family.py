"""One family as a Model.

In theta the likelihood's valleys are long and curved, because a change in a generator's shape moves
the whole distribution, and the baseline has to move it back. The anchored chart does that itself: its
coordinates are the shapes, the midpoint of the quartiles of log X, and the log of their distance.

A frame is (spread, shift, centre): the unit of those last two coordinates; the log of the factor from
the unit of the plain chart's coordinates to theta's; and that from theta's unit to the user's.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..data.sample import Sample
from ..families.formula import Formula
from ..families.probability import Probability
from ..numerics.types import Bools, Floats, Index
from . import soundness
from .batch import Batch
from .chart import EDGE, Chart, Frame
from .criterion import Criterion
from .estimators import Estimator

SCALE_EDGE = 300.0
"""The edge for a scale, which others drag far: NNOWIW has true maxima at log k below -100."""


@dataclass(frozen=True)
class FamilyChart(Chart):
    """The anchored or the plain chart of one family."""

    space: Formula

    def decode(self, u: Sequence[Array], frame: Frame) -> list[Array]:
        scaling, (spread, shift, _) = self.space.scaling, frame
        if scaling is None:
            return list(u)
        if not self.placed:
            return scaling.rescale(u, shift)
        theta = [jnp.zeros_like(x) if i in self.placed else x for i, x in enumerate(u)]
        middle, width = self._quartiles(theta)
        if scaling.power is not None:
            log_power = u[scaling.power] + jnp.log(spread) - jnp.log(width)
            theta, middle = scaling.stretch(theta, log_power), middle * jnp.exp(log_power)
        return scaling.rescale(theta, u[scaling.scale] * spread - middle)

    def encode(self, theta: Sequence[Array], frame: Frame) -> list[Array]:
        scaling, (spread, shift, _), u = self.space.scaling, frame, list(theta)
        if scaling is None:
            return u
        if not self.placed:
            return scaling.rescale(theta, -shift)
        middle, width = self._quartiles(theta)
        u[scaling.scale] = middle / spread
        if scaling.power is not None:
            u[scaling.power] = jnp.log(width / spread)
        return u

    def in_unit(self, theta: Sequence[Array], frame: Frame, sign: int = 1) -> list[Array]:
        return self.space.scaling.rescale(theta, sign * frame[-1]) if self.space.scaling else list(theta)

    def _quartiles(self, theta: Sequence[Array]) -> tuple[Array, Array]:
        formula, values = self.space, self.space.constrain(theta)
        quantile = formula.inverse or formula.guide or (lambda F, *values: formula.log_quantile(F.logit, *values))
        low, high = (quantile(Probability(jnp.full_like(theta[0], s * math.log(3))), *values) for s in (-1, 1))
        return (low + high) / 2, high - low


@functools.lru_cache(maxsize=512)
def family_chart(formula: Formula, *, anchored: bool) -> FamilyChart:
    """A formula's chart. Only one with a scale can be anchored."""
    p, scaling = len(formula.domains), formula.scaling
    moved, placed = ({i % p for i in x} for x in ((scaling.moved, scaling.placed) if scaling else ((), ())))
    edges = tuple(SCALE_EDGE if i in moved else EDGE for i in range(p))
    return FamilyChart(formula, (anchored,), edges, tuple(sorted(moved | placed)), tuple(sorted(placed)) * anchored)


@dataclass(frozen=True)
class FamilyModel:
    """A family for a batch of samples. See `Model` for its members."""

    space: Formula
    batch: Batch

    @classmethod
    def of(cls, formula: Formula, samples: Sequence[Sample]) -> FamilyModel:
        """For samples that differ only in their values."""
        return cls(formula, Batch.of(samples, centred=formula.scaling is not None))

    @classmethod
    def of_logs(
        cls, formula: Formula, low: Floats, high: Floats | None = None, weights: Floats | None = None
    ) -> FamilyModel:
        """For the logarithms of the bounds."""
        return cls(formula, Batch.of_logs(low, high, weights, centred=formula.scaling is not None))

    @property
    def weights(self) -> Floats:
        return self.batch.weights

    @property
    def censored(self) -> bool:
        return self.batch.high is not None

    def __len__(self) -> int:
        return len(self.batch)

    def __getitem__(self, index: Index) -> FamilyModel:
        return FamilyModel(self.space, self.batch[index])

    def reweighted(self, counts: Floats) -> FamilyModel:
        return FamilyModel(self.space, self.batch.repeated(len(counts), weights=counts))

    def chart(self, limited: Collection[str]) -> FamilyChart:
        formula, plain = self.space, family_chart(self.space, anchored=False)
        possible = formula.scaling is not None and (formula.inverse or formula.guide) is not None
        replaced = any(formula.parameters[i] in limited for i in plain.walled)
        return family_chart(formula, anchored=possible and not replaced)

    def frame(self, limited: Collection[str]) -> Floats:
        scaling, batch = self.space.scaling, self.batch
        in_own_unit = scaling is not None and any(self.space.parameters[i] in limited for i in scaling.moved)
        return np.array([batch.spread, -batch.centre * in_own_unit, batch.centre])

    def starts(self, limited: Collection[str], points: Floats, held: Bools, seed: int) -> Floats:
        chart, frame = self.chart(limited), self.frame(limited)[..., None]
        if chart.placed:
            return points
        if self.space.scaling is None:  # Any parameter may carry the unit, either way up.
            signs = np.random.default_rng(seed).integers(-1, 2, points.shape[1:])
            return points + signs * ~held * self.batch.typical.mean(-1)[:, None, None]
        user, anchored = chart.locate(points, self.frame(())[..., None]).user, family_chart(self.space, anchored=True)
        matched = points[:, ::2].copy()
        matched[..., anchored.placed] = 0.0
        user[:, ::2] = anchored.locate(matched, frame).user
        return np.nan_to_num(chart.find(user, frame))

    def criterion(self, estimator: Estimator) -> Criterion:
        return estimator.criterion(self.batch)

    def unsound(self, values: Floats) -> Bools:
        return soundness.unsound(self.space, values, self.batch)

    def degenerate(self, free_count: int) -> Bools:
        """Where all the mass at one point, at 0 or at ∞ fits the data."""
        batch, used = self.batch, self.batch.weights > 0
        latest = np.where(used, batch.low, -np.inf).max(-1)
        earliest = np.where(used, batch.low if batch.high is None else batch.high, np.inf).min(-1)
        one_sided = np.isinf(latest) | np.isinf(earliest)
        return (one_sided & (free_count > 0)) | ((latest <= earliest) & (free_count > 1))
