"""What a workbook's parser does not tell of a sheet: its error cells, merged cells and hidden rows."""

import bisect
import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from ....errors import counted
from ..grid import ERROR, MAX_CELLS, MAX_UNPACKED_BYTES, NO_VALUE, Cell, check_limit

# A cell with content; or a row whose cells do not say where they are. Formatting alone fills nothing.
_PLACE = re.compile(
    rb"""<(?:\w+:)?(?:c(?=\s)|row(?=[^>]*>\s*<(?:\w+:)?c\b(?![^>]*\sr\s*=)))[^>]*?\sr\s*=\s*["']([A-Za-z]{0,3})(\d+)["']"""
    rb"""[^>]*(?<!/)>(?!\s*</)"""
)
_CELL = rb"""<(?:\w+:)?c(?=[^>]*?\sr=["']([A-Z]+)(\d+))"""
_UNREAD = {
    ERROR: re.compile(_CELL + rb"""[^>]*\st=["']e["']"""),
    NO_VALUE: re.compile(
        _CELL + rb"""(?![^>]*\st=["']str)[^>]*>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*"""
        rb"""(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"""
    ),
}
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)["']""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?row(?=[^>]*?\shidden=["'](?:1|true))[^>]*?\sr=["'](\d+)""")


@dataclass
class Layout:
    """Of one sheet. Rows and columns are counted from 1."""

    unread: set[tuple[int, int, str]] = field(default_factory=set)
    """The row and column of each cell that the parser gives as blank although it is not; and what it is."""
    merged: set[tuple[int, int, int, int]] = field(default_factory=set)
    """The first and last row, and the first and last column, of each merged cell."""
    hidden: set[int] = field(default_factory=set)

    def applied(self, rows: dict[int, list[Cell]]) -> tuple[dict[int, list[Cell]], list[str]]:
        """The rows that are not blank, as the sheet shows them; and notes."""
        for line, column, what in self.unread:
            row = rows.setdefault(line, [])
            row += [""] * (column - len(row))
            row[column - 1] = what
        filled = {line: rows[line] for line in sorted(rows) if any(cell != "" for cell in rows[line])}
        notes = []
        if self.merged and (count := self._spread(filled)):
            notes.append(f"took {counted(count, 'merged cell')} to hold for all that each covers")
        if hidden := sorted(self.hidden & filled.keys()):
            notes.append(f"read {counted(len(hidden), 'hidden row')} too, from row {hidden[0]}")
        return filled, notes

    def _spread(self, rows: dict[int, list[Cell]]) -> int:
        """Copy each merged cell down, and a number across too. It adds no row or column that is otherwise blank."""
        lines, used = list(rows), {i for row in rows.values() for i, cell in enumerate(row) if cell != ""}
        count = covered = 0
        for top, bottom, left, right in sorted(self.merged):
            if len(rows.get(top, ())) < left or (cell := rows[top][left - 1]) == "":
                continue
            down = lines[bisect.bisect_left(lines, top) : bisect.bisect_right(lines, bottom)]
            across = [i for i in range(left - 1, right) if i in used] if isinstance(cell, float) else [left - 1]
            covered += len(down) * len(across) + right - left
            check_limit(covered, MAX_CELLS, "cells within merged cells")
            for row in (rows[line] for line in down):
                row += [""] * (across[-1] + 1 - len(row))
                for i in across:
                    row[i] = cell
            if len(down) > 1 or len(across) > 1:
                count += 1
        return count


def _column_number(letters: bytes) -> int:
    return functools.reduce(lambda number, letter: 26 * number + letter - 64, letters.upper(), 0)


def pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A member's content in overlapping pieces, so that no tag is cut in all of them."""
    with archive.open(name) as member:
        tail = b""
        while piece := member.read(2**22):
            yield tail + piece
            tail = piece[-500:]


def of_xlsx(raw: bytes) -> dict[str, Layout]:
    """Each sheet's layout by its name, once the file has been checked against the limits."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_limit(sum(member.file_size for member in archive.infolist()), MAX_UNPACKED_BYTES, "bytes when unpacked")
    found = {name: Layout() for name in archive.namelist()}
    for name, own in found.items():
        rows = columns = 0
        for piece in pieces(archive, name):
            if places := _PLACE.findall(piece):
                rows = max(rows, *(int(row) for _, row in places))
                columns = max(columns, *map(_column_number, {letters for letters, _ in places}))
                # The parser fills the whole rectangle, however empty it is.
                check_limit(rows * columns, MAX_CELLS, "cells in the rectangle that a sheet spans")
            for what, pattern in _UNREAD.items() if re.search(rb"""["']e["']|[<:]f\b""", piece) else ():
                own.unread |= {(int(r), _column_number(c), what) for c, r in pattern.findall(piece)}
            for left, top, right, bottom in _MERGED.findall(piece) if b"mergeCell" in piece else ():
                own.merged.add((int(top), int(bottom), _column_number(left), _column_number(right)))
            own.hidden.update(map(int, _HIDDEN.findall(piece) if b"hidden=" in piece else ()))
    if all(own == Layout() for own in found.values()):
        return {}
    links = {
        e.get("Id"): e.get("Target", "") for e in ElementTree.parse(archive.open("xl/_rels/workbook.xml.rels")).iter()
    }
    return {
        sheet.get("name", ""): found.get(posixpath.join("/xl", links[link]).lstrip("/"), Layout())
        for sheet in ElementTree.parse(archive.open("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def of_xls(raw: bytes) -> dict[str, Layout]:
    """Each sheet's layout by its name."""
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, ragged_rows=True, formatting_info=True, logfile=io.StringIO())
    return {
        sheet.name: Layout(
            {
                (row + 1, column + 1, ERROR)
                for row in range(sheet.nrows)
                for column, kind in enumerate(sheet.row_types(row))
                if kind == xlrd.XL_CELL_ERROR
            },
            {(top + 1, bottom, left + 1, right) for top, bottom, left, right in sheet.merged_cells},
            {row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden},
        )
        for sheet in book.sheets()
    }
