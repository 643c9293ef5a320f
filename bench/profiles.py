"""The NNOWIW paper's study by maximum likelihood, with profile limits of every parameter, from a cold start."""

import json

from .measure import process, table


def main() -> None:
    done = process("-m", "nnowiw_jax", "simulate", "--methods", "mle", "--intervals", "profile", "--json")
    rows = json.loads(done.output)["intervals"]
    coverage, counts = [row["coverage"] for row in rows], ("included", "open", "missing")
    figures = [f"{done.seconds:.0f}", f"{done.gigabytes:.2f}", f"{min(coverage):.1%} to {max(coverage):.1%}"]
    table(
        ["Seconds", "Peak GB", "Coverage", "Intervals", "Open", "Missing"],
        [[*figures, *(f"{sum(row[key] for row in rows):,}" for key in counts)]],
    )
