"""`fit`: from a user's data to a result."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..data.sample import Sample, as_sample
from ..errors import InputError, choice
from ..families.family import Family
from . import diagnostics, goodness
from .batch import Batch
from .covariance import covariance, domain_slopes
from .envelope import envelope_fit
from .fit_result import Fit, Optimum, Origin, failed_fit, settings_of
from .interval_fit import IntervalFit
from .many import degenerate, loglik
from .problem import Problem, per_sample
from .search import Ends, explore, narrowed, natural, sliced
from .simpler import simpler_notes
from .status import BOUNDARY, CONVERGED, FAILED, MAX_STEPS, STATUSES, UNIDENTIFIED

READINGS = ("endpoints", "censored", "envelope")


def fit(
    data: Any,
    family: str | Family = "nnowiw",
    method: str = "mle",
    solver: Any = "newton",
    reading: str = "endpoints",
    start: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Any:
    """Fit a family to lifetimes. Returns a `Fit`, or for interval data an `IntervalFit`.

    `data` is a `Sample`, an `Interval` or any 1-D array-like. `solver` is "newton", "lbfgs", "adam"
    or any Optax transformation. `start` and `fixed` map names to values, and `bounds` to pairs. With
    no `start` the fit searches from many points, which `seed` scatters; with one it is a local fit.
    `reading` says what an interval means: "endpoints", "censored" or "envelope".
    """
    sample, envelope = as_sample(data), choice("reading", reading, READINGS) == "envelope"
    if envelope and sample.kind != "interval":
        raise InputError(f"The envelope reading is for interval data, but these are {sample.summary()}.")
    samples, reading = read_as(sample, "endpoints" if envelope else reading)
    shape = (2,) if len(samples) == 2 else ()
    problem = Problem.checked(family, method, solver, fixed, bounds, seed, shape)
    first = per_sample(problem.family, start, "start", shape)
    problem.check_within_bounds(first, "start")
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
    return [sample._censored()] if reading == "censored" else sample._endpoints(), reading


def combined(fits: Sequence[Fit]) -> Fit | IntervalFit:
    """One result for the fits to the samples of `read_as`."""
    return IntervalFit(*fits) if len(fits) == 2 else fits[0]


def check_estimable(problem: Problem, samples: Sequence[Sample], batch: Batch) -> None:
    """Refuse data that have no finite estimate."""
    problem.check_size(samples[0].n)
    for index in np.flatnonzero(degenerate(problem, batch))[:1]:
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


def fit_samples(problem: Problem, samples: Sequence[Sample], reading: str, start: Mapping[str, Any]) -> list[Fit]:
    """Fit samples that differ only in their values, as one batch."""
    batch = Batch.of(samples, centred=problem.centred)
    check_estimable(problem, samples, batch)
    ends = explore(problem, batch, start, thorough=True)
    best = ends.best()
    return [
        _result(narrowed(problem, one), sample, batch[one], ends.pick(i), best.pick(one), reading, sliced(start, one))
        for i, sample in enumerate(samples)
        for one in [slice(i, i + 1)]
    ]


def _named(problem: Problem, values: Any) -> dict[str, Any]:
    return dict(zip(problem.family.parameters, np.asarray(values).tolist(), strict=True))


def _optima(problem: Problem, batch: Batch, ends: Ends, best: Ends) -> list[Optimum]:
    """The best end, and one end for each other value at which some start came to rest."""
    values = ends.minimum.value
    resting = [i for i in np.argsort(values, kind="stable") if ends.status[i] < MAX_STEPS]
    groups: list[list[int]] = [[]]
    for i in resting:
        same = values[i] - (values[groups[-1][0]] if len(groups) > 1 else best.minimum.value[0])
        if same < (1e-4 if ends.status[i] == CONVERGED else 0.01):
            groups[-1].append(i)
        else:
            groups.append([i])
    chosen = [best, *(ends.pick([min(group, key=lambda i: ends.status[i])]) for group in groups[1:])]
    return [
        Optimum(
            _named(problem, natural(problem, end.user)[0]),
            float(loglik(problem, batch, end)[0]),
            float(end.objective[0]),
            STATUSES[end.status[0]],
            max(len(group), 1),
        )
        for end, group in zip(chosen, groups, strict=True)
    ]


def _optima_notes(problem: Problem, optima: list[Optimum]) -> list[str]:
    interior = next((o for o in optima[1:] if o.status == "converged"), None)
    if interior is None or (optima[0].status != STATUSES[BOUNDARY] and optima[0].loglik - interior.loglik > 2):
        return []
    where = ", ".join(f"{name} = {value:.5g}" for name, value in interior.params.items())
    kind = "maximum" if problem.method == "mle" else "optimum"
    return [
        f"There is {'also an interior' if optima[0].status != 'converged' else 'another local'} {kind}, with "
        f"log-likelihood {interior.loglik:.3f} against {optima[0].loglik:.3f} here, at {where}."
    ]


def _result(
    problem: Problem, sample: Sample, batch: Batch, ends: Ends, end: Ends, reading: str, start: Mapping[str, Any]
) -> Fit:
    """The Fit of one sample, from all its end points and the best of them."""
    end.status[0], notes = diagnostics.diagnose(problem, batch, end)
    if ends.disbelieved.sum() > 3 * np.isfinite(ends.minimum.value).sum():
        return failed_fit(problem, sample, reading, diagnostics.ROUNDING)
    if end.status[0] == FAILED:
        return failed_fit(problem, sample, reading, notes[0])
    optima, spread = _optima(problem, batch, ends, end), covariance(problem, batch, end)
    with np.errstate(all="ignore"):
        slopes = domain_slopes(problem.family, end.user[0]) * problem.free
        errors = np.sqrt(np.diag(spread.user[0])) * slopes
        matrix = spread.user[0] * np.outer(slopes, slopes)
    if end.status[0] in (BOUNDARY, UNIDENTIFIED) and not problem.bounds:
        notes += simpler_notes(problem, sample, optima[0].loglik)
    notes += _optima_notes(problem, optima) + diagnostics.range_notes(problem, end)
    if end.status[0] == CONVERGED:
        notes += diagnostics.error_notes(problem, np.sqrt(np.diag(spread.theta[0])))
    values = natural(problem, end.theta, own_unit=False)
    return Fit(
        family=problem.family.name,
        method=problem.method,
        reading=reading,
        n=sample.n,
        status=STATUSES[end.status[0]],
        params=optima[0].params.copy(),
        stderr=_named(problem, np.where(np.isfinite(errors) & (errors > 0), errors.astype(object), None)),
        covariance=matrix if np.isfinite(spread.user).all() else None,
        loglik=optima[0].loglik,
        objective=optima[0].objective,
        notes=notes + goodness.notes(batch, fitted=problem.free_count > 0),
        optima=optima,
        settings=settings_of(problem, sample, start),
        _scaled=(values[0].tolist(), float(batch.centre[0])),
        _gof=functools.partial(goodness.summary, problem.family, values, batch),
        _family=problem.family,
        _sample=sample,
        _origin=Origin(problem, batch, end, spread, ends, bool(start)),
    )
