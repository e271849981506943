"""Many recordings, each decomposed by itself, in parallel."""

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from oscss import _checks as checks
from oscss._optional import require
from oscss._warnings import DataWarning, silenced
from oscss.fitting.decompose import Settings, decompose, find_oscillators
from oscss.fitting.parallel import attempt, in_parallel
from oscss.fitting.results import Decomposition
from oscss.io.objects import Source, as_source, library_class, split_channels
from oscss.model.observations import Observations
from oscss.statespace.recording import as_recording

COLUMNS = ("component", "kind", "frequency", "bandwidth", "variance", "share")


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Sequence[Decomposition | None]):
    """A sequence with each recording's :class:`Decomposition`, or None where that failed.

    Attributes
    ----------
    names : tuple
        Each recording's key, channel name or index.
    errors : dict
        What went wrong, by name.
    """

    _fits: tuple[Decomposition | None, ...]
    names: tuple[Any, ...]
    errors: dict[Any, str]

    def __getitem__(self, index: Any) -> Any:
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    def table(self) -> list[dict[str, Any]]:
        """A row for each component of each recording; one that failed has a row with its error."""
        rows = []
        for name, fit in zip(self.names, self._fits, strict=True):
            about = {
                "converged": fit and fit.converged,
                "warning": (fit and "; ".join(fit._data.labels.cautions)) or None,
                "error": self.errors.get(name),
            }
            rows += [
                {"recording": name, **row, **about}
                for row in (fit.table() if fit else [dict.fromkeys(COLUMNS)])
            ]
        return rows

    def to_frame(self) -> Any:
        """:meth:`table` as a pandas DataFrame."""
        return require("pandas", "tables").DataFrame(self.table())

    def __repr__(self) -> str:
        failures = "".join(f"\n  {name}: {error}" for name, error in self.errors.items())
        return f"<Batch: {len(self)} recordings, {len(self.errors)} failed{failures}>"


def decompose_many(
    recordings: Any,
    fs: float | None = None,
    n_jobs: int | None = None,
    *,
    progress: bool | None = None,
    keep_data: bool = True,
    picks: Any = None,
    **options: Any,
) -> Batch:
    """Run :func:`decompose` on each of many recordings. A failure is reported and loses no other.

    Parameters
    ----------
    recordings : sequence or dict of what :func:`decompose` takes, or array
        An array is taken along its first axis. An MNE or pandas object is taken channel by channel.
    fs : float
    n_jobs : int, optional
        Processes to use: -1 for all cores. None means one, unless ``joblib.parallel_config`` says
        otherwise, as it does for Dask. Results do not depend on it.
    progress : bool, optional
        Show a progress bar. By default, on a terminal and in notebooks.
    keep_data : bool
        Whether each fit keeps a copy of its data, which ``fit.phase`` and the like need.
    picks, **options
        As for :func:`decompose`.

    Examples
    --------
    >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
    >>> recordings = {"a": model.simulate(2000, rng=0), "b": np.zeros(2000)}
    >>> batch = oscss.decompose_many(recordings, 250.0, n_oscillators=1)
    >>> batch[0].frequencies.round(), list(batch.errors)
    (array([10.]), ['b'])
    """
    inspect.signature(decompose).bind(None, **options)
    settings = Settings(**options)
    if fs is not None:
        checks.positive("fs", fs)
    sources = _sources(recordings, fs, picks)
    pending = [source for source in sources.values() if isinstance(source, Source)]
    outcomes = in_parallel(
        partial(_decompose, settings, keep_data), pending, n_jobs, progress, "recording"
    )
    fits, errors = [], {}
    for name, source in sources.items():
        outcome = next(outcomes) if isinstance(source, Source) else source
        if isinstance(outcome, str):
            errors[name] = outcome
        elif keep_data and isinstance(source, Source):
            outcome._data.held = Observations(as_recording(source.y).detached())
        fits.append(None if isinstance(outcome, str) else outcome)
    next(outcomes, None)
    if errors:
        name, error = next(iter(errors.items()))
        message = f"{len(errors)} of {len(fits)} recordings failed; see .errors. {name!r}: {error}"
        warnings.warn(message, DataWarning, stacklevel=2)
    return Batch(tuple(fits), tuple(sources), errors)


def _sources(recordings: Any, fs: float | None, picks: Any) -> dict[Any, Source | str]:
    if library_class(recordings):
        return dict(split_channels(as_source(recordings, fs, picks)))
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
    if fs is None and all(isinstance(item, np.ndarray | list) for item in items.values()):
        as_source(None, None)  # says that fs is missing
    return {name: attempt(partial(as_source, fs=fs, picks=picks), y) for name, y in items.items()}


def _decompose(settings: Settings, keep_data: bool, source: Source) -> Decomposition:
    with silenced():  # the table has them
        fit = find_oscillators(source, settings)
    for each in [fit] if keep_data else [fit, *fit.candidates]:
        _ = each.loglik  # computed now, while the data is at hand
    fit._data.release()
    return fit
