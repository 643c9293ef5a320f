"""What a life test with a given plan would have seen of lifetimes that are all known."""

import numpy as np

from ..errors import InputError, counted
from ..numerics.types import Floats
from .following import MOST_UNITS
from .plans import Censoring
from .sample import Sample, changed

Rows = list[tuple[float, float, float]]
"""The two bounds, and the count."""


def _inspected(plan: Censoring, alive: Floats, random: np.random.Generator) -> Rows:
    rows, before = [], 0.0
    for inspection, time in enumerate(plan.inspections or ()):
        failed, alive = float(np.sum(alive <= time)), random.permutation(alive[alive > time])
        gone = int(plan.withdrawals(inspection, np.array(len(alive))))
        rows += [(before, time, failed), (time, np.inf, gone)]
        alive, before = alive[gone:], time
    return rows


def _watched(plan: Censoring, units: Floats, random: np.random.Generator) -> Rows:
    group = plan.first_failure or 1
    alive = np.sort(random.permutation(units).reshape(-1, group).min(1))
    size, early, removed = len(alive), [], []
    for count in (plan.progressive or (0,))[:-1]:
        early.append(alive[0])
        removed.append(0 if plan.adaptive and alive[0] > plan.adaptive else count)
        alive = np.delete(alive[1:], random.choice(len(alive) - 1, removed[-1], replace=False))
    failures, removals = np.append(early, alive), np.append(removed, np.zeros(len(alive)))
    # The logarithm would not give a time back to its last digit.
    times = np.append(failures, plan.times)
    stop = times[np.abs(np.log(times) - plan.log_stop(np.log(failures), size)).argmin()]
    seen = failures <= stop
    rows = [(x, x, 1.0) for x in failures[seen]]
    rows += [(x, np.inf, group * (gone + 1) - 1) for x, gone in zip(failures[seen], removals[seen], strict=True)]
    return [*rows, (stop, np.inf, group * (size - seen.sum() - removals[seen].sum()))]


def imposed(plan: Censoring, sample: Sample, seed: int) -> Sample:
    """The complete `sample` as the plan censors it, with its withdrawals and any groups chosen at random."""
    if sample.kind != "exact" or sample.truncation or np.any(sample.weights % 1) or sample.n > MOST_UNITS:
        raise InputError("they are not a complete sample of exact lifetimes")
    if plan.size and (wanted := plan.size * (plan.first_failure or 1)) != sample.n:
        raise InputError(f"it is for {counted(wanted, 'unit')}, and they have {sample.n:,}")
    units, random = np.repeat(sample.left, sample.weights.astype(int)), np.random.default_rng(seed)
    rows = np.array((_inspected if plan.inspections else _watched)(plan, units, random))
    left, right, counts = rows[rows[:, 2] > 0].T
    found = Sample.censored(left, right, counts).following(plan.entries)
    return changed(found, name=sample.name, label=sample.label)
