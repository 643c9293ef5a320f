"""Several results of one command."""

from collections.abc import Sequence
from dataclasses import replace

from ...errors import prefixed
from ...fitting.compare import Comparison
from ...results import Bundle
from ..document import Document
from ..recipe import Recipe
from ..view import View, fields_of, loaded, panel_of, view_of


def _by_data(names: Sequence[str], parts: Sequence[Document]) -> Document:
    """Like results for several data sets, with each table and note under its set's name."""
    each = list(zip(names, parts, strict=True))
    tables = [replace(table, caption=f"{name}: {table.caption}") for name, part in each for table in part.tables]
    notes = [prefixed(f"{name}: ", note) for name, part in each for note in part.notes]
    return Document(parts[0].title, " ".join(part.subtitle for part in parts), tables, notes)


def _document(bundle: Bundle, full: bool) -> Document:
    """Every part's tables and notes, under the first part's title."""
    parts = [view_of(part).document(part, full) for part in bundle.parts.values()]
    if all(isinstance(part, Comparison) for part in bundle.parts.values()):
        return _by_data([part.best.settings["data"]["name"] for part in bundle.parts.values()], parts)  # type: ignore[attr-defined]
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    return Document(parts[0].title, parts[0].subtitle, [table for part in parts for table in part.tables], notes)


def _recipe(bundle: Bundle, code: Recipe) -> str:
    return "{\n" + "".join(f"    {name!r}: {view_of(x).recipe(x, code)},\n" for name, x in bundle.parts.items()) + "}"


View(
    Bundle, lambda _: [], lambda bundle: [plot for part in bundle.parts.values() for plot in panel_of(part)], None,
    kind="bundle", document=_document, recipe=_recipe,
    records=lambda bundle: [{"table": name} | row for name, x in bundle.parts.items() for row in view_of(x).records(x)],
    fields=lambda bundle: {name: {"kind": view_of(x).kind, **fields_of(x)} for name, x in bundle.parts.items()},
    load=lambda saved: Bundle({name: loaded(part) for name, part in saved.items() if isinstance(part, dict)}),
)  # fmt: skip
