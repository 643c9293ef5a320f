"""Competing risks whose causes are recorded: the chance that a failure is from one of them."""

import dataclasses
import functools
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from ...errors import InputError
from ...numerics.logspace import log_sum_exp, node_sum, softplus, tamed
from ...numerics.quadrature import short_rule
from ..formula import Formula, Part
from ..probability import Probability
from .compound import competing, view_of

_RULE = short_rule(density=24, each_side=84)
"""Fine enough for a rival whose shape is ten times the component's."""
_LARGEST_LOGIT = 600.0
"""This stands for an end of the support, where the logit is infinite."""


@functools.lru_cache(maxsize=64)
def labelled(formula: Formula, count: int) -> Formula:
    """A competing-risks family, for data that say which of `count` causes each failure is from."""
    compound = formula.compound
    if compound is None or compound.kind != "competing" or formula.parts:
        raise InputError(
            f"causes needs a competing-risks family with a component for each, such as "
            f"'competing:{'+'.join(['weibull'] * max(count, 2))}', but this is {formula.name}."
        )
    if len(compound.components) != count:
        raise InputError(f"{formula.name} has {len(compound.components)} components, but causes names {count}.")
    identity = formula.identity and f"labelled {formula.identity}"
    return dataclasses.replace(formula, identity=identity, compound=dataclasses.replace(compound, labelled=True))


def unlabelled(formula: Formula) -> Formula:
    """The family as the user named it."""
    return competing(*formula.compound.components) if formula.compound and formula.compound.labelled else formula


def rivals_of(formula: Formula, cause: int) -> tuple[Part, list[Part]]:
    """One component, counted from 0, and the others."""
    assert formula.compound
    others = formula.compound.parts
    return others.pop(cause), others


def log_share_at(formula: Formula, cause: int, values: Sequence[Array], y: Array) -> Array:
    """The log chance that a failure at log x = y is from one cause: its share of the hazard."""
    own, others = rivals_of(formula, cause)
    hazards = [view_of(part, "log_hazard", y, values) for part in (own, *others)]
    return hazards[0] - log_sum_exp(hazards)


def log_share_between(formula: Formula, cause: int, values: Sequence[Array], low: Array, high: Array) -> Array:
    """The same for a failure between two times: ∫ (the others' S)·dF over the cause's own F, as a share of all."""
    (component, span), others = rivals_of(formula, cause)

    def logit(y: Array) -> Array:
        found = tamed(lambda *args: component.law(*args).logit, [y, *values[span]])
        return jnp.where(jnp.abs(found) < _LARGEST_LOGIT, found, jnp.where(found > 0, _LARGEST_LOGIT, -_LARGEST_LOGIT))

    def log_others(y: Array, values: Sequence[Array]) -> Array:
        return functools.reduce(jnp.add, (view_of(part, "logsf", y, values) for part in others))

    def term(z: Array, weight: Array, below: Array, mass: Array, above: Array, top: Array, *values: Array) -> Array:
        level = log_sum_exp([below, mass - softplus(-z)]) - log_sum_exp([above, mass - softplus(z)])
        y = component.smooth_quantile(level, *values[span])
        return weight * jnp.exp(log_others(y, values) - top)

    first, last, top = Probability(logit(low)), Probability(logit(high)), log_others(low, values)
    mass = first.log_rise_to(last)
    mean = node_sum(term, _RULE, jnp.array(True), first.logcdf, mass, last.logsf, top, *values)
    return mass + top + jnp.log(mean) - formula.law(low, *values).log_rise_to(formula.law(high, *values))
