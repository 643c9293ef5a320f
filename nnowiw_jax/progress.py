"""Progress of long jobs, on standard error."""

import contextlib
import contextvars
import sys
import threading
import time
from collections.abc import Callable, Iterator

Progress = bool | Callable[[int, int], object] | None
"""True for a bar, False for none, None for a bar on a terminal or in a notebook; or a function of (done, total)."""
_DELAY = 1.5
"""The seconds after which a wait is long."""
_showing = threading.Lock()
"""Held by the outermost job, which alone says how things stand."""


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _line() -> Callable[[str], None]:
    """A function that shows a line in place of the one before."""
    if not _in_notebook():
        return lambda text: print(f"\r{text:40}", end="" if text else "\r", file=sys.stderr, flush=True)
    handle = sys.modules["IPython"].display.display({}, raw=True, display_id=True)
    return lambda text: handle.update({"text/plain": text} if text else {}, raw=True)


@contextlib.contextmanager
def _ticking(say: Callable[[], str]) -> Iterator[None]:
    """If the work within takes long, a passing line that says what it is and how long it has taken."""
    began, ended = time.monotonic(), threading.Event()

    def tick() -> None:
        if not ended.wait(_DELAY):
            show = _line()
            while not ended.is_set():
                show(f"{say()} ({time.monotonic() - began:.0f} s)")
                ended.wait(0.5)
            show("")

    # The context tells a notebook to which cell the line belongs.
    (thread := threading.Thread(target=contextvars.copy_context().run, args=(tick,), daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _outermost(stack: contextlib.ExitStack) -> bool:
    if first := _showing.acquire(blocking=False):
        stack.callback(_showing.release)
    return first


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Says so if a compile takes long, unless it is part of a job with a progress of its own."""
    with contextlib.ExitStack() as stack:
        if (_in_notebook() or _on_terminal()) and _outermost(stack):
            stack.enter_context(_ticking(lambda: "Compiling, for its first use"))
        yield


@contextlib.contextmanager
def reporting(progress: Progress, label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each further amount of work done."""
    with contextlib.ExitStack() as stack:
        report, first = progress if callable(progress) else None, _outermost(stack)
        if progress in (None, True) and _in_notebook():
            stack.enter_context(
                _ticking(lambda: f"{label}: {done:,} of {total:,}") if first else contextlib.nullcontext()
            )
        elif progress is True or (progress is None and first and _on_terminal()):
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
