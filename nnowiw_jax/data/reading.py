"""Reading a sample from a file."""

from __future__ import annotations

import csv
import os
import sys
from pathlib import Path

import numpy as np

from ..errors import InputError
from .sample import Sample


def read(path: str | os.PathLike[str]) -> Sample:
    """The sample in a CSV file with a header: one column, or `lower,upper`. "-" is standard input."""
    try:
        text = sys.stdin.read() if path == "-" else Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from None
    (_, header), *rows = [(i, row) for i, row in enumerate(csv.reader(text.splitlines()), 1) if row] or [(1, [])]
    if len(header) != 1 and header != ["lower", "upper"]:
        raise InputError(f"{path} must have one column, or the two columns lower,upper.")
    values = np.empty((len(rows), len(header)))
    for i, (line, row) in enumerate(rows):
        try:
            values[i] = np.reshape([float(cell) for cell in row], len(header))
        except ValueError:
            raise InputError(f"Line {line} of {path} does not hold {len(header)} number(s).") from None
    kind = "exact" if len(header) == 1 else "interval"
    sample = Sample._of(kind, values[:, 0], values[:, -1], None, None, lambda i: f"Line {rows[i][0]}")
    return sample._with(name=Path(path).name)
