"""Robust errors by R's survreg, for seeded tables. `python -m tests.regression.survreg` writes them anew.

They are from survival 3.8.12. Version 3.5.3 leaves the weights out of the scores.
"""

import io
import itertools
import json
import subprocess
from pathlib import Path

import numpy as np

from tests.regression.tables import bounds, table

STORED = Path(__file__).with_suffix(".json")
CASES = list(itertools.product(["weibull", "lognormal", "loglogistic"], ["none", "w"], ["row", "site"], range(3)))
PROGRAM = """
library(survival); a <- commandArgs(TRUE); d <- read.csv(file("stdin")); d$none <- 1; d$row <- seq_len(nrow(d))
d$left[d$left == 0] <- NA; d$right[is.infinite(d$right)] <- NA; d$weight <- d[[a[2]]]; d$id <- d[[a[3]]]
f <- survreg(Surv(left, right, type = "interval2") ~ x + group + offset(log(size)), d, weights = weight, dist = a[1],
             robust = TRUE, cluster = id, control = survreg.control(rel.tolerance = 1e-13, maxiter = 200))
cat(sprintf("%.10g", c(coef(f)[2:4], sqrt(diag(vcov(f)))[2:5])))
"""


def frame(seed):
    """With sampling weights, sites that share a frailty, an offset, and for one seed left censoring.

    There is no interval censoring, for which survival gives the score of the scale the wrong sign.
    """
    rng, rows = np.random.default_rng(seed), (30, 400, 3000)[seed]
    data, site, size = (
        table(seed, rows, (1e-5, 1, 1e7)[seed]),
        rng.integers(0, rows // 3, rows),
        rng.uniform(1, 9, rows),
    )
    left, right = np.array(bounds(data)) * size * np.exp(0.4 * rng.normal(size=rows))[site]
    before = (rng.random(rows) < 0.3) & (left == right) & (seed == 1)
    left, right = np.where(before, 0, left), np.where(before, 1.2 * right, right)
    columns = {"left": left, "right": right, "site": [f"s{i}" for i in site], "w": rng.lognormal(0, 1, rows)}
    return data[["x", "group"]].assign(**columns, size=size)


def by_r(family, weight, cluster, seed):
    """The coefficients, their errors, and the error of the log of survreg's scale."""
    command = ["Rscript", "-e", PROGRAM.replace("\n ", " ").strip().replace("\n", ";"), family, weight, cluster]
    done = subprocess.run(command, input=frame(seed).to_csv(), capture_output=True, text=True, check=True)
    return np.loadtxt(io.StringIO(done.stdout)).tolist()


if __name__ == "__main__":
    lines = (f"{json.dumps(' '.join(map(str, case)))}: {by_r(*case)}" for case in CASES)
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
