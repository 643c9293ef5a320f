"""The figures of `paper`, and the files that it writes."""

import contextlib
import dataclasses
import functools
import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..families.family import formula_of
from ..files import save
from ..fitting.compare import Comparison
from ..fitting.ranking_notes import Ranked
from ..properties.distribution import Distribution
from ..results import Result
from . import output
from .figures import drawn, embedded, image
from .formats import html, latex
from .plots import curves
from .view import Plot, panel_of


def shapes(truth: Distribution) -> list[Plot]:
    """The density and the hazard as each parameter in turn is lowered and raised."""
    family, plots = truth.family, []
    centre = {name: np.asarray(value).item() for name, value in truth.at_lower.params.items()}
    middle = truth.at_lower.quantile(half := np.asarray(truth.at_lower.cdf(np.inf)) / 2)
    for name, domain in formula_of(family).domains.items():
        u = (
            float(np.clip(domain.unconstrain(centre[name]), -30, 30))
            if domain.closed
            else domain.unconstrain(centre[name])
        )
        # The largest step that keeps all three curves on one scale.
        for step in 0.8 / 1.5 ** np.arange(30):
            members = [truth.at_lower]
            with contextlib.suppress(InputError):  # A mixture's weights may add up to more than 1.
                members = [
                    Distribution(family, **centre | {name: domain.constrain(u + side * step)}) for side in (-1, 0, 1)
                ]
            if len(members) > 1 and all(0.4 < np.asarray(member.cdf(middle)) / half < 1.6 for member in members):
                break
        for function, title in (("pdf", "Density"), ("hazard", "Hazard")):
            draw = functools.partial(curves.shapes, members, function=function)
            plots.append(Plot(f"{function}_{name}", f"{title} as {name} varies", draw))
    return plots


def overlays(comparison: Comparison, fit: Ranked) -> list[Plot]:
    """The comparison's plots, with the paper's own family among the curves however it ranks."""
    shown = dataclasses.replace(comparison, fits=[fit, *(other for other in comparison.fits if other is not fit)])
    return [*panel_of(shown)[:-1], panel_of(comparison)[-1]]


def write(
    folder: Path,
    title: str,
    subtitle: str,
    lead: list[str],
    plots: dict[str, list[Plot]],
    results: dict[str, Result],
    repeat: str,
) -> None:
    """Each result as LaTeX and JSON, each figure as PDF and PNG, and all of them in paper.tex and report.html."""
    sections, tex = [], [rf"\section*{{{latex.escaped(title)}}}", *map(latex.escaped, lead)]
    for name, result in {"shapes": None, **results}.items():
        figures = drawn(plots[name] if name in plots else panel_of(result))
        section = html.Section(name.capitalize(), images=embedded(figures))
        tex.append(rf"\section{{{section.heading}}}")
        if result is not None:
            found = output.document(result)
            section = section._replace(
                text=f"{found.title}. {found.subtitle}",
                notes=[n for n in found.notes if n not in lead],
                tables=found.tables,
            )
            output.save(result, folder / "tables" / f"{name}.tex")
            output.save(result, folder / "results" / f"{name}.json")
            tex.append(rf"\input{{tables/{name}}}")
        pictures = []
        for number, (plot, figure) in enumerate(figures, 1):
            stem = f"figures/{name}-{number}-{re.sub('[^a-zA-Z0-9]+', '-', plot.name).strip('-')}"
            for kind in ("pdf", "png"):
                save(folder / f"{stem}.{kind}", image(figure, kind))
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
    save(folder / "report.html", html.page(title, subtitle, lead, sections, repeat))
