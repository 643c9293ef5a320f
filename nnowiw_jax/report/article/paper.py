"""`paper`: the computational part of a distribution paper, for any family."""

import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ...data import plans
from ...errors import AccuracyWarning, InputError
from ...families.family import Family
from ...inference.posterior.priors.prior import PriorSpec
from ...inference.quantities.asking import Of
from ...optimisation.options import Given
from ...progress import Progress
from ...results import Call, Record, Result
from ...simulation.plan import METHODS, SIZES
from ..recipe import Recipe
from . import files
from .applications import Analysis, Application, Applier
from .kept import Kept
from .request import Request, Several
from .rivals import rivals_of
from .sections.manuscript import manuscript
from .sections.parts import suffixes
from .theory import Theory, theory_of, truth_of


def _of_application(found: Application) -> Iterator[tuple[str, Result]]:
    yield from found.whole.results.items()
    yield "comparison", found.comparison
    for number, test in enumerate(found.tests.values(), 1):
        yield from [(f"sub_model_{number}", test)] if isinstance(test, Result) else []
    for suffix, own in zip(suffixes("_"), found.censored.values(), strict=False):
        yield from (
            ((f"censored{suffix}_{name}", x) for name, x in own.results.items()) if isinstance(own, Analysis) else ()
        )


def _results(theory: Theory, applications: Sequence[Application]) -> dict[str, Result]:
    """By names that suit files."""
    found: dict[str, Result] = {
        f"properties{suffix}": own for suffix, own in zip(suffixes("_"), theory.properties.values(), strict=False)
    }
    found["simulation"] = theory.study
    for suffix, own in zip(suffixes("_"), applications, strict=False):
        found |= {re.sub(r"\((.*)\)", r"_\1", name) + suffix: result for name, result in _of_application(own)}
    return found


def _recipe(request: Request, theory: Theory, output: str) -> str:
    settings, code = theory.study.settings, Recipe()
    given: Record = {
        "output": output,
        "family": request.formula.name,
        "truth": request.truth,
        "reading": request.reading,
    }
    given["families"] = None if request.families is None else [own.name for own in request.families]
    given["submodels"] = [own.name for own in request.submodels] or None
    keys = "sizes", "replications", "methods", "seed", "censoring", "prior", "quantities", "intervals", "level"
    data = "; ".join(f"{own.name}: {own.summary()}" for own in request.samples)
    call = Call(
        "paper", f"a list of {data}" if request.samples[1:] else data, given | {k: settings.get(k) for k in keys}
    )
    return code.script(code.fit(call))


def paper(
    data: Several, family: str | Family, output: str | os.PathLike[str], *, truth: Given = None,
    families: Sequence[str | Family] | None = None, sizes: Sequence[int] = SIZES, replications: int = 1000,
    methods: Sequence[str] = METHODS, reading: str = "endpoints", seed: int = 0, progress: Progress = None,
    submodels: Sequence[str | Family] | None = None, censoring: plans.Given | Sequence[plans.Given] | None = None,
    prior: PriorSpec | None = None, quantities: Of | None = None, intervals: Sequence[str] | None = None,
    level: float = 0.95, _command: str | None = None, _say: Callable[[str], None] | None = None,
) -> dict[str, Result]:  # fmt: skip
    """Write a family's formulas, shapes, properties, study and applications, and return the results by name.

    Another run into the same folder computes only what a change has touched.

    Args:
        data: As for `fit`; or a list of several data sets, or a dict of `Sample`s by name.
        family: A name or a `Family`.
        output: The folder. It gets paper.tex, report.html, notes.txt, and the folders tables (LaTeX), figures (PDF
            and PNG), results (JSON) and cache.
        truth: The parameters for the study and the first set of properties; by default the first data set's estimates.
        families: The competitors; by default the usual ones, two with a bathtub hazard, and the family's sub-models.
        sizes: The study's sample sizes. A progressive plan has its own.
        replications: The study's samples of each size. A bootstrap of the data takes one fewer, but from 99 to 999.
        methods: The study's estimators. Of the default ones, those that do not apply are left out.
        reading: What an interval means: "endpoints", "censored" or "envelope".
        seed: The same seed gives the same paper.
        progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
        submodels: Special or limiting cases of the family, to test beside those that are found.
        censoring: The study's, as for `simulate`. A plan is applied to each complete data set that it suits, too.
        prior: As for `posterior`. It adds Bayes estimates, under the losses in `methods`, to the study and the fits.
        quantities: Quantities by name, as `Fit.confint` takes them, to be studied and estimated beside the parameters.
        intervals: As for `simulate`. The fits get them too, beside profile limits and, with a prior, HPD intervals.
        level: That of all the intervals.
    """
    study = {"sizes": sizes, "replications": replications, "methods": methods, "seed": seed, "censoring": censoring}
    study |= {"prior": prior, "quantities": quantities, "intervals": intervals, "level": level}
    request, folder = Request.checked(data, family, truth, families, submodels, reading, study), Path(output)
    files.prepare(folder)
    kept = Kept(folder / files.CACHE)
    applier = Applier(request, kept, progress)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # The results' notes say the same.
        samples, fits = list(map(applier.as_tested, request.samples)), []
        for sample in samples:  # What may be refused comes before the long work.
            try:
                fits.append(applier.fit(sample))
            except InputError as error:
                raise (InputError(f"For the data {sample.name!r}: {error}") if samples[1:] else error) from None
        rivals = rivals_of(request, kept)
        theory = theory_of(request, truth_of(request, fits[0]), kept, progress)
        applications = [applier.application(sample, rivals) for sample in samples]
        results, repeat = _results(theory, applications), _command or _recipe(request, theory, os.fspath(output))
        files.write(folder, manuscript(request, theory, rivals, applications), results, repeat, kept)
    kept.tidy()
    if _say and (reused := sum(kept.reused.values())):
        _say(f"Reused {reused} of the {len(kept.reused)} steps from an earlier run.")
    return results
