"""Reading recordings from files."""

from oscss.io.reading import read, read_irregular
from oscss.io.signal import Signal

__all__ = ["Signal", "read", "read_irregular"]
