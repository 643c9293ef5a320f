"""Files that are not text: unpacks archives, and names the formats that must be exported first."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import IO

from ...errors import InputError
from .grid import MAX_BYTES, check_limit, option

_SAVE = "Save the data as CSV or xlsx"
_FOREIGN = {
    rb"RD[XAB][23]\n": ("an R workspace", "In R, load() it and export the data frame with write.csv()"),
    rb"X\n\0\0\0[\2\3]": ("an RDS file", 'In R, export it with write.csv(readRDS(file), "data.csv")'),
    rb"\$FL[23]": ("an SPSS file", "In SPSS, export it as CSV with File > Save As"),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", "In SAS, write it as CSV with PROC EXPORT"),
    rb"MATLAB \d\.\d MAT": ("a MATLAB file", "In MATLAB, export it as CSV with writetable()"),
    rb"ARROW1\0|FEA1\0": ("a Feather file", "Pass pandas.read_feather(file) to nw.read, or export it as CSV"),
    rb"\x93NUMPY": ("a NumPy file", "Pass numpy.load(file) as the data, or export it with numpy.savetxt()"),
    rb"\x80[\2-\5]": ("a Python pickle", "Export the data as CSV"),
    rb"\x89HDF": ("an HDF5 file", "Export the data as CSV"),
    rb"SQLite format 3\0": ("an SQLite database", "Export the table as CSV"),
    rb"%PDF": ("a PDF document, not text", "Paste the numbers into a text file"),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": (
        "a 7z, RAR, Zstandard or tar archive",
        "Unpack it first",
    ),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("an image, not text", _SAVE),
}
_DOCUMENTS = {
    "content.xml": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "xl/workbook.bin": "a binary (xlsb) workbook",
    "Index/Document.iwa": "an Apple Numbers document",
}
_STREAMS = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\0": lzma.open}


def _within_limit(stream: IO[bytes]) -> bytes:
    with stream:
        found = stream.read(MAX_BYTES + 1)
    check_limit(len(found), MAX_BYTES, "bytes when unpacked")
    return found


def _member(archive: zipfile.ZipFile, wanted: object) -> tuple[str, bool]:
    """The file to read in an archive, and whether `wanted` chose it."""
    names = [name for name in archive.namelist() if not re.search(r"/$|(?:^|/)(?:\.|__MACOSX)", name)]
    for name in _DOCUMENTS.keys() & names:
        raise InputError(f"The file is {_DOCUMENTS[name]}. {_SAVE}.")
    if wanted in names:
        return str(wanted), True
    if len(tables := [name for name in names if not re.search("readme|licen[cs]e", name.lower())] or names) != 1:
        raise InputError(
            f"The archive holds {', '.join(map(repr, names[:30]))}. Choose one with {option('sheet')}."
            if names
            else "The archive is empty."
        )
    return tables[0], False


def unpacked(raw: bytes, sheet: str | int | None) -> tuple[bytes, str | int | None]:
    """The content without its compression, and `sheet` unless that chose a file in an archive."""
    try:
        if opener := next((opener for magic, opener in _STREAMS.items() if re.match(magic, raw)), None):
            raw = _within_limit(opener(io.BytesIO(raw)))  # type: ignore[operator]
        if raw.startswith(b"PK\3\4") and "xl/workbook.xml" not in (book := zipfile.ZipFile(io.BytesIO(raw))).namelist():
            name, chosen = _member(book, sheet)
            raw, sheet = _within_limit(book.open(name)), None if chosen else sheet
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"The file is damaged or protected ({error}). Save or pack it again.") from None
    for magic, (what, advice) in _FOREIGN.items():
        if re.match(magic, raw, re.DOTALL):
            raise InputError(f"The file is {what}. {advice}.")
    return raw, sheet
