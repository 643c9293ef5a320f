"""`fit_many`: many samples fitted in one batch."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import floats, indexed, refuse_traced
from ...data.given import as_sample
from ...data.interval import Interval
from ...data.sample import Sample
from ...data.samples import Samples
from ...errors import InputError, choice
from ...families.family import Family, formula_of
from ...families.formula import Formula
from ...models.criterion import Criterion
from ...models.estimators import named
from ...numerics.types import Floats
from ...optimisation import resident
from ...optimisation.options import Bounds, Given, Options, Transformation
from ...optimisation.problem import posed
from ...results import Call, Record
from ..fit import read_as
from ..refusals import check_curable, check_support, would_refuse
from .arrays import Rows, rows_of
from .buckets import solved_batch, solved_buckets
from .fits import Fits, made_fits
from .resident import Arrays
from .solved import Listed, Solved

Checking = Callable[[tuple[int, ...]], tuple[Options, dict[str, Floats]]]
"""From the shape of the results to the user's options and start, checked."""


def _of_rows(rows: Rows, formula: Formula, checking: Checking, strict: bool) -> Solved:
    """The fits of samples of one length. If it is `strict`, a value that is no lifetime is refused."""
    options, start = checking(rows.shape)
    options.check_size(rows.most_units)
    model, spoilt = rows.model(formula)
    if strict and spoilt.any():
        rows.check("samples")
    check_curable(problem := posed(options, model, batched=True))
    if strict and formula.support:
        place = indexed("samples", (*rows.shape, rows.left.shape[1]))
        check_support(problem, rows.left, rows.left if rows.right is None else rows.right, place)
    parts = [(np.arange(len(spoilt)), solved_batch(problem, start, spoilt | would_refuse(problem)))]
    return Solved(formula, options, start, parts, rows.shape, rows, "endpoints" if rows.paired else None)


def _on_device(arrays: Arrays, formula: Formula, checking: Checking) -> Solved | None:
    """The same, with the rows on the device; None if they need the host."""
    if (model := arrays.model(formula)) is None:
        return None
    options, start = checking(arrays.shape[:-1])
    options.check_size(max(model.batch.units.max(), model.batch.rows_used.max()))
    check_curable(problem := posed(options, model, batched=True))
    parts = [(np.arange(len(model)), solved_batch(problem, start, would_refuse(problem)))]
    return Solved(formula, options, start, parts, arrays.shape[:-1], arrays)


def _read(sample: Sample | str, reading: str) -> Sequence[Sample | str]:
    """A sample for each bound, or the sample alone; or why there is none."""
    try:
        return [sample] if isinstance(sample, str) else read_as(sample, reading)[0]
    except InputError as error:
        return [str(error)] * 2


def read_each(samples: Sequence[Sample | str], reading: str) -> tuple[list[Sample | str], tuple[int, ...]]:
    """The samples in flat order, and their shape, which has a first axis for the bounds if any has two."""
    read = [_read(sample, reading) for sample in samples]
    bounds = (0, -1) if any(len(own) == 2 for own in read) else (0,)
    return [own[side] for side in bounds for own in read], (len(read),) if len(bounds) == 1 else (2, len(read))


def of_samples(samples: Sequence[Sample | str], reading: str, formula: Formula, checking: Checking) -> Solved:
    """The fits of a list of samples, in which text stands for one that was refused."""
    flat, shape = read_each(samples, reading)
    options, start = checking(shape)
    options.estimator.taking(Criterion([]), options.free_count)  # Refuses too many parameters, whatever the data.
    parts = list(solved_buckets(formula, options, start, flat))
    return Solved(formula, options, start, parts, shape, Listed(flat), "endpoints" if len(shape) == 2 else None)


def is_listed(samples: object) -> bool:
    """Whether they are a list that no one array could hold."""
    if not isinstance(samples, list | tuple):
        return False
    if any(isinstance(own, Sample) or (isinstance(own, Interval) and own.shape) for own in samples):
        return True
    flat = all(getattr(own, "ndim", 1) == 1 and hasattr(own, "__len__") for own in samples)
    return flat and len({len(own) for own in samples}) > 1


def as_listed(samples: Sequence[object], strict: bool) -> list[Sample | str]:
    """Each as a `Sample`; or unless it is `strict`, as the reason why it is none."""
    refuse_traced(samples, "samples")
    found: list[Sample | str] = []
    for place, own in enumerate(samples):
        try:
            found.append(as_sample(own))
        except InputError as error:
            if strict and np.size(own) != 0:  # type: ignore[arg-type]
                raise InputError(f"In samples[{place}]: {error} With invalid='fail', only that sample fails.") from None
            found.append(str(error))
    return found


def checked_reading(reading: str) -> str:
    """How a batch reads interval data."""
    return choice("reading for many samples", reading, ("endpoints", "censored"))


def checker(
    formula: Formula, method: str, start: Given, solver: str | Transformation, fixed: Given, bounds: Bounds, seed: int,
    precision: str = "float64",
) -> Checking:  # fmt: skip
    """What checks a user's options, once the shape of the results is known."""

    def checking(shape: tuple[int, ...]) -> tuple[Options, dict[str, Floats]]:
        options = Options.checked(formula, method, solver, fixed, bounds, seed, shape, precision)
        return options, options.per_sample(start, "start", shape)

    return checking


def arguments_of(solved: Solved) -> Record:
    """The options that repeat a batch."""
    options = solved.options
    start, fixed = (
        {name: x.reshape(solved.shape) if x.ndim else x for name, x in own.items()}
        for own in (solved.start, options.fixed)
    )
    given = {
        "start": start,
        "solver": options.solver_name,
        "bounds": options.bounds,
        "fixed": fixed,
        "seed": options.seed,
    }
    return {"family": solved.formula.name, "method": options.estimator.name, **given}


def fit_many(
    samples: ArrayLike | Interval | Samples | Sequence[Sample | Interval | ArrayLike],
    family: str | Family = "nnowiw", method: str = "mle", start: Given = None, *,
    solver: str | Transformation = "newton", bounds: Bounds = None, fixed: Given = None, seed: int = 0,
    invalid: str = "raise", precision: str = "float64", event: ArrayLike | None = None,
    weights: ArrayLike | None = None, reading: str = "endpoints",
) -> Fits:  # fmt: skip
    """Fit many samples in one batch. One that `fit` would refuse, or fail on, is "failed", and harms no other.

    Args:
        samples: Lifetimes of the shape (..., size), for results of the shape (...); the `Samples` of `draw`; or a
            list of `Sample`s, of any sizes, censoring and truncation. Interval data add a leading axis of 2.
        family: A name or a `Family`.
        method: The estimator, such as "mle" or "wlse".
        start: Numbers, or arrays of the shape (...), by name. Without it each sample gets the full search.
        solver: "newton", "lbfgs", "adam" or any Optax transformation.
        bounds: A pair (low, high) by name, with None for no limit.
        fixed: Values to hold, as for `start`.
        seed: Scatters the search's starting points.
        invalid: "raise" refuses a value that is not a lifetime; with "fail", its sample fails instead.
        precision: "float64", or "mixed" to search in float32 and polish in float64, for GPUs with slow float64.
        event: 1 or True for a failure, and 0 or False for a unit still running; broadcast against `samples`.
        weights: A count for each value, broadcast likewise. A value with the count 0 is ignored, so samples may differ
            in size.
        reading: What an interval in a list of samples means: "endpoints" or "censored".
    """
    formula, strict = formula_of(family), choice("value of invalid", invalid, ("raise", "fail")) == "raise"
    checking, reading = (
        checker(formula, method, start, solver, fixed, bounds, seed, precision),
        checked_reading(reading),
    )
    stays = resident.takes(named(method)) and not formula.support
    arrays = Arrays.of(samples=samples, event=event, weights=weights) if stays else None
    if arrays and (solved := _on_device(arrays, formula, checking)):
        arguments = arguments_of(solved) | {"invalid": invalid, "precision": precision}
        arguments |= {name: x for name, x in arrays.given.items() if name != "samples"}
        return made_fits(Fits, solved, Call("fit_many", f"samples of the shape {arrays.shape}", arguments))
    beside: Record = {name: floats(x, name) for name, x in (("event", event), ("weights", weights)) if x is not None}
    if isinstance(samples, Sample):
        raise InputError("samples is one Sample. Use nw.fit for that, or give a list of Samples.")
    if isinstance(samples, Mapping):
        raise InputError("samples is a dict. Give list(samples.values()); or for a long table, use nw.fit_groups.")
    if is_listed(samples):
        if beside:
            raise InputError("event and weights go with an array of lifetimes. In a list, each Sample has its own.")
        solved = of_samples(as_listed(samples, strict), reading, formula, checking)  # type: ignore[arg-type]
        data, beside = (
            f"a list of {solved.shape[-1]:,} samples",
            {"reading": None if reading == "endpoints" else reading},
        )
    elif reading == "censored" and isinstance(samples, Interval):
        raise InputError("The censored reading needs a list of samples, such as [nw.Sample(row) for row in samples].")
    else:
        solved = _of_rows(rows_of(samples, event, weights, "samples"), formula, checking, strict)  # type: ignore[arg-type]
        data = f"samples of the shape {(*solved.shape, solved.parts[0][1].problem.model.batch.low.shape[1])}"
    arguments = arguments_of(solved) | {"invalid": invalid, "precision": precision} | beside
    return made_fits(Fits, solved, Call("fit_many", data, arguments))
