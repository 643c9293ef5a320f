"""A mixture of two Weibulls on 1,000 samples of 200, from the truth, warm."""

import numpy as np

import nnowiw_jax as nw

from . import batch, peers
from .measure import table, target

TRUTH = {"weight_1": 0.35, "shape_1": 2.0, "scale_1": 1.0, "shape_2": 5.0, "scale_2": 3.0}
START = np.log([0.35 / 0.65, *list(TRUTH.values())[1:]])


def main() -> None:
    name = "mixture:weibull+weibull"
    samples = [nw.Distribution(name, **TRUTH).sample((1000, 200))]
    own, compiling = batch.warm([lambda x: nw.fit_many(x, name, start=TRUTH).objective], samples)
    peer, peer_compiling = batch.warm([peers.optimistix_batch(peers.two_weibulls, "mle", 200, START)], samples)
    rows = [("nnowiw-jax", own, compiling), ("Optimistix BFGS, jit(vmap)", peer, peer_compiling)]
    table(batch.HEADER, [batch.row(*row, own, "mle") for row in rows])
    target("Optimistix / ours", peer.seconds / own.seconds, least=3)
