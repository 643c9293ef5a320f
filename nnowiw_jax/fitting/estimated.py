"""What the results of fitting share: their basis, the criteria, and confidence limits."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

import numpy as np
from numpy.typing import ArrayLike

from ..data.interval import sides
from ..data.sample import Sample
from ..errors import InputError, advised
from ..families import catalogue
from ..families.formula import Formula
from ..inference.limits import answers
from ..inference.limits.request import Request
from ..inference.limits.solutions import Solutions
from ..inference.quantities.asking import Of, Subjects
from ..inference.results import Answer, Limits, joined
from ..models.model import Model
from ..numerics.types import Floats
from ..optimisation.problem import M
from ..optimisation.solution import Finding, Solution
from ..progress import Progress
from ..properties.distribution import Distribution
from ..results import Call, Record, Result

CRITERIA = ("aic", "aicc", "bic", "hqic")
_MIDDLE, _CURVE_POINTS = (0.01, 0.99), 25
"""By default a band runs between these quantiles of the units that can fail, through so many times."""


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
            advised(f"{what} would need a maximum of the likelihood, but this one has only a spike.", "See the notes.")
        )
    return solution


def for_limits(result: Estimated) -> Solutions:
    """A single fit, as a batch of one."""
    return Solutions.single(solution_of(result, "Confidence limits"))


def estimates(solution: Solution[Model]) -> Record:
    """The fields that every fit takes from its solution."""
    named = solution.problem.space.named
    return {
        "status": solution.status,
        "params": named(solution.params[0]),
        "stderr": {name: error if 0 < error < math.inf else None for name, error in named(solution.stderr[0]).items()},
        "covariance": solution.params_covariance[0] if np.isfinite(solution.covariance.user).all() else None,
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


def answered(fits: Sequence[Estimated], question: Callable[..., Answer], *, joint: bool = False) -> Answer:
    """The answer to a question about one fit or several: for interval data, found for each bound.

    It is about the last fit, unless it is a `joint` one about all. A fit to plain data serves for both bounds.
    """
    found, bounds = [], (0, -1) if any(len(sides(fit)) == 2 for fit in fits) else (0,)
    for own in ([sides(fit)[side] for fit in fits] for side in bounds):
        answer, about = question(*own), own if joint else own[-1:]
        family = " and ".join(map(title_of, about))
        reading = " and ".join(dict.fromkeys(getattr(fit, "reading", "exact") for fit in about))
        found.append(
            dataclasses.replace(answer, family=family, reading=reading, _calls=[basis_of(x).call for x in own])
        )
    return joined(found, [basis_of(fit).call for fit in fits])


def default_points(function: str, d: Distribution) -> ArrayLike:
    """Where a band is given, if the user does not say."""
    if function == "quantile":
        return [0.1, 0.5]
    failing = [(own, np.nan_to_num(own.cdf(np.inf), nan=1.0)) for own in sides(d)]
    ends = np.array([own.quantile(share * top) for own, top in failing for share in _MIDDLE])
    if not (ends := ends[np.isfinite(ends)]).size:
        raise InputError("No fit has a distribution from which to choose the times. Give them as at.")
    return np.linspace(ends.min(), ends.max(), _CURVE_POINTS)


def criterion_of(name: str, loglik: Floats | float, p: int, n: Floats | float) -> Floats:
    """One of the `CRITERIA`, for p free parameters and n units."""
    n = np.asarray(n, float)
    with np.errstate(all="ignore"):
        penalties = {
            "aic": np.full_like(n, 2 * p),
            "aicc": 2 * p + np.where(n > p + 1, 2 * p * (p + 1) / (n - p - 1), np.inf),
            "bic": p * np.log(n),
            "hqic": np.where(n > 1, 2 * p * np.log(np.log(n)), np.nan),
        }
        return penalties[name] - 2 * loglik


class Estimated(Result):
    """A result that holds estimates."""

    status: str
    _basis: Basis[Any]

    _subjects: ClassVar[Subjects] = Subjects()

    def confint(
        self, level: float = 0.95, method: str = "profile", *, of: Of | None = None, replications: int = 999,
        seed: int = 0, progress: Progress = None,
    ) -> Limits:  # fmt: skip
        """A dict of (lower, upper) confidence limits, for the parameters or for any quantities.

        A limit that the data cannot bound is open: it is the end of the range, such as 0 or ∞.

        Args:
            level: The confidence level.
            method: "profile" likelihood, "wald", "bootstrap" (bias-corrected), "bootstrap_t" or "percentile".
            of: Quantities by name. Each is text, such as "mean", "quantile(0.1)", "sf(365)" or a parameter's name;
                or a function of a distribution, written with `jax.numpy`, such as `lambda d: d.std() / d.mean()`.
            replications: How many resamples the bootstrap takes.
            seed: The same seed gives the same resamples.
            progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
        """
        request = Request.checked(level, method, replications, seed, progress)
        return answered([self], lambda fit: answers.confint(for_limits(fit), request, of, self._subjects))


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
        return float(criterion_of("aicc", self.loglik, self.free_parameters, self.n))

    @property
    def bic(self) -> float:
        """p·log n - 2ℓ."""
        return float(criterion_of("bic", self.loglik, self.free_parameters, self.n))

    @property
    def hqic(self) -> float:
        """2p·log log n - 2ℓ."""
        return float(criterion_of("hqic", self.loglik, self.free_parameters, self.n))
