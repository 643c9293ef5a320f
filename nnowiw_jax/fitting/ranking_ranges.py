"""Whether a ranking holds for all the values inside the intervals.

Every family's criterion moves with the values, so their ranges overlap even where one family is always ahead. What is
searched is the difference between two families on the same values.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.interval import Interval, sides
from ..diagnosis.findings import listed
from ..inference.envelope.inside import Fitted
from ..inference.envelope.search import extremes
from ..numerics.types import Floats
from .envelope import figure_of, refits_of
from .estimated import CRITERIA
from .ranking_notes import HIGHER_IS_BETTER, NAMES, Ranked

_TIE = 1e-6
_TIE_AT_AN_EDGE = 0.02
"""A fit that runs off stops within 0.01 of its log-likelihood's supremum, and a criterion doubles that."""


class Verdict(NamedTuple):
    """See `Comparison`."""

    leads: dict[str, Interval]
    holds: bool
    notes: list[str]


def _lead(first: Ranked, second: Ranked, rank_by: str, *, greatest: bool) -> tuple[Interval, bool]:
    """The range of how far the second is behind the first, and whether it is ever ahead."""
    figures = [figure_of(rank_by, sides(fit)[0]) for fit in (first, second)]

    def behind(*fits: Fitted) -> Floats:
        one, other = (own.natural(own.figure(fit)) for own, fit in zip(figures, fits, strict=True))
        return one - other if rank_by in HIGHER_IS_BETTER else other - one

    found = extremes([own for fit in (first, second) if (own := refits_of(fit))], [behind], greatest=greatest)
    tie = _TIE_AT_AN_EDGE if found.irregular and rank_by in (*CRITERIA, "loglik") else _TIE
    return Interval.paired(*found.values[0]), bool(found.values[0, 0] < -tie)


def verdict(fits: Sequence[Ranked], rank_by: str) -> Verdict:
    """For the fits that have a rank, best first."""
    best, *others = fits
    from_best = {fit.family: _lead(best, fit, rank_by, greatest=True) for fit in others}
    leads = {best.family: Interval(0, 0)} | {name: lead for name, (lead, _) in from_best.items()}
    tried, name = "all the values inside the intervals that the search tried", NAMES[rank_by]
    if ahead := [family for family, (_, overtakes) in from_best.items() if overtakes]:
        amounts = listed(f"{family} is ahead by up to {-np.asarray(leads[family].lower):.3g}" for family in ahead)
        said = f"The ranking does not hold over the intervals: {best.family} does not always have the best {name}."
        return Verdict(leads, False, [f"{said} For some values inside them, {amounts}."])
    swapped = [
        f"{second.family} passes {first.family}"
        for first, second in itertools.pairwise(others)
        if _lead(first, second, rank_by, greatest=False)[1]
    ]
    if swapped:
        said = f"{best.family} stays first for {tried}, but the rest of the ranking does not hold"
        return Verdict(leads, False, [f"{said}: for some, {listed(swapped)}."])
    return Verdict(leads, True, [f"The ranking holds for {tried}."] if others else [])
