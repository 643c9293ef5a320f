"""The mode, mean deviations, inactivity time, tail value at risk, and stress–strength reliability."""

import numpy as np

from ..data.interval import Numbers, Value, paired, sides
from ..errors import InputError, choice
from ..families import pointwise
from ..families.integrals import integrands
from ..families.integrals.integrands import Parts, Point
from ..numerics.quadrature import Estimate
from ..numerics.types import Floats
from . import integrals
from .basics import Basics, check_probability, member_of
from .moments import finite
from .transforms import Transforms

_LEVELS = np.sinh(np.linspace(-4.2, 3.6, 313))
_ZOOM = np.linspace(0, 1, 9)


class Measures(Transforms):
    """The part of `Distribution` that is made of other measures."""

    def mode(self) -> Numbers:
        """Where the density is highest. That is an end of the support, if it rises all the way there."""
        formula, values, log_unit = self._member
        columns = [v[..., None] for v in values]

        def heights(y: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                found = pointwise.evaluate(pointwise.log_density, formula, columns, y) - y
            return np.where(np.isfinite(y) & ~np.isnan(found), found, -np.inf)

        levels = pointwise.among_failing(formula, columns, _LEVELS + np.zeros((*log_unit.shape, 1)))
        y = integrals.log_quantiles(formula, columns, levels)
        first = heights(y)
        at_end = [end > first.max(-1) - 1e-9 for end in (first[..., 0], first[..., -1])]
        for _ in range(7):
            best = np.clip(heights(y).argmax(-1), 1, y.shape[-1] - 2)[..., None]
            low, high = (np.take_along_axis(y, best + side, -1) for side in (-1, 1))
            with np.errstate(invalid="ignore"):
                y = low + (high - low) * _ZOOM
        # The vertex of a parabola through three heights is surer than the highest of them.
        left, middle, right = np.moveaxis(heights(y[..., 4:5] + (step := 10 * (high - low)) * [-1, 0, 1]), -1, 0)
        with np.errstate(all="ignore"):
            move = np.nan_to_num(np.clip((right - left) / (4 * middle - 2 * left - 2 * right), -0.05, 0.05))
            ends = pointwise.evaluate(pointwise.log_ends, formula, values)
            return paired(np.exp(np.select(at_end, list(ends), y[..., 4] + move * step[..., 0]) + log_unit))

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


def stress_strength(strength: Basics, stress: Basics) -> Numbers:
    """P(stress < strength), for independent variables. Interval parameters pair bound with bound.

    Args:
        strength: A `Distribution`.
        stress: Another.
    """
    if not (isinstance(strength, Basics) and isinstance(stress, Basics)):
        raise InputError("stress_strength takes two Distributions, such as fit.distribution.")

    def exceeded(inner: Basics, outer: Basics, sign: int) -> Estimate:
        """E[F of `inner`], or with the sign -1 E[S], over `outer`."""
        own, other = member_of(outer), member_of(inner)
        given = {
            f"other {name}": paired(v)
            for name, v in zip([*other.formula.parameters, "unit"], [*other.values, other.log_unit], strict=True)
        }
        values, log_unit, theirs = own.with_arguments(**given)

        def tail(at: Point, *args: Floats) -> Parts:
            y = np.asarray(at.y - args[-1])
            logit = np.where(np.isinf(y), y, pointwise.evaluate(pointwise.logit, other.formula, args[:-1], y))
            return np.maximum(-np.logaddexp(0, -sign * logit), -1e300), 1.0

        return integrals.estimate(integrals.Grid(own.formula), values, log_unit, tail, *theirs)

    # The integrand is smooth over whichever is the narrower.
    first, second = exceeded(stress, strength, 1), exceeded(strength, stress, -1)
    best = Estimate(*np.where(second.error < np.nan_to_num(first.error, nan=np.inf), second, first))
    return paired(np.minimum(integrals.value(integrals.checked(best, "stress–strength reliability")), 1.0))
