"""From a table to a sample with its warnings, or to one question that settles every doubt.

Each line of advice is tried before it is printed, and shows the sample that it gives.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from ....errors import InputError
from ...sample import Sample
from ..table import Table
from .building import MissingError, sample_of
from .doubts import Answer, Doubt, Options, pasted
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
    for answer in new[0].answers:
        yield from _ways(table, {**options, **answer.options}, [*doubts, new[0]], [*answers, answer])


def _lines(way: Way) -> str:
    options = dict(way.options)
    for answer in (answer for answer in way.answers if answer.guess):
        options |= _shown(answer)
    condition = " and ".join(filter(None, (answer.condition for answer in way.answers)))
    if any(answer.guess for answer in way.answers):
        outcome = ""
    elif isinstance(way.outcome, Sample):
        outcome = f" ({way.outcome.summary()})"
    else:
        outcome = f", first mend this: {way.outcome} Then give"
    return f"If {condition}{outcome}:\n  {pasted(options)}"


def _question(table: Table, options: Options) -> str:
    ways = list(itertools.islice(_ways(table, options, [], []), 2 * _MOST_WAYS))
    ways = [way for i, way in enumerate(ways) if all(way.options != other.options for other in ways[:i])]
    # A reading that fails further on may still be the right one, so it is dropped only behind one that works.
    works = next((i for i, way in enumerate(ways) if isinstance(way.outcome, Sample)), len(ways))
    ways = [way for i, way in enumerate(ways) if isinstance(way.outcome, Sample) or works > i][:_MOST_WAYS]
    if not ways[0].doubts:
        return str(ways[0].outcome)
    texts = dict.fromkeys(
        doubt.text if doubt.stops else re.sub(r"^E.*? was taken as .*?, but ", "", doubt.text)
        for doubt in ways[0].doubts
    )
    return "\n".join([*texts, *map(_lines, ways)])


def settled(table: Table, options: Options) -> tuple[Sample, list[str]]:
    """The sample and its warnings."""
    reading = decided(table, options)
    if any(doubt.stops for doubt in reading.doubts):
        raise InputError(_question(table, options))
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
