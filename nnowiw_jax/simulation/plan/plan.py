"""A study's plan, and the chunks that it is cut into."""

from __future__ import annotations

import functools
import itertools
import math
import platform
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from ... import __version__
from ...data.plans import Censoring
from ...data.samples import Samples
from ...inference.limits.request import Request
from ...inference.posterior.figures import KINDS as CREDIBLE
from ...inference.posterior.losses import Loss
from ...inference.quantities.asking import Spec, texts_of
from ...numerics.types import Bools, Floats
from ...optimisation.engine import Capacity
from ...optimisation.options import Options
from ...results import Record
from .bayes import loss_of
from .covariates import name_of
from .population import Population, Scenario
from .questions import Fitted, TrueValues

Analysis = Callable[[Samples], Mapping[str, ArrayLike]]
LEVEL = 0.95
_BYTES_PER_VALUE, _BYTES_PER_COVARIATE = 400, 80
"""The measured peak working memory for each sampled value of a chunk, and for each of its covariates."""
_FIXED_ROWS = 20
"""A fit's results weigh as much as so many values."""
_WITH_LIMITS, _WITH_LIMITS_AND_SHAPES = 1024, 256
"""The samples in a chunk that take posteriors or many fits, so that a checkpoint and the progress keep up. A family of
more than two parameters takes far longer for each."""


class Setting(NamedTuple):
    """What is drawn: a scenario and a censoring plan, by their places, and a size."""

    scenario: int
    size: int
    censoring: int


class Chunk(NamedTuple):
    """Some replications of one setting, with every endpoint, family and method."""

    scenario: int
    size: int
    begin: int
    end: int
    censoring: int = 0
    """Earlier checkpoints lack it."""

    @property
    def setting(self) -> Setting:
        """What it draws."""
        return Setting(self.scenario, self.size, self.censoring)

    @staticmethod
    def of(setting: Setting, begin: int, end: int) -> Chunk:
        """Those replications of a setting."""
        return Chunk(setting.scenario, setting.size, begin, end, setting.censoring)


@dataclass(frozen=True)
class Plan:
    """Everything on which a study's results depend."""

    population: Population
    scenarios: tuple[Scenario, ...]
    censorings: tuple[Censoring, ...]
    sizes: tuple[int, ...]
    replications: int
    start: str
    options: Options
    """The solver and the seed, with the bounds and the fixed values of every family."""
    fitted: tuple[Fitted, ...]
    """Empty if the study has only an analysis."""
    quantities: Mapping[str, Spec]
    true_values: tuple[TrueValues, ...]
    """For each scenario."""
    request: Request
    """The intervals, of which there may be none."""
    analysis: Analysis | None
    methods: list[str]
    """The estimators' names."""

    @functools.cached_property
    def losses(self) -> dict[str, Loss]:
        """Those of the Bayes methods."""
        return {method: loss for method in self.methods if (loss := loss_of(method))}

    def intervals_of(self, method: str) -> tuple[str, ...]:
        """A Bayes method has the credible intervals, and any other the confidence intervals."""
        return tuple(name for name in self.request.methods if (name in CREDIBLE) == (method in self.losses))

    @property
    def drawn(self) -> list[Setting]:
        """Every setting. A progressive plan has only its own size."""
        each = itertools.product(range(len(self.scenarios)), enumerate(self.censorings), self.sizes)
        return [Setting(scenario, size, i) for scenario, (i, plan), size in each if plan.size in (None, size)]

    def _asked(self) -> Record:
        """The settings beyond those of the first release. Each is left out where it is the default."""
        population, request, found = self.population, self.request, Record()
        if not all(own.true for own in self.fitted):
            found["fitted"] = [own.formula.name for own in self.fitted]
        if self.quantities:
            found["quantities"] = texts_of(self.quantities)
        if request.methods:
            found["intervals"] = list(request.methods)
        if request.level != LEVEL:
            found["level"] = request.level
        if request.resamples:
            found["resamples"] = request.replications
        if self.losses:
            found["prior"] = {name: x for own in self.fitted if own.prior for name, x in own.prior.stated.items()}
        if self.analysis:
            found["analysis"] = name_of(self.analysis)
        if covariates := population.covariates:
            given = dict(zip(covariates.names, population.given, strict=True))
            found |= {"model": population.model, "covariates": covariates.settings, "given": given}
        return found

    @functools.cached_property
    def settings(self) -> Record:
        """The plan as plain data."""

        def named(truth: Floats) -> Record:
            values = truth[0] if len(truth) == 1 else truth.T
            return dict(zip(self.population.space.parameters, values.tolist(), strict=True))

        censoring = [plan.settings for plan in self.censorings]
        return {
            "family": self.population.formula.name,
            "scenarios": {scenario.name: named(scenario.truth) for scenario in self.scenarios},
            "sizes": list(self.sizes),
            "replications": self.replications,
            "methods": self.methods,
            "seed": self.options.seed,
            "start": self.start,
            "bounds": dict(self.options.bounds),
            "fixed": {name: float(value) for name, value in self.options.fixed.items()},
            "solver": self.options.solver_name,
            "censoring": censoring if len(censoring) > 1 else censoring[0],
            "precision": self.options.precision,
        } | self._asked()

    def fits_in(self, chunk: Chunk) -> int:
        """How many fits a chunk holds; or with none, how many samples."""
        each = max(len(self.fitted) * len(self.methods), 1)
        return len(self.scenarios[chunk.scenario].truth) * each * (chunk.end - chunk.begin)

    def chunks(self, capacity: Capacity, most: int | None, done: Mapping[Setting, Bools]) -> Iterator[Chunk]:
        """The replications not yet `done`, in runs of at most `most` that each suit a machine of this `capacity`."""
        usual, memory = capacity.jobs, 1e9 * capacity.gigabytes
        if set(self.request.methods) - {"wald"} or self.losses:
            usual = (
                _WITH_LIMITS if all(len(own.formula.domains) <= 2 for own in self.fitted) else _WITH_LIMITS_AND_SHAPES
            )
        each = _BYTES_PER_VALUE + _BYTES_PER_COVARIATE * len(self.population.given)
        for setting in self.drawn:
            samples = min(memory / (each * (setting.size + _FIXED_ROWS)), math.inf if most else usual)
            room = max(1, min(int(samples / len(self.scenarios[setting.scenario].truth)), most or self.replications))
            gaps = np.flatnonzero(np.diff(~done[setting], prepend=False, append=False))
            for begin, end in gaps.reshape(-1, 2):
                cuts = np.linspace(begin, end, -((begin - end) // room) + 1).round().astype(int).tolist()
                yield from (Chunk.of(setting, *span) for span in itertools.pairwise(cuts))


def versions() -> dict[str, str]:
    """The versions on which a study's digits depend."""
    return {
        "nnowiw-jax": __version__,
        "jax": jax.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }
