"""What a solver is: a pure `init` and `step` over a named tuple, with the lanes on the last axis."""

from typing import Any, NamedTuple, Protocol

from jax import Array

from ..numerics.types import Tensor


class Job(NamedTuple):
    """Minimisations over a box. Equal limits hold a coordinate fixed."""

    start: Tensor
    """(p, lanes)"""
    lower: Tensor
    """(p, lanes)"""
    upper: Tensor
    """(p, lanes)"""
    args: Any
    """The objective's own inputs: a tree of arrays (..., lanes)."""


class Objective(Protocol):
    """A batch of functions with their derivatives."""

    def __call__(self, x: Array, args: Any, *, hessian: bool) -> tuple[Array, Array, Array]:
        """The value (...), gradient (p, ...) and Hessian (p, p, ...) at x (p, ...)."""


class Solver(Protocol):
    """A minimiser of many objectives in step. Its state has a boolean field `done`."""

    def __hash__(self) -> int:
        """Kernels are kept for each solver."""

    def init(self, job: Job) -> Any:
        """The state before the first evaluation."""

    def step(self, state: Any, job: Job, objective: Objective, max_steps: Array | int) -> Any:
        """Evaluate once, and move."""

    def result(self, state: Any) -> Any:
        """What to keep of a finished lane: a tree of float arrays (..., lanes)."""
