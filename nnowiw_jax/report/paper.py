"""`paper`: the computational part of a distribution paper, for any family."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..data.given import Data, as_sample
from ..data.interval import paired, sides
from ..diagnosis.simpler import PLAIN
from ..errors import InputError
from ..families.family import Family, formula_of, wrapped
from ..fitting.compare import DEFAULT_FAMILIES, compare
from ..fitting.describe import describe
from ..fitting.estimated import solution_of
from ..fitting.fit_result import Fit
from ..fitting.ranking_notes import has_rank
from ..optimisation import starts
from ..optimisation.options import Given
from ..progress import Progress
from ..properties.distribution import Distribution
from ..results import Call, Result
from ..simulation.plan import Plan
from ..simulation.running import simulate
from . import paper_files
from .document import parameter_line
from .recipe import Recipe
from .views.fit import verdict


def _plain_member(fit: Fit) -> dict[str, float]:
    """The best interior optimum; or else a member with moderate shapes, placed on the data."""
    if interior := next((o for o in fit.optima if o.status == "converged"), None):
        return interior.params
    problem = solution_of(fit, "Choosing true parameters").problem
    return problem.space.named(
        problem.natural(problem.chart.locate(starts.candidates(problem, 1)[:, 0], problem.frame).user)[0]
    )


def _rounded(params: dict[str, float], family: Family) -> dict[str, float]:
    """Parameters to four digits, as a paper would print them, unless that would move the distribution."""
    short = {name: float(f"{value:.4g}") for name, value in params.items()}
    exact = Distribution(family, **params)
    half = np.asarray(exact.cdf(np.inf)) / 2
    with contextlib.suppress(InputError):  # Rounded weights may add up to more than 1.
        if abs(np.asarray(Distribution(family, **short).cdf(exact.quantile(half))) - half) < 0.01:
            return short
    return params


def paper(
    data: Data, family: str | Family, output: str | os.PathLike[str], *, truth: Given = None,
    families: Sequence[str | Family] | None = None, sizes: Sequence[int] = (20, 50, 100, 200), replications: int = 1000,
    methods: Sequence[str] = ("mle", "lse", "wlse"), reading: str = "endpoints", seed: int = 0,
    progress: Progress = None, _command: str | None = None,
) -> dict[str, Result]:  # fmt: skip
    """Write a family's shapes, properties, simulation study and comparison, and return the results by name.

    Args:
        data: As for `fit`.
        family: A name or a `Family`.
        output: The folder. It gets report.html, paper.tex, and the folders tables (LaTeX), figures (PDF and PNG)
            and results (JSON).
        truth: The parameters for the shapes, the properties and the study; by default the estimates.
        families: The competitors.
        sizes: The study's sample sizes.
        replications: The study's samples of each size.
        methods: The study's estimators.
        reading: What an interval means: "endpoints" or "censored".
        seed: The same seed gives the same paper.
        progress: True for a bar, False for none, None for a bar on a terminal, or a function of (done, total).
    """
    sample, chosen, folder = as_sample(data), wrapped(formula := formula_of(family)), Path(output)
    # A mistake in the study's settings should not wait for the comparison.
    any_truth = truth or formula.named(formula.values(np.full(len(formula.domains), -1.2)))
    censoring = 0.2 if formula.ceiling else 0.0
    settings = Plan.checked(chosen, any_truth, sizes, replications, methods, seed, censoring=censoring).settings
    given = {key: settings[key] for key in ("family", "sizes", "replications", "methods", "seed")}
    given |= {"truth": truth, "families": families and [formula_of(f).name for f in families], "reading": reading}
    try:
        for part in ("tables", "figures", "results"):
            (folder / part).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    if families is None:
        inner = map(wrapped, formula.layers[1:2] or (formula.compound.components if formula.compound else ()))
        families = DEFAULT_FAMILIES if chosen.name in DEFAULT_FAMILIES[:6] else [*inner, *PLAIN]
    comparison = compare(sample, [chosen, *families], reading=reading, seed=seed, progress=progress)
    fit = comparison[chosen.name]
    if fit.status == "failed":
        raise InputError(f"{chosen.name} could not be fitted: {fit.notes[0]}")
    source = "as given"
    if truth is None:
        truth = paired([_rounded(_plain_member(side), chosen) for side in sides(fit)])
        source = (
            "the estimates"
            if fit.status == "converged"
            else "a regular member of the family, since the estimates are not one"
        )
    true = Distribution(chosen, **truth)
    results: dict[str, Result] = {
        "properties": true.properties(),
        "simulation": simulate(
            chosen, truth, sizes, replications, methods, seed, censoring=censoring, progress=progress
        ),
        "data": describe(sample),
        "fit": fit,
        "comparison": comparison,
    }
    ranked = [other for other in comparison.fits if has_rank(other) and other.status != "failed"]
    rank = f"ranks {ranked.index(fit) + 1} of {len(ranked)}" if fit in ranked else "has no rank"
    lead = [
        f"{chosen.name} {rank} by AIC on these data.",
        verdict(fit),
        *comparison.notes,
        f"The shapes, the properties and the study are for {parameter_line(true.params)}: {source}.",
    ]
    code, summary = Recipe(), f"{sample.name}: {sample.summary()}"
    repeat = code.script(code.fit(Call("paper", summary, {"output": os.fspath(output), **given})))
    plots = {"shapes": paper_files.shapes(true), "comparison": paper_files.overlays(comparison, fit)}
    paper_files.write(folder, f"The {chosen.name} distribution", summary, lead, plots, results, _command or repeat)
    return results
