"""Named tuples of NumPy arrays that share their leading axes."""

from collections.abc import Sequence
from typing import TypeVar

import jax
import numpy as np

from ..numerics.types import Bools, Index

Tree = TypeVar("Tree")


def picked(tree: Tree, index: Index) -> Tree:
    """Every array indexed alike."""
    return jax.tree.map(lambda x: x[index], tree)


def assign(tree: Tree, index: Index | tuple[Index, ...], part: Tree) -> None:
    """Write `part` into those places of every array."""
    for whole, own in zip(jax.tree.leaves(tree), jax.tree.leaves(part), strict=True):
        whole[index] = own


def chosen(where: Bools, first: Tree, second: Tree) -> Tree:
    """Row by row: `first` where that is true, and else `second`."""
    return jax.tree.map(lambda a, b: np.where(where, a.T, b.T).T, first, second)


def concatenated(trees: Sequence[Tree], axis: int = 0) -> Tree:
    """The trees joined along an axis. A single one is not copied."""
    if len(trees) == 1:
        return trees[0]
    return jax.tree.map(lambda *x: np.concatenate(x, axis), *trees)
