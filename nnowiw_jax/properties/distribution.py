"""One member of a family, or a pair of them for interval parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.interval import Value
from ..errors import InputError, whole_number
from ..families.builtin.generators import beta
from ..families.derived.composition import composed
from .asking import Function
from .basics import Member, of_member
from .envelope import Envelope, over_box
from .measures import Measures
from .overview import Properties, overview
from .series import Series, expand


class Distribution(Measures):
    """A family at given parameters, each a number, an array or an `Interval`.

    Methods check their input, compute in float64, and return floats or NumPy arrays. If a parameter
    or an argument is an Interval, so is the result: one computation from all the lower bounds, and
    one from all the upper. Integrals are accurate to 1e-8, or give an `AccuracyWarning`. One that
    diverges is infinite, and a ratio of such is NaN, with a warning.

    Args:
        family: A name or a `Family`.
        **params: A value for each of its parameters.
    """

    def envelope(self, function: str | Function, x: Value | None = None) -> Envelope:
        """The range of any quantity over the whole box of interval parameters, and of x if it is an Interval.

        For NNOWIW's cdf, survival and quantile the box's corners give it exactly. Otherwise it is
        searched for, and is a range attained; the result's `exact` says which.

        Args:
            function: Text, such as "mean", "skewness", "sf(365)" or "entropy('renyi', 2)"; or a function of a
                distribution, written with `jax.numpy`; or the name of a method, such as "cdf", that takes x.
            x: That method's argument, which may be an array.
        """
        # A fit's two bounds must be in one unit.
        return over_box(Distribution(self.family, **self.params), function, x)

    def order_statistic(self, r: int, size: int) -> "Distribution":
        """The distribution of the r-th smallest of `size` lifetimes: the beta generator at r and size - r + 1.

        Args:
            r: From 1 to `size`.
            size: How many there are.
        """
        if (r := whole_number("r", r, 1)) > (size := whole_number("size", size, 1)):
            raise InputError(f"r is {r}, but there are only {size} lifetimes.")
        (formula, values, log_unit), own = self._member, [float(r), float(size - r + 1)]
        member = Member(composed(beta, formula), [*(np.full(log_unit.shape, x) for x in own), *values], log_unit)
        return of_member(
            Distribution, member, dict(zip(member.formula.parameters, [*own, *self.params.values()], strict=True))
        )

    def series(self, terms: int) -> Series:
        """The mixture Σ weight·G^power for the generators new_odd_weibull and gwp, with its measured error.

        Args:
            terms: How many values each index of the expansion takes, at most 100.
        """
        return expand(self, terms)

    def properties(
        self, probabilities: Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9), order: float = 2.0
    ) -> Properties:
        """The tables of quantiles, moments and entropies.

        Args:
            probabilities: Those of the quantiles.
            order: That of the entropies other than Shannon's.
        """
        return overview(self, probabilities, order)

    def to_tfp(self, *, validate_args: bool = False) -> Any:
        """A TensorFlow Probability distribution, in JAX's current precision. Intervals give a batch axis of 2.

        Args:
            validate_args: Whether a negative lifetime raises an error, outside `jit`.
        """
        from ..families.tfp import distribution_class

        formula, values, log_unit = self._member
        rows = slice(None) if len(log_unit) == 2 else 0
        return distribution_class(formula)(np.stack(values, axis=-1)[rows], log_unit[rows], validate_args)

    def to_scipy(self) -> Any:
        """A frozen `scipy.stats` distribution."""
        from .for_scipy import Lifetime

        if len(self._member.single("A SciPy distribution").log_unit) == 2:
            raise InputError(
                "A SciPy distribution has no intervals. Use .at_lower.to_scipy() and .at_upper.to_scipy()."
            )
        low, high = np.asarray(self.quantile([0.0, 1.0]))
        return Lifetime(self, a=low, b=high, name="lifetime").freeze()
