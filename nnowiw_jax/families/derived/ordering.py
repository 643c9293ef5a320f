"""Like components in order of their medians, so that their labels do not switch from one fit to the next."""

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..domain import Values, namespace
from ..formula import Compound, Formula, Part

Median = Callable[[Formula, list[Values]], Values]
"""From a component and its values to its median, on any rising scale."""


def like_pairs(compound: Compound, held: Collection[int] = ()) -> Iterator[tuple[Compound, int, int, int]]:
    """Pairs of like components as (their compound, its offset, i, j), in an order in which swapping them sorts them.

    A component with a `held` parameter or weight keeps its label.
    """
    for each, offset in reversed(list(compound.nested())):
        places = [[*range(span.start, span.stop), *each.own[i : i + 1]] for i, (_, span) in enumerate(each.parts)]
        free = [i for i, own in enumerate(places) if not any(offset + j in held for j in own)]
        for i, j in itertools.combinations(free, 2):
            if each.components[i] is each.components[j] and not each.labelled:
                yield each, offset, i, j


def part_at(compound: Compound, offset: int, i: int) -> Part:
    """A component, with its parameters' places in the whole family."""
    formula, span = compound.parts[i]
    return Part(formula, slice(offset + span.start, offset + span.stop))


def _swapped(compound: Compound, offset: int, i: int, j: int, theta: Sequence[Values]) -> list[Values]:
    """Unconstrained parameters with two like components, and their weights, in each other's places."""
    xp, first, second = namespace(theta[0]), part_at(compound, offset, i).span, part_at(compound, offset, j).span
    weights = slice(offset + compound.own.start, offset + compound.own.stop)
    other, logits = list(theta), list(theta[weights])
    other[first], other[second] = theta[second], theta[first]
    if logits:
        rest = xp.maximum(1 - sum(1 / (1 + xp.exp(-t)) for t in logits), 1e-18)
        logits.append(-logits[0] if len(logits) == 1 else xp.log(rest) - xp.log1p(-rest))
        logits[i], logits[j] = logits[j], logits[i]
        other[weights] = logits[:-1]
    return other


def _reversed(compound: Compound, offset: int, i: int, j: int, theta: Sequence[Values], median: Median[Values]) -> Any:
    """Where the first of two like components has the greater median."""
    parts = (part_at(compound, offset, k) for k in (i, j))
    first, second = (median(formula, formula.constrain(theta[span])) for formula, span in parts)
    return first > second


def ordered(
    formula: Formula, thetas: Sequence[Sequence[Values]], median: Median[Values], held: Collection[int] = ()
) -> list[list[Values]]:
    """Lists of unconstrained parameters, all relabelled as the first requires."""
    found, xp = [list(theta) for theta in thetas], namespace(thetas[0][0])
    for pair in like_pairs(formula.compound, held) if formula.compound else ():
        swap = _reversed(*pair, found[0], median)
        for theta in found:
            theta[:] = [xp.where(swap, a, b) for a, b in zip(_swapped(*pair, theta), theta, strict=True)]
    return found


def in_order(formula: Formula, theta: Sequence[Array], held: Collection[int] = ()) -> Array:
    """Where JAX's unconstrained parameters have their like components in order."""

    def median(component: Formula, values: list[Array]) -> Array:
        return component.log_quantile(jnp.zeros_like(values[0]), *values)

    found = jnp.array(True)
    for pair in like_pairs(formula.compound, held) if formula.compound else ():
        found &= ~_reversed(*pair, theta, median)
    return found


def relabellings(formula: Formula, theta: Sequence[Values], held: Collection[int] = ()) -> list[list[Values]]:
    """Unconstrained parameters under every labelling of the like components, once each."""
    found, pairs = [list(theta)], like_pairs(formula.compound, held) if formula.compound else ()
    # Each component in turn stays, or changes places with a later one.
    for _, own in itertools.groupby(pairs, lambda pair: pair[:3]):
        found += [_swapped(*pair, each) for pair in own for each in found]
    return found
