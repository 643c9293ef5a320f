"""The `nnowiw` command. Nothing here imports JAX until a command runs."""

import os
import sys
from typing import Annotated

import typer

import nnowiw_jax as nw

from ..errors import InputError
from ..files import CACHE_VARIABLE, cache_folder
from . import console, parsing, plugins
from . import options as o

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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


@app.command()
def fit(
    data: o.Data,
    family: o.Family = "nnowiw",
    method: o.Method = "mle",
    solver: o.Solver = "newton",
    reading: o.Reading = "endpoints",
    start: Annotated[str | None, typer.Option(help="Fit locally from here, as eta=1,zeta=2, with no search.")] = None,
    bounds: o.Bounds = None,
    fixed: o.Fixed = None,
    seed: o.Seed = 0,
    as_json: o.Json = False,
    plugin: o.Plugin = None,
) -> None:
    """Fit one family to lifetimes."""
    plugins.load(plugin)
    options = parsing.values(start, "--start"), parsing.bounds(bounds), parsing.values(fixed, "--fixed")
    console.show(nw.fit(console.load(data), family, method, solver, reading, *options, seed), as_json)


@app.command()
def simulate(
    family: o.Family = "nnowiw",
    truth: Annotated[str | None, typer.Option(help="The true parameters, as eta=2.3:2.8,zeta=1.1,…")] = None,
    sizes: Annotated[str, typer.Option(help="Sample sizes.")] = "20,50,100,200",
    replications: Annotated[int, typer.Option(help="Samples of each size.")] = 1000,
    methods: Annotated[str, typer.Option(help="The estimators to study.")] = "mle,lse,wlse",
    seed: o.Seed = 0,
    start: Annotated[str, typer.Option(help="truth, or data for the full search.")] = "truth",
    bounds: o.Bounds = None,
    as_json: o.Json = False,
    plugin: o.Plugin = None,
) -> None:
    """Run a Monte Carlo study; with no options, the NNOWIW paper's."""
    plugins.load(plugin)
    study = nw.simulate(
        family,
        parsing.values(truth, "--truth"),
        parsing.numbers(sizes, "--sizes", int),
        replications,
        parsing.items(methods),
        seed,
        start,
        parsing.bounds(bounds),
        progress=True,
    )
    console.show(study, as_json)


@app.command()
def compare(
    data: o.Data,
    families: Annotated[
        str | None,
        typer.Option(help="Names, as weibull,gwp:lomax. By default the NNOWIW paper's seven and four plain ones."),
    ] = None,
    method: o.Method = "mle",
    rank_by: Annotated[
        str, typer.Option(help="aic, aicc, bic, hqic, loglik, objective, ks, ks_p, cvm, ad, cvm_star or ad_star.")
    ] = "aic",
    reading: o.Reading = "endpoints",
    seed: o.Seed = 0,
    as_json: o.Json = False,
    plugin: o.Plugin = None,
) -> None:
    """Fit several families, and rank them."""
    plugins.load(plugin)
    names = None if families is None else parsing.items(families)
    console.show(nw.compare(console.load(data), names, method, rank_by, reading, seed=seed), as_json)


@app.command()
def describe(data: o.Data, as_json: o.Json = False, plugin: o.Plugin = None) -> None:
    """Show descriptive statistics."""
    plugins.load(plugin)
    console.show(nw.describe(console.load(data)), as_json)


@app.command()
def families(as_json: o.Json = False, plugin: o.Plugin = None) -> None:
    """List the models, baselines and generators."""
    from ..families.listing import listing

    plugins.load(plugin)
    console.show(listing(), as_json)


def main() -> None:
    """Run the command. Bad input ends it with one message and the exit code 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A console that lacks "→" must still get its result.
    os.environ.setdefault(CACHE_VARIABLE, str(cache_folder()))
    try:
        app(prog_name="nnowiw")
    except InputError as error:
        console.say(f"Error: {error}")
        sys.exit(2)
