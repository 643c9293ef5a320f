"""The distribution that the data show by themselves: the empirical cdf, Kaplan–Meier's or Turnbull's."""

from typing import NamedTuple

import numpy as np

from ..models.batch import Batch
from ..numerics.types import Floats

_TURNBULL_ROWS = 20_000
"""Beyond this many distinct rows the iteration would take longer than the fit."""


class Steps(NamedTuple):
    """The cdf rises to `cdf` somewhere in each interval from `low` to `high`, which are on the batch's scale."""

    low: Floats
    high: Floats
    cdf: Floats

    @property
    def before(self) -> Floats:
        """The cdf before each rise."""
        return np.concatenate([np.zeros_like(self.cdf[..., :1]), self.cdf[..., :-1]], axis=-1)


def product_limit(batch: Batch) -> Steps:
    """Kaplan–Meier's estimate for exact or right-censored samples, at every row: (samples, rows) each."""
    y, weights, failed = batch.ordered()
    at_risk = np.cumsum(weights[..., ::-1], axis=-1)[..., ::-1]
    return Steps(
        y,
        y,
        np.broadcast_to(1 - np.cumprod(1 - failed * weights / np.where(at_risk > 0, at_risk, 1.0), axis=-1), y.shape),
    )


def turnbull(low: Floats, high: Floats, weights: Floats) -> Steps | None:
    """The nonparametric maximum likelihood estimate for one sample of intervals (low, high]."""
    rows, inverse = np.unique(np.stack([low, high], axis=1), axis=0, return_inverse=True)
    if len(rows) > _TURNBULL_ROWS:
        return None
    (low, high), weights = rows.T, np.bincount(inverse.ravel(), weights) / weights.sum()
    # At one time, an exact value's left end comes first, then right ends, then open left ends.
    ends, kind = np.concatenate([low, high]), np.concatenate([np.where(low == high, 0, 2), np.ones(len(low))])
    order = np.lexsort((kind, ends))
    innermost = np.flatnonzero((kind[order][:-1] != 1) & (kind[order][1:] == 1))
    first, last = np.searchsorted(innermost, np.argsort(order).reshape(2, -1))
    count = len(innermost)

    def update(mass: Floats) -> Floats:
        total = np.concatenate([[0.0], np.cumsum(mass)])
        share = weights / (total[last] - total[first])
        return mass * np.cumsum(np.bincount(first, share, count + 1) - np.bincount(last, share, count + 1))[:-1]

    mass = np.full(count, 1 / count)
    for _ in range(5000):
        mass, before = update(mass), mass
        if np.abs(np.cumsum(mass - before)).max() < 1e-10:
            break
    return Steps(ends[order][innermost], ends[order][innermost + 1], np.minimum(np.cumsum(mass), 1.0))


def estimate(batch: Batch) -> Steps | None:
    """The estimate for a batch's samples, or None where there is none: for truncated data, or too many intervals."""
    if batch.right_censored_at_most:
        return product_limit(batch)
    if batch.window is not None or batch.high is None or len(batch) > 1:
        return None
    used = np.ravel(batch.weights) > 0
    found = turnbull(batch.low[0, used], batch.high[0, used], np.ravel(batch.weights)[used])
    return found and Steps(*(x[None] for x in found))
