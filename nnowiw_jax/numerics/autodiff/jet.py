"""A value with its sparse gradient and Hessian, and the chain rule on them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import jax.numpy as jnp
from jax import Array

from ..vectorised import together

# An array, or a Python float for a derivative that is known when tracing.
Entry: TypeAlias = Any
_serial = itertools.count()


@dataclass(eq=False)
class Variable:
    """Something to differentiate by. It may stand for a jet in earlier variables."""

    definition: Jet | None = None
    serial: int = field(default_factory=lambda: next(_serial))


Pair: TypeAlias = tuple[Variable, Variable]


def pair(a: Variable, b: Variable) -> Pair:
    """The key of a Hessian entry: only the upper triangle is kept."""
    return (a, b) if a.serial <= b.serial else (b, a)


@dataclass
class Jet:
    """A value and its derivatives, elementwise over an array. Entries left out are zero."""

    value: Array
    first: dict[Variable, Entry] = field(default_factory=dict)
    second: dict[Pair, Entry] = field(default_factory=dict)

    def as_variable(self) -> Jet:
        """The same quantity as one new variable, so that functions of it have few derivatives."""
        return Jet(self.value, {Variable(self): 1.0})

    def dense(self, variables: Sequence[Variable]) -> tuple[Array, Array]:
        """The gradient (p, ...) and the Hessian (p, p, ...) in `variables`."""
        jet, zero = self.expanded(), jnp.zeros_like(self.value)
        gradient = [zero + jet.first.get(a, 0.0) for a in variables]
        hessian = [zero + jet.second.get(pair(a, b), 0.0) for a in variables for b in variables]
        both, p = together([*gradient, *hessian]), len(variables)
        return both[:p], both[p:].reshape(p, p, *zero.shape)

    def sealed(self) -> Jet:
        """This jet with no variable of its own shape left, so that a choice can drop any NaN in its derivatives."""
        return self.expanded(axes=jnp.ndim(self.value))

    def expanded(self, after: int = -1, axes: int = 0) -> Jet:
        """This jet with variables replaced by their definitions: those newer than serial `after`, with so many axes."""
        jet = self
        while pending := [
            v for v in jet.first if v.definition and v.serial > after and jnp.ndim(v.definition.value) >= axes
        ]:
            newest = max(pending, key=lambda v: v.serial)
            place = {v: i for i, v in enumerate(jet.first)}
            inner = [v.definition if v is newest else Jet(jet.value, {v: 1.0}) for v in place]
            second = {(place[a], place[b]): h for (a, b), h in jet.second.items()}
            jet = chain(jet.value, inner, dict(enumerate(jet.first.values())), second)  # type: ignore[arg-type]
        return jet


def _times(a: Entry, b: Entry) -> Entry:
    if isinstance(a, float) and a == 1.0:
        return b
    return a if isinstance(b, float) and b == 1.0 else a * b


def _add(entries: dict[Any, Entry], key: Any, term: Entry) -> None:
    entries[key] = entries[key] + term if key in entries else term


def chain(value: Array, inputs: Sequence[Jet], first: dict[int, Entry], second: dict[tuple[int, int], Entry]) -> Jet:
    """The jet of f(inputs), from f's own partials, of which `second` has each pair once.

    ∇ = Σ f_i ∇x_i, and ∇² = Σ f_i ∇²x_i + Σ f_ij ∇x_i ∇x_jᵀ.
    """
    out = Jet(value)
    for i, slope in first.items():
        for a, entry in inputs[i].first.items():
            _add(out.first, a, _times(slope, entry))
        for key, entry in inputs[i].second.items():
            _add(out.second, key, _times(slope, entry))
    for (i, j), curvature in second.items():
        for a, left in inputs[i].first.items():
            scaled = _times(curvature, left)
            for b, right in inputs[j].first.items():
                if i == j and a.serial > b.serial:
                    continue
                term = _times(scaled, right)
                _add(out.second, pair(a, b), 2.0 * term if i != j and a is b else term)
    return out


def total(jets: Sequence[Jet]) -> Jet:
    """The sum of jets."""
    value = sum((jet.value for jet in jets[1:]), jets[0].value)
    return chain(value, jets, dict.fromkeys(range(len(jets)), 1.0), {})
