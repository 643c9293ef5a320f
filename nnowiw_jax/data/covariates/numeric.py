"""Covariates that are plain numbers, as a batch of regressions and a study take them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.types import Floats
from ..arrays import floats, indexed, refuse
from ..reading.frames import is_frame

MOST_COVARIATES = 50
"""A batch's kernel has an entry for each pair of coefficients, and with more it would compile for minutes."""
Rows = Mapping[str, float] | Sequence[Mapping[str, float]]
"""One value of each covariate; or a list of such rows."""


def check_finite(x: Floats, name: str, what: str = "covariates") -> None:
    """Refuse the first value of a covariate that is no number."""
    refuse(~np.isfinite(x), indexed(f"In {what}, {name}", x.shape), lambda _: "is missing or infinite.")


def numeric_columns(table: Any, what: str = "covariates", *, finite: bool = True) -> dict[str, Floats]:
    """A dict's or a frame's columns, as numbers; by default as `finite` ones."""
    if not is_frame(table) or not (names := list(table if isinstance(table, Mapping) else table.columns)):
        raise InputError(f"{what} must be a dict of arrays by name, such as {{'dose': dose}}, or a frame.")
    if len(names) > MOST_COVARIATES:
        raise InputError(
            f"{what} has {len(names)} columns, but a batch takes {MOST_COVARIATES} at most. Use nw.regress for more."
        )
    found = {}
    for name in names:
        if not isinstance(name, str) or not name.strip() or "`" in name:
            raise InputError(f"In {what}, the name {name!r} must be text, without backticks.")
        try:
            found[name] = x = floats(table[name], name)
        except InputError as error:
            raise InputError(f"In {what}, {error} Give a factor as columns of 0 and 1.") from None
        if finite:
            check_finite(x, name, what)
    return found


def given_rows(given: Rows, names: Sequence[str], what: str = "given") -> Floats:
    """(rows, covariates): the values at which quantities are wanted."""
    found = []
    for row in given if isinstance(given, list | tuple) else [given]:
        own = numeric_columns(row, what)
        if own.keys() != set(names) or any(x.ndim for x in own.values()):
            raise InputError(f"{what} must have one number for each of {', '.join(map(repr, names))}, and no more.")
        found.append([own[name] for name in names])
    if not found:
        raise InputError(f"{what} is empty. Give one row of covariates, or a list of rows.")
    return np.array(found)
