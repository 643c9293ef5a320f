"""The families that a paper sets beside its own."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...diagnosis.simpler import PLAIN
from ...errors import InputError, counted
from ...families import catalogue
from ...families.builtin.papers import SUB_MODELS
from ...families.derived.composition import composed
from ...families.formula import Formula
from ...families.redundancy import trial_values
from ...fitting.compare import DEFAULT_FAMILIES
from ...inference.hypotheses import embedding
from ...models.batch import Batch
from ...models.family import FamilyModel
from ...numerics import devices
from ...optimisation.options import Options
from ...optimisation.problem import Problem, posed
from .kept import Kept
from .request import Request

_BATHTUBS = ("exponentiated:weibull", "chen")
_SIMPLE = ("exponential", "rayleigh", *PLAIN, "inverse_weibull", "lomax", "gompertz")
_NARROWER = {
    "weibull": ("exponential", "rayleigh"), "gamma": ("exponential",), "burr12": ("lomax", "loglogistic"),
    "beta": ("exponentiated",), "kumaraswamy": ("exponentiated",), "exponentiated_generalized": ("exponentiated",),
    "log_gamma": ("gamma",), "gwp": tuple(part.name for part in SUB_MODELS),
}  # fmt: skip
_INSIDE, _MEMBERS = 2e-6, 3
"""A Kullback–Leibler distance that a flexible family does not reach by mere likeness, from each of so many members."""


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
    """The first of each that is not the same as another under a second name, and has a name of its own."""
    found = [formula]
    for own in others:
        if not any(own.name.lower() == x.name.lower() or (own.identity and own.identity == x.identity) for x in found):
            found.append(own)
    return found[1:]


def _candidates(formula: Formula, competitors: Sequence[Formula]) -> list[Formula]:
    """Families that may be sub-models of this one."""
    others = [*competitors, *_narrowed(formula), *formula.layers[2:], *map(catalogue.formula, _SIMPLE)]
    return _distinct(formula, [own for own in others if len(own.domains) < len(formula.domains)])


def _usual(formula: Formula) -> list[Formula]:
    """The usual families, some with a bathtub hazard, and the family's own parts."""
    usual = DEFAULT_FAMILIES if formula.name in DEFAULT_FAMILIES[:6] else PLAIN
    return [*map(catalogue.formula, (*usual, *_BATHTUBS)), *_inner(formula)]


def _posed(formula: Formula) -> Problem[FamilyModel]:
    """In the user's own unit, with no data to speak of."""
    return posed(Options(formula), FamilyModel(formula, Batch.of_logs(np.array([[-1.0, 1.0]]), centred=False)))


def is_within(null: Formula, larger: Formula) -> bool:
    """Whether a family is a special or limiting case of another, as several of its ordinary members show."""
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        members = trial_values(null, {})[:_MEMBERS, None]
        return all(embedding(_posed(null), values, _posed(larger))[0] < _INSIDE for values in members)
    return False


class Rivals(NamedTuple):
    """The same for every data set."""

    tried: list[Formula]
    """As sub-models."""
    sub_models: list[Formula]
    competitors: list[Formula]


def rivals_of(request: Request, kept: Kept) -> Rivals:
    """Sub-models are looked for among those that are named, the competitors, the family's parts and common families."""
    formula, given = request.formula, _usual(request.formula) if request.families is None else request.families

    def within(null: Formula) -> bool:
        return kept("sub-model", [null, formula], lambda: is_within(null, formula))

    for null in request.submodels:
        if (count := len(null.domains)) >= len(formula.domains):
            why = f"it has {counted(count, 'parameter')}, and {formula.name} has {len(formula.domains)}"
        elif not within(null):
            why = f"some of its members are neither in {formula.name} nor a limit of it"
        else:
            continue
        raise InputError(f"In submodels, {null.name} is no sub-model: {why}. To compare the two, give it in families.")
    tried = _candidates(formula, [*request.submodels, *given])
    found = list(itertools.compress(tried, devices.mapped(within, tried, devices.cores())))
    if request.families is None:
        return Rivals(tried, found, _distinct(formula, [*given, *found]))
    return Rivals(tried, found, [own for own in dict.fromkeys([*given, *request.submodels]) if own is not formula])
