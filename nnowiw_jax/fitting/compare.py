"""`compare`: several families on the same data, ranked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.interval import from_endpoints
from ..data.sample import Sample, as_sample
from ..errors import InputError, choice
from ..families import catalogue
from ..families.family import Family
from ..numerics import threads
from ..progress import Progress, reporting
from ..results import Result
from . import goodness, verdict
from .batch import Batch
from .fit_result import CRITERIA, Fit, failed_fit
from .fitting import check_estimable, combined, fit_samples, read_as
from .interval_fit import IntervalFit
from .methods import METHODS
from .problem import Problem
from .simpler import PLAIN

DEFAULT_FAMILIES = ("nnowiw", "nbeiw", "nkuiw", "negiw", "nlgamiw", "ngoiw", "niw", *PLAIN)
RANKINGS = (*CRITERIA, "loglik", "objective", *goodness.KEYS)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Fits, best first. Interval data are ranked by the mean of the two bounds' criteria."""

    _kind = "comparison"

    rank_by: str
    fits: list[Any]
    """Each a `Fit` or an `IntervalFit`. Models that failed come last, with the reason in their notes."""
    notes: list[str]

    @property
    def best(self) -> Any:
        """The first fit."""
        return self.fits[0]

    def __getitem__(self, family: str) -> Any:
        """The fit of the family with this name."""
        return {fit.family.lower(): fit for fit in self.fits}[family.lower()]

    def _by_family(self, values: Any) -> dict[str, Any]:
        return {fit.family: from_endpoints(row, len(row) == 2) for fit, row in zip(self.fits, values, strict=True)}

    @property
    def differences(self) -> dict[str, Any]:
        """How much worse each family is than the best, by `rank_by`; for each bound on its own."""
        return self._by_family(_behind(scores(self.fits, self.rank_by)))

    @property
    def weights(self) -> dict[str, Any]:
        """Akaike weights, exp(-ΔAIC/2) scaled to sum to 1, whatever the ranking is by."""
        support = np.exp(-_behind(scores(self.fits, "aic")) / 2)
        with np.errstate(invalid="ignore"):
            return self._by_family(support / np.nansum(support, axis=0))

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("rank_by", "fits", "notes", "differences", "weights")}


def scores(fits: Sequence[Fit | IntervalFit], key: str) -> Any:
    """(fits, bounds): each criterion with the sign that makes lower better, and NaN where there is none."""
    values = [[side.gof[key] if key in goodness.KEYS else getattr(side, key) for side in fit._sides] for fit in fits]
    return np.array(values, float) * (-1 if key in ("loglik", "ks_p") else 1)


def _behind(values: Any) -> Any:
    with np.errstate(invalid="ignore"):
        return values - np.fmin.reduce(values, axis=0)


def _families(families: Any) -> list[Family]:
    if families is None:
        families = DEFAULT_FAMILIES
    elif isinstance(families, str | Family):
        families = families.split(",") if isinstance(families, str) else [families]
    found = list(dict.fromkeys(map(catalogue.family, families)))
    if not found:
        raise InputError("families is empty. Name at least one, or leave it out for the default set.")
    if len({family.name.lower() for family in found}) < len(found):
        raise InputError("Two of the families have the same name. Give each its own.")
    return found


def _attempt(problem: Problem, samples: Sequence[Sample], reading: str) -> Fit | IntervalFit:
    try:
        fit = combined(fit_samples(problem, samples, reading, {}))
        for side in fit._sides:
            _ = side.gof
        return fit
    except Exception as error:  # A user's family can raise anything, and must not stop the others.
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return combined([failed_fit(problem, sample, reading, reason) for sample in samples])


def compare(
    data: Any,
    families: Sequence[str | Family] | None = None,
    method: str = "mle",
    rank_by: str = "aic",
    reading: str = "endpoints",
    *,
    seed: int = 0,
    progress: Progress = None,
) -> Comparison:
    """Fit each family by the full search, and rank the fits.

    The default families are the NNOWIW paper's seven and the Weibull, gamma, lognormal and
    log-logistic. `rank_by` is "aic", "aicc", "bic", "hqic", "loglik", "objective" or a key of `gof`.
    """
    samples, reading = read_as(as_sample(data), reading)
    rank_by = choice("criterion", "aicc" if str(rank_by).lower() == "caic" else rank_by, RANKINGS)
    problems = [Problem.checked(family, method, "newton", None, None, seed) for family in _families(families)]
    _check_data(problems, samples)
    fits = []
    # One family's tracing overlaps another's compiling, which runs without the GIL.
    with reporting(progress, "Families", len(problems)) as advance:
        for fit in threads.mapped(
            lambda problem: _attempt(problem, samples, reading), problems, min(threads.cores() + 1, 4)
        ):
            fits.append(fit)
            advance(1)
    overall = scores(fits, rank_by).mean(axis=1)
    if np.isnan(overall).all() and any(fit.status != "failed" for fit in fits):
        raise InputError(f"{rank_by} does not apply to these data ({samples[0].summary()}). Rank by aic or bic.")
    # Rounding keeps models that are the same distribution in the order given.
    order = np.lexsort((np.nan_to_num(overall, nan=math.inf, posinf=math.inf).round(7), np.isnan(overall)))
    ranked = [fits[i] for i in order]
    return Comparison(
        rank_by, ranked, verdict.notes(ranked, rank_by, scores(ranked, rank_by), scores(ranked, "loglik"))
    )


def _check_data(problems: Sequence[Problem], samples: Sequence[Sample]) -> None:
    """Refuse, once, data that suit none of the families, or not the method."""
    simplest, batch = min(problems, key=lambda problem: problem.free_count), Batch.of(samples, centred=True)
    check_estimable(simplest, samples, batch)
    METHODS[simplest.method](batch)
