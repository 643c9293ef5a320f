"""Tests: of a fit by the parametric bootstrap, and of one family against a larger one."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError, whole_number
from ..numerics.kernels import Floats
from ..progress import Progress
from . import goodness, resampling
from .batch import Batch
from .fit_result import Fit, Origin
from .inference import FitTest, LikelihoodRatio
from .interval_fit import IntervalFit
from .many import fit_batch
from .methods import METHODS
from .quantities import Quantities
from .search import Ends, natural
from .status import CONVERGED, FAILED


def _p_value(observed: float, simulated: Any) -> float:
    return float((1 + np.sum(simulated >= observed)) / (1 + len(simulated)))


def fit_test(fit: Fit, replications: int, seed: int, progress: Progress) -> FitTest:
    """Each statistic against its values in samples from the fitted distribution, each of which is refitted."""
    origin = fit._needs_origin("A test of fit")
    replications, seed = whole_number("replications", replications, 1), whole_number("seed", seed, 0)
    problem, observed = origin.problem, {key: fit.gof[key] for key in goodness.STATISTICS if fit.gof[key] is not None}

    def measure(batch: Batch, best: Ends) -> Floats:
        found = goodness.statistics(problem.family, natural(problem, best.theta, own_unit=False), batch)
        values = np.stack([found[key] for key in observed], axis=-1)
        return values[(best.status != FAILED) & ~np.isnan(values).any(-1)]

    simulated = resampling.resampled(origin, resampling.from_model, measure, replications, seed, progress)
    failed = replications - len(simulated)
    notes = resampling.failure_notes(failed, replications)
    if origin.batch.high is not None:
        notes.append("Only the Kolmogorov–Smirnov distance applies. Censoring times were drawn from the data's own.")
    elif len(np.unique(origin.batch.low)) < 0.5 * fit.n:
        notes.append(
            "Most values are tied, and rounding alone makes these p-values small. "
            "Give rounded values as censored intervals."
        )
    p_values = {
        key: _p_value(value, column) for (key, value), column in zip(observed.items(), simulated.T, strict=True)
    }
    return FitTest(
        p_values,
        observed,
        family=fit.family,
        reading=fit.reading,
        notes=notes,
        replications=replications,
        seed=seed,
        failed=failed,
    )


def _embedding(null: Origin, larger: Origin) -> tuple[float, int]:
    """The Kullback–Leibler distance from the fitted null to the larger family, and the status of the nearest member."""
    level = np.linspace(-18, 18, 121)
    y = (
        Quantities("quantile", level).values(null.problem.family, null.end.theta, null.end.user)[None]
        + null.batch.centre
    )
    weights = 1 / np.cosh(level / 2) ** 2
    weights *= 100 / weights.sum()
    other = Batch.of_logs(y, weights=weights, centred=larger.problem.centred)
    own = other.recentred(null.batch.centre[0])
    misfit = METHODS["mle"](own).at(null.problem.family, natural(null.problem, null.end.theta, own_unit=False))
    best, loglik = fit_batch(larger.problem, other, {})
    return float((-misfit[0] - loglik[0]) / 100), int(best.status[0])


def _ratio(null: Fit, larger: Fit, replications: int, seed: int, progress: Progress) -> LikelihoodRatio:
    from scipy.special import chdtrc

    small, big = (fit._needs_origin("A likelihood-ratio test") for fit in (null, larger))
    if {null.method, larger.method} != {"mle"}:
        raise InputError("A likelihood-ratio test needs two fits by maximum likelihood.")
    arrays = [(s.left, s.right, s.weights, *(s.truncation or ())) for s in (null._sample, larger._sample) if s]
    if not np.array_equal(arrays[0], arrays[1]):
        raise InputError("A likelihood-ratio test needs two fits to the same data, in the same reading.")
    df = larger.free_parameters - null.free_parameters
    if df < 1:
        raise InputError(
            "The null comes first and has fewer parameters, "
            f"but {null.family} has {null.free_parameters} and {larger.family} has {larger.free_parameters}."
        )
    distance, code = _embedding(small, big)
    if not distance < 2e-5:
        raise InputError(
            f"{null.family} is not a special case of {larger.family}. Compare them by their criteria instead."
        )
    statistic, notes, failed, p_bootstrap = max(0.0, 2 * (larger.loglik - null.loglik)), [], 0, None
    if code != CONVERGED or null.status != "converged":
        notes.append(
            "The null lies at an edge of the larger family, or where its parameters are not identified, so the "
            "chi-squared p-value is unreliable." + ("" if replications else " Give replications for a bootstrap one.")
        )

    def measure(batch: Batch, best: Ends) -> Floats:
        other = resampling.refit(big.problem, batch.recentred(big.batch.centre[0]), big.end.minimum.x[0])
        return 2 * np.maximum(best.objective - other.objective, 0)[(best.status != FAILED) & (other.status != FAILED)]

    if replications:
        simulated = resampling.resampled(small, resampling.from_model, measure, replications, seed, progress)
        failed, p_bootstrap = replications - len(simulated), _p_value(statistic - 1e-6, simulated)
        notes += resampling.failure_notes(failed, replications)
    return LikelihoodRatio(
        null.family,
        statistic,
        df,
        float(chdtrc(df, statistic)),
        p_bootstrap,
        family=larger.family,
        reading=larger.reading,
        notes=notes,
        replications=replications or None,
        seed=seed,
        failed=failed,
    )


def likelihood_ratio(
    null: Fit | IntervalFit,
    larger: Fit | IntervalFit,
    replications: int = 0,
    seed: int = 0,
    *,
    progress: Progress = None,
) -> LikelihoodRatio:
    """Test a fit against a fit of a family that contains it, such as a GWP sub-model against `gwp`.

    That the families are nested is checked numerically. With `replications`, there is also a
    parametric-bootstrap p-value, which holds even where the null lies at an edge of the larger family.
    """
    if not all(isinstance(fit, Fit | IntervalFit) for fit in (null, larger)) or len(null._sides) != len(larger._sides):
        raise InputError("likelihood_ratio takes two results of nw.fit, for the same data in the same reading.")
    counts = whole_number("replications", replications, 0), whole_number("seed", seed, 0)
    found = [_ratio(*pair, *counts, progress) for pair in zip(null._sides, larger._sides, strict=True)]
    return found[0] if len(found) == 1 else LikelihoodRatio._of_bounds(*found)
