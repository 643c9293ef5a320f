"""The families that a paper sets beside its own."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ...data.interval import sides
from ...diagnosis.simpler import PLAIN
from ...errors import InputError
from ...families import catalogue
from ...families.builtin.papers import SUB_MODELS
from ...families.derived.composition import composed
from ...families.formula import Formula
from ...fitting.compare import DEFAULT_FAMILIES
from ...fitting.estimated import solution_of
from ...fitting.ranking_notes import Ranked
from ...inference.hypotheses import embedding

_BATHTUBS = ("exponentiated:weibull", "chen")
_SIMPLE = ("exponential", "rayleigh", *PLAIN, "inverse_weibull", "lomax", "gompertz")
_NARROWER = {
    "weibull": ("exponential", "rayleigh"), "gamma": ("exponential",), "burr12": ("lomax", "loglogistic"),
    "beta": ("exponentiated",), "kumaraswamy": ("exponentiated",), "exponentiated_generalized": ("exponentiated",),
    "log_gamma": ("gamma",), "gwp": tuple(part.name for part in SUB_MODELS),
}  # fmt: skip
_INSIDE = 2e-6
"""A Kullback–Leibler distance that a flexible family does not reach by mere likeness."""


def _inner(formula: Formula) -> list[Formula]:
    return formula.layers[1:2] or list(formula.compound.components if formula.compound else ())


def _narrowed(formula: Formula) -> Iterator[Formula]:
    """The formula with a part left out, or replaced by a special case."""
    yield from _inner(formula)
    if formula.parts:
        outer, inner = formula.parts
        yield from (composed(catalogue.generators[name], inner) for name in _NARROWER.get(outer.identity or "", ()))
        yield from (composed(outer, narrower) for narrower in _narrowed(inner))
    elif formula.identity in catalogue.families:
        yield from map(catalogue.formula, _NARROWER.get(formula.identity, ()))


def _distinct(formula: Formula, others: list[Formula]) -> list[Formula]:
    """The first of each that is not the same as another under a second name."""
    found = {(own.identity or own): own for own in reversed([formula, *others])}
    return [own for own in dict.fromkeys(others) if own in found.values() and own.name.lower() != formula.name.lower()]


def candidates(formula: Formula) -> list[Formula]:
    """Families that may be sub-models of this one."""
    others = [*_narrowed(formula), *formula.layers[2:], *map(catalogue.formula, _SIMPLE)]
    return _distinct(formula, [own for own in others if len(own.domains) < len(formula.domains)])


def competitors(formula: Formula, sub_models: list[Formula]) -> list[Formula]:
    """The usual families, some with a bathtub hazard, and the family's own parts and sub-models."""
    usual = DEFAULT_FAMILIES if formula.name in DEFAULT_FAMILIES[:6] else PLAIN
    return _distinct(formula, [*map(catalogue.formula, (*usual, *_BATHTUBS)), *_inner(formula), *sub_models])


def is_within(null: Ranked, larger: Ranked) -> bool:
    """Whether a fit's family is a special or limiting case of another's: at its estimates, and well away from them."""
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        small, big = (solution_of(sides(fit)[0], "A test") for fit in (null, larger))
        members = small.values, small.problem.space.values(np.clip(small.best.theta, -3, 3) + 0.3)
        return all(embedding(small.problem, values, big.problem)[0] < _INSIDE for values in members)
    return False
