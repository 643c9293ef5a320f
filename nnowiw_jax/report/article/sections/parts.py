"""What a manuscript is made of, and wording that its sections share."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ....data.interval import sides
from ....data.sample import Sample
from ...document import Table
from ..notation import Display, Notation, statements


class Tables(NamedTuple):
    """Those of one file."""

    name: str
    tables: Sequence[Table]


class Panel(NamedTuple):
    """What draws on a pair of axes, and the clause that says what it shows."""

    draw: Callable[..., object]
    clause: str = ""


class Figure(NamedTuple):
    """Panels under a caption."""

    name: str
    caption: str
    panels: Sequence[Panel]
    inputs: object
    """The results that it is drawn from."""


Block = str | Display | Tables | Figure


class Section(NamedTuple):
    """A heading, and what stands under it."""

    name: str
    heading: str
    blocks: Sequence[Block]
    inner: bool = False
    new_page: bool = False


class Manuscript(NamedTuple):
    """A whole paper."""

    title: str
    subtitle: str
    lead: Sequence[str]
    sections: Sequence[Section]
    notation: Notation
    names: Sequence[str]
    """Those of families, data and quantities, which stay as they are."""


def suffixes(sign: str) -> Iterator[str]:
    """What tells the names of several of a kind apart: nothing for the first, and then a number."""
    return itertools.chain([""], (f"{sign}{number}" for number in itertools.count(2)))


def called(sample: Sample) -> str:
    """What a sentence calls a data set."""
    return "the data" if sample.name == Sample.name else f"the {sample.name} data"


def paragraph(*sentences: str, notes: Iterable[str] = ()) -> list[Block]:
    """Some sentences, and what the notes state; or nothing, if there is nothing to say."""
    return [text] if (text := " ".join(filter(None, [*sentences, *statements(notes)]))) else []


def by_bound(result: Any) -> Iterator[tuple[Any, str]]:
    """Each of a result's `sides`, with what a caption says of it after the data's name."""
    ends = [" at the lower bounds", " at the upper bounds"] if len(sides(result)) == 2 else [""]
    return zip(sides(result), ends, strict=True)
