"""`test_fit` with 999 resamples of a Weibull fit, warm, beside `scipy.stats.goodness_of_fit`."""

from scipy import stats

import nnowiw_jax as nw

from .measure import groundbeef, table, target, timed


def main() -> None:
    x = groundbeef()

    def ours() -> float:
        return nw.fit(x, "weibull").test_fit(999, progress=False)["ad"]

    ours()
    own = timed(ours, 5)
    peer = timed(
        lambda: stats.goodness_of_fit(stats.weibull_min, x, known_params={"loc": 0}, n_mc_samples=999, rng=0).pvalue
    )
    rows = [("nnowiw-jax, five statistics", own), ("SciPy, one statistic", peer)]
    table(
        ["Test", "Seconds", "Cores", "Anderson–Darling p"],
        [[n, f"{t.seconds:.3g}", f"{t.cores:.1f}", t.result] for n, t in rows],
    )
    target("SciPy / ours", peer.seconds / own.seconds, least=20)
