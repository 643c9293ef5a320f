"""The ranks and plotting positions of ordered rows that have counts."""

import numpy as np

from ..numerics.types import Bools, Floats


def adjusted_ranks(counts: Floats, failed: Bools) -> tuple[Floats, Floats]:
    """The rank before each row, and the step between its units' ranks.

    With censoring these are Johnson's adjusted ranks, the product-limit form of i/(m+1).
    """
    m = counts.sum(-1, keepdims=True)
    at_risk = m - np.cumsum(counts, -1) + counts
    if np.all(failed):
        return m - at_risk, np.ones_like(counts)
    factors = np.where(failed, 1 - counts / (at_risk + 1), 1.0)
    remaining = (m + 1) * np.cumprod(factors, -1) / factors
    return m + 1 - remaining, remaining / (at_risk + 1)


def midpoints(counts: Floats) -> Floats:
    """The mean of (2i-1)/(2m) over each ordered row's ranks."""
    return (np.cumsum(counts, -1) - counts / 2) / counts.sum(-1, keepdims=True)
