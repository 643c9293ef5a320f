"""The result of a regression."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...data.covariates.coding import Covariates
from ...data.interval import Interval, Numbers, paired, sides
from ...data.reading.grid import Level
from ...diagnosis import goodness
from ...diagnosis.data import fractional_weights
from ...errors import InputError, advised, choice, whole_number
from ...inference.limits import answers
from ...inference.limits.request import BY_DEFAULT, FUNCTIONS, Request
from ...inference.limits.solutions import Solutions
from ...inference.quantities.asking import Of, Subjects
from ...inference.results import Band, Bounded, Limits, merged_notes
from ...models.regression.model import RegressionModel
from ...numerics.types import Floats
from ...optimisation.solution import Optimum
from ...optimisation.status import STATUSES
from ...progress import Progress
from ...properties.basics import Member, of_member
from ...properties.distribution import Distribution
from ...results import Record
from ..estimated import Basis, Criteria, Estimated, answered, basis_of, default_points, for_limits, solution_of
from ..interval_fit import FromBoth
from . import residuals
from .cautions import NO_RATIO, on_the_cured
from .predicting import NewRows, Position, Terms, members


@dataclass(frozen=True)
class Fitted:
    """What a regression predicts from. One that was loaded has no `covariates`."""

    terms: Terms
    position: Position
    covariates: Covariates | None = None


def fitted_of(result: Regression) -> Fitted:
    """For the packages that work on a regression."""
    return result._fitted  # noqa: SLF001  (the way in)


def is_robust(result: Regressed) -> bool:
    """Whether its standard errors are the sandwich's."""
    return bool(sides(result)[0].settings.get("robust"))


def _offsets(result: Regression) -> set[str]:
    """The coefficients that its solution holds at 1, and that it does not show."""
    return set(solution_of(result, "Confidence limits").problem.space.parameters) - set(result.stderr)


def at_matrix(result: Regressed, matrix: Floats) -> Distribution:
    """The distributions of rows that are coded already."""
    found = [
        members(
            basis_of(own).formulas[0], own.model, fitted_of(own).terms, fitted_of(own).position,
            list(own.coefficients.values()), matrix,
        )
        for own in sides(result)
    ]  # fmt: skip
    formulas, values, log_units = zip(*(member for member, _ in found), strict=True)
    member = Member(formulas[0], list(np.concatenate(values, axis=1)), np.concatenate(log_units))
    return of_member(Distribution, member, paired([params for _, params in found]))


def _at_rows(result: Regression, matrix: Floats) -> Solutions:
    """A regression's solution, whose distributions are those of rows that are coded already."""
    solution = solution_of(result, "Confidence limits")
    problem = dataclasses.replace(solution.problem, model=dataclasses.replace(solution.problem.model, given=matrix))
    return Solutions.single(dataclasses.replace(solution, problem=problem))


class Regressed(Estimated):
    """What can be asked of a regression. For interval data each answer is found for both bounds."""

    def _coded(self, rows: NewRows | None, what: str) -> tuple[Floats, list[str]]:
        if self.status == "failed":
            raise InputError("This regression failed, so it predicts nothing. See its notes.")
        return fitted_of(sides(self)[0]).terms.matrix(rows, what)

    @property
    def _has_errors(self) -> bool:
        return all(side.status == "converged" for side in sides(self))

    def _method(self, method: str) -> str:
        return "wald" if method is BY_DEFAULT and is_robust(self) and self._has_errors else method

    def _noted(self, found: Bounded) -> Bounded:
        """Limits, with a warning if they disregard that the errors are robust, or that weights may be no counts."""
        notes, sample = list[str](), basis_of(sides(self)[0]).sample
        if not is_robust(self):
            notes = [x.note for x in fractional_weights(sample, "give regress robust=True")] if sample else []
        elif found.method == "profile":
            notes = [advised(NO_RATIO, "Use 'wald' or 'bootstrap'.") if self._has_errors else NO_RATIO]
        return dataclasses.replace(found, notes=notes + found.notes)

    def predict(self, rows: NewRows) -> Distribution:
        """A `Distribution` with one entry for each row. Its `notes` say if that is an extrapolation.

        Args:
            rows: A frame, or a dict of columns or single values, with every column that the formulas use.
        """
        matrix, notes = self._coded(rows, "rows")
        family, targets = basis_of(self).formulas[0], fitted_of(sides(self)[0]).terms.targets
        (found := at_matrix(self, matrix)).notes = (*notes, *on_the_cured(family, sides(self)[0].model, targets))
        return found

    def band(
        self, function: str = "sf", at: ArrayLike | None = None, level: float = 0.95, method: str = BY_DEFAULT, *,
        given: NewRows | None = None, replications: int = 999, seed: int = 0, progress: Progress = None,
    ) -> Band:  # fmt: skip
        """Pointwise confidence limits for a function of the distribution, at given covariates.

        Args:
            function: "quantile", "sf", "cdf" or "hazard".
            at: Probabilities for the quantile, by default 0.1 (B10 life) and 0.5; and otherwise times, by
                default across the middle 98% of the distribution.
            level: The confidence level.
            method: "profile" likelihood, "wald", "bootstrap" (bias-corrected), "bootstrap_t" or "percentile".
                With robust errors the default is "wald".
            given: A value for every column that the formulas use.
            replications: How many resamples the bootstrap takes.
            seed: The same seed gives the same resamples.
            progress: As for `confint`.
        """
        request = Request.checked(level, self._method(method), replications, seed, progress)
        function, (matrix, notes) = choice("function", function, FUNCTIONS), self._coded(given, "given")
        if len(matrix) != 1:
            raise InputError(f"given must be one row, but has {len(matrix)}. Ask for a band for each.")
        points = default_points(function, at_matrix(self, matrix)) if at is None else at
        (row,) = fitted_of(sides(self)[0]).terms.plain_rows(given, 1)

        def band(own: Regression) -> Band:
            found = answers.band(_at_rows(own, matrix), function, points, request)
            return dataclasses.replace(found, notes=[*notes, *found.notes], given=row)

        return self._noted(answered([self], band))

    def confint(
        self, level: float = 0.95, method: str = BY_DEFAULT, *, of: Of | None = None,
        given: NewRows | Sequence[NewRows] | None = None, replications: int = 999, seed: int = 0,
        progress: Progress = None,
    ) -> Limits:  # fmt: skip
        """A dict of (lower, upper) confidence limits: for the parameters and the coefficients, or for any quantities.

        Args:
            level: The confidence level.
            method: "profile" likelihood, "wald", "bootstrap" (bias-corrected), "bootstrap_t" or "percentile".
                With robust errors the default is "wald".
            of: Quantities by name, as for `Fit.confint`. Text may also name a coefficient.
            given: The covariates at which the quantities are wanted: one row, or a list or frame of rows. A function
                with an argument for each row gets all their distributions. Any other quantity is found for each row.
            replications: How many resamples the bootstrap takes.
            seed: The same seed gives the same resamples.
            progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
        """
        request = Request.checked(level, self._method(method), replications, seed, progress)
        terms, hidden = fitted_of(sides(self)[0]).terms, _offsets(sides(self)[0])
        if given is None and (terms.levels or terms.ranges):
            needed = ", ".join(map(repr, {**terms.levels, **terms.ranges}))
            subjects = Subjects(
                absent=f"which depends on the covariates. Give values of {needed} as given.", hidden=hidden
            )
            return self._noted(answered([self], lambda own: answers.confint(for_limits(own), request, of, subjects)))
        if of is None and given is not None:
            raise InputError('given says where quantities are wanted. Name them too, as in of={"mean": "mean"}.')
        matrix, rows, notes = self._listed(given)
        labels = [", ".join(f"{name} = {value}" for name, value in row.items()) for row in rows]
        if len(set(labels)) < len(labels):
            labels = [f"row {i}" for i in range(len(labels))]

        def limits(own: Regression) -> Limits:
            found = answers.confint(_at_rows(own, matrix), request, of, Subjects(labels))
            return dataclasses.replace(found, notes=[*notes, *found.notes], given=None if given is None else rows)

        return self._noted(answered([self], limits))

    def _listed(self, given: NewRows | Sequence[NewRows] | None) -> tuple[Floats, list[dict[str, Level]], list[str]]:
        """Rows in any form: coded, and as plain data; with their notes."""
        terms = fitted_of(sides(self)[0]).terms
        parts: Record = {"given": given}
        if isinstance(given, list | tuple):
            parts = {f"given[{i}]": x for i, x in enumerate(given)}
        coded = [self._coded(own, what) for what, own in parts.items()]
        if not sum(len(matrix) for matrix, _ in coded):
            raise InputError("given is empty. Give one row of covariates, or a list of rows.")
        rows = [row for own, (x, _) in zip(parts.values(), coded, strict=True) for row in terms.plain_rows(own, len(x))]
        return np.vstack([x for x, _ in coded]), rows, list(dict.fromkeys(note for _, own in coded for note in own))

    def residuals(self, kind: str = "cox_snell", seed: int = 0) -> Numbers:
        """One residual for each fitted row.

        Args:
            kind: "cox_snell" is the fitted cumulative hazard: under the model it is a unit exponential, and is
                right-censored where the lifetime is. Between two bounds it is its expected value. "quantile" is
                the normal score of the fitted cdf, drawn at random within a censored unit's range.
            seed: For those draws.
        """
        kind = choice("kind of residual", str(kind).replace("-", "_").replace("–", "_"), residuals.KINDS)
        seed = whole_number("seed", seed, 0)
        return paired([residuals.residuals(solution_of(own, "Residuals"), kind, seed) for own in sides(self)])


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Regressed, Criteria):
    """A family with covariates. `status`, `notes` and the criteria are as in a `Fit`."""

    family: str
    model: str
    formula: str
    reading: str
    n: float
    status: str
    params: dict[str, float]
    """The family's, where every term is 0."""
    coefficients: dict[str, float]
    stderr: dict[str, float | None]
    """Of both."""
    covariance: Floats | None
    """In the order of `stderr`."""
    loglik: float
    notes: list[str]
    optima: list[Optimum]
    settings: Record
    """What repeats it: `data`, `parameters`, `fixed`, `bounds`, `seed`, the reading `options`, and any of
    `start`, `robust` and `cluster` that were given."""
    _basis: Basis[RegressionModel]
    _fitted: Fitted

    method = "mle"

    @property
    def free_parameters(self) -> int:
        return len(self.stderr) - len(self.settings["fixed"])

    @property
    def objective(self) -> float:
        """Minus the log-likelihood."""
        return -self.loglik

    @property
    def gof(self) -> dict[str, float | None]:
        """None for every statistic of a `Fit`: judge a regression by its residuals."""
        return dict.fromkeys(goodness.KEYS)

    @property
    def p_values(self) -> dict[str, float | None]:
        """Wald's two-sided test that each coefficient is 0."""
        errors = ((name, x, self.stderr[name]) for name, x in self.coefficients.items())
        return {name: error and math.erfc(abs(x) / error / math.sqrt(2)) for name, x, error in errors}

    @property
    def ratios(self) -> dict[str, float]:
        """exp(coefficient) for the terms of the main formula: a time, hazard or odds ratio."""
        terms = self._fitted.terms
        count = len(terms.codings[0].names) - len(terms.codings[0].offsets) if 0 in terms.targets else 0
        with np.errstate(over="ignore"):
            return {name: float(np.exp(x)) for name, x in list(self.coefficients.items())[:count]}


@dataclass(frozen=True, eq=False, repr=False)
class IntervalRegression(Regressed):
    """Two regressions, one on each bound of interval data. Its numbers are Intervals that keep that pairing."""

    at_lower: Regression
    at_upper: Regression

    family, model, formula = FromBoth[str](True), FromBoth[str](True), FromBoth[str](True)
    method, reading, settings = FromBoth[str](True), FromBoth[str](True), FromBoth[Record](True)
    n, free_parameters, gof = FromBoth[float](True), FromBoth[int](True), FromBoth[dict[str, None]](True)
    params, coefficients = FromBoth[dict[str, Interval]](), FromBoth[dict[str, Interval]]()
    stderr, p_values = FromBoth[dict[str, Interval | None]](), FromBoth[dict[str, Interval | None]]()
    ratios, covariance = FromBoth[dict[str, Interval]](), FromBoth[Interval | None]()
    loglik, objective, aic = FromBoth[Interval](), FromBoth[Interval](), FromBoth[Interval]()
    aicc, bic, hqic = FromBoth[Interval](), FromBoth[Interval](), FromBoth[Interval]()

    @property
    def _basis(self) -> Basis[RegressionModel]:  # type: ignore[override]
        low, high = map(basis_of, sides(self))
        return dataclasses.replace(low, call=low.call._replace(endpoint=None), findings=[*low.findings, *high.findings])

    @property
    def status(self) -> str:  # type: ignore[override]
        """The less trustworthy of the two statuses."""
        return max(self.at_lower.status, self.at_upper.status, key=STATUSES.index)

    @property
    def notes(self) -> list[str]:
        """Both bounds' notes."""
        return merged_notes(self.at_lower.notes, self.at_upper.notes)
