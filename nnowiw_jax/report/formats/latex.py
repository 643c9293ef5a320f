"""Documents as LaTeX tables. They need only the booktabs package, and are plain ASCII, so any engine compiles them."""

import itertools
import re
import unicodedata
from collections.abc import Sequence

from ..document import Document, Table, printable

_NAMES = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "`": "textasciigrave", "|": "textbar"}
_NAMES |= {"<": "textless", ">": "textgreater", "…": "dots", "ß": "ss", "ø": "o", "Ø": "O", "ł": "l", "æ": "ae"}
_MATHS = {"∞": "infty", "→": "to", "≥": "ge", "≤": "le", "≠": "ne", "·": "cdot", "×": "times", "±": "pm", "√": "surd"}
_MATHS |= {"∂": "partial", "†": "dagger", "ℓ": "ell", "µ": "mu", "Δ": "Delta", "Φ": "Phi", "Γ": "Gamma"}
_MATHS |= {c: unicodedata.name(c).split()[-1].lower().replace("lamda", "lambda") for c in "αβγδεζηθικλμνξπρστυφχψω"}
_SIGNS = {'"': "''", "’": "'", "‘": "`", "“": "``", "”": "''", "–": "--", "—": "---", "\u00a0": "~", "−": "$-$"}
_SIGNS |= {"²": "$^2$", "³": "$^3$", "⁴": "$^4$", "′": "$'$", "°": r"$^\circ$"} | {c: f"\\{c}" for c in "&%$#_{}"}
_SIGNS |= {c: f"\\{name}{{}}" for c, name in _NAMES.items()} | {c: f"$\\{name}$" for c, name in _MATHS.items()}
_SIGNS |= {c: f"$_{i}$" for i, c in enumerate("₀₁₂₃₄₅₆₇₈₉")}
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))
_NEEDS = r"% Needs \usepackage{booktabs}."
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


def paragraph(text: str) -> str:
    """Text in which numbers such as -2.5e-07 are set as mathematics."""

    def power(found: re.Match[str]) -> str:
        factor = "" if found[1] == "1" else rf"{found[1]}{{\times}}"
        return f"${factor}10^{{{int(found[2])}}}$"

    signed = re.sub(r"(?<=[ \[])-(?=\d)", "$-$", escaped(text))
    return re.sub(r"(?<![\w.\\])(\d(?:\.\d+)?)e([-+]\d+)\b", power, signed)


def _number(cell: str) -> str:
    text = re.sub(r"(?<=\d)e(-?\d+)", r"${\\times}10^{\1}$", escaped(cell))
    return re.sub(r"(?<![\w{])-(?=\d|\$\\infty)", "$-$", text)


def _table(table: Table, rows: range, subtitle: str, label: str) -> str:
    width = sum(max(map(len, column)) + 2 for column in zip(table.header, *table.rows, strict=True))
    lines = []
    for index in rows:
        cells = [(escaped if i < table.labels else _number)(cell) for i, cell in enumerate(table.rows[index])]
        lines += [r"\addlinespace"] * (index in table.breaks and index > rows.start) + [" & ".join(cells) + r" \\"]
    caption = (
        f"{table.caption.rstrip('.')} (continued)"
        if rows.start
        else table.caption + (f": {subtitle}" if subtitle else "")
    )
    return "\n".join([
        r"\begin{table}[htbp]",
        rf"\centering{next(size for most, size in _SIZES if width <= most)}\setlength{{\tabcolsep}}{{4pt}}",
        rf"\caption{{{escaped(caption.rstrip('.'))}.}}" + (label and rf"\label{{tab:{label}}}") + r"\smallskip",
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


def _pages(table: Table) -> list[range]:
    """The rows in even parts that each fit a page, cut between groups where one ends nearby."""
    count, cuts = len(table.rows), [0]
    parts = -(-count // _ROWS_ON_A_PAGE)
    for cut in (count * i // parts for i in range(1, parts)):
        cuts.append(max((i for i in table.breaks if cut - 6 < i <= cut), default=cut))
    return [range(*span) for span in itertools.pairwise([*cuts, count]) if count]


def render(document: Document, label: str = "") -> str:
    """A paragraph on the tables, the notes, and the tables as floats, labelled tab:`label`-1 and so on."""
    parts = [_NEEDS, rf"\noindent\textbf{{{escaped(document.title)}.}} {escaped(document.subtitle)}"]
    if document.notes:
        parts.append(
            "\n".join([r"\begin{itemize}", *(rf"\item {escaped(note)}" for note in document.notes), r"\end{itemize}"])
        )
    for count, table in enumerate(_floats(document.tables, document.title, label), 1):
        parts += [table, r"\clearpage"] if count % _FLOATS_AT_ONCE == 0 else [table]
    return "\n\n".join(parts) + "\n"


def _floats(tables: Sequence[Table], subtitle: str, label: str) -> list[str]:
    pieces = [(table, rows) for table in tables for rows in _pages(table)]
    return [_table(*own, subtitle, label and f"{label}-{count}") for count, own in enumerate(pieces, 1)]


def floats(tables: Sequence[Table], label: str) -> str:
    """The tables alone, labelled tab:`label`-1 and so on."""
    return "\n\n".join([_NEEDS, *_floats(tables, "", label)]) + "\n"


def equation(tex: str) -> str:
    """A numbered equation, shrunk if it is wider than the line."""
    fitted = r"\ifdim\wd0>0.92\linewidth\resizebox{0.92\linewidth}{!}{\usebox0}\else\usebox0\fi"
    return "\n".join([r"\begin{equation}", rf"\sbox0{{$\displaystyle {tex}$}}", fitted, r"\end{equation}"])


def figure(file: str, caption: str, label: str) -> str:
    """A picture as wide as the text."""
    return "\n".join([
        r"\begin{figure}[!htbp]",
        rf"\centering\includegraphics[width=\linewidth,height=0.85\textheight,keepaspectratio]{{{file}}}",
        rf"\caption{{{escaped(caption)}}}\label{{fig:{label}}}",
        r"\end{figure}",
    ])  # fmt: skip


def article(parts: Sequence[str]) -> str:
    """A whole document around some LaTeX."""
    head = "\n".join(
        [
            r"\documentclass[a4paper]{article}",
            r"\usepackage[margin=2cm]{geometry}",
            r"\usepackage{amsmath,booktabs,graphicx}",
        ]
    )
    return "\n\n".join([head, r"\begin{document}", *parts, r"\end{document}"]) + "\n"
