"""Raw coordinates: any real vector stands for a valid member of a family.

A parameter with one finite end goes by the logarithm of its distance from that, one with two by a logit, and a real
one as it is. A mixture's weights go by the logarithms of their ratios to the last.
"""

import functools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

from ..derived import compound
from ..derived.composition import composed
from ..domain import Domain
from ..formula import Formula


@functools.lru_cache(maxsize=256)
def by_log_odds(formula: Formula) -> Formula:
    """The same family, with raw coordinates in place of weights and cured fractions. 1 - Σ weights loses digits."""
    if formula.compound is None:
        return formula
    if formula.parts:
        return composed(formula.parts[0], by_log_odds(formula.parts[1]))
    return compound.KINDS[formula.compound.kind](*map(by_log_odds, formula.compound.components), log_odds=True)


def share_places(formula: Formula) -> list[list[int]]:
    """The places of each mixture's weights, and of each cured fraction."""
    return [*formula.compound.places("mixture"), *formula.compound.places("cure")] if formula.compound else []


def _is_real(domain: Domain) -> bool:
    return math.isinf(domain.low) and math.isinf(domain.high)


def _value(domain: Domain, raw: Array) -> Array:
    if math.isfinite(domain.low) and math.isfinite(domain.high):
        return domain.low + (domain.high - domain.low) * jax.nn.sigmoid(raw)  # Its derivative never overflows.
    return raw if _is_real(domain) else domain.constrain(raw)


def values_at(formula: Formula, raw: Sequence[Array]) -> list[Array]:
    """What the functions of a formula from `by_log_odds` take, at these raw coordinates."""
    return [_value(domain, x) for domain, x in zip(formula.domains.values(), raw, strict=True)]


def constrained(formula: Formula, raw: Sequence[Array]) -> list[Array]:
    """A family's parameters at these raw coordinates."""
    values = values_at(by_log_odds(formula), raw)
    for places in share_places(formula):
        for i, log_weight in zip(places, compound.log_shares([raw[i] for i in places]), strict=False):
            values[i] = jnp.exp(log_weight)
    return values


def unconstrained(formula: Formula, values: Sequence[Array]) -> list[Array]:
    """The raw coordinates of a family's parameters."""
    raw = [x if _is_real(d) else d.unconstrain(x) for d, x in zip(formula.domains.values(), values, strict=True)]
    for places in share_places(formula):
        rest = 1 - functools.reduce(jnp.add, (values[i] for i in places))
        log_rest = jnp.log(jnp.maximum(rest, jnp.finfo(rest.dtype).tiny))  # Infinite ratios would all be alike.
        for i in places:
            raw[i] = jnp.log(values[i]) - log_rest
    return raw
