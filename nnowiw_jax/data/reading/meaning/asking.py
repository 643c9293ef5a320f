"""From a table to a sample with its warnings, or to one question that settles every doubt.

Each line of advice is tried before it is printed, and shows the sample that it gives.
"""

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ...sample import Sample, origin_of
from ..table import Table
from .building import MissingError, sample_of
from .doubts import Answer, Doubt, Options, Reading, pasted
from .overview import GENERAL_FORM, overview
from .roles import decided

_MOST_WAYS, _MOST_DOUBTS = 6, 6


class Way(NamedTuple):
    """One answer to every doubt."""

    doubts: list[Doubt]
    answers: list[Answer]
    options: Options
    outcome: Sample | InputError


def _ways(table: Table, options: Options, doubts: list[Doubt], answers: list[Answer]) -> Iterator[Way]:
    """Follow each answer to the first doubt, and then to those that it leaves or brings."""
    try:
        reading = decided(table, options)
        new = [doubt for doubt in reading.doubts if doubt.answers and len(doubts) < _MOST_DOUBTS]
        if not new:
            if stopping := [doubt for doubt in reading.doubts if doubt.stops]:
                raise InputError(stopping[0].text)
            yield Way(doubts, answers, options, sample_of(reading)[0])
            return
    except MissingError as error:
        new = [Doubt(str(error)[0].upper() + str(error)[1:], [Answer("", {"missing": "drop"})])]
    except InputError as error:
        yield Way(doubts, answers, options, error)
        return
    branches = [_ways(table, {**options, **a.options}, [*doubts, new[0]], [*answers, a]) for a in new[0].answers]
    # In turns, so that the later doubts of one answer do not crowd out the other answers.
    while branches:
        if way := next(branch := branches.pop(0), None):
            yield way
            branches.append(branch)


def _left_out(table: Table, options: Options, sample: Sample) -> str:
    count = len(table.lines) - len(np.unique(origin_of(sample)))
    if options.get("missing") != "drop" or not count:
        return ""
    return f"; this leaves out {count:,} of the {len(table.lines):,} rows"


def _lines(table: Table, way: Way) -> str:
    options = dict(way.options)
    for answer in (answer for answer in way.answers if answer.guess):
        options |= _shown(answer)
    condition = " and ".join(filter(None, (answer.condition for answer in way.answers)))
    if any(answer.guess for answer in way.answers):
        outcome = ""
    elif isinstance(way.outcome, Sample):
        outcome = f" ({way.outcome.summary()}{_left_out(table, way.options, way.outcome)})"
    else:
        outcome = f", first mend this: {way.outcome} Then give"
    return f"If {condition}{outcome}:\n  {pasted(options)}"


def _question(reading: Reading) -> str:
    table, options = reading.table, reading.options
    ways = list(itertools.islice(_ways(table, options, [], []), 2 * _MOST_WAYS))
    ways = [way for i, way in enumerate(ways) if all(way.options != other.options for other in ways[:i])]
    # A reading that fails further on may still be the right one, so it is dropped only behind one that works.
    works = next((i for i, way in enumerate(ways) if isinstance(way.outcome, Sample)), len(ways))
    ways = [way for i, way in enumerate(ways) if isinstance(way.outcome, Sample) or works > i][:_MOST_WAYS]
    if not ways[0].doubts:
        return "\n".join([str(ways[0].outcome), overview(reading), GENERAL_FORM])
    texts = dict.fromkeys(
        doubt.text if doubt.stops else re.sub(r"^E.*? was taken as .*?, but ", "", doubt.text)
        for doubt in ways[0].doubts
    )
    with contextlib.suppress(InputError):
        if not any(answer.guess for answer in ways[0].answers):
            reading = dataclasses.replace(decided(table, ways[0].options), options=options)
    return "\n".join([*texts, overview(reading), *(_lines(table, way) for way in ways), GENERAL_FORM])


def settled(table: Table, options: Options) -> tuple[Sample, list[str]]:
    """The sample and its warnings."""
    reading = decided(table, options)
    if any(doubt.stops for doubt in reading.doubts):
        raise InputError(_question(reading))
    sample, warnings = sample_of(reading)
    for doubt in reading.doubts:
        advice = (f"If {a.condition}, give {pasted(_shown(a), python=False)}." for a in doubt.answers[:4])
        warnings.append(" ".join([doubt.text, *advice]))
    return sample, warnings


def _shown(answer: Answer) -> Options:
    """An answer's options, with a word in capitals for what is only a guess."""
    if not answer.guess:
        return answer.options
    return (
        {**answer.options, "failure": "CODE"} if "failure" in answer.options else dict.fromkeys(answer.options, "NAME")
    )
