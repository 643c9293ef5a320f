"""`describe`: the descriptive table of a sample."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..data.given import Data, as_sample
from ..data.interval import Interval, paired
from ..data.sample import Sample, bounds_of, cautions_of
from ..diagnosis import empirical
from ..models.batch import Batch
from ..numerics.types import Floats
from ..results import Result

KEYS = ("mean", "sd", "median", "trimmed_mean", "mad", "min", "max", "range", "skewness", "kurtosis", "se")
Statistic = float | Interval | None


@dataclass(frozen=True, eq=False, repr=False)
class Description(Result, Mapping[str, Statistic]):
    """`n` and each statistic, by attribute or key: an Interval for interval data, and None if it does not apply.

    `trimmed_mean` drops 10% at each end, `mad` is 1.4826 × the median absolute deviation, `skewness`
    is m₃/s³, `kurtosis` is m₄/s⁴ - 3, and `se` is the standard error of the mean.
    """

    statistics: dict[str, Statistic]
    reading: str
    data: dict[str, str]
    notes: list[str]
    _sample: Sample | None = None

    def __getitem__(self, key: str) -> Statistic:
        return self.statistics[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.statistics)

    def __len__(self) -> int:
        return len(self.statistics)

    def __getattr__(self, name: str) -> Statistic:
        if name in ("n", *KEYS):
            return self.statistics[name]
        raise AttributeError(name)


def _median(x: Floats, counts: Floats) -> float:
    order = np.argsort(x)
    ranks = np.cumsum(counts[order])
    return float(np.mean([x[order][np.searchsorted(ranks, ranks[-1] / 2, side)] for side in ("left", "right")]))


def _of_exact(sample: Sample) -> dict[str, float | None]:
    order = np.argsort(sample.left)
    order = order[sample.weights[order] > 0]
    x, counts, m = sample.left[order], sample.weights[order], float(sample.n)
    mean, median = float(np.average(x, weights=counts)), _median(x, counts)
    scaled = (x - mean) / x[-1]  # Powers of the raw deviations could overflow.
    sd = math.sqrt(counts @ scaled**2 / (m - 1)) * (x[0] < x[-1]) if m > 1 else None
    cut = math.floor(m / 10 + 1e-9)
    inner = np.diff(np.clip(np.cumsum(counts), cut, m - cut), prepend=cut)
    found = {"mean": mean, "sd": sd and sd * x[-1], "median": median, "trimmed_mean": np.average(x, weights=inner)}
    found |= {"mad": 1.4826 * _median(np.abs(x - median), counts), "min": x[0], "max": x[-1], "range": x[-1] - x[0]}
    found["skewness"] = counts @ (scaled / sd) ** 3 / m if sd else None
    found["kurtosis"] = counts @ (scaled / sd) ** 4 / m - 3 if sd else None
    found["se"] = sd and sd * x[-1] / math.sqrt(m)
    return {key: None if value is None else float(value) for key, value in found.items()}


def _censored_median(sample: Sample) -> float | None:
    """The first time by which the estimated cdf has reached 1/2."""
    steps = empirical.estimate(Batch.of([sample], centred=False))
    reached = steps.high[steps.cdf >= 0.5 - 1e-9] if steps else np.array([])
    return float(f"{np.exp(reached[0]):.14g}") if reached.size and np.isfinite(reached[0]) else None


def describe(data: Data) -> Description:
    """The mean, spread, quantiles and shape of a sample; for interval data, of each bound.

    Args:
        data: As for `fit`.
    """
    sample = as_sample(data)
    notes = ["The data are truncated, so these describe what was seen, not the population."] * bool(sample.truncation)
    if sample.kind == "censored":
        found = dict.fromkeys(KEYS) | {"median": _censored_median(sample)}
        notes = [
            "With censoring, the other statistics would need lifetimes that were not seen; a fit estimates them.",
            "The data do not show the median either."
            if found["median"] is None
            else "The median is that of the Kaplan–Meier or Turnbull estimate.",
        ]
    else:
        found = paired([_of_exact(side) for side in bounds_of(sample)])
    reading = "endpoints" if sample.kind == "interval" else sample.kind
    notes += cautions_of(sample)
    return Description(
        {"n": sample.n, **found}, reading, {"name": sample.name, "summary": sample.summary()}, notes, sample
    )
