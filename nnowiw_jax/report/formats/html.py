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
    grid: bool = False
    """Whether images under no heading stand side by side too."""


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
    shown = [section for section in sections if section.text or section.tables or section.images]
    text = _renderer()(title=title, subtitle=subtitle, verdict=lead, sections=shown, repeat=repeat, versions=made_with)
    return text.strip() + "\n"
