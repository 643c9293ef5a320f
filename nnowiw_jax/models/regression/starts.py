"""Starts for a regression: the coefficients are scattered, and the family is put on the data that each start leaves."""

from collections.abc import Collection, Sequence

import numpy as np

from ...numerics.types import Bools, Floats
from ..batch import Batch
from ..family import FamilyModel
from .chart import Link
from .design import Design

_RADII = (0.0, 0.5, 0.0, 2.0, 1.0, 5.0)
"""Starts take turns to move the predictors by about so many of their units."""
_BASELINES = 12
"""Under aft, the starts share so many sets of the model's own coefficients."""
CLOSER = 0.25
"""Least squares nearly finds those, so they are scattered only this share as widely."""


def scattered(spans: Sequence[slice], count: int, rng: np.random.Generator) -> Floats:
    """(count, m): moves of the coefficients, which the predictors have in these spans. The first is none."""
    found = rng.normal(size=(count, spans[-1].stop if spans else 0)) * np.resize(_RADII, count)[:, None]
    for span in spans:
        found[:, span] /= np.sqrt(span.stop - span.start)
    return found


def _least_squares(batch: Batch, design: Design, gamma: Floats, free: Bools) -> Floats:
    """The model's own γ, with its `free` entries from the regression of the failures' logarithms."""
    used = np.ones(len(design.columns), bool) if batch.high is None else np.isfinite(batch.high[0])
    used = used if design.near is None else used & design.near
    X, found = design.columns[used, design.spans[0]], gamma.copy()
    y = batch.typical[0, used] - X[:, ~free] @ gamma[~free]
    found[free] = np.linalg.lstsq(np.c_[X[:, free], np.ones(len(X))], y, 1e-6)[0][:-1]
    return found


def _less(base: FamilyModel, eta: Floats) -> FamilyModel:
    """One sample's lifetimes over exp(eta), as a sample for each row of eta."""
    batch = base.batch.recentred(0.0)
    high, window = None if batch.high is None else batch.high - eta, batch.window
    window = window and (window[0] - eta, window[1] - eta)
    found = Batch.of_logs(
        batch.low - eta, high, np.ravel(batch.weights), window, centred=base.space.scaling is not None
    )
    return FamilyModel(base.space, found)


def starts(
    base: FamilyModel, link: Link, design: Design, limited: tuple[Collection[str], Collection[str]], points: Floats,
    held: Bools, seed: int,
) -> Floats:  # fmt: skip
    """`Model.starts`. `limited` is the user's set of such parameters, and that of the regression's chart."""
    (by_user, own), p, count = limited, len(base.space.domains), points.shape[1]
    moves = scattered(design.spans, count, np.random.default_rng(seed)) * ~held[p:]
    family, gamma = base.starts(own, points[..., :p], held[:p], seed), points[..., p:] + moves
    if count > 1 and len(base) == 1 and link.model == "aft" and 0 in link.targets:
        # Beside the first of every few, a start sees the baseline's lifetimes, as its coefficients make them.
        span, later = design.spans[0], np.flatnonzero(np.arange(count) % 5 != 0)
        fitted = _least_squares(base.batch, design, points[0, 0, p:][span], ~held[p:][span])
        sets, which = fitted + CLOSER * moves[:_BASELINES, span], np.arange(len(later)) % min(_BASELINES, count)
        left = _less(base, sets @ design.columns[:, span].T)
        placed = left.starts(by_user, np.repeat(points[:, : len(later), :p], len(sets), 0), held[:p], seed)
        user = left.chart(by_user).locate(placed[which, np.arange(len(later))], left.frame(by_user)[:, which]).user
        found = base.chart(own).find(user, base.frame(own))
        family[0, later] = np.where(np.isfinite(found) & ~held[:p], found, family[0, later])
        gamma[0, later, span] = sets[which]
    return np.concatenate([family, gamma], -1)
