"""`fit_many`: many samples fitted in one batch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import check_events, check_lifetimes, floats, indexed, refuse, refuse_traced
from ...data.given import as_sample
from ...data.interval import Interval, sides
from ...data.sample import Sample
from ...errors import InputError, choice
from ...families.family import Family, formula_of
from ...families.formula import Formula
from ...models.criterion import Criterion
from ...models.family import FamilyModel
from ...numerics.types import Bools, Floats
from ...optimisation.options import Bounds, Given, Options, Transformation
from ...optimisation.problem import posed
from ...results import Call, Record
from ..fit import read_as
from ..refusals import check_curable, check_support, would_refuse
from .buckets import solved_batch, solved_buckets
from .fits import Fits, made_fits
from .solved import Listed, Solved

Checking = Callable[[tuple[int, ...]], tuple[Options, dict[str, Floats]]]
"""From the shape of the results to the user's options and start, checked."""


@dataclass(frozen=True)
class _Rows:
    """Samples of one length, as arrays (samples, size)."""

    x: Floats
    running: Bools | None
    counts: Floats | None

    def __getitem__(self, place: int) -> Sample:
        used = slice(None) if self.counts is None else self.counts[place] > 0
        x, counts = self.x[place, used], None if self.counts is None else self.counts[place, used]
        check_lifetimes(x, indexed("data", x.shape))
        return (
            Sample(x, counts) if self.running is None else Sample.right_censored(x, ~self.running[place, used], counts)
        )

    def model(self, formula: Formula) -> tuple[FamilyModel, Bools]:
        """Their model, with harmless stand-ins for the samples that are spoilt; and which those are."""
        with np.errstate(all="ignore"):
            y = np.log(self.x)
            spoilt = ~np.isfinite(y.sum(-1))
        y[spoilt] = np.linspace(-1, 1, y.shape[1])
        if (counts := self.counts) is not None:
            spoilt |= ~counts.any(-1)
            counts = np.where(spoilt[:, None], 1.0 if spoilt.all() else counts[~spoilt][:1], counts)
        high = None if self.running is None else np.where(self.running, np.inf, y)
        return FamilyModel.of_logs(formula, y, high, counts), spoilt


def _beside(x: Floats, values: ArrayLike, what: str) -> Floats:
    found = floats(values, what)
    try:
        return np.broadcast_to(found, x.shape)
    except ValueError:
        raise InputError(
            f"{what} has the shape {found.shape}, which does not broadcast against samples, {x.shape}."
        ) from None


def _rows_of(x: Floats, event: ArrayLike | None, weights: ArrayLike | None) -> _Rows:
    failed = counts = None
    if event is not None:
        check_events(failed := _beside(x, event, "event"))
    if weights is not None:
        given = counts = _beside(x, weights, "weights")
        refuse(
            ~((counts >= 0) & (counts < np.inf)),
            indexed("weights", x.shape),
            lambda i: f"is {given.flat[i]:g}, but must be a finite number, 0 or more.",
        )

        def filled(values: Floats) -> Floats:
            """An ignored value takes the place of its sample's weightiest, on which nothing is harder."""
            return np.where(given > 0, values, np.take_along_axis(values, given.argmax(-1)[..., None], -1))

        x, failed = filled(x), None if failed is None else filled(failed)
    flat = -1, x.shape[-1]
    running = None if failed is None or failed.all() else failed.reshape(flat) == 0
    return _Rows(x.reshape(flat), running, None if counts is None else counts.reshape(flat))


def _of_arrays(
    samples: ArrayLike | Interval, event: ArrayLike | None, weights: ArrayLike | None, formula: Formula,
    checking: Checking, strict: bool,
) -> Solved:  # fmt: skip
    """An array's fits. If it is `strict`, a value that is no lifetime is refused."""
    x = floats(sides(samples) if isinstance(samples, Interval) else samples, "samples")
    if x.ndim == 0 or x.size == 0:
        raise InputError(f"samples must have the shape (..., size) and hold values, but has the shape {x.shape}.")
    (options, start), rows, place = checking(x.shape[:-1]), _rows_of(x, event, weights), indexed("samples", x.shape)
    counts = np.ones((1, x.shape[-1])) if rows.counts is None else rows.counts
    options.check_size(max(counts.sum(-1).max(), np.count_nonzero(counts, -1).max()))
    model, spoilt = rows.model(formula)
    if strict and spoilt.any():
        check_lifetimes(rows.x.reshape(x.shape), place)
    check_curable(problem := posed(options, model, batched=True))
    if strict and formula.support:
        check_support(
            problem, rows.x, rows.x if rows.running is None else np.where(rows.running, np.inf, rows.x), place
        )
    parts = [(np.arange(len(spoilt)), solved_batch(problem, start, spoilt | would_refuse(problem)))]
    return Solved(
        formula, options, start, parts, x.shape[:-1], rows, "endpoints" if isinstance(samples, Interval) else None
    )


def _read(sample: Sample | str, reading: str) -> Sequence[Sample | str]:
    """A sample for each bound, or the sample alone; or why there is none."""
    try:
        return [sample] if isinstance(sample, str) else read_as(sample, reading)[0]
    except InputError as error:
        return [str(error)] * 2


def of_samples(samples: Sequence[Sample | str], reading: str, formula: Formula, checking: Checking) -> Solved:
    """The fits of a list of samples, in which text stands for one that was refused."""
    read = [_read(sample, reading) for sample in samples]
    bounds = (0, -1) if any(len(own) == 2 for own in read) else (0,)
    shape, flat = (len(read),) if len(bounds) == 1 else (2, len(read)), [own[side] for side in bounds for own in read]
    options, start = checking(shape)
    options.estimator.taking(Criterion([]), options.free_count)  # Refuses too many parameters, whatever the data.
    parts = list(solved_buckets(formula, options, start, flat))
    return Solved(formula, options, start, parts, shape, Listed(flat), "endpoints" if len(bounds) == 2 else None)


def _is_listed(samples: object) -> bool:
    """Whether they are a list that no one array could hold."""
    if not isinstance(samples, list | tuple):
        return False
    if any(isinstance(own, Sample) or (isinstance(own, Interval) and own.shape) for own in samples):
        return True
    flat = all(getattr(own, "ndim", 1) == 1 and hasattr(own, "__len__") for own in samples)
    return flat and len({len(own) for own in samples}) > 1


def _listed(samples: Sequence[object], strict: bool) -> list[Sample | str]:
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
    samples: ArrayLike | Interval | Sequence[Sample | Interval | ArrayLike], family: str | Family = "nnowiw",
    method: str = "mle", start: Given = None, *, solver: str | Transformation = "newton", bounds: Bounds = None,
    fixed: Given = None, seed: int = 0, invalid: str = "raise", precision: str = "float64",
    event: ArrayLike | None = None, weights: ArrayLike | None = None, reading: str = "endpoints",
) -> Fits:  # fmt: skip
    """Fit many samples in one batch. One that `fit` would refuse, or fail on, is "failed", and harms no other.

    Args:
        samples: Lifetimes of the shape (..., size), for results of the shape (...); or a list of `Sample`s, of any
            sizes, censoring and truncation. Interval data add a leading axis of 2, for their bounds.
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
    beside: Record = {name: floats(x, name) for name, x in (("event", event), ("weights", weights)) if x is not None}
    if isinstance(samples, Sample):
        raise InputError("samples is one Sample. Use nw.fit for that, or give a list of Samples.")
    if isinstance(samples, Mapping):
        raise InputError("samples is a dict. Give list(samples.values()); or for a long table, use nw.fit_groups.")
    if _is_listed(samples):
        if beside:
            raise InputError("event and weights go with an array of lifetimes. In a list, each Sample has its own.")
        solved = of_samples(_listed(samples, strict), reading, formula, checking)  # type: ignore[arg-type]
        data, beside = (
            f"a list of {solved.shape[-1]:,} samples",
            {"reading": None if reading == "endpoints" else reading},
        )
    elif reading == "censored" and isinstance(samples, Interval):
        raise InputError("The censored reading needs a list of samples, such as [nw.Sample(row) for row in samples].")
    else:
        solved = _of_arrays(samples, event, weights, formula, checking, strict)  # type: ignore[arg-type]
        data = f"samples of the shape {(*solved.shape, solved.parts[0][1].problem.model.batch.low.shape[1])}"
    arguments = arguments_of(solved) | {"invalid": invalid, "precision": precision} | beside
    return made_fits(Fits, solved, Call("fit_many", data, arguments))
