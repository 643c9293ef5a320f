"""A function of a few scalars with its gradient and Hessian, on NumPy arrays."""

import itertools
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from . import taylor
from .jet import Jet, pair
from .kernels import Kernel
from .types import Floats


class Derivatives:
    """Calling it gives the values (outputs, ...), gradients (outputs, k, ...) and Hessians (outputs, k, k, ...)."""

    def __init__(self, traced: Callable[..., list[list[Array]]], count: int, block: int, *identity: object) -> None:
        self.traced = traced
        """`packed` as lists, inside another kernel. What its arguments share is computed once."""
        self._kernel, self._count, self._block = Kernel(lambda *a: jnp.array(traced(*a)), *identity), count, block
        self.pairs = np.zeros((count, count), int)
        """Where each entry of the Hessian is in `packed`."""
        self.pairs[np.triu_indices(count)] = 1 + count + np.arange(count * (count + 1) // 2)
        self.pairs = np.maximum(self.pairs, self.pairs.T)

    def packed(self, *arrays: ArrayLike) -> Floats:
        """(outputs, entries, ...): the value, the gradient, and the upper triangle of the Hessian."""
        return self._kernel.elementwise(*(np.asarray(x, float) for x in arrays), block=self._block)

    def __call__(self, *arrays: ArrayLike) -> tuple[Floats, Floats, Floats]:
        found = self.packed(*arrays)
        return found[:, 0], found[:, 1 : 1 + self._count], found[:, self.pairs]


def differentiated(function: Callable[..., Sequence[Array]], count: int, block: int, *identity: object) -> Derivatives:
    """`function` of scalars, elementwise, differentiated in its first `count` arguments. See `Kernel` for the rest."""

    def entries(*args: Array) -> list[list[Array]]:
        (variables, jets), shape, found = taylor.seed(args[:count]), np.broadcast_shapes(*(a.shape for a in args)), []
        for jet in (x.expanded() for x in taylor.propagate(function, [*jets, *map(Jet, args[count:])])):
            second = (jet.second.get(pair(a, b), 0.0) for a, b in itertools.combinations_with_replacement(variables, 2))
            each = (jet.value, *(jet.first.get(v, 0.0) for v in variables), *second)
            found.append([jnp.broadcast_to(jnp.asarray(x, args[0].dtype), shape) for x in each])
        return found

    return Derivatives(entries, count, block, "derivatives", *identity)
