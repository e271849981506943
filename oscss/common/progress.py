"""Progress of slow work, shown where someone is watching: on a terminal, or in a notebook.

Work only says what it is and counts its steps, which costs next to nothing. A thread draws one
line for it after a delay, so the line appears even while a compiled kernel runs.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import TYPE_CHECKING, ParamSpec, Self, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

DELAY, REFRESH = 2.0, 0.25  # seconds
MOST_SHOWN = 10_000  # steps; more are samples, whose number says nothing
Item = TypeVar("Item")
Arguments = ParamSpec("Arguments")


class Work:
    """A context for one piece of work, which may lie inside others.

    If it is the outermost, `wanted` shows it at once or hides it, whoever is watching.
    """

    def __init__(self, name: str, total: int = 0, wanted: bool | None = None) -> None:
        self.name, self.total, self.wanted, self.done = name, total, wanted, 0

    def __enter__(self) -> Self:
        self.started = time.time()
        if threading.current_thread() is threading.main_thread():
            _line.begin(self)
        return self

    def __exit__(self, *_: object) -> None:
        _line.end(self)


class Part(Work):
    """Shown only within other work. It suits a generator, which may be left unfinished."""

    def __enter__(self) -> Self:
        return super().__enter__() if _line.shown else self


def working(name: str) -> Callable[[Callable[Arguments, Item]], Callable[Arguments, Item]]:
    """Mark a function as work. Unlike contextlib's decorators, it adds no frame outside oscss."""

    def decorate(function: Callable[Arguments, Item]) -> Callable[Arguments, Item]:
        @wraps(function)
        def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Item:
            with Work(name):
                return function(*args, **kwargs)

        return wrapper

    return decorate


def steps(name: str, items: Collection[Item]) -> Iterator[Item]:
    """The items, each counted as done when the next is asked for."""
    with Part(name, len(items)) as work:
        for item in items:
            yield item
            work.done += 1


@contextmanager
def cleared() -> Iterator[None]:
    """For printing in the middle of work."""
    with _line.lock:
        if _line.bar is not None:
            _line.bar.clear()
        yield


def _is_watched() -> bool:
    """A worker process shares its parent's terminal, but not its audience."""
    if (processes := sys.modules.get("multiprocessing")) and processes.parent_process():
        return False
    with suppress(AttributeError, ValueError):  # no stream, or a closed one
        return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
    return False


class _Line:
    """The main thread's work, outermost first. The first that lasts and counts gives the bar."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.stack: list[Work] = []
        self.bar: tqdm | None = None
        self.lock, self.shown, self.drawing = threading.RLock(), False, False

    def begin(self, work: Work) -> None:
        if self.stack or not (_is_watched() if work.wanted is None else work.wanted):
            self.stack.append(work)
            return
        with self.lock:
            self.stack.append(work)
            self.shown = True
            if work.wanted:
                self.draw()
            if not self.drawing:
                self.drawing = True
                threading.Thread(target=self.keep_drawing, daemon=True).start()

    def end(self, work: Work) -> None:
        if work not in self.stack:
            return
        if work is self.stack[0] and self.shown:
            with self.lock:
                if work.wanted:
                    self.draw()
                if self.bar is not None:
                    self.bar.close()
                self.bar, self.shown = None, False
        del self.stack[self.stack.index(work) :]  # with any loops that an error cut short

    def keep_drawing(self) -> None:
        while True:
            time.sleep(REFRESH)
            with self.lock:
                if not self.shown:
                    self.drawing = False
                    return
                if self.bar is not None or time.time() - self.stack[0].started > DELAY:
                    self.draw()

    def draw(self) -> None:
        from tqdm import tqdm

        outer, *inner = self.stack
        lasting = [outer, *(work for work in inner if time.time() - work.started > REFRESH)]
        counted = next((work for work in lasting if work.total > 1 or work.wanted), None)
        if self.bar is None:
            self.bar = tqdm(bar_format=" ", leave=bool(outer.wanted), dynamic_ncols=True)
        step, bar = counted or lasting[-1], self.bar
        bar.desc, bar.n, bar.total = outer.name, step.done, step.total
        if step.name != outer.name:
            bar.desc += f", {step.name[0].lower()}{step.name[1:]}"
        times, meter = tqdm.format_interval(time.time() - outer.started), ""
        if counted:
            meter = ": {percentage:3.0f}%|{bar}|" + " {n}/{total}" * (step.total <= MOST_SHOWN)
        if counted and 0 < step.done < step.total:
            left = (time.time() - step.started) * (step.total / step.done - 1)
            times += f", {tqdm.format_interval(left)} left"
        bar.bar_format = f"{{desc}}{meter} [{times}]"
        bar.refresh()


_line = _Line()
if hasattr(os, "register_at_fork"):  # a child has neither the thread nor the work
    os.register_at_fork(after_in_child=_line.reset)
