"""The files that `paper` writes."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ...files import save
from ...results import Result
from .. import output
from ..figures import drawn, embedded, image
from ..formats import html, latex
from . import notation
from .sections import Section


def _page(section: Section, images: Sequence[tuple[str, str]], lead: Sequence[str]) -> list[html.Section]:
    lines = [line if isinstance(line, str) else line.text for line in section.text]
    found = [html.Section(section.heading, lines)]
    for document in section.documents.values():
        notes = [note for note in document.notes if note not in lead]
        found.append(html.Section("", [f"{document.title}. {document.subtitle}"], notes, document.tables))
    return [*found, html.Section("", images=images, grid=True)]


def write(
    folder: Path, title: str, subtitle: str, lead: Sequence[str], sections: Sequence[Section],
    results: Mapping[str, Result], parameters: Collection[str], repeat: str,
) -> None:  # fmt: skip
    """Each result as JSON, the tables as LaTeX, each figure as PDF and PNG, and all in paper.tex and report.html."""
    from matplotlib.text import Text

    for name, result in results.items():
        output.save(result, folder / "results" / f"{name}.json")
    lead = [notation.worded(line, parameters) for line in notation.statements(lead)]
    page, tex = [], [rf"\section*{{{latex.escaped(title)}}}", "\n".join(map(latex.escaped, lead))]
    for section in sections:
        documents = {name: notation.polished(own, parameters) for name, own in section.documents.items()}
        tex.append(rf"\section{{{section.heading}}}\label{{sec:{section.name}}}")
        lines = (latex.escaped(x) if isinstance(x, str) else latex.equation(x.tex) for x in section.text)
        tex += ["\n".join(lines)] * bool(section.text)
        for name, document in documents.items():
            save(folder / "tables" / f"{name}.tex", latex.render(document, name))
            tex.append(rf"\input{{tables/{name}}}")
        figures, pictures = drawn(section.plots), []
        for number, (plot, figure) in enumerate(figures, 1):
            for text in figure.findobj(Text):  # A comparison names families, of which one may be the gamma.
                text.set_text(notation.worded(text.get_text(), () if section.name == "comparison" else parameters))
            stem = f"{section.name}-{number}-{re.sub('[^a-zA-Z0-9]+', '-', plot.name).strip('-')}"
            for kind in ("pdf", "png"):
                save(folder / "figures" / f"{stem}.{kind}", image(figure, kind))
            pictures.append((f"figures/{stem}", notation.worded(plot.caption, parameters), stem))
        tex += [latex.figures(pictures[i : i + 2]) for i in range(0, len(pictures), 2)]
        tex += [r"\clearpage"] * bool(pictures)
        page += _page(section._replace(documents=documents), embedded(figures), lead)
    save(folder / "paper.tex", latex.article(tex))
    save(folder / "report.html", html.page(title, subtitle, lead, page, repeat))
