"""Compiled kernels on disk, so that a new process neither traces nor compiles.

An executable is filed under a hash of its program text and of the machine, so it cannot go stale.
Kernels of built-in families also get a shortcut, filed under a hash of this package's source, which
saves the tracing. Any trouble with the folder or an entry only means compiling again.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
from collections.abc import Callable
from pathlib import Path

import jax
import jaxlib.version
from jax.experimental import serialize_executable

from ..files import CACHE_VARIABLE, cache_folder, write_atomically

_MAX_BYTES = 2**30
_unknown_options: set[str] = set()


def _folder() -> Path | None:
    if not (name := os.environ.get(CACHE_VARIABLE, str(cache_folder()))):
        return None
    try:
        Path(name).mkdir(mode=0o700, parents=True, exist_ok=True)
        found = os.stat(name)
    except OSError:
        return None
    # Entries are machine code, so a folder that others can write to is not to be trusted.
    shared = hasattr(os, "getuid") and (found.st_uid != os.getuid() or found.st_mode & 0o002)
    return None if shared else Path(name)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.cache
def _machine() -> str:
    features = platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        features = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = jax.__version__, jaxlib.version.__version__, sys.version
    return _digest(*versions, platform.machine(), features, os.environ.get("XLA_FLAGS"))


@functools.cache
def source_digest() -> str:
    """That of all this package's code."""
    return _digest([path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))])


def _read(path: Path) -> bytes:
    content = path.read_bytes()
    if hashlib.sha256(path.name.encode() + content[32:]).digest() != content[:32]:
        raise ValueError("damaged entry")
    return content[32:]


def _write(path: Path, content: bytes) -> None:
    write_atomically(path, hashlib.sha256(path.name.encode() + content).digest() + content, durable=False)


def _load(path: Path, device: jax.Device) -> jax.stages.Compiled:
    code, inputs, outputs = pickle.loads(_read(path))
    return serialize_executable.deserialize_and_load(code, inputs, outputs, device.client, [device])


def _prune(folder: Path) -> None:
    entries = sorted(((p.stat().st_mtime, p.stat().st_size, p) for p in folder.glob("*.kernel")), reverse=True)
    used = 0
    for _, size, path in entries:
        used += size
        if used > _MAX_BYTES:
            path.unlink()


def _compile(lowered: jax.stages.Lowered, options: jax.stages.CompilerOptions) -> jax.stages.Compiled:
    """Compile with those of the options that this JAX has."""
    while True:
        try:
            return lowered.compile({name: x for name, x in options.items() if name not in _unknown_options} or None)
        except Exception as error:
            if not (named := [name for name in options if name in str(error)]):
                raise
            _unknown_options.update(named)
            options = {name: x for name, x in options.items() if name not in named}


def compiled(
    lower: Callable[[], jax.stages.Lowered],
    options: jax.stages.CompilerOptions,
    device: jax.Device,
    identity: object,
    *,
    fresh: bool = False,
) -> jax.stages.Compiled:
    """`lower().compile(options)`, from disk if it can be. `identity` names a built-in kernel, or is None.

    `fresh` replaces what is on disk.
    """
    folder = _folder()
    if folder is None:
        return _compile(lower(), options)
    context = _machine(), device.platform, device.device_kind, device.id, device.client.platform_version, options
    shortcut = None if identity is None else folder / f"{_digest(context, source_digest(), identity)}.name"
    if shortcut and not fresh:
        with contextlib.suppress(Exception):
            return _load(folder / _read(shortcut).decode(), device)
    lowered = lower()
    text = lowered.as_text()
    path = folder / f"{_digest(context, text, str(lowered.in_tree), str(lowered.out_tree))}.kernel"
    executable = None
    with contextlib.suppress(Exception):
        if fresh:
            path.unlink()
        else:
            executable = _load(path, device)
    if executable is None:
        executable = _compile(lowered, options)
        # What came from JAX's own cache does not survive being stored again.
        if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
            return executable
        with contextlib.suppress(Exception):
            _write(path, pickle.dumps(serialize_executable.serialize(executable)))
            _prune(folder)
    # Lowering is what sets up a library such as LAPACK, so a kernel that calls one must always be traced.
    if shortcut and "custom_call" not in text:
        with contextlib.suppress(OSError):
            _write(shortcut, path.name.encode())
    return executable
