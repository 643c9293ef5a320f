"""Whole commands, against a process that only imports JAX and runs one tiny `jit`."""

import statistics
import tempfile

from .measure import process, target

BASELINE = ("-c", "import jax; jax.jit(lambda x: x + 1)(1.0).block_until_ready()")


def main() -> None:
    for name, repeated_target, empty_target in (("fit", 3, 8), ("compare", 8, 30)):
        command = ("-m", "nnowiw_jax", name, "batteries")
        with tempfile.TemporaryDirectory() as cache:
            process(*BASELINE)
            empty = process(*command, NNOWIW_CACHE=cache).seconds
            pairs = [(process(*BASELINE).seconds, process(*command, NNOWIW_CACHE=cache).seconds) for _ in range(5)]
        baseline, repeated = map(statistics.median, zip(*pairs, strict=True))
        print(
            f"- {name} batteries: {empty:.1f} s with an empty cache, {repeated:.2f} s repeated; "
            f"the baseline takes {baseline:.2f} s"
        )
        target(f"{name}, repeated / baseline", repeated / baseline, most=repeated_target)
        target(f"{name}, empty cache / baseline", empty / baseline, most=empty_target)
    print(f"- --help: {process('-m', 'nnowiw_jax', '--help').seconds:.2f} s")
