"""Names for arrays. Importing them does not load JAX."""

from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from jax import Array

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Tensor: TypeAlias = Union[Floats, "Array"]
"""For code that runs on NumPy and on JAX."""
Index = slice | Ints | Bools | list[int]
"""Picks some of a batch's samples."""
