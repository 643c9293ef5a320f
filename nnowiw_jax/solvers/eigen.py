"""Eigenvalues of many small symmetric matrices at once, with the lanes on the minor axis."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_EXTRA_SWEEPS = 3
"""Jacobi's method converges quadratically. So many sweeps more than half the matrix's size reach full precision."""


def _next_seats(size: int) -> list[int]:
    """The order of the indices for the next round. Index i meets i + size/2; then all but the first move one seat."""
    seats, order = [*range(1, size // 2), *range(size - 1, size // 2 - 1, -1)], np.arange(size)
    order[seats] = np.roll(seats, 1)
    return order.tolist()


def _turned(m: Array, cos: Array, sin: Array, axis: int) -> Array:
    """Each pair of rows or columns rotated, and then seated for the next round."""
    half = len(m) // 2
    first, second = jnp.split(m, 2, axis)
    cos, sin = jnp.expand_dims(cos, 1 - axis), jnp.expand_dims(sin, 1 - axis)
    parts = jnp.split(cos * first - sin * second, half, axis)
    parts += jnp.split(sin * first + cos * second, half, axis)
    return jnp.concatenate([parts[i] for i in _next_seats(len(m))], axis)


def _round(a: Array, vectors: Array) -> tuple[Array, Array]:
    """The matrix and the eigenvectors after the rotations that make a[i, i + size/2] zero, by the smaller angle."""
    half = len(a) // 2
    off = 2 * jnp.stack([a[i, i + half] for i in np.arange(half)])
    gap = jnp.stack([a[i + half, i + half] - a[i, i] for i in np.arange(half)])
    below = jnp.abs(gap) + jnp.sqrt(gap * gap + off * off)
    tan = jnp.where(gap < 0, -off, off) / jnp.where(below > 0, below, 1.0)
    cos = lax.rsqrt(1 + tan * tan)
    cos, sin = lax.optimization_barrier((cos, tan * cos))
    rows = lax.optimization_barrier(_turned(a, cos, sin, 0))
    return _turned(rows, cos, sin, 1), _turned(vectors, cos, sin, 1)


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
    a = jnp.pad(matrix, ((0, size - p), (0, size - p), (0, 0)))
    vectors = jnp.broadcast_to(jnp.eye(size, dtype=a.dtype)[..., None], a.shape)
    sweeps = 1 if size == 2 else _EXTRA_SWEEPS + size // 2  # One rotation is exact for a single pair.
    a, vectors = lax.fori_loop(0, sweeps * (size - 1), lambda _, both: _round(*both), (a, vectors))
    return jnp.stack([a[i, i] for i in range(p)]).reshape(p, lanes), vectors[:p, :p]
