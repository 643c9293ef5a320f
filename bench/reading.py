"""Reading a clean CSV file of a million rows, against pandas.read_csv."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import nnowiw_jax as nw

from .measure import table, target, timed

ROWS = 1_000_000


def main() -> None:
    rng = np.random.default_rng(0)
    time, failed = 1000 * rng.weibull(1.5, ROWS) + 1, rng.uniform(size=ROWS) < 0.7
    frames = {
        "times": {"time": time},
        "times and 0/1": {"time": time.round(2), "status": failed.astype(int)},
        "an id, hours, F/S and counts": {
            "id": np.arange(ROWS),
            "hours": time.round(3),
            "state": np.where(failed, "F", "S"),
            "count": rng.integers(1, 9, ROWS),
        },
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, columns in frames.items():
            pd.DataFrame(columns).to_csv(path := Path(folder, "data.csv"), index=False)
            theirs, ours = (timed(lambda read=read, path=path: read(path), 7) for read in (pd.read_csv, nw.read))
            np.testing.assert_array_equal(ours.result.left, columns.get("time", columns.get("hours")))
            rows.append((name, theirs.seconds, ours.seconds))
    table(["Columns", "pandas, s", "nw.read, s"], [[name, f"{a:.3f}", f"{b:.3f}"] for name, a, b in rows])
    for name, theirs, ours in rows:
        target(f"{name}: nw.read / pandas.read_csv", ours / theirs, most=4)
