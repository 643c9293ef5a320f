"""Random samples for studies and bootstraps, made on the device."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..numerics.kernels import Kernel
from ..numerics.types import Floats, Ints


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
    """(replications, size) logits of uniform draws.

    Each comes from a key made of the seed, the stream, its replication's number and its position, so
    that no result depends on how the work is cut up.
    """
    numbers = np.asarray(replications, np.uint32)[:, None]
    return _LOGITS.elementwise(np.int64(seed), np.uint32(stream), numbers, np.arange(size, dtype=np.uint32), block=8192)
