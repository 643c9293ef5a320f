"""For sweeps, of which CI runs a part."""

import pytest


def swept(*cases, every):
    """The cases as slow ones, of which CI takes one in so many, and `make sweep` all."""
    kinds = (pytest.mark.sweep if place % every else pytest.mark.swept for place in range(len(cases)))
    return [pytest.param(*case, marks=[pytest.mark.slow, kind]) for case, kind in zip(cases, kinds, strict=True)]
