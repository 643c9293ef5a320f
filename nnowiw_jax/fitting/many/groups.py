"""`fit_groups`: one fit for each group of a long table."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...data.groups import read_groups
from ...data.reading.reader import Source
from ...errors import InputError, unknown_name
from ...families.family import Family, formula_of
from ...inference.limits.request import Request
from ...inference.quantities.asking import Of, named, texts_of
from ...inference.results import Limits
from ...models.estimators import ESTIMATORS
from ...numerics.types import Floats, Ints
from ...optimisation.options import Bounds, Given, Transformation
from ...results import Call
from ..fit_result import Fit
from ..interval_fit import IntervalFit
from .fit_many import arguments_of, checked_reading, checker, of_samples
from .fits import Fits, made_fits, solved_of

_MOST_SUGGESTED = 15
"""An unknown label is answered with the list, if that is no longer."""


def _picked(limits: Limits, index: tuple[Any, ...]) -> Limits:
    """Some of a batch's limits."""

    def some(pairs: Mapping[str, tuple[Any, Any]]) -> dict[str, tuple[Any, Any]]:
        return {name: (lower[index], upper[index]) for name, (lower, upper) in pairs.items()}

    estimates = {name: np.asarray(x)[index] for name, x in limits.estimates.items()}
    return dataclasses.replace(limits, limits=some(limits.limits), estimates=estimates, open=some(limits.open))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupFits(Fits):
    """`Fits` whose last axis is the groups of a table. Index it by a label, or by places among the groups."""

    group: str
    """The column that holds the labels."""
    groups: list[str]
    """The labels, in order of first appearance."""
    failures: Floats
    """How many units of each group are known to have failed."""
    level: float
    """That of `limits`."""
    _of: Of | None = None
    _kept: dict[str, Any] = field(default_factory=dict)
    """The `limits` and `reasons` of one that was loaded."""

    @functools.cached_property
    def limits(self) -> Limits:
        """Those of its table: by profile likelihood, or by Wald's method for an estimator that has no likelihood."""
        if "limits" in self._kept:
            return self._kept["limits"]
        return self.confint(self.level, "wald" if ESTIMATORS[self.method].sandwich else "profile", of=self._of)

    @functools.cached_property
    def reasons(self) -> dict[str, str]:
        """By label, why each group that has no estimate has none."""
        if "reasons" in self._kept:
            return self._kept["reasons"]
        solved, failed = solved_of(self, "A reason"), self.status.reshape(-1, len(self.groups)) == "failed"
        rows = failed.argmax(0) * len(self.groups) + np.arange(len(self.groups))
        return {self.groups[i]: solved.reason(int(rows[i])) for i in np.flatnonzero(failed.any(0)).tolist()}

    @property
    def _labels(self) -> list[str] | None:
        return self.groups

    @functools.cached_property
    def _places(self) -> dict[str, int]:
        return {label: place for place, label in enumerate(self.groups)}

    def __len__(self) -> int:
        return len(self.groups)

    def __iter__(self) -> Iterator[Fit | IntervalFit]:
        return (self[label] for label in self.groups)

    def __contains__(self, label: object) -> bool:
        return label in self._places

    def _place(self, label: str) -> int:
        if label in self._places:
            return self._places[label]
        if len(self.groups) <= _MOST_SUGGESTED:
            raise unknown_name("group", label, self.groups)
        raise InputError(f"Unknown group {label!r}. The labels are in .groups.")

    def __getitem__(self, index: Any) -> Any:
        """A group's whole `Fit`, or for interval data its `IntervalFit`; or the `GroupFits` of several."""
        if isinstance(index, str):
            index = self._place(index)
        elif isinstance(index, list) and all(isinstance(label, str) for label in index):
            index = list(map(self._place, index))
        elif isinstance(index, int | np.integer) and not -len(self) <= index < len(self):
            raise IndexError(f"There are {len(self):,} groups. A number is a place; for a label, write '{index}'.")
        index = index if isinstance(index, tuple) else (..., index)
        found, places = super().__getitem__(index), np.indices(self.status.shape)[-1][index]
        if not isinstance(found, Fits):
            return found
        own = places.reshape(-1, places.shape[-1])[0]
        if places.ndim > self.status.ndim or (places != own).any() or len(set(own.tolist())) < len(own):
            return found  # Its last axis is no set of groups.
        return self._some(found, own, index)

    def _some(self, fits: Fits, places: Ints, index: tuple[Any, ...]) -> "GroupFits":
        """The fits that an index has picked, which are of the groups in these places."""
        labels, kept = [self.groups[i] for i in places.tolist()], {}
        if self._kept:
            reasons = {label: self.reasons[label] for label in labels if label in self.reasons}
            kept = {"reasons": reasons, "limits": dataclasses.replace(_picked(self.limits, index), groups=labels)}
        inherited = {own.name: getattr(fits, own.name) for own in dataclasses.fields(fits)}
        return dataclasses.replace(self, **inherited, groups=labels, failures=self.failures[places], _kept=kept)


def fit_groups(
    table: Source, group: str, family: str | Family = "nnowiw", method: str = "mle", *, of: Of | None = None,
    level: float = 0.95, reading: str = "endpoints", start: Given = None, bounds: Bounds = None, fixed: Given = None,
    solver: str | Transformation = "newton", seed: int = 0, **options: Any,
) -> GroupFits:  # fmt: skip
    """Fit a family to each group of a long table. A group with no estimate keeps its row, with the reason.

    Args:
        table: Whatever `read` takes: a file, a frame or a dict of columns.
        group: The column of labels, such as part numbers. They are compared as text.
        family: A name or a `Family`.
        method: The estimator, such as "mle" or "wlse".
        of: The quantities whose limits the result's table and plot show, as for `confint`; by default the parameters.
        level: The confidence level of those limits.
        reading: What an interval means: "endpoints" or "censored".
        start: Values by name, from which to fit locally: numbers, or one for each group.
        bounds: A pair (low, high) by name, with None for no limit.
        fixed: Values to hold, as for `start`.
        solver: "newton", "lbfgs", "adam" or any Optax transformation.
        seed: Scatters the search's starting points.
        **options: Those of `read`. With missing="drop", rows that lack a label are left out too.
    """
    formula, reading, specs = formula_of(family), checked_reading(reading), None if of is None else named(of)
    level, found = Request.checked(level, "profile", 2, 0, None).level, read_groups(table, group, options)
    solved = of_samples(found.samples, reading, formula, checker(formula, method, start, solver, fixed, bounds, seed))
    arguments = {
        "group": group,
        **arguments_of(solved),
        "of": texts_of(of),
        "level": level,
        "reading": reading,
        **options,
    }
    call = Call("fit_groups", f"your table, {found.name!r}: {found.summary}", arguments)
    about = {"group": found.column, "groups": found.labels, "level": level, "_of": specs}
    failures = [0.0 if isinstance(x, str) else x.weights[np.isfinite(x.right)].sum() for x in found.samples]
    return made_fits(GroupFits, solved, call, found.cautions, failures=np.array(failures), **about)
