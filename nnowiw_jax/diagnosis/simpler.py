"""Finds a simpler family that fits as well as one whose parameters the data do not determine."""

import math

from ..data.sample import Sample
from ..families import catalogue
from ..models.family import FamilyModel
from ..optimisation.problem import Problem
from ..optimisation.search import solve
from ..optimisation.solution import Finding, Solution
from .findings import Simpler

PLAIN = ("weibull", "gamma", "lognormal", "loglogistic")
_SAME = 0.01


def simpler_family(solution: Solution[FamilyModel], sample: Sample) -> list[Finding]:
    """Among the plain families and its own inner layers: the simplest with the same likelihood, or the best by AIC."""
    problem, loglik = solution.problem, float(solution.loglik[0])
    if solution.status == "max_steps" or problem.bounds or problem.model.batch.causes is not None:
        return []
    plain = map(catalogue.formula, ("exponential", *PLAIN, "inverse_weibull"))
    candidates = dict.fromkeys([*plain, *problem.model.space.layers[1:]])
    least, found = problem.free_count - loglik, list[Finding]()
    for formula in sorted((f for f in candidates if len(f.domains) < problem.free_count), key=lambda f: len(f.domains)):
        other = solve(Problem(formula, problem.estimator, model=FamilyModel.of(formula, [sample])), {})
        own = float(other.loglik[0])
        simpler = Simpler(formula.name, formula.named(other.params[0]), own, own - loglik)
        if other.status == "converged" and abs(simpler.gain) < _SAME:
            return [simpler._replace(gain=0.0)]
        if other.status == "converged" and len(formula.domains) - own < least < math.inf:
            least, found = len(formula.domains) - own, [simpler]
    return found
