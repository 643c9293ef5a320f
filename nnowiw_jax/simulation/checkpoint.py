"""A study's finished chunks, kept in a folder.

Each chunk is one .npz file (a zip of arrays, with checksums and no pickle) that also holds the format's
version and the study's settings. So no file depends on another, and a torn one costs only itself.
"""

import contextlib
import hashlib
import io
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import jsonable, write_atomically
from ..results import Record
from . import draw, fingerprint
from .analyse import Arrays, figures
from .plan import Chunk, Plan, versions

FORMAT = 1
_STALE_SECONDS = 3600
_ANALYSED_AGAIN = 256
"""The most saved replications on which an analysis that may have changed is run again."""
_SHOWN = 200
"""The most characters of a setting in an error. A fixed design can be long."""


def _shown(settings: Record, key: str) -> str:
    if key not in settings:
        return "left out"
    return text if len(text := str(settings[key])) <= _SHOWN else f"{text[:_SHOWN]}…"


def _differences(theirs: Record, mine: Record) -> list[str]:
    """The settings that differ. The order of the scenarios and the quantities matters, since arrays follow it."""

    def text(settings: Record, key: str) -> str:
        return json.dumps(settings.get(key), sort_keys=key not in ("scenarios", "quantities"))

    keys = (key for key in theirs | mine if text(theirs, key) != text(mine, key))
    return [f"{key} was {_shown(theirs, key)} and is now {_shown(mine, key)}" for key in keys]


class Checkpoint:
    """The folder of one study."""

    def __init__(self, folder: str | os.PathLike[str], plan: Plan) -> None:
        if plan.options.solver_name == "optax":
            raise InputError("A checkpoint cannot record an Optax transformation. Use a solver by name.")
        self.folder, self.plan = Path(folder), plan
        self.header = {
            "format": FORMAT,
            "settings": jsonable(plan.settings),
            **fingerprint.fingerprint_of(plan),
            "versions": versions(),
        }
        self.notes: list[str] = []
        self._confirmed: list[object] = []
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot use {folder} as a checkpoint folder: {error.strerror}.") from None

    def _refuse(self, changes: list[str]) -> None:
        if changes:
            raise InputError(
                f"The checkpoint in {self.folder} is of another study: {'; '.join(changes)}. It was left as it is. "
                "Use the same settings to resume it, or another folder."
            )

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _analyse_again(self, chunk: Chunk, arrays: Arrays) -> None:
        """Refuse an analysis that no longer gives what was saved."""
        some = chunk._replace(end=min(chunk.end, chunk.begin + _ANALYSED_AGAIN))
        count, again = some.end - some.begin, figures.of_chunk(self.plan, some, draw.of_chunk(self.plan, some))
        for key, x in again.items():
            if key not in arrays or not np.allclose(x, arrays[key][:, :, :count], 1e-6, 0, equal_nan=True):
                self._refuse([f"{fingerprint.ANALYSIS} has changed, and gives other results"])
        self._note(
            "Something that the analysis reads may have changed since the checkpoint was made. It was run again on "
            f"{count:,} of the saved replications, and gave the same results. If you have changed a setting "
            "of it, use another folder."
        )

    def _check(self, header: Record, chunk: Chunk, arrays: Arrays) -> None:
        if header["format"] > FORMAT:
            raise InputError(
                f"The checkpoint in {self.folder} is from a later version of nnowiw-jax. Upgrade to resume it."
            )
        self._refuse(_differences(header["settings"], self.header["settings"]))
        self._refuse([f"{what} has changed" for what in fingerprint.edited(header, self.header)])
        if fingerprint.analysis_in_doubt(header, self.header) and header["functions"] not in self._confirmed:
            self._analyse_again(chunk, arrays)
            self._confirmed.append(header["functions"])
        if header["versions"] != self.header["versions"]:
            self._note(f"Some of the fits come from a checkpoint made with other versions: {header['versions']}.")

    def saved(self) -> Iterator[tuple[Chunk, Arrays]]:
        """The chunks that are whole. Raises if any belongs to another study."""
        for path in sorted(self.folder.glob("chunk-*.npz")):
            try:
                with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
                    header = json.loads(file["header"].tobytes())
                    arrays = {key: file[key] for key in file.files if key != "header"}
                chunk = Chunk(*header["chunk"])
            except Exception:  # Damage shows as any of many errors, and only means doing the chunk again.
                continue
            self._check(header, chunk, arrays)
            yield chunk, arrays
        for path in self.folder.glob(".*.partial"):
            with contextlib.suppress(OSError):
                if time.time() - path.stat().st_mtime > _STALE_SECONDS:
                    path.unlink()

    def save(self, chunk: Chunk, arrays: Arrays) -> None:
        """Keep a chunk: all of it, or none."""
        if not self.header.get("analysis_writes"):
            self.header["analysis_writes"] = fingerprint.analysis_writes(self.plan, self.header)
        header = json.dumps(self.header | {"chunk": chunk}).encode()
        np.savez(buffer := io.BytesIO(), header=np.frombuffer(header, np.uint8), **arrays)
        # The settings are in the name, so that two studies begun at once cannot overwrite each other.
        study = hashlib.sha256(json.dumps(self.header["settings"]).encode()).hexdigest()[:8]
        try:
            write_atomically(self.folder / f"chunk-{study}-{'-'.join(map(str, chunk))}.npz", buffer.getvalue())
        except OSError as error:
            raise InputError(
                f"Cannot write to the checkpoint in {self.folder}: {error.strerror or error}. What it holds is safe; "
                "once there is room, the same command resumes."
            ) from None
