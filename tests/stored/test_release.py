"""A program written against a release keeps working, and its seeds give the same figures."""

import json
from pathlib import Path

import pytest

from tests.stored import program, program_7003716

HERE = Path(__file__).parent
INTERFACES = {path.parent.name: json.loads(path.read_text()) for path in sorted(HERE.glob("release_*/interface.json"))}
PROGRAMS = {"release_0699c08": program, "release_7003716": program_7003716}
FIGURES = {release: json.loads((HERE / release / "figures.json").read_text()) for release in PROGRAMS}
NOW = program.interface()
QUICK = ("draws", "data", "batches", "studies", "plans", "likelihoods")
ANSWERED_SINCE = "/censored influence/sensitivity"
"""The release had None there."""


def differences(found, saved, tolerance, path=""):
    if path == ANSWERED_SINCE:
        return []
    if isinstance(saved, dict | list):
        keys = saved if isinstance(saved, dict) else range(max(len(saved), len(found)))
        return [line for key in keys for line in differences(found[key], saved[key], tolerance, f"{path}/{key}")]
    wanted = pytest.approx(saved, rel=tolerance, abs=1e-12, nan_ok=True) if isinstance(saved, float) else saved
    return [] if found == wanted else [f"{path} was {saved!r} and is {found!r}"]


@pytest.mark.parametrize(
    ("release", "name"),
    [pytest.param(r, n, marks=() if n in QUICK else pytest.mark.slow) for r in FIGURES for n in FIGURES[r]],
)
def test_the_program_gives_the_same_figures(release, name):
    tolerance = 1e-11 if name == "draws" else 2e-5
    assert differences(PROGRAMS[release].figures(name), FIGURES[release][name], tolerance) == []


@pytest.mark.parametrize("release", INTERFACES)
def test_every_name_member_and_flag_remains(release):
    assert set(INTERFACES[release]["names"]) <= set(NOW["names"])
    for name, members in INTERFACES[release]["classes"].items():
        assert set(members) <= set(NOW["classes"][name]), name
    for name, flags in INTERFACES[release]["commands"].items():
        assert flags.items() <= NOW["commands"][name].items(), name


@pytest.mark.parametrize(("release", "name"), [(key, name) for key, x in INTERFACES.items() for name in x["functions"]])
def test_every_call_is_still_accepted(release, name):
    before, now = INTERFACES[release]["functions"][name], NOW["functions"][name]
    positional = [argument for argument in before if argument[1].startswith("POSITIONAL")]
    assert [new[: len(old)] for old, new in zip(positional, now, strict=False)] == positional  # It may gain a default.
    as_keywords = [[name, "KEYWORD_ONLY", *default] for name, kind, *default in now if kind == "POSITIONAL_OR_KEYWORD"]
    assert [argument for argument in before[len(positional) :] if argument not in now + as_keywords] == []
    required = [argument for argument in now if len(argument) == 2 and not argument[1].startswith("VAR")]
    assert [argument for argument in required if argument not in before] == []
