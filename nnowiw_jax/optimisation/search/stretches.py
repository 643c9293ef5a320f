"""More starts for a distance that fits poorly.

The cost of a value that the distribution misses is bounded, so a distance can have one minimum that follows all the
data loosely, and others that follow a part of them closely. Each of these starts lies on a stretch of the ordered
failures. The data may be NumPy's or traced by JAX.
"""

import numpy as np

from ...families.domain import namespace
from ...models.batch import Batch, Work
from ...models.compound.starts import Stretch, failure_quantiles
from ...models.family import FamilyModel
from ...models.family_chart import FamilyChart, assigned
from ...models.model import Model
from ...numerics.types import Bools, Floats
from .. import starts
from ..problem import Problem
from ..resident import rows_on_device

_STRETCHES = np.array([(i / parts, (i + run) / parts) for parts, run in ((1, 1), (4, 3), (4, 2), (6, 2), (6, 1))
                       for i in range(parts - run + 1)])  # fmt: skip
"""The shares of the failures at which each begins and ends: all of them, three quarters, halves, thirds and sixths."""
_NARROWEST = 1e-3
"""A stretch of ties is given this share of the data's spread."""


def count(problem: Problem[Model]) -> int:
    """How many such starts the problem has. They need a free scale or power; a compound family has its own."""
    chart = problem.chart
    if problem.criterion.close_fit is None or not isinstance(chart, FamilyChart) or chart.space.scaling is None:
        return 0
    return len(_STRETCHES) if problem.free[list(chart.space.scaling.placed)].any() else 0


def needed(problem: Problem[Model], least: Floats) -> Bools:
    """(samples,): where the least sum so far leaves room for a better fit that lies elsewhere."""
    assert problem.criterion.close_fit is not None
    return ~(least < problem.criterion.close_fit)


def _limits(batch: Batch) -> Floats:
    """(samples, stretches, 2): log x at the two ends of each."""
    quantiles, stretches = failure_quantiles(batch)[:, None], Stretch(*_STRETCHES.T)
    return namespace(quantiles).stack([stretches.at(quantiles, share) for share in (0, 1)], -1)


def points(problem: Problem[Model], best: Floats) -> Floats:
    """(samples, count, p): the starts, with the shapes of the `best` ends (samples, p)."""
    model, xp = problem.model, namespace(best)
    assert isinstance(model, FamilyModel) and model.space.scaling is not None
    scaling, on_device = model.space.scaling, rows_on_device(model)
    if on_device is None or (limits := on_device.each(Work(_limits, (), "stretches"))) is None:
        limits = _limits(model.batch)
    (low, high), (spread, _, _, origin, _) = xp.moveaxis(limits, -1, 0), model.frame(())[..., None]
    anchored = problem.chart.anchored[0]
    if scaling.power is None or (anchored and scaling.power % best.shape[1] not in problem.chart.placed):
        found = starts.candidates(problem, len(_STRETCHES))  # Only a shape can narrow it, so those are scattered.
    else:
        widths = xp.log(xp.maximum((high - low) / spread, _NARROWEST))
        found = assigned(xp.repeat(best[:, None], len(_STRETCHES), 1), np.s_[..., scaling.power], widths)
    found = assigned(found, np.s_[..., scaling.scale], ((low + high) / 2 - origin) / spread)
    return found if anchored else model.from_anchored(problem.limited, found)
