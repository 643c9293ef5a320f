"""Every built-in family and generator: 1,000 samples of 100 from the truth, warm, beside a SciPy loop."""

import functools
import os
import statistics
from collections.abc import Callable

import numpy as np
import sympy
from scipy import optimize, special

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue
from nnowiw_jax.families.builtin.generators import GENERATORS
from nnowiw_jax.report.article.formulas import algebra, layers, trees

from .measure import table, target, timed

COUNT, SIZE = 1000, 100
SUBSAMPLE = 30
"""The samples from which SciPy's time is estimated."""
WORKS = ("mle", "censored mle", "lse")
_SPECIAL = {"P": special.gammainc, "I": lambda u, a, b: special.betainc(a, b, u), "Φ": special.ndtr}


class P(sympy.Function):
    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        a, z = self.args
        return sympy.exp((a - 1) * sympy.log(z) - z - sympy.loggamma(a))


class I(sympy.Function):  # noqa: E742
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        u, a, b = self.args
        return u ** (a - 1) * (1 - u) ** (b - 1) / sympy.beta(a, b)


class Φ(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.exp(-(self.args[0] ** 2) / 2) / sympy.sqrt(2 * sympy.pi)


def closed_forms(name: str) -> list[Callable[..., np.ndarray]]:
    """The textbook cdf and density in NumPy, with what they share computed once."""
    formula, x = catalogue.formula(name), sympy.Symbol("x", positive=True)
    values, written = sympy.symbols(f"v:{len(formula.domains)}", positive=True), layers.layers_of(formula)
    leaves = {trees.X: x, trees.PI: sympy.pi} | dict(zip(layers.parameters_of(formula)[0], values, strict=True))
    functions = algebra.ARITHMETIC | {"P": P, "I": I, "Φ": Φ, "exp": sympy.exp, "log": sympy.log, "sqrt": sympy.sqrt}

    def expression(node: trees.Node) -> sympy.Expr:
        if node.op == "cdf":
            return expression(written[int(node.text)].cdf)
        if node.op == "cases":  # The generalized gamma's, for a positive q.
            return expression(node.args[1])
        if not node.args:
            return leaves[node] if node in leaves else sympy.Rational(node.text)
        return functions[node.op](*map(expression, node.args))

    if name == "inverse_gaussian":
        (mean, shape), root = values, sympy.sqrt(values[1] / x)
        cdf = Φ(root * (x / mean - 1)) + sympy.exp(2 * shape / mean) * Φ(-root * (x / mean + 1))
    else:
        cdf = expression(written[0].cdf)
    return [sympy.lambdify([x, *values], f, [_SPECIAL, "scipy", "numpy"], cse=True) for f in (cdf, cdf.diff(x))]


def scipy_loop(name: str, work: str, x: np.ndarray, failed: np.ndarray, start: np.ndarray) -> Callable[[], np.ndarray]:
    """The objectives that BFGS, or for lse Levenberg–Marquardt, reaches on unconstrained parameters."""
    (cdf, pdf), constrain = closed_forms(name), catalogue.formula(name).constrain
    positions = np.arange(1, SIZE + 1) / (SIZE + 1)

    def misfit(u: np.ndarray, failures: np.ndarray, survivors: np.ndarray) -> float:
        values = constrain(u)
        found = -np.log(pdf(failures, *values)).sum()
        found -= np.log1p(-cdf(survivors, *values)).sum() if survivors.size else 0.0
        return found if np.isfinite(found) else 1e300

    def one(x: np.ndarray, failed: np.ndarray) -> float:
        if work != "lse":
            return optimize.minimize(misfit, start, args=(x[failed], x[~failed]), method="BFGS").fun
        gaps = lambda u, x: np.nan_to_num(cdf(x, *constrain(u)) - positions, nan=1.0)  # noqa: E731
        return 2 * optimize.least_squares(gaps, start, method="lm", args=(np.sort(x),)).cost

    return lambda: np.array(list(map(one, x, failed)))


def measured(name: str, work: str) -> tuple[float, float, float]:
    """Our seconds, SciPy's over ours, and the share of samples on which our fit is as good."""
    formula = catalogue.formula(name)
    start = np.linspace(0.7, 0.3, len(formula.domains))
    truth = formula.named(formula.values(start))
    d = nw.Distribution(name, **truth)
    x, failed = d.sample((COUNT, SIZE), seed=1), np.ones((COUNT, SIZE), bool)
    if work == "censored mle":  # About a quarter of the units, at times of their own.
        ends = d.quantile(np.random.default_rng(1).uniform(0.5, 1, x.shape))
        x, failed = np.minimum(x, ends), x < ends
    event = None if failed.all() else failed
    ours = functools.partial(nw.fit_many, x, name, work.split()[-1], truth, event=event)
    ours()
    own = timed(ours, 5)
    with np.errstate(all="ignore"):
        loop = timed(scipy_loop(name, work, x[:SUBSAMPLE], failed[:SUBSAMPLE], start))
    good = own.result.objective[:SUBSAMPLE] <= loop.result + (1e-3 * loop.result if work == "lse" else 0.01)
    return own.seconds, loop.seconds * COUNT / SUBSAMPLE / own.seconds, float(good.mean())


def names() -> dict[str, int]:
    """Families that cover every baseline and generator, or those in FAMILIES; with their numbers of parameters."""
    used = {layer.parts[0].name for f in catalogue.families.values() for layer in f.layers if layer.parts}
    every = [*catalogue.families, *(f"{name}:weibull" for name in GENERATORS if name not in used - {"beta"})]
    return {name: len(catalogue.formula(name).domains) for name in os.environ.get("FAMILIES", "").split() or every}


def main() -> None:
    found = {}
    for name in names():
        found |= {(name, work): measured(name, work) for work in WORKS}
        cells = ("{:.3f} s, {:.0f}×, {:.0%} as good".format(*found[name, work]) for work in WORKS)
        print(f"- {name}: {'; '.join(cells)}", flush=True)
    rows = []
    for work in WORKS:
        ratios = sorted((found[name, work][1], name) for name in names())
        least, most = (f"{ratio:.1f} ({name})" for ratio, name in (ratios[0], ratios[-1]))
        median, good = (
            statistics.median(r for r, _ in ratios),
            statistics.mean(found[name, work][2] for name in names()),
        )
        rows.append([work, least, f"{median:.0f}", most, f"{good:.1%}"])
    table(["Work", "Least SciPy / ours", "Median", "Greatest", "Ours as good"], rows)
    target("the least ratio", min(ratio for _, ratio, _ in found.values()), least=10)
