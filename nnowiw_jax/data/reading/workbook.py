"""One sheet of an Excel workbook as a grid."""

import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from ...errors import InputError
from .grid import ERROR, MAX_CELLS, MAX_UNPACKED_BYTES, NO_VALUE, Grid, as_cell, check_limit, listed, option
from .table import holds_values

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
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
_MARKING_FORMAT = re.compile(rb"""formatCode="[^"]*(?:[0#](?:\\|&quot;)? ?\+|(?:\\|&quot;)&[gl]t;)""")
Unread = dict[str, list[tuple[int, int, str]]]
"""For each sheet, the row and column of each cell that the parser gives as blank although it is not; and what it is."""


def is_workbook(raw: bytes | str) -> bool:
    """Whether the content is a workbook, whatever the file is called."""
    return isinstance(raw, bytes) and raw.startswith((_ZIP, _OLD_EXCEL))


def _column_number(letters: bytes) -> int:
    return functools.reduce(lambda number, letter: 26 * number + letter - 64, letters.upper(), 0)


def _pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A member's content in overlapping pieces, so that no tag is cut in all of them."""
    with archive.open(name) as member:
        tail = b""
        while piece := member.read(2**22):
            yield tail + piece
            tail = piece[-500:]


def _inspect(raw: bytes) -> Unread:
    """Check an xlsx file against the limits, and find its unread cells."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_limit(sum(member.file_size for member in archive.infolist()), MAX_UNPACKED_BYTES, "bytes when unpacked")
    errors: Unread = {}
    for name in archive.namelist():
        rows = columns = 0
        for piece in _pieces(archive, name):
            if places := _PLACE.findall(piece):
                rows = max(rows, *(int(row) for _, row in places))
                columns = max(columns, *map(_column_number, {letters for letters, _ in places}))
                # The parser fills the whole rectangle, however empty it is.
                check_limit(rows * columns, MAX_CELLS, "cells in the rectangle that a sheet spans")
            for what, pattern in _UNREAD.items() if re.search(rb"""["']e["']|[<:]f\b""", piece) else ():
                errors.setdefault(name, []).extend((int(r), _column_number(c), what) for c, r in pattern.findall(piece))
    if not errors:
        return {}
    links = {
        e.get("Id"): e.get("Target", "") for e in ElementTree.parse(archive.open("xl/_rels/workbook.xml.rels")).iter()
    }
    return {
        sheet.get("name", ""): errors.get(posixpath.join("/xl", links[link]).lstrip("/"), [])
        for sheet in ElementTree.parse(archive.open("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _old_errors(raw: bytes) -> Unread:
    """The error cells of an xls file."""
    import xlrd

    return {
        sheet.name: [
            (row + 1, column + 1, ERROR)
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        ]
        for sheet in xlrd.open_workbook(file_contents=raw, ragged_rows=True, logfile=io.StringIO()).sheets()
    }


def _marking_formats(raw: bytes) -> list[str]:
    """A warning if a number format shows 500 as 500+ or >500."""
    styled = raw.startswith(_ZIP) and "xl/styles.xml" in (archive := zipfile.ZipFile(io.BytesIO(raw))).namelist()
    if styled and any(map(_MARKING_FORMAT.search, _pieces(archive, "xl/styles.xml"))):
        return ["A number format shows a censoring mark, but formats are not read. Type the marks into the cells."]
    return []


def _sheets(raw: bytes, wanted: str | int | None) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    errors = _inspect(raw) if raw.startswith(_ZIP) else _old_errors(raw)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    names = book.sheet_names
    if wanted is not None:
        by_key = {str(i): name for i, name in enumerate(names, 1)} | {name.strip().lower(): name for name in names}
        if (key := str(wanted).strip().lower()) not in by_key:
            raise InputError(f"The workbook has no sheet {wanted!r}. Its sheets are: {', '.join(map(repr, names))}.")
        names = [by_key[key]]
    else:
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    grids, cells = {}, 0
    for name in names:
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        cells += sum(map(len, values))
        check_limit(cells, MAX_CELLS, "cells")
        rows = {line: [as_cell(value) for value in row] for line, row in enumerate(values, 1)}
        for line, column, what in errors.get(name, ()):
            row = rows.setdefault(line, [])
            row += [""] * (column - len(row))
            row[column - 1] = what
        filled = {line: rows[line] for line in sorted(rows) if any(cell != "" for cell in rows[line])}
        grids[name] = Grid(list(filled), list(filled.values()), unit="row", notes=[f"sheet {name!r}"])
        if wanted is None and (hidden := [other for other in book.sheet_names if other not in names]):
            grids[name].notes.append(f"passed over the hidden {listed(hidden, 5)}")
        grids[name].warnings += _marking_formats(raw)
    return grids


def sheet_grid(raw: bytes, wanted: str | int | None) -> Grid:
    """The sheet with the given name or number (from 1), or the only one that holds numbers."""
    try:
        grids = _sheets(raw, wanted)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The parser's panics are no Exception.
        raise InputError(f"The workbook is damaged or protected ({error}). Save it again, as xlsx or CSV.") from None
    numeric = {name: g for name, g in grids.items() if any(map(holds_values, g.rows[:200]))}
    if len(numeric) > 1:
        raise InputError(
            f"Several sheets hold numbers: {', '.join(map(repr, numeric))}. Choose one with {option('sheet')}."
        )
    return next(iter(numeric.values() or grids.values()), Grid([], []))
