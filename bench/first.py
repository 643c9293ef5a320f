"""A notebook's first minute, in a new process: with an empty cache, and after a restart."""

import statistics
import tempfile

from .measure import process, target
from .start import BASELINE

FIRST_MINUTE = """
import nnowiw_jax as nw
x = nw.dataset("windshield_service")
for family in ("weibull", "nnowiw"):
    fit = nw.fit(x, family)
    print(fit, fit.confint(), fit.band("quantile", [0.1, 0.5]))
print(nw.compare(x))
"""


def main() -> None:
    runs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            first, again = (process("-c", FIRST_MINUTE, NNOWIW_CACHE=cache).seconds for _ in range(2))
        runs.append((first, again, statistics.median(process(*BASELINE).seconds for _ in range(3))))
    first, again, baseline = map(statistics.median, zip(*runs, strict=True))
    print(
        f"- {first:.1f} s with an empty cache, and {again:.1f} s after a restart; a bare start takes {baseline:.2f} s"
    )
    target("empty cache / bare start", first / baseline, most=16)
    target("after a restart / bare start", again / baseline, most=5)
