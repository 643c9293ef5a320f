"""1,000 posteriors with HPD intervals, warm, beside BlackJAX's NUTS under vmap and a Metropolis loop in R."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import nnowiw_jax as nw

from . import peers
from .measure import table, target, timed

SAMPLES, SIZE, ADAPTING, DRAWS, LEVEL = 1000, 50, 300, 1000, 0.95
CHECKED = 20
"""So many samples get a reference, and are timed in R."""
METROPOLIS_STEPS, BURN_IN = 11_000, 1000


def weibull(theta: jax.Array, y: jax.Array) -> jax.Array:
    """The log-likelihood but for a constant, from the logarithms of the parameters and of the data."""
    z = jnp.exp(theta[0]) * (y - theta[1])
    return jnp.sum(theta[0] + z - jnp.exp(z))


def nnowiw(theta: jax.Array, y: jax.Array) -> jax.Array:
    """Likewise. With G = exp(-k·x^-n) and w = -log(1 - G), S = exp(-eta·(G·w)^zeta)."""
    eta, zeta, _, n = jnp.exp(theta)
    s = jnp.exp(log_s := theta[2] - n * y)
    G, rest = jnp.exp(-s), -jnp.expm1(-s)
    small = G < 1e-5
    w_over_G = jnp.where(small, 1 + G / 2, -jnp.log(rest) / jnp.where(small, 1.0, G))
    log_g = jnp.log(w_over_G) - 2 * s
    log_slope = theta[3] + log_s + jnp.log1p(1 / (rest * w_over_G))
    return jnp.sum(theta[0] + theta[1] + zeta * log_g + log_slope - eta * jnp.exp(zeta * log_g))


class Case(NamedTuple):
    family: str
    truth: dict[str, float]
    rates: list[float]
    """Of the gamma priors, whose shapes are 2."""
    log_likelihood: Callable[[jax.Array, jax.Array], jax.Array]
    in_r: str
    least: float


CASES = (
    Case("weibull", {"shape": 1.5, "scale": 3.0}, [1.0, 0.5], weibull, "sum(dweibull(x, p[1], p[2], log = TRUE))", 20),
    Case(
        "nnowiw",
        {"eta": 2.0, "zeta": 1.5, "k": 1.2, "n": 1.5},
        [1.0, 1.0, 1.0, 1.0],
        nnowiw,
        "{ s <- p[3] * x^-p[4]; G <- exp(-s); w <- -log1p(-G); g <- G * w\n"
        "  sum(log(p[1] * p[2] * p[4] * s * G * (w + G / (1 - G))) + (p[2] - 1) * log(g) - p[1] * g^p[2]) }",
        5,
    ),
)
METROPOLIS = """
posterior <- function(theta, x) {{ p <- exp(theta); sum(2 * theta - c({rates}) * p) + {likelihood} }}
one <- function(x) {{
  theta <- log(c({truth})); d <- length(theta); at <- posterior(theta, x); chain <- matrix(0, {steps}, d)
  root <- diag(0.1, d)
  for (i in 1:{steps}) {{
    trial <- theta + drop(rnorm(d) %*% root); new <- posterior(trial, x)
    if (is.finite(new) && log(runif(1)) < new - at) {{ theta <- trial; at <- new }}
    chain[i, ] <- theta
    if (i %in% ({burn} * c(0.5, 1))) root <- chol(cov(chain[1:i, ]) * 2.38^2 / d + diag(1e-6, d))
  }}
  apply(exp(chain[-(1:{burn}), ]), 2, function(p) {{
    p <- sort(p); gap <- floor({level} * length(p)); i <- which.min(diff(p, gap)); c(mean(p), p[i], p[i + gap])
  }})
}}
set.seed(0); seconds <- system.time(found <- apply(x, 1, one))[["elapsed"]]
cat(format(c(seconds, found), digits = 15))
"""


def summary(draws: np.ndarray) -> np.ndarray:
    """(samples, p, 3): the mean and the HPD limits, from draws (samples, draws, p)."""
    x, gap = np.sort(draws.mT, -1), int(LEVEL * draws.shape[1])
    first = (x[..., gap:] - x[..., :-gap]).argmin(-1)[..., None]
    return np.concatenate([x.mean(-1, keepdims=True), *(np.take_along_axis(x, first + i, -1) for i in (0, gap))], -1)


def nuts(case: Case, draws: int) -> Callable[[np.ndarray], np.ndarray]:
    """From samples to draws (samples, draws, p). Each chain starts at the truth."""
    import blackjax

    def chain(key: jax.Array, y: jax.Array) -> jax.Array:
        def density(theta: jax.Array) -> jax.Array:
            return case.log_likelihood(theta, y) + jnp.sum(2 * theta - jnp.array(case.rates) * jnp.exp(theta))

        first, second = jax.random.split(key)
        adaptation = blackjax.window_adaptation(blackjax.nuts, density)
        (state, tuned), _ = adaptation.run(first, jnp.log(jnp.array([*case.truth.values()])), ADAPTING)

        def step(state: object, key: jax.Array) -> tuple[object, jax.Array]:
            state, _ = blackjax.nuts(density, **tuned).step(key, state)
            return state, state.position

        return jnp.exp(jax.lax.scan(step, state, jax.random.split(second, draws))[1])

    chains = jax.jit(jax.vmap(chain))

    def run(x: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(chains(jax.random.split(jax.random.key(0), len(x)), np.log(x)))

    return run


def measure(case: Case) -> None:
    x = nw.draw(nw.Distribution(case.family, **case.truth), SIZE, SAMPLES).left
    prior = {name: f"gamma(2, {rate})" for name, rate in zip(case.truth, case.rates, strict=True)}

    def ours() -> np.ndarray:
        found = nw.posterior_many(x, case.family, prior, progress=False)
        means, limits = found.estimate(), found.interval(LEVEL, "hpd")
        return np.array([[means[name], *limits[name]] for name in prior]).transpose(2, 0, 1)

    # The reference is the peer's own: chains thirty times as long.
    long = nuts(case, 30 * DRAWS)(x[:CHECKED])
    reference, sd = summary(long), long.std(1)[..., None]

    def row(name: str, seconds: float, cores: float, found: np.ndarray) -> list[str]:
        errors = (found[:CHECKED] - reference) / sd
        rms = (np.sqrt(np.mean(own**2)) for own in (errors[..., 0], errors[..., 1:]))
        return [name, f"{seconds:.3g}", f"{cores:.1f}", *(f"{error:.3f}" for error in rms)]

    first, warm = timed(ours), timed(ours, 5)
    # Under vmap every chain waits for the slowest, so the peer is given whichever batch is quicker for it.
    chains, runs = nuts(case, DRAWS), {}
    for batch in (CHECKED, 100, SAMPLES) if len(prior) == 2 else (CHECKED, 50):
        chains(x[:batch])
        run = timed(lambda batch=batch: summary(chains(x[:batch])), 3)
        runs[batch] = run._replace(seconds=run.seconds * SAMPLES / batch)
    batch = min(runs, key=lambda batch: runs[batch].seconds)
    rows = [row("nnowiw-jax", *warm), row(f"NUTS, from a batch of {batch:,}", *runs[batch])]
    numbers = {"rates": ", ".join(map(str, case.rates)), "truth": ", ".join(map(str, case.truth.values()))}
    program = METROPOLIS.format(likelihood=case.in_r, steps=METROPOLIS_STEPS, burn=BURN_IN, level=LEVEL, **numbers)
    if in_r := peers.rscript(program, x[:CHECKED]):
        seconds = in_r[0] * SAMPLES / CHECKED
        rows.append(row(f"Metropolis in R, from {CHECKED}", seconds, 1, np.reshape(in_r[1:], reference.shape)))
    table([f"{SAMPLES:,} {case.family} samples of {SIZE}", "Warm, s", "Cores", "Means' error, sd", "Limits'"], rows)
    print(f"- The first call took {first.seconds:.3g} s.")
    print(f"- R / ours: {seconds / warm.seconds:.3g}" if in_r else "- R is skipped: it needs Debian's r-base-core.")
    target("NUTS / ours", runs[batch].seconds / warm.seconds, least=case.least)


def main() -> None:
    for case in CASES:
        measure(case)
