"""Finds a simpler family that fits as well as one whose parameters the data do not determine."""

from __future__ import annotations

import numpy as np

from ..data.sample import Sample
from ..families import catalogue
from ..families.family import Family
from .batch import Batch
from .many import fit_batch
from .problem import Problem
from .search import natural
from .status import CONVERGED

PLAIN = ("weibull", "gamma", "lognormal", "loglogistic")
_TITLES = {
    "exponential": "exponential",
    "weibull": "Weibull",
    "gamma": "gamma",
    "lognormal": "lognormal",
    "loglogistic": "log-logistic",
    "inverse_weibull": "inverse Weibull",
}
_SAME = 0.01


def _candidates(problem: Problem) -> list[Family]:
    """The plain families and the family's own inner layers, where they have fewer parameters, fewest first."""
    chain = problem.family._chain
    known = [name in catalogue.generators for name in chain[:-1]] + [chain[-1] in catalogue.families]
    inner = [":".join(chain[i:]) for i in range(1, len(chain)) if all(known[i:])]
    found = [catalogue.family(name) for name in dict.fromkeys([*_TITLES, *inner])]
    return sorted((f for f in found if len(f.parameters) < problem.free_count), key=lambda f: len(f.parameters))


def simpler_notes(problem: Problem, sample: Sample, loglik: float) -> list[str]:
    """A note on the simplest family with the same likelihood, or else on one with a better AIC."""
    best: tuple[float, str] = (2 * problem.free_count - 2 * loglik, "")
    for family in _candidates(problem):
        other = Problem(family, problem.method)
        end, (found,) = fit_batch(other, Batch.of([sample], centred=other.centred), {})
        if end.status[0] != CONVERGED:
            continue
        where = ", ".join(f"{n} = {v:.5g}" for n, v in zip(family.parameters, natural(other, end.user)[0], strict=True))
        title = f"The {_TITLES[family.name]} distribution" if family.name in _TITLES else f"The family {family.name}"
        if abs(found - loglik) < _SAME:
            return [f"{title} fits as well with fewer parameters ({where}). Use {family.name} instead."]
        aic = 2 * len(family.parameters) - 2 * found
        verdict = "better" if found > loglik else "nearly as well"
        note = f"{title} fits {verdict} with fewer parameters (log-likelihood {found:.3f}), and has the lower AIC."
        best = min(best, (aic, note))
    return [best[1]] if best[1] and np.isfinite(loglik) else []
