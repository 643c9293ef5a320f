"""From covariates to a matrix, in a way that can be stored and applied to new rows."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.types import Floats
from ...results import Record
from ..arrays import Place, refuse
from ..reading.grid import Level, level_of
from . import columns
from .columns import Covariate
from .formulas import CONTEXT, Parsed, parsed

MOST_COEFFICIENTS = 500
Covariates = Mapping[str, Covariate]


def _plain(state: Any) -> Any:
    if isinstance(state, Mapping):
        return {str(key): _plain(value) for key, value in state.items()}
    return state.tolist() if isinstance(state, np.ndarray | np.generic) else state


def _restored(state: Any) -> Any:
    if isinstance(state, Mapping):
        return {int(key) if key.isdigit() else key: _restored(value) for key, value in state.items()}
    return np.array(state) if isinstance(state, list) and state and isinstance(state[0], list) else state


def too_many(count: float, why: str = "") -> InputError:
    """The refusal of a model with `count` coefficients."""
    advice = why or "Use fewer terms, or merge some levels."
    return InputError(f"That makes {count:,.0f} coefficients, and {MOST_COEFFICIENTS} is the most. {advice}")


def _check_size(formula: Parsed, data: Covariates) -> None:
    """Refuse a huge matrix before it is made."""
    used = {x for term in formula.terms for factor in term for x, coded in factor if coded or len(factor) == 1}
    sizes = {
        name: len(columns.as_factor(data[name]).categories)
        for name in used
        if name in formula.coded or columns.is_factor(data[name])
    }
    count = sum(math.prod(max(sizes.get(f[0][0], 2) - 1, 1) for f in term if f) for term in formula.terms) - 1
    if count > MOST_COEFFICIENTS and sizes:
        name = max(sizes, key=sizes.__getitem__)
        raise too_many(count, f"The factor {name!r} has {sizes[name]:,} levels: if it is an identifier, leave it out.")


def _evaluated(formula: Parsed, data: Covariates, rows: int, place: Place, **state: Any) -> tuple[Floats, Any]:
    import formulaic
    import pandas as pd

    own = {name: data[name] for name in formula.columns}
    for name in (name for name in formula.coded if not columns.is_factor(own[name])):
        whole = np.all(own[name] == np.round(own[name])) and np.abs(own[name]).max() < 1e6
        own[name] = own[name].astype(int) if whole else own[name]
    # Columns of numbers that stand as they are need no coding but for their names, which saves copying a long table.
    plain = formula.plain and not any(map(columns.is_factor, own.values()))
    frame = pd.DataFrame(
        {name: x[:1] for name, x in own.items()} if plain else own, pd.RangeIndex(1 if plain else rows), copy=False
    )
    spec = formulaic.ModelSpec(formula=formula.formula, na_action="ignore", output="pandas", **state)
    try:
        with (
            np.errstate(all="ignore"),
            warnings.catch_warnings(action="error", category=formulaic.errors.DataMismatchWarning),
        ):
            matrix = spec.get_model_matrix(frame, context=CONTEXT)
        found = np.array([own[name] for name in matrix.columns[1:]]).T if plain else np.asarray(matrix, float)[:, 1:]
    except Exception as error:  # formulaic and NumPy raise many kinds.
        said = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"The formula {formula.text!r} cannot be evaluated: {said}.") from None
    if not np.isfinite(found.sum()):
        names, bad = matrix.model_spec.column_names[1:], ~np.isfinite(found)
        refuse(
            bad.any(1), place,
            lambda i: f"gives {names[bad[i].argmax()]} = {found[i, bad[i].argmax()]}. Change that term, or the row.",
        )  # fmt: skip
    return found, matrix.model_spec


@dataclass(frozen=True)
class Coding:
    """A formula, with what it learned from the fitted rows. It is plain data."""

    formula: str
    names: list[str]
    """Those of the matrix's columns."""
    levels: dict[str, list[Level]]
    """Of each factor of the formula."""
    state: Record
    """Such as a spline's knots."""
    offsets: list[str] = field(default_factory=list)
    """The names whose coefficient is 1."""

    @staticmethod
    def fitted(formula: Parsed, data: Covariates, rows: int, place: Place) -> tuple[Coding, Floats]:
        """The coding of these rows, and their matrix (rows, columns)."""
        _check_size(formula, data)
        matrix, spec = _evaluated(formula, data, rows, place)
        factors = {key: state["categories"] for key, (_, state) in spec.encoder_state.items() if "categories" in state}
        for name in (name for name, levels in factors.items() if len(levels) < 2):
            raise InputError(
                f"The factor {name!r} has the one level {factors[name][0]!r}, so it can have no effect. Leave it out."
            )
        levels = {name: [x if isinstance(x, bool) else level_of(x) for x in own] for name, own in factors.items()}
        names = list(spec.column_names[1:])
        return Coding(formula.text, names, levels, _plain(spec.transform_state), formula.offsets), matrix

    def matrix(self, data: Covariates, rows: int, place: Place) -> Floats:
        """New rows, coded as the fitted ones were."""
        from formulaic.parser.types import Factor

        encoders = {name: (Factor.Kind.CATEGORICAL, {"categories": list(own)}) for name, own in self.levels.items()}
        state = {key: _restored(value) for key, value in self.state.items()}
        found, spec = _evaluated(parsed(self.formula), data, rows, place, encoder_state=encoders, transform_state=state)
        if found.shape[1] != len(self.names):
            raise InputError(
                f"The formula {self.formula!r} now gives the columns {list(spec.column_names[1:])}, not {self.names}."
            )
        return found
