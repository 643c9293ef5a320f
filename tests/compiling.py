"""For tests whose time all goes on compiling."""

from unittest import mock

from nnowiw_jax.numerics import kernels


def unoptimised():
    """Within it, kernels compile in half the time. That suits those that are called a few times."""
    return mock.patch.dict(kernels._CPU_OPTIONS, xla_backend_optimization_level=0)
