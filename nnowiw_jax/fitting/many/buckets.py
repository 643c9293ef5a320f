"""Samples of any sizes and kinds, sorted into buckets that can each be solved as one batch.

Within a bucket the shorter samples are filled out with rows of no weight. Its sizes are alike, so that memory and time
follow the rows, and not the number of samples times the largest.
"""

import collections
import dataclasses
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from ...data.sample import Sample, plan_of
from ...errors import InputError
from ...families.formula import Formula
from ...models.estimators import Estimator, mle
from ...models.family import FamilyModel
from ...numerics.types import Bools, Floats, Ints
from ...optimisation.options import Options
from ...optimisation.problem import Problem, posed, repays_compiling, sliced
from ...optimisation.search import solve
from ...optimisation.solution import Solution
from ..refusals import would_refuse

_SHORT, _GROWTH = 20, 1.4
"""Samples up to the first size share a bucket, as they share a tile. Each further bucket is this factor longer."""
_VALUES_AT_ONCE = 2**19
"""The most values in a bucket, unless one sample has more."""


def _row_kinds(left: Floats, right: Floats) -> tuple[bool, ...]:
    """Whether there are exact rows, rows open above, rows open below, and rows between two bounds."""
    exact, above, below = left == right, np.isinf(right), left == 0
    return exact.any(), (above & ~below).any(), (below & ~above).any(), (~(exact | above | below)).any()


def _key(sample: Sample, estimator: Estimator) -> Hashable:
    """Samples with one key have the same terms in their objective, and are all taken or all refused by an estimator."""
    used = sample.weights > 0
    left, right, size = sample.left[used], sample.right[used], max(int(used.sum()), _SHORT)
    window = sample.truncation and _row_kinds(sample.truncation[0][used], sample.truncation[1][used])
    key = math.ceil(math.log(size / _SHORT, _GROWTH)), sample.kind, _row_kinds(left, right), window, plan_of(sample)
    if estimator is mle:
        return key
    at_failures = np.isin(left[np.isinf(right)], left[left == right]).all()
    return key, at_failures, not np.any(sample.weights % 1), sample.n if estimator.name == "percentile" else None


def buckets(samples: Sequence[Sample | str], estimator: Estimator) -> Iterator[Ints]:
    """The places of the samples in each bucket."""
    found: dict[Hashable, list[int]] = collections.defaultdict(list)
    sizes = {place: len(sample) for place, sample in enumerate(samples) if isinstance(sample, Sample)}
    for place in sizes:
        found[_key(samples[place], estimator)].append(place)  # type: ignore[arg-type]
    for places in found.values():
        values = len(places) * max(sizes[place] for place in places)
        yield from np.array_split(np.array(places), min(math.ceil(values / _VALUES_AT_ONCE), len(places)))


def solved_batch(problem: Problem[FamilyModel], start: Mapping[str, Floats], refused: Bools) -> Solution[FamilyModel]:
    """A batch's solution. It keeps none of the tables that the search made, which are as large as the data."""
    found = solve(problem, start, refused, keep_unit=False)
    return dataclasses.replace(found, problem=dataclasses.replace(found.problem))


def solved_buckets(
    formula: Formula, options: Options, start: Mapping[str, Floats], samples: Sequence[Sample | str]
) -> Iterator[tuple[Ints, Solution[FamilyModel]]]:
    """Each bucket's places and solution. The samples that `fit` would refuse before any search are in none."""
    for rows in buckets(samples, options.estimator):
        own: list[Sample] = [samples[row] for row in rows]
        batched = repays_compiling(len(rows)) or options.precision == "mixed" or options.solver != "newton"
        held = dataclasses.replace(options, fixed=sliced(options.fixed, rows))
        problem = posed(held, FamilyModel.of(formula, own), batched=batched)
        if (refused := would_refuse(problem)).all():
            continue
        if refused.any():
            rows, problem = rows[~refused], problem[~refused]
        try:
            _ = problem.criterion
        except InputError:  # The estimator does not apply to this kind of data.
            continue
        yield rows, solved_batch(problem, sliced(start, rows), np.zeros(len(rows), bool))
