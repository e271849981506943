"""Run a command over its files, going on past any that fail."""

import errno
import io
import json
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn, TypeAlias

from oscss.batch.many import check_options
from oscss.batch.parallel import Outcome, attempt, in_parallel
from oscss.cli import arguments, cohorts, idle
from oscss.cli.experiment import FLAGS
from oscss.cli.folders import Folders, channel_folders, fingerprint_of
from oscss.cli.outputs import Target
from oscss.cli.overview import write_overview
from oscss.cli.report import fits
from oscss.cli.tasks import METHODS, Report, Task, run, tasks_in
from oscss.cohort.records import Row
from oscss.cohort.store import TABLE
from oscss.common.files import expand_wildcards
from oscss.common.optional import require
from oscss.common.progress import Work, cleared
from oscss.events.bursts import check_burst_options
from oscss.io.options import Options

RUNNING = ("command", "files", "joint", "out", "arrays", "overwrite", "json", "jobs", "scheduler")
# How a write to a closed pipe fails. Windows has a second way.
CLOSED_PIPE = (os.strerror(errno.EPIPE), *[os.strerror(errno.EINVAL)] * (os.name == "nt"))

Result: TypeAlias = Report | tuple[Report | str, Row | None]  # of a job, perhaps for the table too


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which stops a batch and its workers as Ctrl-C does."""


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 if anything failed."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, its code page lacks most letters
        sys.stdout.reconfigure(errors="backslashreplace")
    options = arguments.parser().parse_args(argv)
    for message in idle.idle_flags(sys.argv[1:] if argv is None else argv, options):
        _tell("warning", message)
    with warnings.catch_warnings(), _stoppable():
        warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
        warnings.filterwarnings(
            "ignore", ".*adjusting the input task iterator|A worker stopped|Glyph"
        )
        try:
            outcome = attempt(_Batch(options).run)
        except KeyboardInterrupt as stop:
            _tell("error", "interrupted" + "; run the same command to resume" * bool(options.out))
            return 128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)
    if isinstance(outcome, str) and outcome.endswith(CLOSED_PIPE):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has left
    elif isinstance(outcome, str):
        _tell("error", outcome)
    return 0 if outcome is True else 1


@contextmanager
def _stoppable() -> Iterator[None]:
    def stop(*_: object) -> NoReturn:
        raise _Terminated

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, stop))
        yield


def _printable(text: str) -> str:
    """Names come from files, and must not be able to steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def _tell(kind: str, message: object) -> None:
    with cleared():
        print(f"oscss: {kind}: {_printable(' '.join(str(message).split()))}", file=sys.stderr)


class _Batch:
    def __init__(self, options: Namespace) -> None:
        self.options, given = options, vars(options)
        reading = {name: given[name] for name in arguments.READING if name in given}
        self.reading, self.used = Options(**reading), set[str]()
        self.model = {
            k: v for k, v in given.items() if k not in (*RUNNING, *cohorts.FLAGS, *reading)
        }
        self.joint = options.command == "separate" or "joint" in options
        by_path: dict[str, str] = {}
        for file in expand_wildcards(given.get("files", ["demo"])):
            by_path.setdefault(os.path.abspath(file), file)
        self.files = list(by_path.values())
        self.folders = Folders(options.out, self.files) if options.out else None
        self.waiting = deque[tuple[str, str | None]]()  # each job's file and channel
        self.gathering: cohorts.CohortRun | None = None  # if the fits give the table its rows

    def run(self) -> bool:
        options, results = self.options, []
        model = {k: v for k, v in self.model.items() if k not in ("unit", "time_unit", *FLAGS)}
        if options.command in ("decompose", "rhythms"):
            check_options(METHODS[options.command], model)
        if options.command == "bursts":
            check_burst_options(**model)
        cohort = None
        if options.command == "rhythms":
            cohort = cohorts.CohortRun(options, self.files, self.reading)
        if options.out:
            Path(options.out).mkdir(parents=True, exist_ok=True)
            if not (fits.can_plot() or "table_only" in options):
                cure = 'run: pip install "oscss[plot]"'
                _tell("warning", f"no reports: matplotlib is not installed; {cure}")
        with ExitStack() as stack:
            if options.scheduler:
                from joblib import parallel_config

                stack.enter_context(
                    require("distributed", "dask").Client(options.scheduler, timeout=10)
                )
                stack.enter_context(parallel_config(backend="dask"))
            n_jobs = None if options.scheduler else options.jobs
            if cohort and cohorts.stands_alone(options):
                for flag in filter(self.model.__contains__, FLAGS):
                    _tell("warning", f"--{flag} has no effect on the table: name the files instead")
                return self._table_alone(cohort, n_jobs)
            self.gathering = cohort if self.folders and not self.joint else None
            work = stack.enter_context(Work("Fitting", len(self.files)))
            for outcome in stack.enter_context(closing(in_parallel(self._jobs(work), n_jobs))):
                with cleared():
                    results.append(self._report(*self.waiting.popleft(), outcome))
                work.done += 1
        if any(each["channel"] is not None for each in results):  # some file was read
            for message in idle.unused_flags(self.reading, self.used):
                _tell("warning", message)
        if options.json:
            print(json.dumps(results, indent=2, allow_nan=False), flush=True)
        if self.folders:
            write_overview(self.folders, results)
            # Here and not on a cluster, whose workers need not see the files.
            failure = attempt(partial(cohort.run, n_jobs, self.folders)) if cohort else None
            if isinstance(failure, str):
                _tell("warning", failure)
            if not options.json:
                print(_printable(f"To see the results, open {self.folders.index}"), flush=True)
        return not any("error" in each for each in results)

    def _table_alone(self, cohort: cohorts.CohortRun, n_jobs: int | None) -> bool:
        table, report = cohort.run(n_jobs, self.folders)
        for error in table.errors.values():
            _tell("error", error)
        if self.options.json:
            print(json.dumps(list(table.rows()), indent=2, allow_nan=False), flush=True)
        else:
            lines = [f"Saved {table.extent} in {Path(self.options.out, TABLE)}"]
            lines += [f"To see the results, open {report}"] * bool(report)
            print(_printable("\n".join(lines)), flush=True)
        return not table.errors

    def _jobs(self, work: Work) -> Iterator[Callable[[], Result] | str]:
        """Each channel is read only when a worker is ready. A string says why it cannot be."""
        reading = idle.noting_use(self.reading, self.used)
        for file in self.files:
            read = partial(tasks_in, file, self.options.command, reading, self.model, self.joint)
            makers = self._attempt(file, read)
            if isinstance(makers, str):
                self.waiting.append((file, None))
                yield makers
                continue
            work.total += len(makers) - 1
            names, parents = channel_folders(makers), list[Path]()
            for channel in names:
                self.waiting.append((file, channel))
                make = partial(self._job, makers.pop(channel), names[channel], parents)
                yield self._attempt(file, make)

    def _attempt(self, file: str, read: Callable[[], Outcome]) -> Outcome | str:
        return self.gathering.attempt(file, read) if self.gathering else attempt(read)

    def _job(
        self, make: Callable[[], Task], name: str, parents: list[Path]
    ) -> Callable[[], Result]:
        """A file's first task settles its folder, which `parents` then holds."""
        task, options = make(), self.options
        if not self.folders:
            return partial(run, task)
        if self.joint:
            name = "sources" if options.command == "separate" else "joint"

        def is_own(parent: Path) -> bool:
            return fingerprint_of(parent / name) == task.fingerprint

        if not parents:
            parents.append(self.folders.of(task.file, is_own))
        arrays, source = getattr(options, "arrays", False), self.folders.source(task.file)
        task = replace(task, target=Target(parents[0] / name, source, options.overwrite, arrays))
        if cohort := self.gathering:
            return partial(cohorts.run_with_row, task, cohort.settings, cohort.reading)
        return partial(run, task)

    def _report(self, file: str, channel: str | None, result: Result | str) -> Report:
        outcome, row = result if isinstance(result, tuple) else (result, None)
        if self.gathering and channel is not None:
            self.gathering.rows[file][channel] = row
        about = {"file": file, "path": os.path.abspath(file), "channel": channel}
        if isinstance(outcome, str):
            _tell("error", outcome if channel is None else f"{file}: {channel}: {outcome}")
            return {**about, "frequencies": [], "error": outcome}
        name = f"{len(outcome['channels'])} channels" if "channels" in outcome else channel
        lines = [f"== {file}: {name}", outcome.pop("summary")]
        if outcome["out"]:
            lines.append(f"{'Already done' if outcome['resumed'] else 'Saved'} in {outcome['out']}")
        if not self.options.json:
            print(_printable("\n".join(lines)) + "\n", flush=True)
        return {**about, **outcome}
