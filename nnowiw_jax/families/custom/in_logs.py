"""A user's cdf in log space, by `numerics.careful`. It is quick, and never underflows, but knows only some patterns."""

import functools
from collections.abc import Callable, Iterable, Mapping

import jax
import jax.numpy as jnp
from jax import Array

from ...numerics import careful
from ...numerics.careful import Value
from ...numerics.jaxprs import core, interpreted, pruned
from ..domain import Domain
from ..links import Plain
from ..probability import Cloglog, Probability
from .known import RULES
from .written import Scalar, elementwise


def _logit_of_sum(F: Value) -> Array | None:
    """For a cdf G + H in which G has both its tails, like the inverse Gaussian's: 1 - F = (1 - G)(1 - H/(1 - G))."""
    for G, H in (F.addends, F.addends[::-1]) if F.addends and F.size is not None else ():
        if G.complement is not None and (log_rest := G.complement.size) is not None:
            rounding = jnp.finfo(log_rest.dtype).eps * (1 + jnp.abs(log_rest))  # Far out, it can lift H above 1 - G.
            return F.log() - log_rest - jnp.log(-jnp.expm1(jnp.minimum(H.log() - log_rest, -rounding)))
    return None


def _best_link(F: Value) -> tuple[Callable[..., Probability], tuple[Array, ...]]:
    """The scale that keeps most of a probability's digits, and its arguments."""
    if F.origin:
        return F.origin
    if (S := F.rest()).exponent is not None:
        return Cloglog, (S.exponent.negated().log(),)
    if F.exponent is not None:
        return lambda value: ~Cloglog(value), (F.exponent.negated().log(),)
    if F.refined:
        return Probability, (F.log() - S.log(),)
    return (Plain, (F.value,)) if (logit := _logit_of_sum(F)) is None else (Probability, (logit,))


def parameters(domains: Mapping[str, Domain], values: Iterable[Array]) -> list[Value]:
    """The parameters, with the logarithms of those that are positive."""
    given = zip(domains.values(), values, strict=True)
    return [Value(v, jnp.log(v) if d.low >= 0 and not d.contains(0.0) else None) for d, v in given]


def law_of(
    cdf: Scalar, domains: Mapping[str, Domain], make: Callable[..., Value], count: int
) -> Callable[..., Probability]:
    """The function from `count` arrays `known`, and then the parameters, to the cdf at make(*known)."""
    links: list[Callable[..., Probability]] = []

    def interpret(*args: Array) -> tuple[Array, ...]:
        x, own = make(*args[:count]), parameters(domains, args[count:])
        link, found = _best_link(careful.evaluate(cdf, x, *own, special=RULES))
        links[:] = [link]
        return found

    @functools.partial(jax.jit, inline=True)  # So that the formula is interpreted once, and not for each kernel.
    def one(*args: Array) -> list[Array]:
        # Most of the forms that a `Value` holds are never used, and every kernel would trace them again.
        return interpreted(
            lambda: core.jaxpr_as_fun(pruned(jax.make_jaxpr(interpret)(*args)))(*args), lambda: [*interpret(*args)]
        )

    def law(*args: Array) -> Probability:
        found = elementwise(one, args)
        return links[0](*found)

    return law
