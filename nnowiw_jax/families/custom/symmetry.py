"""Finds how a user's family follows a change of unit, so that its fits do not depend on the unit either.

Multiplying X by exp(c) usually adds c times a constant, or times another parameter, to the
logarithms of a few parameters: log scale + c, log rate - c, log k + n·c. Each such guess is tried
against the cdf's derivatives, and the simplest that fits is confirmed by a finite change.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from ...numerics.types import Floats
from .. import pointwise
from ..domain import Values
from ..formula import Formula
from ..scaling import Scaling

Probe = Callable[..., Array]


class _Move(NamedTuple):
    """The parameter `index` moves at the rate factor·(the parameter `by`)^power."""

    index_: int
    factor: float
    by: int = 0
    power: int = 0

    def rate(self, values: Sequence[Values]) -> Values | float:
        return self.factor * values[self.by] ** self.power if self.power else self.factor


def _guesses(formula: Formula) -> Iterator[tuple[_Move, ...]]:
    domains = list(formula.domains.values())
    movable = [i for i, d in enumerate(domains) if math.isinf(d.high) and d.low in (0, -math.inf)]
    for count in range(1, 4 if len(domains) < 7 else 3):
        for chosen in itertools.combinations(movable, count):
            rates = [(f, 0, 0) for f in (1, -1, 2, -2, 0.5, -0.5, 3, -3)[: 8 if count < 3 else 4]]
            powers = (1, -1) if count == 1 else (1,)
            rates += [
                (f, j, power) for j in range(len(domains)) if j not in chosen for f in (1, -1) for power in powers
            ]
            yield from itertools.product(*([_Move(i, *rate) for rate in rates] for i in chosen))


def _scaling(formula: Formula, moves: tuple[_Move, ...]) -> Scaling:
    domains = list(formula.domains.values())

    def on_rescale(c: Any, *theta: Values) -> tuple[Values, ...]:
        values, moved = formula.constrain(theta), list(theta)
        for move in moves:
            i, change = move.index_, c * move.rate(values)
            moved[i] = theta[i] + change if domains[i].low == 0 else domains[i].unconstrain(values[i] + change)
        return tuple(moved)

    first, *others = (move.index_ - len(domains) for move in moves)
    return Scaling(len(domains), first, on_rescale, others=tuple(others))


def _with_power(formula: Formula, scaling: Scaling, theta: list[Floats], y: Floats, probe: Probe) -> Scaling:
    """`scaling`, with the parameter that X → X^p moves, if there is one."""
    if scaling.others:
        return scaling
    theta = [*theta]
    theta[scaling.scale] = np.zeros_like(theta[0])
    level = pointwise.evaluate(probe, formula, formula.constrain(theta), y)
    central = np.abs(level) < 8
    if central.sum() < 3:
        return scaling
    for index, sign in itertools.product((i for i in range(-len(theta), 0) if i != scaling.scale), (-1, 1)):
        guess = dataclasses.replace(scaling, power=index, power_sign=sign)
        moved = pointwise.evaluate(probe, formula, formula.constrain(guess.stretch(theta, 0.7)), y * np.exp(0.7))
        if np.allclose(moved[central] + 0.7 * (probe is pointwise.log_density), level[central], 0, 1e-8):
            return guess
    return scaling


def find_scaling(formula: Formula, probe: Probe = pointwise.logit) -> Scaling | None:
    """The family's Scaling, or None if it has no scale of a known form. `probe` is the logit or the log density."""
    p = len(formula.parameters)
    theta = list(np.random.default_rng(1).uniform(-0.8, 0.8, (p, 3, 1)))
    values, y = formula.constrain(theta), np.linspace(-3, 3, 25) + 0.01

    def logit(values: Sequence[Floats], y: Floats) -> Floats:
        return pointwise.evaluate(probe, formula, values, y)

    level = logit(values, y)
    central = np.abs(level) < 8
    if central.sum() < 3:
        return None
    with np.errstate(invalid="ignore"):
        in_y = ((logit(values, y + 1e-5) - logit(values, y - 1e-5)) / 2e-5)[central]
        units = [v if d.low == 0 else 1.0 for v, d in zip(values, formula.domains.values(), strict=True)]
        up, down = (
            [logit([v + step * units[i] * (i == j) for j, v in enumerate(values)], y) for i in range(p)]
            for step in (1e-5, -1e-5)
        )
        slopes = [((a - b) / 2e-5)[central] for a, b in zip(up, down, strict=True)]
    spread = [np.broadcast_to(v, level.shape)[central] for v in values]
    for moves in _guesses(formula):
        if np.all(np.abs(in_y + sum(slopes[m.index_] * m.rate(spread) for m in moves)) <= 1e-4 * np.abs(in_y) + 1e-6):
            scaling = _scaling(formula, moves)
            moved = logit(formula.constrain(scaling.on_rescale(0.7, *theta)), y + 0.7)
            if np.allclose(moved[central], level[central], rtol=0, atol=1e-8):
                return _with_power(formula, scaling, theta, y, probe)
    return None
