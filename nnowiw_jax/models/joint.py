"""Margins and a copula as one model for the engine."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..copulas.forms import Form
from ..numerics.kernels import Kernel
from .chart import Chart, Frame


@dataclass(frozen=True)
class JointChart:
    """Each margin's coordinates in turn, and then the copula's. Its frame is one Frame for each margin."""

    margins: tuple[Chart, ...]
    form: Form

    @property
    def model(self) -> JointChart:
        """What the terms receive."""
        return self

    @property
    def identity(self) -> str | None:
        """Names the model, if all of it is built in."""
        names = [margin.identity for margin in self.margins]
        return None if None in names else f"{self.form.name}{names}"

    def split(self, items: Sequence[Any]) -> Iterator[Any]:
        """Each margin's share of the items, and then the copula's."""
        begin = 0
        for margin in self.margins:
            yield items[begin : (begin := begin + len(margin.family.parameters))]
        yield items[begin:]

    def decode(self, u: Sequence[Array], frame: Sequence[Frame]) -> list[Array]:
        """theta at u."""
        *own, rest = self.split(u)
        return [
            t for margin, part, f in zip(self.margins, own, frame, strict=True) for t in margin.decode(part, f)
        ] + list(rest)

    def values(self, theta: Sequence[Array]) -> list[Array]:
        """The parameters at theta."""
        *own, rest = self.split(theta)
        return [
            v for margin, part in zip(self.margins, own, strict=True) for v in margin.values(part)
        ] + self.form.constrain(*rest)

    def wall(self, theta: Sequence[Any], room: Any = 1.0) -> Any:
        """The margins' penalties at their edges."""
        return sum(m.wall(part, room) for m, part in zip(self.margins, self.split(theta), strict=False))


def joint_density(model: JointChart, values: Sequence[Array], *y: Array) -> Array:
    """-log of the joint density of the log X."""
    *own, rest = model.split(values)
    margins = list(zip(model.margins, y, own, strict=True))
    logs = [margin.family._law(x, *part).logcdf for margin, x, part in margins]
    return -model.form.logpdf(logs, *rest) - sum(margin.family._log_density(x, *part) for margin, x, part in margins)


@functools.lru_cache(maxsize=64)
def locating(chart: JointChart) -> Kernel:
    """(u, frames, centres) → theta, the parameters when centred and in the user's unit, and the Jacobian."""

    def parameters(u: Array, frames: Sequence[Frame], centres: Array) -> tuple[Array, tuple[Array, ...]]:
        theta = chart.decode(list(u), frames)
        *own, rest = chart.split(theta)
        moved = [
            t for margin, part, c in zip(chart.margins, own, centres, strict=True) for t in margin.in_unit(part, c)
        ]
        user = jnp.stack(chart.values([*moved, *rest]))
        return user, (jnp.stack(theta), jnp.stack(chart.values(theta)), user)

    def locate(*args: Any) -> tuple[Array, ...]:
        jacobian, found = jax.jacfwd(parameters, has_aux=True)(*args)
        return *found, jacobian

    return Kernel(locate, "locate joint", chart.identity)
