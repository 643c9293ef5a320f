"""Formulas made from others: by a generator, by new names, or by holding parameters at constants."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import jax.numpy as jnp
from jax import Array

from ...errors import InputError
from ..formula import Formula, Map, Transform, Written
from ..probability import Probability
from .support import confined, inside_of

MAX_DEPTH = 4
"""The most generators over one baseline. Compile time grows with each."""

Part = TypeVar("Part", Formula, Transform)


# Compiled kernels are kept for each Formula object, so one pair must give one object.
@functools.lru_cache(maxsize=256)
def composed(outer: Transform, inner: Formula) -> Formula:
    """F = T(G). The generator's parameters come first; a repeated name gets _2, _3."""
    if len(inner.layers) > MAX_DEPTH:
        raise InputError(
            f"{outer.name} would be generator {MAX_DEPTH + 1} over {inner.layers[-1].name}; "
            f"at most {MAX_DEPTH} can be stacked."
        )
    own, name = len(outer.domains), f"{outer.name}:{inner.name}"

    def law(y: Array, *values: Array) -> Probability:
        return outer.law(inside_of(inner).law(y, *values[own:]), *values[:own])

    def ceiling(*values: Array) -> Array:
        top = inner.ceiling(*values[own:])  # type: ignore[misc]
        everyone = top == jnp.inf
        return jnp.where(everyone, top, outer.law(Probability(jnp.where(everyone, 0.0, top)), *values[:own]).logit)

    def backwards(first: Map | None, then: Callable[..., Array] | None) -> Callable[..., Array] | None:
        return first and then and (lambda F, *values: then(first(F, *values[:own]), *values[own:]))

    names = numbered([*outer.parameters, *inner.parameters])
    domains = dict(zip(names, [*outer.domains.values(), *inner.domains.values()], strict=True))
    identity = outer.identity and inner.identity and f"{outer.identity}:{inner.identity}"
    inverse = backwards(outer.inverse, inner.inverse)
    guide = backwards(outer.inverse or outer.guide or (lambda F, *_: F), inner.inverse or inner.guide)
    compound = inner.compound and dataclasses.replace(inner.compound, start=own + inner.compound.start)
    found = Formula(name, domains, identity, law, inverse, guide, name, inner.scaling, (outer, inner))
    wide_basins = inner.identity in outer.wide_basins_over
    found = dataclasses.replace(found, ceiling=inner.ceiling and ceiling, compound=compound, wide_basins=wide_basins)
    if (support := inner.support) is None:
        return found
    return confined(found, lambda *values: support.ends(*values[own:]), support.carriers)


def numbered(names: Iterable[str]) -> list[str]:
    """The names, with _2, _3 on those that repeat."""
    taken: list[str] = []
    for name in names:
        stem, _, number = name.rpartition("_")
        stem = stem if stem and number.isdigit() else name
        options = itertools.chain([name], (f"{stem}_{i}" for i in itertools.count(2)))
        taken.append(next(option for option in options if option not in taken))
    return taken


def renamed(part: Part, name: str, **names: str) -> Part:
    """The same family or generator under another name, with parameters renamed old=new."""
    domains = {names.get(old, old): domain for old, domain in part.domains.items()}
    return dataclasses.replace(part, name=name, domains=domains, definition=part.name)


def _holding(written: Written | None, constants: Mapping[str, float]) -> Written | None:
    return None if written is None else written._replace(held=(*written.held, *constants.items()))


def with_constants(part: Part, name: str, **constants: float) -> Part:
    """The sub-model that holds some parameters at constants."""

    def call(function: Map, first: Array | Probability, *values: Array) -> object:
        like, free = first.value if isinstance(first, Probability) else first, iter(values)
        given = (jnp.full_like(like, constants[p]) if p in constants else next(free) for p in part.parameters)
        return function(first, *given)

    functions = {key: getattr(part, key) for key in ("law", "inverse", "guide")}
    changes: dict[str, Any] = {key: f and functools.partial(call, f) for key, f in functions.items()}
    changes["identity"] = part.identity and f"({part.identity} at {constants})"
    changes["definition"] = f"{part.name} with {', '.join(f'{p} = {v:g}' for p, v in constants.items())}"
    changes["written"] = _holding(part.written, constants)
    if isinstance(part, Formula):
        changes |= {"scaling": None, "wide_basins": False}  # Callers hold a baseline's scale.
    else:
        changes |= {"special_case": (part.name, constants), "wide_basins_over": ()}
    domains = {p: domain for p, domain in part.domains.items() if p not in constants}
    return dataclasses.replace(part, name=name, domains=domains, **changes)
