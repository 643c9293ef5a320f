"""Random numbers that belong to a numbered sample, so that no result depends on how the work is cut up."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..numerics.kernels import Kernel
from ..numerics.types import Floats, Ints

_BLOCK = 8192
"""Draws in one call of the kernel: enough to outweigh the cost of the call."""
_LEAST_UNIFORM = 2.0**-54
"""Stands for a draw of 0, whose logit would be infinite."""


def _logits(seed: Array, stream: Array, replication: Array, position: Array) -> Array:
    def one(seed: Array, *path: Array) -> Array:
        # This is jax.random.key(seed), without the offset that a user may have set for their own draws.
        key = jax.random.wrap_key_data(jnp.stack([seed >> 32, seed]).astype(jnp.uint32), impl="threefry2x32")
        for number in path:
            key = jax.random.fold_in(key, number)
        return jax.random.logistic(key, dtype=float)

    with jax.threefry_partitionable(True):
        return jax.vmap(one)(seed, stream, replication, position)


_LOGITS = Kernel(_logits, "logits")


def logits(seed: int, stream: int, replications: Ints, size: int) -> Floats:
    """(replications, size) logits of uniform draws, each from a key of the seed, the stream, its number and place."""
    numbers = np.asarray(replications, np.uint32)[:, None]
    return _LOGITS.elementwise(
        np.int64(seed), np.uint32(stream), numbers, np.arange(size, dtype=np.uint32), block=_BLOCK
    )


class Streams(NamedTuple):
    """The random numbers of some samples or resamples."""

    seed: int
    numbers: Ints
    """Of the samples, in a row."""
    owners: Ints | None = None
    """(fits, k): what tells apart the fits whose resamples these are. Without it all fits share their draws, as a
    batch's do with a single fit. A study's must not, or its replications would not be independent."""

    def _generators(self, size: int, stream: int, fits: slice = slice(None)) -> list[np.random.Generator]:
        """One for each owner, moved on past the `size` draws of each earlier number."""
        assert self.owners is not None
        sequences = (np.random.SeedSequence(self.seed, spawn_key=(stream, *own)) for own in self.owners[fits].tolist())
        return [np.random.Generator(np.random.PCG64(own).advance(int(self.numbers[0]) * size)) for own in sequences]

    def levels(self, size: int, stream: int) -> Floats:
        """Logits of uniform draws: (numbers, size), behind an axis of any owners."""
        if self.owners is None:
            return logits(self.seed, stream, self.numbers, size)
        found = np.empty((len(self.owners), len(self.numbers), size))
        for rng, own in zip(self._generators(size, stream), found, strict=True):
            uniform = np.maximum(rng.random(own.shape), _LEAST_UNIFORM)
            np.log(uniform / (1 - uniform), out=own)
        return found

    def counts(self, rows: Ints, fit: int) -> Ints:
        """(numbers, rows): how often each row is drawn, when one fit's units, so many in each row, are resampled."""
        units = int(rows.sum())
        if self.owners is None:
            return np.array(
                [np.random.default_rng([self.seed, i]).multinomial(units, rows / units) for i in self.numbers]
            )
        (rng,) = self._generators(units, 0, slice(fit, fit + 1))
        drawn = np.repeat(np.arange(len(rows)), rows)[(rng.random((len(self.numbers), units)) * units).astype(int)]
        drawn += len(rows) * np.arange(len(self.numbers))[:, None]
        return np.bincount(drawn.ravel(), minlength=len(self.numbers) * len(rows)).reshape(-1, len(rows))
