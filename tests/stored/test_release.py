"""A program written against a release keeps working, and its seeds give the same figures."""

import json
from pathlib import Path

import pytest

from tests.stored import program

RELEASE = Path(__file__).parent / "release_0699c08"
INTERFACE, FIGURES = (json.loads((RELEASE / f"{name}.json").read_text()) for name in ("interface", "figures"))
NOW = program.interface()


def differences(found, saved, tolerance, path=""):
    if isinstance(saved, dict | list):
        keys = saved if isinstance(saved, dict) else range(max(len(saved), len(found)))
        return [line for key in keys for line in differences(found[key], saved[key], tolerance, f"{path}/{key}")]
    wanted = pytest.approx(saved, rel=tolerance, abs=1e-12, nan_ok=True) if isinstance(saved, float) else saved
    return [] if found == wanted else [f"{path} was {saved!r} and is {found!r}"]


@pytest.mark.parametrize("name", FIGURES)
def test_the_program_gives_the_same_figures(name):
    assert differences(program.figures(name), FIGURES[name], 1e-11 if name == "draws" else 2e-5) == []


def test_every_name_member_and_flag_remains():

    assert set(INTERFACE["names"]) <= set(NOW["names"])
    for name, members in INTERFACE["classes"].items():
        assert set(members) <= set(NOW["classes"][name]), name
    for name, flags in INTERFACE["commands"].items():
        assert flags.items() <= NOW["commands"][name].items(), name


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_every_call_is_still_accepted(name):
    before, now = INTERFACE["functions"][name], NOW["functions"][name]
    positional = [argument for argument in before if argument[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert [argument for argument in before if argument not in now] == []
    required = [argument for argument in now if len(argument) == 2 and not argument[1].startswith("VAR")]
    assert [argument for argument in required if argument not in before] == []
