"""The estimation methods, each as tables of terms for the engine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..families import pointwise
from ..families.family import Family
from ..numerics.kernels import Floats
from . import terms
from .batch import Batch
from .terms import Table


class Criterion(NamedTuple):
    """objective = (the sum over the tables)/scale + offset.

    `scale` puts each method's sum on the scale of a log-likelihood, so one set of tolerances serves all.
    """

    tables: Sequence[Table]
    scale: Any = 1.0
    offset: Any = 0.0

    def objective(self, total: Floats) -> Floats:
        """The method's own objective, for sums of the shape (samples, ...)."""
        return (total.T / self.scale + self.offset).T

    def at(self, family: Family, values: Floats) -> Floats:
        """The objective at one row of parameter values (samples, p) for each sample."""
        total = np.zeros(len(values))
        for term, (weight, *columns) in self.tables:
            each = pointwise.evaluate(term, family, list(values.T[..., None]), *columns)
            total += (np.where(weight != 0, each, 0.0) * weight).sum(-1)
        return self.objective(total)


def _packed(term: terms.Term, chosen: Any, weights: Floats, *columns: Floats) -> Table:
    """A table of each sample's chosen rows, filled out to the longest with rows of no weight."""
    if len(chosen) == 1 and chosen.any():
        rows = np.flatnonzero(chosen)
        return Table(term, [np.ravel(x)[rows][None] for x in (weights, *columns)])
    order = np.argsort(~chosen, axis=-1, kind="stable")[:, : max(1, chosen.sum(-1).max())]
    kept, *parts = (
        np.take_along_axis(np.broadcast_to(x, chosen.shape), order, -1) for x in (chosen, weights, *columns)
    )
    # A filler repeats its sample's first row, on which the term is no harder than on the data.
    fillers: list[Any] = [0.0, *(np.where(kept[:, :1], x[:, :1], float(i)) for i, x in enumerate(parts[1:]))]
    return Table(term, [np.where(kept, x, filler) for x, filler in zip(parts, fillers, strict=True)])


def _probabilities(batch: Batch, low: Floats, high: Floats, weights: Floats, width: Floats) -> Criterion:
    """-Σ weight·log(F(high) - F(low)), with the density where they are equal."""
    used, open_below, open_above = np.broadcast_to(weights != 0, low.shape), np.isneginf(low), np.isposinf(high)
    # Across so narrow an interval, density × width is more accurate than a difference of cdfs.
    narrow = used & (width < 1e-5 * batch.spread[:, None])
    middle = np.where(narrow, low, 0.0) + np.where(narrow, width, 0.0) / 2
    kinds: list[Any] = [
        (terms.above, used & open_above & ~open_below, low),
        (terms.below, used & open_below & ~open_above, high),
        (terms.between, used & ~(narrow | open_below | open_above), low, high),
    ]
    tables = [_packed(terms.exact, narrow, weights, middle)]
    tables += [_packed(term, chosen, weights, *columns) for term, chosen, *columns in kinds if chosen.any()]
    constants = np.where(
        width == 0, middle + batch.centre[:, None], -np.log(np.where(narrow & (width > 0), width, 1.0))
    )
    return Criterion(tables, offset=(constants * weights).sum(-1))


def _mle(batch: Batch) -> Criterion:
    """-Σ log f(x), with a probability in place of f for a censored value, and each divided by its window's."""
    if batch.high is None and batch.window is None:
        jacobian = np.einsum("...i,...i", batch.low, batch.weights) + batch.centre * batch.units
        return Criterion([Table(terms.exact, [batch.weights, batch.low])], offset=jacobian)
    low, high, weights = batch.low, batch.low if batch.high is None else batch.high, batch.weights
    width = high - low if batch.width is None else batch.width
    if batch.window is not None:
        first, last = batch.window
        cut = (low < first) | (high > last)
        low, high = np.maximum(low, first), np.minimum(high, last)
        width = np.where(cut, high - low, width)
        low, high, width = (np.concatenate(x, -1) for x in ((low, first), (high, last), (width, last - first)))
        weights = np.concatenate([weights, -weights], -1)
    return _probabilities(batch, low, high, weights, width)


def _ranked(batch: Batch, method: str, *, censoring: bool = False) -> tuple[Floats, Floats, Any, Floats]:
    """The ordered values, their counts, which are failures, and the number of units (as a column)."""
    if batch.window is not None or not (batch.right_censored_at_most if censoring else batch.high is None):
        kind = "truncated data" if batch.window else "left- or interval-censored data" if censoring else "censored data"
        raise InputError(f"{method} does not apply to {kind}, since it needs each value's rank. Use mle.")
    if np.any(batch.weights % 1):
        raise InputError(f"{method} ranks the units, so its weights must be whole counts. Use mle.")
    y, counts, failed = batch.ordered()
    return y, counts, failed, counts.sum(-1, keepdims=True)


def _adjusted_ranks(counts: Floats, failed: Any, m: Floats) -> tuple[Floats, Floats]:
    """The rank before each row, and the step between its units' ranks.

    With censoring these are Johnson's adjusted ranks, the product-limit form of i/(m+1).
    """
    at_risk = m - np.cumsum(counts, -1) + counts
    if np.all(failed):
        return m - at_risk, np.ones_like(counts)
    factors = np.where(failed, 1 - counts / (at_risk + 1), 1.0)
    remaining = (m + 1) * np.cumprod(factors, -1) / factors
    return m + 1 - remaining, remaining / (at_risk + 1)


def _lse(batch: Batch) -> Criterion:
    """Σ (F(x_(i)) - i/(m+1))², over the failures."""
    y, counts, failed, m = _ranked(batch, "lse", censoring=True)
    before, step = _adjusted_ranks(counts, failed, m)
    positions = (before + step * (counts + 1) / 2) / (m + 1)
    within_ties = (failed * (step / (m + 1)) ** 2 * counts * (counts**2 - 1) / 12).sum(-1)
    return Criterion([Table(terms.squared_gap, [12 * counts * failed, y, positions])], 12.0, within_ties)


def _wlse(batch: Batch) -> Criterion:
    """Σ (m+1)²(m+2)/(i(m-i+1))·(F(x_(i)) - i/(m+1))², over the failures."""
    y, counts, failed, m = _ranked(batch, "wlse", censoring=True)
    before, step = _adjusted_ranks(counts, failed, m)
    # Over a row's ranks, `up` is Σ 1/i and `down` is Σ 1/(m+1-i).
    up, down = 1 / (before + step), 1 / (m + 1 - before - step)
    if np.any(tied := counts != 1):
        from scipy.special import digamma

        first, last = before / step + 1, (m + 1 - before) / step
        up = np.where(tied, (digamma(first + counts) - digamma(first)) / step, up)
        down = np.where(tied, (digamma(last) - digamma(last - counts)) / step, down)
    positions, scale = down / np.where(counts > 0, up + down, 1.0), 2 / (m + 2)
    within_ties = ((failed & tied) * (m + 2) * ((m + 1) * up * positions - counts)).sum(-1)
    table = Table(terms.squared_gap, [2 * (m + 1) * (up + down) * failed, y, positions])
    return Criterion([table], scale[..., 0], within_ties)


def _mps(batch: Batch) -> Criterion:
    """-Σ log(F(x_(i)) - F(x_(i-1))) over all m + 1 spacings, with the density in place of a spacing of 0."""
    y, counts, _, _ = _ranked(batch, "mps")
    end = np.full((len(y), 1), np.inf)
    low, high = np.hstack([-end, y, y]), np.hstack([y, end, y])
    weights = np.hstack([np.ones((len(y), y.shape[1] + 1)), np.broadcast_to(counts - 1, y.shape)])
    return _probabilities(batch, low, high, weights, high - low)


def midpoints(counts: Floats) -> Floats:
    """The mean of (2i-1)/(2m) over each ordered row's ranks."""
    return (np.cumsum(counts, -1) - counts / 2) / counts.sum(-1, keepdims=True)


def _cvm(batch: Batch) -> Criterion:
    """1/(12m) + Σ (F(x_(i)) - (2i-1)/(2m))²."""
    y, counts, _, m = _ranked(batch, "cvm")
    offset = (counts**3 / (12 * m * m)).sum(-1)
    return Criterion([Table(terms.squared_gap, [12 * counts, y, midpoints(counts)])], 12.0, offset)


def _ad(batch: Batch) -> Criterion:
    """-m - (1/m)·Σ (2i-1)·(log F(x_(i)) + log S(x_(m+1-i)))."""
    y, counts, _, m = _ranked(batch, "ad")
    return Criterion([Table(terms.both_tails, [2 * counts, y, midpoints(counts)])], offset=-m[..., 0])


METHODS: dict[str, Callable[[Batch], Criterion]] = {
    "mle": _mle,
    "lse": _lse,
    "wlse": _wlse,
    "mps": _mps,
    "cvm": _cvm,
    "ad": _ad,
}
LIKELIHOODS = ("mle", "mps")
"""The methods whose objective behaves as a log-likelihood."""
