"""From a cohort's recordings to its table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias, Unpack

from oscss.batch.parallel import in_parallel
from oscss.cohort import bids
from oscss.cohort.columns import Columns
from oscss.cohort.records import Record, record_of
from oscss.cohort.settings import Settings
from oscss.cohort.sources import InMemory, Reading, Source
from oscss.cohort.store import Store
from oscss.cohort.table import Cohort, Table
from oscss.common import checks
from oscss.common.checks import FilePath
from oscss.common.progress import Work
from oscss.common.warnings import warn
from oscss.data.inputs import Recording, check_units, library_of
from oscss.io.options import Options
from oscss.rhythms.find import RhythmOptions

Names: TypeAlias = str | Sequence[str] | None
Recordings: TypeAlias = (
    FilePath | Iterable[FilePath | Recording] | Mapping[str, FilePath | Recording]
)


class Study(NamedTuple):
    """`described` is what participants.json says of its columns."""

    sources: list[Source]
    described: Columns


def describe_cohort(
    recordings: Recordings,
    fs: float | None = None,
    *,
    subject: Names = None,
    session: Names = None,
    task: Names = None,
    channels: Names = None,
    bands: Mapping[str, Sequence[float]] | None = None,
    slope_band: Sequence[float] | None = None,
    unit: str | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[RhythmOptions],
) -> Cohort:
    """Measure the exponent, and each band's frequency and power, in every channel of a study.

    Parameters
    ----------
    recordings : path, list or dict
        A BIDS folder, which needs the ``bids`` extra; or files that :func:`oscss.io.read` reads,
        and anything that :func:`find_rhythms` takes. A dict's keys name them, and a name such as
        "sub-01_task-rest" fills in those columns.
    fs : float, optional
        The sampling rate, for recordings that do not carry it.
    subject, session, task : str or list of str, optional
        The labels to select in a BIDS folder. By default, all.
    channels : str or list of str, optional
        By default, all the good channels of the brain.
    bands : dict of (low, high), optional
        Bands in Hz by name, which add to or redefine delta, theta, alpha, beta and gamma.
    slope_band : (low, high), optional
        The frequencies of the exponent and the offset. By default, 2 to 30 Hz.
    unit : str, optional
        The unit of recordings that state none, such as "µV".
    out : path, optional
        A folder for ``channels.csv`` and ``channels.json``. A later call resumes from it, and adds
        its recordings to those files.
    overwrite : bool
        Whether to measure everything again, and replace a table that has other settings.
    n_jobs, progress
        As for :func:`decompose_many`.
    **options
        ``band``, ``include``, ``min_height`` and ``reject``, as for :func:`find_rhythms`.

    Returns
    -------
    Cohort
        A row for each of these recordings and each channel. One that cannot be read has no rows,
        but a warning and an entry in ``errors``.

    Examples
    --------
    >>> y, fs = oscss.datasets.eeg()
    >>> cohort = oscss.describe_cohort({"sub-01": y}, fs, bands={"sigma": (11, 16)})
    >>> (row,) = cohort.table()
    >>> row["subject"], round(row["sigma_frequency"], 1)
    ('01', 13.4)
    """
    settings = Settings.checked(bands, slope_band, **options)
    check_units(unit, None)
    fs = None if fs is None else checks.positive("fs", fs)
    reading = Reading(Options(fs, _listed(channels)), unit)
    selection = {"subject": _listed(subject), "session": _listed(session), "task": _listed(task)}
    study = study_of(recordings, selection, reading)
    table = tabulate(study, settings, out, overwrite, n_jobs, progress)[0]
    if errors := table.errors:
        first = next(iter(errors.values()))
        warn(f"{len(errors)} of {len(study.sources)} recordings failed; see .errors. {first}")
    return Cohort(table)


def _listed(names: Names) -> list[str] | None:
    if names is None:
        return None
    if not (listed := [names] if isinstance(names, str | int) else list(names)):
        raise ValueError("a list of labels or channels is empty; name some, or leave it out")
    return list(map(str, listed))


def study_of(recordings: Recordings, selection: bids.Selection, reading: Reading) -> Study:
    if isinstance(recordings, str | os.PathLike):
        recordings = [recordings]
    is_single = library_of(recordings) or hasattr(recordings, "shape")
    if is_single or not isinstance(recordings, Iterable):
        raise TypeError(
            "recordings must be a BIDS folder, or a list or dict of files or recordings; pass a "
            "single recording as [recording]"
        )
    pairs = recordings.items() if isinstance(recordings, Mapping) else enumerate(recordings)
    sources, described, is_named = list[Source](), Columns(), isinstance(recordings, Mapping)
    for key, item in pairs:
        # Paths are absolute, as a worker may be in another folder.
        if not isinstance(item, str | os.PathLike):
            sources.append(InMemory(str(key), None, reading, recording=item))
        elif bids.is_bids(path := Path(item).expanduser().absolute()):
            sources += bids.recordings_in(path, selection, reading)
            described |= bids.participant_columns(path)
        else:
            sources.append(Source(str(key if is_named else item), path, reading))
    if not sources:
        raise ValueError("recordings is empty")
    if any(selection.values()) and not all(isinstance(each, bids.InBids) for each in sources):
        raise ValueError(
            "subject, session and task select within a BIDS folder; pass that folder, or leave "
            "them out and list the files that you want"
        )
    once = {os.path.abspath(each.path) if each.path else each.name: each for each in sources}
    if len({each.name for each in once.values()}) < len(once):
        raise ValueError("two BIDS folders hold recordings of one name; make a table of each")
    return Study(list(once.values()), described)


def tabulate(
    study: Study,
    settings: Settings,
    out: FilePath | None,
    overwrite: bool,
    n_jobs: int | None,
    progress: bool | None = None,
    known: Mapping[str, Record] = {},
) -> tuple[Table, Table]:
    """The table of these recordings; and that in `out`, which has those of earlier runs too.

    Those whose records are `known`, by name, are not read.
    """
    sources, records, saved = study.sources, list[Record](), list[Record]()
    store = Store(Path(out).expanduser(), settings, overwrite) if out is not None else None
    jobs = (
        partial(record_of, each, settings, store.rows_of(each) if store and not overwrite else ())
        for each in sources
        if each.name not in known
    )
    with (
        Work("Describing recordings", len(sources), progress) as work,
        closing(in_parallel(jobs, n_jobs)) as outcomes,
    ):
        for source in sources:
            outcome = known.get(source.name) or next(outcomes)
            if isinstance(outcome, str):
                error = f"{source.name}: {outcome.removeprefix(f'{source.path}: ')}"
                outcome = Record(source.name, source.entities, source.about, error=error)
            records.append(outcome)
            saved += [store.save(source, outcome)] if store else []
            work.done += 1
        next(outcomes, None)  # so that the workers end in good order
    own = Table(records, settings, study.described)
    if not store:
        return own, own
    saved = sorted([*store.others(sources), *saved], key=lambda record: record.name)
    whole = Table(saved, settings, study.described)
    whole.write(store.out)
    return own, whole
