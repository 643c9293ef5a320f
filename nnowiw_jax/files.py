"""Where the package keeps files, and how it writes one so that a failure leaves the old one whole."""

import contextlib
import csv
import io
import math
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .errors import InputError

CACHE_VARIABLE = "NNOWIW_CACHE"
"""Names the folder for compiled kernels. Unset, it is `cache_folder`; and if it is empty, none are kept."""


def cache_folder() -> Path:
    """This user's own cache folder for the package."""
    home = Path(os.path.expanduser("~"))
    usual = {"darwin": str(home / "Library/Caches"), "win32": os.environ.get("LOCALAPPDATA")}.get(sys.platform)
    return Path(os.environ.get("XDG_CACHE_HOME") or usual or home / ".cache") / "nnowiw-jax"


def write_atomically(path: Path, content: bytes | Iterable[bytes], *, durable: bool = True) -> None:
    """Write beside `path`, and rename. With `durable`, the content is on the disk before it gets its name."""
    pieces = [content] if isinstance(content, bytes) else content
    if path.exists() and not path.is_file():
        with open(path, "wb") as stream:  # A device or a pipe must not be replaced.
            stream.writelines(pieces)
        return
    path = Path(os.path.realpath(path))
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb") as file:
            file.writelines(pieces)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            shutil.copymode(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def output_format(path: Path) -> str:
    """The format that a file's extension names."""
    ending = path.suffix.lower().lstrip(".")
    known = ("json", "csv", "md", "tex", "html", "png", "svg", "pdf")
    if ending not in known:
        raise InputError(f"Cannot tell the format of {path}. End its name in one of: .{', .'.join(known)}.")
    return ending


def check_writable(path: Path) -> None:
    """Refuse, before the work is done, an output file that could not be written."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}.")


def save(path: str | os.PathLike[str], content: str | bytes | Iterable[bytes]) -> None:
    """Write a user's output file, or say why it cannot be written."""
    try:
        write_atomically(Path(path), content.encode(errors="replace") if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Any earlier file is unchanged.") from None


def jsonable(value: object, infinities: list[list[object]] | None = None, path: tuple[object, ...] = ()) -> Any:
    """Plain data for strict JSON, with None for NaN and ±∞. Each infinity's sign and path is added to `infinities`."""
    if isinstance(value, str):
        return str(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    elif hasattr(value, "at_lower") and hasattr(value, "at_upper"):
        value = {"at_lower": value.at_lower, "at_upper": value.at_upper}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item, infinities, (*path, str(key))) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item, infinities, (*path, index)) for index, item in enumerate(value)]
    if isinstance(value, float) and math.isinf(value) and infinities is not None:
        infinities.append([1 if value > 0 else -1, *path])
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return (
            f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")) else value
        )
    return None if value != value else value


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV, with numbers in full, an empty cell for what is missing, and text that stays text."""
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()
