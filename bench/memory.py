"""A comparison of 200 families, in a new process with no cache."""

from .measure import process, target

MANY = """
import nnowiw_jax as nw
from nnowiw_jax.families.builtin.baselines import BASELINES
from nnowiw_jax.families.builtin.generators import GENERATORS
nw.compare(nw.dataset("windshield_service"), [f"{g}:{b.name}" for b in BASELINES for g in GENERATORS][:200])
"""


def main() -> None:
    found = process("-c", MANY)
    print(f"- 200 families in {found.seconds:.0f} s")
    target("peak memory, GB", found.gigabytes, most=2)
