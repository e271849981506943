"""Many recordings, each decomposed by itself, in parallel."""

import inspect
import warnings
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack, cast, overload

import numpy as np

from oscss.batch.parallel import attempt, in_parallel
from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.common.progress import Work
from oscss.common.units import TimeUnit
from oscss.common.warnings import DataWarning, silenced
from oscss.data.containers.signals import signals_in
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.data.inputs import (
    Labelled,
    Picks,
    Recording,
    channel_readers,
    check_units,
    library_of,
    read_input,
    require_rate,
)
from oscss.decomposition.decompose import decompose
from oscss.decomposition.result import Decomposition
from oscss.decomposition.settings import Options, Settings
from oscss.results.fit import AnyFit, view_of, with_samples
from oscss.results.table import FIELDS
from oscss.rhythms.find import RhythmOptions, check_rhythm_options, find_rhythms

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import TypeVar

    Found = TypeVar("Found", bound=AnyFit, covariant=True, default=Decomposition)
else:
    from typing import TypeVar

    Found = TypeVar("Found", covariant=True)

Recordings: TypeAlias = Iterable[Recording] | Mapping[Any, Recording] | Labelled


class BatchOptions(Options, RhythmOptions, total=False):
    """Those of either method."""


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Sequence[Found | None]):
    """A sequence with each recording's result, or None where that failed.

    Attributes
    ----------
    names : tuple
        Each recording's key, channel name or index.
    errors : dict
        What went wrong, by name.
    """

    _fits: tuple[Found | None, ...]
    names: tuple[Hashable, ...]
    errors: dict[Hashable, str]

    @overload
    def __getitem__(self, index: int) -> Found | None: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Found | None]: ...
    def __getitem__(self, index: int | slice) -> object:
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    def table(self) -> list[dict[str, object]]:
        """A row for each component or rhythm. A recording with none, or an error, has one row.

        Returns
        -------
        list of dict
            A fit's own columns, with "recording", "converged", "warning" and "error".
        """
        columns = [column for fit in self._fits if fit for column in view_of(fit).columns]
        rows, blank = [], dict.fromkeys(columns or FIELDS)
        for name, fit in zip(self.names, self._fits, strict=True):
            about = {
                "converged": fit and fit.converged,
                "warning": (fit and "; ".join(view_of(fit).solution.labels.cautions)) or None,
                "error": self.errors.get(name),
            }
            own: Sequence[Mapping[str, object]] = (fit and fit.table()) or [{}]
            rows += [{"recording": name, **blank, **row, **about} for row in own]
        return rows

    def to_frame(self) -> "pd.DataFrame":
        """:meth:`table` for pandas.

        Returns
        -------
        pandas.DataFrame
        """
        return require("pandas", "tables").DataFrame(self.table())

    def __repr__(self) -> str:
        failures = "".join(f"\n  {name}: {error}" for name, error in self.errors.items())
        return f"<Batch: {len(self)} recordings, {len(self.errors)} failed{failures}>"


def decompose_many(
    recordings: Recordings,
    fs: float | None = None,
    n_jobs: int | None = None,
    *,
    method: Callable[..., Found] = decompose,  # type: ignore[assignment]
    progress: bool | None = None,
    keep_data: bool = True,
    picks: Picks = None,
    unit: str | None = None,
    time_unit: TimeUnit | None = None,
    **options: Unpack[BatchOptions],
) -> Batch[Found]:
    """Run :func:`decompose` or :func:`find_rhythms` on many recordings. A failure loses no other.

    Parameters
    ----------
    recordings : sequence or dict of what :func:`decompose` takes, or array
        An array is taken along its first axis. One of MNE, Neo or pandas goes channel by channel.
        An entry that is a list of Signals is the channels of one recording.
    fs : float, optional
        The sampling rate, unless the recordings carry it.
    n_jobs : int, optional
        Processes to use: -1 for all cores. None means one, unless ``joblib.parallel_config`` says
        otherwise, as it does for Dask. Results do not depend on it.
    method : decompose or find_rhythms
        What to run on each recording.
    progress : bool, optional
        Show a progress bar. By default, one appears after two seconds on a terminal
        or in a notebook.
    keep_data : bool
        Whether each fit keeps a copy of its data, which ``fit.phase``, the intervals and the like
        need.
    picks, unit, time_unit, **options
        As for ``method``.

    Returns
    -------
    Batch
        Each recording's result in order, or None where that failed.

    Examples
    --------
    >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
    >>> recordings = {"a": model.simulate(2000, rng=0), "b": np.zeros(2000)}
    >>> batch = oscss.decompose_many(recordings, 250.0, n_oscillators=1)
    >>> batch[0].frequencies.round(), list(batch.errors)
    (array([10.]), ['b'])
    """
    check_options(method, options)
    check_units(unit, time_unit)
    # The channels are picked on reading. The method need only know that the user chose them.
    fit_one = partial(
        method, picks=None if picks is None else "all", unit=unit, time_unit=time_unit, **options
    )
    if fs is not None:
        checks.positive("fs", fs)
    readers, held = _readers(recordings, fs, picks), deque[Dataset | None]()

    def jobs() -> Iterator[Callable[[], tuple[Found, list[Array | None]]] | str]:
        """Each recording is read only when its turn comes."""
        for read in readers.values():
            dataset = attempt(read)
            held.append(dataset if keep_data and isinstance(dataset, Dataset) else None)
            yield (
                dataset if isinstance(dataset, str) else partial(_fit, fit_one, dataset, keep_data)
            )

    fits: list[Found | None] = []
    errors = {}
    with Work("Fitting recordings", len(readers), progress) as work:
        for name, outcome in zip(readers, in_parallel(jobs(), n_jobs), strict=True):
            work.done += 1
            dataset = held.popleft()
            if isinstance(outcome, str):
                errors[name] = outcome
                fits.append(None)
                continue
            fit, masks = outcome
            if dataset:
                epochs = tuple(map(Epoch.masked, dataset.detached().epochs, masks))
                fit = with_samples(fit, replace(dataset, epochs=epochs))
            fits.append(fit)
    if errors:
        name, error = next(iter(errors.items()))
        message = f"{len(errors)} of {len(fits)} recordings failed; see .errors. {name!r}: {error}"
        warnings.warn(message, DataWarning, stacklevel=2)
    return Batch(tuple(fits), tuple(readers), errors)


def _readers(
    recordings: Recordings, fs: float | None, picks: Picks
) -> dict[Hashable, Callable[[], Dataset]]:
    if library_of(recordings):
        return channel_readers(cast(Recording, recordings), fs, picks)
    if isinstance(recordings, np.ndarray):
        if recordings.ndim < 2:
            raise ValueError("recordings is a single series: use decompose, or pass a list of them")
        if recordings.ndim == 2 and len(recordings) > recordings.shape[1] < 32:
            raise ValueError(
                f"recordings has shape {recordings.shape} and looks transposed: time must be the "
                "last axis. Pass its transpose, or a list of the recordings"
            )
    if isinstance(recordings, str) or not isinstance(recordings, Iterable):
        raise TypeError(
            "recordings must be a list, dict or array; to read files, use oscss.io.read"
        )
    items = dict(recordings.items() if isinstance(recordings, Mapping) else enumerate(recordings))
    if not items:
        raise ValueError("recordings is empty")
    if fs is None and all(
        isinstance(item, np.ndarray | list) and not signals_in(item) for item in items.values()
    ):
        require_rate(fs)
    return {name: partial(read_input, y, fs, picks) for name, y in items.items()}


def check_options(method: Callable[..., object], options: Mapping[str, Any]) -> None:
    """Raise now for what would fail on every recording."""
    checkers: dict[object, Callable[..., object]] = {
        decompose: Settings,
        find_rhythms: check_rhythm_options,
    }
    if not callable(method) or method not in checkers:
        raise TypeError(f"method must be oscss.decompose or oscss.find_rhythms, not {method!r}")
    inspect.signature(method).bind(None, **options)
    checkers[method](**options)


def _fit(
    method: Callable[[Dataset], Found], dataset: Dataset, keep_data: bool
) -> tuple[Found, list[Array | None]]:
    """The fit, and any samples of each epoch that it left out."""
    with silenced():  # the table has them
        fit = method(dataset)
    # The samples are not sent back: if they are to be kept, the caller has them.
    masks = [epoch.mask if keep_data else None for epoch in view_of(fit).solution.samples.epochs]
    return with_samples(fit, None, keep_findings=not keep_data), masks
