"""The result of fitting one family to many samples."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.arrays import plain
from ...diagnosis import goodness
from ...errors import InputError, choice
from ...families import catalogue
from ...inference.limits import answers
from ...inference.limits.request import FUNCTIONS, Request
from ...inference.limits.solutions import Solutions
from ...inference.quantities.asking import Of
from ...inference.results import Band, Bounded, Limits
from ...models.family import FamilyModel
from ...numerics.types import Floats, Ints
from ...optimisation.solution import Solution
from ...optimisation.status import FAILED, STATUSES
from ...progress import Progress
from ...properties.basics import Member, of_member
from ...properties.distribution import Distribution
from ...results import Call, Record
from ..estimated import default_points
from ..interval_fit import IntervalFit
from .batched import Batched, call_of
from .notes import notes_on
from .solved import Solved

Made = TypeVar("Made", bound="Fits")


def _units(solution: Solution[FamilyModel]) -> Floats:
    return solution.problem.model.batch.units


def _log_units(solution: Solution[FamilyModel]) -> Floats:
    return np.where(solution.best.status == FAILED, np.nan, solution.problem.model.batch.centre)


def _statistics(solution: Solution[FamilyModel]) -> Floats:
    return goodness.table(solution.problem.model, solution.values)


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Batched):
    """The results of `fit_many`, as arrays with one element for each sample. A failed fit has NaN.

    Index it as those arrays: one sample gives its whole `Fit`, and several give their `Fits`.
    """

    family: str
    method: str
    params: dict[str, Floats]
    loglik: Floats
    objective: Floats
    status: NDArray[np.str_]
    steps: Ints
    _call: Call
    _solved: Solved | None
    """None if it was loaded."""
    _saved: Record = field(default_factory=dict)
    """What one that was loaded has in its place: `stderr`, and from later files `n` and `covariance`."""
    notes: list[str] = field(default_factory=list, kw_only=True)
    """What there is to say of the whole batch, or of its table. Each sample's own `Fit` says more."""

    @property
    def _labels(self) -> list[str] | None:
        """Those of the samples along its last axis, if they have any."""
        return None

    def _figure(self, name: str, figure: Callable[[Solution[FamilyModel]], Floats], *axes: int) -> Floats:
        if name in self._saved:
            return self._saved[name]
        return solved_of(self, f"Its {name}").gathered_by_kind(figure, *axes)

    @functools.cached_property
    def stderr(self) -> dict[str, Floats]:
        """Standard errors; NaN unless the fit has converged and the parameter is free."""
        found = self._figure("stderr", lambda solution: solution.stderr, len(self.params))
        return {name: found[..., i] for i, name in enumerate(self.params)}

    @functools.cached_property
    def covariance(self) -> Floats:
        """(..., p, p), in the order of `params`; 0 for a fixed parameter, and NaN unless the fit has converged."""
        return self._figure("covariance", lambda solution: solution.params_covariance, *[len(self.params)] * 2)

    @functools.cached_property
    def n(self) -> Floats:
        """The number of units in each sample."""
        if self._solved is None:
            return self._figure("n", _units)
        found = self._solved.gathered(_units)
        for row in np.flatnonzero(self.status == "failed").tolist():
            found.flat[row] = self._solved.units(row)
        return found

    @property
    def free_parameters(self) -> int:
        """The number of estimated parameters, p."""
        if "fixed" not in self._call.arguments:
            raise InputError("This file does not record which parameters were fixed. Fit the samples again.")
        return len(self.params) - len(self._call.arguments["fixed"])

    @functools.cached_property
    def gof(self) -> dict[str, Floats]:
        """The statistics of `Fit.gof`, with NaN for what does not apply."""
        found = self._figure("goodness of fit", _statistics, len(goodness.KEYS))
        return {key: found[..., i] for i, key in enumerate(goodness.KEYS)}

    @property
    def distribution(self) -> Distribution:
        """The fitted distributions, as one whose parameters are arrays. A failed fit's properties are NaN."""
        if (solved := self._solved) is None:
            formula, values = catalogue.formula(self.family), np.stack(list(self.params.values()), -1)
            log_unit = np.where(self.status == "failed", np.nan, 0.0)
        else:
            formula, log_unit = solved.formula, solved.gathered(_log_units)
            values = solved.gathered(lambda solution: solution.values, len(self.params))
        member = Member(formula, list(np.moveaxis(values[None], -1, 0)), log_unit[None])
        return of_member(Distribution, member, {name: plain(x) for name, x in self.params.items()})

    def confint(
        self, level: float = 0.95, method: str = "profile", *, of: Of | None = None, replications: int = 999,
        seed: int = 0, progress: Progress = None,
    ) -> Limits:  # fmt: skip
        """A dict of (lower, upper) arrays: for each sample, what `Fit.confint` gives, or NaN where that refuses.

        Args:
            level: The confidence level.
            method: "profile" likelihood, "wald", "bootstrap" (bias-corrected), "bootstrap_t" or "percentile".
            of: Quantities by name, as for `Fit.confint`; by default the parameters.
            replications: How many resamples of each sample the bootstrap takes.
            seed: The same seed gives the same resamples.
            progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
        """
        request = Request.checked(level, method, replications, seed, progress)
        return labelled(answers.confint(solutions_of(self), request, of), [self])

    def band(
        self, function: str = "sf", at: ArrayLike | None = None, level: float = 0.95, method: str = "profile", *,
        replications: int = 999, seed: int = 0, progress: Progress = None,
    ) -> Band:  # fmt: skip
        """Pointwise limits for each sample, as `Fit.band` gives them. The points are the last axes.

        Args:
            function: "quantile", "sf", "cdf" or "hazard".
            at: Probabilities for the quantile, by default 0.1 and 0.5; and otherwise times, which all the
                samples share, by default across the middle 98% of the fitted distributions.
            level: The confidence level.
            method: "profile" likelihood, "wald", "bootstrap" (bias-corrected), "bootstrap_t" or "percentile".
            replications: How many resamples of each sample the bootstrap takes.
            seed: The same seed gives the same resamples.
            progress: As for `confint`.
        """
        request, solutions = Request.checked(level, method, replications, seed, progress), solutions_of(self)
        function = choice("function", function, FUNCTIONS)
        at = default_points(function, self.distribution) if at is None else at
        return labelled(answers.band(solutions, function, at, request), [self])

    def __getitem__(self, index: Any) -> Any:
        """A `Fit` for one sample; an `IntervalFit` for both bounds of one; and otherwise `Fits`."""
        size, solved, rows = self.status.size, self._solved, self._rows_at(index)
        paired = solved is not None and solved.reading == "endpoints"
        if not rows.ndim:
            return solved_of(self, "A whole Fit").fit(int(rows), int(paired and rows >= size // 2))
        both = paired and len(rows) == 2 and bool(np.all(rows[1] - rows[0] == size // 2))
        if solved is not None and both and rows.ndim == 1:
            return IntervalFit(solved.fit(int(rows[0])), solved.fit(int(rows[1]), 1))
        some = functools.partial(self._figure_at, rows=rows)
        arrays = {key: some(getattr(self, key)) for key in ("loglik", "objective", "status", "steps")}
        return Fits(
            self.family, self.method, {name: some(x) for name, x in self.params.items()}, **arrays,
            _call=self._call_of_some,
            _solved=solved and solved.taken(rows, None if paired and not both else solved.reading),
            _saved={key: some(x) for key, x in self._saved.items()}, notes=self.notes,
        )  # fmt: skip


def solved_of(fits: Fits, what: str) -> Solved:
    """What a batch was computed from, which `what` needs."""
    if (solved := fits._solved) is None:  # noqa: SLF001  (the way in)
        raise InputError(f"{what} would need the data, which a saved result does not hold. Fit them again.")
    return solved


def solutions_of(fits: Fits) -> Solutions:
    """A batch's solutions, for confidence limits."""
    return solved_of(fits, "Confidence limits").solutions


def labelled(answer: Bounded, batches: list[Fits]) -> Bounded:
    """An answer, with the family and the calls of the batches that it is about."""
    count, family = math.prod(batches[0].status.shape), " and ".join(fits.family for fits in batches)
    groups, calls = batches[0]._labels, [*map(call_of, batches)]  # noqa: SLF001  (this module's own)
    return dataclasses.replace(answer, family=f"{count:,} fits of {family}", groups=groups, _calls=calls)


def made_fits(kind: type[Made], solved: Solved, call: Call, cautions: Sequence[str] = (), **more: Any) -> Made:
    """The result of a solved batch, with any `cautions` on its data."""
    names = solved.formula.parameters
    params = solved.gathered(lambda s: np.where(s.best.status[:, None] == FAILED, np.nan, s.params), len(names))
    codes = solved.gathered(lambda solution: solution.best.status.astype(float), fill=FAILED).astype(int)
    return kind(
        family=solved.formula.name,
        method=solved.options.estimator.name,
        params={name: params[..., i] for i, name in enumerate(names)},
        loglik=solved.gathered(lambda solution: solution.loglik),
        objective=solved.gathered(lambda solution: solution.best.objective),
        status=np.asarray(np.array(STATUSES)[codes]),
        steps=solved.gathered(lambda solution: solution.best.minimum.steps, fill=0).astype(int),
        _call=call,
        _solved=solved,
        notes=[*cautions, *notes_on(solved)],
        **more,
    )
