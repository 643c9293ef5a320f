"""One sheet of an Excel workbook as a grid."""

import datetime
import io
import re
import zipfile

from ....errors import InputError
from ..grid import MAX_CELLS, Cell, Grid, as_cell, check_limit, listed, option
from ..table import holds_values
from . import sheets

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MARKING_FORMAT = re.compile(rb"""formatCode="[^"]*(?:[0#](?:\\|&quot;)? ?\+|(?:\\|&quot;)&[gl]t;)""")


def is_workbook(raw: bytes | str) -> bool:
    """Whether the content is a workbook, whatever the file is called."""
    return isinstance(raw, bytes) and raw.startswith((_ZIP, _OLD_EXCEL))


def _marking_formats(raw: bytes) -> list[str]:
    """A warning if a number format shows 500 as 500+ or >500."""
    styled = raw.startswith(_ZIP) and "xl/styles.xml" in (archive := zipfile.ZipFile(io.BytesIO(raw))).namelist()
    if styled and any(map(_MARKING_FORMAT.search, sheets.pieces(archive, "xl/styles.xml"))):
        return ["A number format shows a censoring mark, but formats are not read. Type the marks into the cells."]
    return []


def _cell(value: object) -> Cell:
    """From 24:00 on, a duration in a clock's format comes as a date in 1900."""
    if isinstance(value, datetime.date) and value.year == 1900:
        moment = value if isinstance(value, datetime.datetime) else datetime.datetime(1900, value.month, value.day)
        # Excel counts a 29 February that 1900 did not have.
        value = moment - datetime.datetime(1899, 12, 31 if value.month < 3 else 30)
    return as_cell(value)


def _sheets(raw: bytes, wanted: str | int | None) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    layouts = sheets.of_xlsx(raw) if raw.startswith(_ZIP) else sheets.of_xls(raw)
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
        # The layouts hold the merged cells already.
        values = book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
        cells += sum(map(len, values))
        check_limit(cells, MAX_CELLS, "cells")
        rows = {line: [*map(_cell, row)] for line, row in enumerate(values, 1)}
        filled, notes = layouts.get(name, sheets.Layout()).applied(rows)
        grids[name] = Grid(list(filled), list(filled.values()), unit="row", notes=[f"sheet {name!r}", *notes])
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
