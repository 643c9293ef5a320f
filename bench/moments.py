"""The first four moments of NNOWIW for 1,000 parameter vectors, warm, beside a loop of `scipy.integrate.quad`."""

import numpy as np
from scipy import integrate

import nnowiw_jax as nw

from . import peers
from .measure import table, target, timed

ORDERS = (1, 2, 3, 4)


def by_quad(rows: np.ndarray) -> np.ndarray:
    def moment(u: np.ndarray, r: int) -> float:
        def integrand(x: float) -> float:
            return x**r * np.exp(peers.nnowiw(np, u, np.log(x))[0])

        return integrate.quad(integrand, 0, np.inf, epsabs=0, epsrel=1e-8, limit=200)[0]

    with np.errstate(all="ignore"):
        return np.array([[moment(u, r) for u in np.log(rows)] for r in ORDERS])


def main() -> None:
    rows = np.random.default_rng(0).uniform([2.3, 1.3, 1.5, 1.8], [2.8, 1.6, 2.0, 2.3], (1000, 4))

    def ours() -> np.ndarray:
        d = nw.Distribution("nnowiw", **dict(zip(("eta", "zeta", "k", "n"), rows.T, strict=True)))
        return np.array([d.moment(r) for r in ORDERS])

    ours()
    own, peer = timed(ours, 5), timed(lambda: by_quad(rows))
    table(
        ["Method", "Seconds", "Cores"],
        [[n, f"{t.seconds:.3g}", f"{t.cores:.1f}"] for n, t in [("nnowiw-jax", own), ("quad", peer)]],
    )
    target("largest relative difference", np.abs(own.result / peer.result - 1).max(), most=1e-8)
    target("quad / ours", peer.seconds / own.seconds, least=50)
