"""The papers' expansions of a generated cdf as a mixture Σ weight·G^power of its baseline's."""

from dataclasses import dataclass

import numpy as np

from ..data.interval import Interval, Numbers, Value, endpoints, paired, sides
from ..errors import InputError, whole_number
from ..numerics.types import Floats
from ..results import Result
from .basics import Basics, Member, member_of, of_member

PROBABILITIES = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
_MAX_TERMS = 100


def _power_of_series(b: Floats, s: Floats) -> Floats:
    """(len(s), len(b)): the coefficients of (Σ b_j·x^j)^s, for b₀ = 1."""
    c = np.ones((len(s), len(b)))
    for j in range(1, len(b)):
        m = np.arange(1, j + 1)
        c[:, j] = ((m * (s[:, None] + 1) - j) * b[m] * c[:, j - m]).sum(1) / j
    return c


def _new_odd_weibull(terms: int, eta: float, zeta: float) -> tuple[Floats, Floats]:
    """F = -Σ_i Σ_j (-eta)^i/i!·c_j·G^(2i·zeta + j), where c is (Σ G^m/(m+1))^(i·zeta)."""
    i = np.arange(1.0, terms + 1)
    return -np.cumprod(-eta / i)[:, None] * _power_of_series(1 / i, i * zeta), 2 * zeta * i[:, None] + (i - 1)


def _gwp(terms: int, a: float, b: float, c: float) -> tuple[Floats, Floats]:
    """F = -1/(1 - e^-a)·Σ_m Σ_l Σ_i (-a)^m/m!·c_l·(t)_i/i!·G^(t+i), where t = c·(b·m + l)."""
    m = np.arange(1.0, terms + 1)
    signed = np.cumprod(np.append(1.0, -1 / m[1:]))  # (-1)^l/(l+1)!
    outer = np.cumprod(np.append(1.0, -a / m[1:])) * (a / -np.expm1(-a) if a else 1.0)
    t = (c * (b * m[:, None] + m - 1))[..., None]
    rising = np.cumprod(np.concatenate([np.ones_like(t), (t + m[:-1] - 1) / m[:-1]], axis=-1), axis=-1)
    return (outer[:, None] * _power_of_series(signed, b * m))[..., None] * rising, t + m - 1


@dataclass(frozen=True, eq=False, repr=False)
class Series(Result):
    """F ≈ Σ weights·G^powers, with each index of the expansion cut off after `terms` values.

    It converges slowly as G → 1, and GWP's only where (G/S)^c < 2π, so read `errors` before using it.
    """

    family: str
    terms: int
    weights: Floats | Interval
    powers: Floats | Interval
    params: dict[str, Numbers]
    _exact: Basics
    _inner: Basics

    def _sum(self, x: Value, *, density: bool) -> Numbers:
        logcdf, logpdf = endpoints(("G", self._inner.logcdf(x)), ("g", self._inner.logpdf(x)))
        weights, powers = endpoints(("weights", self.weights), ("powers", self.powers))
        found = np.zeros(logcdf.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            for index in np.ndindex(found.shape):
                w, k = weights[index[0] % len(weights)], powers[index[0] % len(powers)]
                if logcdf[index] > -np.inf:
                    found[index] = (
                        (w * k) @ np.exp((k - 1) * logcdf[index] + logpdf[index])
                        if density
                        else w @ np.exp(k * logcdf[index])
                    )
        return paired(found)

    def cdf(self, x: Value) -> Numbers:
        """Σ weight·G(x)^power."""
        return self._sum(x, density=False)

    def pdf(self, x: Value) -> Numbers:
        """Σ weight·power·g(x)·G(x)^(power - 1)."""
        return self._sum(x, density=True)

    @property
    def errors(self) -> dict[str, Floats | Interval]:
        """The measured absolute errors of "cdf" and "pdf" at the quantiles of "probability"."""
        x, found = self._exact.quantile(PROBABILITIES), {}
        for name in ("cdf", "pdf"):
            own, true = (np.array(sides(getattr(d, name)(x))) for d in (self, self._exact))
            found[name] = paired(np.nan_to_num(np.abs(own - true), nan=np.inf, posinf=np.inf))
        return {"probability": np.array(PROBABILITIES), **found}

    @property
    def error(self) -> Numbers:
        """The largest of the cdf's measured errors."""
        return paired(np.max(sides(self.errors["cdf"]), axis=-1))


def expand(d: Basics, terms: int) -> Series:
    """The series of a distribution whose outermost generator has one."""
    formula, values, log_unit = member_of(d).single("A series")
    generator, inner = formula.parts or (None, None)
    name, constants = generator.special_case or (generator.identity, {}) if generator else (None, {})
    if name not in ("new_odd_weibull", "gwp") or generator is None or inner is None:
        raise InputError(
            f"Only the generators new_odd_weibull and gwp have a series, and {d.family.name} starts with neither."
        )
    if whole_number("terms", terms, 1) > _MAX_TERMS:
        raise InputError(f"terms is {terms}, but can be at most {_MAX_TERMS}: beyond that the sum is rounding.")
    own, series = len(generator.parameters), _gwp if name == "gwp" else _new_odd_weibull
    with np.errstate(over="ignore", invalid="ignore"):
        found = [
            series(terms, **dict(zip(generator.parameters, row, strict=True)), **constants)
            for row in np.array(values).T[:, :own]
        ]
    weights, powers = (paired(np.reshape(x, (len(found), -1))) for x in zip(*found, strict=True))
    baseline = of_member(Basics, Member(inner, values[own:], log_unit), {})
    return Series(formula.name, terms, weights, powers, d.params, d, baseline)
