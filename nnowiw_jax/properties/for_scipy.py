"""A distribution as SciPy's. The class is a module's own, so that it pickles."""

from typing import Any

import numpy as np
from scipy import stats

from ..numerics.types import Floats
from .basics import member_of
from .transforms import Transforms

_NAMES = {f"_{name}": name for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf")}
_NAMES |= {"_ppf": "quantile", "_munp": "moment"}


class Lifetime(stats.rv_continuous):  # type: ignore[misc]
    """SciPy's interface to `source`."""

    def __init__(self, source: Transforms, **options: Any) -> None:
        self.source = source
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, object]:
        return {**super()._updated_ctor_param(), "source": self.source}

    def _isf(self, q: Floats) -> Floats:
        return member_of(self.source).at_logit((np.log1p(-q) - np.log(q))[None])[0]

    def _entropy(self) -> object:
        return self.source.entropy()

    def _stats(self, moments: str = "mv") -> tuple[object, ...]:
        shape = {"m": self.source.mean, "v": self.source.var, "s": self.source.skewness, "k": self.source.kurtosis}
        return tuple(find() if letter in moments else None for letter, find in shape.items())


def _delegate(theirs: str, own: str) -> None:
    setattr(Lifetime, theirs, lambda self, x: getattr(self.source, own)(x))


for _pair in _NAMES.items():
    _delegate(*_pair)
