"""The one place where the NumPy-facing layer compiles and calls JAX code."""

import contextlib
import math
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import devices, store
from .types import Floats

_CPU_OPTIONS: dict[str, Any] = {
    # This pass drops optimisation barriers before loops are fused, which defeats them.
    "xla_disable_hlo_passes": "cse_barrier_expander",
    # Most runs spend far longer compiling than computing. These two save a third of the former, and
    # add about a quarter to the latter.
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,  # Where the processor has it.
}


@contextlib.contextmanager
def standard_promotion() -> Iterator[None]:
    """JAX's default rules for mixing dtypes and ranks in this thread, whatever the caller has chosen."""
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


@contextlib.contextmanager
def _running() -> Iterator[None]:
    with (
        jax.enable_x64(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
        jax.disable_jit(False),
    ):
        yield


@contextlib.contextmanager
def standard_settings() -> Iterator[None]:
    """The same, in float64, compiled, and without debugging checks."""
    with _running(), standard_promotion(), jax.check_tracer_leaks(False), jax.default_device(devices.usable()[0]):
        yield


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An uninitialised array on a 64-byte boundary, which JAX's CPU backend uses without a copy."""
    size = math.prod(shape)
    raw = np.empty(size + 16, dtype)
    skip = -raw.ctypes.data % 64 // raw.itemsize
    return raw[skip : skip + size].reshape(shape)


def _called(compiled: jax.stages.Compiled, args: tuple[object, ...]) -> Any:
    with _running():
        return jax.tree.map(np.asarray, compiled(*args))


class Kernel:
    """A function from NumPy arrays to NumPy arrays, compiled once for each shape and device.

    `identity` is strings and numbers that, with the package's source, determine the function. It is
    left out, or holds None, if a user's code has a part in it.
    """

    def __init__(self, function: Callable[..., object], *identity: object) -> None:
        self.function = function
        self._identity = identity if identity and None not in identity else None
        self._compiled: dict[Hashable, jax.stages.Compiled] = {}
        self._lock = threading.Lock()

    def __call__(self, *args: object, device: jax.Device | None = None) -> Any:
        device = device or devices.usable()[0]
        leaves, tree = jax.tree.flatten(args)
        signature = (device, tree, tuple((x.shape, x.dtype) for x in map(np.asarray, leaves)))
        if (compiled := self._compiled.get(signature)) is not None:
            return _called(compiled, args)
        compiled = self._compile(signature, args, fresh=False)
        try:
            return _called(compiled, args)
        except jax.errors.JaxRuntimeError:  # A stored kernel can load, and still fail when it is called.
            return _called(self._compile(signature, args, fresh=True), args)

    def _compile(self, signature: Any, args: tuple[object, ...], *, fresh: bool) -> jax.stages.Compiled:
        device, tree, shapes = signature
        with self._lock, standard_settings(), jax.default_device(device):
            if fresh or signature not in self._compiled:
                options = _CPU_OPTIONS if device.platform == "cpu" else {}
                identity = self._identity and (self._identity, str(tree), shapes)
                self._compiled[signature] = store.compiled(
                    lambda: jax.jit(self.function).lower(*args), options, device, identity, fresh=fresh
                )
        return self._compiled[signature]

    def elementwise(self, *arrays: ArrayLike, block: int = 1024) -> Any:
        """Call on the broadcast `arrays`, cut into equal blocks so that no new size compiles.

        The function takes arrays of shape (block,) and returns arrays of shape (..., block).
        """
        columns = [np.asarray(x) for x in arrays]
        shape = np.broadcast_shapes(*{x.shape for x in columns})
        size = math.prod(shape)
        if devices.usable()[0].platform != "cpu":
            block *= 64
        elif size >= 64 * block:
            block *= 16  # One more compilation, for far fewer calls.
        length = max(1, -(-size // block)) * block

        def filled(column: NDArray[np.generic]) -> NDArray[np.generic]:
            flat = np.empty(length, column.dtype)
            flat[:size].reshape(shape)[...] = column
            flat[size:] = flat[size - 1] if size else 0  # Unlike zeros, a real value keeps iterations short.
            return flat

        def joined(*pieces: Floats) -> Floats:
            return np.concatenate(pieces, axis=-1)[..., :size].reshape(pieces[0].shape[:-1] + shape)

        flat = list(map(filled, columns))
        return jax.tree.map(joined, *(self(*(x[i : i + block] for x in flat)) for i in range(0, length, block)))
