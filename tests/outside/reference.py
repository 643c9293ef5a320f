"""Reference material that is kept beside the checkout, in ../shared. Users do not have it."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

SHARED = Path(os.environ.get("NNOWIW_SHARED", Path(__file__).resolve().parents[3] / "shared"))
needed = pytest.mark.skipif(not (SHARED / "reference").is_dir(), reason="the reference folder is missing")


def rows(name):
    if not (SHARED / name).is_file():
        return []
    with open(SHARED / name, newline="") as file:
        return list(csv.DictReader(file))


def column(data, name="time"):
    return np.array([float(row[name] or "nan") for row in rows(f"data/{data}")])
