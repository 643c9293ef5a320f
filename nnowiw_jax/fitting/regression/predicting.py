"""A fitted regression as plain data, from which it predicts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data.covariates import columns
from ...data.covariates.coding import Coding, Covariates
from ...data.reading.frames import Frame, index_of, is_frame
from ...data.reading.grid import Elapsed, Level, as_cell, level_of
from ...errors import InputError
from ...families.derived import effects
from ...families.formula import Formula
from ...models.regression.chart import Link
from ...numerics.types import Bools, Floats
from ...properties.basics import Member

NewRows = Frame | Mapping[str, Any]


def _by_name(rows: Any) -> dict[str, Any]:
    """The columns of new rows, and their named index."""
    keys = () if rows is None else rows.keys() if hasattr(rows, "keys") else rows.columns
    index = index_of(rows) if hasattr(rows, "columns") else ()
    return {str(key): values for key, values in (*((key, rows[key]) for key in keys), *index)}


def _vector(values: Any) -> NDArray[Any]:
    """Values in their own types. NumPy would make text of the numbers in a mixed list."""
    return np.asarray(values, None if hasattr(values, "dtype") else object)


def _plain(value: object) -> Level:
    return cell.hours if isinstance(cell := as_cell(value), Elapsed) else level_of(value)


@dataclass(frozen=True)
class Terms:
    """What a regression needs of a row, and how it codes that."""

    targets: list[int]
    """As in `Predictor`."""
    codings: list[Coding]
    levels: dict[str, list[Level]]
    """Of each column that is a factor."""
    ranges: dict[str, list[float]]
    """The least and the greatest fitted value of each other column."""

    @staticmethod
    def of(data: Covariates, coded: set[str]) -> Terms:
        """From the fitted rows, with no formulas yet. The `coded` columns hold numbers, but stand for levels."""
        factors = {name: columns.as_factor(x) for name, x in data.items() if columns.is_factor(x) or name in coded}
        ranges = {name: [float(x.min()), float(x.max())] for name, x in data.items() if not columns.is_factor(x)}
        return Terms([], [], {name: list(x.categories) for name, x in factors.items()}, ranges)

    @property
    def is_offset(self) -> Bools:
        """(columns,): which of the matrix's columns have the coefficient 1, and are in no result."""
        return np.array([name in coding.offsets for coding in self.codings for name in coding.names], bool)

    def plain_rows(self, rows: Any, count: int) -> list[dict[str, Level]]:
        """The values of so many rows, as plain data."""
        names = {**self.levels, **self.ranges}
        cells = {name: np.resize(_vector(x), count) for name, x in _by_name(rows).items() if name in names}
        return [{name: _plain(x[i]) for name, x in cells.items()} for i in range(count)]

    def matrix(self, rows: NewRows | None, what: str) -> tuple[Floats, list[str]]:
        """(rows, coefficients) for new rows, and a note on those that lie beyond the fitted ones."""
        names, rows = list({**self.levels, **self.ranges}), {} if rows is None else rows
        rows = rows.to_dict() if getattr(rows, "ndim", 2) == 1 and hasattr(rows, "to_dict") else rows
        if not is_frame(rows):
            raise InputError(f"{what} must be a frame, or a dict of columns, but is a {type(rows).__name__}.")
        has = _by_name(rows)
        if absent := [name for name in names if name not in has]:
            raise InputError(f"{what} has no {', '.join(map(repr, absent))}. It needs {', '.join(map(repr, names))}.")
        try:
            given = np.broadcast_arrays(*(_vector(has[name]) for name in names or list(has)[:1]), [0])
        except ValueError:
            raise InputError(f"In {what}, each column must have one value, or as many as the others.") from None
        count, data = given[-1].size, {}

        def place(i: int) -> str:
            return f"In {what}, row {i}" if count > 1 else what

        for name, values in zip(names, given, strict=False):
            data[name] = columns.like_fitted(name, values, self.levels.get(name), place)
            if name in self.levels and name in self.ranges:
                data[name] = np.asarray(data[name], float)
        beyond = [
            f"{name} = {x[outside][0]:g} is outside the fitted range, {low:g} to {high:g}"
            for name, (low, high) in self.ranges.items()
            if (outside := ((x := data[name]) < low) | (x > high)).any()
        ]
        notes = [f"This is an extrapolation, which rests on the model alone: {'; '.join(beyond)}."] * bool(beyond)
        return np.hstack([np.zeros((count, 0)), *(c.matrix(data, count, place) for c in self.codings)]), notes


@dataclass(frozen=True)
class Position:
    """The estimates, about the mean covariates: there float64 holds them, whatever the covariates' units."""

    middle: list[float]
    """The family's unconstrained parameters."""
    means: list[float]
    log_unit: float
    steps: list[float]
    """A round change in each coefficient's term of about its spread; 1 for a term that is 0 or 1."""


def members(
    family: Formula, model: str, terms: Terms, position: Position, coefficients: Sequence[float], matrix: Floats
) -> tuple[Member, dict[str, Floats]]:
    """Each row's distribution, and its parameters: the family's own, if the model stays within it."""
    cuts = np.cumsum([len(coding.names) for coding in terms.codings], dtype=int)[:-1]
    slopes = np.ones(len(position.means))
    slopes[~terms.is_offset] = coefficients
    moves = [part.sum(1) for part in np.split((matrix - position.means) * slopes, cuts, axis=1)]
    middle = [np.full(len(matrix), x) for x in position.middle]
    eta, *theta = Link(family, model, tuple(terms.targets), None).at_row(middle, moves)
    absorption = effects.absorption(model, family) if 0 in terms.targets else None
    own = absorption is not None or 0 not in terms.targets
    formula, first = (family, []) if own else (effects.under(model, family), [eta])
    with np.errstate(all="ignore"):
        theta = absorption.moved(family, theta, eta) if absorption else theta
        log_unit = (position.log_unit + eta * (model == "aft")) * bool(family.scaling)
        centred = family.scaling.rescale(theta, -log_unit) if family.scaling else theta
        params = dict(zip(formula.parameters, formula.constrain([*first, *theta]), strict=True))
        return Member(formula, [v[None] for v in formula.constrain([*first, *centred])], log_unit[None]), params
