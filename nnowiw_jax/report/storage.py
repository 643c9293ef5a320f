"""A result as strict JSON, and `load`, which turns that back into one."""

import functools
import json
import math
import operator
import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import jsonable
from ..results import Record, Result
from . import views  # noqa: F401  (registers them)
from .view import fields_of, loaded, view_of

SCHEMA = 1
"""The version of the JSON format. A new key that older files may lack does not raise it; any other change does."""


def saved(result: Result) -> Record:
    """The result as data for strict JSON."""
    infinities: list[list[object]] = []
    fields = jsonable(fields_of(result), infinities)
    return {
        "schema": SCHEMA,
        "kind": view_of(result).kind,
        **fields,
        **({"infinities": infinities} if infinities else {}),
    }


def load(source: str | os.PathLike[str] | Record) -> Any:
    """A saved result, of whichever kind it was.

    It has all its numbers, tables and fitted distributions. It does not hold the data, nor a study's
    single replications, so what needs those says so.

    Args:
        source: A JSON file that this package wrote, or a dict from `to_dict()`.
    """
    if isinstance(source, str) and source.lstrip().startswith("{") and "\n" in source:
        raise InputError("source is JSON text, and not a file's name. Give json.loads(text).")
    name = "The dict" if isinstance(source, dict) else source
    try:
        found = json.loads(json.dumps(source) if isinstance(source, dict) else Path(source).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not JSON: {error}.") from None
    if not isinstance(found, dict) or not isinstance(found.get("schema"), int):
        raise InputError(f"{name} is no saved result: it has no schema number.")
    if found["schema"] > SCHEMA:
        raise InputError(
            f"{name} has schema {found['schema']}, from a later version of nnowiw-jax. Upgrade to open it."
        )
    try:
        for sign, *path, last in found.pop("infinities", []):
            functools.reduce(operator.getitem, path, found)[last] = sign * math.inf
        result = loaded(found)
        repr(result)  # A damaged file should fail here, and not at its first use.
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{name} is damaged: {type(error).__name__}: {error}.") from None
    return result
