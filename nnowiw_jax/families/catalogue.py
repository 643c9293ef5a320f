"""Families by name."""

from __future__ import annotations

import functools
from typing import Any

from ..errors import InputError, unknown_name
from .baselines import BASELINES
from .family import Family
from .generator import Generator, Part
from .generators import GENERATORS
from .papers import ALIASES, SUB_MODELS

families: dict[str, Family] = {part.name: part for part in (*ALIASES, *BASELINES)}
generators: dict[str, Generator] = GENERATORS | {part.name: part for part in SUB_MODELS}
_BUILT_IN = frozenset((*families.values(), *generators.values()))


def register(part: Part) -> Part:
    """Make a Family or a Generator known by its name, and return it. It replaces one registered before."""
    if not isinstance(part, Family | Generator):
        raise InputError(f"Only a Family or a Generator can be registered, but this is {part!r}.")
    table: dict[str, Any] = families if isinstance(part, Family) else generators
    name = part.name.strip().lower()
    if table.get(name, part) is not part and table[name] in _BUILT_IN:
        raise InputError(f"{part.name!r} is built in. Give yours another name.")
    table[name] = part
    return part


@functools.lru_cache(maxsize=256)
def _composed(generator: Generator, inner: Family) -> Family:
    # Compiled kernels are kept for each Family object, so one name must give one object.
    return generator(inner)


def family(name: str | Family) -> Family:
    """The family called `name`: an alias, a baseline or "generator:…:baseline", in any letter case."""
    if isinstance(name, Family):
        return name
    if not isinstance(name, str):
        raise InputError(f"A family is a name such as 'nnowiw', or a Family, but this is {name!r}.")
    if name.strip().lower() in families:
        return families[name.strip().lower()]
    *outer, base = (part.strip().lower() for part in name.split(":"))
    if base not in families:
        if base in generators:
            raise InputError(f"{base!r} is a generator. Give it a baseline, as in '{base}:weibull'.")
        raise unknown_name("family", base, families)
    found = families[base]
    for part in reversed(outer):
        if part not in generators:
            raise unknown_name("generator", part, generators)
        found = _composed(generators[part], found)
    return found


def _built_in_generator(name: str) -> Generator:
    return generators[name]


def by_name(part: Family | Generator) -> tuple[Any, ...] | None:
    """How to pickle a part without its code, where that is built in."""
    if part in _BUILT_IN:
        return family if isinstance(part, Family) else _built_in_generator, (part.name,)
    if isinstance(part, Family) and part._parts:
        return _composed, part._parts
    return None
