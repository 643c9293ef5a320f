"""What can be asked of a fit. For interval data each answer is found for both bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from numpy.typing import ArrayLike

from ..errors import choice
from ..progress import Progress
from ..results import Result
from .inference import Band, FitTest, Inference, Influence, Limits

if TYPE_CHECKING:
    from .fit_result import Fit

Answer = TypeVar("Answer", bound=Inference)


class Inquiries(Result):
    """The methods that `Fit` and `IntervalFit` share. Their modules need `Fit`, so they are imported on use."""

    @property
    def _sides(self) -> list[Fit]:
        raise NotImplementedError

    def _ask(self, question: Callable[..., Answer], *args: Any) -> Answer:
        first, *second = (question(side, *args) for side in self._sides)
        return type(first)._of_bounds(first, *second) if second else first

    def confint(
        self,
        level: float = 0.95,
        method: str = "profile",
        *,
        replications: int = 999,
        seed: int = 0,
        progress: Progress = None,
    ) -> Limits:
        """A dict of (lower, upper) confidence limits, by "profile" likelihood, "wald" or "bootstrap".

        A limit that the data cannot bound is open: it is the end of the parameter's range, such as 0 or ∞.
        """
        from .uncertainty import Request, confint

        return self._ask(confint, Request.checked(level, method, replications, seed, progress))

    def band(
        self,
        function: str = "sf",
        at: ArrayLike | None = None,
        level: float = 0.95,
        method: str = "profile",
        *,
        replications: int = 999,
        seed: int = 0,
        progress: Progress = None,
    ) -> Band:
        """Pointwise confidence limits for "quantile" at probabilities, or for "sf", "cdf" or "hazard" at times.

        `band("quantile")` gives B10 life and the median, `band("sf", 500)` the reliability at 500,
        and `band("hazard")` a band along the curve. These stay meaningful at a boundary fit.
        """
        from . import uncertainty

        request = uncertainty.Request.checked(level, method, replications, seed, progress)
        function = choice("function", function, uncertainty.FUNCTIONS)
        for side in self._sides:
            side._needs_origin("Confidence limits")
        return self._ask(
            uncertainty.band, function, uncertainty.default_points(function, self._sides) if at is None else at, request
        )

    def test_fit(self, replications: int = 999, seed: int = 0, *, progress: Progress = None) -> FitTest:
        """A dict of parametric-bootstrap p-values, which allow for the parameters having been estimated."""
        from .hypotheses import fit_test

        return self._ask(fit_test, replications, seed, progress)

    def influence(self) -> Influence:
        """Each observation's influence on the estimates, by implicit differentiation."""
        from .influence import influence

        return self._ask(influence)
