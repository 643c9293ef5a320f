"""A result in each format."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import files
from ..errors import optional
from ..results import Result
from . import (  # noqa: F401  (the modules of_* register their documents)
    latex,
    markdown,
    of_comparisons,
    of_fits,
    of_inference,
    of_others,
    of_properties,
    of_studies,
    terminal,
)
from .contents import document
from .records import records


def text(result: Result) -> str:
    """Plain text for a terminal."""
    return terminal.render(document(result, False)).plain


def as_json(result: Result) -> str:
    """Strict JSON."""
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


def as_markdown(result: Result) -> str:
    """Every table as Markdown."""
    return markdown.render(document(result, True))


def as_latex(result: Result, standalone: bool = False) -> str:
    """Every table as LaTeX."""
    tables = latex.render(document(result, True))
    return latex.article([tables]) if standalone else tables


def as_csv(result: Result) -> str:
    """One flat table."""
    rows = records(result)
    names = list(dict.fromkeys(name for row in rows for name in row))
    return files.csv_text([names, *([row.get(name) for name in names] for row in rows)])


def as_frame(result: Result) -> Any:
    """The same table as a pandas frame."""
    return optional("pandas").DataFrame(records(result))


def as_fragment(result: Result) -> str:
    """HTML for a notebook."""
    from .page import fragment

    return fragment(document(result, False))


def save(result: Result, path: str | os.PathLike[str], command: str | None = None) -> None:
    """Write the result in the format that the file's extension names. `command` is what a page says repeats it."""
    ending = files.output_format(Path(path))
    writers: dict[str, Callable[[Result], str]] = {"json": as_json, "csv": as_csv, "md": as_markdown, "tex": as_latex}
    if ending in writers:
        files.save(path, writers[ending](result))
    elif ending == "html":
        files.save(path, as_page(result, command))
    else:
        result.plot(path=path)


def as_page(result: Result, command: str | None = None) -> str:
    """A self-contained report."""
    from .page import page

    return page(result, command)
