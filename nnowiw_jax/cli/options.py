"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Data = Annotated[
    str,
    Argument(
        metavar="DATA", help="A file, - for standard input, or batteries, windshield_failure or windshield_service."
    ),
]
Family = Annotated[str, Option(help="An alias, a baseline, or generator:…:baseline.")]
Method = Annotated[str, Option(help="mle, lse, wlse, mps, cvm or ad.")]
Solver = Annotated[str, Option(help="newton, lbfgs or adam.")]
Reading = Annotated[str, Option(help="How to read interval data: endpoints.")]
Bounds = Annotated[str | None, Option(help="Limits on parameters, as eta=0.1:10,n=:5.", show_default=False)]
Fixed = Annotated[str | None, Option(help="Parameters to hold, as zeta=1.", show_default=False)]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Json = Annotated[bool, Option("--json", help="Print strict JSON in place of tables.")]
Plugin = Annotated[
    list[Path] | None,
    Option(metavar="FILE.py", help="A Python file that defines families; it is run.", show_default=False),
]
