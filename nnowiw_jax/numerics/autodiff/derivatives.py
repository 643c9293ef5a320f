"""A function of a few scalars with its gradient and Hessian, on NumPy arrays."""

import itertools
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..kernels import Kernel
from ..types import Floats, Ints
from . import taylor
from .jet import Jet, Variable, pair


def pairs(count: int) -> Ints:
    """(count, count): where each entry of the Hessian is in a packed jet."""
    places = np.zeros((count, count), int)
    places[np.triu_indices(count)] = 1 + count + np.arange(count * (count + 1) // 2)
    return np.maximum(places, places.T)


def entries(jet: Jet, variables: Sequence[Variable]) -> list[Array | float]:
    """A jet packed: its value, its gradient, and the upper triangle of its Hessian."""
    jet = jet.expanded()
    second = (jet.second.get(pair(a, b), 0.0) for a, b in itertools.combinations_with_replacement(variables, 2))
    return [jet.value, *(jet.first.get(v, 0.0) for v in variables), *second]


class Derivatives:
    """Calling it gives the values (outputs, ...), gradients (outputs, k, ...) and Hessians (outputs, k, k, ...)."""

    def __init__(self, traced: Callable[..., list[list[Array]]], count: int, block: int, *identity: object) -> None:
        self.traced = traced
        """`packed` as lists, inside another kernel. What its arguments share is computed once."""
        self._kernel, self._count, self._block = Kernel(lambda *a: jnp.array(traced(*a)), *identity), count, block
        self.pairs = pairs(count)

    def packed(self, *arrays: ArrayLike) -> Floats:
        """(outputs, entries, ...): the value, the gradient, and the upper triangle of the Hessian."""
        return self._kernel.elementwise(*(np.asarray(x, float) for x in arrays), block=self._block)

    def __call__(self, *arrays: ArrayLike) -> tuple[Floats, Floats, Floats]:
        found = self.packed(*arrays)
        return found[:, 0], found[:, 1 : 1 + self._count], found[:, self.pairs]


def differentiated(function: Callable[..., Sequence[Array]], count: int, block: int, *identity: object) -> Derivatives:
    """`function` of scalars, elementwise, differentiated in its first `count` arguments. See `Kernel` for the rest."""

    def traced(*args: Array) -> list[list[Array]]:
        (variables, jets), shape = taylor.seed(args[:count]), np.broadcast_shapes(*(a.shape for a in args))
        found = (entries(jet, variables) for jet in taylor.propagate(function, [*jets, *map(Jet, args[count:])]))
        return [[jnp.broadcast_to(jnp.asarray(x, args[0].dtype), shape) for x in each] for each in found]

    return Derivatives(traced, count, block, "derivatives", *identity)
