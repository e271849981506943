"""The table of channels that `oscss rhythms` writes, and its report."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from oscss.cli.report.cohort import cohort_page
from oscss.cli.report.page import GENERATOR
from oscss.cohort.bids import is_bids
from oscss.cohort.describe import study_of, tabulate
from oscss.cohort.settings import Settings
from oscss.cohort.sources import Reading
from oscss.cohort.table import Table
from oscss.common.files import atomic
from oscss.io.options import Options
from oscss.rhythms.find import RhythmOptions

SELECTION = ("subject", "session", "task")
FLAGS = (*SELECTION, "bands", "slope_band", "table_only")  # which no single fit takes
REPORT = "cohort.html"


def stands_alone(options: Namespace) -> bool:
    """Whether the table takes the place of a folder for each fit."""
    if options.command != "rhythms":
        return False
    return "table_only" in options or any(is_bids(Path(file)) for file in options.files)


class CohortRun:
    """Making one checks the flags, and finds the recordings."""

    def __init__(self, options: Namespace, files: Sequence[str], reading: Options) -> None:
        self.options, given = options, vars(options)
        if stands_alone(options) and not (options.out or options.json):
            raise ValueError("the table of channels needs a place: pass --out DIR, or --json")
        model = {name: given[name] for name in RhythmOptions.__annotations__ if name in given}
        self.settings = Settings.checked(
            dict(given.get("bands", ())), given.get("slope_band"), **model
        )
        selection = {name: given.get(name) for name in SELECTION}
        stated = Reading(reading, given.get("unit"), given.get("time_unit"))
        self.study = study_of(files, selection, stated)

    def run(self, n_jobs: int | None) -> tuple[Table, Path | None]:
        """The table of these recordings, and any report on all those in the folder."""
        out, overwrite = self.options.out, self.options.overwrite
        own, whole = tabulate(self.study, self.settings, out, overwrite, n_jobs)
        if not out or "table_only" in self.options:
            return own, None
        path = Path(out, REPORT)
        if path.exists() and GENERATOR.encode() not in path.read_bytes()[:200]:  # a user's own
            path = path.with_name("_" + REPORT)
        with atomic(path, overwrite=True) as file:
            file.write(cohort_page(whole, Path(out).absolute().name).encode("utf-8", "replace"))
        return own, path
