"""Running jobs on Dask.

joblib only finds the client: its own backend waits for ever on a task whose workers have died.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Protocol, TypeVar, runtime_checkable

if TYPE_CHECKING:
    from distributed import Client, Future

Result = TypeVar("Result")
AHEAD = 1.5  # jobs under way for each worker, so that none waits for its next
PATIENCE = 30.0  # seconds with no worker; a dead one is restarted within a few
LOOK = 1.0  # seconds between counts of the workers


class DesertedError(Exception):
    """The cluster has no worker left."""


@runtime_checkable
class DaskBackend(Protocol):
    """joblib's."""

    client: "Client"
    submit_kwargs: Mapping[str, object]
    wait_for_workers_timeout: float

    def effective_n_jobs(self, n_jobs: int) -> int: ...


def on_cluster(backend: DaskBackend, jobs: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Their results as they come. Each job is drawn only when a worker will soon be free.

    If the scheduler gives up on a job whose workers die, no more are drawn, those under way
    finish, and BrokenExecutor is raised.
    """
    from distributed import KilledWorker, wait

    client, source, broken = backend.client, iter(jobs), False
    patience, n_empty = max(PATIENCE, backend.wait_for_workers_timeout or 0), 0
    pending: set[Future] = set()
    try:
        while True:
            # Not by the clock: while a result is awaited or used, workers come and go unseen.
            n_empty = 0 if (threads := sum(client.nthreads().values())) else n_empty + 1
            if (n_empty - 1) * LOOK > patience:
                raise DesertedError
            room = 0 if broken else max(round(AHEAD * threads), 1) - len(pending)
            for job in islice(source, max(room, 0)):
                pending.add(client.submit(job, **{"pure": False, **backend.submit_kwargs}))
            if not pending:
                break
            with suppress(TimeoutError):
                wait(pending, LOOK, "FIRST_COMPLETED")
            for future in [each for each in pending if each.status in ("finished", "error")]:
                try:
                    result = future.result(patience)
                except TimeoutError:  # it was lost with its worker, and is being done again
                    continue
                except KilledWorker:
                    broken = True
                else:
                    yield result
                pending.remove(future)
    finally:
        client.cancel(list(pending))
    if broken:
        raise BrokenExecutor
