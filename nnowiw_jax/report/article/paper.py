"""`paper`: the computational part of a distribution paper, for any family."""

import contextlib
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...data.given import Data, as_sample
from ...data.interval import paired, sides
from ...data.sample import Sample
from ...diagnosis.findings import Unidentifiable
from ...errors import AccuracyWarning, InputError
from ...families.family import Family, formula_of, wrapped
from ...fitting.compare import compare
from ...fitting.describe import describe
from ...fitting.estimated import basis_of, solution_of
from ...fitting.fit import fit as fit_by
from ...fitting.fit_result import Fit
from ...fitting.interval_fit import IntervalFit
from ...fitting.likelihood_ratio import likelihood_ratio
from ...fitting.ranking_notes import has_rank
from ...inference.results import LikelihoodRatio
from ...models.estimators import ESTIMATORS
from ...numerics import devices
from ...optimisation import starts
from ...optimisation.options import Given
from ...progress import Progress
from ...properties.distribution import Distribution
from ...properties.overview import Properties
from ...results import Call, Result
from ...simulation.plan import SIZES, planned
from ...simulation.running import simulate
from ..document import parameter_line
from ..plots.curves import CAPTIONS
from ..recipe import Recipe
from ..views.fit import verdict
from . import files, rivals, sections, shapes

Fitted = Fit | IntervalFit
_ORDERS = (2.0, 1.5, 0.5, 1.2, 0.8, 1.1, 0.9, 1.02, 0.98)
_MOST_SETS = 4


def _plain_member(fit: Fit) -> dict[str, float]:
    """The best interior optimum; or else a member with moderate shapes, placed on the data."""
    if interior := next((o for o in fit.optima if o.status == "converged"), None):
        return interior.params
    problem = solution_of(fit, "Choosing true parameters").problem
    return problem.space.named(problem.natural(problem.locate(starts.candidates(problem, 1)).user)[0, 0])


def _rounded(params: dict[str, float], family: Family) -> dict[str, float]:
    """Parameters to four digits, as a paper would print them, unless that would move the distribution."""
    short = {name: float(f"{value:.4g}") for name, value in params.items()}
    exact = Distribution(family, **params)
    half = np.asarray(exact.cdf(np.inf)) / 2
    with contextlib.suppress(InputError):  # Rounded weights may add up to more than 1.
        if abs(np.asarray(Distribution(family, **short).cdf(exact.quantile(half))) - half) < 0.01:
            return short
    return params


def _properties(true: Distribution, found: Sequence[shapes.Shape]) -> dict[str, Properties]:
    """Those of the truth and of some shapes, the hazard's first, at an order where all the entropies are finite."""
    sets = {"": true}
    for shape in sorted(found, key=lambda shape: (shape.function != "hazard", shape.name == "constant")):
        if len(sets) <= _MOST_SETS and shape.params not in [d.params for d in list(sets.values())[1:]]:
            sets[f"{CAPTIONS[shape.function].lower()} {shape.name}"] = Distribution(true.family, **shape.params)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        finite = [sum(bool(np.isfinite(sides(d.entropy("renyi", c))).all()) for d in sets.values()) for c in _ORDERS]
    return {name: d.properties(order=_ORDERS[int(np.argmax(finite))]) for name, d in sets.items()}


def _sub_models(
    sample: Sample, fit: Fitted, resamples: int, reading: str, seed: int
) -> list[tuple[Family, LikelihoodRatio]]:
    """Each sub-model, and its test. Where the data allow no bootstrap, that has the chi-squared p-value alone."""

    def tested(null: Family) -> tuple[Family, LikelihoodRatio] | None:
        with contextlib.suppress(InputError):
            if rivals.is_within(small := fit_by(sample, null, reading=reading, seed=seed), fit):
                with contextlib.suppress(InputError):
                    return null, likelihood_ratio(small, fit, resamples, seed, progress=False)
                return null, likelihood_ratio(small, fit)
        return None

    nulls = list(map(wrapped, rivals.candidates(basis_of(fit).formulas[0])))
    return list(filter(None, devices.mapped(tested, nulls, devices.cores())))


def _inference(
    sample: Sample, fit: Fitted, resamples: int, reading: str, seed: int
) -> tuple[dict[str, Result], list[str]]:
    """The fit's limits and test, and the other estimators' fits; and why any of those is left out."""
    family = wrapped(basis_of(fit).formulas[0])

    def attempt(name: str) -> Result | str:
        try:
            if name in ESTIMATORS:
                return fit_by(sample, family, name, reading=reading, seed=seed)
            return fit.confint() if name == "limits" else fit.test_fit(resamples, seed, progress=False)
        except InputError as error:
            return str(error)

    names = ["limits", "test", *(name for name in ESTIMATORS if name != "mle")]
    found = dict(zip(names, devices.mapped(attempt, names, devices.cores()), strict=True))
    return {name: x for name, x in found.items() if not isinstance(x, str)}, [
        x for x in found.values() if isinstance(x, str)
    ]


def paper(
    data: Data, family: str | Family, output: str | os.PathLike[str], *, truth: Given = None,
    families: Sequence[str | Family] | None = None, sizes: Sequence[int] = SIZES, replications: int = 1000,
    methods: Sequence[str] = ("mle", "lse", "wlse"), reading: str = "endpoints", seed: int = 0,
    progress: Progress = None, _command: str | None = None,
) -> dict[str, Result]:  # fmt: skip
    """Write a family's cdf, shapes, properties, study, fits, tests and comparison, and return the results by name.

    Args:
        data: As for `fit`.
        family: A name or a `Family`.
        output: The folder. It gets report.html, paper.tex, and the folders tables (LaTeX), figures (PDF and PNG)
            and results (JSON).
        truth: The parameters for the study and the first set of properties; by default the estimates.
        families: The competitors; by default the usual ones, two with a bathtub hazard, and the family's sub-models.
        sizes: The study's sample sizes.
        replications: The study's samples of each size. A bootstrap takes one fewer, but from 99 to 999.
        methods: The study's estimators.
        reading: What an interval means: "endpoints" or "censored".
        seed: The same seed gives the same paper.
        progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
    """
    sample, chosen, folder = as_sample(data), wrapped(formula := formula_of(family)), Path(output)
    # A mistake in the study's settings should not wait for the comparison.
    any_truth = truth or formula.named(formula.values(np.full(len(formula.domains), -1.2)))
    censoring = 0.2 if formula.ceiling else 0.0
    settings = planned(chosen, any_truth, sizes, replications, methods, seed, censoring=censoring).settings
    given = {key: settings[key] for key in ("family", "sizes", "replications", "methods", "seed")}
    given |= {"truth": truth, "families": families and [formula_of(f).name for f in families], "reading": reading}
    try:
        for part in ("tables", "figures", "results"):
            (folder / part).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    resamples = int(np.clip(replications - 1, 99, 999))
    if (fit := fit_by(sample, chosen, reading=reading, seed=seed)).status == "failed":
        raise InputError(f"{chosen.name} could not be fitted: {fit.notes[0]}")
    tests = _sub_models(sample, fit, resamples, reading, seed)
    if families is None:
        families = list(map(wrapped, rivals.competitors(formula, [formula_of(null) for null, _ in tests])))
    comparison = compare(sample, [chosen, *families], reading=reading, seed=seed, progress=progress)
    more, left_out = _inference(sample, fit, resamples, reading, seed)
    source = "as given"
    if truth is None:
        truth = paired([_rounded(_plain_member(side), chosen) for side in sides(fit)])
        source = (
            "the estimates"
            if fit.status == "converged"
            else "a regular member of the family, since the estimates are not one"
        )
    true = Distribution(chosen, **truth)
    found = shapes.search(formula, {name: float(sides(x)[0]) for name, x in true.params.items()}, seed)
    sets = _properties(true, found)
    study = simulate(chosen, truth, sizes, replications, methods, seed, censoring=censoring, progress=progress)
    results: dict[str, Result] = {
        **{f"properties_{i}" if i > 1 else "properties": own for i, own in enumerate(sets.values(), 1)},
        "simulation": study,
        "data": describe(sample),
        "fit": fit,
        "comparison": comparison,
        **{f"fit_{name}" if name in ESTIMATORS else name: own for name, own in more.items()},
        **{f"sub_model_{i}": test for i, (_, test) in enumerate(tests, 1)},
    }
    own, ranked = comparison[chosen.name], [x for x in comparison.fits if has_rank(x) and x.status != "failed"]
    rank = f"ranks {ranked.index(own) + 1} of {len(ranked)}" if own in ranked else "has no rank"
    where = f"The study is for {parameter_line(true.params)}: {source}."
    ridges = [x.note for x in basis_of(fit).findings if isinstance(x, Unidentifiable)][:1]
    lead = [f"{chosen.name} {rank} by AIC on these data.", verdict(fit), *ridges, *comparison.notes[:1], where]
    fits = [fit, *(x for x in more.values() if isinstance(x, Fitted))]
    parts = [
        sections.distribution(formula),
        sections.of_shapes(formula, found),
        sections.properties(sets, "The figures are for the first set."),
        sections.of_result("simulation", "Simulation", study),
        sections.of_result("data", "Data", results["data"]),
        sections.fitted(fits, {name: x for name, x in more.items() if name not in ESTIMATORS}, left_out),
        sections.sub_models([test for _, test in tests]),
        sections.compared(comparison, own),
    ]
    code, summary = Recipe(), f"{sample.name}: {sample.summary()}"
    repeat = _command or code.script(code.fit(Call("paper", summary, {"output": os.fspath(output), **given})))
    files.write(folder, f"The {chosen.name} distribution", summary, lead, parts, results, formula.parameters, repeat)
    return results
