"""The user's own analysis of a chunk's samples."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...data.arrays import floats
from ...data.samples import Samples
from ...errors import InputError
from ...numerics.types import Floats
from ..draw import Draws
from ..plan import Chunk, Plan
from .arrays import Arrays, figure_key


class AnalysisError(InputError):
    """The user's analysis failed on one chunk, or gave what no study can keep."""


def described(plan: Plan, chunk: Chunk, endpoint: str | None = None) -> str:
    """A chunk, in the words that `draw` needs to give its samples again."""
    parts = [f"replications {chunk.begin} to {chunk.end - 1} of size {chunk.size}"]
    parts += [f"scenario {plan.scenarios[chunk.scenario].name}"] if len(plan.scenarios) > 1 else []
    parts += [f"censoring {plan.censorings[chunk.censoring].label}"] if len(plan.censorings) > 1 else []
    return f"the chunk of {', '.join([*parts, f'{endpoint} bounds'] if endpoint else parts)}"


def _results(found: Any, count: int) -> dict[str, Floats]:
    if hasattr(found, "columns"):
        found = {name: found[name] for name in found.columns}
    if not isinstance(found, Mapping) or not found or not all(isinstance(name, str) for name in found):
        raise InputError(f"It must return arrays by name, such as {{'rejects': p < 0.05}}, but gave {found!r:.60}.")
    results = {name: floats(x, f"Its result {name!r}") for name, x in found.items()}
    for name, x in results.items():
        if x.shape != (count,):
            raise InputError(
                f"Its result {name!r} has the shape {x.shape}, but needs one number for each of the {count} samples."
            )
    return results


def _analysed(plan: Plan, samples: Samples, where: str) -> dict[str, Floats]:
    assert plan.analysis is not None
    try:
        found = plan.analysis(samples)
    except Exception as error:
        raise AnalysisError(f"analysis failed on {where}. {type(error).__name__}: {str(error).rstrip('.')}.") from error
    try:
        return _results(found, len(samples))
    except InputError as error:
        raise AnalysisError(f"analysis failed on {where}. {error}") from None


def check_names(names: Mapping[str, object], earlier: Mapping[str, object], where: str) -> None:
    """Refuse results that are not those of the samples before."""
    if names.keys() != earlier.keys():
        raise AnalysisError(
            f"analysis gave {', '.join(names)} for {where}, but {', '.join(earlier)} before. Give the same names each "
            "time, with NaN for what is missing."
        )


def of_chunk(plan: Plan, chunk: Chunk, drawn: Draws) -> Arrays:
    """Its results. It is called once for each endpoint."""
    samples, places = drawn.samples(), [described(plan, chunk, end) for end in plan.scenarios[chunk.scenario].endpoints]
    each = [_analysed(plan, samples[i], where) for i, where in enumerate(places)]
    check_names(each[-1], each[0], places[-1])
    return {figure_key(name): np.array([[own[name] for own in each]]) for name in each[0]}
