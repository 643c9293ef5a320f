"""Random censoring for units that differ: one distribution of censoring times, whatever a unit's covariates.

It is the rule for like units, applied to the population as a whole. If that has the survival function S, a censoring
time with S^(share/(1 - share)) comes first with the probability `share`. S is tabulated, since it has no inverse.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..families import pointwise
from ..families.formula import Formula
from ..numerics.types import Floats

_PREDICTORS, _LEVELS = 128, np.linspace(-20, 20, 321)
"""The population is stood in for by so many of its predictors, each with its lifetimes at these logits."""


def _table(formula: Formula, values: Sequence[Floats], predictors: Floats) -> tuple[Floats, Floats]:
    """The cumulative hazard of the units that can fail, and the log times at which it has those values."""
    count = min(len(predictors), _PREDICTORS)
    own = [np.sort(predictors)[((np.arange(count) + 0.5) * len(predictors) / count).astype(int), None], *values]
    times = pointwise.evaluate(pointwise.log_quantile, formula, own, pointwise.among_failing(formula, own, _LEVELS))
    can_fail = 1 / (1 + np.exp(-pointwise.evaluate(pointwise.ceiling, formula, own)))
    usable = np.isfinite(times)
    order = np.argsort(times[usable])
    weights = (can_fail / np.cosh(_LEVELS / 2) ** 2)[usable][order]
    later = np.cumsum(weights[::-1])[::-1]
    return -np.log((later - weights / 2) / later[0]), times[usable][order]


def censoring_times(formula: Formula, values: Floats, predictors: Floats, share: float) -> Callable[[Floats], Floats]:
    """From logistic draws (samples, units) to log censoring times (endpoints, samples, units).

    Args:
        formula: The family under a linear predictor, which is its first parameter.
        values: (endpoints, p): its other parameters.
        predictors: (endpoints, units): those of a great many units of the population.
        share: Of the units that can fail, those that are to be censored.
    """
    tables = [_table(formula, list(own), x) for own, x in zip(values, predictors, strict=True)]
    return lambda levels: np.array([np.interp(np.logaddexp(0, levels) * (1 / share - 1), *own) for own in tables])
