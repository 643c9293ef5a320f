"""Columns that are lined up for the eye: by runs of tabs, or by spaces to a fixed width."""

import itertools
import re

from ...errors import InputError
from . import numbers
from .pasted import Lines
from .table import are_row_numbers, holds_values

Rows = list[list[str]]
_TITLES = 100
"""The table begins within so many lines."""


def _first_row(rows: Rows) -> tuple[int, bool]:
    """Where the table begins, and whether with a header."""
    first = next((i for i, row in enumerate(rows[:_TITLES]) if holds_values(row)), 0)
    return max(first - 1, 0), first > 0


def _spans(lines: list[str], *, headed: bool) -> list[tuple[int, int]]:
    """Where the columns stand. One space parts two only if each has both a name and values."""
    filled = bytearray(b" " * max(map(len, lines)))
    for begin, end in {word.span() for line in lines for word in re.finditer(r"\S+", line)}:
        filled[begin:end] = b"x" * (end - begin)

    def named(begin: int, end: int) -> bool:
        return headed and bool(lines[0][begin:end].strip())

    def whole(begin: int, end: int) -> bool:
        return named(begin, end) and any(line[begin:end].strip() for line in lines[1:])

    def numeric(begin: int, end: int) -> bool:
        return all(numbers.is_number(line[begin:end].strip()) for line in lines[1:])

    spans: list[tuple[int, int]] = []
    for own in (piece.span() for piece in re.finditer(b"x+", filled)):
        row_names = headed and len(spans) == 1 and not named(*spans[0]) and numeric(*spans[0]) and numeric(*own)
        if not spans or own[0] - spans[-1][1] > 1 or row_names or (whole(*spans[-1]) and whole(*own)):
            spans.append(own)
        else:
            spans[-1] = spans[-1][0], own[1]
    return spans


def with_row_names(lines: Lines, words: Rows) -> Rows | None:
    """The cells of R's output, with an empty name for its row names. R prints none above them, or quotes them."""
    first, headed = _first_row(words)
    body = words[first + 1 :]
    if not headed or {*map(len, body)} != {len(words[first]) + 1} or len({row[0] for row in body}) < len(body):
        return None
    indent = len(lines[first][1]) - len(lines[first][1].lstrip())
    named = (
        line[0] == '"' or (line[0] != " " and len(row[0]) < indent)
        for (_, line), row in zip(lines[first + 1 :], body, strict=True)
    )
    return [*words[:first], ["", *words[first]], *body] if all(named) else None


def _numbered(body: Lines, words: Rows) -> bool:
    """Whether the rows under a header are numbered from 0 or 1, to the left of its first name."""
    indent, labels = len(body[0][1]) - len(body[0][1].lstrip()), [row[0] for row in words[1:]]
    return are_row_numbers(labels) and len(labels[-1]) < indent and not any(line[0].isspace() for _, line in body[1:])


def by_position(lines: Lines, words: Rows) -> Rows | None:
    """The cells of a table of fixed width, if the lines are one and their `words` do not make a table."""
    first, headed = _first_row(words)
    numbered = headed and _numbered(lines[first:], words[first:])  # Then a name of two words makes the counts agree.
    regular = len({*map(len, words[first:])}) == 1
    if (regular and not numbered) or any('"' in line for _, line in lines[first:]):
        return None
    body = [line.expandtabs() for _, line in lines[first:]]
    spans = _spans(body, headed=headed)
    rows = [[line[begin:end].strip() for begin, end in spans] for line in body]
    # Otherwise the spaces that line up are mere chance.
    run_together = (x for row in rows for x in row if "  " in x or sum(map(numbers.is_number, x.split())) > 1)
    if len(spans) < 2 or (headed and "" in rows[0][1:]) or any(run_together):
        return None
    if regular and rows[1:] != words[first + 1 :]:
        return None
    if headed and not numbered and rows[0][0] == "" and len({*map(len, words[first + 1 :])}) == 1:
        return None  # R's row names, whose words make a table.
    return words[:first] + rows


def is_table(lines: Lines, words: Rows) -> bool:
    """Whether lines of unequal length are a table and no list: names stand over its columns, or it has holes."""
    first, headed = _first_row(words)
    if any(re.search(r"[,;](?!\S)", line) for _, line in lines[first:]) or not (rows := by_position(lines, words)):
        return False
    padded = headed and re.search(r"^ |\S  +\S", lines[first][1])  # A title's words may stand over columns by chance.
    return bool(padded) or any(not a and b for row in rows[first + 1 :] for a, b in itertools.pairwise(row))


def by_runs_of_tabs(lines: Lines, rows: Rows) -> Rows | None:
    """The cells, if tabs only line the columns up, so that two in a row enclose no empty cell."""
    first, headed = _first_row(rows)
    header, body = rows[first], rows[first:]
    if all(map(all, body)) or not any(header):
        return None
    ragged, packed = len({*map(len, body)}) > 1, [[cell for cell in row if cell] for row in body]
    shapes = {tuple(map(bool, row)) for row in body}
    if len({*map(len, packed)}) == 1 < len(shapes) and len(packed[0]) > 1 and (headed or ragged):
        return rows[:first] + packed
    gap = headed and any(a and not b for a, b in itertools.pairwise(header[: header.index(packed[0][-1]) + 1]))
    if not (gap and ragged and any(row[i] for row in body for i in range(len(row)) if header[i : i + 1] == [""])):
        return None
    found = by_position(lines, rows[:first] + packed) if len(rows) == len(lines) else None
    if found and all(row[-1] for row in found[first:]):  # Else a tab may have been of another width.
        return found
    odd = next(i for i, row in enumerate(packed) if len(row) != len(packed[0]))
    raise InputError(
        f"Runs of tabs line up the columns, but line {lines[first + odd][0]} has {len(packed[odd])} cells and the "
        f"header {len(packed[0])}, so it is not clear where each belongs. Write NA in each empty cell."
    )
