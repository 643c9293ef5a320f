"""The work on each data set."""

import contextlib
import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from ...data.imposed import imposed
from ...data.plans import Censoring
from ...data.sample import Sample, plan_of
from ...errors import InputError, Note, prefixed
from ...families.family import wrapped
from ...families.formula import Formula
from ...fitting.bayes.posterior import posterior
from ...fitting.bayes.result import Posterior
from ...fitting.compare import Comparison, attempted, fitter, ranked_by
from ...fitting.describe import describe
from ...fitting.envelope import EnvelopeFit
from ...fitting.fit import fit as fit_by
from ...fitting.fit_result import Fit
from ...fitting.interval_fit import IntervalFit
from ...fitting.likelihood_ratio import likelihood_ratio
from ...fitting.ranking_notes import Ranked
from ...inference.results import LikelihoodRatio
from ...models.estimators import ESTIMATORS
from ...numerics import devices
from ...progress import Progress
from ...results import Result
from .kept import Kept
from .request import Request
from .rivals import Rivals

Fitted = Fit | IntervalFit
Outcome = TypeVar("Outcome")


@dataclass
class Analysis:
    """The family's fit to one sample, and what follows from it."""

    sample: Sample
    fit: Fitted
    results: dict[str, Result] = field(default_factory=dict)
    """By the names that `paper` gives the first data set's."""
    refused: dict[str, str] = field(default_factory=dict)
    """Why any of those is missing."""


@dataclass
class Application:
    """All the work on one data set."""

    whole: Analysis
    comparison: Comparison
    tests: dict[str, LikelihoodRatio | str]
    """Each sub-model's, or why it has none."""
    censored: dict[Censoring, Analysis | str]
    """For each plan that the data do not follow already: their analysis under it, or why there is none."""


def _or_why_not(compute: Callable[[], Outcome]) -> Outcome | str:
    try:
        return compute()
    except InputError as error:
        # A refusal that does not know its statement from its advice has the statement first.
        said = str(error)
        return said if isinstance(said, Note) else Note(said, re.split(r"(?<=\.) (?=[A-Z])", said)[0])


@dataclass(frozen=True)
class Applier:
    """Does each step, unless it is `kept`."""

    request: Request
    kept: Kept
    progress: Progress

    def as_tested(self, sample: Sample) -> Sample:
        """Censored data, known to follow one of the plans if they do."""
        for plan in self.request.plans if sample.kind == "censored" and not plan_of(sample) else ():
            with contextlib.suppress(InputError):
                return sample.following(plan.entries)
        return sample

    def fit(self, sample: Sample) -> Fitted:
        """The family's, by maximum likelihood. Without it there is no paper."""
        formula, reading, seed = self.request.formula, self.request.reading_of(sample), self.request.seed
        compute = functools.partial(fit_by, sample, wrapped(formula), reading=reading, seed=seed)
        found: Fitted = self.kept("fit", [sample, formula, reading, seed], compute)
        if found.status == "failed":
            raise InputError(prefixed(f"{formula.name} could not be fitted: ", found.notes[0]))
        return found

    def _steps(self, found: Analysis, steps: dict[str, tuple[object, Callable[[], Result]]]) -> None:
        """Add the results of these steps, each given with what it depends on."""

        def outcome(name: str) -> Result | str:
            inputs, compute = steps[name]
            return self.kept(name, inputs, lambda: _or_why_not(compute))

        for name, own in zip(steps, devices.mapped(outcome, list(steps), devices.cores()), strict=True):
            if isinstance(own, str):
                found.refused[name] = own
            else:
                found.results[name] = own

    def _add_limits(self, found: Analysis) -> None:
        fit, request, steps = found.fit, self.request, dict[str, tuple[object, Callable[[], Result]]]()
        for method in request.confidence:
            how = {"replications": request.resamples} if method not in ("profile", "wald") else {}
            limits = functools.partial(fit.confint, request.study["level"], method, seed=request.seed, progress=False)
            for name, of in {
                "limits": None,
                **({"quantities": request.quantities} if request.quantities else {}),
            }.items():
                step = [fit, request.study["level"], how, of], functools.partial(limits, of=of, **how)
                steps[name if method == "profile" else f"{name}_{method}"] = step
        if isinstance(fit, EnvelopeFit) and request.quantities:
            steps["ranges"] = [fit, request.quantities], functools.partial(fit.envelope, request.quantities)
        self._steps(found, steps)

    def _add_bayes(self, found: Analysis) -> None:
        request, sample, prior = self.request, found.sample, self.request.study["prior"]
        reading, level = request.reading_of(sample, single=True), request.study["level"]
        compute = functools.partial(posterior, sample, wrapped(request.formula), prior, reading, seed=request.seed)
        self._steps(found, {"posterior": ([sample, request.formula, prior, reading, request.seed], compute)})
        if not isinstance(own := found.results.get("posterior"), Posterior):
            return
        of = {name: name for name in own.mean} | request.quantities
        # One at a time, since a posterior keeps what it computes.
        for loss in map(str, request.losses):
            self._steps(found, {f"bayes_{loss}": ([own, of], functools.partial(own.estimate, loss, of))})
        for kind in request.credible:
            self._steps(
                found, {f"credible_{kind}": ([own, of, level], functools.partial(own.interval, level, kind, of))}
            )

    def analysis(self, sample: Sample) -> Analysis:
        """The estimates and their limits, and under a prior the Bayes ones."""
        fit = self.fit(sample)
        found = Analysis(sample, fit, {"data": describe(sample), "fit": fit})
        self._add_limits(found)
        if self.request.study["prior"] is not None:
            self._add_bayes(found)
        return found

    def _add_checks(self, found: Analysis) -> None:
        """The test of fit, and the other estimators' fits."""
        request, sample, seed = self.request, found.sample, self.request.seed
        test = functools.partial(found.fit.test_fit, request.resamples, seed, progress=False)
        steps: dict[str, tuple[object, Callable[[], Result]]] = {"test": ([found.fit, request.resamples], test)}
        reading = request.reading_of(sample, single=True)
        for method in (name for name in ESTIMATORS if name != "mle"):
            compute = functools.partial(fit_by, sample, wrapped(request.formula), method, reading=reading, seed=seed)
            steps[f"fit_{method}"] = [sample, request.formula, reading, seed], compute
        self._steps(found, steps)

    def _rival(self, sample: Sample, formulas: list[Formula], reading: str) -> Callable[[Formula], Ranked]:
        attempt, seed = (
            fitter(sample, [self.request.formula, *formulas], "mle", reading, self.request.seed)[1],
            self.request.seed,
        )
        return lambda formula: self.kept("rival", [sample, formula, reading, seed], lambda: attempt(formula))

    def _test(self, null: Ranked, fit: Fitted) -> LikelihoodRatio | str:
        """Where the data allow no bootstrap, it has the chi-squared p-value alone."""
        resamples, seed = self.request.resamples, self.request.seed

        def compute() -> LikelihoodRatio | str:
            with contextlib.suppress(InputError):
                return likelihood_ratio(null, fit, resamples, seed, progress=False)
            return _or_why_not(lambda: likelihood_ratio(null, fit))

        return self.kept("sub-model's test", [null, fit, resamples], compute)

    def _under(self, plan: Censoring, sample: Sample) -> Analysis | str:
        try:
            censored = imposed(plan, sample, self.request.seed)
        except InputError as error:
            return f"The plan is not applied to these data, since {error}."
        found = _or_why_not(lambda: self.analysis(censored))
        return prefixed(f"The plan leaves {censored.summary()}. ", found) if isinstance(found, str) else found

    def application(self, sample: Sample, rivals: Rivals) -> Application:
        """Everything for one data set."""
        whole, reading = self.analysis(sample), self.request.reading_of(sample)
        self._add_checks(whole)
        fits = attempted(self._rival(sample, rivals.competitors, reading), rivals.competitors, self.progress)
        comparison = self.kept("comparison", [whole.fit, *fits], lambda: ranked_by("aic", [whole.fit, *fits], sample))
        null = self._rival(sample, rivals.sub_models, self.request.reading_of(sample, single=True))
        tests = devices.mapped(lambda own: self._test(null(own), whole.fit), rivals.sub_models, devices.cores())
        by_name = dict(zip((own.name for own in rivals.sub_models), tests, strict=True))
        plans = [plan for plan in self.request.plans if plan != plan_of(sample)]
        return Application(whole, comparison, by_name, {plan: self._under(plan, sample) for plan in plans})
