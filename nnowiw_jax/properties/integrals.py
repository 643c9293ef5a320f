"""Expectations in the NumPy-facing layer: refined until they are accurate, with a warning where they cannot be."""

import inspect
import itertools
import traceback
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import AccuracyWarning
from ..families import pointwise
from ..families.formula import Formula
from ..families.integrals.expectations import reachable_logpdf, reachable_quantile, strata
from ..families.integrals.integrands import Integrand, Point
from ..numerics import quadrature
from ..numerics.quadrature import Estimate, Rule
from ..numerics.types import Floats

ACCURACY = 1e-8
_USELESS = 1e-3
_RULES = (Rule(8, reach=4.25), Rule(16), Rule(64), Rule(512))
"""The first is enough for a smooth integrand with light tails."""
_NODES_AT_ONCE = 2**19
_BLUR = 32 * float(np.finfo(float).eps)
"""Logits closer than this, relative to their size, may differ by rounding alone."""


class UndefinedWarning(AccuracyWarning):
    """A property has no value. Any other `AccuracyWarning` is of one that has, and could not be computed."""


def undefined(message: str) -> None:
    """Warn that a property has no value."""
    warn(message, UndefinedWarning)


def warn(message: str, category: type[AccuracyWarning] = AccuracyWarning) -> None:
    """Warn the user's own line."""
    frames = traceback.walk_stack(inspect.currentframe())
    own = itertools.takewhile(lambda at: at[0].f_globals.get("__name__", "").startswith("nnowiw_jax."), frames)
    warnings.warn(message, category, stacklevel=1 + len(list(own)))


def log_quantiles(formula: Formula, values: Sequence[Floats], z: Floats) -> Floats:
    """log x at the logits z; NaN where it is out of reach."""
    return pointwise.evaluate(pointwise.log_quantile if formula.identity else reachable_quantile, formula, values, z)


def logits(formula: Formula, values: Sequence[Floats], y: Floats) -> Floats:
    """The logits of the cdf at log x = y, which may be infinite."""
    return np.where(np.isinf(y), y, pointwise.evaluate(pointwise.logit, formula, values, y))


def _step_down(logit: Floats, steps: float = 1) -> Floats:
    return logit - steps * _BLUR * np.where(np.isinf(logit), 0.0, np.maximum(np.abs(logit), 1.0))


def _under_ceiling(formula: Formula, values: Sequence[Floats], limit: Floats) -> Floats:
    """`limit`, kept clear of the ceiling: there the quantile is ∞, though no cured unit lies below it."""
    return np.minimum(limit, _step_down(pointwise.evaluate(pointwise.ceiling, formula, values)))


class Grid:
    """A family's quantiles at a rule's nodes. It keeps the last ones, which the next integral often needs too."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self._last: tuple[tuple[Formula, Rule, bytes] | None, Floats] = None, np.empty(0)

    def log_quantiles(self, part: Formula, values: Floats, rule: Rule) -> Floats:
        """(rows, nodes): those of the family or of a component, for its parameter values (p, rows)."""
        rows = np.ascontiguousarray(values.T).view(f"V{values.itemsize * len(values)}")[:, 0]
        distinct, first, index = np.unique(rows, return_index=True, return_inverse=True)
        key, y = self._last
        if key != (wanted := (part, rule, distinct.tobytes())):
            y = log_quantiles(part, list(values[:, first, None]), quadrature.nodes(rule))
            if rule == _RULES[0]:
                self._last = wanted, y
        return y[index]


def _once(grid: Grid, columns: Floats, integrand: Integrand, rule: Rule, side: int) -> Floats:
    """One rule, for columns that hold the parameters, the log unit, the limit and the integrand's arguments."""
    formula, p = grid.formula, len(grid.formula.parameters)
    values, (log_unit, limit, *args) = list(columns[:p, :, None]), columns[p:, :, None]

    def over(weight: Floats | float, part: Formula, own: Sequence[Floats]) -> tuple[Floats, Estimate]:
        cut = limit
        if side and part is not formula:
            cut = np.clip(logits(part, own, log_quantiles(formula, values, limit)), -1e8, 1e8)
            cut = np.where(np.isinf(limit), limit, cut)
            if part.ceiling:
                cut = _under_ceiling(part, own, cut)
            weight = weight * np.exp(np.logaddexp(0, side * limit) - np.logaddexp(0, side * cut))
        z = quadrature.restricted(np.logaddexp, quadrature.nodes(rule), cut, side) if side else quadrature.nodes(rule)
        y = log_quantiles(part, own, z) if side else grid.log_quantiles(part, np.array(own)[..., 0], rule)
        level = z if part is formula else logits(formula, values, y)
        point = Point(
            np, level, y + log_unit, lambda: pointwise.evaluate(reachable_logpdf, formula, values, y) - log_unit
        )
        power, factor = integrand(point, *args)
        endless = (y == np.inf) & bool(formula.ceiling)
        return np.ravel(weight), quadrature.integrate(np, rule, np.where(np.isnan(y), np.nan, power), factor, endless)

    return np.array(quadrature.summed(np, [over(*stratum) for stratum in strata(formula, values)]))


def _refined(grid: Grid, given: Sequence[ArrayLike], integrand: Integrand, side: int) -> Estimate:
    """Ever finer rules, for the elements that still need them."""
    arrays = np.broadcast_arrays(*given)
    columns = np.reshape(arrays, (len(arrays), -1)).astype(float)
    found, rows = np.full((3, columns.shape[1]), np.nan), np.flatnonzero(~np.isnan(columns).any(0))
    with np.errstate(all="ignore"):
        for rule in _RULES:
            block = max(1, _NODES_AT_ONCE // len(quadrature.nodes(rule)))
            for begin in range(0, len(rows), block):
                some = rows[begin : begin + block]
                found[:, some] = _once(grid, columns[:, some], integrand, rule, side)
            rows = rows[~(found[2, rows] < ACCURACY / 10)]
    return Estimate(*found.reshape(3, *arrays[0].shape))


def estimate(
    grid: Grid,
    values: Sequence[Floats],
    log_unit: Floats,
    integrand: Integrand,
    *args: ArrayLike,
    limit: ArrayLike = 0.0,
    side: int = 0,
) -> Estimate:
    """E[integrand], or with `side` that given that the logit of the cdf is below (-1) or above (1) `limit`."""
    if side >= 0 or not grid.formula.ceiling:
        return _refined(grid, [*values, log_unit, limit, *args], integrand, side)
    # Near the ceiling, rounding hides the tail of the units that fail. A slightly lower limit shows what that costs.
    highest = _under_ceiling(grid.formula, values, np.asarray(limit, float))
    found, lower = (
        _refined(grid, [*values, log_unit, cut, *args], integrand, side) for cut in (highest, _step_down(highest, 8))
    )
    with np.errstate(all="ignore"):
        shift = np.abs(value(lower, -found.power) / found.factor - 1)
    return found._replace(error=np.fmax(found.error, shift))


def checked(found: Estimate, what: str) -> Estimate:
    """The estimate, with a warning if it missed its accuracy, and NaN where it is useless."""
    if np.any(found.error > ACCURACY):
        worst = np.nanmax(found.error)
        outcome = "so it is NaN" if worst > _USELESS else f"but only about {worst:.0e}"
        warn(
            f"The {what} could not be computed to an accuracy of {ACCURACY:g}, {outcome}. A tail may be too heavy or "
            "beyond the formula's reach, or the density may jump or be infinite somewhere."
        )
    return found._replace(factor=np.where(found.error > _USELESS, np.nan, found.factor))


def value(found: Estimate, log_factor: Floats | float = 0.0) -> Floats:
    """The estimate as a number, times exp(log_factor)."""
    with np.errstate(over="ignore", invalid="ignore"):
        return found.factor * np.exp(found.power + log_factor)


def ratio(top: Floats, bottom: Floats, what: str, needs: str) -> Floats:
    """top/bottom, or NaN with a warning where `bottom` is infinite."""
    if np.any(np.isinf(bottom)):
        undefined(f"The {what} is undefined (NaN), because the {needs} is infinite.")
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(np.isinf(bottom), np.nan, top / bottom)
