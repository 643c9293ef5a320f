"""The result of a regression."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...data.covariates.coding import Covariates
from ...data.interval import Interval, Numbers, paired, sides
from ...diagnosis import goodness
from ...errors import InputError, choice, whole_number
from ...inference import limits
from ...inference.results import Band, merged_notes
from ...models.regression.model import RegressionModel
from ...numerics.types import Floats
from ...optimisation.solution import Optimum
from ...optimisation.status import STATUSES
from ...progress import Progress
from ...properties.basics import Member, of_member
from ...properties.distribution import Distribution
from ...results import Record
from ..estimated import Basis, Criteria, Estimated, answered, basis_of, solution_of
from ..interval_fit import FromBoth
from . import residuals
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


class Regressed(Estimated):
    """What can be asked of a regression. For interval data each answer is found for both bounds."""

    def _coded(self, rows: NewRows | None, what: str) -> tuple[Floats, list[str]]:
        if self.status == "failed":
            raise InputError("This regression failed, so it predicts nothing. See its notes.")
        return fitted_of(sides(self)[0]).terms.matrix(rows, what)

    def predict(self, rows: NewRows) -> Distribution:
        """A `Distribution` with one entry for each row. Its `notes` say if that is an extrapolation.

        Args:
            rows: A frame, or a dict of columns or single values, with every column that the formulas use.
        """
        matrix, notes = self._coded(rows, "rows")
        (found := at_matrix(self, matrix)).notes = tuple(notes)
        return found

    def band(
        self, function: str = "sf", at: ArrayLike | None = None, level: float = 0.95, method: str = "profile", *,
        given: NewRows | None = None, replications: int = 999, seed: int = 0, progress: Progress = None,
    ) -> Band:  # fmt: skip
        """Pointwise confidence limits for a function of the distribution, at given covariates.

        Args:
            function: "quantile", "sf", "cdf" or "hazard".
            at: Probabilities for the quantile, by default 0.1 (B10 life) and 0.5; and otherwise times, by
                default across the middle 98% of the distribution.
            level: The confidence level.
            method: "profile" likelihood, "wald" or "bootstrap".
            given: A value for every column that the formulas use.
            replications: How many resamples the bootstrap takes.
            seed: The same seed gives the same resamples.
            progress: As for `confint`.
        """
        request = limits.Request.checked(level, method, replications, seed, progress)
        function, (matrix, notes) = choice("function", function, limits.FUNCTIONS), self._coded(given, "given")
        if len(matrix) != 1:
            raise InputError(f"given must be one row, but has {len(matrix)}. Ask for a band for each.")
        if at is None:
            ends = [d.quantile(np.array([0.01, 0.99]) * d.cdf(np.inf)) for d in sides(at_matrix(self, matrix))]
            at = [0.1, 0.5] if function == "quantile" else np.linspace(np.min(ends), np.max(ends), 25)
        row = fitted_of(sides(self)[0]).terms.one_row(given)

        def band(own: Regression) -> Band:
            solution = solution_of(own, "Confidence limits")
            problem = dataclasses.replace(
                solution.problem, model=dataclasses.replace(solution.problem.model, given=matrix[0])
            )
            found = limits.band(dataclasses.replace(solution, problem=problem), function, at, request)
            return dataclasses.replace(found, notes=[*notes, *found.notes], given=row)

        return answered([self], band)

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
    """What repeats it: `data`, `parameters`, `fixed`, `bounds`, `seed` and the reading `options`."""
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
        count = len(terms.codings[0].names) if 0 in terms.targets else 0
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
