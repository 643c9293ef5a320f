"""The `nnowiw` command. Nothing imports JAX until a command runs."""

import gc
import sys
from typing import Annotated

import typer

import nnowiw_jax as nw

from ..errors import InputError
from . import commands, console  # noqa: F401  (importing the commands registers them)
from .command import app


def _version(wanted: bool) -> None:
    if wanted:
        print(f"nnowiw-jax {nw.__version__}")
        raise typer.Exit


@app.callback()
def nnowiw(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fit, compare and study lifetime distributions."""


def main() -> None:
    """Run the command. Bad input ends it with one message and the exit code 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=console.SPELL_OUT)
    gc.set_threshold(100_000)  # Imports and tracing make many objects that all live on.
    try:
        app(prog_name="nnowiw")
    except InputError as error:
        console.say(f"Error: {error}")
        sys.exit(2)
