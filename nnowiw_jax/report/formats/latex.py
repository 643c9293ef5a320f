"""Documents as LaTeX tables. They need only the booktabs package, and are plain ASCII, so any engine compiles them."""

import re
import unicodedata
from collections.abc import Sequence

from ..document import Document, Table, printable

_NAMES = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "`": "textasciigrave", "|": "textbar"}
_NAMES |= {"<": "textless", ">": "textgreater", "…": "dots", "ß": "ss", "ø": "o", "Ø": "O", "ł": "l", "æ": "ae"}
_MATHS = {"∞": "infty", "→": "to", "≥": "ge", "≤": "le", "≠": "ne", "·": "cdot", "×": "times", "±": "pm", "√": "surd"}
_MATHS |= {"∂": "partial", "µ": "mu", "Δ": "Delta", "Φ": "Phi"}
_MATHS |= {c: unicodedata.name(c).split()[-1].lower().replace("lamda", "lambda") for c in "αβγδεζηθικλμνξπρστυφχψω"}
_SIGNS = {'"': "''", "’": "'", "‘": "`", "“": "``", "”": "''", "–": "--", "—": "---", "\u00a0": "~", "−": "$-$"}
_SIGNS |= {"²": "$^2$", "³": "$^3$", "⁴": "$^4$", "°": r"$^\circ$"} | {c: f"\\{c}" for c in "&%$#_{}"}
_SIGNS |= {c: f"\\{name}{{}}" for c, name in _NAMES.items()} | {c: f"$\\{name}$" for c, name in _MATHS.items()}
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))
_ROWS_ON_A_PAGE = 40
_FLOATS_AT_ONCE = 12
# The most characters in a row that fit an article's line at each size.
_SIZES = ((68, r"\small"), (80, r"\footnotesize"), (10**9, r"\scriptsize"))


def _character(c: str) -> str:
    if c in _SIGNS or c.isascii():
        return _SIGNS.get(c, c)
    base, *marks = list(unicodedata.normalize("NFD", c))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(c):04X})"  # No standard font has it, and dropping it would lose text.


def escaped(text: str) -> str:
    """Text that prints as it reads."""
    pieces = re.split(r"(?<=-)(?=-)", unicodedata.normalize("NFC", printable(text)))
    found = "{}".join("".join(map(_character, piece)) for piece in pieces)
    return f"{{}}{found}" if found.startswith(("[", "*")) else found  # Else the \\ before it would take it.


def _number(cell: str) -> str:
    text = re.sub(r"(?<=\d)e(-?\d+)", r"${\\times}10^{\1}$", escaped(cell))
    return re.sub(r"(?<![\w{])-(?=\d|\$\\infty)", "$-$", text)


def _table(table: Table, rows: range, subtitle: str) -> str:
    width = sum(max(map(len, column)) + 2 for column in zip(table.header, *table.rows, strict=True))
    lines = []
    for index in rows:
        cells = [(escaped if i < table.labels else _number)(cell) for i, cell in enumerate(table.rows[index])]
        lines += [r"\addlinespace"] * (index in table.breaks and index > rows.start) + [" & ".join(cells) + r" \\"]
    caption = f"{table.caption} (continued)" if rows.start else table.caption + (f": {subtitle}" if subtitle else "")
    return "\n".join([
        r"\begin{table}[htbp]",
        rf"\centering{next(size for most, size in _SIZES if width <= most)}\setlength{{\tabcolsep}}{{4pt}}",
        rf"\caption{{{escaped(caption.rstrip('.'))}.}}\smallskip",
        rf"\makebox[\linewidth]{{\begin{{tabular}}{{{'l' * table.labels}{'r' * (len(table.header) - table.labels)}}}",
        r"\toprule",
        " & ".join(map(escaped, table.header)) + r" \\",
        r"\midrule",
        *lines,
        r"\bottomrule",
        r"\end{tabular}}",
        *([rf"\par\smallskip {escaped(table.footnote)}"] if table.footnote else []),
        r"\end{table}",
    ])  # fmt: skip


def render(document: Document) -> str:
    """A paragraph that says what the tables are, the tables as floats, and the notes."""
    parts = [
        r"% Needs \usepackage{booktabs}.",
        rf"\noindent\textbf{{{escaped(document.title)}.}} {escaped(document.subtitle)}",
    ]
    if document.notes:
        parts.append(
            "\n".join([r"\begin{itemize}", *(rf"\item {escaped(note)}" for note in document.notes), r"\end{itemize}"])
        )
    pieces = [
        (t, range(i, min(i + _ROWS_ON_A_PAGE, len(t.rows))))
        for t in document.tables
        for i in range(0, len(t.rows), _ROWS_ON_A_PAGE)
    ]
    for count, (table, rows) in enumerate(pieces, 1):
        parts += [_table(table, rows, document.title)] + [r"\clearpage"] * (count % _FLOATS_AT_ONCE == 0)
    return "\n\n".join(parts) + "\n"


def article(parts: Sequence[str]) -> str:
    """A whole document around some LaTeX."""
    head = "\n".join(
        [r"\documentclass[a4paper]{article}", r"\usepackage[margin=2cm]{geometry}", r"\usepackage{booktabs,graphicx}"]
    )
    return "\n\n".join([head, r"\begin{document}", *parts, r"\end{document}"]) + "\n"
