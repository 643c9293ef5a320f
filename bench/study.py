"""The paper's whole study, as a command in a new process with an empty compile cache, beside the SciPy loop."""

import tempfile

import numpy as np

from . import batch, peers
from .measure import process, target, timed

SUBSAMPLE = 25
"""Of the 1,000 samples for each bound, size and method, from which SciPy's time is estimated."""
TRUTHS = (batch.TRUTH, {"eta": 2.8, "zeta": 1.6, "k": 2.0, "n": 2.3})


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        cold, again = (process("-m", "nnowiw_jax", "simulate", NNOWIW_CACHE=cache) for _ in range(2))
    cells = [(x[:SUBSAMPLE], np.log(list(truth.values()))) for truth in TRUTHS for x in batch.draw("nnowiw", truth)]
    loop = timed(
        lambda: [peers.scipy_loop(peers.nnowiw, method, *cell) for cell in cells for method in ("mle", "lse", "wlse")]
    )
    estimate = loop.seconds * 1000 / SUBSAMPLE
    print(f"- 24,000 fits in {cold.seconds:.1f} s with an empty cache, and {again.seconds:.1f} s when repeated")
    print(f"- the SciPy loop: {estimate:.0f} s, estimated from {SUBSAMPLE} of each 1,000 samples")
    target("SciPy / ours with an empty cache", estimate / cold.seconds, least=40)
    target("peak memory, GB", cold.gigabytes, most=1.5)
