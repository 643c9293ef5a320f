"""A user's cdf in log space, by `numerics.careful`. It is quick, and never underflows, but knows only some patterns."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence

import jax.numpy as jnp
from jax import Array

from ...numerics import careful
from ...numerics.careful import Value
from ..domain import Domain
from ..links import LogGamma, LogitBeta, Plain
from ..probability import Cloglog, Probability
from .written import Scalar, elementwise


def views(F: Probability) -> list[Array]:
    """The forms of a probability that a formula may need."""
    return [F.cdf, F.logcdf, F.loglog, F.sf, F.logsf, F.cloglog]


def of_views(*forms: Array) -> Value:
    """A probability, from its `views`, with both its tails."""
    F, S = (Value(value, log, Value(-log, loglog).negated()) for value, log, loglog in (forms[:3], forms[3:]))
    return dataclasses.replace(F, complement=S)


def _linked(link: Callable[..., Probability], value: Array, *shapes: Value) -> Value:
    """link(value, *shapes). If it is the whole cdf, or its complement, the link's own density serves."""
    args = value, *(shape.value for shape in shapes)
    F = of_views(*views(link(*args)))
    if F.complement and not any(shape.varies for shape in shapes):
        F.origin, F.complement.origin = (link, args), (lambda *args: ~link(*args), args)
    return F


# JAX's and TFP's incomplete functions lack, or get wrong, the second derivatives in the shapes.
SPECIAL: careful.Rules = {
    "logistic": lambda z: _linked(Probability, z.value),
    "igamma": lambda a, x: _linked(LogGamma, x.log(), a),
    "igammac": lambda a, x: _linked(LogGamma, x.log(), a).rest(),
    "regularized_incomplete_beta": lambda a, b, u: _linked(LogitBeta, u.log() - u.rest().log(), a, b),
}


def _best_link(F: Value) -> tuple[Callable[..., Probability], tuple[Array, ...]]:
    """The scale that keeps most of a probability's digits, and its arguments."""
    if F.origin:
        return F.origin
    if (S := F.rest()).exponent is not None:
        return Cloglog, (S.exponent.negated().log(),)
    if F.exponent is not None:
        return lambda value: ~Cloglog(value), (F.exponent.negated().log(),)
    return (Probability, (F.log() - S.log(),)) if F.refined else (Plain, (F.value,))


def parameters(domains: Mapping[str, Domain], values: Iterable[Array]) -> list[Value]:
    """The parameters, with the logarithms of those that are positive."""
    given = zip(domains.values(), values, strict=True)
    return [Value(v, jnp.log(v) if d.low >= 0 and not d.contains(0.0) else None) for d, v in given]


def probability(
    cdf: Scalar, domains: Mapping[str, Domain], make: Callable[..., Value], known: list[Array], values: Sequence[Array]
) -> Probability:
    """The cdf at make(*known), elementwise."""
    links: list[Callable[..., Probability]] = []

    def one(*args: Array) -> tuple[Array, ...]:
        x, own = make(*args[: len(known)]), parameters(domains, args[len(known) :])
        link, found = _best_link(careful.evaluate(cdf, x, *own, special=SPECIAL))
        links.append(link)
        return found

    found = elementwise(one, [*known, *values])
    return links[0](*found)
