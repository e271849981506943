"""Running many fits through joblib, so that one failure loses no other."""

import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING, Generic, TypeVar

from oscss.batch.cluster import AHEAD, DaskBackend, DesertedError, on_cluster
from oscss.common import checks

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

Outcome = TypeVar("Outcome")
DIED = (
    "its process died twice, the second time running alone; if memory ran out, fit fewer channels "
    "or a shorter stretch"
)
DESERTED = (
    "the Dask cluster lost all its workers; if memory ran out, fit fewer channels or a shorter "
    "stretch, and start the workers with a nanny, which replaces those that die"
)
ORPHAN_CHECK = 0.5  # seconds between a worker's looks for its parent


def attempt(function: Callable[[], Outcome]) -> Outcome | str:
    """The function's result, or as a string what went wrong."""
    try:
        return function()
    except Exception as error:
        expected = isinstance(error, ValueError | TypeError | OSError | ImportError | MemoryError)
        return " ".join((str(error) if expected else repr(error)).split()) or type(error).__name__


class _OneThread:
    """Holds BLAS to one thread, from the start of a process's first job to the end of its last."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if not self.users:
                self.limiter = _thread_pools().limit(limits=1)
            self.users += 1
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    self.limiter.restore_original_limits()


_one_thread = _OneThread()


@cache
def _thread_pools() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _end_with(parent: int) -> None:
    """Have this process end when its parent does, however that comes about."""

    def watch() -> None:
        if sys.platform == "win32":  # where an orphan keeps its parent's number
            import _winapi

            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(ORPHAN_CHECK)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@dataclass
class _Job(Generic[Outcome]):
    """It travels as plain bytes, so that no backend sees its arrays.

    Dask would scatter them, and lose them with a worker that dies. joblib would rebuild a view of
    a memory map with other strides, or share an array through a file, which a full disk breaks.
    """

    index: int
    function: Callable[[], Outcome] | bytes
    parent: int = field(default_factory=os.getpid)

    def __reduce__(self) -> tuple[type["_Job[Outcome]"], tuple[object, ...]]:
        packed = self.function if isinstance(self.function, bytes) else pickle.dumps(self.function)
        return _Job, (self.index, packed, self.parent)

    def __call__(self) -> tuple[int, Outcome | str]:
        if os.getppid() == self.parent:
            _end_with(self.parent)
        function = self.function
        with _one_thread():
            return self.index, attempt(
                pickle.loads(function) if isinstance(function, bytes) else function
            )


def _run(job: _Job[Outcome]) -> tuple[int, Outcome | str]:
    return job()


def in_parallel(
    functions: Iterable[Callable[[], Outcome] | str], n_jobs: int | None
) -> Generator[Outcome | str, None, None]:
    """`attempt` on each function, in order, with one BLAS thread each. A string is its own outcome.

    Functions are drawn only as workers need them. A worker that dies takes down its whole pool, so
    the jobs that were under way then run again one at a time, which shows whose fault it was.
    """
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    if n_jobs is not None and not checks.count("n_jobs", n_jobs, -1024):
        raise ValueError("n_jobs must not be 0: use 1 for this process, or -1 for all cores")
    # The multiprocessing backend gives no result before the last, and hangs if a worker dies.
    active, configured = get_active_backend()
    backend = None if active.supports_return_generator else "loky"
    cluster = active if isinstance(active, DaskBackend) and (n_jobs or configured) != 1 else None
    if cluster:
        cluster.effective_n_jobs(-1)  # which waits for a first worker, or says that none came
    source, lock, turn = enumerate(functions), threading.Lock(), 0
    running: dict[int, _Job[Outcome]] = {}
    finished: dict[int, Outcome | str] = {}

    def draw() -> _Job[Outcome] | None:
        with lock:  # joblib calls from a thread of its own
            for index, function in source:
                if not isinstance(function, str):
                    return running.setdefault(index, _Job(index, function))
                finished[index] = function
        return None

    def outcomes(jobs: Iterable[_Job[Outcome]]) -> Iterator[tuple[int, Outcome | str]]:
        if cluster:
            return on_cluster(cluster, jobs)
        options = {
            "return_as": "generator_unordered",
            "batch_size": 1,
            "pre_dispatch": f"{AHEAD}*n_jobs",
        }
        return Parallel(n_jobs or configured, backend, **options)(map(delayed(_run), jobs))

    def despite_deaths() -> Iterator[tuple[int, Outcome | str]]:
        while True:
            try:
                yield from outcomes(iter(draw, None))
                return
            except BrokenExecutor:
                with lock:
                    suspects = list(running.values())
            for job in suspects:
                try:
                    yield from outcomes([job])
                except BrokenExecutor:
                    yield job.index, DIED

    def to_the_end() -> Iterator[tuple[int, Outcome | str]]:
        try:
            yield from despite_deaths()
        except DesertedError:
            yield from (
                (job.index, DESERTED) for job in chain([*running.values()], iter(draw, None))
            )

    for index, outcome in to_the_end():
        del running[index]
        finished[index] = outcome
        while turn in finished:
            yield finished.pop(turn)
            turn += 1
    yield from (finished[index] for index in sorted(finished))
