"""`nnowiw fit --group` with profile limits, on a CSV file of 5,000 censored groups, in a new process with no cache."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .measure import process, table, target

GROUPS, SMALLEST, LARGEST = 5000, 5, 2000


def written(path: Path, sizes: np.ndarray, rng: np.random.Generator) -> None:
    """A table in which each group has its own Weibull, a third of the units are censored, and the rows are shuffled."""
    group = rng.permutation(np.repeat(np.arange(GROUPS), sizes))
    shape, scale = rng.uniform(0.8, 3, GROUPS)[group], 10 ** rng.uniform(2, 4, GROUPS)[group]
    life, end = scale * rng.weibull(shape), scale * rng.uniform(0.1, 2.5, len(group))
    labels = pd.Categorical.from_codes(group, [f"P{i:04}" for i in range(GROUPS)])
    columns = {"part": labels, "time": np.minimum(life, end), "failed": (life < end).astype(int)}
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.6g")


def main() -> None:
    rng, rows, peaks = np.random.default_rng(0), [], {}
    spreads = {
        "log-uniform": np.exp(rng.uniform(np.log(SMALLEST), np.log(LARGEST), GROUPS)).round().astype(int),
        "uniform": rng.integers(SMALLEST, LARGEST + 1, GROUPS),
    }
    with tempfile.TemporaryDirectory() as folder:
        data, output = Path(folder, "parts.csv"), Path(folder, "fits.csv")
        for name, sizes in spreads.items():
            written(data, sizes, rng)
            command = "fit", str(data), "--group", "part", "--family", "weibull", "--output", str(output)
            run, found = process("-m", "nnowiw_jax", *command), pd.read_csv(output)
            counts = found["lower_shape"].notna().sum(), found["reason"].notna().sum()
            rows.append([name, f"{sizes.sum():,}", f"{run.seconds:.1f}", f"{run.gigabytes:.2f}", *counts])
            peaks[name] = run.gigabytes
    table(["Sizes, 5 to 2,000", "Rows", "Seconds", "Peak GB", "Groups with limits", "With no estimate"], rows)
    for name, peak in peaks.items():
        target(f"{name} sizes: peak memory, GB", peak, most=1)
