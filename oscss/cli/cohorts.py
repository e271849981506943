"""The table of channels that `oscss rhythms` writes, and its report."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import cast

from oscss.batch.parallel import Outcome, attempt
from oscss.cli.folders import Folders
from oscss.cli.report.cohort import cohort_page
from oscss.cli.report.page import GENERATOR
from oscss.cli.tasks import Report, Task, run
from oscss.cohort.bids import is_bids
from oscss.cohort.describe import study_of, tabulate
from oscss.cohort.records import Record, Row, noting, row_of
from oscss.cohort.settings import Settings
from oscss.cohort.sources import Channel, Reading
from oscss.cohort.table import Table
from oscss.common.files import write_text
from oscss.common.warnings import silenced
from oscss.io.messages import warn
from oscss.io.options import Options
from oscss.rhythms.find import RhythmOptions
from oscss.rhythms.result import Rhythms

SELECTION = ("subject", "session", "task")
FLAGS = (*SELECTION, "bands", "slope_band", "table_only")  # which no single fit takes
REPORT = "cohort.html"


def stands_alone(options: Namespace) -> bool:
    """Whether the table takes the place of a folder for each fit."""
    if options.command != "rhythms":
        return False
    return "table_only" in options or any(is_bids(Path(file)) for file in options.files)


class CohortRun:
    """Making one checks the flags, and finds the recordings.

    Where each channel is fitted, its `rows` and its reader's `notes` are gathered on the way.
    """

    def __init__(self, options: Namespace, files: Sequence[str], reading: Options) -> None:
        self.options, given = options, vars(options)
        if stands_alone(options) and not (options.out or options.json):
            raise ValueError("the table of channels needs a place: pass --out DIR, or --json")
        model = {name: given[name] for name in RhythmOptions.__annotations__ if name in given}
        self.settings = Settings.checked(
            dict(given.get("bands", ())), given.get("slope_band"), **model
        )
        selection = {name: given.get(name) for name in SELECTION}
        self.reading = Reading(reading, given.get("unit"), given.get("time_unit"))
        self.study = study_of(files, selection, self.reading)
        self.notes = defaultdict[str, list[str]](list)
        self.rows = defaultdict[str, dict[str, Row | None]](dict)  # by file and channel

    def attempt(self, file: str, read: Callable[[], Outcome]) -> Outcome | str:
        """To read from a file, with its warnings both given and kept."""
        with noting(path := Path(file).expanduser()) as notes:
            outcome = attempt(read)
        for note in notes:
            if note not in self.notes[file]:
                self.notes[file].append(note)
                warn(path, note)
        return outcome

    def run(self, n_jobs: int | None, folders: Folders | None) -> tuple[Table, Path | None]:
        """The table of these recordings, and any report on all those in the folder."""
        out, overwrite, known = self.options.out, self.options.overwrite, self._gathered()
        own, whole = tabulate(self.study, self.settings, out, overwrite, n_jobs, known=known)
        if not folders or "table_only" in self.options:
            return own, None
        path = Path(out, folders.ours(REPORT, GENERATOR).name)
        write_text(path, cohort_page(whole, Path(out).absolute().name))
        return own, path

    def _gathered(self) -> dict[str, Record]:
        """The records of the files whose fits gave every row."""
        records = {}
        for source in self.study.sources:
            name, found = source.name, self.rows[source.name]
            left_out = tuple(source.unwanted(list(found)))
            rows = tuple(row for channel, row in found.items() if row and channel not in left_out)
            if rows and all(found.values()):
                notes = tuple(self.notes[name])
                records[name] = Record(name, source.entities, source.about, rows, left_out, notes)
        return records


def run_with_row(
    task: Task, settings: Settings, reading: Reading
) -> tuple[Report | str, Row | None]:
    """Both from one description. A fit of an earlier run has none, and so gives no row."""
    report = attempt(partial(run, task))
    if isinstance(report, dict) and report["resumed"]:
        return report, None
    channel = Channel(task.channel, reading.dataset(task.dataset))
    with silenced():
        return report, row_of(channel, settings, find=lambda: cast(Rhythms, task.fit))
