"""Like components in order of their medians, so that their labels do not switch from one fit to the next."""

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence

from ..domain import Values, namespace
from ..formula import Compound, Formula, Part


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


def ordered(
    formula: Formula, thetas: Sequence[Sequence[Values]], median: Callable[[Formula, list[Values]], Values],
    held: Collection[int] = (),
) -> list[list[Values]]:  # fmt: skip
    """Lists of unconstrained parameters, all relabelled as the first requires. `median` takes a component's values."""
    found, xp = [list(theta) for theta in thetas], namespace(thetas[0][0])
    for compound, offset, i, j in like_pairs(formula.compound, held) if formula.compound else ():
        (component, first), (_, second) = part_at(compound, offset, i), part_at(compound, offset, j)
        swap = median(component, component.constrain(found[0][first])) > median(
            component, component.constrain(found[0][second])
        )
        weights = slice(offset + compound.own.start, offset + compound.own.stop)
        for theta in found:
            other, logits = list(theta), theta[weights]
            other[first], other[second] = theta[second], theta[first]
            if logits:
                rest = xp.maximum(1 - sum(1 / (1 + xp.exp(-t)) for t in logits), 1e-18)
                logits.append(-logits[0] if len(logits) == 1 else xp.log(rest) - xp.log1p(-rest))
                logits[i], logits[j] = logits[j], logits[i]
                other[weights] = logits[:-1]
            theta[:] = [xp.where(swap, a, b) for a, b in zip(other, theta, strict=True)]
    return found
