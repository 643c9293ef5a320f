"""Text as a grid: finds the separator, and splits the lines."""

import csv
import io
import re
import shlex
from typing import Any

from ...errors import InputError
from . import aligned, durations, numbers, pasted
from .grid import MAX_CELLS, MAX_ROWS, Grid, check_limit, option
from .pasted import Lines
from .table import are_row_numbers, holds_values

_SPACE = " "
_TITLES = 1000
_NAMED = {"tab": "\t", "\\t": "\t", "space": _SPACE, "comma": ",", "semicolon": ";"}
_RULE = re.compile(r"[\s|:+]*[-=_]{3}[-=_\s|:+]*|\s*```\w*\s*")


def _words(line: str) -> list[str]:
    try:
        return shlex.split(line) if '"' in line else re.split(r"[ \t]+", line.strip())
    except ValueError:
        return line.split()


def _split(lines: Lines, separator: str) -> tuple[list[int], list[list[str]]]:
    if separator == _SPACE:
        return [number for number, _ in lines], [_words(line) for _, line in lines]
    reader = csv.reader(
        (line + "\n" for _, line in lines), delimiter=separator or "\0", skipinitialspace=True, strict=False
    )
    places, rows, begin = [], [], 0
    try:
        for row in reader:
            if reader.line_num > begin + 1 and sum(line.count('"') for _, line in lines[begin : reader.line_num]) % 2:
                raise csv.Error("a quotation mark is never closed")
            places.append(lines[begin][0])
            rows.append([cell.strip() for cell in row])
            begin = reader.line_num
    except csv.Error as error:
        raise InputError(f"Line {lines[begin][0]} cannot be split into cells: {error}.") from None
    return places, rows


def _data_rows(lines: Lines, separator: str) -> list[list[str]]:
    """The rows that hold a number, when each line is split on its own."""
    rows = (_split([line], separator)[1][0] for line in lines)
    return [row for row in rows if holds_values(row)]


def _one_column(lines: Lines, separator: str, decimal: str | None) -> bool:
    """Whether the commas or spaces between digits are parts of single numbers."""
    whole = [numbers.is_number(line.strip()) for _, line in lines]
    if True not in whole:
        return False
    first = whole.index(True)
    body = [line.strip() for (_, line), is_number in zip(lines, whole, strict=True) if is_number]
    if len(body) < 0.8 * (len(lines) - first) or _data_rows(lines[:first], separator):
        return False
    # Across a blank line, a comma with a space after it is a title's.
    above = first and (
        lines[first - 1][0] + 1 == lines[first][0] or (separator == "," and ", " not in lines[first - 1][1])
    )
    if above and len(_split([lines[first - 1]], separator)[1][0]) > 1:
        return separator == _SPACE and not all(_SPACE in line for line in body)  # The header names several columns.
    if (
        decimal == ","
        or not all(separator in line for line in body)
        or any(re.search(f"{separator}0[0-9]", line) for line in body)
    ):
        return True
    starts = [line.partition(separator)[0] for line in body]
    numbered = are_row_numbers(starts)
    spacing = lines[first + 1][0] - lines[first][0] if len(lines) > first + 1 else 1
    if first and lines[first][0] - lines[first - 1][0] <= spacing and not numbered:
        return True
    flags = len(body) >= 8 and {line.partition(separator)[2] for line in body} == {"0", "1"}
    if decimal == "." or flags or any(re.search(r"\.\d*[, ]", line) for line in body):
        return False
    if separator == "," and any("." in line and not re.search(r",\d{3}\.", line) for line in body):
        return False
    raise InputError(
        f"Line {lines[first][0]}: {body[0]!r} could be one number or two columns. For one number, add a header line or "
        f"give the decimal mark with {option('decimal')}; for columns, give {option('separator')}."
    )


def _parts_the_header(lines: Lines, separator: str, decimal: str | None) -> bool:
    """Whether a header names several columns, and some rows reach past the first, though most do not."""
    rows = [_split([line], separator)[1][0] for line in lines]
    first = next((i for i, row in enumerate(rows) if holds_values(row)), 0)
    if not first or lines[first - 1][0] + 1 < lines[first][0]:
        return False
    header, names, body = lines[first - 1][1], rows[first - 1], rows[first:]
    if max(map(len, body)) > len(names):
        return False
    if separator == "," and (decimal == "," or ", " in header or durations.unit_named(names[-1])):
        return False  # As in "time, h" over decimal commas.
    if separator != _SPACE:
        return any(any(row[1:]) for row in body)
    if gap := re.search(r"(?<=\S)  +\S", header):
        return any(
            line[gap.start() :].strip() and not line[gap.start() - 1 : gap.start() + 1].isdigit()
            for _, line in lines[first:]
        )
    return any(
        len(row) > 1 and all(map(numbers.is_number, row)) and not numbers.is_number(" ".join(row)) for row in body
    )


def _sample(lines: Lines) -> Lines:
    """Enough lines to judge the layout by."""
    return [line for line in lines[:300] if len(line[1]) < 2**16]


def _lined_up(lines: Lines) -> bool:
    """Whether the lines are a table of fixed width, whose empty cells make it look like running text."""
    sample = _sample(lines)
    return len(sample) > 1 and aligned.is_table(sample, _split(sample, _SPACE)[1])


def _separator(lines: Lines, decimal: str | None) -> str:
    """The first separator that splits most of the lines with numbers; "" for a single column."""
    sample = _sample(lines)
    timed = [durations.split(line.strip()) is not None for _, line in sample]
    if 2 * sum(timed) >= len(sample) > 0 and (timed[0] or not re.search(r"[,;\t|]", sample[timed.index(True) - 1][1])):
        return ""  # The space in "120 h" parts no columns.
    splits = {separator: _data_rows(sample, separator) for separator in ("\t", ";", "|", ",", _SPACE)}
    most, by_space = max(map(len, splits.values())), splits[_SPACE]
    for separator, rows in splits.items():
        if 2 * sum(len(row) > 1 for row in rows) <= most:
            continue
        if separator in (",", _SPACE) and _one_column(sample, separator, decimal):
            return ""
        broken = all(any(re.fullmatch(r"\d+ +\d+", cell) for cell in row) or len(row) < 3 for row in rows)
        if (
            separator == ","
            and broken
            and len({len(row) for row in by_space}) == 1 < len(by_space[0])
            and all(numbers.is_number(cell) for row in by_space for cell in row)
        ):
            continue  # Decimal commas in columns that spaces part.
        return separator
    return next((separator for separator in splits if _parts_the_header(sample, separator, decimal)), "")


def text_grid(text: str, separator: str | None, decimal: str | None, layout: str | None, skip: int) -> Grid:
    """The cells of a text file."""
    # These keep a huge file out of the memory. They allow for titles; the table's own size is checked later.
    if (breaks := text.count("\n")) > MAX_ROWS:
        check_limit(pasted.count(r"\S[^\n]*", [text], MAX_ROWS + _TITLES) - _TITLES, MAX_ROWS, "rows")
    check_limit(max(map(text.count, ",;\t|")) + min(breaks, MAX_ROWS) // 2 - _TITLES, MAX_CELLS, "cells")
    lines = [
        (number, line.rstrip("\n"))
        for number, line in enumerate(io.StringIO(text), 1)
        if number > skip and line.strip()
    ]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0][1], re.IGNORECASE)):
        separator, lines = separator or declared[1], lines[1:]
    if lines and lines[0][1].lstrip()[0] in "@%":
        lines = _without_arff(lines)
    if any(sign in text for sign in ("#", "---", "===", "```")):
        lines = _uncommented(lines)
    if not lines:
        return Grid([], [])
    if separator is not None:
        separator = _NAMED.get(separator.lower(), separator)
        if len(separator) != 1 or separator in '"\n\r':
            raise InputError(f"The separator must be one character, 'tab' or 'space', but is {separator!r}.")
    may_run_on = layout == "list" or (layout is None and separator is None and not _lined_up(lines))
    if may_run_on and (grid := pasted.as_list(lines, decimal, forced=layout == "list")):
        return grid
    separator = separator or _separator(lines, decimal)
    if separator == _SPACE:
        check_limit(pasted.count(r"\S+", [text], MAX_CELLS + _TITLES) - _TITLES, MAX_CELLS, "cells")
    places, cells = _split(lines, separator)
    if separator == _SPACE:
        cells = aligned.with_row_names(lines, cells) or aligned.by_position(lines, cells) or cells
    elif separator == "\t" and (packed := aligned.by_runs_of_tabs(lines, cells)):
        return Grid(places, [[*row] for row in packed], _SPACE, notes=["took each run of tabs as one"])
    filled = [i for i, row in enumerate(cells) if any(row)]
    rows: Any = cells if len(filled) == len(cells) else [cells[i] for i in filled]
    return Grid([places[i] for i in filled], rows, separator)


def _without_arff(lines: Lines) -> Lines:
    """An ARFF file's data under a header of its attributes; and any other lines as they are."""
    begin = next((i for i, (_, line) in enumerate(lines) if line.strip().lower() == "@data"), None)
    if begin is None:
        return lines
    found = (
        re.match(r"""\s*@attribute\s+(?:'(.*?)'|"(.*?)"|(\S+))""", line, re.IGNORECASE) for _, line in lines[:begin]
    )
    header = ",".join(f'"{"".join(match.groups(""))}"' for match in found if match)
    return [(lines[begin][0], header), *(line for line in lines[begin + 1 :] if not line[1].startswith("%"))]


def _uncommented(lines: Lines) -> Lines:
    """The lines without rules and comments. A comment just above the data may be its header, as NumPy writes it."""

    def comment(line: str) -> bool:
        return bool(re.match(r"\s*#(?![,;\t]|N/A|[A-Z/0]+[!?])", line))

    kept = [(number, line) for number, line in lines if not comment(line) and not _RULE.fullmatch(line)]
    if kept and re.match(r"\s*[\d.]", kept[0][1]):
        above = next((line for number, line in lines if number == kept[0][0] - 1 and comment(line)), "")
        if re.fullmatch(r"\s*#\s*[A-Za-z_]+(?:\s*[,;\t]\s*[A-Za-z_]+)+\s*", above):
            kept.insert(0, (kept[0][0] - 1, above.lstrip("# ")))
    return kept
