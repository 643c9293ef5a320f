"""The coordinates in which a model is fitted.

The solver moves `u`. A chart turns that into `theta`, the unconstrained parameters for data in a unit
near their own size, and theta into `user`, the same in the user's unit. A `Frame` holds the few
numbers that tie these to one sample.
"""

import abc
import dataclasses
import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..families.domain import Values, namespace
from ..families.formula import Formula
from ..families.space import Space
from ..numerics.kernels import Kernel
from ..numerics.types import Bools, Floats
from ..numerics.vectorised import together
from ..properties.traced import TracedDistribution

EDGE = 20.0
"""Where the search ends, in unconstrained coordinates. Beyond it, rounding errors can pass for likelihood."""
SCALE_EDGE = 300.0
"""The same for a scale, which others drag far: NNOWIW has true maxima at log k below -100."""
WIDE_EDGE = 1e13
"""For a scale that exists only as its logarithm. With a shape of e^-20, that still moves the distribution."""
MOST_BOX_SCALE = 2.3
"""How many times further out the data can move the edges. It keeps a scale within the range of float64."""

MANY_POINTS = 3000
"""So many points at once are a large batch's, and repay a second kernel with longer blocks."""

Frame = Sequence[Array]


class Located(NamedTuple):
    """Unconstrained parameters (..., p), and their derivatives along a direction in u."""

    theta: Floats
    user: Floats
    theta_slope: Floats
    user_slope: Floats


class Head(Protocol):
    """The part of a chart that a quantity sees. It holds no data, so kernels are kept for each.

    Its maps take `seen`, the few numbers that `Chart.seen` makes of theta.
    """

    def __hash__(self) -> int:
        """Kernels are kept for each."""

    @property
    def identity(self) -> str | None:
        """Names it, if all of its model is built in."""

    def in_unit(self, seen: Sequence[Array], frame: Frame, /) -> list[Array]:
        """The unconstrained parameters, in the user's unit."""

    def disorder(self, seen: Sequence[Array], frame: Frame, /) -> Array | float:
        """A penalty that is zero where like components are in order."""

    def distributions(self, seen: Sequence[Array], frame: Frame, /) -> list[TracedDistribution]:
        """Those of which a quantity is a function."""


def member(formula: Formula, theta: Sequence[Array], user: Sequence[Array], log_unit: Array) -> TracedDistribution:
    """A family's distribution, from its unconstrained parameters in the unit exp(log_unit) and in the user's."""
    params = dict(zip(formula.parameters, formula.constrain(user), strict=True))
    return TracedDistribution(formula, theta, formula.constrain(theta), log_unit, params)


@dataclass(frozen=True)
class Chart(abc.ABC):
    """Kernels are kept for each chart, so it holds no data. The maps work elementwise on lists of coordinates."""

    space: Space
    """What the terms receive."""
    anchored: tuple[bool, ...]
    """For each part of the model: whether its coordinates are chosen for the solver, and are not theta itself."""
    edges: tuple[float, ...]
    """The largest size that each parameter's `extent` may reach."""
    soft_edged: tuple[int, ...]
    """The parameters that a box on u cannot hold inside their edges."""
    placed: tuple[int, ...]
    """The coordinates that the data place at once, at 0."""
    coupled: tuple[int, ...] = ()
    """The parameters whose ranges depend on others, or on the data."""
    frame_size: ClassVar[int]
    has_covariates: ClassVar[bool] = False
    """Whether each row of the data has a distribution of its own."""
    rowwise: ClassVar[bool] = False
    """Whether the rows are differentiated in their own few parameters, and gathered by matrix products."""
    near_starts_merge: ClassVar[bool] = False
    """Whether starts that lie close together lead, as a rule, to the same optimum."""

    @property
    def identity(self) -> str | None:
        """Names the chart, if all of its model is built in."""
        own = self.anchored, self.edges, self.placed, self.soft_edged, self.coupled
        return self.space.identity and f"{self.space.identity}, {own}"

    @abc.abstractmethod
    def decode(self, u: Sequence[Array], frame: Frame) -> list[Array]:
        """theta at u."""

    @abc.abstractmethod
    def encode(self, theta: Sequence[Array], frame: Frame) -> list[Array]:
        """u at theta."""

    @abc.abstractmethod
    def in_unit(self, theta: Sequence[Array], frame: Frame, sign: int = 1) -> list[Array]:
        """`user` at theta; or with the sign -1, the reverse."""

    @functools.cached_property
    def maps(self) -> Self:
        """The chart without its edges, on which its maps do not depend."""
        return dataclasses.replace(self, edges=(0.0,) * len(self.edges))

    @property
    def head(self) -> Head:
        """The part of it that a quantity sees."""
        return self.maps

    def seen(self, theta: Floats) -> Floats:
        """(..., k): what the `head` needs of theta (..., p) to make its distributions. The map is linear."""
        return theta

    def distributions(self, theta: Sequence[Array], frame: Frame) -> list[TracedDistribution]:
        """Those of which a quantity is a function. A model that offers none has limits for its parameters alone."""
        if not isinstance(self.space, Formula):
            return []
        return [member(self.space, theta, self.in_unit(theta, frame), frame[-1])]

    def own_coordinate(self, place: int, value: Floats, frame: Floats) -> Floats:
        """The coordinate of a limited parameter at an unconstrained value, in the frames (k, samples). It rises."""
        return value

    @property
    def support_ends(self) -> dict[int, int]:
        """The side of the support (0 or 1) that each parameter sets, of those that are held beside the data."""
        return {}

    def attributed(self, lead: int, change: Floats) -> tuple[int, Floats]:
        """A change (p,) in theta, made by moving the coordinate `lead`, as one of the parameters that the user sees."""
        return lead, change

    def widened(self, places: Collection[int] | None = None) -> Self:
        """The chart with next to no edge for a scale, or one in those places. It then exists only as its logarithm."""
        scales = {i for i, edge in enumerate(self.edges) if edge == SCALE_EDGE and (places is None or i in places)}
        edges = tuple(WIDE_EDGE if i in scales else edge for i, edge in enumerate(self.edges))
        return dataclasses.replace(self, edges=edges) if scales else self

    def extent(self, theta: Sequence[Values]) -> list[Values]:
        """Where each parameter stands in its range, on a scale that is infinite at the ends."""
        return list(theta)

    def edge_share(self, u: Floats, theta: Floats) -> Floats:
        """(..., p): each parameter's signed share of the way to its edge. For one that the box holds, u counts too."""
        xp = namespace(theta)
        with np.errstate(all="ignore"):
            share = xp.array(self.extent([*theta.T])).T / np.array(self.edges)
        return xp.where(self.boxed_apart, xp.copysign(u / EDGE, share), share)

    @property
    def boxed_apart(self) -> Bools:
        """(p,): the parameters with no edge of their own, whose coordinates in u have the usual one."""
        return np.array([edge == WIDE_EDGE and i not in self.soft_edged for i, edge in enumerate(self.edges)])

    @property
    def box_edges(self) -> Floats:
        """(p,): the distance that a `edge_share` of 1 stands for."""
        return np.where(self.boxed_apart, EDGE, self.edges)

    def edge_penalty(
        self, theta: Sequence[Values], box_scale: Values | float = 1.0, edges: Sequence[Values] = ()
    ) -> Values:
        """A penalty that is zero inside `box_scale` times the edges, or times others that are given."""
        xp, extent = namespace(theta[0]), self.extent(theta)
        penalty = xp.zeros_like(theta[0])
        for index in self.soft_edged:
            t, edge = extent[index] / box_scale, (edges or self.edges)[index]
            beyond = xp.where(t > edge, t - edge, xp.where(t >= -edge, 0.0, -edge - t)) * (EDGE / edge)
            penalty += 0.05 * beyond * beyond * beyond
        return penalty

    def disorder(self, theta: Sequence[Array], frame: Frame) -> Array | float:
        """A penalty that is zero where like components are in order."""
        return 0.0

    def locate(self, u: Floats, frame: Floats, direction: Floats | float = 0.0) -> Located:
        """The parameters at the NumPy points u (..., p). The frames (k, ...) broadcast against them."""
        p = u.shape[-1]
        columns = (x[..., i] for x in (u, direction + np.zeros(p)) for i in range(p))
        found = _locating(self.maps).elementwise(*columns, *frame, block=256, many=MANY_POINTS)
        return Located(*found.transpose(0, *range(2, found.ndim), 1))

    def parameters(self, u: Floats, frame: Floats) -> tuple[Floats, Floats]:
        """theta and `user` alone, which compile far sooner than `locate`'s derivatives."""
        kernel = _decoding(self.maps, quick=u[..., 0].size < MANY_POINTS)
        found = kernel.elementwise(*np.moveaxis(u, -1, 0), *frame, block=256, many=MANY_POINTS)
        theta, user = np.moveaxis(found, 1, -1)
        return theta, user

    def find(self, user: Floats, frame: Floats) -> Floats:
        """u at the NumPy points `user` (..., p)."""
        return np.moveaxis(
            _finding(self.maps).elementwise(*np.moveaxis(user, -1, 0), *frame, block=256, many=MANY_POINTS), 0, -1
        )


@functools.lru_cache(maxsize=128)
def _locating(chart: Chart) -> Kernel:
    p = len(chart.edges)

    def locate(*args: Array) -> Array:
        def both(*u: Array) -> list[Array]:
            theta = chart.decode(u, args[2 * p :])
            return [*theta, *chart.in_unit(theta, args[2 * p :])]

        values, slopes = jax.jvp(both, args[:p], args[p : 2 * p])
        return together([*values, *slopes]).reshape(4, p, -1)

    return Kernel(locate, "locate", chart.identity, serial=True)


@functools.lru_cache(maxsize=128)
def _decoding(chart: Chart, *, quick: bool) -> Kernel:
    p = len(chart.edges)

    def decode(*args: Array) -> Array:
        theta = chart.decode(args[:p], args[p:])
        return together([*theta, *chart.in_unit(theta, args[p:])]).reshape(2, p, -1)

    return Kernel(decode, "decode", chart.identity, quick, quick=quick, serial=True)


@functools.lru_cache(maxsize=128)
def _finding(chart: Chart) -> Kernel:
    p = len(chart.edges)
    return Kernel(lambda *a: jnp.stack(chart.encode(chart.in_unit(a[:p], a[p:], -1), a[p:])), "find", chart.identity)
