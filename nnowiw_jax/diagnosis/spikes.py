"""Fits that owe their likelihood to a spike of density on one observation.

Many flexible families can narrow such a spike without limit, so their likelihood has no maximum.
"""

from __future__ import annotations

import numpy as np

from ..families import pointwise
from . import goodness, terms
from .batch import Batch
from .methods import LIKELIHOODS
from .problem import Problem
from .search import Ends, natural

OPENING = "The fitted density has a spike"
_WINDOW = 0.01
"""In units of the data's spread."""
_HEIGHT = 10.0
"""A density that ends in a step is twice its mean over the window; a spike is this many times."""


def spike_note(problem: Problem, batch: Batch, end: Ends) -> str | None:
    """A note, if the density at some exact value is far above its mean around that value."""
    y = batch.low if batch.high is None else batch.low[:, batch.low[0] == batch.high[0]]
    if problem.method not in LIKELIHOODS or not y.size:
        return None
    values, step = natural(problem, end.theta, own_unit=False), _WINDOW * batch.spread[0]
    with np.errstate(all="ignore"):
        around = goodness.log_mass(*(goodness.logits_at(problem.family, values, y + s) for s in (-step, step)))
        at = -pointwise.evaluate(terms.exact, problem.family, list(values.T[..., None]), y)
        height = np.nan_to_num(at + np.log(2 * step) - around, posinf=0.0)[0]
    if height.max() < np.log(_HEIGHT):
        return None
    return (
        f"{OPENING} on the value {np.exp(y[0, height.argmax()] + batch.centre[0]):.6g}, and the likelihood rises as it "
        "narrows, at the edge of the parameter space. Neither the estimates nor the criteria mean anything. Start "
        "from an interior optimum, give bounds, or use a method without the density, such as ad."
    )
