"""A generator turns one family's cdf G into another, F = T(G)."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import jax.numpy as jnp
from jax import Array

from ..errors import InputError
from .domain import Domain
from .family import Family
from .probability import Probability

MAX_DEPTH = 4
"""The most generators over one baseline. Compile time grows with each."""

Map = Callable[..., Probability]


@dataclass(frozen=True, eq=False, repr=False)
class Generator:
    """A map from cdfs to cdfs. Call it on a `Family` to get a `Family`."""

    name: str
    _domains: Mapping[str, Domain]
    _law: Map
    """(G, *values) → F."""
    _inverse: Map | None = None
    """(F, *values) → G, where there is a closed form."""
    _guide: Map | None = None
    """A cheap, smooth stand-in for a missing `_inverse`."""
    _identity: str | None = None
    """Names the formula, if it is built in."""
    _definition: str = "a user's cdf"
    _special_case: tuple[str, dict[str, float]] | None = None
    """The generator of which this is a sub-model, and the constants that make it so."""

    @staticmethod
    def from_cdf(name: str, cdf: Callable[..., Any], /, **parameters: Domain) -> Generator:
        """The generator F = cdf(G, *parameters), for a `cdf` that rises from 0 to 1 on (0, 1)."""
        from .custom import generator_from_cdf

        return generator_from_cdf(name, cdf, parameters)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the generator's own parameters."""
        return tuple(self._domains)

    def __reduce_ex__(self, protocol: Any) -> Any:
        from .catalogue import by_name

        return by_name(self) or super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return f"<Generator {self.name}({', '.join(self.parameters)})>"

    def __call__(self, family: Family) -> Family:
        """The family F = T(G). This generator's parameters come first; a repeated name gets _2, _3."""
        if not isinstance(family, Family):
            raise InputError(f"{self.name} applies to a Family, as in {self.name}(nw.family('weibull')).")
        if len(family._chain) > MAX_DEPTH:
            raise InputError(
                f"{self.name} would be generator {MAX_DEPTH + 1} over {family._chain[-1]}; "
                f"at most {MAX_DEPTH} can be stacked."
            )
        own = len(self._domains)

        def law(y: Array, *values: Array) -> Probability:
            return self._law(family._law(y, *values[own:]), *values[:own])

        def backwards(outer: Map | None, inner: Callable[..., Array] | None) -> Any:
            if outer is None or inner is None:
                return None
            return lambda F, *values: inner(outer(F, *values[:own]), *values[own:])

        names = _numbered([*self.parameters, *family.parameters])
        return Family(
            f"{self.name}:{family.name}",
            dict(zip(names, [*self._domains.values(), *family._domains.values()], strict=True)),
            law,
            backwards(self._inverse, family._inverse),
            backwards(self._inverse or self._guide or (lambda F, *_: F), family._inverse or family._guide),
            family._scaling,
            (self.name, *family._chain),
            self._identity and family._identity and f"{self._identity}:{family._identity}",
            f"{self.name}:{family.name}",
            (self, family),
        )


def _numbered(names: Iterable[str]) -> list[str]:
    taken: list[str] = []
    for name in names:
        stem, _, number = name.rpartition("_")
        stem = stem if stem and number.isdigit() else name
        options = itertools.chain([name], (f"{stem}_{i}" for i in itertools.count(2)))
        taken.append(next(option for option in options if option not in taken))
    return taken


Part = TypeVar("Part", Family, Generator)


def renamed(part: Part, name: str, **names: str) -> Part:
    """The same family or generator under another name, with parameters renamed old=new."""
    domains = {names.get(old, old): domain for old, domain in part._domains.items()}
    definition = part._definition if name == part.name else part.name
    return dataclasses.replace(part, name=name, _domains=domains, _definition=definition)


def with_constants(part: Part, name: str, **constants: float) -> Part:
    """The sub-model that holds some parameters at constants."""

    def filled(function: Callable[..., Any] | None) -> Any:
        def call(first: Any, *values: Array) -> Any:
            like, free = getattr(first, "value", first), iter(values)
            given = (jnp.full_like(like, constants[p]) if p in constants else next(free) for p in part.parameters)
            return function(first, *given)  # type: ignore[misc]

        return call if function else None

    changes: dict[str, Any] = {f: filled(getattr(part, f)) for f in ("_law", "_inverse", "_guide")}
    changes["_identity"] = part._identity and f"({part._identity} at {constants})"
    changes["_definition"] = f"{part.name} with {', '.join(f'{p} = {v:g}' for p, v in constants.items())}"
    if isinstance(part, Family):
        changes["_scaling"] = None  # Callers hold a baseline's scale.
    else:
        changes["_special_case"] = part.name, constants
    domains = {p: domain for p, domain in part._domains.items() if p not in constants}
    return dataclasses.replace(part, name=name, _domains=domains, **changes)
