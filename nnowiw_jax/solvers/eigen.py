"""Eigenvalues of many small symmetric matrices at once, with the lanes on the minor axis."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def eigh(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues (p, lanes), unordered, and eigenvectors (p, p, lanes), one in each column.

    This is Jacobi's method: each round rotates p/2 disjoint pairs. LAPACK would take the matrices
    one at a time, at several times the cost; it serves NumPy's matrices, which are few and large.
    """
    if isinstance(matrix, np.ndarray):
        values, vectors = np.linalg.eigh(np.nan_to_num(matrix.T))
        return values.T, vectors.transpose(1, 2, 0)
    p, _, lanes = matrix.shape
    size = p + p % 2
    half = size // 2
    a = jnp.pad(matrix, ((0, size - p), (0, size - p), (0, 0)))
    vectors = jnp.broadcast_to(jnp.eye(size, dtype=a.dtype)[..., None], a.shape)
    # Index i meets i + half; then all but the first move one seat round the table.
    seats = [*range(1, half), *range(size - 1, half - 1, -1)]
    order = np.arange(size)
    order[seats] = np.roll(seats, 1)
    top = np.arange(half)

    def turn(m: Array, cos: Array, sin: Array, axis: int) -> Array:
        first, second = jnp.split(m, 2, axis)
        cos, sin = jnp.expand_dims(cos, 1 - axis), jnp.expand_dims(sin, 1 - axis)
        parts = jnp.split(cos * first - sin * second, half, axis)
        parts += jnp.split(sin * first + cos * second, half, axis)
        return jnp.concatenate([parts[i] for i in order], axis)

    def round_of_pairs(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        a, vectors = state
        off = 2 * jnp.stack([a[i, i + half] for i in top])
        gap = jnp.stack([a[i + half, i + half] - a[i, i] for i in top])
        below = jnp.abs(gap) + jnp.sqrt(gap * gap + off * off)
        tan = jnp.where(gap < 0, -off, off) / jnp.where(below > 0, below, 1.0)
        cos = lax.rsqrt(1 + tan * tan)
        cos, sin = lax.optimization_barrier((cos, tan * cos))
        rows = lax.optimization_barrier(turn(a, cos, sin, 0))
        return turn(rows, cos, sin, 1), turn(vectors, cos, sin, 1)

    sweeps = 1 if size == 2 else 3 + half
    a, vectors = lax.fori_loop(0, sweeps * (size - 1), round_of_pairs, (a, vectors))
    return jnp.stack([a[i, i] for i in range(p)]).reshape(p, lanes), vectors[:p, :p]
