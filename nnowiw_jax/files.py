"""Where the package keeps files, and how it writes one so that a failure leaves the old one whole."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
import sys
from pathlib import Path

from .errors import InputError

CACHE_VARIABLE = "NNOWIW_CACHE"
"""Names the folder for compiled kernels. Unset or empty, none are kept; the command gives it a default."""


def cache_folder() -> Path:
    """This user's own cache folder for the package."""
    home = Path(os.path.expanduser("~"))
    usual = {"darwin": str(home / "Library/Caches"), "win32": os.environ.get("LOCALAPPDATA")}.get(sys.platform)
    return Path(os.environ.get("XDG_CACHE_HOME") or usual or home / ".cache") / "nnowiw-jax"


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Write beside `path`, and rename. With `durable`, the content is on the disk before it gets its name."""
    path = Path(os.path.realpath(path))
    if path.exists() and not path.is_file():
        path.write_bytes(content)  # A device or a pipe must not be replaced.
        return
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb") as file:
            file.write(content)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            shutil.copymode(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def save(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write a user's output file, or say why it cannot be written."""
    try:
        write_atomically(Path(path), content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Any earlier file is unchanged.") from None
