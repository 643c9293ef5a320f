"""One sheet of an Excel workbook as a grid."""

import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from ...errors import InputError
from . import numbers
from .grid import MAX_CELLS, MAX_UNPACKED_BYTES, Cell, Grid, check_limit, option

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,3})(\d+)["']""")
_ERROR = re.compile(rb"""<(?:\w+:)?c\s(?=[^>]*\bt=["']e["'])[^>]*?\br=["']([A-Z]+)(\d+)""")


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


def _inspect(raw: bytes) -> dict[str, list[tuple[int, int]]]:
    """Check an xlsx file against the limits, and find each sheet's error cells, which the parser reads as blank."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_limit(sum(member.file_size for member in archive.infolist()), MAX_UNPACKED_BYTES, "bytes when unpacked")
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("The file is a zip archive, but no xlsx workbook. Save the data as xlsx or CSV.")
    errors: dict[str, list[tuple[int, int]]] = {}
    for name in archive.namelist():
        rows = columns = 0
        for piece in _pieces(archive, name):
            if places := _PLACE.findall(piece):
                rows = max(rows, *(int(row) for _, row in places))
                columns = max(columns, *map(_column_number, {letters for letters, _ in places}))
                # The parser fills the whole rectangle, however empty it is.
                check_limit(rows * columns, MAX_CELLS, "cells in the rectangle that a sheet spans")
            if b'"e"' in piece:
                errors.setdefault(name, []).extend((int(r), _column_number(c)) for c, r in _ERROR.findall(piece))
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


def _cell(value: Any) -> Cell:
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value).strip()


def _sheets(raw: bytes, wanted: str | int | None) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook

    errors = _inspect(raw) if raw.startswith(_ZIP) else {}
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    names = book.sheet_names
    if wanted is not None:
        by_key = {str(i): name for i, name in enumerate(names, 1)} | {name.strip().lower(): name for name in names}
        if (key := str(wanted).strip().lower()) not in by_key:
            raise InputError(f"The workbook has no sheet {wanted!r}. Its sheets are: {', '.join(map(repr, names))}.")
        names = [by_key[key]]
    grids, cells = {}, 0
    for name in names:
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        cells += sum(map(len, values))
        check_limit(cells, MAX_CELLS, "cells")
        rows = {line: [_cell(value) for value in row] for line, row in enumerate(values, 1)}
        for line, column in errors.get(name, ()):
            row = rows.setdefault(line, [])
            row += [""] * (column - len(row))
            row[column - 1] = "#ERROR"
        filled = {line: rows[line] for line in sorted(rows) if any(cell != "" for cell in rows[line])}
        grids[name] = Grid(list(filled), list(filled.values()), unit="row", notes=[f"sheet {name!r}"])
    return grids


def sheet_grid(raw: bytes, wanted: str | int | None) -> Grid:
    """The sheet with the given name or number (from 1), or the only one that holds numbers."""
    try:
        grids = _sheets(raw, wanted)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The parser's panics are no Exception.
        raise InputError(f"The workbook is damaged or protected ({error}). Save it again, as xlsx or CSV.") from None
    numeric = {name: g for name, g in grids.items() if any(numbers.is_number(c) for row in g.rows[:200] for c in row)}
    if len(numeric) > 1:
        raise InputError(
            f"Several sheets hold numbers: {', '.join(map(repr, numeric))}. Choose one with {option('sheet')}."
        )
    return next(iter(numeric.values() or grids.values()), Grid([], []))
