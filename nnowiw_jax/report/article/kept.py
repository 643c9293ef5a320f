"""The steps of an earlier run, kept in the paper's folder under a digest of all that each depends on.

A step is a pickle, so that a result comes back whole, with its data. Opening a pickle can run code, and papers' folders
are passed around; so each is signed with this user's own key, and any other is only computed again.
"""

import contextlib
import hashlib
import hmac
import io
import os
import pickle
import secrets
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import cloudpickle
import jax
import numpy as np

from ...data.interval import Interval, sides
from ...data.sample import Sample
from ...families.formula import Formula, Transform
from ...files import cache_folder, write_atomically
from ...numerics.kernels import standard_settings
from ...numerics.store import source_digest
from ...simulation.digests import digest_of
from ...simulation.plan import versions

Step = TypeVar("Step")
_KEY_BYTES = 32


def _own_key() -> bytes:
    """This user's secret; or if there is no place for one, a new one, with which nothing is reused."""
    path = cache_folder() / "paper.key"
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (
            contextlib.suppress(FileExistsError),
            open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file,
        ):
            file.write(secrets.token_bytes(_KEY_BYTES))
        own = not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()
        if own and len(key := path.read_bytes()) == _KEY_BYTES:
            return key
    return secrets.token_bytes(_KEY_BYTES)


def _program(function: Callable[..., object], count: int) -> str:
    """What a user's function of so many scalars traces to now, with all its constants."""
    with standard_settings():
        return jax.jit(lambda *args: function(*args)).lower(*np.ones(count)).as_text()


class Kept:
    """Call it with a step's name, what it depends on, and the function that computes it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.key = folder, _own_key()
        self.reused: dict[str, bool] = {}
        """For each step of this run, by its digest."""
        self._known: dict[int, tuple[object, str]] = {}
        """The digests of formulas and of steps' results, by their ids; each with its object, which keeps that id."""
        self._users: dict[str, object] = {}
        """The user's own formulas by their digests. A pickle only names them."""

    def _of_formula(self, part: Formula | Transform) -> object:
        named = part.name, [(name, vars(domain)) for name, domain in part.domains.items()]
        if part.identity:
            return named, part.identity
        if isinstance(part, Formula) and (part.parts or part.compound):
            return named, part.parts or part.compound.components  # type: ignore[union-attr]
        if (written := part.written) is None or isinstance(written.source, str):
            return secrets.token_hex()
        p = len(written.names)
        return named, written.kind, _program(written.source, 1 + p), [_program(end, p) for end in written.ends]

    def digest(self, value: object) -> str:
        """Of any input, down to the user's code in it."""
        if id(value) in self._known:
            return self._known[id(value)][1]
        if isinstance(value, Formula | Transform):
            self._known[id(value)] = value, (found := self.digest(self._of_formula(value)))
            self._users.setdefault(found, value)
            return found
        if isinstance(value, Sample | Interval):
            value = type(value).__name__, vars(value) if isinstance(value, Sample) else sides(value)
        if isinstance(value, Mapping | list | tuple):
            parts = list(map(self.digest, value.items() if isinstance(value, Mapping) else value))
        else:
            parts = [repr(value)] if isinstance(value, str | int | float | None) else list(digest_of(value))  # type: ignore[arg-type]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def _signed(self, name: str, content: bytes) -> bytes:
        return hmac.digest(self.key, name.encode() + content, "sha256") + content

    def _load(self, name: str) -> object:
        signed = (self.folder / f"{name}.step").read_bytes()
        if not hmac.compare_digest(signed, self._signed(name, content := signed[_KEY_BYTES:])):
            raise ValueError("It is damaged, or another user's.")
        users = self._users

        class Reader(pickle.Unpickler):
            def persistent_load(self, digest: str) -> object:
                return users[digest]

        return Reader(io.BytesIO(content)).load()

    def _save(self, name: str, value: object) -> None:
        digest = self.digest

        class Writer(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, part: object) -> str | None:
                users = isinstance(part, Formula | Transform) and part.identity is None and id(part) in known
                return digest(part) if users else None

        known = self._known
        Writer(content := io.BytesIO()).dump(value)
        self.folder.mkdir(exist_ok=True)
        write_atomically(self.folder / f"{name}.step", self._signed(name, content.getvalue()), durable=False)

    def __call__(self, what: str, inputs: object, compute: Callable[[], Step]) -> Step:
        name = self.digest([what, inputs, source_digest(), versions()])
        try:
            found: Step = self._load(name)  # type: ignore[assignment]
            self.reused.setdefault(name, True)
        except Exception:  # Whatever is wrong with it only means computing it again.
            found, self.reused[name] = compute(), False
            with contextlib.suppress(Exception):  # Not every object of a user's pickles.
                self._save(name, found)
        if not isinstance(found, str | int | None):
            self._known[id(found)] = found, name
        return found

    def tidy(self) -> None:
        """Remove the steps that this run had no use for. They may hold other data."""
        for path in self.folder.glob("*.step"):
            if path.stem not in self.reused:
                with contextlib.suppress(OSError):
                    path.unlink()
