"""The posterior of one sample, and those of a batch."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.interval import Numbers, paired, sides
from ...errors import AccuracyWarning, InputError, choice, optional, whole_number
from ...families.family import wrapped
from ...inference.limits.request import FUNCTIONS
from ...inference.posterior import figures, notes
from ...inference.posterior.figures import LEVEL
from ...inference.posterior.losses import SQUARED, Loss
from ...inference.posterior.results import BayesEstimates, CredibleBand, CredibleLimits
from ...inference.posterior.sampled import Sampled
from ...inference.posterior.values import asked_for
from ...inference.quantities.asking import Of
from ...inference.results import Answer, joined, merged_notes
from ...numerics.types import Floats
from ...properties.distribution import Distribution
from ...results import Call, Record, Result
from ..estimated import default_points
from . import answers
from .answers import Shape

BY_NAME = ("mean", "sd", "mc_error", "sd_error")
NUMBERS = ("n", "log_evidence", "log_evidence_error", "effective_size", "pareto_k")
_MOST_DRAWS = 10**6
_CALLER = 5
"""How many calls above a warning the user's own is."""


@dataclass(frozen=True, eq=False)
class Behind:
    """What a posterior was computed from."""

    sampled: Sampled
    evidence: tuple[Floats, Floats] | None
    refusals: Sequence[str]
    """For each sample, why it has no posterior; or nothing."""
    cautions: Sequence[str] = ()
    """Those of the reader."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bayesian(Result):
    """What a `Posterior` and `Posteriors` share."""

    family: str
    reading: str
    prior: dict[str, str]
    """Each free parameter's, in words."""
    status: Any
    """"converged" if the accuracy was reached and checked, and else "unreliable"."""
    notes: list[str]
    n: Numbers
    mean: dict[str, Numbers]
    sd: dict[str, Numbers]
    mc_error: dict[str, Numbers]
    """The Monte Carlo error of each mean, in the parameter's own unit."""
    sd_error: dict[str, Numbers]
    log_evidence: Numbers | None
    """The logarithm of the marginal likelihood; None under an improper prior."""
    log_evidence_error: Numbers | None
    effective_size: Numbers
    """How many independent points of equal weight would carry as much weight."""
    pareto_k: Numbers
    """The shape of the tail of the weights."""
    at_lower: Self | None = None
    """For interval data, the posterior from the lower bounds alone."""
    at_upper: Self | None = None
    _call: Call
    _behind: Behind | None = None
    _limits: dict[str, CredibleLimits] = field(default_factory=dict)
    """The parameters' usual intervals by method, once they are found or loaded."""

    @property
    def settings(self) -> Record:
        """The arguments that repeat it."""
        return self._call.arguments

    def _answered(self, question: Callable[[Self], Answer]) -> Answer:
        """The answer for each bound of interval data, or the only one."""
        each = []
        for own in sides(self):
            about: Record = {"family": self.family, "reading": self.reading, "_calls": [call_of(own)]}
            each.append(dataclasses.replace(question(own), **about))
        return joined(each, [self._call])

    def estimate(self, loss: str = "squared", of: Of | None = None) -> BayesEstimates:
        """A dict of Bayes estimates, with their `mc_error`. One that is infinite or in doubt comes with a warning.

        Args:
            loss: "squared" for the posterior mean, "absolute" for the median, "linex(c)" for -log E[exp(-cθ)]/c, or
                "entropy(q)" for E[θ^-q]^(-1/q).
            of: Quantities by name, as `Fit.confint` takes them; by default the parameters.
        """
        parsed = Loss.parsed(loss)
        return self._answered(lambda own: _estimates(own, parsed, of))

    def interval(self, level: float = LEVEL, method: str = "hpd", of: Of | None = None) -> CredibleLimits:
        """A dict of (lower, upper) credible limits, with their `mc_error`.

        Args:
            level: The posterior probability between them.
            method: "hpd" for the shortest interval, or "equal" for the one with equal tails.
            of: Quantities by name, as `Fit.confint` takes them; by default the parameters.
        """
        share, kind = answers.checked_level(level), choice("kind of credible interval", method, figures.KINDS)
        return self._answered(lambda own: _interval(own, share, kind, of))

    def _usual_times(self, function: str) -> ArrayLike:
        medians = self.estimate("absolute")
        formula = sampled_of(sides(self)[0], "A band").prior.formula
        known = {name: np.ravel(sides(x)) for name, x in medians.items()}
        if not (held := np.isfinite([*known.values()]).all(0)).any():
            raise InputError("The posterior has no figures from which to choose the times. See its notes.")
        return default_points(function, Distribution(wrapped(formula), **{k: x[held] for k, x in known.items()}))

    def band(
        self, function: str = "sf", at: ArrayLike | None = None, level: float = LEVEL, method: str = "equal"
    ) -> CredibleBand:
        """Pointwise credible limits about the posterior median of a function of the distribution.

        Args:
            function: "quantile", "sf", "cdf" or "hazard".
            at: The times, or for quantiles the probabilities. By default 25 times, or 0.1 and 0.5.
            level: The posterior probability between the limits at each.
            method: "equal" for equal tails, or "hpd" for the shortest intervals.
        """
        share, kind = answers.checked_level(level), choice("kind of credible interval", method, figures.KINDS)
        name = choice("function", function, FUNCTIONS)
        points = self._usual_times(name) if at is None else at
        return self._answered(
            lambda own: answers.band(sampled_of(own, "A band"), np.shape(own.status), name, points, share, kind)
        )

    def draws(self, count: int = 4000, of: Of | None = None, seed: int = 0) -> dict[str, Numbers]:
        """Draws of equal weight by name, along a last axis. They are resampled from at least as many effective points.

        Args:
            count: How many, for each sample.
            of: Quantities by name, as `Fit.confint` takes them; by default the parameters.
            seed: Shuffles them.
        """
        if (size := whole_number("count", count, 1)) > _MOST_DRAWS:
            raise InputError(f"count is {size:,}, but {_MOST_DRAWS:,} is the limit.")
        each = []
        for own in sides(self):
            asked = asked_for((found := sampled_of(own, "Draws")).prior.formula, of)
            drawn = figures.draws_of(found, asked.values(), size, whole_number("seed", seed, 0))
            each.append(dict(zip(asked, drawn.reshape(len(asked), *np.shape(own.status), size), strict=True)))
        return paired(each)

    def to_arviz(self, count: int = 4000, of: Of | None = None) -> Any:
        """The free parameters' `draws` as one chain for ArviZ. A batch's axes, or the two bounds, come after.

        Args:
            count: How many draws.
            of: Quantities by name, in place of the parameters.
        """
        arviz, drawn = optional("arviz"), self.draws(count, list(self.prior) if of is None else of)
        arrays = {name: np.array(sides(x)) if self.at_lower else np.asarray(x) for name, x in drawn.items()}
        chain = {name: np.moveaxis(x, -1, 0)[None] for name, x in arrays.items()}
        axes = ["bound"] if self.at_lower else [f"sample_{axis}" for axis in range(np.ndim(self.status))]
        labels = {"dims": dict.fromkeys(chain, axes), "coords": {"bound": ["lower", "upper"]} if self.at_lower else {}}
        if "posterior" in inspect.signature(arviz.from_dict).parameters:  # Before ArviZ 1.0.
            return arviz.from_dict(posterior=chain, **labels)
        return arviz.from_dict({"posterior": chain}, **labels)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Bayesian):
    """The posterior of a family's parameters. For interval data its numbers are Intervals, which keep the pairing."""

    status: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posteriors(Bayesian):
    """The posteriors of a batch, with arrays in its shape. A sample that has none has NaN."""

    status: NDArray[np.str_]

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self.status)

    def __iter__(self) -> Iterator[Posterior | Posteriors]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: Any) -> Posterior | Posteriors:
        """One sample's `Posterior`, or the `Posteriors` of several."""
        sampled_of(self, "Picking samples")
        assert self._behind
        if not (rows := np.asarray(np.arange(self.status.size).reshape(self.status.shape)[index])).size:
            raise InputError("The index picks none of the posteriors.")
        call = self._call._replace(data=f"{self._call.data}. This result is only some of them")
        return made(picked(self._behind, rows.ravel()), rows.shape, self.reading, call)


def call_of(result: Bayesian) -> Call:
    """The call that made a posterior."""
    return result._call  # noqa: SLF001  (the way in)


def sampled_of(result: Bayesian, what: str) -> Sampled:
    """The points behind a posterior that is not of interval data, which `what` needs."""
    if (behind := result._behind) is None:  # noqa: SLF001  (the way in)
        raise InputError(f"{what} would need the points, which a saved posterior does not hold. Compute it again.")
    return behind.sampled


def _interval(result: Bayesian, level: float, method: str, of: Of | None) -> CredibleLimits:
    known = result._limits if level == LEVEL and of is None else {}  # noqa: SLF001  (its one reader)
    if method not in known:
        known[method] = answers.limits(sampled_of(result, "This interval"), np.shape(result.status), level, method, of)
    return known[method]


def _estimates(result: Bayesian, loss: Loss, of: Of | None) -> BayesEstimates:
    if of is None and loss == SQUARED:  # The posterior's own notes have any doubt about these.
        return BayesEstimates(dict(result.mean), dict(result.mc_error), loss=str(loss), notes=result.notes)
    if of is None and loss.kind == "absolute":
        own = _interval(result, LEVEL, "equal", None)
        return BayesEstimates(own.estimates, own.estimate_error, loss=str(loss), notes=own.notes)
    found, doubts = answers.estimates(sampled_of(result, "This estimate"), np.shape(result.status), loss, of)
    for note in doubts:
        warnings.warn(note, AccuracyWarning, stacklevel=_CALLER)
    return found


def picked(behind: Behind, rows: NDArray[np.int64]) -> Behind:
    """That of some samples."""
    evidence = behind.evidence and (behind.evidence[0][rows], behind.evidence[1][rows])
    return Behind(behind.sampled.pick(rows), evidence, [behind.refusals[row] for row in rows], behind.cautions)


def _on_refusals(refusals: Sequence[str]) -> list[str]:
    if not (places := [place for place, why in enumerate(refusals) if why]):
        return []
    first = refusals[places[0]]
    if len(refusals) == 1:
        return [first]
    return [f"{len(places):,} of the {len(refusals):,} samples have no posterior. In number {places[0]}: {first}"]


def made(behind: Behind, shape: Shape, reading: str, call: Call) -> Posterior | Posteriors:
    """The result for samples in a shape, which is () for one."""
    found, prior, checks = behind.sampled, behind.sampled.prior, behind.sampled.findings.checks
    each = {name: figures.mean_and_sd(found, own) for name, own in asked_for(prior.formula, None).items()}
    of_means = {name: mean.doubt for name, (mean, _) in each.items()}
    of_sds = {name: np.where(sd.doubt > mean.doubt, sd.doubt, figures.SOUND) for name, (mean, sd) in each.items()}
    reached = figures.reached(found, [mean for mean, _ in each.values()])
    status = np.where(reached, "converged", "unreliable").reshape(shape)
    said = [*_on_refusals(behind.refusals), *notes.on_reliability(found), *notes.on_doubts(SQUARED.estimate, of_means)]
    said += [*notes.on_doubts("posterior standard deviation", of_sds), *notes.on_modes(found), *notes.on_prior(prior)]
    if behind.evidence is None:
        why = "is improper" if prior.improper else "is improper, or its integral could not be found"
        said.append(f"There is no evidence, since the prior {why}.")
    shaped = functools.partial(answers.by_name, shape=shape)
    evidence = dict(zip(NUMBERS[1:3], behind.evidence or (), strict=False))
    numbers = {"n": found.findings.units, "effective_size": checks.effective, "pareto_k": checks.tail_index} | evidence
    figured: Record = dict.fromkeys(NUMBERS) | shaped(numbers)
    return (Posteriors if shape else Posterior)(
        family=prior.formula.name, reading=reading, prior=prior.stated, status=status if shape else str(status),  # type: ignore[arg-type]
        notes=[*said, *behind.cautions], mean=shaped({name: mean.value for name, (mean, _) in each.items()}),
        sd=shaped({name: sd.value for name, (_, sd) in each.items()}),
        sd_error=shaped({name: sd.error for name, (_, sd) in each.items()}),
        mc_error=shaped({name: mean.error for name, (mean, _) in each.items()}),
        **figured, _call=call, _behind=behind,
    )  # fmt: skip


def of_bounds(low: Posterior, high: Posterior, call: Call) -> Posterior:
    """One result from those of the two bounds of interval data."""
    both = {key: paired([getattr(low, key), getattr(high, key)]) for key in (*BY_NAME, *NUMBERS[1:])}
    return dataclasses.replace(
        low, **both, status=low.status if low.status == high.status else "unreliable", at_lower=low, at_upper=high,
        notes=merged_notes(low.notes, high.notes), _call=call, _behind=None, _limits={},
    )  # fmt: skip
