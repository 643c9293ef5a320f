"""Warnings where a formula's tails or density have lost their digits."""

from collections.abc import Sequence

import numpy as np

from ..families import accuracy, pointwise
from ..families.formula import Formula
from ..families.integrals.expectations import reachable_quantile
from ..numerics.types import Bools, Floats, Ints
from .integrals import warn

_MOST = 256
_UNDERFLOW, _OVERFLOW = 600.0, 1e250
"""A formula that holds out to these logits gives a true 0, or a true infinite logarithm, beyond them."""


def possible(formula: Formula) -> bool:
    """Whether a formula is a user's, or has an end, near which a lifetime's own digits run out."""
    return formula.identity is None or formula.support is not None


def _some(y: Floats, usable: Bools) -> Ints:
    """Flat places of the usable points; of a great many, both extremes and others evenly between."""
    rows = np.flatnonzero(usable)
    if len(rows) <= _MOST:
        return rows
    return rows[np.argsort(y.flat[rows])[np.linspace(0, len(rows) - 1, _MOST).round().astype(int)]]


def _said(formula: Formula, what: str, where: str, undefined: bool) -> None:
    why = (
        "The formula is not a number there. If that is outside its support, declare one with support=."
        if undefined
        else "A difference in the formula cancels there, a step overflows, or x is too near an end of the support."
    )
    warn(f"The {what} of {formula.name} may have fewer than 6 correct digits at {where}. {why}")


def check(
    formula: Formula, values: Sequence[Floats], x: Floats, log_unit: Floats, function: str, *, logarithm: bool
) -> None:
    """Warn if `function`, or without `logarithm` its exponential, is inaccurate at some x."""
    with np.errstate(all="ignore"):
        y = np.log(x) - log_unit
    if not (rows := _some(y, np.isfinite(y))).size:
        return
    own = [v.flat[rows] for v in values]
    logit, error = accuracy.errors(formula, own, y.flat[rows])
    # A probability near 1 is right, whatever became of its complement. So is one that underflows.
    spared = {"logcdf": logit > 17, "logsf": logit < -17}.get(function, False) & (not logarithm)
    spared = spared | (np.isfinite(logit) & (np.abs(logit) > 760) & (not logarithm))
    doubtful = (error > accuracy.TOLERATED) & ~spared
    if (vanished := np.flatnonzero(doubtful & (np.abs(logit) > (_OVERFLOW if logarithm else _UNDERFLOW)))).size:
        matters = (
            (function == "hazard") | (logit[vanished] * (1 if function == "logsf" else -1) > 0) | (function == "logpdf")
        )
        level = np.sign(logit[vanished]) * np.where(logarithm & matters, _OVERFLOW, _UNDERFLOW)
        reached = pointwise.evaluate(reachable_quantile, formula, [v[vanished] for v in own], level)
        doubtful[vanished] = np.isnan(reached) | (function == "hazard")
    if doubtful.any():
        i = doubtful.argmax()
        name = function if logarithm else function.removeprefix("log")
        _said(formula, name, f"x = {x.flat[rows[i]]:.6g}", bool(np.isnan(logit[i])))


def check_quantiles(formula: Formula, values: Sequence[Floats], levels: Floats) -> None:
    """Warn if the quantile at some of these logits is inaccurate."""
    if not (rows := _some(levels, np.isfinite(levels))).size:
        return
    own, wanted = [v.flat[rows] for v in values], levels.flat[rows]
    y = pointwise.evaluate(pointwise.log_quantile, formula, own, wanted)
    # It is right if the cdf passes the level within a millionth of it, and is sound on both sides.
    logit, error = accuracy.errors(formula, [v[:, None] for v in own], np.nan_to_num(y)[:, None] + [-5e-7, 5e-7])
    with np.errstate(invalid="ignore"):
        margin = (logit - wanted[:, None]) * [-1, 1] - np.where(error > accuracy.TOLERATED, error, -1e-9)
    if (doubtful := ~(margin > 0).all(-1) & (y != np.inf)).any():
        _said(formula, "quantile", f"p = {1 / (1 + np.exp(-wanted[doubtful.argmax()])):.15g}", False)
