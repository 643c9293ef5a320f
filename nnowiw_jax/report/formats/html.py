"""Documents as one self-contained HTML page, or as a fragment for a notebook."""

import functools
from collections.abc import Callable, Sequence
from importlib import resources
from typing import NamedTuple

from ...simulation.plan import versions
from ..document import Document, Table


class Section(NamedTuple):
    """A heading, and what stands under it."""

    heading: str
    text: Sequence[str] = ()
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    images: Sequence[tuple[str, str]] = ()
    """Captions, and data URIs."""
    figure: tuple[str, str] | None = None
    """One image as wide as the page, whose caption is whole sentences."""
    opens: bool = False
    """Whether its heading stands over the sections that follow, and so is shown with nothing under it."""
    inner: bool = False
    """Whether it is a part of the section before."""


@functools.cache
def _renderer() -> Callable[..., str]:
    import jinja2

    source = (resources.files(__package__) / "page.html").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source).render


def fragment(found: Document) -> str:
    """The tables and notes, for Jupyter."""
    return _renderer()(fragment=found).strip()


def page(title: str, subtitle: str, lead: Sequence[str], sections: Sequence[Section], repeat: str) -> str:
    """The whole page: the verdict, the sections, and how to repeat the run."""
    made_with = ", ".join(f"{name} {version}" for name, version in versions().items())
    shown = [own for own in sections if own.text or own.tables or own.images or own.figure or own.opens]
    text = _renderer()(title=title, subtitle=subtitle, verdict=lead, sections=shown, repeat=repeat, versions=made_with)
    return text.strip() + "\n"
