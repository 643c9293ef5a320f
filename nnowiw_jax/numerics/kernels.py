"""The one place where the NumPy-facing layer compiles and calls JAX code."""

import collections
import contextlib
import gc
import math
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..progress import compiling
from . import devices, store
from .types import Floats

_CPU_OPTIONS: dict[str, Any] = {
    # The first pass drops optimisation barriers before loops are fused, which defeats them. The second
    # hands a small loop to an emitter that aborts the process at a barrier.
    "xla_disable_hlo_passes": "cse_barrier_expander,small-while-loop-hoisting",
    # Most runs spend far longer compiling than computing. These two save a third of the former, and
    # add about a quarter to the latter.
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,  # Where the processor has it.
    "xla_cpu_parallel_codegen_split_count": min(devices.cores(), 8),  # Each part has a cost of its own.
}
_QUICK: dict[str, Any] = {"xla_backend_optimization_level": 0}
_SERIAL: dict[str, Any] = {
    # XLA would share a loop among its threads for reading from a large array, however little of that it reads.
    "xla_disable_hlo_passes": _CPU_OPTIONS["xla_disable_hlo_passes"] + ",cpu-parallel-task-assigner",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}
_SCATTERING: dict[str, Any] = {"xla_cpu_use_fusion_emitters": True}
_LONGEST_BLOCK = 2**22
"""An accelerator takes so many elements in one call."""
_AIDS = (
    "jax_debug_nans", "jax_debug_infs", "jax_disable_jit", "jax_transfer_guard_host_to_device",
    "jax_transfer_guard_device_to_device", "jax_transfer_guard_device_to_host",
)  # fmt: skip
_MOST_LOADED = 200
"""A kernel takes up to 20 MB, and some 300 of the 65,530 memory mappings that Linux allows a process."""
_loaded: collections.OrderedDict[Hashable, jax.stages.Compiled] = collections.OrderedDict()


@contextlib.contextmanager
def standard_promotion() -> Iterator[None]:
    """JAX's default rules for mixing dtypes and ranks in this thread, whatever the caller has chosen."""
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


def _checking() -> bool:
    """Whether the caller has turned on any of JAX's aids to debugging."""
    return any(getattr(jax.config, name) for name in _AIDS)


@contextlib.contextmanager
def _unchecked() -> Iterator[None]:
    if not _checking():  # Entering these settings costs as much as a small kernel does.
        yield
        return
    with jax.debug_nans(False), jax.debug_infs(False), jax.transfer_guard("allow"), jax.disable_jit(False):
        yield


@contextlib.contextmanager
def running() -> Iterator[None]:
    """The settings under which a kernel is called."""
    with jax.enable_x64(True), _unchecked():
        yield


@contextlib.contextmanager
def standard_settings() -> Iterator[None]:
    """The same, in float64, compiled, and without debugging checks."""
    with running(), standard_promotion(), jax.check_tracer_leaks(False), jax.default_device(devices.usable()[0]):
        yield


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Tracing makes many objects that all live to its end, and looking for garbage among them adds a tenth."""
    if was_on := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An uninitialised array on a 64-byte boundary, which JAX's CPU backend uses without a copy."""
    size = math.prod(shape)
    raw = np.empty(size + 64, dtype)
    skip = -raw.ctypes.data % 64 // raw.itemsize
    return raw[skip : skip + size].reshape(shape)


def fetched(tree: Any) -> Any:
    """Arrays from a device, as NumPy's."""
    with _unchecked():
        return jax.tree.map(np.asarray, tree)


def _outline(x: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(x.shape, x.dtype)


class Kernel:
    """A function from NumPy arrays to NumPy arrays, compiled once for each shape and device.

    `identity` is strings and numbers that, with the package's source, determine the function. It is
    left out, or holds None, if a user's code has a part in it. A `quick` one has too little work in
    a call to repay optimising, and compiles in half the time. A `serial` one is best kept to one core: its steps
    are too short to share, or its callers have a thread for each core. One that `scatters` gets XLA's
    slower compiler, without which each element would take a call.
    """

    def __init__(
        self, function: Callable[..., object], *identity: object, quick: bool = False, serial: bool = False,
        scatters: bool = False,
    ) -> None:  # fmt: skip
        self.function, self._own_options = function, dict[str, Any]()
        for wanted, options in ((quick, _QUICK), (serial, _SERIAL), (scatters, _SCATTERING)):
            if wanted:
                self._own_options |= options
        self._identity = identity if identity and None not in identity else None
        self._lock = threading.Lock()

    def __call__(self, *args: object, device: jax.Device | None = None) -> Any:
        return fetched(self.on_device(*jax.tree.map(np.asarray, args), device=device))

    def on_device(self, *args: object, device: jax.Device | None = None) -> Any:
        """The results, left on the device. Arguments may be there too."""
        with running():
            return self.first(*args, device=device)[1]

    def first(self, *args: Any, device: jax.Device | None = None) -> tuple[jax.stages.Compiled, Any]:
        """Within `running`: the compiled function for arrays like these, and its results, left on the device."""
        leaves, tree = jax.tree.flatten(args)
        key = self._identity or self, device or devices.usable()[0], tree, tuple((x.shape, x.dtype) for x in leaves)
        if (compiled := _loaded.get(key)) is not None:
            with contextlib.suppress(KeyError):  # Another thread may have just let it go.
                _loaded.move_to_end(key)
            return compiled, compiled(*args)
        compiled = self._compile(key, args, fresh=False)
        try:
            return compiled, jax.block_until_ready(compiled(*args))
        except jax.errors.JaxRuntimeError:  # A stored kernel can load, and still fail when it is called.
            return (compiled := self._compile(key, args, fresh=True)), compiled(*args)

    def repeated(self) -> Callable[..., Any]:
        """Within `running`: the function for many calls on arrays of the same shapes, at the least cost for each."""
        compiled = None

        def call(*args: object) -> Any:
            nonlocal compiled
            if compiled is not None:
                return compiled(*args)
            compiled, found = self.first(*args)
            return found

        return call

    def _compile(self, key: Any, args: tuple[object, ...], *, fresh: bool) -> jax.stages.Compiled:
        _, device, tree, shapes = key
        with self._lock, standard_settings(), jax.default_device(device), _uncollected(), compiling():
            if fresh or (compiled := _loaded.get(key)) is None:
                identity = self._identity and (self._identity, str(tree), shapes)
                # JAX keeps a trace for as long as its function lives, so this is a new function. Were unused
                # arguments dropped, the program's text, under which it is stored, would not say which ones.
                anew = jax.jit(lambda *a: self.function(*a), keep_unused=True)
                compiled = _loaded[key] = store.compiled(
                    lambda: anew.lower(*jax.tree.map(_outline, args)),
                    _CPU_OPTIONS | self._own_options if device.platform == "cpu" else {}, device, identity, fresh=fresh,
                )  # fmt: skip
                while len(_loaded) > _MOST_LOADED:
                    _loaded.popitem(last=False)
        return compiled

    def elementwise(
        self, *arrays: ArrayLike, block: int = 1024, many: int | None = None, shared: Sequence[Floats] = ()
    ) -> Any:
        """Call on the broadcast `arrays`, cut into equal blocks so that no new size compiles.

        The function takes arrays (block,), and then the `shared` ones, and returns arrays (..., block).
        `many` elements get longer blocks.
        """
        columns = [np.asarray(x) for x in arrays]
        shape = np.broadcast_shapes(*{x.shape for x in columns})
        size = math.prod(shape)
        if devices.platform() != "cpu":
            block *= 64
            while block < min(size, _LONGEST_BLOCK):
                block *= 4
        elif size >= (many or 64 * block):
            block *= 16  # One more compilation, for far fewer calls.
        length = max(1, -(-size // block)) * block

        def filled(column: NDArray[np.generic]) -> NDArray[np.generic]:
            flat = aligned_empty((length,), column.dtype)
            flat[:size].reshape(shape)[...] = column
            flat[size:] = flat[size - 1] if size else 0  # Unlike zeros, a real value keeps iterations short.
            return flat

        def joined(*pieces: Floats) -> Floats:
            return np.concatenate(pieces, axis=-1)[..., :size].reshape(pieces[0].shape[:-1] + shape)

        flat, call = list(map(filled, columns)), self.repeated()
        with running():
            pieces = [call(*(x[i : i + block] for x in flat), *shared) for i in range(0, length, block)]
            return jax.tree.map(joined, *fetched(pieces))
