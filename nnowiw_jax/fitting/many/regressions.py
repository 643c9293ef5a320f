"""The result of fitting one regression to many samples."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.arrays import plain
from ...data.covariates.aliases import as_written
from ...data.covariates.numeric import Rows as Given
from ...data.covariates.numeric import given_rows
from ...diagnosis import goodness
from ...diagnosis.findings import Said
from ...diagnosis.identifiability import unidentifiable
from ...diagnosis.parts import Threshold, thresholds
from ...diagnosis.separation import runaways
from ...errors import InputError, choice
from ...families import catalogue
from ...inference.limits import answers
from ...inference.limits.request import FUNCTIONS, Request
from ...inference.limits.solutions import Part, Solutions
from ...inference.quantities.asking import Of, Subjects
from ...inference.results import Band, Bounded, Limits
from ...models.regression.many.chart import at_covariates
from ...models.regression.many.model import ManyModel, space_for
from ...numerics.types import Floats, Ints
from ...optimisation.problem import sliced
from ...optimisation.solution import SAME_SUPREMUM, Solution
from ...optimisation.status import FAILED, STATUSES
from ...progress import Progress
from ...properties.basics import Member, of_member
from ...properties.distribution import Distribution
from ...results import Call
from ..estimated import default_points
from ..regression.cautions import on_the_cured, on_the_intercept
from ..regression.prepared import Prepared, options_for
from ..regression.regress import made_regression, regressed
from ..regression.result import Regression
from .arrays import Rows
from .batched import Batched
from .solved import with_spikes_marked


class Data(NamedTuple):
    """What a batch of regressions was computed from."""

    solution: Solution[ManyModel]
    rows: Rows
    covariates: Mapping[str, Floats]
    start: Mapping[str, Floats]
    origin: Ints
    """Each of the solution's samples' place in the rest, if they are some of a larger batch."""

    def whole(self, place: int) -> Regression:
        """What `regress` gives for one sample; but never worse than the batch's fit."""
        own, row = self.solution[place : place + 1], int(self.origin[place])
        problem, sample = own.problem, self.rows[row]
        used, link = slice(None) if self.rows.counts is None else self.rows.counts[row] > 0, problem.model.link
        # No covariate's name has a backtick.
        options = {"left": "`left", "right": "`right", "weight": "`count"}
        table = dict(zip(options.values(), (sample.left, sample.right, sample.weights), strict=True))
        table |= {name: x[row, used] for name, x in self.covariates.items()}
        formula = " + ".join(map(as_written, self.covariates))
        prepared = Prepared.of(table, formula, link.model, None, "censored", options)
        names = dict(zip(problem.space.parameters, options_for(prepared, link.family).space.parameters, strict=True))

        def renamed(values: Mapping[str, Any]) -> dict[str, Any]:
            return {names[name]: x for name, x in values.items()}

        def fitted(start: Mapping[str, Floats]) -> Regression:
            return cast(Regression, regressed(prepared, link.family, checked, renamed(start)))

        checked = options_for(
            prepared, link.family, renamed(sliced(problem.fixed, 0)), renamed(problem.bounds), problem.seed
        )
        try:
            found = fitted(sliced(self.start, row))
        except InputError as error:
            return made_regression(prepared, link.family, checked, 0, [Said(str(error))])
        worse = own.loglik[0] > found.loglik + SAME_SUPREMUM
        return fitted(dict(zip(names, own.params[0], strict=True))) if worse else found


@dataclass(frozen=True, eq=False, repr=False)
class Regressions(Batched):
    """The results of `regress_many`, as arrays with one element for each sample. A failed fit has NaN.

    Index it as those arrays: one sample gives its whole `Regression`, and several give their `Regressions`.
    """

    family: str
    model: str
    params: dict[str, Floats]
    """The family's, where every covariate is 0."""
    coefficients: dict[str, Floats]
    stderr: dict[str, Floats]
    """Of both; NaN unless the fit has converged and the parameter is free."""
    covariance: Floats
    """(..., p, p), in the order of `stderr`."""
    loglik: Floats
    status: NDArray[np.str_]
    steps: Ints
    n: Floats
    notes: list[str]
    _call: Call
    _data: Data | None
    """None if it was loaded."""

    method = "mle"

    @property
    def free_parameters(self) -> int:
        """The number of estimated parameters and coefficients, p."""
        return len(self.stderr) - len(self._call.arguments["fixed"])

    @property
    def objective(self) -> Floats:
        """Minus the log-likelihood."""
        return -self.loglik

    @property
    def gof(self) -> dict[str, Floats]:
        """NaN for every statistic of `Fits.gof`: judge a regression by its residuals."""
        return {key: np.full(self.status.shape, np.nan) for key in goodness.KEYS}

    @property
    def p_values(self) -> dict[str, Floats]:
        """Wald's two-sided test that each coefficient is 0."""
        erfc = np.vectorize(math.erfc, [float])
        return {name: erfc(np.abs(x) / self.stderr[name] / math.sqrt(2)) for name, x in self.coefficients.items()}

    @property
    def ratios(self) -> dict[str, Floats]:
        """exp(coefficient): a time, hazard or odds ratio."""
        with np.errstate(over="ignore"):
            return {name: np.exp(x) for name, x in self.coefficients.items()}

    @property
    def _names(self) -> list[str]:
        return list(self._call.arguments["covariates"])

    def _held(self, what: str) -> Data:
        if self._data is None:
            raise InputError(f"{what} would need the data, which a saved result does not hold. Fit them again.")
        return self._data

    def predict(self, given: Mapping[str, float]) -> Distribution:
        """The fitted distributions at some covariates, as one whose parameters are arrays.

        Args:
            given: A number for each covariate.
        """
        if len(row := given_rows(given, self._names)) > 1:
            raise InputError(f"given must be one row, but has {len(row)}. Predict each in turn.")
        if self._data is None:
            family, values = catalogue.formula(self.family), [*self.params.values(), *self.coefficients.values()]
            user = np.stack(space_for(family, tuple(self.coefficients)).unconstrain(values), -1)
        else:  # Where the covariates are 0, a parameter may be beyond float64, though its logarithm is not.
            family, user = self._data.solution.problem.model.link.family, self._data.solution.best.user
        formula, values = at_covariates(family, self.model, user.reshape(*self.status.shape, -1), row[0])
        member = Member(formula, [x[None] for x in values], np.where(self.status == "failed", np.nan, 0.0)[None])
        return of_member(Distribution, member, dict(zip(formula.parameters, map(plain, values), strict=True)))

    @property
    def distribution(self) -> Distribution:
        """The fitted distributions where every covariate is 0."""
        return self.predict(dict.fromkeys(self._names, 0.0))

    def _solutions(self, given: Floats) -> Solutions:
        solution = self._held("Confidence limits").solution
        problem = dataclasses.replace(solution.problem, model=dataclasses.replace(solution.problem.model, given=given))
        part = Part(np.arange(len(solution)), with_spikes_marked(dataclasses.replace(solution, problem=problem)))
        return Solutions(problem.space, [part], self.status.shape)

    def _labelled(self, answer: Bounded, **more: Any) -> Bounded:
        about = f"{self.status.size:,} regressions of {self.family}"
        return dataclasses.replace(answer, family=about, _calls=[self._call], **more)

    def confint(
        self, level: float = 0.95, method: str = "profile", *, of: Of | None = None, given: Given | None = None,
        replications: int = 999, seed: int = 0, progress: Progress = None,
    ) -> Limits:  # fmt: skip
        """A dict of (lower, upper) arrays: for each sample, what `Regression.confint` gives, or NaN.

        Args:
            level: The confidence level.
            method: "profile" likelihood, "wald", "bootstrap" (bias-corrected), "bootstrap_t" or "percentile".
            of: Quantities by name; by default the parameters and the coefficients.
            given: The covariates at which the quantities are wanted: a number for each, or a list of such rows.
            replications: How many resamples of each sample the bootstrap takes.
            seed: The same seed gives the same resamples.
            progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
        """
        request, names = Request.checked(level, method, replications, seed, progress), self._names
        if given is None:
            absent = f"which depends on the covariates. Give values of {', '.join(map(repr, names))} as given."
            solutions = self._solutions(np.zeros((1, len(names))))
            return self._labelled(answers.confint(solutions, request, of, Subjects(absent=absent)))
        if of is None:
            raise InputError('given says where quantities are wanted. Name them too, as in of={"mean": "mean"}.')
        matrix = given_rows(given, names)
        rows = [dict(zip(names, row, strict=True)) for row in matrix.tolist()]
        labels = [", ".join(f"{name} = {value:.15g}" for name, value in row.items()) for row in rows]
        return self._labelled(answers.confint(self._solutions(matrix), request, of, Subjects(labels)), given=rows)

    def band(
        self, function: str = "sf", at: ArrayLike | None = None, level: float = 0.95, method: str = "profile", *,
        given: Mapping[str, float], replications: int = 999, seed: int = 0, progress: Progress = None,
    ) -> Band:  # fmt: skip
        """Pointwise limits for each sample, as `Regression.band` gives them. The points are the last axes.

        Args:
            function: "quantile", "sf", "cdf" or "hazard".
            at: Probabilities or times, as for `Fits.band`.
            level: The confidence level.
            method: As for `confint`.
            given: A number for each covariate.
            replications: How many resamples of each sample the bootstrap takes.
            seed: The same seed gives the same resamples.
            progress: As for `confint`.
        """
        request, function = (
            Request.checked(level, method, replications, seed, progress),
            choice("function", function, FUNCTIONS),
        )
        fitted, matrix = self.predict(given), given_rows(given, self._names)
        found = answers.band(
            self._solutions(matrix), function, default_points(function, fitted) if at is None else at, request
        )
        return self._labelled(found, given=dict(zip(self._names, matrix[0].tolist(), strict=True)))

    def __getitem__(self, index: Any) -> Any:
        """A `Regression` for one sample, and otherwise `Regressions`."""
        if not (rows := self._rows_at(index)).ndim:
            return self._held("A whole Regression").whole(int(rows))
        some: dict[str, Any] = {
            key: self._figure_at(getattr(self, key), rows) for key in ("covariance", "loglik", "status", "steps", "n")
        }
        for key in ("params", "coefficients", "stderr"):
            some[key] = {name: self._figure_at(x, rows) for name, x in getattr(self, key).items()}
        if data := self._data:
            data = data._replace(solution=data.solution[rows.ravel()], origin=data.origin[rows.ravel()])
        return dataclasses.replace(self, **some, _call=self._call_of_some, _data=data)


def _notes(solution: Solution[ManyModel]) -> list[str]:
    """What there is to say of the whole batch."""
    problem, model = solution.problem, solution.problem.model
    best = (with_spikes_marked(solution) if model.plain.space.compound else solution).best
    notes = [x.note for x in unidentifiable(solution)]
    notes += [Threshold(names).note] if (names := thresholds(model.plain, problem.fixed)) else []
    notes += on_the_cured(model.link.family, model.link.model, [0]) + on_the_intercept(model.link, problem.fixed)
    counts = {
        "the covariates are collinear, or one is the same in every row, so the fit has failed.": model.design.collinear(
            model.weights, problem.free[len(model.plain.space.domains) :]
        ),
        "the covariates separate some rows from the rest, as where a group has no failures. A coefficient then has no "
        "finite estimate, and is merely where the search stopped.": runaways(solution).any(-1),
        "the maximum is spurious: it puts a narrow component on a few values that lie together by chance.": (
            ~np.isnan(best.cluster) & (best.status != FAILED)
        ),
    }
    return notes + [f"In {which.sum():,} of the samples {what}" for what, which in counts.items() if which.any()]


def made_regressions(data: Data, call: Call) -> Regressions:
    """The result of a solved batch."""
    solution, shape = data.solution, data.rows.shape
    model, best = solution.problem.model, solution.best

    def shaped(x: NDArray[Any]) -> NDArray[Any]:
        return x.reshape((*shape, *x.shape[1:]))

    def named(x: Floats) -> list[tuple[str, Floats]]:
        return list(zip(model.space.parameters, map(shaped, x.T), strict=True))

    values, p = named(np.where(best.status[:, None] == FAILED, np.nan, solution.params)), len(model.plain.space.domains)
    units = (
        np.full(len(solution), float(data.rows.left.shape[1])) if data.rows.counts is None else data.rows.counts.sum(-1)
    )
    return Regressions(
        model.space.name, model.link.model, dict(values[:p]), dict(values[p:]), dict(named(solution.stderr)),
        shaped(solution.params_covariance), shaped(solution.loglik), shaped(np.array(STATUSES)[best.status]),
        shaped(best.minimum.steps.astype(int)), shaped(units), _notes(solution), call, data,
    )  # fmt: skip
