"""`paper`: the computational part of a distribution paper, for any family."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..data.interval import paired
from ..data.sample import as_sample
from ..errors import InputError
from ..estimation import starts
from ..estimation.comparison import DEFAULT_FAMILIES, compare
from ..estimation.description import describe
from ..estimation.fit_result import Fit
from ..estimation.search import natural
from ..estimation.simpler import PLAIN
from ..families import catalogue
from ..families.family import Family
from ..progress import Progress
from ..properties.distribution import Distribution
from ..results import Result
from ..simulation.plan import Plan
from ..simulation.running import simulate
from .contents import document
from .of_properties import parameter_line


def _plain_member(fit: Fit) -> dict[str, float]:
    """The best interior optimum; or else a member with moderate shapes, placed on the data."""
    if interior := next((o for o in fit.optima if o.status == "converged"), None):
        return interior.params
    origin = fit._needs_origin("Choosing true parameters")
    problem, batch = origin.problem, origin.batch
    theta = problem.chart.locate(starts.candidates(problem, batch, 1)[:, 0], problem.frame(batch), batch.centre).user
    return dict(zip(fit.params, natural(problem, theta)[0].tolist(), strict=True))


def _rounded(params: dict[str, float], family: Family) -> dict[str, float]:
    """Parameters to four digits, as a paper would print them, unless that would move the distribution."""
    short = {name: float(f"{value:.4g}") for name, value in params.items()}
    return (
        short
        if abs(Distribution(family, **short).cdf(Distribution(family, **params).median()) - 0.5) < 0.01
        else params
    )


def paper(
    data: Any,
    family: str | Family,
    output: str | os.PathLike[str],
    *,
    truth: Mapping[str, Any] | None = None,
    families: Sequence[str | Family] | None = None,
    sizes: Sequence[int] = (20, 50, 100, 200),
    replications: int = 1000,
    methods: Sequence[str] = ("mle", "lse", "wlse"),
    reading: str = "endpoints",
    seed: int = 0,
    progress: Progress = None,
    _command: str | None = None,
) -> dict[str, Any]:
    """Write a family's shapes, properties, simulation study and comparison to the folder `output`.

    It gets report.html, paper.tex, and the folders tables (LaTeX), figures (PDF and PNG) and results
    (JSON). `truth` is the parameters for the shapes, the properties and the study; by default the
    estimates. `families` are the competitors. Returns the results by name.
    """
    from . import manuscript_files, page  # These load Matplotlib.

    sample, chosen, folder = as_sample(data), catalogue.family(family), Path(output)
    # A mistake in the study's settings should not wait for the comparison.
    any_truth = truth or dict(zip(chosen.parameters, chosen._constrain([0.0] * len(chosen.parameters)), strict=True))
    Plan.checked(chosen, any_truth, sizes, replications, methods, seed, "truth", None, None, "newton", 0.0, "float64")
    try:
        for part in ("tables", "figures", "results"):
            (folder / part).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    if families is None:
        inner = [chosen._parts[1]] if chosen._parts else []
        families = DEFAULT_FAMILIES if chosen.name in DEFAULT_FAMILIES[:6] else [*inner, *PLAIN]
    comparison = compare(sample, [chosen, *families], reading=reading, seed=seed, progress=progress)
    fit = comparison[chosen.name]
    if fit.status == "failed":
        raise InputError(f"{chosen.name} could not be fitted: {fit.notes[0]}")
    source = "as given"
    if truth is None:
        members = [_rounded(_plain_member(side), chosen) for side in fit._sides]
        truth = paired(*members) if len(members) == 2 else members[0]
        source = (
            "the estimates"
            if fit.status == "converged"
            else "a regular member of the family, since the estimates are not one"
        )
    true = Distribution(chosen, **truth)
    results: dict[str, Result] = {
        "properties": true.properties(),
        "simulation": simulate(chosen, truth, sizes, replications, methods, seed, progress=progress),
        "data": describe(sample),
        "fit": fit,
        "comparison": comparison,
    }
    rank = comparison.fits.index(fit) + 1
    lead = [
        f"{chosen.name} ranks {rank} of {len(comparison.fits)} by AIC on these data.",
        page.verdict(fit, document(fit, True))[0],
        *comparison.notes,
        f"The shapes, the properties and the study are for {parameter_line(true.params)}: {source}.",
    ]
    options = (
        f"sizes={list(sizes)}, replications={replications}, methods={list(methods)}, reading={reading!r}, seed={seed}"
    )
    manuscript_files.write(
        folder,
        f"The {chosen.name} distribution",
        f"{sample.name}: {sample.summary()}",
        lead,
        {"shapes": manuscript_files.shapes(true), "comparison": manuscript_files.overlays(comparison, fit)},
        results,
        _command or f"nw.paper(data, {chosen.name!r}, folder, {options})",
    )
    return results
