"""`--plugin FILE.py`: a user's families and functions for one command."""

import contextlib
import runpy
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import nnowiw_jax as nw

from ..errors import InputError

Functions = dict[str, Callable[..., object]]


def load(paths: Sequence[Path] | None) -> Functions:
    """Run each file, and register the families and generators that it defines and did not register itself.

    The result is the functions that the files define.
    """
    functions: Functions = {}
    for path in paths or ():
        if not path.is_file():
            raise InputError(f"The plug-in {path} is not a file.")
        sys.path.append(str(path.resolve().parent))
        try:
            with contextlib.redirect_stdout(sys.stderr):  # Standard output is for the result alone.
                names = runpy.run_path(str(path))
            for part in names.values():
                if isinstance(part, nw.Family | nw.Generator) and part._formula.identity is None:  # noqa: SLF001  (not built in)
                    nw.register(part)
        except Exception as error:
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
            place = f"{path}, line {lines[-1]}" if lines else path
            reason = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"In the plug-in {place}: {reason}") from None
        functions |= {
            name: x for name, x in names.items() if callable(x) and not isinstance(x, nw.Family | nw.Generator)
        }
    return functions


def with_function(prior: Any, functions: Functions) -> Any:
    """A prior, or the plug-in's function that it names."""
    return functions.get(prior, prior) if isinstance(prior, str) else prior
