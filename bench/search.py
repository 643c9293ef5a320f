"""`fit_many` with no start, against the same from the truth: NNOWIW, 1,000 samples of 50, warm."""

import numpy as np

import nnowiw_jax as nw

from .batch import TRUTH
from .measure import target, timed


def main() -> None:
    x = nw.Distribution("nnowiw", **TRUTH).sample((1000, 50), seed=50)
    nw.fit_many(x[:50])
    local, full = timed(lambda: nw.fit_many(x, start=TRUTH), 9), timed(lambda: nw.fit_many(x), 3)
    print(f"- from the truth {local.seconds:.3f} s, and by the full search {full.seconds:.2f} s")
    print(f"- the full search does better on {np.mean(full.result.loglik > local.result.loglik + 0.01):.1%}")
    target("full search / from the truth", full.seconds / local.seconds, most=20)
    single = np.array([nw.fit(row).loglik for row in x[:400]])
    target("% within 0.01 of the search of `fit`", 100 * np.mean(full.result.loglik[:400] > single - 0.01), least=99.5)
