"""`posterior` and `posterior_many`: from a user's data and prior to a result."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import floats, indexed
from ...data.given import Data, as_sample
from ...data.interval import Interval
from ...data.sample import Sample, cautions_of
from ...data.samples import Samples
from ...errors import InputError, choice
from ...families.family import Family, formula_of
from ...families.formula import Formula
from ...inference.posterior.points.sampling import ACCURACY
from ...inference.posterior.priors.prior import PriorSpec, checked_prior
from ...inference.posterior.sampled import log_evidence, sampled
from ...models.estimators import mle
from ...models.family import FamilyModel
from ...numerics.types import Ints
from ...optimisation.options import Bounds, Given, Options
from ...optimisation.problem import Problem, posed, sliced
from ...progress import Progress, reporting
from ...results import Call, Record
from ..fit import read_as
from ..many.arrays import rows_of
from ..many.buckets import buckets
from ..many.fit_many import as_listed, checked_reading, is_listed, read_each
from ..refusals import check_support, unsupported
from .answers import Shape
from .result import Behind, Posterior, Posteriors, made, of_bounds, picked

_FINEST, _COARSEST = 1e-4, 1.0
_OUTSIDE = "A lifetime lies outside the family's support."
_NO_LIFETIME = "A value is not a positive, finite lifetime."
Problems = list[tuple[Ints, Problem[FamilyModel]]]


def _checked_accuracy(accuracy: float) -> float:
    if (found := floats(accuracy, "accuracy")).ndim or not _FINEST <= found <= _COARSEST:
        raise InputError(
            f"accuracy is in posterior standard deviations, and must be from {_FINEST:g} to {_COARSEST:g}, such as "
            f"{ACCURACY}, but is {accuracy!r}."
        )
    return float(found)


def _found(
    formula: Formula, problems: Problems, refusals: list[str], options: Options, prior: PriorSpec | None,
    accuracy: float, progress: Progress,
) -> Behind:  # fmt: skip
    """The posteriors of the problems' samples, but for those that have a refusal or lie outside the support."""
    checked, goal, kept = checked_prior(prior, formula, options), _checked_accuracy(accuracy), Problems()
    for places, problem in problems:
        for place in places[unsupported(problem)]:
            refusals[place] = refusals[place] or _OUTSIDE
        if (wanted := np.array([not refusals[place] for place in places])).any():
            kept.append((places[wanted], problem if wanted.all() else problem[wanted]))
    if not kept:
        raise InputError(f"No sample has a posterior. In the first: {refusals[0]}")
    with reporting(progress, "Posteriors", sum(len(places) for places, _ in kept)) as advance:
        found = sampled(len(refusals), kept, checked, options.fixed, goal, advance)
    return Behind(found, log_evidence(found), refusals)


def _arguments(behind: Behind, options: Options, shape: Shape) -> Record:
    """The options that repeat a call."""
    found, prior = behind.sampled, behind.sampled.prior
    fixed = {name: x.reshape(shape) if x.ndim else float(x) for name, x in options.fixed.items()}
    given = {"fixed": fixed, "bounds": dict(options.bounds), "accuracy": found.accuracy, "seed": options.seed}
    return {"family": prior.formula.name, "prior": prior.stated} | given


def posterior(
    data: Data, family: str | Family = "nnowiw", prior: PriorSpec | None = None, reading: str = "endpoints",
    fixed: Given = None, bounds: Bounds = None, accuracy: float = ACCURACY, seed: int = 0,
) -> Posterior:  # fmt: skip
    """The posterior of a family's parameters, checked. There is nothing to tune.

    Args:
        data: A `Sample`, an `Interval` or any 1-D array-like.
        family: A name, such as "weibull" or "cure:lognormal", or a `Family`.
        prior: One for each free parameter by name, in the data's unit: "gamma(shape, rate)",
            "inverse_gamma(shape, scale)", "lognormal(mu, sigma)", "normal(mean, sd)", "beta(a, b)",
            "uniform(low, high)", "flat", "log_flat", or anything with a JAX `log_prob`. Or one JAX function from a
            dict of all the parameters to their log density. None is assumed.
        reading: What an interval means: "endpoints", for a posterior from each bound, or "censored".
        fixed: Values by name, to hold. For interval data each may be an `Interval`.
        bounds: A pair (low, high) by name, with None for no limit, to which the prior is cut.
        accuracy: The most Monte Carlo error of each posterior mean, in posterior standard deviations.
        seed: Scrambles the points.
    """
    formula, sample = formula_of(family), as_sample(data)
    samples, name = read_as(sample, choice("reading for a posterior", reading, ("endpoints", "censored")))
    shape = (2,) if len(samples) == 2 else ()
    options = Options.checked(formula, fixed=fixed, bounds=bounds, seed=seed, shape=shape)
    problem = posed(options, FamilyModel.of(formula, samples))
    left, right = (np.array([getattr(own, end) for own in samples]) for end in ("left", "right"))
    check_support(problem, left, right, lambda i: f"Value {i % left.shape[1] + 1} of the data", sample.weights > 0)
    problems = [(np.arange(len(samples)), problem)]
    behind = _found(formula, problems, [""] * len(samples), options, prior, accuracy, False)
    behind, arguments = dataclasses.replace(behind, cautions=cautions_of(sample)), _arguments(behind, options, shape)
    arguments["fixed"] = {key: Interval.paired(*x) if np.ndim(x) else x for key, x in arguments["fixed"].items()}
    call = Call("posterior", sample.summary(), arguments | {"reading": name if sample.kind == "interval" else None})
    if not shape:
        return cast(Posterior, made(behind, (), name, call))
    low, high = (
        cast(Posterior, made(picked(behind, np.array([side])), (), name, call._replace(endpoint=end)))
        for side, end in enumerate(("at_lower", "at_upper"))
    )
    return of_bounds(low, high, call)


def _of_list(formula: Formula, samples: Sequence[Sample | str], options: Options) -> Problems:
    found = []
    for rows in buckets(samples, mle):
        held = dataclasses.replace(options, fixed=sliced(options.fixed, rows))
        found.append((rows, posed(held, FamilyModel.of(formula, [samples[row] for row in rows]))))
    return found


def posterior_many(
    samples: ArrayLike | Interval | Samples | Sequence[Sample | Interval | ArrayLike],
    family: str | Family = "nnowiw", prior: PriorSpec | None = None, reading: str = "endpoints", fixed: Given = None,
    bounds: Bounds = None, accuracy: float = ACCURACY, seed: int = 0, *, event: ArrayLike | None = None,
    weights: ArrayLike | None = None, invalid: str = "raise", progress: Progress = None,
) -> Posteriors:  # fmt: skip
    """The posteriors of many samples in one batch. Each is what `posterior` gives for that sample alone.

    Args:
        samples: Lifetimes of the shape (..., size), for results of the shape (...); the `Samples` of `draw`; or a
            list of `Sample`s, of any sizes, censoring and truncation. Interval data add a leading axis of 2.
        family: A name or a `Family`.
        prior: As for `posterior`; the same for every sample.
        reading: What an interval in a list of samples means: "endpoints" or "censored".
        fixed: Values to hold by name: numbers, or arrays of the shape (...).
        bounds: A pair (low, high) by name, with None for no limit, to which the prior is cut.
        accuracy: The most Monte Carlo error of each posterior mean, in posterior standard deviations.
        seed: Scrambles the points.
        event: 1 or True for a failure, and 0 or False for a unit still running; broadcast against `samples`.
        weights: A count for each value, broadcast likewise. A value with the count 0 is ignored.
        invalid: "raise" refuses a value that is not a lifetime; with "fail", its sample has no figures instead.
        progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
    """
    formula, strict = formula_of(family), choice("value of invalid", invalid, ("raise", "fail")) == "raise"
    beside: Record = {name: floats(x, name) for name, x in (("event", event), ("weights", weights)) if x is not None}
    reading = checked_reading(reading)
    if isinstance(samples, Sample | Mapping):
        raise InputError("samples must be an array or a list of samples. For one sample, use nw.posterior.")
    if is_listed(samples):
        if beside:
            raise InputError("event and weights go with an array of lifetimes. In a list, each Sample has its own.")
        flat, shape = read_each(as_listed(samples, strict), reading)  # type: ignore[arg-type]
        options = Options.checked(formula, fixed=fixed, bounds=bounds, seed=seed, shape=shape)
        problems, refusals = _of_list(formula, flat, options), [own if isinstance(own, str) else "" for own in flat]
        data, name = f"a list of {shape[-1]:,} samples", reading if len(shape) == 2 or reading == "censored" else ""
    elif reading == "censored" and isinstance(samples, Interval):
        raise InputError("The censored reading needs a list of samples, such as [nw.Sample(row) for row in samples].")
    else:
        rows = rows_of(samples, event, weights, "samples")  # type: ignore[arg-type]
        shape, (model, spoilt) = rows.shape or (1,), rows.model(formula)
        options = Options.checked(formula, fixed=fixed, bounds=bounds, seed=seed, shape=shape)
        problems = [(np.arange(len(spoilt)), posed(options, model))]
        refusals = [_NO_LIFETIME if own else "" for own in spoilt]
        if strict and (spoilt.any() or formula.support):
            rows.check("samples")
            place = indexed("samples", (*rows.shape, rows.left.shape[1]))
            check_support(problems[0][1], rows.left, rows.left if rows.right is None else rows.right, place)
        data, name = f"samples of the shape {(*rows.shape, rows.left.shape[1])}", "endpoints" if rows.paired else ""
    behind = _found(formula, problems, refusals, options, prior, accuracy, progress)
    given = {"reading": None if reading == "endpoints" else reading, "invalid": None if strict else invalid} | beside
    call = Call("posterior_many", data, _arguments(behind, options, shape) | given)
    return cast(Posteriors, made(behind, shape, name, call))
