"""A formula's left-hand side: R's Surv, which names the lifetimes so that nothing is guessed."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...numerics.types import Floats
from ..reading.meaning import roles
from ..reading.meaning.doubts import ROLES
from ..reading.table import Column, Table
from . import columns, expressions
from .aliases import column_of

_ARGUMENTS = ("time", "time2", "event", "type")
_ROLES = {
    ("right", 1): ("column",),
    ("right", 2): ("column", "event"),
    ("counting", 3): ("entry", "column", "event"),
    ("interval2", 2): ("left", "right"),
}
"""Those of the columns, by the type and how many there are."""
_FORMS = (
    'Write Surv(time, status), Surv(start, stop, event) or Surv(left, right, type="interval2"), in which a missing '
    "bound is an open end"
)


@dataclass(frozen=True)
class Response:
    """What says when each unit failed."""

    text: str
    parts: dict[str, ast.expr]
    """By the option of `read` that each stands for."""

    @classmethod
    def of(cls, call: ast.expr) -> Response:
        """From what stands before the ~."""
        if not isinstance(call, ast.Call) or ast.unparse(call.func) != "Surv":
            raise InputError(f"give only the covariates, or name the lifetimes before the ~ with Surv. {_FORMS}")
        given = {key.arg: key.value for key in call.keywords}
        given |= dict(zip((name for name in _ARGUMENTS if name not in given), call.args, strict=False))
        parts = [given[name] for name in _ARGUMENTS[:3] if name in given]
        kind = getattr(given["type"], "value", None) if "type" in given else "counting" if len(parts) == 3 else "right"
        complete = "time" in given and len(call.args) + len(call.keywords) == len(given.keys() & set(_ARGUMENTS))
        if not complete or (kind, len(parts)) not in _ROLES or (kind == "interval2" and "event" in given):
            raise InputError(f"{ast.unparse(call)} is no form that is known here. {_FORMS}")
        for part in parts:
            expressions.check(part)
            if not expressions.columns_in(part):
                raise InputError(f"in Surv, {ast.unparse(part)} must use a column")
        return cls(ast.unparse(call), dict(zip(_ROLES[str(kind), len(parts)], parts, strict=True)))

    @property
    def columns(self) -> list[str]:
        """Those that it uses."""
        return [name for part in self.parts.values() for name in expressions.columns_in(part)]

    def options(self, table: Table, given: Mapping[str, object]) -> dict[str, object]:
        """The options of `read` that say the same, and leave no role open. The table gains the computed columns."""
        found: dict[str, object] = {role: given.get(role) for role in ROLES}
        for role, part in self.parts.items():
            if isinstance(part, ast.Name):
                column = columns.find(table, column_of(part))
            else:
                column = Column(table.columns[-1].number + 1, ast.unparse(part), self._computed(part, table, given))
                table.columns.append(column)
            if found[role] is not None and roles.find(table, found[role]) is not column:
                raise self._twice(role)
            found[role] = table.option_for(column)
        for role in (role for role in ROLES if role not in (*self.parts, "weight", "entry")):
            if str(found[role]).lower() != "none":
                raise self._twice(role)
        return {role: "none" if x is None and role in ("event", "weight", "entry") else x for role, x in found.items()}

    def _twice(self, role: str) -> InputError:
        return InputError(
            f"The lifetimes are named by {self.text}, and otherwise by the option {role}. Leave that out."
        )

    @staticmethod
    def _computed(part: ast.expr, table: Table, given: Mapping[str, object]) -> Floats:
        decimal = str(given.get("decimal") or "")
        data = {name: columns.covariate(table, name, decimal) for name in expressions.columns_in(part)}
        values = expressions.Scope(data).value(part)
        if not isinstance(values, np.ndarray) or values.ndim != 1:
            raise InputError(f"Surv needs numbers or a comparison, but has {ast.unparse(part)}.")
        return np.where(np.any([*map(columns.missing, data.values())], axis=0), np.nan, values)
