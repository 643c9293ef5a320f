"""A distribution's moments, and the measures of shape and inequality made from them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..data.arrays import indexed, refuse
from ..data.interval import endpoints, from_endpoints
from ..errors import whole_number
from ..families import integrands, pointwise
from ..numerics.kernels import Floats
from ..numerics.quadrature import Estimate
from . import integrals
from .basics import Basics, Value, check_probability


def require(value: Value, name: str, test: Callable[[Floats], Any], must: str) -> Value:
    """`value`, if all of it passes the test."""
    for x in endpoints(value, names=(name,))[0][0]:
        refuse(~test(x), indexed(name, x.shape), lambda i: f"is {x.flat[i]:g}, but must be {must}.")  # noqa: B023
    return value


def finite(value: Value, name: str) -> Value:
    """`value`, if all of it is finite."""
    return require(value, name, np.isfinite, "finite")


class Moments(Basics):
    """The part of `Distribution` that is made of moments."""

    @functools.cached_property
    def _grid(self) -> integrals.Grid:
        return integrals.Grid(self.family)

    def _expect(
        self, what: str, values: list[Floats], log_unit: Floats, integrand: Any, *args: Any, **limits: Any
    ) -> Estimate:
        return integrals.checked(integrals.estimate(self._grid, values, log_unit, integrand, *args, **limits), what)

    def _log_mean(self, values: list[Floats], log_unit: Floats) -> Floats:
        found = self._expect("mean", values, log_unit, integrands.raw, 1.0)
        return found.power + np.log(found.factor)

    def _relative(self, values: list[Floats], log_unit: Floats, r: Any, log_mean: Floats) -> Estimate:
        """E[(X/mean - 1)^r]; infinite where the mean is."""
        endless = np.isinf(log_mean) & (r > 0)
        found = self._expect(
            "central moment", values, log_unit, integrands.about, r, np.where(np.isinf(log_mean), 0.0, log_mean)
        )
        return found._replace(power=np.where(endless, np.inf, found.power), factor=np.where(endless, 1.0, found.factor))

    def moment(self, r: Value, central: bool = False) -> Any:
        """E[X^r] for any real r, or with `central` E[(X - mean)^r] for a whole r."""
        if central:
            require(r, "r", lambda x: np.isfinite(x) & (x >= 0) & (x == x.round()), "a whole number, 0 or more")
        values, log_unit, (order,), paired = self._with(r=finite(r, "r"))
        if not central:
            return from_endpoints(
                integrals.value(self._expect("moment", values, log_unit, integrands.raw, order)), paired
            )
        log_mean = self._log_mean(values, log_unit)
        found = integrals.value(
            self._relative(values, log_unit, order, log_mean), order * np.where(order > 0, log_mean, 0.0)
        )
        if np.any(undefined := np.isinf(log_mean) & (order % 2 == 1)):
            integrals.warn("An odd central moment is undefined (NaN), because the mean is infinite.")
        return from_endpoints(np.where(undefined, np.nan, np.where(order == 1, 0.0, found)), paired)

    def mean(self) -> Any:
        """E[X]."""
        return self.moment(1)

    def var(self) -> Any:
        """The variance."""
        return self.moment(2, central=True)

    def std(self) -> Any:
        """The standard deviation."""
        (variance,), paired = endpoints(self.var(), names=("variance",))
        return from_endpoints(np.sqrt(variance), paired)

    def _standardised(self, r: int, what: str) -> Floats:
        log_mean = self._log_mean(self._values, self._log_unit)
        top, spread = (self._relative(self._values, self._log_unit, order, log_mean) for order in (r, 2))
        with np.errstate(invalid="ignore"):
            scaled = integrals.value(top, -r / 2 * spread.power)
        return integrals.ratio(
            scaled, np.where(np.isinf(spread.power), np.inf, spread.factor ** (r / 2)), what, "variance"
        )

    def skewness(self) -> Any:
        """E[(X - mean)³]/sd³."""
        return from_endpoints(self._standardised(3, "skewness"), self._paired)

    def kurtosis(self) -> Any:
        """The excess kurtosis, E[(X - mean)⁴]/sd⁴ - 3."""
        return from_endpoints(self._standardised(4, "kurtosis") - 3, self._paired)

    def _octiles(self) -> Floats:
        """Q(1/8) … Q(7/8) over the largest of them, along the first axis."""
        levels = np.log(np.arange(1, 8) / np.arange(7, 0, -1)).reshape(7, *[1] * self._log_unit.ndim)
        y = pointwise.evaluate(pointwise.log_quantile, self.family, self._values, levels)
        return np.exp(y - y[-1])

    def bowley(self) -> Any:
        """Bowley's skewness from the quartiles, (Q₃ - 2·Q₂ + Q₁)/(Q₃ - Q₁), which always exists."""
        _, low, _, middle, _, high, _ = self._octiles()
        return from_endpoints((high - 2 * middle + low) / (high - low), self._paired)

    def moors(self) -> Any:
        """Moors's kurtosis from the octiles, (E₇ - E₅ + E₃ - E₁)/(E₆ - E₂), which always exists."""
        e1, e2, e3, _, e5, e6, e7 = self._octiles()
        return from_endpoints((e7 - e5 + e3 - e1) / (e6 - e2), self._paired)

    def _logit(self, values: list[Floats], log_unit: Floats, x: Floats) -> Floats:
        inside = (x > 0) & (x < np.inf)
        found = pointwise.evaluate(pointwise.logit, self.family, values, np.log(np.where(inside, x, 1.0)) - log_unit)
        return np.where(inside, found, np.where(x > 0, np.inf, -np.inf))

    def _up_to(self, values: list[Floats], log_unit: Floats, r: Any, limit: Floats, log_divisor: Any = 0.0) -> Floats:
        """∫ x^r·f up to where the cdf has the logit `limit`."""
        none = limit == -np.inf
        limit = np.where(none, 0.0, limit)
        found = self._expect(
            "incomplete moment", values, log_unit, integrands.raw, np.where(none, 0.0, r), limit=limit, side=-1
        )
        with np.errstate(invalid="ignore"):
            return np.where(none, 0.0, integrals.value(found, -np.logaddexp(0, -limit) - log_divisor))

    def incomplete_moment(self, r: Value, y: Value) -> Any:
        """∫₀^y x^r·f(x) dx."""
        values, log_unit, (order, end), paired = self._with(r=finite(r, "r"), y=y)
        return from_endpoints(self._up_to(values, log_unit, order, self._logit(values, log_unit, end)), paired)

    def pwm(self, p: Value, q: Value, s: Value = 0) -> Any:
        """The probability-weighted moment E[X^p·F(X)^q·S(X)^s]."""
        values, log_unit, orders, paired = self._with(p=finite(p, "p"), q=finite(q, "q"), s=finite(s, "s"))
        return from_endpoints(
            integrals.value(self._expect("weighted moment", values, log_unit, integrands.weighted, *orders)), paired
        )

    def lmoments(self, count: int = 4) -> Any:
        """The L-moments λ₁ … λ_count along the first axis. L-skewness is λ₃/λ₂, and L-kurtosis λ₄/λ₂."""
        degrees = np.arange(whole_number("count", count, 1)).reshape(-1, *[1] * (self._log_unit.ndim - 1))
        values, log_unit, (degree,), paired = self._with(degree=degrees)
        return from_endpoints(
            integrals.value(self._expect("L-moment", values, log_unit, integrands.legendre, degree)), paired
        )

    def _lorenz(self, p: Value, what: str) -> tuple[Floats, Floats, bool]:
        values, log_unit, (share,), paired = self._with(p=check_probability(p))
        log_mean = self._log_mean(values, log_unit)
        with np.errstate(divide="ignore"):
            part = self._up_to(values, log_unit, 1.0, np.log(share) - np.log1p(-share), log_mean)
        return integrals.ratio(part, np.where(np.isinf(log_mean), np.inf, 1.0), what, "mean"), share, paired

    def lorenz(self, p: Value) -> Any:
        """L(p) = ∫₀^p Q / mean: the share of all lifetime that the shortest-lived share p has."""
        curve, _, paired = self._lorenz(p, "Lorenz curve")
        return from_endpoints(curve, paired)

    def bonferroni(self, p: Value) -> Any:
        """L(p)/p."""
        curve, share, paired = self._lorenz(p, "Bonferroni curve")
        return from_endpoints(curve / np.where(share > 0, share, 1.0), paired)

    def gini(self) -> Any:
        """Gini's index, λ₂/λ₁."""
        (both,), paired = endpoints(self.lmoments(2), names=("lmoments",))
        return from_endpoints(integrals.ratio(both[:, 1], both[:, 0], "Gini index", "mean"), paired)

    def mean_residual_life(self, x: Value) -> Any:
        """E[X - x | X > x]."""
        values, log_unit, (age,), paired = self._with(x=finite(x, "x"))
        limit, log_age = self._logit(values, log_unit, age), np.log(np.where(age > 0, age, 1.0))
        # Beyond this the quantiles above x differ from x only by rounding.
        limit = np.where(limit > 1e8, np.nan, limit)
        if np.isnan(limit).any():
            integrals.warn("The mean residual life is NaN where the survival function is too small to compute with.")
        beyond = integrals.value(
            self._expect("mean residual life", values, log_unit, integrands.about, 1.0, log_age, limit=limit, side=1),
            log_age,
        )
        return from_endpoints(beyond + np.where(age > 0, 0.0, 1.0 - age), paired)
