"""A user's arrays as a batch on the device: JAX's, which are there already, and large ones of NumPy's."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from ...data.sample import Sample
from ...families.formula import Formula
from ...models.family import FamilyModel
from ...numerics import vectorised
from ...numerics.kernels import Kernel, aligned_empty, fetched, running
from ...numerics.types import Ints
from ...optimisation import resident
from .arrays import Rows, filled, rows_of

Given = NDArray[Any] | Array


@dataclass(frozen=True)
class _Logs:
    """The `resident.Source` that does what `rows_of` and `Rows.model` do. What they would refuse is spoilt."""

    identity = "logs"
    right_censored_at_most = True

    def __call__(self, given: Mapping[str, Any]) -> Any:
        x = given["samples"].astype(float)
        event, weights = (given[name].astype(float) if name in given else None for name in ("event", "weights"))
        wrong = jnp.zeros(x.shape, bool) if event is None else (event != 0) & (event != 1)
        if weights is not None:
            wrong |= ~((weights >= 0) & (weights < np.inf)) | ~(weights > 0).any(-1, keepdims=True)
            x, event = filled(x, weights), None if event is None else filled(event, weights)
        low = vectorised.kept(vectorised.log(x))
        high = None if event is None else jnp.where(event == 0, np.inf, low)
        return low, high, jnp.ones(x.shape[1]) if weights is None else weights, (wrong | ~jnp.isfinite(low)).any(-1)


@functools.lru_cache(maxsize=64)
def _taking(shape: tuple[int, ...]) -> Kernel:
    return Kernel(lambda x, rows: jnp.broadcast_to(x, shape).reshape(-1, shape[-1])[rows], "take", shape, quick=True)


def _is_numeric(x: object) -> bool:
    if isinstance(x, Array):
        return not isinstance(x, jax.core.Tracer) and jnp.isdtype(x.dtype, ("bool", "integral", "real floating"))
    return type(x) is np.ndarray and x.dtype.kind in "biuf" and x.dtype.isnative and x.dtype.itemsize <= 8


def _own(x: Given) -> Given:
    """An array that the user cannot change or delete afterwards."""
    if isinstance(x, Array):
        with running():
            return x.copy()
    np.copyto(copy := aligned_empty(x.shape, x.dtype), x)
    return copy


@dataclass(frozen=True)
class Arrays:
    """The arguments `samples`, `event` and `weights` by name, as they were given."""

    given: Mapping[str, Given]

    @staticmethod
    def of(**given: Any) -> "Arrays | None":
        """None, unless they are plain arrays that belong on the device."""
        x, given = given["samples"], {name: own for name, own in given.items() if own is not None}
        if not (all(map(_is_numeric, given.values())) and x.ndim and x.size):
            return None
        if not all(y.ndim <= x.ndim and all(a in (1, b) for a, b in zip(y.shape[::-1], x.shape[::-1], strict=False))
                   for y in given.values()):  # fmt: skip
            return None
        belongs = isinstance(x, Array) or resident.repays(x.size)
        return Arrays({name: _own(own) for name, own in given.items()}) if belongs else None

    def __getstate__(self) -> dict[str, object]:
        return {"given": fetched(self.given)}  # JAX's arrays would come back in float32.

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the lifetimes."""
        return self.given["samples"].shape

    @functools.cached_property
    def _on_host(self) -> Rows:
        return rows_of(self.given["samples"], self.given.get("event"), self.given.get("weights"), "samples")

    def __getitem__(self, place: int) -> Sample:
        return self._on_host[place]

    def model(self, formula: Formula) -> FamilyModel | None:
        """Their model; None if anything is wrong with them, of which the host's checks can say more."""
        shape = self.shape
        flat = {
            name: x if isinstance(x, Array) else np.broadcast_to(x, shape).reshape(-1, shape[-1])
            for name, x in self.given.items()
        }

        def block(x: Given, places: Ints, device: jax.Device) -> Given:
            if isinstance(x, Array):
                with running():
                    return _taking(shape).on_device(jax.device_put(x, device), places, device=device)
            in_a_row = places[-1] - places[0] + 1 == len(places)
            return x[places[0] : places[-1] + 1] if in_a_row else x[places]

        batch, spoilt = resident.resident_batch(
            _Logs(), lambda *at: [{name: block(x, *at) for name, x in flat.items()}],
            (math.prod(shape[:-1]), shape[-1]), centred=formula.scaling is not None,
        )  # fmt: skip
        if spoilt.any():
            return None
        if batch.censored and batch.all_exact.all():
            return Arrays({name: x for name, x in self.given.items() if name != "event"}).model(formula)
        return FamilyModel(formula, batch)
