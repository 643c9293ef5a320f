"""What a batch of fits was computed from, and the work that goes on from it."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...data.sample import Sample, changed
from ...diagnosis.findings import Said, Trouble
from ...errors import InputError
from ...families.formula import Formula
from ...inference.limits.solutions import Part, Solutions
from ...inference.profile.region import BETTER
from ...models.family import FamilyModel
from ...numerics.types import Floats, Ints
from ...optimisation.options import Options
from ...optimisation.problem import Other, Problem, posed, sliced
from ...optimisation.solution import SAME_MAXIMUM, Solution
from ...optimisation.spikes import with_spikes
from ...optimisation.status import FAILED
from ...solvers.trees import picked
from ..fit import fit_samples
from ..fit_result import Fit, made_fit
from ..refusals import check_estimable, check_fittable


class Samples(Protocol):
    """A batch's samples, by their flat places."""

    def __getitem__(self, place: int, /) -> Sample:
        """One of them. If its values make no sample, this raises the error that says why."""


@dataclass(frozen=True)
class Listed:
    """Samples in a list, where text stands for one that was refused."""

    samples: Sequence[Sample | str]

    def __getitem__(self, place: int) -> Sample:
        if isinstance(found := self.samples[place], str):
            raise InputError(found)
        return found


def _uniform(rows: Ints, solution: Solution[FamilyModel]) -> Iterator[Part]:
    """A part, split into its censored samples and its exact ones, to which more applies."""
    problem, batch = solution.problem, solution.problem.model.batch
    exact = batch.all_exact & batch.censored
    if not exact.any():
        yield Part(rows, solution)
        return
    own = solution[exact]
    model = FamilyModel(problem.model.space, dataclasses.replace(batch[exact], high=None, width=None, levels=None))
    yield Part(rows[exact], dataclasses.replace(own, problem=dataclasses.replace(own.problem, model=model)))
    if not exact.all():
        yield Part(rows[~exact], solution[~exact])


def with_spikes_marked(solution: Solution[Other]) -> Solution[Other]:
    """Fits from given starts, with their spikes marked, which only limits need."""
    if not solution.local:
        return solution
    ends = picked(solution.best.pick(slice(None), None), np.arange(len(solution)))
    with np.errstate(invalid="ignore", divide="ignore"):
        return Solution.of(solution.problem, with_spikes(solution.problem, ends), local=True)


@dataclass(frozen=True)
class Solved:
    """The solutions of a batch. Its samples are numbered as the flat elements of its `shape`."""

    formula: Formula
    options: Options
    start: Mapping[str, Floats]
    parts: Sequence[tuple[Ints, Solution[FamilyModel]]]
    shape: tuple[int, ...]
    samples: Samples
    reading: str | None = None
    """How any interval data were read. Under "endpoints", the first axis is their two bounds."""
    origin: Ints | None = None
    """Each sample's place in `samples`, `start` and the fixed values, if these are some of a larger batch."""

    def gathered(self, figure: Callable[[Solution[FamilyModel]], Floats], *axes: int, fill: float = np.nan) -> Floats:
        """A figure of each part's samples, as one array of the shape (*shape, *axes)."""
        return self._scattered(self.parts, figure, axes, fill)

    def gathered_by_kind(self, figure: Callable[[Solution[FamilyModel]], Floats], *axes: int) -> Floats:
        """As `gathered`, for a figure that depends on whether a sample is censored."""
        return self._scattered(self._by_kind, figure, axes, np.nan)  # type: ignore[arg-type]

    def _scattered(
        self, parts: Sequence[tuple[Ints, Solution[FamilyModel]]], figure: Callable[[Solution[FamilyModel]], Floats],
        axes: tuple[int, ...], fill: float,
    ) -> Floats:  # fmt: skip
        found = np.full((math.prod(self.shape), *axes), fill)
        for rows, solution in parts:
            found[rows] = figure(solution)
        return found.reshape((*self.shape, *axes))

    @functools.cached_property
    def _by_kind(self) -> list[Part]:
        return [own for part in self.parts for own in _uniform(*part)]

    @functools.cached_property
    def solutions(self) -> Solutions:
        """For confidence limits."""
        parts = [Part(rows, with_spikes_marked(solution)) for rows, solution in self._by_kind]
        return Solutions(self.formula, parts, self.shape)

    @functools.cached_property
    def _places(self) -> Ints:
        return Solutions(self.formula, [Part(*part) for part in self.parts], self.shape).places()

    def _origin_of(self, rows: Ints) -> Ints:
        return rows if self.origin is None else self.origin[rows]

    def taken(self, rows: Ints, reading: str | None) -> Solved:
        """Some of the samples, by an array of their flat places."""
        which, place = self._places[:, rows.ravel()]
        parts = [
            (np.flatnonzero(which == i), self.parts[i][1][place[which == i]]) for i in np.unique(which[which >= 0])
        ]
        origin = self._origin_of(rows.ravel())
        return dataclasses.replace(self, parts=parts, shape=rows.shape, reading=reading, origin=origin)

    def _posed(self, row: int, sample: Sample) -> Problem[FamilyModel]:
        fixed = sliced(self.options.fixed, int(self._origin_of(np.array(row))))
        options = dataclasses.replace(self.options, fixed=fixed, precision="float64")
        return posed(options, FamilyModel.of(self.formula, [sample]))

    def _sample(self, row: int) -> Sample:
        return self.samples[int(self._origin_of(np.array(row)))]

    def _own(self, row: int) -> Solution[FamilyModel] | None:
        part, place = self._places[:, row].tolist()
        return None if part < 0 else self.parts[part][1][place : place + 1]

    def units(self, row: int) -> float:
        """The number of units in a sample; 0 if its values make none."""
        try:
            return self._sample(row).n
        except InputError:
            return 0.0

    def reason(self, row: int) -> str:
        """Why a sample's fit has failed."""
        try:
            problem = self._posed(row, sample := self._sample(row))
            check_fittable(problem, [sample])
            check_estimable(problem, [sample], problem.model.degenerate(problem.free))
        except InputError as error:
            return str(error)
        if (own := self._own(row)) is not None and not np.isnan(spike := own.best.spike[0]):
            return (
                f"The likelihood rises without limit as a spike on the value {spike:.6g} narrows, and has no maximum."
            )
        return Trouble.UNMATCHED.note if self.options.estimator.equations else Trouble.NO_OBJECTIVE.note

    def fit(self, row: int, side: int = 0) -> Fit:
        """What `fit` gives for one sample, which is the `side` of any interval; but never worse than the batch's."""
        start, sample = sliced(self.start, int(self._origin_of(np.array(row)))), None
        try:
            problem = self._posed(row, sample := self._sample(row))
            reading = self.reading if self.reading == "endpoints" else sample.kind
            (found,) = fit_samples(problem, [sample], reading, start, first_side=side)
        except InputError as error:
            stand_in = sample or Sample([1.0])
            sample = sample or changed(stand_in, weights=np.zeros(1))
            return made_fit(self._posed(row, stand_in), sample, sample.kind, side, [Said(str(error))], None, start)
        if (own := self._own(row)) is None or own.best.status[0] == FAILED:
            return found
        gain = float((own.best.objective[0] - found.objective) * np.ravel(problem.criterion.scale)[0])
        if not gain > -SAME_MAXIMUM:
            return fit_samples(problem, [sample], reading, start, first_side=side, also=own.best.minimum.x)[0]
        if gain > BETTER:
            found.notes.append("This fit has had a longer search than the batch's, and has found a better optimum.")
        return found
