"""The paper's whole study, as a command in a new process, with no compiled kernels on disk."""

from .measure import process, target


def main() -> None:
    run = process("-m", "nnowiw_jax", "simulate")
    print(f"- 24,000 fits in {run.seconds:.1f} s, start-up and compilation included")
    target("peak memory, GB", run.gigabytes, most=1.5)
