"""Run a command over its files, going on past any that fail."""

import errno
import json
import os
import sys
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from oscss._optional import require
from oscss.batch.many import check_options
from oscss.batch.parallel import attempt, in_parallel
from oscss.cli import arguments, outputs
from oscss.cli.tasks import METHODS, Report, Task, folder_name, run, tasks_in
from oscss.events.bursts import check_burst_options

RUNNING = ("command", "files", "joint", "out", "arrays", "overwrite", "json", "jobs", "scheduler")
GROUP_BYTES = 2**29  # files are read this much at a time


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 if anything failed."""
    options = arguments.parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
        try:
            outcome = attempt(_Batch(options).run)
        except KeyboardInterrupt:
            _tell("error", "interrupted" + "; run the same command to resume" * bool(options.out))
            return 130
    if isinstance(outcome, str) and outcome.endswith(os.strerror(errno.EPIPE)):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has left
    elif isinstance(outcome, str):
        _tell("error", outcome)
    return 0 if outcome is True else 1


def _printable(text: str) -> str:
    """Names come from files, and must not be able to steer a terminal."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _tell(kind: str, message: object) -> None:
    print(f"oscss: {kind}: {_printable(' '.join(str(message).split()))}", file=sys.stderr)


class _Batch:
    def __init__(self, options: Namespace) -> None:
        self.options, self.failed = options, False
        given = vars(options)
        self.reading = {name: given[name] for name in arguments.READING if name in given}
        self.model = {k: v for k, v in given.items() if k not in (*RUNNING, *self.reading)}
        self.files = list(dict.fromkeys(given.get("files", ["demo"])))

    def run(self) -> bool:
        options, results = self.options, []
        if options.command in ("decompose", "rhythms"):
            check_options(METHODS[options.command], self.model)
        if options.command == "bursts":
            check_burst_options(**self.model)
        if options.out:
            Path(options.out).mkdir(parents=True, exist_ok=True)
            if not outputs.can_plot():
                _tell(
                    "warning",
                    'no reports: matplotlib is not installed; run: pip install "oscss[plot]"',
                )
        with ExitStack() as stack:
            if options.scheduler:
                from joblib import parallel_config

                stack.enter_context(
                    require("distributed", "dask").Client(options.scheduler, timeout=10)
                )
                stack.enter_context(parallel_config(backend="dask"))
            for group in self._groups():
                jobs = [partial(run, task) for task in group]
                outcomes = in_parallel(jobs, options.jobs, None if len(group) > 1 else False, "fit")
                results += [self._report(*pair) for pair in zip(group, outcomes, strict=True)]
        if options.json:
            print(json.dumps(results, indent=2, allow_nan=False))
        return not self.failed

    def _groups(self) -> Iterator[list[Task]]:
        group: list[Task] = []
        for file in self.files:
            tasks = attempt(partial(self._tasks, file))
            if isinstance(tasks, str):
                self.failed = True
                _tell("error", tasks)
            else:
                group += tasks
            size = sum(array.nbytes for task in group for array in task.arrays)
            if group and (size > GROUP_BYTES or file == self.files[-1]):
                yield group
                group = []

    def _tasks(self, file: str) -> list[Task]:
        options = self.options
        joint = options.command == "separate" or "joint" in options
        tasks = list(tasks_in(file, options.command, self.reading, self.model, joint))
        if not options.out:
            return tasks
        names = [folder_name(Path(other).name).casefold() for other in self.files]
        twin = names.count(folder_name(Path(file).name).casefold()) > 1
        parent = Path(options.out).absolute() / folder_name(
            Path(file).name, os.path.abspath(file) if twin else None
        )
        if parent.is_file():  # --out is the file's own folder
            parent = parent.with_name(parent.name + ".results")
        uses = Counter(folder_name(task.channel).casefold() for task in tasks)

        def place(task: Task) -> Task:
            twin = uses[folder_name(task.channel).casefold()] > 1
            name = folder_name(task.channel, task.channel if twin else None)
            if joint:
                name = "sources" if options.command == "separate" else "joint"
            return replace(
                task,
                folder=parent / name,
                overwrite=options.overwrite,
                long_arrays=getattr(options, "arrays", False),
            )

        return [place(task) for task in tasks]

    def _report(self, task: Task, outcome: Report | str) -> Report:
        from tqdm import tqdm

        about = {"file": task.file, "channel": task.channel}
        with tqdm.external_write_mode():
            if isinstance(outcome, str):
                self.failed = True
                _tell("error", f"{task.file}: {task.channel}: {outcome}")
                return {**about, "frequencies": [], "error": outcome}
            lines = [f"== {task.file}: {task.channel}", outcome.pop("summary")]
            if outcome["out"]:
                lines.append(
                    f"{'Already done' if outcome['resumed'] else 'Saved'} in {outcome['out']}"
                )
            if not self.options.json:
                print(_printable("\n".join(lines)) + "\n", flush=True)
        return {**about, **outcome}
