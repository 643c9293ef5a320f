"""Families by name."""

from __future__ import annotations

import functools

from ..errors import InputError, unknown_name
from .baselines import BASELINES, inverse_weibull
from .family import Family
from .generator import Generator, renamed
from .generators import GENERATORS, new_odd_weibull

ALIASES = {"nnowiw": renamed(new_odd_weibull(inverse_weibull), "nnowiw")}

families: dict[str, Family] = ALIASES | BASELINES
generators: dict[str, Generator] = dict(GENERATORS)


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
