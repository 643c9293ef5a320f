"""What a release has written must always open. Add files for a new format version; never change these."""

import json
import shutil
from pathlib import Path

import pytest

import nnowiw_jax as nw
from nnowiw_jax.report.storage import SCHEMA
from nnowiw_jax.report.view import VIEWS
from nnowiw_jax.simulation import checkpoint, running
from tests.report.results import BAYES_STUDY, WIDE_STUDY

HERE = Path(__file__).parent
RESULTS = sorted(HERE.glob("schema_*/*.json"))
STUDIES = {
    "checkpoint_1": (
        ("weibull", {"shape": nw.Interval(1.5, 3), "scale": 2}, [15, 40], 30, ["mle", "lse"]),
        {},
        "study.json",
    ),
    "checkpoint_1_planned": (
        ("exponential", {"rate": 2}, [8], 30, ["mle", "lse"]),
        {"censoring": {"type1": 1, "progressive": [2, 0, 3]}},
        "planned_study.json",
    ),
    "checkpoint_1_wide": (*WIDE_STUDY, "wide_study.json"),
    "checkpoint_1_bayes": (*BAYES_STUDY, "bayes_study.json"),
}


def assert_holds(found, saved):
    """`found` has all of `saved`, and perhaps more keys."""
    if isinstance(saved, dict):
        for key in saved.keys() - {"schema"}:
            assert_holds(found[key], saved[key])
    elif isinstance(saved, list):
        for pair in zip(found, saved, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(saved, rel=1e-9, abs=1e-12) if isinstance(saved, float) else saved)


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_result_opens_whole(path):
    loaded = nw.load(path)
    assert_holds(loaded.to_dict(), json.loads(path.read_bytes()))
    assert "|" in loaded.to_markdown()


def test_a_saved_fit_gives_its_distribution():
    d = nw.load(HERE / "schema_1" / "interval_fit.json").distribution.at_lower
    assert d.logpdf(nw.dataset("batteries").left).sum() == pytest.approx(-88.584796, abs=1e-6)


@pytest.mark.parametrize("folder", sorted(HERE.glob("checkpoint_*")), ids=lambda path: path.name)
def test_a_saved_checkpoint_resumes_without_fitting_again(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "run_chunk", lambda *_: pytest.fail("A saved chunk was not used."))
    given, options, result = STUDIES[folder.name]
    study = nw.simulate(*given, **options, checkpoint=shutil.copytree(folder, tmp_path / "copy"))
    found, saved = study.to_dict(), json.loads((HERE / "schema_1" / result).read_bytes())
    for table in saved.keys() & {"rows", "intervals", "figures", "selection"}:
        assert_holds(found[table], saved[table])


def test_the_current_formats_have_their_fixtures():
    kinds = {json.loads(path.read_bytes())["kind"] for path in (HERE / f"schema_{SCHEMA}").glob("*.json")}
    assert kinds == {view.kind for view in VIEWS.values()}
    assert list((HERE / f"checkpoint_{checkpoint.FORMAT}").glob("chunk-*.npz"))
