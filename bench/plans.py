"""Censored studies against an uncensored one, and what the check by the full search adds. Warm."""

import functools
from unittest import mock

import nnowiw_jax as nw
from nnowiw_jax.simulation.summarise import local

from .batch import TRUTH
from .measure import table, target, timed

PLANS = {
    "none": 0.0,
    "random": 0.2,
    "type I": {"type1": 2.2},
    "type II": {"type2": 0.8},
    "progressive": {"progressive": [1, 0, 0, 0] * 20},
    "hybrid": {"type1": 2.2, "type2": 0.8},
    "inspections": {"inspections": [1, 1.25, 1.5, 1.75, 2, 2.5, 3]},
}


def main() -> None:
    ratios = {}
    for family, truth in (("weibull", {"shape": 2, "scale": 1.8}), ("nnowiw", TRUTH)):
        seconds = {}
        for name, plan in PLANS.items():
            study = functools.partial(nw.simulate, family, truth, [100], 4000, ["mle"], censoring=plan)
            study()
            seconds[name] = timed(study, 5).seconds
        ratios[family] = [x / seconds["none"] for x in seconds.values()]
    table(["Time / uncensored", *PLANS], [[family, *(f"{x:.2f}" for x in own)] for family, own in ratios.items()])
    target("the slowest plan / uncensored", max(map(max, ratios.values())), most=2)
    spent, check = [], local.checked_by_search

    def measured(*args: object) -> list[str]:
        spent.append(timed(lambda: check(*args)))
        return spent[-1].result

    with mock.patch.object(local, "checked_by_search", measured):
        shares = sorted(
            (lambda whole: spent[-1].seconds / (whole - spent[-1].seconds))(timed(nw.simulate).seconds)
            for _ in range(5)
        )
    print(f"- {spent[-1].result[0]}")
    target("the check / the rest of the paper's study", shares[2], most=0.1)
