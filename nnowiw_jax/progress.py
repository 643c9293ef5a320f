"""Progress of long jobs, on standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator

Progress = bool | Callable[[int, int], object] | None
"""True for a bar, False for none, None for a bar on a terminal; or a function of (done, total)."""


@contextlib.contextmanager
def reporting(progress: Progress, label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each further amount of work done."""
    with contextlib.ExitStack() as stack:
        report = progress if callable(progress) else None
        if progress is True or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
            report = stack.enter_context(_bar(label, total, lasting=progress is True))
        done = 0

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            if report:
                report(done, total)

        yield advance


@contextlib.contextmanager
def _bar(label: str, total: int, *, lasting: bool) -> Iterator[Callable[[int, int], None]]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=not lasting, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done, _: bar.update(task, completed=done)
