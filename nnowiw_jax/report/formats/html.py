"""A result as one self-contained HTML page, or as a fragment for a notebook."""

from __future__ import annotations

import base64
import functools
import re
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple

import jinja2

from ..estimation.comparison import Comparison
from ..estimation.fit_result import Fit
from ..estimation.interval_fit import IntervalFit
from ..results import Result
from ..simulation.plan import versions
from ..simulation.study import Study
from .contents import document
from .document import Document, Table

_STATUS_WORDS = {
    "converged": "The fit of {} converged to an interior optimum.",
    "unidentified": "The fit of {} reached an optimum, but the data do not identify all its parameters.",
    "boundary": "The best fit of {} lies at a boundary, so its parameters are no guide.",
    "max_steps": "The fit of {} stopped short of an optimum, and should not be relied on.",
    "failed": "The fit of {} failed.",
    "given": "This judges {} at given parameters.",
}


class Section(NamedTuple):
    """A heading, and what stands under it."""

    heading: str
    text: str = ""
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    images: Sequence[tuple[str, str]] = ()
    """Captions, and data URIs."""


@functools.cache
def _template() -> jinja2.Template:
    source = (resources.files(__package__) / "page.html").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)


def fragment(found: Document) -> str:
    """The tables and notes, for Jupyter."""
    return _template().render(fragment=found).strip()


def embedded(figures: Sequence[Any]) -> list[tuple[str, str]]:
    """Drawn plots as captions and data URIs."""
    from .plots.gallery import image

    return [
        (plot.caption, "data:image/svg+xml;base64," + base64.b64encode(image(figure, "svg")).decode())
        for plot, figure in figures
    ]


def verdict(result: Result, found: Document) -> list[str]:
    """What a reader should know first."""
    if isinstance(result, Fit | IntervalFit):
        return [_STATUS_WORDS[result.status].format(result.family), *found.notes]
    return list(found.notes)


def _call(name: str, *given: str, **arguments: Any) -> str:
    shown = [f"{key}={value!r}" for key, value in arguments.items() if value not in ({}, None)]
    call = f"{name}({', '.join([*given, *shown])})"
    return "from math import inf\n" * bool(re.search(r"\binf\b", call)) + call


def _python(result: Result) -> str:
    """The call that gives the result again."""
    if isinstance(result, Study):
        own = {key: value for key, value in result.settings.items() if key not in ("scenarios", "versions")}
        truths = {
            scenario: ", ".join(
                f"{name!r}: " + (f"nw.Interval.paired{tuple(x)}" if isinstance(x, list) else repr(x))
                for name, x in truth.items()
            )
            for scenario, truth in result.settings["scenarios"].items()
        }
        return _call(
            "nw.simulate", "truth={" + ", ".join(f"{key!r}: {{{text}}}" for key, text in truths.items()) + "}", **own
        )
    fit = result.best if isinstance(result, Comparison) else result
    if not isinstance(fit, Fit | IntervalFit):
        return f"# With the same data and fit, by the function that gives a {type(result).__name__}."
    settings = dict(fit.settings)
    data = settings.pop("data")
    common = {"method": fit.method, "reading": None if fit.reading == "exact" else fit.reading}
    if isinstance(result, Comparison):
        call = _call(
            "nw.compare",
            "data",
            families=[f.family for f in result.fits],
            rank_by=result.rank_by,
            **common,
            seed=settings["seed"],
        )
    elif fit.status == "given":
        call = _call(
            "nw.assess",
            "data",
            family=fit.family,
            params=[side.params for side in fit._sides] if len(fit._sides) == 2 else fit.params,
            **common,
        )
    else:
        call = _call("nw.fit", "data", family=fit.family, **common, **settings)
    return f"# data is {data['name']!r}\n{call}"


def assemble(title: str, subtitle: str, lead: Sequence[str], sections: Sequence[Section], repeat: str) -> str:
    """The whole page."""
    made_with = ", ".join(f"{name} {version}" for name, version in versions().items())
    shown = [section for section in sections if section.tables or section.images]
    return (
        _template()
        .render(title=title, subtitle=subtitle, verdict=lead, sections=shown, repeat=repeat, versions=made_with)
        .strip()
        + "\n"
    )


def page(result: Result, command: str | None = None) -> str:
    """The verdict, the tables, the figures, and how to repeat the run."""
    from .plots import gallery

    found = document(result, True)
    sections = [
        Section("Tables", tables=found.tables),
        Section("Figures", images=embedded(gallery.figures(gallery.standard(result)))),
    ]
    return assemble(
        found.title,
        found.subtitle,
        verdict(result, found),
        sections,
        command or f"import nnowiw_jax as nw\n{_python(result)}",
    )
