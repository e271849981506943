"""What a user has said of a file."""

from collections.abc import Sequence
from typing import NamedTuple


class Options(NamedTuple):
    """The keywords of `read`."""

    fs: float | None = None
    channels: Sequence[str] | None = None
    variable: str | None = None
    transpose: bool = False
    time: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    n_channels: int | None = None
    dtype: str | None = None
