"""Documents as text for a terminal. No number is ever cut short or wrapped."""

import textwrap

from rich.cells import cell_len
from rich.text import Text

from ..document import Document, Table, printable

_STATUS_STYLES = {
    "converged": "green",
    "unidentified": "yellow",
    "boundary": "yellow",
    "max_steps": "red",
    "failed": "red",
}


def _wrapped(text: str, width: int, style: str = "", bullet: str = "") -> list[Text]:
    wrapper = textwrap.TextWrapper(width, bullet, " " * len(bullet), break_on_hyphens=False, break_long_words=False)
    lines = wrapper.wrap(printable(text))
    return [Text(line, style) for line in lines]


def _table(table: Table, width: int) -> list[Text]:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def line(row: list[str], style: str = "") -> Text:
        cells = []
        for index, (cell, room) in enumerate(zip(row, widths, strict=True)):
            gap = " " * (room - cell_len(cell))
            cells.append(
                Text(cell + gap if index < table.labels else gap + cell, style or _STATUS_STYLES.get(cell, ""))
            )
        joined = Text("  ").join(cells)
        joined.rstrip()
        return joined

    lines = [
        *_wrapped(table.caption, width, "bold"),
        line(rows[0], "italic"),
        Text("─" * (sum(widths) + 2 * len(widths) - 2), "dim"),
    ]
    for index, row in enumerate(rows[1:]):
        lines += [Text(), line(row)] if index and index in table.breaks else [line(row)]
    return lines + _wrapped(table.footnote, width, "dim")


def render(document: Document, width: int = 100) -> Text:
    """The document as styled text, with its sentences wrapped at `width`."""
    lines = _wrapped(document.title, width, "bold") + _wrapped(document.subtitle, width)
    for table in document.tables:
        lines += [Text(), *_table(table, width)]
    if document.notes:
        lines += [Text(), Text("Notes", "bold")]
        lines += [line for note in document.notes for line in _wrapped(note, width, bullet="- ")]
    return Text("\n").join(lines)
