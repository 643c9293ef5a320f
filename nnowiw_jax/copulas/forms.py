"""The copulas' formulas, in JAX. Each takes the logarithms of the uniforms, which keep both tails' digits."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError
from ..numerics.logspace import softplus

Logs = Sequence[Array]


@dataclass(frozen=True, eq=False)
class Form:
    """One family of copulas. Its functions take the parameters last, in order."""

    name: str
    parameters: tuple[str, ...]
    excess: Callable[..., Array]
    """(log u, log v, …) → C - uv, which is also the joint survival's excess over independence."""
    logpdf: Callable[..., Array]
    """(logs, …) → log c."""
    check: Callable[..., None]
    constrain: Callable[..., list[Array]]
    """Unconstrained coordinates → valid parameters."""
    tau: Callable[..., float] | None = None
    """None for the forms uv + φ(u)·ψ(v), whose tau is 2/3 of their rho."""
    log_cdf: Callable[..., Array] | None = None
    """(logs, …) → log C, for a form with any number of dimensions."""


def _within(
    name: str, parameter: str, value: float, low: float, high: float, ends: str = "[]", given: str = ""
) -> None:
    above, below = (
        (low <= value if ends[0] == "[" else low < value),
        (value <= high if ends[1] == "]" else value < high),
    )
    if not (above and below):
        limits = f"{ends[0]}{low:.7g}, {high:.7g}{ends[1]}".replace("inf", "∞")
        raise InputError(f"{parameter} is {value:g}, but {name} is a copula only for {parameter} in {limits}{given}.")


def _between(u: Array, low: Any, high: Any) -> Array:
    return low + (high - low) * jnp.exp(-softplus(-u))


def _power(log: Array, exponent: Any) -> Array:
    """exp(log)^exponent, with 0^0 = 1."""
    return jnp.exp(jnp.where(log == -jnp.inf, jnp.where(exponent == 0, 0.0, -jnp.inf), exponent * log))


def _bump(u: Array, rest: Array, p: Any, q: Any) -> tuple[Array, Array]:
    """φ = u^p·(1-u)^q and φ′, from u and 1 - u."""
    common = _power(jnp.log(u), p - 1) * _power(jnp.log(rest), q - 1)
    return common * u * rest, common * (p * rest - q * u)


def _perturbed(name: str, parameters: tuple[str, ...], factors: Callable[..., Any], check: Any, constrain: Any) -> Form:
    """C = uv + φ(u)·ψ(v), with density 1 + φ′·ψ′. `factors(side, u, 1 - u, …)` gives each factor and its slope."""

    def product(which: int, logs: Logs, *values: Array) -> Array:
        first, second = (factors(side, jnp.exp(log), -jnp.expm1(log), *values)[which] for side, log in enumerate(logs))
        return first * second

    return Form(
        name,
        parameters,
        lambda a, b, *values: product(0, (a, b), *values),
        lambda logs, *values: jnp.log1p(jnp.maximum(product(1, logs, *values), -1.0)),
        check,
        constrain,
    )


def _scaled(shape: Callable[..., tuple[Array, Array]]) -> Callable[..., Any]:
    """The factors theta·φ and φ."""
    return lambda side, u, rest, theta, *more: [x if side else theta * x for x in shape(u, rest, *more)]


def _theta_range(steepest_rise: Any, steepest_fall: Any, xp: Any = np) -> tuple[Any, Any]:
    """Where 1 + theta·φ′(u)·φ′(v) ≥ 0 everywhere."""
    return -1 / xp.maximum(steepest_rise, steepest_fall) ** 2, 1 / (steepest_rise * steepest_fall)


def _type_2_range(p: Any, q: Any, xp: Any = np) -> tuple[Any, Any]:
    def steepest(p: Any, q: Any) -> Any:
        root = xp.sqrt(p * q / (p + q - 1))
        u = p * (p - 1) / ((p + q - 1) * (p + root))  # The first point of inflection, (p - root)/(p + q).
        return u ** (p - 1) * (1 - u) ** (q - 1) * root

    return _theta_range(steepest(p, q), steepest(q, p), xp)


def _check_type_2(theta: float, p: float, q: float) -> None:
    for parameter, value in (("p", p), ("q", q)):
        why = ": below 1 the slope of u^p·(1-u)^q is unbounded, so some rectangles get negative mass for any theta ≠ 0"
        _within("mfgm2", parameter, value, 1, math.inf, "[)", why)
    _within("mfgm2", "theta", theta, *_type_2_range(p, q), given=f" when p = {p:g} and q = {q:g}")


def _constrain_type_2(theta: Array, p: Array, q: Array) -> list[Array]:
    # Beyond exponents of about 100, theta's range overflows.
    p, q = (1 + 1 / (jnp.exp(-x) + 0.01) for x in (p, q))
    return [_between(theta, *_type_2_range(p, q, jnp)), p, q]


def _type_3(u: Any, rest: Any, xp: Any = jnp) -> tuple[Any, Any]:
    """φ = u²·log(2 - u) and φ′."""
    return u * u * xp.log1p(rest), 2 * u * xp.log1p(rest) - u * u / (1 + rest)


_GRID = np.linspace(0.3, 0.6, 30001)
_TYPE_3 = _theta_range(_type_3(_GRID, 1 - _GRID, np)[1].max(), 1.0)  # φ′ falls to -1 at u = 1.


def _renyi(side: int, u: Array, rest: Array, a: Array, b: Array) -> list[Array]:
    """The factors -(u - u^(1/a)) and v - v^(1/b)."""
    power, sign = (1 / b, 1.0) if side else (1 / a, -1.0)
    log = jnp.where(u < 0.5, jnp.log(u), jnp.log1p(-jnp.minimum(rest, 0.75)))
    return [
        -sign * u * jnp.expm1(jnp.where(u > 0, (power - 1) * log, 0.0)),
        sign * (1 - power * _power(log, power - 1)),
    ]


def _check_renyi(a: float, b: float) -> None:
    _within("renyi", "a", a, 0, 1, "(]")
    _within("renyi", "b", b, max(0, 1 - a - 1e-15), 1, "[]" if a < 1 else "(]", f" when a = {a:g}, since a + b ≥ 1")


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


FORMS = {
    form.name: form
    for form in (
        _perturbed(
            "fgm",
            ("theta",),
            _scaled(lambda u, rest: (u * rest, rest - u)),
            lambda theta: _within("fgm", "theta", theta, -1, 1),
            lambda u: [_between(u, -1, 1)],
        ),
        _perturbed("mfgm2", ("theta", "p", "q"), _scaled(_bump), _check_type_2, _constrain_type_2),
        _perturbed(
            "mfgm3",
            ("theta",),
            _scaled(_type_3),
            lambda theta: _within("mfgm3", "theta", theta, _TYPE_3[0], max(_TYPE_3[1], round(_TYPE_3[1], 6))),
            lambda u: [_between(u, *_TYPE_3)],
        ),
        _perturbed(
            "renyi",
            ("a", "b"),
            _renyi,
            _check_renyi,
            lambda u, v: [_between(u, 0, 1), _between(v, _between(-u, 0, 1), 1)],
        ),
        Form(
            "amh",
            ("theta",),
            _amh_excess,
            _amh_logpdf,
            lambda theta: _within("amh", "theta", theta, -1, 1, "[)"),
            lambda u: [_between(u, -1, 1)],
            _amh_tau,
        ),
        Form(
            "clayton",
            ("theta",),
            _clayton_excess,
            _clayton_logpdf,
            lambda theta: _within("clayton", "theta", theta, 0, math.inf, "()"),
            lambda u: [jnp.exp(u)],
            lambda theta: theta / (theta + 2),
            _clayton_log_cdf,
        ),
    )
}
FORMS["mfgm1"] = FORMS["fgm"]
