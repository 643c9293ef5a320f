"""The pure layer, warm: `log_prob` against formulas written by hand, and `vmap` of `estimator` against `fit_many`."""

import functools
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import nnowiw_jax as nw

from .batch import TRUTH
from .general import GWPPA
from .measure import table, target

Named = dict[str, jax.Array]
WEIBULL = {"shape": 1.5, "scale": 2.0}
ROWS = 100_000


def by_power(params: Named, x: jax.Array, right: jax.Array) -> jax.Array:
    shape, scale = params["shape"], params["scale"]
    return jnp.where(x == right, jnp.log(shape / scale) + (shape - 1) * jnp.log(x / scale), 0.0) - (x / scale) ** shape


def by_logs(params: Named, x: jax.Array, right: jax.Array) -> jax.Array:
    shape, y = params["shape"], jnp.log(x)
    z = shape * (y - jnp.log(params["scale"]))
    return jnp.where(x == right, jnp.log(shape) + z - y, 0.0) - jnp.exp(z)


def cdf(x: jax.Array, shape: jax.Array, scale: jax.Array) -> jax.Array:
    return 1 - jnp.exp(-((x / scale) ** shape))


def in_turns(works: Sequence[Callable[[], Any]], repeats: int) -> tuple[list[float], list[Any]]:
    """The median seconds of each, and their results. Taking turns spreads a shared machine's noise evenly."""
    results, seconds = [jax.block_until_ready(work()) for work in works], [list[float]() for _ in works]
    for _ in range(repeats):
        for work, own in zip(works, seconds, strict=True):
            began = time.perf_counter()
            jax.block_until_ready(work())
            own.append(time.perf_counter() - began)
    return list(map(statistics.median, seconds)), results


def likelihoods() -> None:
    families = nw.family("weibull"), nw.Family.from_cdf("own", cdf, shape=nw.positive, scale=nw.positive)
    terms = [by_power, by_logs, *(lambda params, x, right, f=f: f.log_prob(x, right, params) for f in families)]
    steps = [jax.jit(jax.value_and_grad(lambda *args, term=term: term(*args).sum())) for term in terms]
    lifetimes, rows = nw.Distribution("weibull", **WEIBULL).sample(ROWS, seed=0), []
    for dtype in (np.float32, np.float64):
        x = jnp.minimum(lifetimes, 2.5).astype(dtype)
        right = jnp.where(x < 2.5, x, jnp.inf)
        for kind, shape in (("shared", ()), ("for each row", (ROWS,))):
            params = {name: jnp.full(shape, value, dtype) for name, value in WEIBULL.items()}
            seconds, results = in_turns([functools.partial(step, params, x, right) for step in steps], 300)
            np.testing.assert_allclose([value for value, _ in results], results[0][0], rtol=1e-4)
            rows.append([dtype.__name__, kind, *(round(1e9 * each / ROWS, 1) for each in seconds)])
    table(["dtype", "Parameters", "By hand, ns a row", "By hand in logs", "log_prob", "from_cdf"], rows)
    target("log_prob / by hand, at worst", max(row[4] / row[2] for row in rows), most=1.5)
    target("from_cdf / by hand, at worst", max(row[5] / row[2] for row in rows), most=3)


def estimators() -> None:
    rows = []
    for name, truth, count in (("weibull", WEIBULL, 1000), ("nnowiw", TRUTH, 1000), ("gwppa", GWPPA, 100)):
        lifetimes = nw.Distribution(name, **truth).sample((count, 50), seed=50)
        stop, mapped = np.quantile(lifetimes, 0.7), jax.jit(jax.vmap(nw.estimator(name)))
        for kind, x, event in (("exact", lifetimes, None), ("censored", lifetimes.clip(max=stop), lifetimes < stop)):
            works = functools.partial(nw.fit_many, x, name, event=event), functools.partial(mapped, x, event)
            (batch, pure), (fits, params) = in_turns(works, 5)
            loglik = -jax.vmap(nw.objective(name))(params, x, event)
            lower = np.mean(~(loglik > fits.loglik - 0.01) & np.isfinite(fits.loglik))
            rows.append([name, count, kind, f"{batch:.3f}", f"{pure:.3f}", round(pure / batch, 2), f"{lower:.1%}"])
    table(["Family", "Samples", "Data", "fit_many, s", "vmap(estimator), s", "Ratio", "Lower by 0.01"], rows)
    target("vmap(estimator) / fit_many, at worst", max(row[5] for row in rows), most=2)


def main() -> None:
    with jax.enable_x64():
        likelihoods()
        estimators()
