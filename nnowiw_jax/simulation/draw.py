"""A study's first step: its samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..data import plans
from ..data.interval import Value
from ..data.plans import Censoring
from ..data.samples import Samples
from ..errors import InputError, whole_number
from ..families.derived.effects import under
from ..families.formula import Formula
from ..inference import draws, pooled
from ..inference.streams import Streams
from ..models.batch import Batch
from ..numerics.types import Bools, Floats, Ints
from ..optimisation import resident
from ..properties.basics import member_of
from ..properties.distribution import Distribution
from .plan import Chunk, Plan
from .plan import covariates as designs
from .plan.checking import checked_seed
from .plan.population import Population

_MOST_VALUES = 10**8
"""`draw` keeps all its values, and so many need about 5 GB."""
_SAME_TIME = 1e-12
"""A logarithm and an exponential leave less than this relative error in any time."""


class Draws(NamedTuple):
    """Some replications, at each endpoint in turn."""

    logs: draws.Drawn
    covariates: dict[str, Floats]
    """(endpoints × replications, size) each."""
    plan: Censoring
    endpoints: int

    def samples(self) -> Samples:
        """As users see them, behind an axis of endpoints."""
        low, high, weights = self.logs

        def times(logs: Floats) -> Floats:
            with np.errstate(over="ignore"):
                found = np.exp(logs)
            for time in self.plan.times:  # The plan's own times must come back to the last digit.
                found[np.isclose(found, time, rtol=_SAME_TIME, atol=0)] = time
            return found

        def shaped(x: Floats) -> Floats:
            whole = np.broadcast_to(x, low.shape).reshape(self.endpoints, -1, low.shape[1])
            whole.flags.writeable = False
            return whole

        left, covariates = times(low), {name: shaped(x) for name, x in self.covariates.items()}
        right, plan = left if high is None else times(high), self.plan if self.plan.entries else None
        return Samples(shaped(left), shaped(right), shaped(weights), covariates, plan)


def _stream_of(size: int) -> int:
    """Each size has a pair of streams of its own."""
    return 2 * size


def _drawn(
    population: Population, truth: Floats, plan: Censoring, size: int, seed: int, numbers: Ints,
    log_unit: Floats | float = 0.0,
) -> Draws:  # fmt: skip
    formula, values, covariates = population.formula, list(truth.T[..., None, None]), {}
    scheme: Censoring | draws.Observed = plan
    if population.covariates:
        p, covariates = len(formula.domains), population.covariates.drawn(seed, size, numbers)
        predictor = np.sum([beta * x for beta, x in zip(values[p:], covariates.values(), strict=True)], axis=0)
        formula, values = under(population.model, formula), [predictor, *values[:p]]
        if plan.share:
            predictors = truth[:, p:] @ population.covariates.population(seed, size)
            ends = pooled.censoring_times(formula, truth[:, :p], predictors, plan.share)
            scheme = draws.Observed(np.array(np.inf), censoring_times=ends)
    source = draws.Source(formula, values, Streams(seed, numbers), _stream_of(size), log_unit, alike=not covariates)
    each = {name: np.tile(x, (len(truth), 1)) for name, x in covariates.items()}
    return Draws(draws.draw(source, size, scheme), each, plan, len(truth))


def of_chunk(plan: Plan, chunk: Chunk) -> Draws:
    """A chunk's samples."""
    truth, numbers = plan.scenarios[chunk.scenario].truth, np.arange(chunk.begin, chunk.end)
    return _drawn(plan.population, truth, plan.censorings[chunk.censoring], chunk.size, plan.options.seed, numbers)


@dataclass(frozen=True)
class _Drawing:
    """The `resident.Source` that draws what `of_chunk` does, for like units."""

    formula: Formula
    plan: Censoring
    size: int

    @property
    def identity(self) -> str | None:
        return self.formula.identity and f"draws of {self.formula.identity}, {self.plan!r}, {self.size}"

    @property
    def right_censored_at_most(self) -> bool:
        return not self.plan.inspections

    def __call__(self, seed: Any, numbers: Ints, values: Floats) -> tuple[Floats, Floats | None, Floats, Bools]:
        source = draws.Source(self.formula, list(values[..., None]), Streams(seed, numbers), _stream_of(self.size))
        logs, spoilt = draws.draw(source, self.size, self.plan).in_range()
        return *logs, spoilt


def stays_on_device(plan: Plan, chunk: Chunk) -> bool:
    """Whether a chunk is drawn by `on_device`. That depends on the whole study, and not on how it is cut up."""
    if plan.population.covariates or plan.analysis or plan.losses:
        return False
    return resident.repays(len(plan.scenarios[chunk.scenario].truth) * plan.replications * chunk.size)


def on_device(plan: Plan, chunk: Chunk, *, centred: bool) -> tuple[Batch, Bools]:
    """A chunk's samples as a batch on the device, and those that left the range of float64."""
    truth, censoring = plan.scenarios[chunk.scenario].truth, plan.censorings[chunk.censoring]
    source, count = _Drawing(plan.population.formula, censoring, chunk.size), chunk.end - chunk.begin

    def inputs(places: Ints, _: object) -> tuple[np.int64, Ints, Floats]:
        return np.int64(plan.options.seed), chunk.begin + places % count, truth[places // count].T

    shape = len(truth) * count, draws.rows_of(chunk.size, censoring)
    return resident.resident_batch(source, inputs, shape, centred=centred, plan=censoring)


def draw(
    distribution: Distribution, size: int, replications: int, censoring: plans.Given = 0.0, seed: int = 0, *,
    covariates: designs.Given = None, coefficients: Mapping[str, Value] | None = None, model: str | None = None,
) -> Samples:  # fmt: skip
    """The samples that a study with this seed draws.

    Args:
        distribution: The truth. Interval parameters give samples at both bounds, from the same random numbers.
        size: The units in a sample; under `first_failure`, its groups.
        replications: How many samples. More of them begin with the same ones.
        censoring: A share or a plan, as for `simulate`.
        seed: The same seed gives the same samples.
        covariates: A table or a function, as for `simulate`. The distribution is then that where all are 0.
        coefficients: The true coefficient of each covariate, by name.
        model: How they act: "aft", which is the default, "ph" or "po".
    """
    if not isinstance(distribution, Distribution):
        raise InputError("draw takes a distribution, such as nw.Distribution('weibull', shape=2, scale=9).")
    (formula, values, log_unit), plan = member_of(distribution).single("draw"), Censoring.checked(censoring)
    size, count, seed = whole_number("size", size, 1), whole_number("replications", replications, 1), checked_seed(seed)
    if plan.size not in (None, size):
        raise InputError(f"This progressive plan is for {plan.size} units, its length plus its sum. Give that size.")
    if size * count > _MOST_VALUES:
        raise InputError(f"draw holds {_MOST_VALUES:,} values at most. For more, give simulate an analysis.")
    design = None if covariates is None else designs.Covariates.checked(covariates, seed, size)
    if set(coefficients or ()) != set(design.names if design else ()):
        raise InputError("coefficients must have a number for each covariate, by its name, and no others.")
    (population := Population.checked(formula, design, model)).check_plan(plan, size)
    truth = population.with_coefficients(values, coefficients or {}, "coefficients")
    units = np.broadcast_to(log_unit, len(truth))
    found = _drawn(population, truth, plan, size, seed, np.arange(count), units[:, None, None])
    (low, high, weights), unit = found.logs, np.repeat(units, count)[:, None]
    samples = found._replace(logs=draws.Drawn(low + unit, None if high is None else high + unit, weights)).samples()
    return samples if len(truth) == 2 else samples.at_lower
