"""Formulas by name."""

import copyreg
from typing import Any

from ..errors import InputError, unknown_name
from .builtin.baselines import BASELINES
from .builtin.generators import GENERATORS
from .builtin.papers import ALIASES, SUB_MODELS
from .derived import causes, effects
from .derived.composition import composed
from .derived.compound import KINDS, check_nesting
from .formula import Formula, Transform

_BUILT_IN_FAMILIES = {part.name: part for part in (*ALIASES, *BASELINES)}
families: dict[str, Formula] = dict(_BUILT_IN_FAMILIES)
generators: dict[str, Transform] = GENERATORS | {part.name: part for part in SUB_MODELS}
BUILT_IN = frozenset((*families.values(), *generators.values()))
_LONGEST_NAME = 2000
"""Room for a hundred parts."""
_OF_SEVERAL = ("mixture", "competing")
_SEE_THE_LIST = "`nnowiw families` lists them all."
_YIELDING = ("generalized_gamma", "birnbaum_saunders")
"""Programs that are older than these baselines may register their own under the same names."""


def add(part: Formula | Transform) -> None:
    """Enter a formula under its name, unless that is a built-in one's."""
    table: dict[str, Any] = families if isinstance(part, Formula) else generators
    name = part.name.strip().lower()
    if table.get(name, part) is not part and table[name] in BUILT_IN and name not in _YIELDING:
        raise InputError(f"{part.name!r} is built in. Give yours another name.")
    table[name] = part


def _components(text: str) -> list[str]:
    """The names between the plus signs that no brackets enclose. A registered name may hold one of its own."""
    names = [""]
    for piece in text.split("+"):
        unclosed = names[-1].count("(") > names[-1].count(")")
        if unclosed or f"{names[-1]}+{piece}".strip() in families:
            names[-1] += f"+{piece}"
        else:
            names.append(piece)
    return names[1:]


def formula(name: str) -> Formula:
    """The formula of an alias, a baseline, "generator:…:baseline" or "mixture:…+…", in any letter case."""
    if not isinstance(name, str):
        raise InputError(f"A family is a name such as 'nnowiw', or a Family, but this is {name!r}.")
    if len(name) > _LONGEST_NAME and name.strip().lower() not in families:
        raise InputError(
            f"A family's name may have {_LONGEST_NAME:,} characters, which is the limit, but {name[:40]!r}… has "
            f"{len(name):,}. Use fewer parts."
        )
    return _named(name, 0)


def _named(name: str, depth: int) -> Formula:
    check_nesting(depth)
    if (name := name.strip().lower()) in families:
        return families[name]
    if name.startswith("(") and name.endswith(")") and len(_components(name)) == 1:
        return _named(name[1:-1], depth + 1)
    outer, colon, rest = (part.strip() for part in name.partition(":"))
    if "+" in outer and outer not in generators:
        raise InputError(f"Say how the parts of {name!r} combine, as in 'mixture:{name}' or 'competing:{name}'.")
    if not colon:
        if name in generators or name in KINDS:
            example = "weibull+lognormal" if name in _OF_SEVERAL else "weibull"
            kind = "is a generator" if name in generators else "makes a family of others"
            raise InputError(f"{name!r} {kind}. Give it a baseline, as in '{name}:{example}'.")
        raise unknown_name("family", name, families, _SEE_THE_LIST)
    if outer in KINDS and outer not in generators:
        return KINDS[outer](*(_named(x, depth + 1) for x in (_components(rest) if outer in _OF_SEVERAL else [rest])))
    inner = _named(rest, depth + 1)
    if outer in effects.MODELS and outer not in generators:
        return effects.under(outer, inner)
    return composed(_generator(outer), inner)


def _generator(name: str) -> Transform:
    if name not in generators:
        raise unknown_name("generator", name, [*generators, *KINDS], _SEE_THE_LIST)
    return generators[name]


def _built_in(name: str) -> Formula:
    return _BUILT_IN_FAMILIES[name]


def _pickled(part: Formula | Transform) -> Any:
    """What is built in travels by name, without its code."""
    if part in BUILT_IN:
        return _built_in if isinstance(part, Formula) else _generator, (part.name,)
    if isinstance(part, Formula) and part.effect:
        return effects.under, part.effect
    if isinstance(part, Formula) and part.parts:
        return composed, part.parts
    if isinstance(part, Formula) and part.compound and part.compound.labelled:
        return causes.labelled, (causes.unlabelled(part), len(part.compound.components))
    if isinstance(part, Formula) and part.compound:
        return KINDS[part.compound.kind], part.compound.components
    return part.__reduce_ex__(4)


copyreg.pickle(Formula, _pickled)
copyreg.pickle(Transform, _pickled)
