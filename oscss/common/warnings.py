"""Warnings that point at the user's line, and that a batch can hold back."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from oscss.common.progress import cleared


class DataWarning(UserWarning):
    """The data holds something that will distort the result.

    Examples
    --------
    To stop at such data and not go on:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=oscss.DataWarning):
    ...     oscss.decompose(*oscss.datasets.eeg())  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    DataWarning: y is flat for 64 samples or more
    """


_silent = ContextVar("silent", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Give no DataWarning. Unlike warning filters, this is safe in threads."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def warn(message: str) -> None:
    frame, level = sys._getframe(0), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("oscss."):
        frame, level = frame.f_back, level + 1
    if not _silent.get():
        with cleared():
            warnings.warn(message, DataWarning, stacklevel=level)
