"""Runs the benchmarks named on the command line, or all of them."""

import compileall
import importlib
import os
import sys

from .measure import machine
from .release import ROOT

NAMES = (
    "batch",
    "general",
    "families",
    "search",
    "pure",
    "mixture",
    "study",
    "plans",
    "start",
    "first",
    "single",
    "scale",
    "regression",
    "limits",
    "groups",
    "bootstrap",
    "analyses",
    "posteriors",
    "moments",
    "large",
    "reading",
)
ON_REQUEST = ("coverage", "profiles", "release", "gains", "memory", "device")

if __name__ == "__main__":
    os.environ["NNOWIW_CACHE"] = ""  # Compile times are to be real.
    if unknown := set(sys.argv[1:]) - {*NAMES, *ON_REQUEST}:
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES + ON_REQUEST)}.")
    compileall.compile_dir(ROOT / "nnowiw_jax", quiet=1)  # As an install does, and as JAX has been.
    print(machine(), flush=True)
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(f"bench.{name}")
        print(f"\n## {name}: {module.__doc__}", flush=True)
        module.main()
