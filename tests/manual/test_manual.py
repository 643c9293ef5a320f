"""The manual's examples run, its links lead somewhere, and it names the whole interface.

A comment before a block of code says what it is: <!-- file: NAME -->, <!-- output --> (lines that the last
command must print) or <!-- not run -->.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer

import nnowiw_jax as nw
from nnowiw_jax.cli.app import app
from nnowiw_jax.families import catalogue

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def text(path):
    return path.read_text(encoding="utf-8")


def python(*args, folder):
    done = subprocess.run([sys.executable, "-X", "utf8", *args], cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stderr + done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_pages_examples_run(page, tmp_path):
    script, printed = [], ""
    for mark, language, code in BLOCK.findall(text(page)):
        if mark.startswith("file: "):
            (tmp_path / mark.removeprefix("file: ")).write_text(code, encoding="utf-8")
        elif mark == "output":
            assert [line for line in code.splitlines() if line not in printed] == []
        elif mark != "not run" and language == "python":
            script.append(code)
        elif mark != "not run":
            for line in re.findall(r"^nnowiw (.*)", code, re.MULTILINE):
                printed = python("-m", "nnowiw_jax", *shlex.split(line), folder=tmp_path)
    python("-c", "\n".join(script), folder=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs(path):
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:  # Such a cell takes ten minutes, so a part of its work stands for the whole.
        if "long" in cell.metadata.get("tags", ()):
            cell.source = cell.source.replace("replications=1000", "replications=6")
    nbclient.NotebookClient(notebook, timeout=900, resources={"metadata": {"path": path.parent}}).execute()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_clean_output(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert all(cell.execution_count for cell in cells) and any("image/png" in o.get("data", ()) for o in outputs)
    assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda path: path.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./]+)(?:#([\w-]+))?\)", BLOCK.sub("", text(page))):
        assert (target := page.parent / name).exists()
        if anchor:
            assert anchor in [title.lower().replace(" ", "-") for title in re.findall("\n#+ (.*)", text(target))]


def test_every_name_flag_and_family_is_documented():
    reference = text(ROOT / "docs/interface.md") + text(ROOT / "docs/data.md")
    commands = typer.main.get_command(app).commands
    flags = {flag for c in commands.values() for p in c.params for flag in p.opts if flag.startswith("--")}
    wanted = [*nw.__all__, *(f"nnowiw {name}" for name in commands), *flags]
    assert [name for name in wanted if not re.search(rf"`{name}\b", reference)] == []
    built_in = [part.name for part in catalogue.BUILT_IN]
    assert [name for name in built_in if f"| `{name}` |" not in text(ROOT / "docs/families.md")] == []
