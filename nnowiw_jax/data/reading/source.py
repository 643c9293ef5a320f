"""From a path, a stream or standard input to bytes, and from bytes to text."""

import codecs
import os
import re
import sys
from pathlib import Path
from typing import IO

from ...errors import InputError
from .grid import MAX_BYTES, check_limit, option

Source = str | os.PathLike[str] | IO[bytes] | IO[str]
_NOT_TEXT = "The file is not text. Save the data as CSV, as plain text or as an xlsx workbook."
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Invisible marks go, and full-width digits, letters and signs become their ASCII twins.
_PLAIN = {0xFEFF: None, 0x200B: None} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def content(source: Source) -> tuple[bytes | str, str]:
    """What the source holds, and its name."""
    if isinstance(source, str) and source == "-":
        found, name = getattr(sys.stdin, "buffer", sys.stdin).read(MAX_BYTES + 1), "standard input"
    elif hasattr(source, "read"):
        found, name = source.read(MAX_BYTES + 1), "data"
    elif isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        try:
            check_limit(path.stat().st_size, MAX_BYTES, "bytes")
            with open(path, "rb") as file:
                found, name = file.read(MAX_BYTES + 1), path.name
        except OSError as error:
            raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    else:
        raise InputError(f"read takes a path, an open file, '-', a frame or a dict, not a {type(source).__name__}.")
    check_limit(len(found), MAX_BYTES, "bytes")
    return found, name


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        from charset_normalizer import from_bytes

        begin = raw.rfind(b"\n", 0, error.start) + 1
        guesses = [name for match in from_bytes(raw[begin : begin + 2**16]) for name in match.could_be_from_charset]
        guesses = [name for name in guesses if not name.startswith("utf")]
        # A few accented letters fit many code pages, and this one is by far the commonest.
        return "cp1252" if "cp1252" in guesses or not guesses else guesses[0]
    return "utf-8"


def decoded(raw: bytes | str, encoding: str | None) -> str:
    """The text, with plain line ends."""
    try:
        text = raw if isinstance(raw, str) else raw.decode(encoding or _encoding(raw))
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Usual ones are utf-8, utf-16 and cp1252.") from None
    except UnicodeError:
        if isinstance(raw, bytes) and b"\0" in raw and not encoding:
            raise InputError(_NOT_TEXT) from None
        raise InputError(f"The file is not text in a known encoding. Name it with {option('encoding')}.") from None
    if "\0" in text.rstrip("\0"):
        raise InputError(_NOT_TEXT)
    text = text.rstrip("\0\x1a")
    if not text.isascii():
        text = re.sub("[\ufeff\u200b\uff01-\uff5e]", lambda match: match[0].translate(_PLAIN), text)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
