"""Data in, results to standard output, and everything else to standard error."""

from __future__ import annotations

import os
import sys
from typing import Any

import nnowiw_jax as nw


def say(message: str) -> None:
    """One line on standard error."""
    from ..report.document import printable

    print(printable(message), file=sys.stderr)


def load(source: str) -> nw.Sample:
    """The sample in a file, on standard input, or built in. A file wins over a built-in set of its name."""
    from ..data.datasets import DATASETS

    built_in = source.lower() in DATASETS and not os.path.isfile(source)
    sample = nw.dataset(source) if built_in else nw.read(source)
    say(f"Read {sample.name}: {sample.summary()}.")
    return sample


def show(result: Any, as_json: bool) -> None:
    """Print a result."""
    from rich.console import Console

    from ..report import contents, formats, terminal

    if as_json:
        sys.stdout.write(formats.as_json(result))
    else:
        console = Console(soft_wrap=True)
        console.print(terminal.render(contents.document(result, False), min(console.width, 100)))
    if getattr(result, "status", "converged") not in ("converged", "given"):
        say(f"Warning: the status is {result.status}, so do not rely on the parameter estimates. See the notes.")
