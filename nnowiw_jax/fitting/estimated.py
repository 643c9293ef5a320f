"""What the results of fitting share: their basis, the criteria, and confidence limits."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from ..data.interval import sides
from ..data.sample import Sample
from ..errors import InputError
from ..families import catalogue
from ..families.formula import Formula
from ..inference import limits
from ..inference.results import Answer, Limits, joined
from ..models.model import Model
from ..numerics.types import Floats
from ..optimisation.problem import M
from ..optimisation.solution import Finding, Solution
from ..progress import Progress
from ..results import Call, Record, Result

CRITERIA = ("aic", "aicc", "bic", "hqic")


@dataclass(frozen=True)
class Basis(Generic[M]):
    """What a fit was computed from. One that was loaded has only the first four."""

    families: Sequence[Formula | str]
    """Its one family, or its margins."""
    values: list[float]
    """The parameters for the data divided by a unit, where they are always in range."""
    log_units: list[float]
    """The log of that unit, for each family."""
    call: Call
    findings: Sequence[Finding] = ()
    sample: Sample | None = None
    solution: Solution[M] | None = None

    @property
    def formulas(self) -> list[Formula]:
        """Those of the families."""
        return [catalogue.formula(family) if isinstance(family, str) else family for family in self.families]


def basis_of(result: Estimated) -> Basis[Any]:
    """The basis of a fit, for the packages that work on one."""
    return result._basis  # noqa: SLF001  (the way in)


def solution_of(result: Estimated, what: str, *, likelihood: bool = False) -> Solution[Any]:
    """The solution behind a single fit, which `what` needs; with `likelihood`, at an accepted maximum of it."""
    if result.status in ("given", "failed", "max_steps"):
        raise InputError(f"{what} would need an optimum, but the status of this fit is {result.status!r}.")
    if (solution := basis_of(result).solution) is None:
        raise InputError(f"{what} would need the data, which a saved result does not hold. Fit them again.")
    if solution.stranded and likelihood:
        raise InputError(
            f"{what} would need a maximum of the likelihood, but this one has only a spike. See the notes."
        )
    return solution


def estimates(solution: Solution[Model]) -> Record:
    """The fields that every fit takes from its solution."""
    named, free = solution.problem.space.named, solution.problem.free
    with np.errstate(all="ignore"):
        slopes: Floats = solution.problem.space.slopes(solution.best.user[0]) * free
        covariance = solution.covariance.user[0] * np.outer(slopes, slopes)
    return {
        "status": solution.status,
        "params": named(solution.params[0]),
        "stderr": {name: error if 0 < error < math.inf else None for name, error in named(solution.stderr[0]).items()},
        "covariance": covariance if np.isfinite(solution.covariance.user).all() else None,
        "loglik": float(solution.loglik[0]),
    }


def title_of(result: Estimated) -> str:
    """What the results of work on a fit call it: its family, and any formulas."""
    name, given = solution_of(result, "This").problem.space.name, basis_of(result).call.arguments
    if "formula" not in given:
        return name
    return "; ".join(
        f"{key} ~ {text}"
        for key, text in {f"{name}, {given['model']}": given["formula"], **given["parameters"]}.items()
    )


def answered(fits: Sequence[Estimated], question: Callable[..., Answer]) -> Answer:
    """The answer to a question about one fit or several: for interval data, found for each bound."""
    answers = []
    for own in zip(*map(sides, fits), strict=True):
        answer, family = question(*own), title_of(own[-1])
        calls, reading = [basis_of(fit).call for fit in own], getattr(own[-1], "reading", "exact")
        answers.append(dataclasses.replace(answer, family=family, reading=reading, _calls=calls))
    return joined(answers, [basis_of(fit).call for fit in fits])


class Estimated(Result):
    """A result that holds estimates."""

    status: str
    _basis: Basis[Any]

    def confint(
        self, level: float = 0.95, method: str = "profile", *, replications: int = 999, seed: int = 0,
        progress: Progress = None,
    ) -> Limits:  # fmt: skip
        """A dict of (lower, upper) confidence limits for the parameters.

        A limit that the data cannot bound is open: it is the end of the parameter's range, such as 0 or ∞.

        Args:
            level: The confidence level.
            method: "profile" likelihood, "wald" or "bootstrap".
            replications: How many resamples the bootstrap takes.
            seed: The same seed gives the same resamples.
            progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
        """
        request = limits.Request.checked(level, method, replications, seed, progress)
        return answered([self], lambda fit: limits.confint(solution_of(fit, "Confidence limits"), request))


class Criteria:
    """The information criteria of a fit with the log-likelihood ℓ, p free parameters and n units."""

    loglik: float
    n: float
    params: dict[str, float]
    settings: Record

    @property
    def free_parameters(self) -> int:
        """The number of estimated parameters, p."""
        return len(self.params) - len(self.settings["fixed"])

    @property
    def aic(self) -> float:
        """2p - 2ℓ."""
        return 2 * self.free_parameters - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC + 2p(p+1)/(n-p-1), which the source papers call CAIC."""
        p = self.free_parameters
        return self.aic + (2 * p * (p + 1) / (self.n - p - 1) if self.n > p + 1 else math.inf)

    @property
    def bic(self) -> float:
        """p·log n - 2ℓ."""
        return self.free_parameters * math.log(self.n) - 2 * self.loglik

    @property
    def hqic(self) -> float:
        """2p·log log n - 2ℓ."""
        return 2 * self.free_parameters * math.log(math.log(self.n)) - 2 * self.loglik if self.n > 1 else math.nan
