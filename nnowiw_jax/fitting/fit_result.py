"""The result of fitting one family to one sample."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..data.sample import Sample
from ..errors import InputError
from ..families import catalogue
from ..families.family import Family
from ..numerics.kernels import Floats
from ..properties.distribution import Distribution
from .batch import Batch
from .covariance import Covariance
from .goodness import KEYS
from .inquiries import Inquiries
from .problem import Problem
from .search import Ends

CRITERIA = ("aic", "aicc", "bic", "hqic")


@dataclass(frozen=True)
class Optimum:
    """A distinct local optimum that a search met."""

    params: dict[str, float]
    loglik: float
    objective: float
    status: str
    starts: int
    """How many of the search's starts ended here."""


class Origin(NamedTuple):
    """How a fit came about: what further work on it needs. Arrays have a leading axis of 1."""

    problem: Problem
    batch: Batch
    end: Ends
    covariance: Covariance
    ends: Ends
    """Every start's end, with the starts as the leading axis."""
    local: bool
    """Whether the user gave the start."""


class Criteria:
    """The information criteria of a fit with the log-likelihood ℓ, p free parameters and n units."""

    if TYPE_CHECKING:
        loglik: Any
        n: Any

    @property
    def free_parameters(self) -> int:
        """The number of estimated parameters, p."""
        raise NotImplementedError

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


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Inquiries, Criteria):
    """Estimates, their errors, the criteria, and how far to trust them.

    `status` is "converged" (an interior optimum with definite curvature), "unidentified" (an optimum,
    but flat in some direction), "boundary" (best at the edge of the parameter space or of the bounds),
    "max_steps", "failed", or "given" (from `assess`). Where a standard error would mean nothing it is
    None, and a note says why.
    """

    _kind = "fit"

    family: str
    method: str
    reading: str
    n: float
    status: str
    params: dict[str, float]
    stderr: dict[str, float | None]
    covariance: Floats | None
    """(p, p), in the order of `params`; 0 for a fixed parameter."""
    loglik: float
    objective: float
    notes: list[str]
    optima: list[Optimum]
    """Best first."""
    settings: dict[str, Any]
    """What repeats the fit: `data`, `solver`, `start`, `fixed`, `bounds` and `seed`."""
    _scaled: tuple[list[float], float]
    """The parameters for the data divided by a unit, and the log of that unit."""
    _gof: Callable[[], dict[str, Any]]
    _family: Family | None = None
    _sample: Sample | None = None
    _origin: Origin | None = None

    @property
    def _sides(self) -> list[Fit]:
        return [self]

    def _needs_origin(self, what: str) -> Origin:
        if self.status in ("given", "failed", "max_steps"):
            raise InputError(f"{what} would need an optimum, but the status of this fit is {self.status!r}.")
        if self._origin is None:
            raise InputError(f"{what} would need the data, which a saved result does not hold. Fit them again.")
        return self._origin

    @property
    def free_parameters(self) -> int:
        """The number of estimated parameters, p."""
        return len(self.params) - len(self.settings["fixed"])

    @functools.cached_property
    def gof(self) -> dict[str, Any]:
        """`ks`, `ks_p`, `cvm`, `ad`, `cvm_star` and `ad_star`, with None for what does not apply."""
        return self._gof()

    @property
    def distribution(self) -> Distribution:
        """The fitted distribution. It works even where a parameter is out of float64's range."""
        return distribution_of([self], self.params)

    def _fields(self) -> dict[str, Any]:
        names = ("family", "method", "reading", "n", "status", "params", "stderr", "loglik", "objective")
        return {
            **{name: getattr(self, name) for name in (*names, *CRITERIA, "gof", "notes", "covariance")},
            "parameters": list(self.params),  # The covariance's order, since JSON objects have none.
            "optima": [asdict(optimum) for optimum in self.optima],
            "settings": self.settings,
            "scaled": {"params": self._scaled[0], "log_unit": self._scaled[1]},
        }


def distribution_of(fits: list[Fit], params: dict[str, Any]) -> Distribution:
    """The distribution of one fit, or of the two fits to an interval's bounds."""
    family = fits[0]._family or catalogue.family(fits[0].family)
    values = list(zip(*(fit._scaled[0] for fit in fits), strict=True))
    return Distribution._in_unit(family, params, values, [fit._scaled[1] for fit in fits])


def settings_of(problem: Problem, sample: Sample, start: Mapping[str, Any]) -> dict[str, Any]:
    """A fit's `settings`."""
    return {
        "data": {"name": sample.name, "summary": sample.summary()},
        "solver": problem.solver_name,
        "start": {name: np.asarray(value).item() for name, value in start.items()},
        "fixed": {name: np.asarray(value).item() for name, value in problem.fixed.items()},
        "bounds": dict(problem.bounds),
        "seed": problem.seed,
    }


def failed_fit(problem: Problem, sample: Sample, reading: str, reason: str) -> Fit:
    """A fit that has no estimates, and says why."""
    names = problem.family.parameters
    return Fit(
        family=problem.family.name,
        method=problem.method,
        reading=reading,
        n=sample.n,
        status="failed",
        params=dict.fromkeys(names, math.nan),
        stderr=dict.fromkeys(names),
        covariance=None,
        loglik=math.nan,
        objective=math.nan,
        notes=[reason],
        optima=[],
        settings=settings_of(problem, sample, {}),
        _scaled=([math.nan] * len(names), 0.0),
        _gof=lambda: dict.fromkeys(KEYS),
        _family=problem.family,
        _sample=sample,
    )
