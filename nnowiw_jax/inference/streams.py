"""Random numbers that belong to a numbered sample, so that no result depends on how the work is cut up."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..numerics.kernels import Kernel
from ..numerics.types import Floats, Ints
from ..numerics.vectorised import kept, log

_BLOCK = 8192
"""Draws in one call of the kernel: enough to outweigh the cost of the call."""
_LEAST_UNIFORM = 2.0**-54
"""Stands for a draw of 0, whose logit would be infinite."""


Key = tuple[Array, Array]
_ROTATIONS, _PARITY = ((13, 15, 26, 6), (17, 29, 16, 24)), np.uint32(0x1BD11BDA)
"""The constants of Threefry-2x32 (Salmon and others, 2011)."""


def _folded(key: Key, number: Array | np.uint32) -> Key:
    """`jax.random.fold_in`: 20 rounds of Threefry on (0, number). JAX's own is far slower on a CPU."""
    words = (*key, key[0] ^ key[1] ^ _PARITY)
    first, second = words[0], words[1] + number
    for group in range(5):
        for bits in _ROTATIONS[group % 2]:
            first = first + second
            second = ((second << bits) | (second >> (32 - bits))) ^ first
        first, second = first + words[(group + 1) % 3], second + words[(group + 2) % 3] + np.uint32(group + 1)
    return first, second


def _uniforms(seed: Array, stream: Array, replication: Array, position: Array) -> Array:
    """`jax.random.uniform`, above 0, from the key of the seed with the other three folded in."""
    key = (seed >> 32).astype(jnp.uint32), seed.astype(jnp.uint32)
    for number in (stream, replication, position, np.uint32(0)):
        key = _folded(key, number)
    high, low = (word.astype(jnp.uint64) for word in key)
    mantissa = (high << 20) | (low >> 12)
    uniform = lax.bitcast_convert_type(mantissa | np.float64(1).view(np.uint64), jnp.float64) - 1
    return jnp.maximum(uniform, np.finfo(float).tiny)


def _logits(seed: Array, stream: Array, replication: Array, position: Array) -> Array:
    uniform = kept(_uniforms(seed, stream, replication, position))
    return lax.log(uniform) - lax.log1p(-uniform)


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
    """Of the samples, in a row. In a kernel they and the seed are traced, and a draw's last digits may differ."""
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
        if isinstance(self.numbers, Array):
            numbers, places = self.numbers[:, None].astype(jnp.uint32), jnp.arange(size, dtype=jnp.uint32)
            uniform = kept(_uniforms(jnp.asarray(self.seed), jnp.uint32(stream), numbers, places))
            return kept(log(uniform / (1 - uniform)))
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
