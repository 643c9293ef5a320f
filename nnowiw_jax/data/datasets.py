"""The data sets of the two source papers."""

from __future__ import annotations

from importlib import resources

from ..errors import choice
from .reading import read
from .sample import Sample

DATASETS = ("batteries", "windshield_failure", "windshield_service")


def dataset(name: str) -> Sample:
    """A built-in data set.

    "batteries" is 23 battery lives as intervals, in 100 hours (Salih, Khalaf, Abdullah and Noori).
    "windshield_failure" and "windshield_service" are 84 failure and 63 service times of aircraft
    windshields, in 1000 hours (Murthy, Xie and Jiang, Weibull Models, 2004).
    """
    name = choice("data set", name, DATASETS)
    with resources.as_file(resources.files(__package__) / "sets" / f"{name}.csv") as path:
        return read(path)._with(name=name)
