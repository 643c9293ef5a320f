"""A distribution's moments, and the measures of shape and inequality made from them."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data.interval import Numbers, Value, paired, require, sides
from ..errors import whole_number
from ..families import pointwise
from ..families.integrals import integrands
from ..families.integrals.integrands import Integrand
from ..numerics.quadrature import Estimate
from ..numerics.types import Floats
from . import integrals
from .basics import Basics, check_probability


def finite(value: Value, name: str) -> Value:
    """`value`, if all of it is finite."""
    return require(value, name, np.isfinite, "finite")


class Moments(Basics):
    """The part of `Distribution` that is made of moments."""

    @functools.cached_property
    def _grid(self) -> integrals.Grid:
        return integrals.Grid(self._member.formula)

    def _expect(
        self, what: str, values: list[Floats], log_unit: Floats, integrand: Integrand, *args: ArrayLike, **limits: Any
    ) -> Estimate:
        return integrals.checked(integrals.estimate(self._grid, values, log_unit, integrand, *args, **limits), what)

    def _log_mean(self, values: list[Floats], log_unit: Floats) -> Floats:
        found = self._expect("mean", values, log_unit, integrands.raw, 1.0)
        return found.power + np.log(found.factor)

    def _relative(self, values: list[Floats], log_unit: Floats, r: Floats | float, log_mean: Floats) -> Estimate:
        """E[(X/mean - 1)^r]; infinite where the mean is."""
        endless = np.isinf(log_mean) & (r > 0)
        found = self._expect(
            "central moment", values, log_unit, integrands.about, r, np.where(np.isinf(log_mean), 0.0, log_mean)
        )
        return found._replace(power=np.where(endless, np.inf, found.power), factor=np.where(endless, 1.0, found.factor))

    def moment(self, r: Value, central: bool = False) -> Numbers:
        """E[X^r] for any real r, or with `central` E[(X - mean)^r] for a whole r."""
        if central:
            require(r, "r", lambda x: np.isfinite(x) & (x >= 0) & (x == x.round()), "a whole number, 0 or more")
        values, log_unit, (order,) = self._member.with_arguments(r=finite(r, "r"))
        if not central:
            return paired(integrals.value(self._expect("moment", values, log_unit, integrands.raw, order)))
        log_mean = self._log_mean(values, log_unit)
        found = integrals.value(
            self._relative(values, log_unit, order, log_mean), order * np.where(order > 0, log_mean, 0.0)
        )
        if np.any(undefined := np.isinf(log_mean) & (order % 2 == 1)):
            integrals.undefined("An odd central moment is undefined (NaN), because the mean is infinite.")
        return paired(np.where(undefined, np.nan, np.where(order == 1, 0.0, found)))

    def mean(self) -> Numbers:
        """E[X]."""
        return self.moment(1)

    def var(self) -> Numbers:
        """The variance."""
        return self.moment(2, central=True)

    def std(self) -> Numbers:
        """The standard deviation."""
        return paired(np.sqrt(sides(self.var())))

    def _standardised(self, r: int, what: str) -> Floats:
        log_mean = self._log_mean(self._member.values, self._member.log_unit)
        top, spread = (self._relative(self._member.values, self._member.log_unit, order, log_mean) for order in (r, 2))
        with np.errstate(invalid="ignore"):
            scaled = integrals.value(top, -r / 2 * spread.power)
        return integrals.ratio(
            scaled, np.where(np.isinf(spread.power), np.inf, spread.factor ** (r / 2)), what, "variance"
        )

    def skewness(self) -> Numbers:
        """E[(X - mean)³]/sd³."""
        return paired(self._standardised(3, "skewness"))

    def kurtosis(self) -> Numbers:
        """The excess kurtosis, E[(X - mean)⁴]/sd⁴ - 3."""
        return paired(self._standardised(4, "kurtosis") - 3)

    def _octiles(self) -> Floats:
        """Q(1/8) … Q(7/8) over the largest of them, along the first axis."""
        levels = np.log(np.arange(1, 8) / np.arange(7, 0, -1)).reshape(7, *[1] * self._member.log_unit.ndim)
        y = pointwise.evaluate(pointwise.log_quantile, self._member.formula, self._member.values, levels)
        if np.isinf(y).any():
            integrals.undefined("A measure made of quantiles is undefined (NaN) where one of them is infinite.")
        y = np.where(np.isinf(y), np.nan, y)
        return np.exp(y - np.fmax.reduce(y, axis=0))

    def bowley(self) -> Numbers:
        """Bowley's skewness from the quartiles, (Q₃ - 2·Q₂ + Q₁)/(Q₃ - Q₁), which always exists."""
        _, low, _, middle, _, high, _ = self._octiles()
        return paired((high - 2 * middle + low) / (high - low))

    def moors(self) -> Numbers:
        """Moors's kurtosis from the octiles, (E₇ - E₅ + E₃ - E₁)/(E₆ - E₂), which always exists."""
        e1, e2, e3, _, e5, e6, e7 = self._octiles()
        return paired((e7 - e5 + e3 - e1) / (e6 - e2))

    def _logit(self, values: list[Floats], log_unit: Floats, x: Floats) -> Floats:
        formula, inside = self._member.formula, (x > 0) & (x < np.inf)
        found = pointwise.evaluate(pointwise.logit, formula, values, np.log(np.where(inside, x, 1.0)) - log_unit)
        top = pointwise.evaluate(pointwise.ceiling, formula, values) if formula.ceiling else np.inf
        return np.where(inside, found, np.where(x > 0, top, -np.inf))

    def _up_to(
        self,
        values: list[Floats],
        log_unit: Floats,
        r: Floats | float,
        limit: Floats,
        log_divisor: Floats | float = 0.0,
    ) -> Floats:
        """∫ x^r·f up to where the cdf has the logit `limit`."""
        none = limit == -np.inf
        limit = np.where(none, 0.0, limit)
        found = self._expect(
            "incomplete moment", values, log_unit, integrands.raw, np.where(none, 0.0, r), limit=limit, side=-1
        )
        with np.errstate(invalid="ignore"):
            return np.where(none, 0.0, integrals.value(found, -np.logaddexp(0, -limit) - log_divisor))

    def incomplete_moment(self, r: Value, y: Value) -> Numbers:
        """∫₀^y x^r·f(x) dx."""
        values, log_unit, (order, end) = self._member.with_arguments(r=finite(r, "r"), y=y)
        return paired(self._up_to(values, log_unit, order, self._logit(values, log_unit, end)))

    def pwm(self, p: Value, q: Value, s: Value = 0) -> Numbers:
        """The probability-weighted moment E[X^p·F(X)^q·S(X)^s]."""
        values, log_unit, orders = self._member.with_arguments(p=finite(p, "p"), q=finite(q, "q"), s=finite(s, "s"))
        return paired(integrals.value(self._expect("weighted moment", values, log_unit, integrands.weighted, *orders)))

    def lmoments(self, count: int = 4) -> Numbers:
        """The first `count` L-moments along the first axis. L-skewness is λ₃/λ₂, and L-kurtosis λ₄/λ₂."""
        degrees = np.arange(whole_number("count", count, 1)).reshape(-1, *[1] * (self._member.log_unit.ndim - 1))
        values, log_unit, (degree,) = self._member.with_arguments(degree=degrees)
        return paired(integrals.value(self._expect("L-moment", values, log_unit, integrands.legendre, degree)))

    def _lorenz(self, p: Value, what: str) -> tuple[Floats, Floats]:
        values, log_unit, (share,) = self._member.with_arguments(p=check_probability(p))
        log_mean = self._log_mean(values, log_unit)
        with np.errstate(divide="ignore"):
            part = self._up_to(values, log_unit, 1.0, np.log(share) - np.log1p(-share), log_mean)
        return integrals.ratio(part, np.where(np.isinf(log_mean), np.inf, 1.0), what, "mean"), share

    def lorenz(self, p: Value) -> Numbers:
        """L(p) = ∫₀^p Q / mean: the share of all lifetime that the shortest-lived share p has."""
        return paired(self._lorenz(p, "Lorenz curve")[0])

    def bonferroni(self, p: Value) -> Numbers:
        """L(p)/p."""
        curve, share = self._lorenz(p, "Bonferroni curve")
        return paired(curve / np.where(share > 0, share, 1.0))

    def gini(self) -> Numbers:
        """Gini's index, λ₂/λ₁."""
        both = np.array(sides(self.lmoments(2)))
        return paired(integrals.ratio(both[:, 1], both[:, 0], "Gini index", "mean"))

    def mean_residual_life(self, x: Value) -> Numbers:
        """E[X - x | X > x]."""
        values, log_unit, (age,) = self._member.with_arguments(x=finite(x, "x"))
        limit, log_age = self._logit(values, log_unit, age), np.log(np.where(age > 0, age, 1.0))
        # Beyond this the quantiles above x differ from x only by rounding.
        limit = np.where(limit > 1e8, np.nan, limit)
        if np.isnan(limit).any():
            integrals.warn("The mean residual life is NaN where the survival function is too small to compute with.")
        beyond = integrals.value(
            self._expect("mean residual life", values, log_unit, integrands.about, 1.0, log_age, limit=limit, side=1),
            log_age,
        )
        return paired(beyond + np.where(age > 0, 0.0, 1.0 - age))
