"""The posteriors of any samples: their weighted points, and all that the checks found."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from ...models.family import FamilyModel
from ...numerics.types import Bools, Floats, Ints
from ...optimisation.problem import Problem, sliced
from .conflict import Conflict, conflict_of
from .points.modes import Modes, modes_of
from .points.sampling import ACCURACY, Checks, Cloud, Goal, clouds_of
from .points.target import Target
from .priors.prior import Prior
from .tails import Far, far_points, improper_along

Tree = TypeVar("Tree")
_SAMPLES_AT_ONCE = 1024
"""So many share each stage. That bounds the memory of their searches, and paces the progress."""
_LEAST_MODE = 0.02
"""The share of the probability from which a mode is worth a mention."""


class Findings(NamedTuple):
    """What is known of each sample's posterior. The arrays start with the axis of samples."""

    checks: Checks
    conflict: Conflict
    modes: Ints
    improper: Bools
    """(samples, free): the parameters along which it is."""
    remotely_improper: Bools
    rounding: Bools
    """Whether it rests on likelihood that is only rounding."""
    units: Floats


class Part(NamedTuple):
    """Some samples of like size and kind."""

    places: Ints
    target: Target
    modes: Modes


def _gathered(size: int, places: Sequence[Ints], parts: Sequence[Tree]) -> Tree:
    """One tree of arrays from its parts. A sample that is in none has NaN, 0 or False."""

    def whole(*arrays: Any) -> Any:
        found = np.full((size, *arrays[0].shape[1:]), np.nan if arrays[0].dtype == float else 0, arrays[0].dtype)
        found[np.concatenate(places)] = np.concatenate(arrays)
        return found

    return jax.tree.map(whole, *parts)


def _picked(tree: Tree, index: Ints | Bools) -> Tree:
    return jax.tree.map(lambda x: x[index], tree)


@dataclass(frozen=True, eq=False)
class Sampled:
    """A sample that was refused, or whose posterior is improper, is in no cloud."""

    prior: Prior
    fixed: Mapping[str, Floats]
    accuracy: float
    parts: Sequence[Part]
    clouds: Sequence[Cloud]
    findings: Findings
    integrals: dict[Hashable, Floats] = field(default_factory=dict)
    """The values of costly quantities at each cloud's points, which every loss and interval then shares."""

    def __len__(self) -> int:
        return len(self.findings.units)

    @functools.cached_property
    def held(self) -> Bools:
        """(samples,): which have points."""
        return np.isin(np.arange(len(self)), np.concatenate([[], *(cloud.samples for cloud in self.clouds)]))

    @property
    def reliable(self) -> Bools:
        """(samples,): which have passed every check of their points."""
        checks = self.findings.checks
        return self.held & checks.reached(Goal(self.accuracy)) & ~checks.at_edge & ~self.findings.rounding

    @functools.cached_property
    def far(self) -> Far:
        """The far tails, which are found when they are first needed."""
        each = [far_points(part.target, part.modes.highest) for part in self.parts]
        found = _gathered(len(self), [part.places for part in self.parts], each)
        return Far(np.nan_to_num(found.user), np.fmax(found.log_mass, -np.inf), found.endless)

    @functools.cached_property
    def far_cloud(self) -> Cloud:
        """The same points as a cloud, in which those that were found have the weight 1."""
        user, log_mass, _ = self.far
        known = (log_mass > -np.inf).reshape(len(self), -1)
        return Cloud(np.arange(len(self)), user.reshape(len(self), -1, user.shape[-1]).mT, known.astype(float))

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"integrals": {}}  # Their keys hold only within one process.

    def pick(self, rows: Ints) -> Sampled:
        """Those of some samples, which may repeat."""

        def within(places: Ints) -> tuple[Ints, Ints]:
            """Which of the rows are among these places, and where."""
            new, order = np.flatnonzero(np.isin(rows, places)), np.argsort(places)
            return new, order[np.searchsorted(places, rows[new], sorter=order)]

        parts = ((part, *within(part.places)) for part in self.parts)
        clouds = ((cloud, *within(cloud.samples)) for cloud in self.clouds)
        return Sampled(
            self.prior, sliced(self.fixed, rows), self.accuracy,
            [Part(new, part.target[old], _picked(part.modes, old)) for part, new, old in parts if new.size],
            [cloud.pick(old)._replace(samples=new) for cloud, new, old in clouds if new.size],
            _picked(self.findings, rows),
        )  # fmt: skip

    def with_effective_size(self, least: int) -> Iterator[Cloud]:
        """The clouds, with more points for each reliable sample that has fewer effective ones."""
        few = self.reliable & (self.findings.checks.effective < least)
        yield from (cloud.pick(~few[cloud.samples]) for cloud in self.clouds if not few[cloud.samples].all())
        for places, target, modes in self.parts:
            clouds, _ = clouds_of(target, modes, few[places], Goal(self.accuracy, least))
            yield from (cloud._replace(samples=places[cloud.samples]) for cloud in clouds)


def _on_rounding(target: Target, clouds: Sequence[Cloud]) -> Bools:
    """(samples,): where the heaviest point is one at which a user's formula, or a truncation, has only rounding."""
    problem, found = target.problem, np.zeros(len(target), bool)
    if clouds and (problem.space.identity is None or problem.model.batch.window):
        samples = np.concatenate([cloud.samples for cloud in clouds])
        user = np.concatenate([c.user[np.arange(len(c.samples)), :, c.weights.argmax(-1)] for c in clouds])[:, None]
        own = problem[samples]
        found[samples] = own.model.unsound(own.locate(own.chart.find(user, own.frame[..., None])).theta)[:, 0]
    return found


def _at_edge(target: Target, modes: Modes, suspects: Bools) -> Bools:
    """(samples, free): those of the suspects that have gone the furthest at the first mode."""
    problem = target.problem
    shares = problem.chart.edge_share(modes.highest, problem.locate(modes.highest[:, None]).theta[:, 0])
    extents = np.where(suspects, abs(np.nan_to_num(shares[:, target.prior.free])), -1.0)
    return extents >= extents.max(-1, keepdims=True) / 2


def _of_part(target: Target, accuracy: float) -> tuple[Modes, list[Cloud], Findings]:
    modes, prior = modes_of(target), target.prior
    suspects = np.array([bool(prior.joint) or name in prior.improper for name in prior.margins])
    improper, remote = np.zeros((2, len(target), len(suspects)), bool)
    if suspects.any():
        improper, remote = improper_along(far_points(target, modes.highest), suspects)
    clouds, checks = clouds_of(target, modes, np.asarray(~improper.any(-1)), Goal(accuracy))
    if suspects.any() and checks.at_edge.any():  # The density rises to the edge, so there was no mode to start from.
        improper[checks.at_edge] = _at_edge(target, modes, suspects)[checks.at_edge]
        clouds = [own for cloud in clouds if (own := cloud.pick(~checks.at_edge[cloud.samples])).samples.size]
    count, units = np.sum(modes.shares >= _LEAST_MODE, -1), target.problem.model.batch.units
    conflict = conflict_of(target, modes.highest)
    conflict.found[np.isnan(checks.log_total) | improper.any(-1)] = False  # Another note says why it has no posterior.
    return modes, clouds, Findings(checks, conflict, count, improper, remote, _on_rounding(target, clouds), 1.0 * units)


def sampled(
    size: int, problems: Sequence[tuple[Ints, Problem[FamilyModel]]], prior: Prior, fixed: Mapping[str, Floats],
    accuracy: float = ACCURACY, advance: Callable[[int], None] = lambda count: None,
) -> Sampled:  # fmt: skip
    """The posteriors of `size` samples, from some problems, each with its samples' places. There is at least one."""
    parts, clouds, findings = list[Part](), list[Cloud](), list[Findings]()
    for whole, problem in problems:
        for rows in np.array_split(np.arange(len(whole)), math.ceil(len(whole) / _SAMPLES_AT_ONCE)):
            places, target = whole[rows], Target.of(problem if len(rows) == len(whole) else problem[rows], prior)
            modes, own, found = _of_part(target, accuracy)
            parts.append(Part(places, target, modes))
            clouds += [cloud._replace(samples=places[cloud.samples]) for cloud in own]
            findings.append(found)
            advance(len(rows))
    return Sampled(prior, fixed, accuracy, parts, clouds, _gathered(size, [part.places for part in parts], findings))


def log_evidence(found: Sampled) -> tuple[Floats, Floats] | None:
    """(samples,): the logarithm of the marginal likelihood, and its error; or None under an improper prior."""
    prior, checks = found.prior, found.findings.checks
    if prior.improper:
        return None
    if prior.normalised:
        return checks.log_total, checks.log_total_error
    # The prior's own integral is found in the same way. It differs between samples only by their fixed values.
    varies = any(np.ndim(x) for x in found.fixed.values())
    each = []
    for part in found.parts if varies else found.parts[:1]:
        alone = (part.target if varies else part.target[:1]).without_data()
        modes, suspects = modes_of(alone), np.full(len(prior.free), bool(prior.joint))
        if prior.joint and np.any(improper_along(far_points(alone, modes.highest), suspects)):
            return None
        own = clouds_of(alone, modes, np.ones(len(alone), bool), Goal(found.accuracy))[1]
        if own.at_edge.any() or not own.even.all():
            return None
        each.append(own)
    own = _gathered(len(found), [part.places for part in found.parts], each) if varies else each[0]
    return checks.log_total - own.log_total, np.hypot(checks.log_total_error, own.log_total_error)
