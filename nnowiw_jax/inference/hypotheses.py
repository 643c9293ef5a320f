"""Tests: of a fit by the parametric bootstrap, and of one family against a larger one."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..diagnosis import goodness
from ..errors import InputError, advised
from ..families import pointwise
from ..families.redundancy import spare_count
from ..models.estimators import mle
from ..models.family import FamilyModel
from ..models.model import Model
from ..models.rows import unpadded
from ..numerics.types import Floats
from ..optimisation.problem import Problem, posed
from ..optimisation.search import solve
from ..optimisation.solution import Solution
from ..optimisation.status import FAILED
from ..progress import Progress
from ..results import Record
from . import bootstrap
from .results import FitTest, LikelihoodRatio, Number

Fitted = Solution[FamilyModel]
_DISTINCT_SHARE = 0.5
"""With fewer distinct values than this share of the units, the data have plainly been rounded."""
_FURTHEST_LEVEL, _LEVELS = 18, 121
"""The null is stood in for by its quantiles at so many even logits, out to tails of 1e-8: a trapezoid rule."""
_UNITS = 100
"""Those quantiles count as a sample of this size, for which the solver's tolerances are meant."""
_NESTED = 2e-5
"""A smaller Kullback–Leibler distance is 0, but for what the edge of the search leaves of a limiting case."""
_WORSE = 1e-3
"""A larger family's log-likelihood that is this far below the null's is not so by the solver's tolerance alone."""
_SAME_STATISTIC = 1e-6
"""A resample's statistic within this of the observed one counts as reaching it. Both are often 0 but for rounding."""


def _p_value(observed: float, simulated: Floats) -> float:
    """The Monte Carlo p-value, which counts the data as one of the samples and so is never 0."""
    return float((1 + np.sum(simulated >= observed)) / (1 + len(simulated)))


def fit_test(solution: Fitted, replications: int, seed: int, progress: Progress) -> FitTest:
    """Each statistic against its values in samples from the fitted distribution, each of which is refitted."""
    model = FamilyModel(solution.problem.model.space, unpadded(solution.problem.model.batch))
    observed = {key: float(x[0]) for key, x in goodness.statistics(model, solution.values).items() if np.isfinite(x[0])}
    if censored := model.censored or bool(model.batch.plan and model.batch.plan.needs != "exact"):
        observed = {key: x for key, x in observed.items() if key == "ks"}  # A plan may censor the resamples alone.

    def measure(refitted: Fitted) -> Floats:
        values = goodness.table(refitted.problem.model, refitted.values, p_values=False)
        # A value on an end of the support has no normal score. That is no failure, but as poor a fit as can be.
        on_end = np.isinf(values[:, goodness.KEYS.index("ad"), None])
        values = np.where(on_end & np.isnan(values), np.inf, values)
        values = values[:, [goodness.KEYS.index(key) for key in observed]]
        return values[(refitted.best.status != FAILED) & ~np.isnan(values).any(-1)]

    simulated, notes = bootstrap.simulated(solution, measure, replications, seed, progress)
    if censored:
        how = (
            "Censoring followed the sample's plan"
            if model.batch.plan
            else "Censoring times were drawn from the data's own"
        )
        notes.append(f"Only the Kolmogorov–Smirnov distance applies. {how}.")
    elif len(np.unique(model.batch.low)) < _DISTINCT_SHARE * model.weights.sum():
        notes.append(
            advised(
                "Most values are tied, and rounding alone makes these p-values small.",
                "Give rounded values as censored intervals.",
            )
        )
    p_values: dict[str, Number] = {
        key: _p_value(observed[key], x) for key, x in zip(observed, simulated.T, strict=True)
    }
    failed = replications - len(simulated)
    return FitTest(p_values, {**observed}, notes=notes, replications=replications, seed=seed, failed=failed)


def embedding(null: Problem[FamilyModel], values: Floats, larger: Problem[FamilyModel]) -> tuple[float, str]:
    """The Kullback–Leibler distance from the null at `values` to the larger family, and its nearest member's status."""
    formula, centre = null.model.space, null.model.batch.centre
    level = np.linspace(-_FURTHEST_LEVEL, _FURTHEST_LEVEL, _LEVELS)
    top = pointwise.evaluate(pointwise.ceiling, formula, values[0]) if formula.ceiling else np.inf
    weights, high = 1 / np.cosh(level / 2) ** 2, None
    level = pointwise.among_failing(formula, values[0], level)
    y = pointwise.evaluate(pointwise.log_quantile, formula, values[0], level)[None] + centre
    if np.isfinite(top):  # The cured outlive the last of the others.
        y, weights = np.append(y, y[:, -1:], 1), np.append(weights, weights.sum() * np.exp(-top))
        high = np.append(y[:, :-1], [[np.inf]], 1)
    other = FamilyModel.of_logs(larger.model.space, y, high, _UNITS * weights / weights.sum())
    misfit = posed(null, FamilyModel(formula, other.batch.recentred(centre[0]))).objective(mle, values)
    nearest = solve(posed(larger, other), {})
    return float((-misfit[0] - nearest.loglik[0]) / _UNITS), nearest.status


def chi_squared_test(
    null: Solution[Model], larger: Solution[Model], nested: Callable[[], tuple[float, str]], advice: str = ""
) -> LikelihoodRatio:
    """The likelihood-ratio test, for two fits to the same data. `nested` gives their `embedding`."""
    from scipy.special import chdtrc

    small, big = null.problem, larger.problem
    if {small.estimator, big.estimator} != {mle}:
        raise InputError("A likelihood-ratio test needs two fits by maximum likelihood.")
    if (df := big.free_count - small.free_count) < 1:
        raise InputError(
            "The null comes first and has fewer parameters, "
            f"but {small.space.name} has {small.free_count} and {big.space.name} has {big.free_count}."
        )
    distance, status = nested()
    if not distance < _NESTED:
        raise InputError(
            f"{small.space.name} is not a special case of {big.space.name}. Compare them by their criteria instead."
        )
    statistic, notes = max(0.0, 2 * float(larger.loglik[0] - null.loglik[0])), []
    if {status, null.status} != {"converged"}:
        doubt = (
            "The null lies at an edge of the larger family, or where its parameters are not identified, so the "
            "chi-squared p-value is unreliable."
        )
        notes.append(advised(doubt, advice) if advice else doubt)
    if spare := spare_count(larger.redundancies) - spare_count(null.redundancies):
        notes.append(
            f"The degrees of freedom count parameters that no data can identify. Without those they are {df - spare}."
        )
    if null.unbounded or larger.unbounded:
        notes.append("A likelihood here has a spike, and so no maximum. The test uses the best interior one.")
    if null.loglik[0] > larger.loglik[0] + _WORSE:
        notes.append(
            "The larger family's fit is worse than the null's, so it is only a local maximum. The statistic is 0."
        )
    return LikelihoodRatio(small.space.name, statistic, df, float(chdtrc(df, statistic)), None, notes=notes)


def ratio_test(null: Fitted, larger: Fitted, replications: int, seed: int, progress: Progress) -> LikelihoodRatio:
    """The likelihood-ratio test of two families, with a bootstrap p-value too if there are `replications`."""
    big, advice = larger.problem, "" if replications else "Give replications for a bootstrap one."
    found = chi_squared_test(null, larger, lambda: embedding(null.problem, null.values, big), advice)

    def measure(refitted: Fitted) -> Floats:
        batch = refitted.problem.model.batch.recentred(big.model.batch.centre[0])
        own, other = refitted.best, bootstrap.refit(larger, FamilyModel(big.model.space, batch)).best
        return 2 * np.maximum(own.objective - other.objective, 0)[(own.status != FAILED) & (other.status != FAILED)]

    if not replications:
        return dataclasses.replace(found, seed=seed)
    simulated, more = bootstrap.simulated(null, measure, replications, seed, progress)
    about: Record = {"notes": found.notes + more, "replications": replications, "failed": replications - len(simulated)}
    return dataclasses.replace(
        found, p_bootstrap=_p_value(np.asarray(found.statistic).item() - _SAME_STATISTIC, simulated), seed=seed, **about
    )
