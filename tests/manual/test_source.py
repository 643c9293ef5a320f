"""The source keeps the shape that docs/architecture.md describes."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import nnowiw_jax as nw

PACKAGE = Path(nw.__file__).parent
SOURCE = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))


def test_no_folder_is_crowded():
    folders = {path.parent for path in PACKAGE.rglob("*.py")}
    assert [folder.name for folder in folders if sum(path.is_file() for path in folder.iterdir()) > 16] == []


def test_reaches_into_private_members_are_few_and_give_their_reasons():
    reasons = re.findall("noqa: SLF001(.*)", SOURCE)
    assert 0 < len(reasons) <= 40 and all(re.fullmatch(r"  \(.+\)", reason) for reason in reasons)


def test_types_are_mostly_exact():
    assert len(re.findall(r"\bAny\b", SOURCE)) <= 0.02 * SOURCE.count("\n")


@pytest.mark.parametrize("name", [name for name in nw.__all__ if inspect.isfunction(getattr(nw, name))])
def test_a_public_function_documents_each_argument(name):
    function = getattr(nw, name)
    arguments = [argument for argument in inspect.signature(function).parameters if not argument.startswith("_")]
    assert re.findall(r"^    \**(\w+): ", inspect.getdoc(function), re.MULTILINE) == arguments


def test_the_benchmarks_import_only_what_the_package_has():
    trees = [ast.parse(path.read_bytes()) for path in (Path(__file__).parents[2] / "bench").glob("*.py")]
    imports = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    own = [node for node in imports if (node.module or "").startswith("nnowiw_jax")]
    assert own
    for node in own:
        exec(ast.unparse(node), {})
