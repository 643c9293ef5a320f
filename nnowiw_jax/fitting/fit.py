"""`fit`: from a user's data to a result."""

import functools
import os
from collections.abc import Mapping, Sequence
from typing import Literal, overload

from numpy.typing import ArrayLike

from ..data.arrays import refuse
from ..data.causes import Causes, assigned, checked_causes, read_with_modes
from ..data.given import Data, as_sample
from ..data.reading.frames import is_frame
from ..data.sample import Sample, bounds_of, cautions_of, changed
from ..diagnosis import goodness
from ..diagnosis.data import on_data
from ..diagnosis.diagnose import diagnosed
from ..diagnosis.findings import Said
from ..diagnosis.parts import with_parts
from ..diagnosis.simpler import simpler_family
from ..errors import InputError, choice
from ..families.derived.causes import labelled
from ..families.family import Family, formula_of
from ..models.estimators import mle, named
from ..models.family import FamilyModel
from ..numerics.types import Floats
from ..optimisation.options import Bounds, Given, Options, Transformation
from ..optimisation.problem import Problem, posed, sliced
from .envelope import EnvelopeFit, check_enveloped, envelope_fit
from .fit_result import Fit, made_fit
from .interval_fit import IntervalFit, combined
from .refusals import solved

READINGS = ("endpoints", "censored", "envelope")


@overload
def fit(  # type: ignore[overload-overlap]
    data: Data, family: str | Family = ..., method: str = ..., solver: str | Transformation = ..., *,
    reading: Literal["envelope"], start: Given = ..., bounds: Bounds = ..., fixed: Given = ..., seed: int = ...,
) -> EnvelopeFit: ...  # fmt: skip
@overload
def fit(
    data: ArrayLike, family: str | Family = ..., method: str = ..., solver: str | Transformation = ...,
    reading: str = ..., start: Given = ..., bounds: Bounds = ..., fixed: Given = ..., seed: int = ...,
    *, causes: Causes | None = ...,
) -> Fit: ...  # fmt: skip
@overload
def fit(
    data: Data, family: str | Family = ..., method: str = ..., solver: str | Transformation = ...,
    reading: str = ..., start: Given = ..., bounds: Bounds = ..., fixed: Given = ..., seed: int = ...,
    *, causes: Causes | None = ...,
) -> Fit | IntervalFit: ...  # fmt: skip
def fit(
    data: Data, family: str | Family = "nnowiw", method: str = "mle", solver: str | Transformation = "newton",
    reading: str = "endpoints", start: Given = None, bounds: Bounds = None, fixed: Given = None, seed: int = 0,
    *, causes: Causes | None = None,
) -> Fit | IntervalFit:  # fmt: skip
    """Fit a family to lifetimes. Returns a `Fit`, or for interval data an `IntervalFit`.

    Args:
        data: A `Sample`, an `Interval` or any 1-D array-like.
        family: A name, such as "weibull" or "gwp:lomax", or a `Family`.
        method: The estimator, such as "mle" or "wlse".
        solver: "newton", "lbfgs", "adam" or any Optax transformation.
        reading: What an interval means: "endpoints", "censored" or "envelope".
        start: Values by name, from which to fit locally. Without it the fit searches from many points.
        bounds: A pair (low, high) by name, with None for no limit.
        fixed: Values by name, to hold. For interval data each may be an `Interval`, as may those of `start`.
        seed: Scatters the search's starting points.
        causes: For a competing-risks family, the recorded mode of failure that each component stands for. The data
            are then a table or a file, or a sample read from one. A failure of any other mode is of unknown cause.
    """
    formula, envelope = formula_of(family), choice("reading", reading, READINGS) == "envelope"
    if causes is None:
        sample = as_sample(data)
    elif envelope or named(method) is not mle:
        raise InputError("With causes, a fit is by mle, and reads intervals as endpoints or as censored.")
    else:
        formula = labelled(formula, len(names := checked_causes(causes)))
        sample = assigned(_with_modes(data, names), names)
    if envelope:
        check_enveloped(sample)
    samples, reading = read_as(sample, "endpoints" if envelope else reading)
    shape = (2,) if len(samples) == 2 else ()
    problem = posed(
        Options.checked(formula, method, solver, fixed, bounds, seed, shape), FamilyModel.of(formula, samples)
    )
    first = problem.per_sample(start, "start", shape)
    fits = fit_samples(problem, samples, reading, first)
    return envelope_fit(problem, sample, first, fits) if envelope else combined(fits)


def _with_modes(data: Data, causes: Sequence[str]) -> Sample:
    if not (is_frame(data) or isinstance(data, str | os.PathLike)):
        return as_sample(data)
    try:
        return read_with_modes(data, causes, {})  # type: ignore[arg-type]
    except InputError as error:
        if "--" not in str(error):  # It names no option of the reader's.
            raise
        raise InputError(f"{error}\nIn Python, give such options to nw.read, and its result to fit.") from None


def read_as(sample: Sample, reading: str) -> tuple[Sequence[Sample], str]:
    """The one or two samples that a reading makes of the data, and its name for the results."""
    reading = choice("reading", reading, READINGS)
    if reading == "envelope":
        raise InputError(
            "The envelope reading has no single likelihood, so only fit, paper and compare without a formula take it. "
            "Use endpoints or censored."
        )
    if sample.kind != "interval":
        return [sample], sample.kind
    if reading == "endpoints":
        advice = 'Read each interval as a censored lifetime, with reading="censored" (--reading censored).'
        why = f"starts at 0, and the lower bounds cannot be fitted as lifetimes, which are positive. {advice}"
        refuse(sample.left == 0, lambda i: f"Interval {i + 1} of the data", lambda _: why)
    return [changed(sample, kind="censored")] if reading == "censored" else bounds_of(sample), reading


def fit_samples(
    problem: Problem[FamilyModel], samples: Sequence[Sample], reading: str, start: Mapping[str, Floats], *,
    first_side: int = 0, also: Floats | None = None,
) -> list[Fit]:  # fmt: skip
    """Fit a sample, or the bounds of interval data from `first_side` on, together. See `solve_each` for `also`."""
    fits = []
    for side, (sample, found) in enumerate(
        zip(samples, solved(problem, samples, start, also), strict=True), first_side
    ):
        solution = with_parts(diagnosed(found, functools.partial(simpler_family, sample=sample)), sample)
        findings = [*solution.findings, *on_data(problem.model.space, sample), *map(Said, cautions_of(sample))]
        if solution.status == "failed":
            spikes = found.optima if found.unbounded else []
            fits.append(
                made_fit(
                    solution.problem,
                    sample,
                    reading,
                    side,
                    findings,
                    None,
                    sliced(start, side - first_side),
                    optima=spikes,
                )
            )
        else:
            findings += goodness.caveats(problem.model.batch, problem.free_count > 0)
            fits.append(
                made_fit(solution.problem, sample, reading, side, findings, solution, sliced(start, side - first_side))
            )
    return fits
