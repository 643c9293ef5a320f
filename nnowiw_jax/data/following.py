"""Whether data can have come from a test with a given plan. A bootstrap under another plan would be wrong."""

from typing import NoReturn

import numpy as np

from ..errors import InputError, counted
from ..numerics.types import Floats
from .plans import Censoring

_SAME_TIME = 1e-9
"""Times whose logarithms differ by less are one: they may have been through a change of unit."""
MOST_UNITS = 10**7
"""A resample has a row for each unit, and more would take gigabytes."""
_EVERY_UNIT = (
    "Correct the plan; or give each unit that did not fail as right-censored when it left, or the test stopped."
)


def _refuse(why: str, advice: str = _EVERY_UNIT) -> NoReturn:
    raise InputError(f"The data do not follow this plan: {why}. {advice}")


def _compare(log_times: Floats, planned: Floats, log_seen: Floats, seen: Floats) -> None:
    """Refuse the first time at which the units that were `seen` to be censored are not as many as were `planned`."""
    times, surplus = np.append(log_times, log_seen), np.append(-planned, seen)
    order = np.argsort(times, kind="stable")
    times, surplus = times[order], surplus[order]
    group = np.cumsum(np.diff(times, prepend=times[:1]) > _SAME_TIME)
    for first in np.flatnonzero(np.bincount(group, surplus))[:1]:
        own, time = surplus[group == first], np.exp(times[group == first][0])
        _refuse(
            f"at the time {time:.12g} it censors {counted(abs(own[own < 0].sum()), 'unit')}, "
            f"but the data have {own[own > 0].sum():.12g}"
        )


def _check_inspected(plan: Censoring, low: Floats, high: Floats, counts: Floats) -> None:
    cuts, failed = np.append(-np.inf, np.log(plan.inspections or ())), np.isfinite(high)
    place = np.abs(high[failed, None] - cuts[1:]).argmin(1)
    between = np.isclose([low[failed], high[failed]], [cuts[place], cuts[place + 1]], 0, _SAME_TIME).all(0)
    for row in np.flatnonzero(failed)[~between][:1]:
        _refuse(f"row {row + 1} does not lie between two inspections that follow each other")
    survivors, planned = counts.sum(), []
    for inspection, failures in enumerate(np.bincount(place, counts[failed], len(cuts) - 1)):
        planned.append(plan.withdrawals(inspection, survivors - failures))
        survivors -= failures + planned[-1]
    _compare(cuts[1:], np.array(planned), low[~failed], counts[~failed])


def _check_watched(plan: Censoring, low: Floats, high: Floats, counts: Floats) -> None:
    failed, group, units = low == high, plan.first_failure or 1, int(counts.sum())
    for row in np.flatnonzero(~failed & np.isfinite(high))[:1]:
        _refuse(f"row {row + 1} is neither a failure nor right-censored")
    if plan.size and plan.size * group != units:
        in_groups = f"For removals that count groups, use nw.Sample.progressive(times, removed, first_failure={group})."
        why = f"it is for {counted(plan.size * group, 'unit')}, but they have {units:,}"
        _refuse(why, in_groups if plan.size == units else _EVERY_UNIT)
    size, failures = units // group, np.sort(np.repeat(low[failed], counts[failed].astype(int)))
    (stop,) = plan.log_stop(np.append(failures, np.full(size, np.inf)), size)
    if stop == np.inf:
        _refuse(f"it waits for more than their {counted(len(failures), 'failure')}")
    if failures.max(initial=-np.inf) > stop + _SAME_TIME:
        _refuse(f"it stops at {np.exp(stop):.12g}, but they have a failure at {np.exp(failures[-1]):.12g}")
    removed, early = np.zeros(len(failures)), (plan.progressive or (0,))[:-1][: len(failures)]
    removed[: len(early)] = early
    if plan.adaptive:
        removed[failures > np.log(plan.adaptive)] = 0
    planned = group * (removed + 1) - 1
    left = units - len(failures) - planned.sum()
    if left < 0:
        _refuse(f"it leaves too few units for their {counted(len(failures), 'failure')}")
    _compare(np.append(failures, stop), np.append(planned, left), low[~failed], counts[~failed])


def check_follows(plan: Censoring, left: Floats, right: Floats, counts: Floats) -> None:
    """Refuse rows, given by their bounds and counts, that the plan could not have left."""
    if np.any(counts % 1) or counts.sum() > MOST_UNITS:
        raise InputError(f"Data that follow a plan must have whole counts, and at most {MOST_UNITS:,} units.")
    with np.errstate(divide="ignore"):
        low, high = np.log(left), np.log(right)
    if plan.inspections:
        _check_inspected(plan, low, high, counts)
    else:
        _check_watched(plan, low, high, counts)
