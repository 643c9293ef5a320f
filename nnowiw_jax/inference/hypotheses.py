"""Tests: of a fit by the parametric bootstrap, and of one family against a larger one."""

import numpy as np

from ..diagnosis import goodness
from ..errors import InputError
from ..models.estimators import mle
from ..models.family import FamilyModel
from ..numerics.types import Floats
from ..optimisation.problem import posed
from ..optimisation.search import solve
from ..optimisation.solution import Solution
from ..optimisation.status import FAILED
from ..progress import Progress
from ..results import Record
from . import bootstrap
from .quantities import Quantities
from .results import FitTest, LikelihoodRatio, Number

Fitted = Solution[FamilyModel]


def _p_value(observed: float, simulated: Floats) -> float:
    return float((1 + np.sum(simulated >= observed)) / (1 + len(simulated)))


def fit_test(solution: Fitted, replications: int, seed: int, progress: Progress) -> FitTest:
    """Each statistic against its values in samples from the fitted distribution, each of which is refitted."""
    model = solution.problem.model
    observed = {key: float(x[0]) for key, x in goodness.statistics(model, solution.values).items() if x[0] == x[0]}

    def measure(refitted: Fitted) -> Floats:
        found = goodness.statistics(refitted.problem.model, refitted.values)
        values = np.stack([found[key] for key in observed], axis=-1)
        return values[(refitted.best.status != FAILED) & ~np.isnan(values).any(-1)]

    simulated, notes = bootstrap.resampled(solution, bootstrap.from_model, measure, replications, seed, progress)
    if model.censored:
        notes.append("Only the Kolmogorov–Smirnov distance applies. Censoring times were drawn from the data's own.")
    elif len(np.unique(model.batch.low)) < 0.5 * model.weights.sum():
        notes.append(
            "Most values are tied, and rounding alone makes these p-values small. "
            "Give rounded values as censored intervals."
        )
    p_values: dict[str, Number] = {
        key: _p_value(observed[key], x) for key, x in zip(observed, simulated.T, strict=True)
    }
    failed = replications - len(simulated)
    return FitTest(p_values, {**observed}, notes=notes, replications=replications, seed=seed, failed=failed)


def _embedding(null: Fitted, larger: Fitted) -> tuple[float, str]:
    """The Kullback–Leibler distance from the fitted null to the larger family, and the status of the nearest member."""
    level, formula, centre = np.linspace(-18, 18, 121), null.problem.model.space, null.problem.model.batch.centre
    y = Quantities("quantile", level).values(formula, null.best.theta, null.best.user)[None] + centre
    weights = 1 / np.cosh(level / 2) ** 2
    other = FamilyModel.of_logs(larger.problem.model.space, y, weights=100 * weights / weights.sum())
    misfit = posed(null.problem, FamilyModel(formula, other.batch.recentred(centre[0]))).objective(mle, null.values)
    nearest = solve(posed(larger.problem, other), {})
    return float((-misfit[0] - nearest.loglik[0]) / 100), nearest.status


def ratio_test(null: Fitted, larger: Fitted, replications: int, seed: int, progress: Progress) -> LikelihoodRatio:
    """The likelihood-ratio test, for two fits to the same data."""
    from scipy.special import chdtrc

    small, big = null.problem, larger.problem
    if {small.estimator, big.estimator} != {mle}:
        raise InputError("A likelihood-ratio test needs two fits by maximum likelihood.")
    if (df := big.free_count - small.free_count) < 1:
        raise InputError(
            "The null comes first and has fewer parameters, "
            f"but {small.space.name} has {small.free_count} and {big.space.name} has {big.free_count}."
        )
    distance, status = _embedding(null, larger)
    if not distance < 2e-5:
        raise InputError(
            f"{small.space.name} is not a special case of {big.space.name}. Compare them by their criteria instead."
        )
    statistic, notes, failed, p_bootstrap = max(0.0, 2 * float(larger.loglik[0] - null.loglik[0])), [], 0, None
    if {status, null.status} != {"converged"}:
        notes.append(
            "The null lies at an edge of the larger family, or where its parameters are not identified, so the "
            "chi-squared p-value is unreliable." + ("" if replications else " Give replications for a bootstrap one.")
        )

    if null.unbounded or larger.unbounded:
        notes.append("A likelihood here has a spike, and so no maximum. The test uses the best interior one.")
    if null.loglik[0] > larger.loglik[0] + 1e-3:
        notes.append(
            "The larger family's fit is worse than the null's, so it is only a local maximum. The statistic is 0."
        )

    def measure(refitted: Fitted) -> Floats:
        batch = refitted.problem.model.batch.recentred(big.model.batch.centre[0])
        own, other = refitted.best, bootstrap.refit(larger, FamilyModel(big.model.space, batch)).best
        return 2 * np.maximum(own.objective - other.objective, 0)[(own.status != FAILED) & (other.status != FAILED)]

    if replications:
        simulated, more = bootstrap.resampled(null, bootstrap.from_model, measure, replications, seed, progress)
        failed, p_bootstrap, notes = replications - len(simulated), _p_value(statistic - 1e-6, simulated), notes + more
    about: Record = {"notes": notes, "replications": replications or None, "seed": seed, "failed": failed}
    return LikelihoodRatio(small.space.name, statistic, df, float(chdtrc(df, statistic)), p_bootstrap, **about)
