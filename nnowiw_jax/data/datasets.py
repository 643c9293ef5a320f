"""The data sets of the two source papers."""

from importlib import resources
from typing import Any

from ..errors import choice
from .reading import read
from .sample import Sample, changed

_LABELS = {
    "batteries": "Battery life (100 hours)",
    "windshield_failure": "Failure time (1000 hours)",
    "windshield_service": "Service time (1000 hours)",
}
DATASETS = tuple(_LABELS)


def dataset(name: str) -> Sample:
    """A built-in data set.

    "batteries" is 23 battery lives as intervals, in 100 hours (Salih, Khalaf, Abdullah and Noori).
    "windshield_failure" and "windshield_service" are 84 failure and 63 service times of aircraft
    windshields, in 1000 hours (Murthy, Xie and Jiang, Weibull Models, 2004).

    Args:
        name: One of those three names.
    """
    return read_built_in(choice("data set", name, DATASETS), {})


def read_built_in(name: str, options: dict[str, Any]) -> Sample:
    """A built-in set, through the reader and its options."""
    with (resources.files(__package__) / "sets" / f"{name}.csv").open("rb") as file:
        return changed(read(file, **options), name=name, label=_LABELS[name], notes=())
