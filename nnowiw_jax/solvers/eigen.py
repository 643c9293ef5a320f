"""Eigenvalues of many small symmetric matrices at once, with the lanes on the minor axis."""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..numerics.vectorised import together

Pair = tuple[int, int]
_EXTRA_SWEEPS = 3
"""Jacobi's method converges quadratically. So many sweeps more than half the matrix's size reach full precision."""


def _seating(p: int) -> tuple[list[Pair], list[int]]:
    """The disjoint pairs of a round, and the order of the indices for the next: a round-robin tournament.

    All move one seat around a circle of odd length. If p is even, the one who would sit out meets the last index.
    """
    circle = p - 1 + p % 2
    pairs = [(i, circle - 1 - i) for i in range(circle // 2)]
    if circle < p:
        pairs.append((circle // 2, circle))
    return pairs, [*range(1, circle), 0, *range(circle, p)]


def _rotate(a: dict[Pair, Array], vectors: list[list[Array]], i: int, j: int) -> None:
    """Make a[i, j] zero, by the smaller angle. `a` holds both triangles."""
    off, gap = 2 * a[i, j], a[j, j] - a[i, i]
    below = jnp.abs(gap) + jnp.sqrt(gap * gap + off * off)
    tan = jnp.where(gap < 0, -off, off) / jnp.where(below > 0, below, 1.0)
    cos = 1 / jnp.sqrt(1 + tan * tan)
    sin = tan * cos
    a[i, i], a[j, j] = a[i, i] - tan * a[i, j], a[j, j] + tan * a[i, j]
    a[i, j] = a[j, i] = jnp.zeros_like(tan)
    for k, row in enumerate(vectors):
        row[i], row[j] = cos * row[i] - sin * row[j], sin * row[i] + cos * row[j]
        if k not in (i, j):
            a[k, i], a[k, j] = a[i, k], a[j, k] = cos * a[k, i] - sin * a[k, j], sin * a[k, i] + cos * a[k, j]


def _round(p: int, packed: Array) -> Array:
    """One round, on the matrix's upper triangle followed by the eigenvectors, (entries, lanes)."""
    upper, (pairs, seats), entries = _upper(p), _seating(p), iter(packed)
    a = {}
    for i, j in upper:
        a[i, j] = a[j, i] = next(entries)
    vectors = [[next(entries) for _ in range(p)] for _ in range(p)]
    for pair in pairs:
        _rotate(a, vectors, *pair)
    return together([*(a[seats[i], seats[j]] for i, j in upper), *(row[j] for row in vectors for j in seats)])


def _upper(p: int) -> list[Pair]:
    """The entries of an upper triangle, with the diagonal first."""
    return [*((i, i) for i in range(p)), *itertools.combinations(range(p), 2)]


def eigh(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues (p, lanes), unordered, and eigenvectors (p, p, lanes), one in each column.

    This is Jacobi's method: each round rotates p/2 disjoint pairs. LAPACK would take the matrices
    one at a time, at several times the cost; it serves NumPy's matrices, which are few and large.
    """
    if isinstance(matrix, np.ndarray):
        values, vectors = np.linalg.eigh(np.nan_to_num(matrix.T))
        return values.T, vectors.transpose(1, 2, 0)
    p, _, lanes = matrix.shape
    identity = [float(i == j) for i in range(p) for j in range(p)]
    packed = together([*(matrix[pair] for pair in _upper(p)), *identity])
    if p == 2:  # One rotation is exact.
        packed = _round(p, packed)
    elif p > 2:
        sweeps, rounds = _EXTRA_SWEEPS + (p + 1) // 2, p - 1 + p % 2
        packed = lax.fori_loop(0, sweeps * rounds, lambda _, both: _round(p, both), packed)
    return packed[:p], packed[-p * p :].reshape(p, p, lanes)
