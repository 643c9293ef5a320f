"""The mode, mean deviations, restricted and conditional measures, and stress–strength reliability."""

from typing import overload

import jax
import numpy as np
from jax import Array

from ..data.interval import Numbers, Value, paired, require, sides
from ..errors import InputError, choice
from ..families import pointwise
from ..families.integrals import integrands
from ..families.integrals.integrands import Parts, Point
from ..numerics.logspace import UNDERFLOW_LOG
from ..numerics.quadrature import Estimate, summed
from ..numerics.types import Floats
from . import integrals
from .basics import Basics, check_probability, member_of
from .mode import log_mode
from .moments import finite
from .traced import TracedDistribution, logit_stress_strength
from .transforms import Transforms


class Measures(Transforms):
    """The part of `Distribution` that is made of other measures."""

    def mode(self) -> Numbers:
        """Where the density is highest. That is an end of the support, if it rises all the way there."""
        formula, values, log_unit = self._member
        with np.errstate(over="ignore"):
            return paired(np.exp(log_mode(formula, values) + log_unit))

    def _short_of(self, values: list[Floats], log_unit: Floats, x: Floats, what: str) -> tuple[Floats, Floats]:
        """E[x - X | X ≤ x], and F(x)."""
        limit = self._logit(values, log_unit, x)
        none, log_x = limit == -np.inf, np.log(np.where(x > 0, x, 1.0))
        found = self._expect(
            what, values, log_unit, integrands.about, 1.0, log_x, limit=np.where(none, 0.0, limit), side=-1
        )
        return np.where(none, 0.0, -integrals.value(found, log_x)), np.exp(-np.logaddexp(0, -limit))

    def mean_inactivity_time(self, x: Value) -> Numbers:
        """E[x - X | X ≤ x]: how long a unit that has failed by x has been idle. It is 0 where none can have."""
        values, log_unit, (age,) = self._member.with_arguments(x=finite(x, "x"))
        return paired(self._short_of(values, log_unit, age, "mean inactivity time")[0])

    def restricted_mean(self, x: Value) -> Numbers:
        """E[min(X, x)]: the area under the survival function up to x."""
        values, log_unit, (end,) = self._member.with_arguments(x=require(x, "x", lambda x: ~(x < 0), "0 or more"))
        endless = np.isinf(end)
        limit = self._logit(values, log_unit, end := np.where(endless, 0.0, end))
        found = self._up_to(values, log_unit, 1.0, limit) + end * np.exp(-np.logaddexp(0, limit))
        if endless.any():
            found = np.where(endless, np.exp(self._log_mean(values, log_unit)), found)
        return paired(found)

    def conditional_sf(self, x: Value, given: Value) -> Numbers:
        """P(X > x | X > given): the chance that a unit which has reached the age `given` outlives the age x."""
        _, _, (later, age) = self._member.with_arguments(x=x, given=finite(given, "given"))
        top, bottom = (np.array(sides(self.logsf(paired(t)))) for t in (np.maximum(later, age), age))
        if np.any(bottom == -np.inf):
            integrals.undefined("The conditional survival function is undefined (NaN) at an age that no unit reaches.")
        with np.errstate(invalid="ignore"):
            return paired(np.exp(top - bottom))

    def mean_deviation(self, about: str = "mean") -> Numbers:
        """E|X - c|, where c is the "mean" or the "median"."""
        mean = np.array(sides(self.mean()))
        centre = mean if choice("centre", about, ("mean", "median")) == "mean" else np.array(sides(self.median()))
        endless = np.isinf(mean)
        centre = np.where(endless, 1.0, centre)
        short, share = self._short_of(self._member.values, self._member.log_unit, centre, "mean deviation")
        return paired(np.where(endless, np.inf, mean - centre + 2 * share * short))

    def tvar(self, p: Value) -> Numbers:
        """The tail value at risk E[X | X > Q(p)]."""
        values, log_unit, (share,) = self._member.with_arguments(p=check_probability(p))
        with np.errstate(divide="ignore"):
            limit = np.where(share < 1, np.log(share) - np.log1p(-share), 0.0)
        found = integrals.value(
            self._expect("tail value at risk", values, log_unit, integrands.raw, 1.0, limit=limit, side=1)
        )
        if np.any(share == 1):
            found = np.where(
                share == 1,
                np.exp(pointwise.evaluate(pointwise.log_extremes, self._member.formula, values)[1] + log_unit),
                found,
            )
        return paired(found)


_ROUNDING = 16 * float(np.finfo(float).eps)
"""How far a quantile's logarithm may be from its true value, relative to its size."""


def _as_probability(found: Estimate) -> Estimate:
    """The estimate of a probability. Whatever it has above 1 is error, though the rule may have seen none."""
    error = np.fmax(found.error, integrals.value(found) - 1)
    # Beyond the last nodes lies less probability than float64 can hold, so one that underflows is 0.
    error = np.where((found.power < UNDERFLOW_LOG) & np.isfinite(found.error), 0.0, error)
    return found._replace(error=np.where(np.isnan(found.error), np.inf, error))


@overload
def stress_strength(strength: Basics, stress: Basics) -> Numbers: ...
@overload
def stress_strength(strength: TracedDistribution, stress: TracedDistribution) -> Array: ...
def stress_strength(strength: Basics | TracedDistribution, stress: Basics | TracedDistribution) -> Numbers | Array:
    """P(stress < strength), for independent variables. Interval parameters pair bound with bound.

    It is also a quantity, for `confint` of two fits.

    Args:
        strength: A `Distribution`.
        stress: Another.
    """
    if isinstance(strength, TracedDistribution) and isinstance(stress, TracedDistribution):
        return jax.nn.sigmoid(logit_stress_strength(strength, stress))
    if not (isinstance(strength, Basics) and isinstance(stress, Basics)):
        raise InputError("stress_strength takes two Distributions, such as fit.distribution.")

    def exceeded(inner: Basics, outer: Basics, sign: int, nudge: float = 0.0) -> Estimate:
        """E[F of `inner`], or with the sign -1 E[S], over `outer`, whose log x is moved by a relative `nudge`."""
        own, other = member_of(outer), member_of(inner)
        given = {
            f"other {name}": paired(v)
            for name, v in zip([*other.formula.parameters, "unit"], [*other.values, other.log_unit], strict=True)
        }
        values, log_unit, theirs = own.with_arguments(**given)

        def tail(at: Point, *args: Floats) -> Parts:
            y, top = np.asarray(at.y - args[-1]), pointwise.evaluate(pointwise.ceiling, other.formula, args[:-1])
            y = y + nudge * np.where(np.isinf(y), 0.0, 1 + np.abs(y) + np.abs(args[-1]))
            logit = integrals.logits(other.formula, args[:-1], y)
            return np.maximum(-np.logaddexp(0, -sign * np.minimum(logit, top)), -1e300), 1.0

        grid = integrals.Grid(own.formula)
        if not own.formula.ceiling:
            return integrals.estimate(grid, values, log_unit, tail, *theirs)
        # A cured unit has the value ∞, which exceeds every finite value and no other.
        top = pointwise.evaluate(pointwise.ceiling, own.formula, values)
        failing = integrals.estimate(grid, values, log_unit, tail, *theirs, limit=top, side=-1)
        power = -np.logaddexp(0, -pointwise.evaluate(pointwise.ceiling, other.formula, theirs[:-1]))
        cured = Estimate(power, np.ones(power.shape), 0 * power)
        with np.errstate(all="ignore"):
            return summed(np, [(1 / (1 + np.exp(-top)), failing), (1 / (1 + np.exp(top)) * (sign > 0), cured)])

    # The integrand is smooth over whichever is the narrower.
    first, second = _as_probability(exceeded(stress, strength, 1)), _as_probability(exceeded(strength, stress, -1))
    best = Estimate(*np.where(second.error < first.error, second, first))
    if not np.allclose(integrals.value(first), integrals.value(second), integrals.ACCURACY, 0, equal_nan=True):
        # Both may have mass within rounding of one end of their supports, and then which is the larger is lost.
        high, low = (integrals.value(exceeded(stress, strength, 1, nudge)) for nudge in (_ROUNDING, -_ROUNDING))
        with np.errstate(invalid="ignore", divide="ignore"):
            lost = np.where(high > 0, np.abs(high - low) / np.maximum(high, integrals.value(best)), 0.0)
        best = best._replace(error=np.fmax(best.error, lost))
    # What is left above 1 is within the error that `checked` has allowed or warned of.
    return paired(np.minimum(integrals.value(integrals.checked(best, "stress–strength reliability")), 1.0))
