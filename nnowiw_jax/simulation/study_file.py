"""A study described in a TOML file."""

import os
import tomllib
from pathlib import Path

from ..data.interval import Interval
from ..errors import InputError, unknown_name
from ..results import Record

_KEYS = (
    "family", "truth", "scenarios", "sizes", "replications", "methods", "seed", "start", "bounds", "fixed", "solver",
    "censoring", "precision", "fitted", "quantities", "intervals", "level", "resamples", "analysis", "covariates",
    "model", "given", "prior",
)  # fmt: skip


def _truth(table: object, where: str) -> Record:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of parameters, such as [{where}] with shape = 2.")
    for name, value in table.items():
        if isinstance(value, list) and (
            len(value) != 2 or not all(isinstance(x, int | float) for x in value) or value[0] > value[1]
        ):
            raise InputError(f"In {where}, {name} must be a number or [lower, upper], but is {value}.")
    return {name: Interval(*value) if isinstance(value, list) else value for name, value in table.items()}


def read_study(path: str | os.PathLike[str]) -> Record:
    """The arguments for `simulate` in a TOML file: use `nw.simulate(**nw.read_study(path))`.

    Args:
        path: The file. Its keys are the arguments' names. The true parameters go in [truth], or in
            [scenarios.NAME] for each of several; [lower, upper] is an interval. A function is given by its
            name, which the command line finds in a plug-in, and which Python must replace by the function.
    """
    try:
        found = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text, which TOML requires. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    for key in (key for key in found if key not in _KEYS):
        raise unknown_name(f"key in {path}:", key, _KEYS)
    if not found:
        raise InputError(f"{path} describes no study: it has no keys.")
    if "scenarios" in found:
        scenarios = found.pop("scenarios")
        if "truth" in found or not isinstance(scenarios, dict) or not scenarios:
            raise InputError(f"{path} must have either [truth], or one [scenarios.NAME] for each scenario.")
        found["truth"] = {name: _truth(table, f"scenarios.{name}") for name, table in scenarios.items()}
    elif "truth" in found:
        found["truth"] = _truth(found["truth"], "truth")
    return found
