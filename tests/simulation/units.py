"""Life tests run unit by unit, as an engineer would run them, with nothing of the package."""

import math

import numpy as np


def _rounded_up(share, count):
    return math.ceil(round(share * count, 6))


def _inspected(lives, plan, rng):
    rows, running, times = [], list(range(len(lives))), plan["inspections"]
    shares = list(np.resize(plan.get("withdrawn", 0.0), len(times)))
    for before, time, share in zip([0, *times], times, [*shares[:-1], 1.0], strict=False):
        rows += [(i, before, time) for i in running if lives[i] <= time]
        running = list(rng.permutation([i for i in running if lives[i] > time]).astype(int))
        count = math.floor(round(share * len(running), 6))
        rows, running = rows + [(i, time, np.inf) for i in running[:count]], running[count:]
    return rows


def run_test(lives, plan, rng):
    """(unit, left, right) for each unit. Under first_failure, units that follow each other make the groups."""
    if "inspections" in plan:
        return _inspected(lives, plan, rng)
    k, removals = plan.get("first_failure", 1), plan.get("progressive")
    groups = [list(range(i, i + k)) for i in range(0, len(lives), k)]
    wanted = len(removals) if removals else _rounded_up(plan.get("type2", 1), len(groups))
    needed = _rounded_up(plan.get("at_least", 0), wanted if removals else len(groups))
    rows, failures, now = [], 0, 0.0
    while groups:
        group = min(groups, key=lambda own: min(lives[i] for i in own))
        first = min(group, key=lambda i: lives[i])
        if failures >= needed:
            may_stop = max(now if failures >= wanted else plan.get("type1", np.inf), plan.get("not_before", 0), now)
            if lives[first] > may_stop:
                return rows + [(i, may_stop, np.inf) for own in groups for i in own]
        now, failures, gone = lives[first], failures + 1, [i for i in group if i != first]
        groups.remove(group)
        if removals and failures < wanted and now <= plan.get("adaptive", np.inf):
            for _ in range(removals[failures - 1]):
                gone += groups.pop(rng.integers(len(groups)))
        rows += [(first, now, now), *((i, now, np.inf) for i in gone)]
    return rows
