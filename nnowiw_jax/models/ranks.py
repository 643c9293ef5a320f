"""The ranks and plotting positions of ordered rows that have counts."""

import numpy as np

from ..numerics.types import Bools, Floats
from .batch import namespace


def adjusted_ranks(counts: Floats, failed: Bools) -> tuple[Floats, Floats]:
    """The rank before each row, and the step between its units' ranks.

    With censoring these are Johnson's adjusted ranks, the product-limit form of i/(m+1).
    """
    xp, m = namespace(counts), counts.sum(-1, keepdims=True)
    at_risk = m - counts.cumsum(-1) + counts
    if namespace(failed) is np and failed.all():
        return m - at_risk, xp.ones_like(counts)
    factors = xp.where(failed, 1 - counts / (at_risk + 1), 1.0)
    remaining = (m + 1) * factors.cumprod(-1) / factors
    return m + 1 - remaining, remaining / (at_risk + 1)


def midpoints(counts: Floats) -> Floats:
    """The mean of (2i-1)/(2m) over each ordered row's ranks."""
    return (counts.cumsum(-1) - counts / 2) / counts.sum(-1, keepdims=True)
