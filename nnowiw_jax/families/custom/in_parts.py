"""A user's cdf by `numerics.splitting`, which keeps both tails of nearly any formula, as far as float64 holds them."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import Array, lax

from ...numerics.logspace import log_of_tiny, shielded
from ...numerics.splitting import split, split_rules
from ...numerics.splitting.split import Heads, Split
from ..links import LogGamma, LogitBeta
from ..probability import Probability
from .written import Scalar, elementwise


def of_tails(cdf: Array, sf: Array, *parents: Split) -> Split:
    """A probability, from both its tails."""
    low, rest = split.loose(cdf, *parents), split.loose(sf, *parents, *parents, split.parameter(sf, 40))
    return split.select(sf < split.SMALL, low.like(1) - rest, low)


def _linked(link: Callable[..., Probability], value: Callable[[Split], Array], x: Split, *shapes: Split) -> Split:
    if any(a.varies for a in (x, *shapes)):
        F = link(value(x), *(a.value for a in shapes))
        return of_tails(F.cdf, F.sf, x, *shapes)
    own = link(value(x), *(a.value for a in shapes)).cdf
    held = lax.stop_gradient(own)
    return split.made(Heads(own, held, 0.99 * held), own, x, *shapes)


def _gamma(a: Split, x: Split) -> Split:
    return _linked(LogGamma, lambda x: jnp.log(x.value), x, a)


_SPECIAL: split_rules.Rules = {
    "igamma": _gamma,
    "igammac": lambda a, x: a.like(1) - _gamma(a, x),
    "regularized_incomplete_beta": lambda a, b, u: _linked(
        LogitBeta, lambda u: jnp.log(u.value) - jnp.log((u.like(1) - u).value), u, a, b
    ),
}


def lifetime(ends: Sequence[Scalar], y: Array, *parameters: Split) -> Split:
    """exp(y), measured from an end of the support if it is near one."""
    held = lax.stop_gradient(y)
    x = split.exp(Split(Heads(y, held + 0.01, held), None, True, 500), near_one=False)
    for function in ends:
        end = split_rules.evaluate(function, *parameters, special=_SPECIAL)
        finite = (end.head > 0) & (end.head < jnp.inf)
        end = split.select(finite, end, end.like(1))
        gap = y - jnp.log(end.head)
        near = finite & (jnp.abs(gap) < split.SMALL / 2)
        beside = Split(end.heads, end.head * jnp.expm1(jnp.where(near, gap, 0.0)), True)
        x = split.select(near, beside, x)
    return x


def probability(
    cdf: Scalar, make: Callable[..., Split], known: list[Array], values: Sequence[Array],
    in_logs: Callable[..., Array], args: Sequence[Array], sound: tuple[bool, bool],
) -> Probability:  # fmt: skip
    """The cdf at make(*known, *parameters), elementwise.

    Where a step overflows, and deep in a tail in which it is `sound`, the logit is in_logs(*args) instead.
    """

    def one(*inputs: Array) -> tuple[Array, Array]:
        own = [split.parameter(v, i) for i, v in enumerate(inputs[len(known) :])]
        F = split_rules.evaluate(cdf, make(*inputs[: len(known)], *own), *own, special=_SPECIAL)
        return F.value, (F.like(1) - F).value

    tails = elementwise(one, [*known, *values])
    # Second derivatives hold a tail's square.
    least = (float(jnp.finfo(tails[0].dtype).tiny) ** (0.4 if has_another else 0.95) for has_another in sound)
    lower, upper = (~(tail > floor) for tail, floor in zip(tails, least, strict=True))
    lost = lower | upper
    logcdf, logsf = (log_of_tiny(jnp.where(lost, 1.0, tail)) for tail in tails)
    own = lax.optimization_barrier(logcdf - logsf)
    other = jnp.isnan(tails[0] + tails[1]) | (lower & sound[0]) | (upper & sound[1])
    logit = shielded(in_logs, args, other) if any(sound) else in_logs(*lax.stop_gradient(args))
    return Probability(jnp.where(lost, jnp.where(other, logit, jnp.where(lower, -jnp.inf, jnp.inf)), own))
