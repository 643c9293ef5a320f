"""From covariates to a matrix, in a way that can be stored and applied to new rows."""

from __future__ import annotations

import ast
import contextlib
import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.types import Floats
from ...results import Record
from ..arrays import Place, refuse
from ..reading.grid import Level, level_of
from . import columns, expressions, levels
from .algebra import MOST_COEFFICIENTS
from .aliases import Aliases
from .columns import Covariate
from .expressions import Scope
from .formulas import Parsed, parsed, quoted
from .functions import FACTORS, AsFactor

Covariates = Mapping[str, Covariate]
Values = dict[str, Any]
"""Of a formula's variables, by name. A factor is an `AsFactor` with its levels."""
_WHOLE_BELOW = 1e6
"""From here on a level is named as a float, 1000000.0. Programs refer to coefficients by those names."""


def _plain(state: Any) -> Any:
    if isinstance(state, Mapping):
        return {str(key): _plain(value) for key, value in state.items()}
    return state.tolist() if isinstance(state, np.ndarray | np.generic) else state


def _restored(state: Any) -> Any:
    if isinstance(state, Mapping):
        return {int(key) if key.isdigit() else key: _restored(value) for key, value in state.items()}
    return np.array(state) if isinstance(state, list) and state and isinstance(state[0], list) else state


def too_many(count: int, why: str = "") -> InputError:
    """The refusal of a model with at least `count` coefficients."""
    advice = why or "Use fewer terms, or merge some levels."
    return InputError(f"That makes {count:,} coefficients or more, and {MOST_COEFFICIENTS} is the most. {advice}")


@contextlib.contextmanager
def _evaluating(formula: Parsed, part: str = "it") -> Iterator[None]:
    try:
        yield
    except Exception as error:  # formulaic and NumPy raise many kinds.
        said = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"In the formula {quoted(formula.text)}, {part} cannot be evaluated: {said}.") from None


def _value(formula: Parsed, name: str, scope: Scope) -> Any:
    with _evaluating(formula, name):
        found = scope.value(formula.variables[name])
    while isinstance(found, AsFactor) and isinstance(found.values, AsFactor):
        found = found._replace(values=found.values.values)
    return AsFactor(found) if columns.is_factor(found) else found


def _with_levels(name: str, node: ast.expr, factor: AsFactor) -> AsFactor:
    """A factor with the levels of the fitted rows, unless the formula lists them."""
    found: Sequence[Any] | None = factor.levels
    if found is None and columns.is_factor(factor.values):
        found = list(factor.values.categories)
    elif found is None:
        distinct = np.unique(factor.values)
        of_column = any(isinstance(call.args[0], ast.Name) for call in expressions.calls(node, *FACTORS))
        whole = of_column and np.all((distinct == np.round(distinct)) & (np.abs(distinct) < _WHOLE_BELOW))
        found = (distinct.astype(int) if whole else distinct).tolist()
    if not isinstance(found, list) or not found or len(set(map(str, found))) < len(found):
        raise InputError(f"The levels of {name} must be a list of different values.")
    if len(found) == 1:
        raise InputError(f"The factor {name!r} has the one level {found[0]!r}, so it can have no effect. Leave it out.")
    return factor._replace(levels=found)


def _check_size(formula: Parsed, sizes: Mapping[str, int]) -> None:
    """Refuse a huge matrix before it is made. `sizes` are the factors' numbers of levels.

    A term spans each subset of its factors, with one level less of each, times all its other variables.
    """
    widths = {name: expressions.width(node) for name, node in formula.variables.items()}
    widths |= {name: size - 1 for name, size in sizes.items()}
    spanned, count = {frozenset[str]()}, 0
    for term in formula.terms:
        factors = [name for name in term.variables if name in sizes]
        least = math.prod(sizes.get(name, widths[name]) for name in term.variables) - 1
        for size in range(len(factors) + 1) if least <= MOST_COEFFICIENTS else ():
            parts = {frozenset(term.variables) - set(left_out) for left_out in itertools.combinations(factors, size)}
            count += sum(math.prod(widths[name] for name in part) for part in parts - spanned)
            spanned |= parts
        if max(count, least) > MOST_COEFFICIENTS:
            name = max(sizes, key=sizes.__getitem__, default="")
            why = f"The factor {name!r} has {sizes.get(name, 0):,} levels: if it is an identifier, leave it out."
            raise too_many(max(count, least), why if sizes.get(name, 0) > math.sqrt(MOST_COEFFICIENTS) else "")


def _has_constant(formula: Parsed, name: str, factors: Mapping[str, int]) -> bool:
    """Whether the model holds already what a constant in this variable would add. In z:cr(x) alone it does not."""
    numeric = [set(term.variables) - set(factors) for term in formula.terms]
    return any(own - {name} in [set(), *numeric] for own in numeric if name in own)


def _aliased(name: str, factor: AsFactor, aliases: Aliases, place: Place) -> Any:
    """A factor for formulaic, with aliases for its levels."""
    import pandas as pd
    from formulaic.transforms import C

    known, contrasts = list(factor.levels or ()), factor.contrasts
    codes, names = levels.places(name, factor.values, known, place), [aliases.of(str(level)) for level in known]
    if isinstance(base := getattr(contrasts, "base", None), str | int | float):
        (reference,) = levels.places("the reference", [base], known, lambda _: f"In the formula, {name}")
        contrasts = dataclasses.replace(contrasts, base=names[reference])
    return C(pd.Categorical.from_codes(codes, names), contrasts, spans_intercept=factor.spans_intercept)


def _expanded(formula: Parsed, values: Values, rows: int, place: Place) -> tuple[list[str], Floats]:
    import formulaic
    import pandas as pd
    from formulaic.parser.types import Factor, Term

    aliases = Aliases()
    context = {
        aliases.of(name): _aliased(name, x, aliases, place) if isinstance(x, AsFactor) else x
        for name, x in values.items()
    }
    terms = [Term([Factor("1", eval_method="literal")])]
    for names, multiple in formula.terms:
        factors = [Factor(aliases.of(name), eval_method="lookup") for name in names]
        terms.append(Term([*factors, Factor(repr(multiple), eval_method="literal")]))
    spec = formulaic.ModelSpec(formula=formulaic.SimpleFormula(terms), na_action="ignore", output="pandas")
    with _evaluating(formula), np.errstate(all="ignore"):
        matrix = spec.get_model_matrix(pd.DataFrame(index=pd.RangeIndex(rows)), context=context)
        return [*map(aliases.restored, matrix.columns[1:])], np.asarray(matrix, float)[:, 1:]


def _matrix(formula: Parsed, values: Values, rows: int, place: Place) -> tuple[list[str], Floats]:
    """The columns' names, and the matrix."""
    # Single columns of numbers need no coding, which saves copying a long table.
    if all(len(term.variables) == 1 == term.multiple for term in formula.terms) and all(
        type(x) is np.ndarray and x.ndim == 1 for x in values.values()
    ):
        names = list(formula.variables)
        found = np.array([values[name] for name in names], float).reshape(-1, rows).T
    else:
        names, found = _expanded(formula, values, rows, place)
    if not np.isfinite(found.sum()):
        bad = ~np.isfinite(found)
        refuse(
            bad.any(1), place,
            lambda i: f"gives {names[bad[i].argmax()]} = {found[i, bad[i].argmax()]}. Change that term, or the row.",
        )  # fmt: skip
    return names, found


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
    edition: int = 1
    """In the first, Python ran the formula: the state has other keys, and a sum of comparisons is at most 1."""

    @staticmethod
    def fitted(formula: Parsed, data: Covariates, rows: int, place: Place) -> tuple[Coding, Floats]:
        """The coding of these rows, and their matrix (rows, columns)."""
        scope, values = Scope(data), Values()
        bases = [name for name, node in formula.variables.items() if expressions.calls(node, "poly", "bs", "cr")]
        for name in (name for name in formula.variables if name not in bases):
            found = _value(formula, name, scope)
            values[name] = _with_levels(name, formula.variables[name], found) if isinstance(found, AsFactor) else found
        factors = {name: list(x.levels or ()) for name, x in values.items() if isinstance(x, AsFactor)}
        _check_size(formula, sizes := {name: len(own) for name, own in factors.items()})
        for name in bases:
            scope.centred = _has_constant(formula, name, sizes)
            values[name] = _value(formula, name, scope)
            if isinstance(values[name], AsFactor):
                raise InputError(f"{name} makes a factor of several columns. Leave out the C.")
        names, matrix = _matrix(formula, values, rows, place)
        for name in (name for name, count in Counter(names).items() if count > 1):
            raise InputError(f"Two coefficients would be called {name!r}. Rename a column, or leave out a term.")
        known = {name: [x if isinstance(x, bool) else level_of(x) for x in own] for name, own in factors.items()}
        return Coding(formula.text, names, known, _plain(scope.state), formula.offsets, edition=2), matrix

    def matrix(self, data: Covariates, rows: int, place: Place) -> Floats:
        """New rows, coded as the fitted ones were."""
        formula, state = parsed(self.formula, strict=False), {key: _restored(x) for key, x in self.state.items()}
        scope = Scope(data, state, fitted=True, first_edition=self.edition == 1)
        values = {name: _value(formula, name, scope) for name in formula.variables}
        for name in (name for name, x in values.items() if isinstance(x, AsFactor)):
            if name not in self.levels:
                raise InputError(
                    f"In the formula {quoted(self.formula)}, the levels of {name} were not saved. Fit it again."
                )
            values[name] = values[name]._replace(levels=self.levels[name])
        names, found = _matrix(formula, values, rows, place)
        if self.edition == 1 and len(names) > len(self.names):  # It gave no column to a level such as __other__.
            found = found[:, [name in self.names for name in names]]
        if found.shape[1] != len(self.names):
            raise InputError(f"The formula {quoted(self.formula)} now gives the columns {names}, not {self.names}.")
        return found
