"""Formulas by name."""

import copyreg
from typing import Any

from ..errors import InputError, unknown_name
from .builtin.baselines import BASELINES
from .builtin.generators import GENERATORS
from .builtin.papers import ALIASES, SUB_MODELS
from .composition import composed
from .formula import Formula, Transform

families: dict[str, Formula] = {part.name: part for part in (*ALIASES, *BASELINES)}
generators: dict[str, Transform] = GENERATORS | {part.name: part for part in SUB_MODELS}
BUILT_IN = frozenset((*families.values(), *generators.values()))


def add(part: Formula | Transform) -> None:
    """Enter a formula under its name, unless that is a built-in one's."""
    table: dict[str, Any] = families if isinstance(part, Formula) else generators
    name = part.name.strip().lower()
    if table.get(name, part) is not part and table[name] in BUILT_IN:
        raise InputError(f"{part.name!r} is built in. Give yours another name.")
    table[name] = part


def formula(name: str) -> Formula:
    """The formula of an alias, a baseline or "generator:…:baseline", in any letter case."""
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
        found = composed(_generator(part), found)
    return found


def _generator(name: str) -> Transform:
    if name not in generators:
        raise unknown_name("generator", name, generators)
    return generators[name]


def _pickled(part: Formula | Transform) -> Any:
    """What is built in travels by name, without its code."""
    if part in BUILT_IN:
        return formula if isinstance(part, Formula) else _generator, (part.name,)
    return (composed, part.parts) if isinstance(part, Formula) and part.parts else part.__reduce_ex__(4)


copyreg.pickle(Formula, _pickled)
copyreg.pickle(Transform, _pickled)
