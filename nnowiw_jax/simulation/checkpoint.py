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
from ..families import pointwise
from ..files import jsonable, write_atomically
from ..results import Record
from .plan import Chunk, Plan, versions
from .replicate import Arrays

FORMAT = 1
_STALE_SECONDS = 3600


def _fingerprint(plan: Plan) -> list[float]:
    """Some quantiles at each truth and beside it, which change if a user's formula does."""
    family = plan.formula
    theta = np.clip(family.unconstrain(list(np.concatenate([s.truth for s in plan.scenarios]).T)), -30, 30)
    values = family.constrain(list(theta[..., None, None] + np.array([[0.0], [0.1]])))
    return jsonable(pointwise.evaluate(pointwise.log_quantile, family, values, np.array([-3.0, 0.0, 3.0])).ravel())


class Checkpoint:
    """The folder of one study."""

    def __init__(self, folder: str | os.PathLike[str], plan: Plan) -> None:
        if plan.options[0].solver_name == "optax":
            raise InputError("A checkpoint cannot record an Optax transformation. Use a solver by name.")
        self.folder = Path(folder)
        self.header = {
            "format": FORMAT,
            "settings": jsonable(plan.settings),
            "fingerprint": _fingerprint(plan),
            "versions": versions(),
        }
        self.notes: list[str] = []
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot use {folder} as a checkpoint folder: {error.strerror}.") from None

    def _check(self, header: Record) -> None:
        if header["format"] > FORMAT:
            raise InputError(
                f"The checkpoint in {self.folder} is from a later version of nnowiw-jax. Upgrade to resume it."
            )
        mine, theirs = self.header["settings"], header["settings"]
        changed = [
            f"{key} was {theirs[key]} and is now {mine[key]}"
            for key in theirs
            if json.dumps(theirs[key], sort_keys=key != "scenarios")
            != json.dumps(mine[key], sort_keys=key != "scenarios")
        ]
        prints = [np.array(h["fingerprint"], float) for h in (header, self.header)]
        if not changed and not np.allclose(prints[0], prints[1], rtol=1e-8, atol=1e-8, equal_nan=True):
            changed = [f"the formula of {mine['family']} has changed"]
        if changed:
            raise InputError(
                f"The checkpoint in {self.folder} is of another study: {'; '.join(changed)}. It was left as it is. "
                "Use the same settings to resume it, or another folder."
            )
        if header["versions"] != self.header["versions"] and not self.notes:
            self.notes.append(
                f"Some of the fits come from a checkpoint made with other versions: {header['versions']}."
            )

    def saved(self) -> Iterator[tuple[Chunk, Arrays]]:
        """The chunks that are whole. Raises if any belongs to another study."""
        for path in sorted(self.folder.glob("chunk-*.npz")):
            try:
                with np.load(path, allow_pickle=False) as file:
                    header = json.loads(file["header"].tobytes())
                    arrays = {key: file[key] for key in file.files if key != "header"}
                chunk = Chunk(*header["chunk"])
            except Exception:  # Damage shows as any of many errors, and only means doing the chunk again.
                continue
            self._check(header)
            yield chunk, arrays
        for path in self.folder.glob(".*.partial"):
            with contextlib.suppress(OSError):
                if time.time() - path.stat().st_mtime > _STALE_SECONDS:
                    path.unlink()

    def save(self, chunk: Chunk, arrays: Arrays) -> None:
        """Keep a chunk: all of it, or none."""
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
