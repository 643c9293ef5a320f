"""The moment generating and characteristic functions, and the entropies."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..data.interval import Numbers, Value, paired, require
from ..errors import InputError, choice
from ..families import pointwise
from ..families.integrals import integrands
from ..families.integrals.integrands import Parts, Point
from ..numerics import quadrature
from ..numerics.types import Floats
from . import integrals
from .moments import Moments, finite

# Each from log ∫ f^c and the order c.
_ENTROPIES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "renyi": lambda log_i, c: log_i / (1 - c),
    "tsallis": lambda log_i, c: np.expm1(log_i) / (1 - c),
    "havrda_charvat": lambda log_i, c: np.expm1(log_i) / np.expm1((1 - c) * math.log(2)),
    "arimoto": lambda log_i, c: c * np.expm1(log_i / c) / (1 - c),
}
ENTROPIES = ("shannon", *_ENTROPIES)


def _wave(at: Point, t: Floats, phase: Floats) -> Parts:
    return np.zeros_like(at.y), np.cos(t * np.exp(np.minimum(at.y, 300.0)) - phase)


class Transforms(Moments):
    """The part of `Distribution` that is made of other integrals."""

    def mgf(self, t: Value) -> Numbers:
        """E[exp(t·X)]."""
        values, log_unit, (rate,) = self._member.with_arguments(t=finite(t, "t"))
        # If log x outgrows every multiple of log(-log S), the tail is heavier than any exponential,
        # though it may overtake exp(t·x) only beyond the range of float64.
        y = integrals.log_quantiles(
            self._member.formula, [v[..., None] for v in values], quadrature.nodes(quadrature.Rule(16))[-3:]
        )
        with np.errstate(invalid="ignore"):
            heavy = (rate > 0) & (y[..., 2] - y[..., 1] > (1 + 1e-6) * (y[..., 1] - y[..., 0]) + 1e-9)
        found = self._expect(
            "moment generating function", values, log_unit, integrands.exponential, np.where(heavy, 0.0, rate)
        )
        return paired(np.where(heavy, np.inf, integrals.value(found)))

    def _fourier(self, columns: Floats, density: int) -> NDArray[np.complex128]:
        """1 + i·∫ S(u/t)·exp(iu) du. The survival function, unlike a narrow density, cannot fall between the nodes."""
        (u, weights), (*values, shift) = quadrature.fourier_rule(density), columns[..., None]
        logit = pointwise.evaluate(pointwise.logit, self._member.formula, values, np.log(u) - shift)
        return 1 + 1j * (np.exp(-np.logaddexp(0, logit)) @ weights)

    def _last_sharp_rise(self, columns: Floats) -> Floats:
        """The largest t·x at which the cdf still rises within a few wavelengths, which the rule must reach."""
        *values, shift = columns[..., None]
        u = np.exp(
            np.minimum(integrals.log_quantiles(self._member.formula, values, np.arange(-21.0, 22.0)) + shift, 600.0)
        )
        return np.where(np.diff(u) < 25, u[:, 1:], 0.0).max(-1)

    def cf(self, t: Value) -> Numbers:
        """The characteristic function E[exp(i·t·X)], to an absolute accuracy of 1e-8."""
        values, log_unit, (rate,) = self._member.with_arguments(t=finite(t, "t"))
        columns = np.reshape(
            [*values, np.log(np.where(rate == 0, 1.0, np.abs(rate))) + log_unit], (len(values) + 1, -1)
        )
        found, error, rows = np.ones(rate.size, complex), np.zeros(rate.size), np.flatnonzero(rate)
        with np.errstate(invalid="ignore"):
            reach = self._last_sharp_rise(columns)
            for density in (16, 40, 160, 1000):
                for some in np.array_split(rows, 1 + len(rows) * density // 2**14):
                    before, found[some] = found[some], self._fourier(columns[:, some], density)
                    error[some] = np.where(
                        (density > 16) & (reach[some] < 2 * density), np.abs(found[some] - before), np.inf
                    )
                rows = rows[~(error[rows] < integrals.ACCURACY / 100)]
            if rows.size:  # A distribution too narrow for that rule suits the one on the quantile scale.
                *own, shift = columns[:, rows]
                parts = integrals.estimate(self._grid, own, shift, _wave, 1.0, np.array([[0], [math.pi / 2]]))
                better = ~(parts.error.max(0) >= error[rows])
                found[rows[better]], error[rows[better]] = (
                    ([1, 1j] @ integrals.value(parts))[better],
                    parts.error.max(0)[better],
                )
        found = integrals.checked(
            quadrature.Estimate(0.0, found, np.nan_to_num(error, nan=np.inf)), "characteristic function"
        ).factor.reshape(rate.shape)
        return paired(np.where(rate < 0, found.conj(), found))

    def entropy(self, kind: str = "shannon", order: Value | None = None) -> Numbers:
        """Shannon's entropy in nats, or "renyi", "tsallis", "havrda_charvat" or "arimoto" of an order above 0.

        With I = ∫ f^c these are log I/(1-c), (I-1)/(1-c), (I-1)/(2^(1-c) - 1) and c·(I^(1/c) - 1)/(1-c).
        At order 1 each is Shannon's, which for Havrda–Charvát is in bits.

        Args:
            kind: One of those five names.
            order: The c of those formulas; Shannon's takes none.
        """
        kind = choice("kind of entropy", kind, ENTROPIES)
        if (order is None) != (kind == "shannon"):
            raise InputError(
                f"The {kind} entropy needs an order, such as order=2."
                if order is None
                else "Shannon's entropy has no order. Did you mean kind='renyi'?"
            )
        order = require(1.0 if order is None else order, "order", lambda c: (c > 0) & (c < np.inf), "positive")
        values, log_unit, (c,) = self._member.with_arguments(order=order)
        formula = self._member.formula
        if formula.ceiling and np.isfinite(pointwise.evaluate(pointwise.ceiling, formula, values)).all():
            integrals.undefined("The entropy is undefined (NaN), because some units never fail.")
            return paired(np.full(c.shape, np.nan))
        found, at_one = np.zeros(c.shape), np.abs(c - 1) < 1e-8
        if at_one.any():
            found += integrals.value(self._expect("entropy", values, log_unit, integrands.surprise))
            found /= math.log(2) if kind == "havrda_charvat" else 1.0
        if not at_one.all():
            power = self._expect("entropy", values, log_unit, integrands.density_power, c)
            with np.errstate(over="ignore"):
                found = np.where(
                    at_one, found, _ENTROPIES[kind](power.power + np.log(power.factor), np.where(at_one, 2.0, c))
                )
        return paired(found)
