"""Warm batches of NNOWIW fits on JAX's default device, against the CPU."""

import functools

import jax
import numpy as np

import nnowiw_jax as nw

from .measure import table, timed

TRUTH = {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}
SHAPES = ((2000, 50), (200_000, 50), (2000, 5000), (10, 10**6))


def main() -> None:
    own, rows = jax.devices()[0], []
    if own.platform == "cpu":
        print("- JAX sees no GPU, so both columns are the CPU's. For an older driver: make clean bench-gpu CUDA=cuda12")
    for shape in SHAPES:
        x, found = nw.Distribution("nnowiw", **TRUTH).sample(shape), []
        for device, precision in ((jax.devices("cpu")[0], "float64"), (own, "float64"), (own, "mixed")):
            with jax.default_device(device):
                work = functools.partial(nw.fit_many, x, start=TRUTH, precision=precision)
                work()
                found.append(timed(work))
        same = np.mean(np.abs(found[1].result.loglik - found[0].result.loglik) < 0.01)
        rows.append(
            [*shape, *(f"{t.seconds:.3g}" for t in found), f"{found[0].seconds / found[1].seconds:.1f}", f"{same:.1%}"]
        )
    table(["Samples", "Size", "CPU, s", f"{own.device_kind}, s", "Mixed, s", "CPU / device", "Same fit"], rows)
