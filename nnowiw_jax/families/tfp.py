"""A family as a TensorFlow Probability distribution. Importing this loads TFP, which takes a while."""

import contextlib
import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from tensorflow_probability.substrates import jax as tfp

from ..errors import InputError
from .formula import Formula
from .functions import Functions

tfd = tfp.distributions


def _require(holds: ArrayLike, message: str) -> None:
    """As with TFP's own checks, a traced value passes."""
    with contextlib.suppress(jax.errors.ConcretizationTypeError):
        if not jnp.all(holds):
            raise InputError(message)


@functools.lru_cache(maxsize=256)
def distribution_class(formula: Formula) -> type:
    """The TFP class of X·exp(log_unit), for an X with its parameters along the last axis of `values`."""
    family = Functions(formula)

    class Lifetime(tfd.AutoCompositeTensorDistribution):  # type: ignore[misc, name-defined]
        def __init__(
            self,
            values: Array,
            log_unit: Array | float = 0.0,
            validate_args: bool = False,
            allow_nan_stats: bool = True,
            name: str = "Lifetime",
        ) -> None:
            parameters = {
                "values": values,
                "log_unit": log_unit,
                "validate_args": validate_args,
                "allow_nan_stats": allow_nan_stats,
                "name": name,
            }
            self._values = jnp.asarray(values)
            self._log_unit = jnp.asarray(log_unit, self._values.dtype)
            super().__init__(
                self._values.dtype, tfd.FULLY_REPARAMETERIZED, validate_args, allow_nan_stats, parameters, name=name
            )

            for (own, domain), value in (
                zip(formula.domains.items(), self._params.values(), strict=True) if validate_args else ()
            ):
                _require(domain.contains(value), f"The parameter {own} of {formula.name} is outside its range.")

        def _sample_control_dependencies(self, x: Array) -> list[object]:
            if self.validate_args:
                _require(jnp.asarray(x) >= 0, "A lifetime cannot be negative.")
            return []

        values = property(lambda self: self._values)
        log_unit = property(lambda self: self._log_unit)

        @classmethod
        def _parameter_properties(cls, dtype: object, num_classes: object = None) -> dict[str, object]:
            return {"values": tfp.util.ParameterProperties(event_ndims=1), "log_unit": tfp.util.ParameterProperties()}

        @property
        def _params(self) -> dict[str, Array]:
            return dict(zip(formula.parameters, jnp.moveaxis(self._values, -1, 0), strict=True))

        def _scaled(self, x: Array, power: float = 1.0) -> Array:
            return jnp.multiply(*jnp.broadcast_arrays(jnp.asarray(x, self.dtype), jnp.exp(power * self._log_unit)))

        def _event_shape(self) -> tuple[()]:
            return ()

        def _event_shape_tensor(self) -> Array:
            return jnp.zeros(0, jnp.int32)

        def _default_event_space_bijector(self) -> object:
            if formula.support is None:
                return tfp.bijectors.Exp()
            low, high = (self._scaled(family.quantile(p, self._params)) for p in (0.0, 1.0))
            if isinstance(high, jax.core.Tracer) or not jnp.isfinite(high).all():
                return tfp.bijectors.Chain([tfp.bijectors.Shift(low), tfp.bijectors.Exp()])
            return tfp.bijectors.Sigmoid(low, high)

        def _log_prob(self, x: Array) -> Array:
            return jnp.subtract(*jnp.broadcast_arrays(family.logpdf(self._scaled(x, -1), self._params), self._log_unit))

        def _log_cdf(self, x: Array) -> Array:
            return family.logcdf(self._scaled(x, -1), self._params)

        def _log_survival_function(self, x: Array) -> Array:
            return family.logsf(self._scaled(x, -1), self._params)

        def _quantile(self, p: Array) -> Array:
            if self.validate_args:
                _require((jnp.asarray(p) >= 0) & (jnp.asarray(p) <= 1), "A probability must lie between 0 and 1.")
            return self._scaled(family.quantile(p, self._params))

        def _sample_n(self, n: int, seed: Array | None = None) -> Array:
            return self._scaled(
                family.sample(tfp.random.sanitize_seed(seed), (int(n), *self.batch_shape), self._params)
            )

        def _mean(self) -> Array:
            return self._scaled(family.moment(1, self._params))

        def _variance(self) -> Array:
            return self._scaled(family.moment(2, self._params, central=True), 2)

        def _entropy(self) -> Array:
            return family.entropy(self._params) + self._log_unit

    return Lifetime
