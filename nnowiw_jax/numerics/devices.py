"""Where the work runs: on which devices, and on how many threads. Compiling and compiled calls release the GIL."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import jax

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_WITH_FLOAT64 = ("cpu", "gpu", "cuda", "rocm")
_CGROUP = Path("/sys/fs/cgroup")
_QUOTAS = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])


@functools.cache
def cores() -> int:
    """How many CPU cores this process may use, by its affinity and its container's quota."""
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in _QUOTAS:
        with contextlib.suppress(OSError, ValueError):  # No such file, or "max".
            quota, period = map(int, " ".join((_CGROUP / name).read_text() for name in files).split())
            found = min(found, math.ceil(quota / period)) if quota > 0 else found
    return found


@functools.cache
def _first_user() -> int:
    return os.getpid()


@functools.cache
def _for_default(default: jax.Device | str | None) -> Sequence[jax.Device]:
    found = jax.local_devices(backend=default) if default is None or isinstance(default, str) else [default]
    return found if found[0].platform in _WITH_FLOAT64 else jax.local_devices(backend="cpu")


def usable() -> Sequence[jax.Device]:
    """The caller's default device, or else all of JAX's own; but the CPU, if those have no float64."""
    if _first_user() != os.getpid():
        raise RuntimeError(
            "JAX cannot run in a process that was forked after its first use: it would hang. Start the workers with "
            "multiprocessing.get_context('spawn'), or fit all the samples at once with nw.fit_many."
        )
    return _for_default(jax.default_device.value)


def platform() -> str:
    """The kind of device for which the work is laid out."""
    return usable()[0].platform


def mapped(work: Callable[[Item], Outcome], items: Sequence[Item], threads: int) -> Iterator[Outcome]:
    """`work` on each item, in order. After an error or Ctrl-C, no further item is begun."""
    if min(threads, len(items)) < 2:
        yield from map(work, items)
        return
    pool, default = ThreadPoolExecutor(threads), jax.default_device.value

    def on_the_callers_device(item: Item) -> Outcome:
        with jax.default_device(default):
            return work(item)

    try:
        yield from pool.map(on_the_callers_device, items)
    finally:
        pool.shutdown(cancel_futures=True)
