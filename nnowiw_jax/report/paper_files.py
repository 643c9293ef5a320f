"""The figures of `paper`, and the files that it writes."""

from __future__ import annotations

import dataclasses
import functools
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..estimation.comparison import Comparison
from ..files import save
from ..properties.distribution import Distribution
from ..results import Result
from . import formats, latex, page
from .contents import document
from .plots import curves, gallery


def shapes(truth: Distribution) -> list[gallery.Plot]:
    """The density and the hazard as each parameter in turn is lowered and raised."""
    family, centre, plots = truth.family, truth.at_lower.params, []
    for name, domain in family._domains.items():
        u = (
            float(np.clip(domain.unconstrain(centre[name]), -30, 30))
            if domain.closed
            else domain.unconstrain(centre[name])
        )
        # The largest step that keeps all three curves on one scale.
        for step in 0.8 / 1.5 ** np.arange(30):
            members = [
                Distribution(family, **centre | {name: domain.constrain(u + side * step)}) for side in (-1, 0, 1)
            ]
            if all(0.2 < member.cdf(members[1].median()) < 0.8 for member in members):
                break
        for function, title in (("pdf", "Density"), ("hazard", "Hazard")):
            draw = functools.partial(curves.shapes, members, function=function)
            plots.append(gallery.Plot(f"{function}_{name}", f"{title} as {name} varies", draw))
    return plots


def overlays(comparison: Comparison, fit: Any) -> list[gallery.Plot]:
    """The comparison's plots, with the paper's own family among the curves however it ranks."""
    shown = dataclasses.replace(comparison, fits=[fit, *(other for other in comparison.fits if other is not fit)])
    return [*gallery.standard(shown)[:-1], gallery.standard(comparison)[-1]]


def write(
    folder: Path,
    title: str,
    subtitle: str,
    lead: list[str],
    plots: dict[str, list[gallery.Plot]],
    results: dict[str, Result],
    repeat: str,
) -> None:
    """Each result as LaTeX and JSON, each figure as PDF and PNG, and all of them in paper.tex and report.html."""
    sections, tex = [], [rf"\section*{{{latex.escaped(title)}}}", *map(latex.escaped, lead)]
    for name, result in {"shapes": None, **results}.items():
        figures = gallery.figures(plots[name] if name in plots else gallery.standard(result))
        section = page.Section(name.capitalize(), images=page.embedded(figures))
        tex.append(rf"\section{{{section.heading}}}")
        if result is not None:
            found = document(result, True)
            section = section._replace(
                text=f"{found.title}. {found.subtitle}",
                notes=[n for n in found.notes if n not in lead],
                tables=found.tables,
            )
            formats.save(result, folder / "tables" / f"{name}.tex")
            formats.save(result, folder / "results" / f"{name}.json")
            tex.append(rf"\input{{tables/{name}}}")
        pictures = []
        for number, (plot, figure) in enumerate(figures, 1):
            stem = f"figures/{name}-{number}-{re.sub('[^a-zA-Z0-9]+', '-', plot.name).strip('-')}"
            for kind in ("pdf", "png"):
                save(folder / f"{stem}.{kind}", gallery.image(figure, kind))
            pictures.append(
                rf"\begin{{minipage}}[t]{{0.48\linewidth}}\includegraphics[width=\linewidth]{{{stem}}}\caption{{{latex.escaped(plot.caption)}.}}\end{{minipage}}"
            )
        tex += [
            r"\begin{figure}[htbp]" + "\n" + "\\hfill\n".join(pictures[i : i + 2]) + "\n" + r"\end{figure}"
            for i in range(0, len(pictures), 2)
        ]
        tex.append(r"\clearpage")
        sections.append(section)
    save(folder / "paper.tex", latex.article(tex))
    save(folder / "report.html", page.assemble(title, subtitle, lead, sections, repeat))
