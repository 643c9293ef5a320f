"""What a study is to do, checked, and cut into chunks."""

from __future__ import annotations

import functools
import itertools
import math
import platform
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from .. import __version__
from ..data import plans
from ..data.interval import Interval
from ..data.plans import Censoring
from ..errors import InputError, choice, whole_number
from ..families import pointwise
from ..families.derived.ordering import ordered
from ..families.family import Family, formula_of
from ..families.formula import Formula
from ..models.estimators import ESTIMATORS
from ..numerics.types import Bools, Floats
from ..optimisation import engine
from ..optimisation.options import Bounds, Given, Options, Transformation
from ..properties.basics import check_parameters
from ..results import Record

PAPER_TRUTH = {"eta": Interval(2.3, 2.8), "zeta": Interval(1.1, 1.6), "k": Interval(1.5, 2.0), "n": Interval(1.8, 2.3)}
Truth = Given | Sequence[Given] | Mapping[str, Given]
SIZES: tuple[int, ...] = (20, 50, 100, 200)
_KINDS = ("exact", "progressive", "right-censored", "any")
LARGEST_SIZE = 10_000_000
"""One such sample needs about 4 GB to fit."""
MOST_FITS = 100_000_000
"""Their results take about 10 GB."""
_MOST_LISTED = 10_000
_BYTES_PER_VALUE = 400
"""The measured peak working memory for each sampled value of a chunk."""


class Scenario(NamedTuple):
    """One set of true parameters, or a pair of sets."""

    name: str
    truth: Floats
    """(endpoints, p)"""
    relabelled: bool = False
    """Whether its like components were given in another order."""

    @property
    def endpoints(self) -> tuple[str | None, ...]:
        """What the rows of `truth` are called."""
        return ("lower", "upper") if len(self.truth) == 2 else (None,)


class Chunk(NamedTuple):
    """Some replications of one scenario and size, with every endpoint and method."""

    scenario: int
    size: int
    begin: int
    end: int


@dataclass(frozen=True)
class Plan:
    """Everything on which a study's results depend."""

    formula: Formula
    options: tuple[Options, ...]
    """One for each method."""
    scenarios: tuple[Scenario, ...]
    sizes: tuple[int, ...]
    replications: int
    seed: int
    start: str
    censoring: Censoring

    @classmethod
    def checked(
        cls, family: str | Family, truth: Truth, sizes: Sequence[int], replications: int, methods: Sequence[str],
        seed: int, start: str = "truth", bounds: Bounds = None, fixed: Given = None,
        solver: str | Transformation = "newton", censoring: plans.Given = 0.0, precision: str = "float64",
    ) -> Plan:  # fmt: skip
        """From a user's arguments."""
        formula, methods = formula_of(family), _several(methods, "methods")
        problems = [Options.checked(formula, m, solver, fixed, bounds, seed, precision=precision) for m in methods]
        _refuse_repeats([problem.estimator.name for problem in problems], "methods")
        plan = Censoring.checked(censoring)
        counts = [whole_number("Each of sizes", n, 1) for n in _several(sizes, "sizes")]
        if plan.size and sizes is not SIZES and counts != [plan.size]:  # Only the default itself gives way.
            raise InputError(
                f"This progressive plan is for {plan.size} units, its length plus its sum. Leave out sizes."
            )
        _refuse_repeats(counts := [plan.size] if plan.size else counts, "sizes")
        if max(counts) > LARGEST_SIZE:
            raise InputError(f"sizes holds {max(counts):,}, but {LARGEST_SIZE:,} is the limit. Use smaller samples.")
        problems[0].check_size(min(counts))
        able = [
            name for name, estimator in ESTIMATORS.items() if _KINDS.index(estimator.takes) >= _KINDS.index(plan.needs)
        ]
        if unfit := [p.estimator.name for p in problems if p.estimator.name not in able]:
            raise InputError(
                f"{unfit[0]} does not apply to censored data. With this censoring, use one of {', '.join(able)}."
            )
        if problems[0].seed >= 2**63:
            raise InputError(f"seed must be below 2**63, but is {seed}.")
        if formula.ceiling and not (plan.share or plan.type1 or plan.inspections):
            raise InputError(
                f"Some units of {formula.name} never fail, so a study of it needs censoring. Give censoring, such as "
                "{'type1': 5}; or 0.2, the share that is censored among the units that can fail."
            )
        held = [i for i, name in enumerate(formula.parameters) if name in {*problems[0].fixed, *problems[0].bounds}]
        scenarios, replications = _scenarios(formula, truth, held), whole_number("replications", replications, 1)
        _check_count(sum(len(own.truth) for own in scenarios) * len(counts) * len(problems), replications)
        start = choice("start", start, ("truth", "data"))
        return cls(formula, tuple(problems), scenarios, tuple(counts), replications, problems[0].seed, start, plan)

    @functools.cached_property
    def settings(self) -> Record:
        """The plan as plain data."""
        problem = self.options[0]

        def named(truth: Floats) -> Record:
            values = truth[0] if len(truth) == 1 else truth.T
            return dict(zip(self.formula.parameters, values.tolist(), strict=True))

        return {
            "family": self.formula.name,
            "scenarios": {scenario.name: named(scenario.truth) for scenario in self.scenarios},
            "sizes": list(self.sizes),
            "replications": self.replications,
            "methods": [problem.estimator.name for problem in self.options],
            "seed": self.seed,
            "start": self.start,
            "bounds": dict(problem.bounds),
            "fixed": {name: float(value) for name, value in problem.fixed.items()},
            "solver": problem.solver_name,
            "censoring": self.censoring.settings,
            "precision": problem.precision,
        }

    def fits_in(self, chunk: Chunk) -> int:
        """How many fits a chunk holds."""
        return len(self.scenarios[chunk.scenario].truth) * len(self.options) * (chunk.end - chunk.begin)

    def chunks(self, memory: float, most: int | None, done: Mapping[tuple[int, int], Bools]) -> Iterator[Chunk]:
        """The replications not yet `done`, in runs of at most `most` that each need at most `memory` bytes."""
        for index, scenario in enumerate(self.scenarios):
            for size in self.sizes:
                samples = min(memory / (_BYTES_PER_VALUE * (size + 20)), math.inf if most else engine.jobs_at_once())
                room = max(1, min(int(samples / len(scenario.truth)), most or self.replications))
                gaps = np.flatnonzero(np.diff(~done[index, size], prepend=False, append=False))
                for begin, end in gaps.reshape(-1, 2):
                    cuts = np.linspace(begin, end, -((begin - end) // room) + 1).round().astype(int).tolist()
                    yield from (Chunk(index, size, *span) for span in itertools.pairwise(cuts))


def versions() -> dict[str, str]:
    """The versions on which a study's digits depend."""
    return {
        "nnowiw-jax": __version__,
        "jax": jax.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }


def _several(values: Any, what: str) -> list[Any]:
    items = (
        [values]
        if isinstance(values, str) or not hasattr(values, "__iter__")
        else list(itertools.islice(values, _MOST_LISTED + 1))
    )
    if len(items) > _MOST_LISTED:
        raise InputError(f"{what} holds more than {_MOST_LISTED:,} values, which is the limit. Give fewer.")
    if not items:
        raise InputError(f"{what} is empty. Give at least one.")
    return items


def _refuse_repeats(items: Sequence[object], what: str) -> None:
    for item, count in Counter(items).items():
        if count > 1:
            raise InputError(f"{what} holds {item!r} twice. Give each once.")


def _check_count(cells: int, replications: int) -> None:
    if cells * replications > MOST_FITS:
        raise InputError(
            f"The study has {cells * replications:,} fits, but {MOST_FITS:,} is the limit, since each is kept. Give at "
            f"most {MOST_FITS // cells:,} replications, or run its sizes or scenarios as separate studies."
        )


def _scenarios(family: Formula, truth: Any, held: Collection[int]) -> tuple[Scenario, ...]:
    if truth is None and family.name != "nnowiw":
        example = ",".join(f"{name}=…" for name in family.parameters)
        raise InputError(f"A study of {family.name} needs the true parameters: give truth ({example}).")
    if isinstance(truth, Mapping) and truth and all(isinstance(item, Mapping) for item in truth.values()):
        named = {str(name): item for name, item in truth.items()}
    elif isinstance(truth, Sequence) and truth and all(isinstance(item, Mapping) for item in truth):
        named = {str(number): item for number, item in enumerate(truth, 1)}
    else:
        named = {"1": PAPER_TRUTH if truth is None else truth}
    scenarios = []
    for name, params in named.items():
        what = "truth" if len(named) == 1 else f"the truth of scenario {name}"
        values = check_parameters(family, params, what)
        if values[0].ndim > 1:
            raise InputError(f"Each value in {what} must be one number or one Interval(lower, upper).")
        with np.errstate(all="ignore"):
            theta = family.unconstrain(values)
            (after,) = ordered(family, [theta], pointwise.log_medians, held)
        moved = not np.array_equal(theta, after)
        values = [np.array([float(f"{x:.14g}") for x in v]) for v in family.constrain(after)] if moved else values
        scenarios.append(Scenario(name, np.stack(values, axis=-1), moved))
    return tuple(scenarios)
