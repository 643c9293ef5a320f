"""Turns a function that returns a result into a command, with the options that all commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand, TyperGroup

from ..files import check_writable, output_format
from ..results import Result
from . import console, parsing, plugins


def _with_plain_flags(base: Any) -> Any:
    """A class of commands whose help shows no type beside an option that takes no value."""

    class Plain(base):  # type: ignore[misc]
        def get_params(self, ctx: typer.Context) -> object:
            for parameter in (found := super().get_params(ctx)):
                parameter.metavar = "" if getattr(parameter, "is_flag", False) else parameter.metavar
            return found

    return Plain


app = typer.Typer(
    cls=_with_plain_flags(TyperGroup),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
)

_DATA = Annotated[
    str,
    Argument(
        metavar="DATA", help="A file, - for standard input, or batteries, windshield_failure or windshield_service."
    ),
]
_SEVERAL = Annotated[
    list[str], Argument(metavar="DATA...", help="One data set or several: files, or the names of built-in sets.")
]
_READING = {
    "column": "The column of lifetimes, by name or by number from 1.",
    "lower": "The column of lower bounds of interval data.",
    "upper": "The column of upper bounds.",
    "left": "The column of left censoring bounds; an empty cell is an open end.",
    "right": "The column of right censoring bounds.",
    "event": "The column in which 1 is a failure, or none.",
    "censored": "The column in which 1 is a censored unit.",
    "failure": "The code of a failure in that column, or several with commas.",
    "weight": "The column of counts, or none.",
    "entry": "The column of entry times, for left truncation.",
    "start_date": "The column of dates on which the units started.",
    "end_date": "The column of dates on which they failed or were last seen.",
    "date_order": "dmy, mdy or ymd, where the dates do not show it.",
    "sheet": "The workbook's sheet, by name or by number from 1.",
    "separator": "One character, tab or space.",
    "decimal": "The decimal mark: . or ,",
    "encoding": "Such as utf-8 or cp1252.",
    "layout": "table, or list for running text.",
    "skip": "How many lines to pass over first.",
    "missing": "drop leaves out rows that lack a lifetime, a status or a covariate.",
}
_OF_TABLES = ["sheet", "separator", "decimal", "encoding", "skip"]


def _parameter(name: str, annotation: object, default: object = inspect.Parameter.empty) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _reading_option(name: str) -> inspect.Parameter:
    kind: Any = int if name == "skip" else str
    return _parameter(
        name, Annotated[kind | None, Option(help=_READING[name], rich_help_panel="Reading the file")], None
    )


_SHARED = [
    _parameter("as_json", Annotated[bool, Option("--json", help="Print strict JSON in place of tables.")], False),
    _parameter(
        "output",
        Annotated[
            Path | None,
            Option(metavar="FILE", help="Also write a .json, .csv, .md, .tex, .html, .png, .svg or .pdf file."),
        ],
        None,
    ),
    _parameter("full", Annotated[bool, Option("--full", help="Print every table, however wide.")], False),
    _parameter(
        "plugin",
        Annotated[
            list[Path] | None, Option(help="A Python file that defines families or a study's functions; it is run.")
        ],
        None,
    ),
]


def command(function: Callable[..., Result]) -> Callable[..., Result]:
    """Register a command.

    A parameter `data` becomes DATA with the reading options, and gets the sample; or beside a formula or a
    group, the `Unread` table. A parameter `table` does too, and gets a function from column names to their samples.
    A parameter `samples` takes one DATA or several, and gets a list.
    A parameter `functions` gets those that the plug-ins define.
    """
    own = [p.replace(kind=p.KEYWORD_ONLY) for p in inspect.signature(function).parameters.values()]
    names = {p.name for p in own}
    own = [p for p in own if p.name != "functions"]
    reading = list(_READING) if names & {"data", "samples"} else _OF_TABLES if "table" in names else []
    if reading:
        own = [
            _parameter("source", _SEVERAL if "samples" in names else _DATA),
            *(p for p in own if p.name not in ("data", "samples", "table")),
            *map(_reading_option, reading),
        ]

    shared = [p for p in _SHARED if p.name not in names]

    @functools.wraps(function)
    def run(*, as_json: bool, full: bool, plugin: list[Path] | None, **arguments: Any) -> None:
        output = None if "output" in names else arguments.pop("output")
        if output:
            output_format(output)
            check_writable(output)
        functions = plugins.load(plugin)
        arguments |= {"functions": functions} if "functions" in names else {}
        options = {name: value for name in reading if (value := arguments.pop(name)) is not None}
        if arguments.get("formula") is not None or arguments.get("group") is not None or arguments.get("parameter"):
            arguments["data"] = console.Unread(arguments.pop("source"), options)
        elif "data" in names:
            arguments["data"] = console.load(
                arguments.pop("source"), options, parsing.items(arguments.get("causes") or "")
            )
        elif "samples" in names:
            arguments["samples"] = [console.load(source, options) for source in arguments.pop("source")]
        elif reading:
            arguments["table"] = functools.partial(console.load_columns, arguments.pop("source"), options)
        console.show(function(**arguments), as_json, full, output)

    parameters = [*own, *shared]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    app.command(function.__name__.replace("_", "-"), cls=_with_plain_flags(TyperCommand))(run)
    return function
