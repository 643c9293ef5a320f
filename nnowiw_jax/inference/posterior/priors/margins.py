"""One parameter's prior: named in text, or a user's own with a `log_prob`.

A density is that of the parameter itself, but is computed from its unconstrained coordinate t. A vague prior reaches
values that float64 holds only as logarithms.
"""

from __future__ import annotations

import ast
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....errors import InputError
from ....families.domain import Domain
from ....numerics.autodiff import taylor
from ....numerics.autodiff.jet import Jet
from ....numerics.kernels import Kernel
from ....numerics.logspace import softplus
from ....numerics.types import Floats

FAR = 1e4
"""The coordinate that stands for an end of a parameter's own range."""
LEVELS = (np.arange(255) + 0.5) / 255
"""The probabilities at which a prior's quantiles are kept."""
_LEAST_SHARE = 0.01
"""A prior with less of its probability in its parameter's range is a mistake, and not one to be truncated."""


class Numbers(NamedTuple):
    """What a kernel takes of a prior as data, so that new numbers need no compiling. They are floats or traced."""

    a: Any = 0.0
    b: Any = 0.0
    low: Any = 0.0
    """The ends of the range that a beta distribution is spread over."""
    high: Any = 0.0
    first: Any = -FAR
    """The coordinates between which the density is positive."""
    last: Any = FAR
    constant: Any = 0.0
    """The logarithm of the factor that makes the density integrate to 1."""


Form = Callable[[Domain, Array, Numbers], Array]
"""The log density but for its constant, at a coordinate."""


def _gamma(domain: Domain, t: Array, n: Numbers) -> Array:
    return (n.a - 1) * jnp.log(x := domain.constrain(t)) - n.b * x


def _inverse_gamma(domain: Domain, t: Array, n: Numbers) -> Array:
    return -(n.a + 1) * jnp.log(x := domain.constrain(t)) - n.b / x


def _lognormal(domain: Domain, t: Array, n: Numbers) -> Array:
    return -(y := jnp.log(domain.constrain(t))) - ((y - n.a) / n.b) ** 2 / 2


def _normal(domain: Domain, t: Array, n: Numbers) -> Array:
    return -(((domain.constrain(t) - n.a) / n.b) ** 2) / 2


def _beta(domain: Domain, t: Array, n: Numbers) -> Array:
    if _bounded(domain):
        return -(n.a - 1) * softplus(-t) - (n.b - 1) * softplus(t)
    x, width = domain.constrain(t), n.high - n.low
    return (n.a - 1) * jnp.log((x - n.low) / width) + (n.b - 1) * jnp.log((n.high - x) / width)


def _flat(domain: Domain, t: Array, n: Numbers) -> Array:
    return jnp.zeros_like(t)


def _log_flat(domain: Domain, t: Array, n: Numbers) -> Array:
    return -jnp.log(domain.constrain(t))


_KINDS: dict[str, tuple[Form, tuple[str, ...]]] = {
    "gamma": (_gamma, ("shape", "rate")),
    "inverse_gamma": (_inverse_gamma, ("shape", "scale")),
    "lognormal": (_lognormal, ("mu", "sigma")),
    "normal": (_normal, ("mean", "sd")),
    "beta": (_beta, ("a", "b")),
    "uniform": (_flat, ("low", "high")),
    "flat": (_flat, ()),
    "log_flat": (_log_flat, ()),
}
_ANY_SIGN = ("mu", "mean", "low", "high")
NAMED = frozenset(form for form, _ in _KINDS.values())
CHOICES = ", ".join(f"{kind}({', '.join(names)})" if names else kind for kind, (_, names) in _KINDS.items())


def _bounded(domain: Domain) -> bool:
    return math.isfinite(domain.low) and math.isfinite(domain.high)


def log_slope(domain: Domain, t: Array) -> Array:
    """The logarithm of the parameter's derivative in its coordinate."""
    if _bounded(domain):
        return math.log(domain.high - domain.low) - softplus(t) - softplus(-t)
    if math.isfinite(domain.low) or math.isfinite(domain.high):
        return t if math.isfinite(domain.low) else -t
    return jnp.zeros_like(t) if domain.linear else t + softplus(-2 * t) - math.log(2)


def log_density(form: Form, domain: Domain, t: Array, numbers: Numbers) -> Array:
    """The log density of the parameter, at its coordinate t."""
    found = form(domain, t, numbers) + numbers.constant
    return jnp.where((t > numbers.first) & (t < numbers.last) & (found == found), found, -jnp.inf)


@functools.lru_cache(maxsize=256)
def _evaluating(form: Form, domain: Domain) -> Kernel:
    def of_coordinate(t: Array, *numbers: Array) -> Array:
        return log_density(form, domain, t, Numbers(*numbers)) + log_slope(domain, t)

    name = form.__name__ if form in NAMED else None
    return Kernel(
        lambda *x: taylor.propagate(of_coordinate, list(map(Jet, x)))[0].value, "prior", name, repr(domain), quick=True
    )


@dataclass(frozen=True, eq=False)
class Margin:
    """A parameter's prior, within its range and any bounds."""

    text: str
    """As a result states it."""
    form: Form
    domain: Domain
    numbers: Numbers
    quantiles: Floats | None
    """The coordinates at `LEVELS`; None if the prior is improper."""
    share: float = 1.0
    """How much of the distribution that was named lies within the range and the bounds."""

    def at(self, t: Floats) -> Floats:
        """The log density of the coordinate."""
        return _evaluating(self.form, self.domain).elementwise(t, *self.numbers)

    def surprise(self, t: Floats) -> Floats:
        """How far that is below its peak. Under an improper prior no value within the range is a surprise."""
        if self.quantiles is None:
            return np.where(self.at(t) > -np.inf, 0.0, np.inf)
        return np.maximum(self.at(self.quantiles).max() - self.at(t), 0.0)


def coordinates(domain: Domain, values: Floats) -> Floats:
    """Those of some values, with `FAR` for the ends of the range."""
    with np.errstate(all="ignore"):
        return np.clip(domain.unconstrain(np.clip(values, domain.low, domain.high)), -FAR, FAR)


def parsed_call(text: str) -> tuple[str, list[float], dict[str, float]]:
    """The name and the numbers in text such as "gamma(2, rate=1)". It is never evaluated. Raises ValueError."""
    try:
        node = ast.parse(text.strip(), mode="eval").body
        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
        given = [ast.literal_eval(x) for x in (*call.args, *(key.value for key in call.keywords))]
        if not isinstance(call.func, ast.Name) or any(type(x) not in (int, float) for x in given):
            raise ValueError
        values, count = list(map(float, given)), len(call.args)
    except (SyntaxError, TypeError, OverflowError, RecursionError, MemoryError):
        raise ValueError from None
    keywords = {str(key.arg): x for key, x in zip(call.keywords, values[count:], strict=True)}
    return call.func.id.lower(), values[:count], keywords


def _parsed(text: str) -> tuple[str, list[float]]:
    try:
        kind, values, keywords = parsed_call(text)
        names = _KINDS[kind][1]
    except (ValueError, KeyError):
        raise InputError(f"is not one of these, with plain numbers that are finite: {CHOICES}.") from None
    if len(values) > len(names) or keywords.keys() != set(names[len(values) :]):
        raise InputError(f"must be written {kind}({', '.join(names)})." if names else "takes no numbers.")
    values += [keywords[name] for name in names[len(values) :]]
    for name, x in zip(names, values, strict=True):
        if not math.isfinite(x) or (x <= 0 and name not in _ANY_SIGN):
            raise InputError(f"has {name} = {x:g}, which must be {'finite' if name in _ANY_SIGN else 'positive'}.")
    return kind, values


def _distribution(kind: str, a: float, b: float, over: tuple[float, float]) -> tuple[Any, float]:
    """A proper prior as SciPy's distribution, and the constant that its form lacks."""
    from scipy import special, stats

    if kind in ("gamma", "inverse_gamma"):
        found = stats.gamma(a, scale=1 / b) if kind == "gamma" else stats.invgamma(a, scale=b)
        return found, a * math.log(b) - math.lgamma(a)
    if kind in ("normal", "lognormal"):
        found = stats.norm(a, b) if kind == "normal" else stats.lognorm(b, scale=np.exp(a))
        return found, -math.log(b) - math.log(2 * math.pi) / 2
    if kind == "uniform":
        return stats.uniform(a, b - a), -math.log(b - a)
    if kind == "log_flat":
        return stats.loguniform(a, b), -math.log(math.log(b) - math.log(a))
    low, high = over
    return stats.beta(a, b, low, high - low), -special.betaln(a, b) - math.log(high - low)


def _between(distribution: Any, low: float, high: float) -> tuple[float, Floats]:
    """A distribution's probability between two limits, and its quantiles there. Each tail keeps its digits."""
    if distribution.cdf(low) > 0.5:
        above, share = distribution.sf(low), distribution.sf(low) - distribution.sf(high)
        return float(share), distribution.isf(above - LEVELS * share)
    below, share = distribution.cdf(low), distribution.cdf(high) - distribution.cdf(low)
    return float(share), distribution.ppf(below + LEVELS * share)


def check_share(share: float, domain: Domain) -> None:
    """Refuse a prior with so little of its probability in the parameter's range."""
    if not share >= _LEAST_SHARE:
        raise InputError(f"lies outside the range of the parameter, which must be {domain}.")


def _check_range(kind: str, values: list[float], domain: Domain, low: float, high: float) -> None:
    if kind == "uniform" and not values[0] < values[1]:
        raise InputError("is empty: the first limit must be the smaller.")
    if kind == "uniform" and (values[0] < domain.low or values[1] > domain.high):
        raise InputError(f"reaches outside the range of the parameter, which must be {domain}.")
    if kind == "beta" and not math.isfinite(high - low):
        raise InputError(f"needs a bounded range, but the parameter is {domain}. Give it bounds, or another prior.")
    if kind == "log_flat" and low < 0:
        raise InputError(f"is for a positive parameter, but this one is {domain}.")


@functools.lru_cache(maxsize=256)
def named_margin(text: str, domain: Domain, low: float, high: float) -> Margin:
    """The prior that some text names, between bounds. Its errors are predicates, for the caller to place."""
    kind, values = _parsed(text)
    _check_range(kind, values, domain, low, high)
    form, stated = _KINDS[kind][0], f"{kind}({', '.join(f'{x:.15g}' for x in values)})" if values else kind
    if not values and (math.isinf(high - low) or (kind == "log_flat" and low == 0)):
        first, last = coordinates(domain, np.array([low, high]))
        return Margin(stated, form, domain, Numbers(first=first, last=last), None)
    (a, b), over = values or (low, high), (domain.low, domain.high) if _bounded(domain) else (low, high)
    with np.errstate(all="ignore"):
        distribution, constant = _distribution("uniform" if kind == "flat" else kind, a, b, over)
        check_share(_between(distribution, domain.low, domain.high)[0], domain)
        share, quantiles = _between(distribution, low, high)
    if not share > 0:
        raise InputError(f"has no probability within the parameter's bounds, ({low:g}, {high:g}).")
    first, last = coordinates(domain, np.clip(distribution.support(), low, high))
    numbers = Numbers(a, b, *(over if kind == "beta" else (0.0, 0.0)), first, last, constant - math.log(share))
    return Margin(stated, form, domain, numbers, coordinates(domain, quantiles), share)
