"""A regression's residuals."""

import numpy as np

from ...families import pointwise
from ...models.regression.model import RegressionModel
from ...numerics.types import Floats
from ...optimisation.solution import Solution

KINDS = ("cox_snell", "quantile")


def cumhazards(solution: Solution[RegressionModel]) -> Floats:
    """(2, rows): the fitted cumulative hazard at each row's two bounds, given that it was in its window."""
    model = solution.problem.model
    batch, formula = model.base.batch.recentred(0.0), model.link.formula
    values = formula.values(model.at_rows(solution.best.theta[0], model.design.columns))

    def logit(y: Floats) -> Floats:
        return pointwise.logits_at(formula, values, y[0, :, None])[:, 0]

    bounds = np.array([logit(y) for y in (batch.low, batch.low if batch.high is None else batch.high)])
    if batch.window is None:
        return np.logaddexp(0, bounds)
    first, last = map(logit, batch.window)
    with np.errstate(all="ignore"):
        bounds = np.clip(bounds, first, last)
        return np.where(bounds == last, np.inf, pointwise.log_mass(first, last) - pointwise.log_mass(bounds, last))


def residuals(solution: Solution[RegressionModel], kind: str, seed: int) -> Floats:
    """See `Regression.residuals`."""
    from scipy.special import ndtri_exp

    low, high = cumhazards(solution)
    with np.errstate(all="ignore"):
        width = np.where(high > low, high - low, 0.0)
        if kind == "cox_snell":
            return low + np.where((width > 1e-8) & (width < np.inf), 1 - width / np.expm1(width), 0.0)
        return -ndtri_exp(np.log1p(np.random.default_rng(seed).random(len(low)) * np.expm1(-width)) - low)
