"""What a careful user would write without this package: closed forms in log space, and BFGS on log parameters."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optimistix
from scipy import optimize

Model = Callable[[Any, Any, Any], tuple[Any, Any]]
"""(array module, unconstrained parameters, log x) → (log f, F)."""


def nnowiw(xp: Any, u: Any, y: Any) -> tuple[Any, Any]:
    zeta, s = xp.exp(u[1]), u[2] - xp.exp(u[3]) * y
    a = xp.exp(s)
    near = xp.minimum(a, 36.0)
    G, S = xp.exp(-near), -xp.expm1(-near)
    ratio = -xp.where(near > 0.7, xp.log1p(-xp.minimum(G, 0.5)), xp.log(S)) / G
    t = u[0] + zeta * (xp.log(ratio) - 2 * a)
    cumhazard = xp.exp(t)
    return t - cumhazard + u[1] + u[3] + s + xp.log1p(1 / (S * ratio)) - y, -xp.expm1(-cumhazard)


def gwppa(xp: Any, u: Any, y: Any) -> tuple[Any, Any]:
    a, b, c = u[0], xp.exp(u[1]), xp.exp(u[2])
    log_x1 = xp.log1p(xp.exp(y))
    w = xp.exp(u[3]) * log_x1
    log_G = xp.log(-xp.expm1(-w))
    t = c * (log_G + w)
    log_H = xp.where(t < -36, t, xp.log(-xp.expm1(-xp.exp(xp.maximum(t, -36.0)))))
    Q = xp.exp(b * log_H)
    inner = u[1] + u[2] + u[3] + b * log_H + (t - log_H) - xp.exp(t) - log_G - log_x1
    return xp.log(-a / xp.expm1(-a)) - a * Q + inner, xp.expm1(-a * Q) / xp.expm1(-a)


def two_weibulls(xp: Any, u: Any, y: Any) -> tuple[Any, Any]:
    first, second = -xp.logaddexp(0, -u[0]), -xp.logaddexp(0, u[0])
    s, t = xp.exp(u[1]) * (y - u[2]), xp.exp(u[3]) * (y - u[4])
    log_density = xp.logaddexp(first + u[1] + s - xp.exp(s), second + u[3] + t - xp.exp(t)) - y
    return log_density, 1 - xp.exp(first - xp.exp(s)) - xp.exp(second - xp.exp(t))


def loss(xp: Any, model: Model, method: str, size: int) -> Callable[[Any, Any], Any]:
    """The objective of (parameters, sorted log x)."""
    i = np.arange(1, size + 1)
    weights = (size + 1) ** 2 * (size + 2) / (i * (size - i + 1)) if method == "wlse" else 1.0

    def value(u: Any, y: Any) -> Any:
        log_density, cdf = model(xp, u, y)
        return -log_density.sum() if method == "mle" else (weights * (cdf - i / (size + 1)) ** 2).sum()

    return value


def scipy_loop(model: Model, method: str, samples: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The objective that SciPy's BFGS reaches on each sample."""
    value = loss(np, model, method, samples.shape[1])

    def finite(u: np.ndarray, y: np.ndarray) -> float:
        found = value(u, y)
        return found if np.isfinite(found) else 1e300

    with np.errstate(all="ignore"):
        return np.array(
            [optimize.minimize(finite, start, args=(y,), method="BFGS").fun for y in np.sort(np.log(samples))]
        )


def optimistix_batch(model: Model, method: str, size: int, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Optimistix's BFGS under jit(vmap), as a function from samples to the objectives reached."""
    value = loss(jnp, model, method, size)

    def one(y: jax.Array) -> jax.Array:
        solver = optimistix.BFGS(rtol=1e-8, atol=1e-8)
        return value(optimistix.minimise(value, solver, jnp.asarray(start), y, max_steps=256, throw=False).value, y)

    batched = jax.jit(jax.vmap(one))

    def run(samples: np.ndarray) -> np.ndarray:
        with jax.enable_x64():
            return np.asarray(batched(np.sort(np.log(samples))))

    return run


def rscript(program: str, data: np.ndarray) -> list[float] | None:
    """The numbers that an R program prints, given `data` as the matrix `x`; None if it cannot run."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "x.txt"), data)
        Path(folder, "run.R").write_text('x <- as.matrix(read.table("x.txt"))\n' + program)
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
    return None if done.returncode else [float(word) for word in done.stdout.split()]


R_OPTIM = """
nll <- function(u, y) {
  s <- u[3] - exp(u[4]) * y; a <- exp(s); near <- pmin.int(a, 36)
  G <- exp(-near); S <- -expm1(-near); w <- -log(S); far <- which(near > 0.7); w[far] <- -log1p(-G[far])
  ratio <- w / G; t <- u[1] + exp(u[2]) * (log(ratio) - 2 * a)
  value <- -sum(t - exp(t) + u[2] + u[4] + s + log1p(1 / (S * ratio)) - y)
  if (is.finite(value)) value else 1e300
}
one <- function(row) tryCatch(optim(c(%s), nll, y = log(row), method = "BFGS")$value, error = function(e) 1e300)
seconds <- system.time(values <- apply(x, 1, one))[["elapsed"]]
cat(format(c(seconds, values), digits = 15))
"""
