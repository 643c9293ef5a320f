"""A result in each format."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from .. import files
from ..errors import optional
from ..results import Result
from . import figures, storage
from .document import Document
from .formats import html, latex, markdown, terminal
from .recipe import Recipe
from .view import panel_of, view_of

if TYPE_CHECKING:
    import pandas


def document(result: Result, full: bool = True) -> Document:
    """The result's tables and notes; without `full`, only what a terminal has room for."""
    return view_of(result).document(result, full)


def recipe(result: Result) -> str:
    """The code that gives the result again."""
    found = view_of(result).recipe(result, code := Recipe())
    return found if found.startswith("nnowiw ") else code.script(found)


def _latex(result: Result, standalone: bool = False) -> str:
    tables = latex.render(document(result))
    return latex.article([tables]) if standalone else tables


def _csv(result: Result) -> str:
    rows = view_of(result).records(result)
    names = list(dict.fromkeys(name for row in rows for name in row))
    return files.csv_text([names, *([row.get(name) for name in names] for row in rows)])


def _page(result: Result, command: str | None = None) -> str:
    found, verdict = document(result), view_of(result).verdict
    images = figures.embedded(figures.drawn(panel_of(result)))
    sections = [html.Section("", images=images[:1]), html.Section("Tables", tables=found.tables)]
    sections.append(html.Section("More figures", images=images[1:]))
    lead = [verdict(result), *found.notes] if verdict else found.notes
    return html.page(found.title, found.subtitle, lead, sections, command or recipe(result))


TEXT_FORMATS: dict[str, Callable[..., str]] = {
    "text": lambda result: terminal.render(document(result, False)).plain,
    "fragment": lambda result: html.fragment(document(result, False)),
    "json": lambda result: json.dumps(storage.saved(result), indent=2, allow_nan=False) + "\n",
    "md": lambda result: markdown.render(document(result)),
    "tex": _latex,
    "csv": _csv,
    "html": _page,
}


def as_frame(result: Result) -> pandas.DataFrame:
    """The flat table as a pandas frame."""
    return optional("pandas").DataFrame(view_of(result).records(result))


def save(result: Result, path: Path, command: str | None = None) -> None:
    """Write the result in the format that the file's extension names. `command` is what a page says repeats it."""
    if (ending := files.output_format(path)) in TEXT_FORMATS:
        files.save(path, _page(result, command) if ending == "html" else TEXT_FORMATS[ending](result))
    else:
        result.plot(path=path)
