"""What the results of `fit_many` and `regress_many` share."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...data.arrays import floats
from ...errors import InputError
from ...numerics.types import Floats, Ints
from ...results import Call, Result
from ..estimated import criterion_of


class Batched(Result):
    """Results as arrays with one element for each sample. A failed fit has NaN."""

    if TYPE_CHECKING:  # Not at run time, where they would become the first fields of each dataclass.
        loglik: Floats
        status: NDArray[np.str_]
        _call: Call

        @property
        def n(self) -> Floats: ...
        @property
        def stderr(self) -> dict[str, Floats]: ...
        @property
        def free_parameters(self) -> int: ...
        def __getitem__(self, index: Any) -> Any: ...

    @property
    def aic(self) -> Floats:
        """2p - 2ℓ."""
        return 2 * self.free_parameters - 2 * self.loglik

    @property
    def aicc(self) -> Floats:
        """AIC + 2p(p+1)/(n-p-1)."""
        return criterion_of("aicc", self.loglik, self.free_parameters, self.n)

    @property
    def bic(self) -> Floats:
        """p·log n - 2ℓ."""
        return criterion_of("bic", self.loglik, self.free_parameters, self.n)

    @property
    def hqic(self) -> Floats:
        """2p·log log n - 2ℓ."""
        return criterion_of("hqic", self.loglik, self.free_parameters, self.n)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_call": call_of(self)}

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self.status)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def _rows_at(self, index: Any) -> Ints:
        """The flat places of the samples that an index picks."""
        if not (rows := np.arange(self.status.size).reshape(self.status.shape)[index]).size:
            raise InputError("The index picks none of the fits.")
        return np.asarray(rows)

    def _figure_at(self, x: NDArray[Any], rows: Ints) -> NDArray[Any]:
        """A figure of the samples in those places."""
        return x.reshape(self.status.size, *x.shape[self.status.ndim :])[rows]

    @property
    def _call_of_some(self) -> Call:
        return self._call._replace(data=f"{self._call.data}. This result is only some of them")


def call_of(batch: Batched) -> Call:
    """The call that made a batch."""
    call = batch._call  # noqa: SLF001  (the way in)
    # These two may be as the user gave them: of any dtype, and on a device.
    arrays = {k: floats(x, k) for k, x in call.arguments.items() if k in ("event", "weights") and hasattr(x, "dtype")}
    return call._replace(arguments=call.arguments | arrays)
