"""Finds a simpler family that fits as well as one whose parameters the data do not determine."""

import math
from collections.abc import Iterator, Sequence

from ..data.sample import Sample
from ..families import catalogue
from ..families.formula import Formula
from ..models.estimators import Estimator
from ..models.family import FamilyModel
from ..numerics import devices
from ..optimisation.problem import Problem
from ..optimisation.search import solve
from ..optimisation.solution import Finding, Solution
from .findings import Simpler

PLAIN = ("weibull", "gamma", "lognormal", "loglogistic")
_SAME = 0.01


def _fitted(formulas: Sequence[Formula], estimator: Estimator, sample: Sample) -> Iterator[Solution[FamilyModel]]:
    """The fit of each in turn. The first two often serve, and the others compile side by side."""

    def fit(formula: Formula) -> Solution[FamilyModel]:
        return solve(Problem(formula, estimator, model=FamilyModel.of(formula, [sample])), {})

    yield from map(fit, formulas[:2])
    yield from devices.mapped(fit, formulas[2:], devices.cores())


def simpler_family(solution: Solution[FamilyModel], sample: Sample) -> list[Finding]:
    """Among the plain families and its own inner layers: the simplest with the same likelihood, or the best by AIC."""
    problem, loglik = solution.problem, float(solution.loglik[0])
    if solution.status == "max_steps" or problem.bounds or problem.model.batch.causes is not None:
        return []
    plain = map(catalogue.formula, ("exponential", *PLAIN, "inverse_weibull"))
    candidates = dict.fromkeys([*plain, *problem.model.space.layers[1:]])
    least, found = problem.free_count - loglik, list[Finding]()
    smaller = sorted((f for f in candidates if len(f.domains) < problem.free_count), key=lambda f: len(f.domains))
    for other in _fitted(smaller, problem.estimator, sample):
        formula = other.problem.model.space
        own = float(other.loglik[0])
        simpler = Simpler(formula.name, formula.named(other.params[0]), own, own - loglik)
        if other.status == "converged" and abs(simpler.gain) < _SAME:
            return [simpler._replace(gain=0.0)]
        if other.status == "converged" and len(formula.domains) - own < least < math.inf:
            least, found = len(formula.domains) - own, [simpler]
    return found
