"""A single fit's final status, and its findings."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from ..errors import InputError
from ..models.chart import EDGE
from ..models.estimators import ESTIMATORS, mle
from ..models.model import Model
from ..numerics.logspace import OVERFLOW_LOG
from ..optimisation.matching import unmatched
from ..optimisation.problem import M
from ..optimisation.solution import Finding, Solution
from ..optimisation.status import BOUNDARY, CONVERGED, FAILED, MAX_STEPS, UNIDENTIFIED, on_limit
from .findings import AtBounds, Held, NoVariance, OutOfRange, Rival, Spike, Spurious, StoppedShort, Trouble, Weak
from .identifiability import NO_LOSS, beside_ridges, flat_directions, unidentifiable

ADVISED = ("lse", "wlse", "cvm", "ad")
"""The estimators to turn to where the likelihood has only a spike."""


def _at_bounds(solution: Solution[Model]) -> Iterator[tuple[str, str, float]]:
    problem, u = solution.problem, solution.best.minimum.x[0]
    (lower,), (upper,) = problem.box()
    for i, (name, domain) in enumerate(problem.space.domains.items()):
        if name in problem.bounds and on_limit(u, lower, upper)[i]:
            side = int(upper[i] - u[i] < u[i] - lower[i])
            if domain.low < (limit := problem.bounds[name][side]) < domain.high:
                yield name, ("lower", "upper")[side], limit


def _far_out(solution: Solution[Model]) -> bool:
    shapes = np.array(solution.problem.chart.edges) == EDGE
    return bool(np.any(np.abs(solution.best.extent[0, shapes]) > 0.6) and solution.best.minimum.curvature[0] < 0.01)


def _status(solution: Solution[Model]) -> tuple[int, list[Finding]]:
    code, ends = int(solution.best.status[0]), solution.ends
    if ends.rounding.sum() > 3 * np.isfinite(ends.minimum.value).sum():
        return FAILED, [Trouble.ROUNDING]
    if unmatched(solution.problem, solution.best)[0]:
        return FAILED, [Trouble.UNMATCHED]
    # So far out, rounding can make a plateau look like a peak.
    if code == CONVERGED and _far_out(solution) and (flat := flat_directions(solution))[1] != [Trouble.FLAT]:
        return flat
    if code in (CONVERGED, FAILED):
        return code, [Trouble.NO_OBJECTIVE] if code == FAILED else []
    if not np.isnan(solution.best.spike[0]):
        return BOUNDARY if solution.local else FAILED, []
    if code == MAX_STEPS:
        return code, [
            StoppedShort(int(solution.best.minimum.steps[0]), solution.problem.solver == "newton", solution.local)
        ]
    if limits := list(_at_bounds(solution)):
        return BOUNDARY, [AtBounds(limits)]
    return (code, beside_ridges(solution)) if solution.redundancies else flat_directions(solution)


def _spike(solution: Solution[Model]) -> Spike:
    ends, methods = solution.ends, []
    for name, estimator in ESTIMATORS.items():
        with contextlib.suppress(InputError):
            if estimator.name in ADVISED and solution.problem.model.criterion(estimator):
                methods.append(name)
    at = ends.spike[0, np.where(np.isnan(ends.spike), np.inf, ends.minimum.value).argmin()]
    if np.isnan(solution.best.spike[0]):
        return Spike(at, "other" if solution.stranded else "interior", methods)
    return Spike(at, "spike" if solution.local else "none", methods)


def _remarks(solution: Solution[Model]) -> Iterator[Finding]:
    """Other optima, parameters out of range, and how to read the standard errors."""
    problem, (best, *others) = solution.problem, solution.optima
    ends = solution.ends
    higher = ~np.isnan(ends.cluster) & (ends.status <= UNIDENTIFIED) & (ends.objective < best.objective + NO_LOSS)
    if not np.isnan(taken := solution.best.cluster[0]):
        yield Spurious(taken, "start" if solution.local else "only")
    elif higher.any():
        yield Spurious(ends.cluster[higher][ends.objective[higher].argmin()], None)
    floor = best.objective if higher.any() else -np.inf
    spurious = ends.objective[~np.isnan(ends.cluster)]
    real = (other for other in others if not np.any(np.abs(spurious - other.objective) < NO_LOSS))
    interior = next((other for other in real if other.status == "converged" and other.objective > floor), None)
    if interior and (best.status == "boundary" or not best.loglik - interior.loglik > 2):
        yield Rival(interior, best, problem.estimator is mle)
    if np.any(solution.ends.rounding & (solution.ends.objective < best.objective - NO_LOSS)):
        yield Trouble.SET_ASIDE
    logs = zip(problem.space.domains.items(), solution.best.user[0], solution.unmoved().best.theta[0], strict=True)
    for (name, domain), log, centred in logs:
        if OVERFLOW_LOG < abs(log) < np.inf and domain.low == 0:
            yield OutOfRange(name, log, bool(abs(centred) < OVERFLOW_LOG))
    if best.status != "converged":
        return
    spread = np.sqrt(np.diag(solution.covariance.theta[0]))
    if np.isnan(spread).any():
        yield NoVariance(problem.estimator.name, problem.model.censored)
    elif problem.fixed:
        yield Held(list(problem.fixed))
    # An error may be large only in the user's unit, or only at the mean covariates.
    errors = zip(problem.space.domains.items(), np.minimum(spread, solution.spread[0]), strict=True)
    if weak := [name for (name, domain), error in errors if domain.positive and error > 1]:
        yield Weak(weak)


def diagnosed(
    solution: Solution[M], explain: Callable[[Solution[M]], list[Finding]], runs_off: Finding | None = None
) -> Solution[M]:
    """The solution with its status settled, and its findings.

    `explain` adds a model's own, if it has not converged. `runs_off` is an edge that the model knows it has met.
    """
    code, findings = (BOUNDARY, [runs_off]) if runs_off else _status(solution)
    ridges = unidentifiable(solution) if code != FAILED else []
    solution = dataclasses.replace(solution, best=solution.best._replace(status=np.array([code])))
    findings[:0] = [_spike(solution), *ridges] if solution.unbounded else ridges
    if code != FAILED:
        findings += [*(explain(solution) if code != CONVERGED else ()), *_remarks(solution)]
    return solution.having(findings)
