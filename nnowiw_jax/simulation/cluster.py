"""Chunks on a Dask cluster. Dask does all the scheduling, and runs again whatever a lost worker held."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib
import io
import itertools
import pickle
import sys
import types
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..optimisation.engine import Capacity, capacity
from .analyse import Arrays, run_chunk
from .digests import is_users
from .plan import Chunk, Plan

if TYPE_CHECKING:
    from distributed import Client, Future

_IN_FLIGHT_PER_THREAD = 3


def connect(address: str) -> Client:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A cluster needs Dask. Install this package with its extra: pip install '.[cluster]'."
        ) from None
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None


def _packed(plan: Plan) -> bytes:
    """The plan, with the code of the user's own modules inside it, since the workers may not have them."""
    import cloudpickle

    added = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> object:
            module = sys.modules.get(item.__module__) if isinstance(item, types.FunctionType | type) else item
            if (
                isinstance(module, types.ModuleType)
                and is_users(module)
                and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
            ):
                cloudpickle.register_pickle_by_value(module)
                added.append(module)
            return super().reducer_override(item)

    try:
        Pickler(buffer := io.BytesIO()).dump(plan)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


# A worker must see the same family object for each chunk, or it would compile each time.
_unpacked = functools.lru_cache(maxsize=4)(pickle.loads)


def fit_chunk(packed: bytes, chunk: tuple[int, ...]) -> Arrays:
    """What a worker runs."""
    return run_chunk(_unpacked(packed), Chunk(*chunk))


def _worker_task() -> Callable[..., Any]:
    """Calls one of this module's functions by name, after a check of the worker's package.

    It travels whole, since that package may be any release.
    """

    def installed() -> tuple[str, str]:
        package = importlib.import_module("nnowiw_jax")
        files = sorted(Path(str(package.__file__)).parent.rglob("*.py"), key=Path.as_posix)
        return package.__version__, hashlib.sha256("".join(f.read_text("utf-8") for f in files).encode()).hexdigest()[
            :8
        ]

    own = installed()

    def task(name: str, *args: object) -> Any:
        if (found := installed()) != own:
            raise InputError(
                f"A worker has another version of nnowiw-jax: {found[0]} (source {found[1]}), where this machine has "
                f"{own[0]} (source {own[1]}). Install the same one on both."
            )
        return getattr(importlib.import_module("nnowiw_jax.simulation.cluster"), name)(*args)

    return task


@contextlib.contextmanager
def _reading(client: Client, *, saved: bool) -> Iterator[Callable[[Future[Any]], Any]]:
    """What reads a finished task. Within it, a task's own error is raised as it is, and a lost scheduler is named."""
    on_worker = None

    def read(future: Future[Any]) -> Any:
        nonlocal on_worker
        if future.status == "error":
            on_worker = future.exception()
            raise on_worker.with_traceback(future.traceback())
        return future.result()

    try:
        yield read
    except Exception as error:
        if error is on_worker or (client.status == "running" and not isinstance(error, CancelledError | OSError)):
            raise
        advice = (
            "The finished chunks are saved: once it is back, run the same study with the same checkpoint to resume."
            if saved
            else "Run the study again; with a checkpoint (--checkpoint FOLDER) it can resume after such a loss."
        )
        raise InputError(f"The Dask scheduler was lost, or cancelled the study. {advice}") from None


def capacity_of(client: Client, *, saved: bool) -> Capacity:
    """The least of the workers' capacities, since a chunk may go to any. With no worker yet, it waits for one."""
    from distributed import as_completed

    with _reading(client, saved=saved) as read:
        task, places = _worker_task(), [{"workers": [name], "allow_other_workers": True} for name in client.nthreads()]
        futures = [client.submit(task, capacity.__name__, pure=False, **place) for place in places or [{}]]
        return Capacity._make(map(min, zip(*map(read, as_completed(futures, loop=client.loop)), strict=True)))


def on_cluster(client: Client, plan: Plan, chunks: Sequence[Chunk], *, saved: bool) -> Generator[tuple[Chunk, Arrays]]:
    """Each chunk's results as it finishes. Only a few are in flight, so results never pile up on the workers."""
    from distributed import as_completed

    packed, waiting, finishing, task = _packed(plan), iter(chunks), as_completed(loop=client.loop), _worker_task()
    running: dict[object, Chunk] = {}

    def top_up() -> None:
        room = _IN_FLIGHT_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
        for chunk in itertools.islice(waiting, max(room, 0)):
            future = client.submit(task, fit_chunk.__name__, packed, tuple(chunk), pure=False)
            running[future] = chunk
            finishing.add(future)

    try:
        with _reading(client, saved=saved) as read:
            top_up()
            for future in finishing:
                yield running.pop(future), read(future)
                future.release()
                top_up()
    finally:
        with contextlib.suppress(Exception):  # There may be no scheduler left to tell.
            if client.status == "running":
                client.cancel(list(running))
