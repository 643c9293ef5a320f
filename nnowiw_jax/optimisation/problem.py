"""A model with the options for fitting it, and the box that these give the solver."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from ..families.domain import Domain, namespace
from ..families.space import Space
from ..models import rows
from ..models.batch import Batch, Work
from ..models.chart import WIDE_EDGE, Chart, Located
from ..models.criterion import Criterion
from ..models.estimators import Estimator, mle
from ..models.family_chart import assigned
from ..models.model import Model
from ..numerics.types import Bools, Floats, Index
from . import engine
from .options import Options
from .resident import rows_on_device

M = TypeVar("M", bound=Model, covariant=True)
Other = TypeVar("Other", bound=Model)
_END = 40.0
"""The coordinate that stands for the closed end of a range, to within rounding."""
_FEWEST_BATCHED = 24
"""The limits of so many NNOWIW fits take about as long, one by one, as their batch's kernels take to compile."""
_NARROWEST = 1.0
"""How far the box reaches from a bound that the user has put beyond its usual edge."""


@dataclasses.dataclass(frozen=True)
class Problem(Options, Generic[M]):
    """What the search is given."""

    model: M = dataclasses.field(kw_only=True)
    box_stretch: Floats | float = dataclasses.field(default=1.0, kw_only=True)
    """A factor on the edges of the search box, to show what depends on them. A number, or one for each sample."""
    unbounded_scale: Bools | bool = dataclasses.field(default=False, kw_only=True)
    """Whether a scale has next to no edge. If it is so for any sample, it is for all that are solved beside it."""
    batched: bool = dataclasses.field(default=False, kw_only=True)
    """Whether it is a batch's work, or a part of that, and so repays a kernel that compiles slowly."""
    resident: bool = dataclasses.field(default=False, kw_only=True)
    """Whether its tables are to stay on the device, if its rows are there. See `Table.stored`."""

    def __getitem__(self, index: Index | int) -> Problem[M]:
        """The problem for some of its samples."""
        model = self.model[slice(index, index + 1) if isinstance(index, int) else index]
        box = {key: getattr(self, key) for key in ("box_stretch", "unbounded_scale")}
        return dataclasses.replace(self, model=model, fixed=sliced(self.fixed, index), **sliced(box, index))

    @property
    def limited(self) -> set[str]:
        """The parameters that are fixed or bounded."""
        return {*self.fixed, *self.bounds}

    @functools.cached_property
    def chart(self) -> Chart:
        """The solver's coordinates."""
        fixed = [i for i, name in enumerate(self.space.parameters) if name in self.fixed]
        chart = self.model.chart(self.limited).widened(fixed)  # A fixed scale may lie anywhere.
        return chart.widened() if np.any(self.unbounded_scale) else chart

    @functools.cached_property
    def frame(self) -> Floats:
        """(k, samples): what ties those to the data."""
        return self.model.frame(self.limited)

    @functools.cached_property
    def criterion(self) -> Criterion:
        """What is minimised."""
        if self.resident and (own := rows_on_device(self.model)) and (found := own.criterion(self.estimator)):
            return found
        return self.estimator.taking(self.model.criterion(self.estimator), self.free_count)

    @functools.cached_property
    def box_scale(self) -> Floats:
        """(samples,): the factor on the chart's edges."""
        return self.model.box_scale * self.box_stretch

    def locate(self, u: Floats, direction: Floats | float = 0.0) -> Located:
        """The parameters at the points u (samples, starts, p), and their derivatives along a direction."""
        return engine.locate(self.chart, u, self.frame[..., None], direction, batched=self.batched)

    def natural_of(self, place: int, user: Floats) -> Floats:
        """One parameter of `natural`, from its unconstrained values (..., samples)."""
        name = self.space.parameters[place]
        if name in self.fixed:
            return np.broadcast_to(self.fixed[name], user.shape)
        return np.clip(self.space.domains[name].constrain(user), *self.bounds.get(name, (-np.inf, np.inf)))

    def by_newton(self) -> Problem[M]:
        """The same problem for further work, which is always Newton's."""
        return self if self.solver == "newton" else dataclasses.replace(self, solver="newton")

    def objective(self, estimator: Estimator, values: Floats) -> Floats:
        """Any estimator's objective, at one row of parameter values (samples, p) for each sample."""
        if estimator is mle and (own := rows_on_device(self.model)):
            found = own.each(Work(_misfit, (self.space,), self.space.identity), values)
            if found is not None:
                return np.where(np.isnan(values).any(-1), np.nan, found)
        criterion = estimator.taking(self.model.criterion(estimator), self.free_count)
        return np.asarray(rows.objective(self.space, criterion, list(values.T[..., None])))

    def box(self) -> Floats:
        """(2, samples, p): the limits of the chart's coordinates."""
        xp, own = namespace(self.box_scale), functools.partial(self.chart.own_coordinate, frame=self.frame)
        soft_edged = np.isin(range(len(self.chart.edges)), self.chart.soft_edged)
        half_width = xp.where(soft_edged, WIDE_EDGE, xp.outer(self.box_scale, self.chart.box_edges))
        box = xp.stack([-half_width, half_width])
        for index, (name, domain) in enumerate(self.space.domains.items()):
            if name in self.fixed:
                box = assigned(box, np.s_[..., index], own(index, coordinate(domain, self.fixed[name])))
            elif name in self.bounds:
                low, high = (own(index, np.asarray(x)) for x in sorted(map(domain.unconstrain, self.bounds[name])))
                lower = low if np.isfinite(low).all() else xp.minimum(-half_width[:, index], high - _NARROWEST)
                upper = high if np.isfinite(high).all() else xp.maximum(half_width[:, index], low + _NARROWEST)
                box = assigned(assigned(box, np.s_[0, :, index], lower), np.s_[1, :, index], upper)
        return box


def _misfit(batch: Batch, space: Space, values: Floats) -> Any:
    return rows.objective(space, mle.criterion(batch), list(values.T[..., None]))


def repays_compiling(samples: int) -> bool:
    """Whether so many samples are to be `batched`. Fewer are done sooner by the kernels of a single fit."""
    return samples >= _FEWEST_BATCHED


def posed(options: Options, model: Other, *, batched: bool = False) -> Problem[Other]:
    """The problem of fitting a model with these options. See `Problem` for `batched`."""
    own = {f.name: getattr(options, f.name) for f in dataclasses.fields(Options)}
    return Problem(**own, model=model, batched=batched)


def coordinate(domain: Domain, value: Floats) -> Floats:
    """The unconstrained coordinate of a value, finite even at the closed end of a range."""
    return namespace(value).nan_to_num(domain.unconstrain(value), posinf=_END, neginf=-_END)


def sliced(values: Mapping[str, Any], index: Index | int) -> dict[str, Any]:
    """Per-sample values for some of the samples."""
    return {name: value[index] if np.ndim(value) else value for name, value in values.items()}
