"""The envelope reading: the range of a fit over all the values inside the data's intervals."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..data.interval import Interval, Spanned, sides
from ..data.sample import Sample
from ..errors import InputError
from ..inference.envelope.figures import MEASURES_OF_FIT, Scaled, measure_of_fit, of_quantity
from ..inference.envelope.inside import Inside, Refits
from ..inference.envelope.ranges import Ranges, ranges
from ..inference.quantities.asking import Of, Spec, Subjects, asked_of, named, parameter, points_of, texts_of
from ..inference.quantities.measures import MEASURES
from ..models.family import FamilyModel
from ..numerics.types import Floats
from ..optimisation.problem import Problem
from .estimated import CRITERIA, basis_of, criterion_of
from .fit_result import Fit
from .interval_fit import IntervalFit

PROBABILITIES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
_OF_FIT = (*CRITERIA, *MEASURES_OF_FIT)


def figure_of(key: str, fit: Fit) -> Scaled:
    """A measure of fit or a criterion, for fits like this one."""
    if key not in CRITERIA:
        return measure_of_fit(key)
    return measure_of_fit("loglik")._replace(natural=lambda x: criterion_of(key, x, fit.free_parameters, fit.n))


@dataclass
class _Spanning:
    """The log-likelihood or the criterion of that name in the two fits, with its range."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, fit: "EnvelopeFit | None", owner: type) -> Interval:
        if fit is None:
            return self  # type: ignore[return-value]
        pair, span = [getattr(side, self.name) for side in sides(fit)], loglik_range(fit)
        if span is None:
            return Interval.paired(*pair)
        return Spanned.of(pair[0], pair[1], figure_of(self.name, fit.at_lower).natural(np.array(sides(span))))


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeFit(IntervalFit):
    """The range of a fit, over all the values inside the intervals.

    `params` and `quantiles` are such ranges, and `envelope` gives any other. In `loglik` and the criteria, `lower` and
    `upper` are the range, and `at_lower` and `at_upper` the two endpoint fits'. Everything else is those fits'.
    """

    _ranges: dict[str, Interval]
    quantiles: dict[float, Interval]
    """By probability."""
    _notes: list[str]
    _loglik: Interval | None = None
    """Its range, which files of earlier releases lack."""
    _refits: Refits | None = None

    reading = "envelope"
    loglik, aic, aicc, bic, hqic = _Spanning(), _Spanning(), _Spanning(), _Spanning(), _Spanning()

    @property
    def params(self) -> dict[str, Interval]:  # type: ignore[override]
        """The range of each estimate."""
        return self._ranges

    @property
    def notes(self) -> list[str]:
        """How the ranges were found, and the endpoint fits' notes."""
        return self._notes + super().notes

    def envelope(self, of: Of | None = None) -> Ranges:
        """A dict of the range of any quantities, over the fits to all the values inside the intervals.

        Args:
            of: Quantities by name, as `confint` takes them; or "loglik", "aic", "aicc", "bic", "hqic", "objective" or
                a key of `gof`. By default the parameters, the log-likelihood and the criteria.
        """
        if (refits := self._refits) is None:
            raise InputError("An envelope would need the data, which a saved result does not hold. Fit them again.")
        figures, model = dict[str, Scaled](), refits.ends[0].problem.model
        specs: Mapping[str, Spec] = named([*self.params, "loglik", *CRITERIA] if of is None else of)
        for name, spec in specs.items():
            if isinstance(spec, str) and spec.strip() not in self.params and spec.strip().lower() in _OF_FIT:
                figures[name] = figure_of(spec.strip().lower(), self.at_lower)
                continue
            try:
                asked = asked_of({name: spec}, model, points_of(refits.ends[0]), Subjects())
            except InputError as error:
                more = f" An envelope also takes {', '.join(_OF_FIT)}." if isinstance(spec, str) else ""
                raise InputError(f"{error}{more}") from error.__cause__
            figures[name] = of_quantity(asked[name], refits)
        return dataclasses.replace(ranges(refits, figures), family=self.family, of=texts_of(of), _call=self._basis.call)


def loglik_range(fit: EnvelopeFit) -> Interval | None:
    """That of its log-likelihood, if it has one."""
    return fit._loglik  # noqa: SLF001  (the way in)


def refits_of(fit: object) -> Refits | None:
    """What fits any values inside the intervals, if the fit has ranges."""
    return getattr(fit, "_refits", None)


def check_enveloped(sample: Sample) -> None:
    """Refuse data that have no envelope."""
    if sample.kind != "interval":
        raise InputError(f"The envelope reading is for interval data, but these are {sample.summary()}.")
    if sample.truncation:
        raise InputError("The envelope reading takes no truncation. Use the endpoints or the censored reading.")


def envelope_fit(
    problem: Problem[FamilyModel], sample: Sample, start: Mapping[str, Floats], ends: Sequence[Fit]
) -> EnvelopeFit:
    """The ranges attained, each by a real fit to values inside the intervals."""
    if any(np.ndim(value) for value in (*problem.fixed.values(), *start.values())):
        raise InputError("The envelope reading takes no Interval in start or fixed. Give one number for each.")
    if not (solutions := [own for fit in ends if (own := basis_of(fit).solution)]):
        raise InputError(f"Neither bound of the intervals could be fitted. {ends[0].notes[0]}")
    refits, names = Refits(problem, start, Inside.of(sample), solutions), problem.space.parameters
    asked = [*map(parameter, range(len(names))), *map(MEASURES["quantile"], PROBABILITIES)]
    figures = [*(of_quantity(own, refits) for own in asked), measure_of_fit("loglik")]
    titles = [*names, *(f"the {p:.0%} quantile" for p in PROBABILITIES), "the log-likelihood"]
    found = ranges(refits, dict(zip(titles, figures, strict=True)))
    *spans, loglik = found.values()
    params, quantiles = zip(names, spans, strict=False), zip(PROBABILITIES, spans[len(names) :], strict=True)
    return EnvelopeFit(ends[0], ends[1], dict(params), dict(quantiles), found.notes, loglik, refits)
