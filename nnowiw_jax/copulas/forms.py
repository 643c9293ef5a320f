"""The copulas' formulas, in JAX. Each takes the logarithms of the uniforms, which keep both tails' digits."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError, choice
from ..families.domain import Domain, Values, between, namespace, positive, real

Logs = Sequence[Array]
Factors = Callable[..., Sequence[Array]]


@dataclass(frozen=True, eq=False)
class Form:
    """One family of copulas. Its functions take the parameters last, in order."""

    name: str
    domains: Mapping[str, Domain]
    """The range in which each parameter is fitted."""
    excess: Callable[..., Array]
    """(log u, log v, …) → C - uv, which is also the joint survival's excess over independence."""
    logpdf: Callable[..., Array]
    """(logs, …) → log c."""
    check: Callable[..., None]
    narrowed: tuple[int, Callable[..., tuple[Any, Any]]] | None = None
    """A parameter whose range depends on the others, and that range as a function of them."""
    tau: Callable[..., float] | None = None
    """None for the forms uv + φ(u)·ψ(v), whose tau is 2/3 of their rho."""
    log_cdf: Callable[..., Array] | None = None
    """(logs, …) → log C, for a form with any number of dimensions."""
    origin: Sequence[float] = (0.0,)
    """The unconstrained coordinates about which a search starts."""
    made_by: tuple[Callable[..., Form], tuple[object, ...]] | None = None
    """The call that makes it, if it holds a user's functions."""

    def __reduce__(self) -> tuple[Callable[..., Form], tuple[object, ...]]:
        return self.made_by or (form_of, (self.name,))

    @property
    def identity(self) -> str | None:
        """Names the form, if it is built in."""
        return None if self.made_by else self.name

    def check_dim(self, dim: int) -> None:
        """Refuse a number of variables that it cannot join."""
        if dim < 2 or (dim > 2 and not self.log_cdf):
            raise InputError(f"{self.name} joins {'2 or more' if self.log_cdf else 'exactly 2'} variables, not {dim}.")


def within(name: str, parameter: str, value: float, low: float, high: float, ends: str = "[]", given: str = "") -> None:
    """Refuse a parameter outside the range in which its form is a copula."""
    above, below = (
        (low <= value if ends[0] == "[" else low < value),
        (value <= high if ends[1] == "]" else value < high),
    )
    if not (above and below):
        limits = f"{ends[0]}{low:.7g}, {high:.7g}{ends[1]}".replace("inf", "∞")
        raise InputError(f"{parameter} is {value:g}, but {name} is a copula only for {parameter} in {limits}{given}.")


def _power(log: Array, exponent: Array) -> Array:
    """exp(log)^exponent, with 0^0 = 1."""
    return jnp.exp(jnp.where(log == -jnp.inf, jnp.where(exponent == 0, 0.0, -jnp.inf), exponent * log))


def _bump(u: Array, rest: Array, p: Array, q: Array) -> tuple[Array, Array]:
    """φ = u^p·(1-u)^q and φ′, from u and 1 - u."""
    common = _power(jnp.log(u), p - 1) * _power(jnp.log(rest), q - 1)
    return common * u * rest, common * (p * rest - q * u)


def perturbed(name: str, factors: Factors, check: Callable[..., None], **domains: Domain) -> Form:
    """C = uv + φ(u)·ψ(v), with density 1 + φ′·ψ′. `factors(side, u, 1 - u, …)` gives each factor and its slope."""

    def product(which: int, logs: Logs, *values: Array) -> Array:
        first, second = (factors(side, jnp.exp(log), -jnp.expm1(log), *values)[which] for side, log in enumerate(logs))
        return first * second

    return Form(
        name,
        domains,
        lambda a, b, *values: product(0, (a, b), *values),
        lambda logs, *values: jnp.log1p(jnp.maximum(product(1, logs, *values), -1.0)),
        check,
    )


def _scaled(shape: Callable[..., tuple[Array, Array]]) -> Factors:
    """The factors theta·φ and φ."""
    return lambda side, u, rest, theta, *more: [x if side else theta * x for x in shape(u, rest, *more)]


def _theta_range(rise: Values, fall: Values) -> tuple[Values, Values]:
    """Where 1 + theta·φ′(u)·φ′(v) ≥ 0 everywhere, for the steepest rise and fall of φ."""
    return -1 / namespace(rise).maximum(rise, fall) ** 2, 1 / (rise * fall)


def _type_2_range(p: Values, q: Values) -> tuple[Values, Values]:
    def steepest(p: Values, q: Values) -> Values:
        root = namespace(p).sqrt(p * q / (p + q - 1))
        u = p * (p - 1) / ((p + q - 1) * (p + root))  # The first point of inflection, (p - root)/(p + q).
        return u ** (p - 1) * (1 - u) ** (q - 1) * root

    return _theta_range(steepest(p, q), steepest(q, p))


def _check_type_2(theta: float, p: float, q: float) -> None:
    for parameter, value in (("p", p), ("q", q)):
        why = ": below 1 the slope of u^p·(1-u)^q is unbounded, so some rectangles get negative mass for any theta ≠ 0"
        within("mfgm2", parameter, value, 1, math.inf, "[)", why)
    within("mfgm2", "theta", theta, *_type_2_range(p, q), given=f" when p = {p:g} and q = {q:g}")


def _type_3(u: Values, rest: Values) -> tuple[Values, Values]:
    """φ = u²·log(2 - u) and φ′."""
    log = namespace(u).log1p(rest)
    return u * u * log, 2 * u * log - u * u / (1 + rest)


_GRID = np.linspace(0.3, 0.6, 30001)
_TYPE_3 = _theta_range(_type_3(_GRID, 1 - _GRID)[1].max(), 1.0)  # φ′ falls to -1 at u = 1.


def _renyi(side: int, u: Array, rest: Array, a: Array, b: Array) -> list[Array]:
    """The factors -(u - u^(1/a)) and v - v^(1/b)."""
    power, sign = (1 / b, 1.0) if side else (1 / a, -1.0)
    log = jnp.where(u < 0.5, jnp.log(u), jnp.log1p(-jnp.minimum(rest, 0.75)))
    return [
        -sign * u * jnp.expm1(jnp.where(u > 0, (power - 1) * log, 0.0)),
        sign * (1 - power * _power(log, power - 1)),
    ]


def _check_renyi(a: float, b: float) -> None:
    within("renyi", "a", a, 0, 1, "(]")
    within("renyi", "b", b, max(0, 1 - a - 1e-15), 1, "[]" if a < 1 else "(]", f" when a = {a:g}, since a + b ≥ 1")


def _amh_excess(a: Array, b: Array, theta: Array) -> Array:
    """C = uv/(1 - theta·(1-u)(1-v))."""
    product = theta * jnp.expm1(a) * jnp.expm1(b)
    return jnp.exp(a + b) * product / (1 - product)


def _amh_logpdf(logs: Logs, theta: Array) -> Array:
    product = theta * jnp.expm1(logs[0]) * jnp.expm1(logs[1])
    return jnp.log((1 - theta) * (1 - product) + 2 * theta * jnp.exp(logs[0] + logs[1])) - 3 * jnp.log1p(-product)


def _amh_tau(theta: float) -> float:
    if abs(theta) < 0.1:
        return 4 / 3 * sum(theta**k / (k * (k + 1) * (k + 2)) for k in range(1, 16))
    return 1 - 2 * (theta + (1 - theta) ** 2 * math.log1p(-theta)) / (3 * theta**2)


def _clayton_log_cdf(logs: Logs, theta: Array) -> Array:
    """C = (Σ u^-theta - d + 1)^(-1/theta), with the smallest u taken out, so that no power overflows."""
    least = functools.reduce(lambda a, b: jnp.where(a < b, a, b), logs)
    others = sum(jnp.exp(theta * (least - log)) * -jnp.expm1(theta * log) for log in logs) + jnp.expm1(theta * least)
    return least - jnp.log1p(others) / theta


def _clayton_logpdf(logs: Logs, theta: Array) -> Array:
    constant = sum(jnp.log1p(k * theta) for k in range(1, len(logs)))
    return constant - (1 + theta) * sum(logs) + (1 + len(logs) * theta) * _clayton_log_cdf(logs, theta)


def _clayton_excess(a: Array, b: Array, theta: Array) -> Array:
    product = jnp.expm1(theta * a) * jnp.expm1(theta * b)
    near = jnp.exp(a + b) * jnp.expm1(-jnp.log1p(-jnp.minimum(product, 0.75)) / theta)
    return jnp.where(product < 0.5, near, jnp.exp(_clayton_log_cdf((a, b), theta)) - jnp.exp(a + b))


_SIGNED, _SHARE = between(-1, 1), Domain(0.0, 1.0)
_EXPONENT = between(1, 101)  # Beyond about 100, theta's range overflows.
_ALL = (
    perturbed(
        "fgm", _scaled(lambda u, rest: (u * rest, rest - u)), lambda t: within("fgm", "theta", t, -1, 1), theta=_SIGNED
    ),
    replace(
        perturbed("mfgm2", _scaled(_bump), _check_type_2, theta=real, p=_EXPONENT, q=_EXPONENT),
        narrowed=(0, _type_2_range),
        origin=(0.0, -math.log(100), -math.log(100)),
    ),
    perturbed(
        "mfgm3",
        _scaled(_type_3),
        lambda theta: within("mfgm3", "theta", theta, _TYPE_3[0], max(_TYPE_3[1], round(_TYPE_3[1], 6))),
        theta=between(*_TYPE_3),
    ),
    replace(perturbed("renyi", _renyi, _check_renyi, a=_SHARE, b=_SHARE), narrowed=(1, lambda a: (1 - a, 1.0))),
    Form(
        "amh", {"theta": _SIGNED}, _amh_excess, _amh_logpdf, lambda t: within("amh", "theta", t, -1, 1, "[)"),
        tau=_amh_tau,
    ),
    Form(
        "clayton",
        {"theta": positive},
        _clayton_excess,
        _clayton_logpdf,
        lambda theta: within("clayton", "theta", theta, 0, math.inf, "()"),
        tau=lambda theta: theta / (theta + 2),
        log_cdf=_clayton_log_cdf,
    ),
)  # fmt: skip
FORMS = {form.name: form for form in _ALL} | {"mfgm1": _ALL[0]}


def form_of(name: str) -> Form:
    """The formulas of the copula called `name`."""
    if isinstance(name, str) and name.strip().lower() == "mfgm":
        raise InputError(
            "mfgm needs its two functions, which neither a name nor a saved result holds. In Python, make it with "
            "nw.copula('mfgm', phi=..., psi=..., theta=...)."
        )
    return FORMS[choice("copula", name, FORMS)]
