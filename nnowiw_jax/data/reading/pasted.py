"""Running text that holds one list of values or intervals, as pasted from a paper or from R."""

import itertools
import re
from collections.abc import Sequence

from . import durations, numbers
from .grid import MAX_ROWS, Cell, Grid, check_limit, option

Lines = list[tuple[int, str]]

_R_INDEX = re.compile(r"\s*\[\d+\]\s")
_OPENING = re.compile(r"\s*(?:>?\s*[\w.]+\s*(?:<-|=)\s*)?(?:c\(|(?:np\.)?array\(\[|[\[{(])")
_BRACKETS = re.compile(r"([\[(][^\[\]()]{1,200}[\])]|[^\s,;\[\]()]+)")


def count(pattern: str, texts: Sequence[str], limit: int) -> int:
    """How often a pattern matches, if that may be above the limit. It stops there, and keeps none of the matches."""
    if sum(map(len, texts)) + len(texts) < 2 * limit:
        return 0
    matches = itertools.chain.from_iterable(map(re.compile(pattern, re.ASCII).finditer, texts))
    return sum(1 for _ in itertools.islice(matches, limit + 1))


def _items(line: str, commas_separate: bool) -> list[str]:
    line = re.sub(r"(?<=[<>≤≥=])\s+", "", line)
    parts = re.split(r"[\s;,&]+" if commas_separate else r",?[\s;&]+|,$", line, flags=re.ASCII)
    return [part for part in parts if part and part != "and"]


def _tokens(lines: Lines, decimal: str | None) -> list[list[str]]:
    text, texts = "\n".join(line[: 2**16] for _, line in lines[:500]), [line for _, line in lines]
    if any(numbers.is_pair(item) for item in _BRACKETS.findall(text) if item[0] in "[("):
        check_limit(count(_BRACKETS.pattern, texts, MAX_ROWS), MAX_ROWS, "values")
        # Whatever is neither an interval nor a separator stays, to be refused by name.
        return [
            [item for part in _BRACKETS.split(line) if (item := part.strip(" \t,;")) not in ("", "and")]
            for _, line in lines
        ]
    # Where spaces or semicolons already part the values, a comma between digits belongs to a number.
    inside = decimal == "," or (
        bool(re.search(r"\d,?[ \t;]+\d", text)) and not re.search(r"\d,\d+\.\d+,\d|\.\d+,\d+\.", text)
    )
    check_limit(count(r"[^\s;&<>=]+" if inside else r"[^\s;,&<>=]+", texts, MAX_ROWS), MAX_ROWS, "values")
    return [_items(line, commas_separate=not inside) for _, line in lines]


def _runs_on(lines: Lines, tokens: list[list[str]]) -> bool:
    """Whether the line breaks are where the text happened to wrap, and not the ends of a table's rows."""
    counts = [len(row) for row in tokens]
    if any(item[0] in "[(" for item in tokens[0]):
        return all(item[0] in "[(" for item in tokens[0]) and (max(counts) > 1 or "," in lines[0][1])
    if len(lines) == 1:
        return counts[0] > 1
    ends = [line.rstrip()[-1:] for _, line in lines]
    spaced = all(re.search(r"\d\S*[,;]? +\S", line) and "\t" not in line for _, line in lines[:-1])
    if all(end in ",;" for end in ends[:-1]) and ends[-1] not in ",;" and (spaced or len(set(counts[:-1])) == 1):
        # A table with an empty last column looks alike, but its last row would be the longest.
        return counts[-1] <= max(counts[:-1])
    gaps = any(re.search(r"[,;\t] *[,;\t]|^[,;\t]", line) for _, line in lines)
    return (
        not gaps
        and len(set(counts)) > 1
        and min(counts[:-1]) >= (3 if spaced else 5)
        and counts[-1] <= max(counts[:-1])
    )


def _unwrapped(lines: Lines) -> tuple[Lines, bool]:
    """The lines without R's [1] or c(…), or other outer brackets; and whether there were any."""
    if all(_R_INDEX.match(line) for _, line in lines):
        return [(number, _R_INDEX.sub("", line, 1)) for number, line in lines], True
    lines = [*lines[:-1], (lines[-1][0], re.sub(r"(?<=[\d\])+])\s*\.\s*$", "", lines[-1][1]))]
    opening = _OPENING.match(lines[0][1])
    first = _BRACKETS.match(lines[0][1].strip())
    if opening and lines[-1][1].rstrip(" ;")[-1:] in ")]}" and not (first and numbers.is_pair(first[0])):
        lines[0] = lines[0][0], lines[0][1][opening.end() :]
        lines[-1] = (
            lines[-1][0],
            re.sub(r"(?:\]\)|[)\]}])[\s;]*$" if "array" in opening[0] else r"[)\]}][\s;]*$", "", lines[-1][1]),
        )
        return lines, True
    return lines, False


def _could_name(line: str, values: int) -> bool:
    """Whether a line has a word for each of several values, but perhaps for a row's name."""
    words = len(line.split())
    return words > 1 and words in (values, values - 1)


def as_list(lines: Lines, decimal: str | None, *, forced: bool) -> Grid | None:
    """One column of all the values, if the text is such a list or is `forced` to be."""

    def starts_data(line: str) -> bool:
        items = _items(line[: 2**16], commas_separate=True)
        return bool(_OPENING.match(line) and re.search(r"\d|c\($", line)) or (
            bool(items) and numbers.is_number(items[0])
        )

    begin = next((i for i, (_, line) in enumerate(lines[:50]) if starts_data(line)), None)
    if begin is None or any(
        any(map(numbers.is_number, _items(line[: 2**16], True)[1:2])) and re.search("[,;\t]", line)
        for _, line in lines[:begin]
    ):
        return None
    body, wrapped = _unwrapped(lines[begin:])
    tokens = _tokens(body[:500], decimal)
    if not (forced or wrapped):
        if durations.split(body[0][1].strip()):
            return None
        # A line of as many words as the rows have values is a header, and makes this a table.
        above = lines[begin - 1] if begin and lines[begin - 1][0] + 1 == lines[begin][0] else (0, "")
        headed = re.search(r"[,;\t|]", above[1]) or _could_name(above[1], len(tokens[0]))
        single = begin and not re.search(r"[\s;]|,.*,", body[0][1].strip())
        bracketed = tokens[0] and tokens[0][0][0] in "[("
        if (
            not all(tokens)
            or (headed and not bracketed)
            or (single and not bracketed)
            or not _runs_on(body[:500], tokens)
        ):
            return None
    tokens = _tokens(body, decimal)
    rows: list[list[Cell]] = [[item] for row in tokens for item in row]
    places = [number for (number, _), row in zip(body, tokens, strict=True) for _ in row]
    skipped = [f"the text before line {lines[begin][0]} is a title"] if begin else []
    grid = Grid(places, rows, "list", notes=["one list of values", *skipped])
    if begin and not (forced or wrapped) and len(body) > 1:
        number, title = lines[begin - 1]
        if _could_name(title, max(map(len, tokens))):
            grid.warnings.append(
                f"The values were read as one list, but line {number} could be the header of a table with empty cells. "
                f"If it is, write NA in each. If not, give {option('layout')} as 'list'."
            )
    return grid
