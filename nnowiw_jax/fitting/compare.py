"""`compare`: several families on the same data, ranked."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.given import Data, as_sample
from ..data.interval import Interval, paired, sides
from ..data.reading.reader import Source
from ..data.sample import Sample, cautions_of
from ..diagnosis import goodness
from ..diagnosis.data import fractional_weights
from ..diagnosis.findings import Said
from ..diagnosis.simpler import PLAIN
from ..errors import InputError, SolverNote, choice
from ..families.family import Family, formula_of
from ..families.formula import Formula
from ..models.estimators import mle, named
from ..models.family import FamilyModel
from ..numerics import devices
from ..numerics.types import Floats
from ..optimisation.options import Options
from ..optimisation.problem import posed
from ..progress import Progress, reporting
from ..results import Result
from . import ranking_notes, ranking_ranges
from .envelope import check_enveloped, envelope_fit, refits_of
from .estimated import CRITERIA
from .fit import READINGS, fit_samples, read_as
from .fit_result import Fit, made_fit
from .interval_fit import IntervalFit, combined
from .ranking_notes import Ranked
from .refusals import check_estimable
from .regression.prepared import Prepared, options_for
from .regression.regress import both, made_regression, regressed
from .regression.result import IntervalRegression, Regression
from .regression.solving import posed_regressions

DEFAULT_FAMILIES = ("nnowiw", "nbeiw", "nkuiw", "negiw", "nlgamiw", "ngoiw", "niw", *PLAIN)
Attempt = Callable[[Formula], Ranked]
RANKINGS = (*CRITERIA, "loglik", "objective", *goodness.KEYS)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Fits, best first. Interval data are ranked by the mean of the two bounds' criteria."""

    rank_by: str
    fits: list[Ranked]
    """Fits, or regressions. Those that failed or have no rank come last, and their notes say why."""
    notes: list[str]
    leads: dict[str, Interval] | None = None
    """In the envelope reading: the range of how far each family is behind the first, on the same values."""
    holds: bool | None = None
    """In the envelope reading: whether the search found no values inside the intervals that change the order."""

    @property
    def best(self) -> Ranked:
        """The first fit."""
        return self.fits[0]

    def __getitem__(self, family: str) -> Ranked:
        """The fit of the family with this name."""
        return {fit.family.lower(): fit for fit in self.fits}[family.lower()]

    def _by_family(self, values: Floats) -> dict[str, float | Interval]:
        return {fit.family: paired(row) for fit, row in zip(self.fits, values, strict=True)}

    @property
    def differences(self) -> dict[str, float | Interval]:
        """How much worse each family is than the best, by `rank_by`; for each bound on its own."""
        return self._by_family(_behind(scores(self.fits, self.rank_by)))

    @property
    def weights(self) -> dict[str, float | Interval]:
        """Akaike weights, exp(-ΔAIC/2) scaled to sum to 1, whatever the ranking is by."""
        support = np.exp(-_behind(scores(self.fits, "aic")) / 2)
        with np.errstate(invalid="ignore"):
            return self._by_family(support / np.nansum(support, axis=0))


def scores(fits: Sequence[Ranked], key: str) -> Floats:
    """(fits, bounds): each criterion with the sign that makes lower better, and NaN where there is none."""
    values = [[side.gof[key] if key in goodness.KEYS else getattr(side, key) for side in sides(fit)] for fit in fits]
    ranked = np.array([[ranking_notes.has_rank(fit)] for fit in fits])
    return np.where(ranked, np.array(values, float), np.nan) * (-1 if key in ranking_notes.HIGHER_IS_BETTER else 1)


def _behind(values: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return values - np.fmin.reduce(values, axis=0)


def families_of(families: Sequence[str | Family] | Family | None) -> list[Formula]:
    """From a user's argument; by default the usual ones."""
    if families is None:
        families = DEFAULT_FAMILIES
    elif isinstance(families, str | Family):
        families = families.split(",") if isinstance(families, str) else [families]
    found = list(dict.fromkeys(map(formula_of, families)))
    if not found:
        raise InputError("families is empty. Name at least one, or leave it out for the default set.")
    if len({family.name.lower() for family in found}) < len(found):
        raise InputError("Two of the families have the same name. Give each its own.")
    return found


def _said(error: Exception) -> Said:
    return Said(str(error) if isinstance(error, InputError) else SolverNote(f"{type(error).__name__}: {error}"))


def fitter(data: Data, formulas: Sequence[Formula], method: str, reading: str, seed: int) -> tuple[Sample, Attempt]:
    """The data as they are read, and what fits any of the families to them. One that cannot be fitted has failed."""
    sample, envelope = as_sample(data), choice("reading", reading, READINGS) == "envelope"
    if envelope:
        check_enveloped(sample)
    samples, reading = read_as(sample, "endpoints" if envelope else reading)
    options = {formula: Options.checked(formula, method, seed=seed) for formula in formulas}
    # Data that suit none of the families, or not the method, are refused once.
    simplest = min(options, key=lambda formula: len(formula.domains))
    check_estimable(problem := posed(options[simplest], FamilyModel.of(simplest, samples)), samples)
    _ = problem.criterion

    def attempt(formula: Formula) -> Fit | IntervalFit:
        problem = posed(options[formula], FamilyModel.of(formula, samples))
        try:
            fit = combined(fit_samples(problem, samples, reading, {}))
            _ = fit.gof
            return envelope_fit(problem, sample, {}, sides(fit)) if envelope and fit.status != "failed" else fit
        except Exception as error:  # A user's family can raise anything, and must not stop the others.
            return combined([made_fit(problem[i], own, reading, i, [_said(error)]) for i, own in enumerate(samples)])

    return samples[0], attempt


def _regressor(prepared: Prepared, formulas: Sequence[Formula], seed: int) -> tuple[Sample, Attempt]:
    options = {formula: options_for(prepared, formula, seed=seed) for formula in formulas}
    simplest = min(options, key=lambda formula: len(formula.domains))
    # A table that suits none of the families, as with collinear terms, is refused once.
    posed_regressions(prepared, simplest, options[simplest], 0)

    def attempt(formula: Formula) -> Regression | IntervalRegression:
        try:
            return regressed(prepared, formula, options[formula])
        except Exception as error:
            each = range(len(prepared.samples))
            return both([made_regression(prepared, formula, options[formula], i, [_said(error)]) for i in each])

    return prepared.samples[0], attempt


def compare(
    data: Data | Source, families: Sequence[str | Family] | None = None, method: str = "mle", rank_by: str = "aic",
    reading: str = "endpoints", *, seed: int = 0, progress: Progress = None, formula: str | None = None,
    model: str = "aft", parameters: Mapping[str, str] | None = None, **options: Any,
) -> Comparison:  # fmt: skip
    """Fit each family by the full search, and rank the fits.

    Args:
        data: As for `fit`; or with a formula, a table as for `regress`.
        families: Names or `Family` objects. By default the NNOWIW paper's seven, and the Weibull, gamma,
            lognormal and log-logistic; with a formula, those four and the generalized gamma.
        method: The estimator, such as "mle" or "wlse".
        rank_by: "aic", "aicc", "bic", "hqic", "loglik", "objective" or a key of `gof`.
        reading: What an interval means: "endpoints" or "censored"; or "envelope", to see too whether the ranking holds
            for all the values inside the intervals.
        seed: Scatters the searches' starting points.
        progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
        formula: Makes each fit a regression on these terms.
        model: As for `regress`.
        parameters: As for `regress`. Every family must have those parameters.
        **options: With a formula, those of `read`.
    """
    rank_by = choice("criterion", "aicc" if str(rank_by).lower() == "caic" else rank_by, RANKINGS)
    if formula is None and not parameters:
        for name in [*options, *["model"] * (model != "aft")]:
            raise TypeError(f"compare() takes the argument {name!r} only with a formula.")
        sample, attempt = fitter(data, chosen := families_of(families), method, reading, seed)  # type: ignore[arg-type]
    else:
        if named(method) is not mle or rank_by in goodness.KEYS:
            raise InputError("Regressions are fitted by mle, and ranked by aic, aicc, bic, hqic or loglik.")
        chosen = families_of((*PLAIN, "generalized_gamma") if families is None else families)
        prepared = Prepared.of(data, formula or "1", model, parameters, reading, options)  # type: ignore[arg-type]
        sample, attempt = _regressor(prepared, chosen, seed)
    return ranked_by(rank_by, attempted(attempt, chosen, progress), sample)


def attempted(attempt: Attempt, chosen: Sequence[Formula], progress: Progress) -> list[Ranked]:
    """Each family's fit."""
    fits = []
    # One family's tracing overlaps another's compiling, which runs without the GIL.
    with reporting(progress, "Families", len(chosen)) as advance:
        for fit in devices.mapped(attempt, chosen, min(devices.cores() + 1, 4)):
            fits.append(fit)
            advance(1)
    return fits


def ranked_by(rank_by: str, fits: Sequence[Ranked], sample: Sample) -> Comparison:
    """The comparison of these fits to the sample."""
    overall = scores(fits, rank_by).mean(axis=1)
    if np.isnan(overall).all() and any(fit.status != "failed" and ranking_notes.has_rank(fit) for fit in fits):
        raise InputError(f"{rank_by} does not apply to these data ({sample.summary()}). Rank by aic or bic.")
    # Rounding keeps models that are the same distribution in the order given.
    order = np.lexsort((np.nan_to_num(overall, nan=math.inf, posinf=math.inf).round(7), np.isnan(overall)))
    ranked = [fits[i] for i in order]
    notes = ranking_notes.notes(ranked, rank_by, scores(ranked, rank_by), scores(ranked, "loglik"))
    notes += [finding.note for finding in fractional_weights(sample, "the criteria do not rank the families rightly")]
    notes += cautions_of(sample)
    if not (enveloped := [fits[i] for i in order if np.isfinite(overall[i]) and refits_of(fits[i])]):
        return Comparison(rank_by, ranked, notes)
    leads, holds, said = ranking_ranges.verdict(enveloped, rank_by)
    return Comparison(rank_by, ranked, [*notes[:1], *said, *notes[1:]], leads, holds)
