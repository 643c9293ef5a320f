"""A notebook's first minute, in a new process: with an empty cache, and after a restart. And a formula's first fit."""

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
OWN_FORMULA = """
import jax.numpy as jnp, nnowiw_jax as nw
from jax.scipy.special import ndtr
family = nw.Family.from_cdf("mine", lambda x, a, s: {}, a=nw.positive, s=nw.positive)
print(nw.fit(nw.dataset("windshield_failure"), family))
"""
FORMULAS = {
    "a lognormal by Φ": ("ndtr(jnp.log(x / s) / a)", 8),
    "a generalized half-normal by Φ": ("2 * ndtr((x / s) ** a) - 1", 8),
    "an inverse Gaussian by Φ": (
        "ndtr(jnp.sqrt(a / x) * (x / s - 1)) + jnp.exp(2 * a / s) * ndtr(-jnp.sqrt(a / x) * (x / s + 1))",
        8,
    ),
    "a sine-Weibull": ("jnp.sin(jnp.pi / 2 * (1 - jnp.exp(-((x / s) ** a))))", 4),
}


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
    target("empty cache / bare start", first / baseline, most=12)
    target("after a restart / bare start", again / baseline, most=4)
    for name, (formula, most) in FORMULAS.items():
        script = OWN_FORMULA.format(formula)
        pairs = [(process("-c", script, NNOWIW_CACHE="").seconds, process(*BASELINE).seconds) for _ in range(3)]
        seconds, baseline = map(statistics.median, zip(*pairs, strict=True))
        target(f"the first fit of {name}, {seconds:.1f} s, / bare start", seconds / baseline, most=most)
