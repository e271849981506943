"""Running many fits through joblib, so that one failure loses no other."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Generic, TypeVar

from oscss import _checks as checks

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

Outcome = TypeVar("Outcome")


def attempt(function: Callable[[], Outcome]) -> Outcome | str:
    """The function's result, or as a string what went wrong."""
    try:
        return function()
    except Exception as error:
        expected = isinstance(error, ValueError | TypeError | OSError | ImportError | MemoryError)
        return " ".join((str(error) if expected else repr(error)).split())


@dataclass
class _Job(Generic[Outcome]):
    """Opaque on purpose: Dask would scatter a bare array, and lose it with a worker that dies."""

    function: Callable[[], Outcome]

    def __call__(self) -> Outcome | str:
        with _thread_pools().limit(limits=1):
            return attempt(self.function)


@cache
def _thread_pools() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run(job: _Job[Outcome]) -> Outcome | str:
    return job()


def in_parallel(
    functions: Sequence[Callable[[], Outcome]],
    n_jobs: int | None,
    progress: bool | None,
    unit: str,
) -> Iterator[Outcome | str]:
    """`attempt` on each function, in order, with one BLAS thread each."""
    from joblib import Parallel, delayed

    if n_jobs is not None and not checks.count("n_jobs", n_jobs, -1024):
        raise ValueError("n_jobs must not be 0: use 1 for this process, or -1 for all cores")
    jobs = (delayed(_run)(_Job(function)) for function in functions)
    outcomes = Parallel(n_jobs, return_as="generator")(jobs)
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if progress or (progress is None and watched):
        from tqdm.auto import tqdm

        outcomes = tqdm(outcomes, total=len(functions), unit=unit)
    return iter(outcomes)
