"""`fit`: from a user's data to a result."""

import functools
from collections.abc import Mapping, Sequence
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ..data.sample import Data, Sample, as_sample, bounds_of, changed
from ..diagnosis import goodness
from ..diagnosis.diagnose import diagnosed
from ..diagnosis.simpler import simpler_family
from ..errors import InputError, choice
from ..families.family import Family, formula_of
from ..models.family import FamilyModel
from ..numerics.types import Floats
from ..optimisation.options import Bounds, Given, Options, Transformation
from ..optimisation.problem import Problem, posed, sliced
from ..optimisation.search import solve_each
from .envelope import envelope_fit
from .fit_result import Fit, made_fit
from .interval_fit import EnvelopeFit, IntervalFit, combined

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
) -> Fit: ...  # fmt: skip
@overload
def fit(
    data: Data, family: str | Family = ..., method: str = ..., solver: str | Transformation = ...,
    reading: str = ..., start: Given = ..., bounds: Bounds = ..., fixed: Given = ..., seed: int = ...,
) -> Fit | IntervalFit: ...  # fmt: skip
def fit(
    data: Data, family: str | Family = "nnowiw", method: str = "mle", solver: str | Transformation = "newton",
    reading: str = "endpoints", start: Given = None, bounds: Bounds = None, fixed: Given = None, seed: int = 0,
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
    """
    sample, envelope = as_sample(data), choice("reading", reading, READINGS) == "envelope"
    if envelope and sample.kind != "interval":
        raise InputError(f"The envelope reading is for interval data, but these are {sample.summary()}.")
    samples, reading = read_as(sample, "endpoints" if envelope else reading)
    formula, shape = formula_of(family), (2,) if len(samples) == 2 else ()
    problem = posed(
        Options.checked(formula, method, solver, fixed, bounds, seed, shape), FamilyModel.of(formula, samples)
    )
    first = problem.per_sample(start, "start", shape)
    fits = fit_samples(problem, samples, reading, first)
    return envelope_fit(problem, sample, first, fits) if envelope else combined(fits)


def read_as(sample: Sample, reading: str) -> tuple[Sequence[Sample], str]:
    """The one or two samples that a reading makes of the data, and its name for the results."""
    reading = choice("reading", reading, READINGS)
    if reading == "envelope":
        raise InputError(
            "The envelope reading has no single likelihood, so only fit takes it. Use endpoints or censored."
        )
    if sample.kind != "interval":
        return [sample], sample.kind
    return [changed(sample, kind="censored")] if reading == "censored" else bounds_of(sample), reading


def check_estimable(problem: Problem[FamilyModel], samples: Sequence[Sample]) -> None:
    """Refuse data that have no finite estimate."""
    problem.check_size(samples[0].n)
    for index in np.flatnonzero(problem.model.degenerate(problem.free_count))[:1]:
        sample = samples[index]
        left, right = sample.left[sample.weights > 0], sample.right[sample.weights > 0]
        if np.isinf(right).all():
            why = "no unit has failed, so the likelihood keeps rising as lifetimes grow longer"
        elif not left.any():
            why = "every unit is left-censored, so the likelihood keeps rising as lifetimes shrink"
        elif sample.kind == "exact":
            what = ("lower bounds", "upper bounds")[index] if len(samples) == 2 else "values"
            why = f"all {sample.n:g} {what} equal {left[0]:g}, so the fit keeps improving as it narrows to that point"
        else:
            why = (
                f"one lifetime, {right.min():g}, agrees with every unit, so the fit keeps improving as it narrows to it"
            )
        raise InputError(f"No finite estimate exists: {why}. It takes failures at two or more distinct times.")


def fit_samples(
    problem: Problem[FamilyModel], samples: Sequence[Sample], reading: str, start: Mapping[str, Floats]
) -> list[Fit]:
    """Fit samples that differ only in their values, as one batch."""
    check_estimable(problem, samples)
    fits = []
    for side, (sample, found) in enumerate(zip(samples, solve_each(problem, start), strict=True)):
        solution = diagnosed(found, functools.partial(simpler_family, sample=sample))
        failed = solution.status == "failed"
        findings = [*solution.findings, *goodness.caveats(problem.model.batch, problem.free_count > 0) * (not failed)]
        fits.append(
            made_fit(found.problem, sample, reading, side, findings, None if failed else solution, sliced(start, side))
        )
    return fits
