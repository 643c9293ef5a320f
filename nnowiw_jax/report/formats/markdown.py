"""Documents as Markdown."""

import re

from ..document import Document, Table, printable

_ACTIVE = re.compile(r"[\\`*|$~#]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[:]")


def _escaped(text: str) -> str:
    text = _ACTIVE.sub(r"\\\g<0>", printable(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _table(table: Table) -> str:
    rule = [":--" if i < table.labels else "--:" for i in range(len(table.header))]
    rows = [map(_escaped, table.header), rule, *(map(_escaped, row) for row in table.rows)]
    parts = [
        f"**{_escaped(table.caption)}**",
        "\n".join(f"| {' | '.join(row)} |" for row in rows),
        _escaped(table.footnote),
    ]
    return "\n\n".join(filter(None, parts))


def render(document: Document) -> str:
    """A heading, the tables and the notes."""
    notes = "\n".join(f"- {_escaped(note)}" for note in document.notes)
    parts = [f"## {_escaped(document.title)}", _escaped(document.subtitle), *map(_table, document.tables), notes]
    return "\n\n".join(filter(None, parts)) + "\n"
