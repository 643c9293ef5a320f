"""How often 95% limits cover the truth, in seeded samples of 50. This measures no speed, and takes minutes."""

import numpy as np

import nnowiw_jax as nw

from .measure import table

MODELS = [
    ("weibull", {"shape": 1.5, "scale": 10.0}, 2000),
    ("nnowiw", {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}, 200),
]


def covers(fit: nw.Fit, truth: nw.Distribution, method: str, seed: int) -> list[bool] | None:
    """For each parameter, B10 life and the median; None where the method does not apply."""
    how = {"method": method, "replications": 199 if fit.family == "nnowiw" else 999, "seed": seed, "progress": False}
    try:
        limits, band = fit.confint(**how), fit.band("quantile", **how)
    except nw.InputError:
        return None
    quantiles = truth.quantile(band.at)
    hits = [limits[name][0] <= value <= limits[name][1] for name, value in truth.params.items()]
    return hits + list((band.lower <= quantiles) & (quantiles <= band.upper))


def main() -> None:
    for family, params, count in MODELS:
        truth, rows = nw.Distribution(family, **params), []
        fits = [nw.fit(x, family) for x in truth.sample((count, 50), seed=0)]
        for method in ("profile", "wald", "bootstrap"):
            hits = [found for seed, fit in enumerate(fits) if (found := covers(fit, truth, method, seed))]
            rows.append([method, f"{len(hits)} of {count}", *(f"{share:.1%}" for share in np.mean(hits, axis=0))])
        table([family, "Samples with limits", *params, "B10 life", "Median"], rows)
