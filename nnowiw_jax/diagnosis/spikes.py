"""Fits that owe their likelihood to a spike of density on one observation.

Many flexible families can narrow such a spike without limit, so their likelihood has no maximum.
"""

import numpy as np

from ..families import pointwise
from ..models.family import FamilyModel
from ..models.model import Model
from ..optimisation.solution import Solution
from .findings import Spike

_WINDOW = 0.01
"""In units of the data's spread."""
_HEIGHT = 10.0
"""A density that ends in a step is twice its mean over the window; a spike is this many times."""


def spike(solution: Solution[Model]) -> Spike | None:
    """The exact value at which the density is far above its mean around that value, if there is one."""
    if not isinstance(model := solution.problem.model, FamilyModel) or solution.problem.estimator.sandwich:
        return None
    batch, values = model.batch, solution.values
    y, step = (
        batch.low if batch.high is None else batch.low[:, batch.low[0] == batch.high[0]],
        _WINDOW * batch.spread[0],
    )
    with np.errstate(all="ignore"):
        around = pointwise.log_mass(*(pointwise.logits_at(model.space, values, y + s) for s in (-step, step)))
        at = pointwise.evaluate(pointwise.log_density, model.space, values.T[..., None], y)
        height = np.nan_to_num(at + np.log(2 * step) - around, posinf=0.0)[0]
    if height.max(initial=0.0) < np.log(_HEIGHT):
        return None
    return Spike(float(np.exp(y[0, height.argmax()] + batch.centre[0])))
