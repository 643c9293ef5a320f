"""The same batches by `mle` for GWPPa, and for NNOWIW written as a user's cdf, beside Optimistix."""

import jax
import jax.numpy as jnp
import numpy as np

import nnowiw_jax as nw

from . import batch, peers
from .measure import table, target

GWPPA = {"a": 1.5, "b": 0.7, "c": 1.3, "beta": 0.5}


def cdf(x: jax.Array, eta: jax.Array, zeta: jax.Array, k: jax.Array, n: jax.Array) -> jax.Array:
    G = jnp.exp(-k * x**-n)
    return 1 - jnp.exp(-eta * (-G * jnp.log(1 - G)) ** zeta)


def main() -> None:
    mine = nw.Family.from_cdf("from_cdf", cdf, **dict.fromkeys(batch.TRUTH, nw.positive))
    cases = [
        (nw.family("gwppa"), GWPPA, peers.gwppa, np.array([1.5, *np.log([0.7, 1.3, 0.5])]), batch.draw("gwppa", GWPPA)),
        (mine, batch.TRUTH, peers.nnowiw, batch.START, batch.draw("nnowiw", batch.TRUTH)),
    ]
    for family, truth, model, start, samples in cases:
        own, compiling = batch.ours(family, "mle", truth, samples)
        peer, peer_compiling = batch.optimistix(model, "mle", start, samples)
        rows = [(f"nnowiw-jax, {family.name}", own, compiling), ("Optimistix BFGS, jit(vmap)", peer, peer_compiling)]
        table(batch.HEADER, [batch.row(*row, own, "mle") for row in rows])
        target(f"{family.name}: Optimistix / ours", peer.seconds / own.seconds, least=2)
