"""The files that `paper` writes."""

import base64
import contextlib
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from ...errors import InputError
from ...files import save
from ...results import Result
from ..document import printable
from ..formats import html, latex
from .drawing import rendered
from .kept import Kept
from .notation import Display
from .sections.parts import Block, Figure, Manuscript, Tables

CACHE = "cache"
_FOLDERS = ("tables", "figures", "results")
_LAYOUT = r"""% Tables stand where they are, under their own headings. Remove this to let them float.
\makeatletter
\renewenvironment{table}[1][]{\par\addvspace{1.5ex}\noindent\begin{minipage}{\linewidth}\def\@captype{table}}%
{\end{minipage}\par\addvspace{3ex}}
\makeatother
\renewcommand{\topfraction}{0.95}\renewcommand{\bottomfraction}{0.95}\renewcommand{\textfraction}{0.03}
\renewcommand{\floatpagefraction}{0.8}\setlength{\emergencystretch}{3em}"""


def prepare(folder: Path) -> None:
    """Make the folders, before any work is done."""
    try:
        for part in (*_FOLDERS, CACHE):
            (folder / part).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None


class _Writer:
    """Turns blocks into LaTeX and HTML, and collects the files that they need."""

    def __init__(self, paper: Manuscript, kept: Kept) -> None:
        self.paper, self.kept, self.files = paper, kept, dict[str, str | bytes]()

    def worded(self, text: str) -> str:
        return self.paper.notation.worded(text, self.paper.names)

    def block(self, block: Block) -> tuple[str, html.Section]:
        if isinstance(block, Display):
            return latex.equation(block.tex), html.Section("", [block.text])
        if isinstance(block, Tables):
            tables = [self.paper.notation.table(table, self.paper.names) for table in block.tables]
            self.files[f"tables/{block.name}.tex"] = latex.floats(tables, block.name)
            return rf"\input{{tables/{block.name}}}", html.Section("", tables=tables)
        if isinstance(block, Figure):
            inputs = [block.name, block.caption, [own.clause for own in block.panels], block.inputs]
            caption, images = self.kept(
                "figure", [inputs, self.paper.notation.letters], lambda: rendered(block, self.worded)
            )
            if not images:
                return "", html.Section("")
            self.files |= {f"figures/{block.name}.{kind}": images[kind] for kind in ("pdf", "png")}
            source = "data:image/svg+xml;base64," + base64.b64encode(images["svg"]).decode()
            return latex.figure(f"figures/{block.name}", caption, block.name), html.Section(
                "", figure=(caption, source)
            )
        return latex.paragraph(self.worded(block)), html.Section("", [self.worded(block)])

    def documents(self, repeat: str) -> None:
        paper, lead = self.paper, list(map(self.worded, self.paper.lead))
        tex = _LAYOUT + f"\n\n\\section*{{{latex.escaped(paper.title)}}}\n\n" + "\n".join(map(latex.paragraph, lead))
        page = []
        for section in paper.sections:
            tex += "\n\n\\clearpage" if section.new_page else ""
            command = r"\subsection" if section.inner else r"\section"
            tex += f"\n\n{command}{{{latex.escaped(section.heading)}}}\\label{{sec:{section.name}}}"
            page.append(html.Section(section.heading, opens=True, inner=section.inner))
            for before, block in zip([None, *section.blocks], section.blocks, strict=False):
                own, shown = self.block(block)
                # A displayed formula belongs to the paragraph round it.
                tex += ("\n" if isinstance(before, Display) or isinstance(block, Display) else "\n\n") + own
                page.append(shown)
        self.files["paper.tex"] = latex.article([tex])
        self.files["report.html"] = html.page(paper.title, paper.subtitle, lead, page, repeat)


def _notes(results: Mapping[str, Result]) -> str:
    """Every note in full, with its advice."""
    lines = ["Notes for the author. The paper leaves out their advice, and what the solver says of its own work."]
    for name, result in results.items():
        if notes := getattr(result, "notes", ()):
            lines += ["", f"results/{name}.json", *(f"- {printable(note)}" for note in notes)]
    return "\n".join(lines) + "\n"


def _digest(path: Path) -> str | None:
    with contextlib.suppress(OSError):
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return None


def _replace(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write those that differ; and remove what an earlier run wrote and this one does not, unless it was edited."""
    contents = {name: x.encode(errors="replace") if isinstance(x, str) else x for name, x in files.items()}
    digests, record = (
        {name: hashlib.sha256(x).hexdigest() for name, x in contents.items()},
        folder / CACHE / "files.json",
    )
    for name, content in contents.items():
        if _digest(folder / name) != digests[name]:
            save(folder / name, content)
    with contextlib.suppress(OSError, ValueError, AttributeError, RecursionError):
        earlier = json.loads(record.read_bytes())
        for path in (path for part in _FOLDERS for path in (folder / part).iterdir()):
            if (name := f"{path.parent.name}/{path.name}") not in digests and earlier.get(name, "") == _digest(path):
                path.unlink()
    save(record, json.dumps(digests, indent=2))


def write(folder: Path, paper: Manuscript, results: Mapping[str, Result], repeat: str, kept: Kept) -> None:
    """Each result as JSON, the tables as LaTeX, each figure as PDF and PNG, and all in paper.tex and report.html."""
    (writer := _Writer(paper, kept)).documents(repeat)
    stored = {f"results/{name}.json": result.to_json() for name, result in results.items()}
    _replace(folder, writer.files | stored | {"notes.txt": _notes(results)})
