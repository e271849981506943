"""Checks of single arguments. Each returns the value in the form the package works with."""

import os
from collections.abc import Collection, Sequence
from math import prod
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
FilePath: TypeAlias = str | os.PathLike[str]
Vector: TypeAlias = Sequence[complex] | Array
Seed: TypeAlias = int | np.random.Generator | None
Option = TypeVar("Option")

MAX_STATES = 512
MAX_CHANNELS = 1024
MAX_RESULT_BYTES = 8 * 2**30


def real(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not np.isfinite(float(value)):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    if (number := real(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def non_negative(name: str, value: object) -> float:
    if (number := real(name, value)) < 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
    return number


def probability(name: str, value: object) -> float:
    if not 0 < (number := real(name, value)) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.95, not {value}")
    return number


def count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def index(name: str, value: object, n: int) -> int:
    """One that is negative counts from the end."""
    if (place := count(name, value, -n)) >= n:
        raise ValueError(f"{name} must be below {n}, not {value}")
    return place % n


def choice(name: str, value: Option, options: Collection[str | None]) -> Option:
    if not isinstance(value, str | None) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def finite_array(name: str, value: object, dtype: type = float) -> Array:
    """A read-only copy."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        kind = "numbers" if dtype is complex else "real numbers"
        raise TypeError(f"{name} must hold {kind}, not {array.dtype}")
    if np.ma.is_masked(value) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN, masked or infinite values")
    return frozen(array.astype(dtype, order="C"))


def finite_vector(name: str, value: object, dtype: type = float) -> Array:
    array = finite_array(name, value, dtype)
    if array.ndim > 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {array.shape}")
    return array.reshape(-1)


def limits(name: str, value: object, example: str, highest: float = np.inf) -> tuple[float, float]:
    """A pair with 0 < low < high, of which only high may be infinite."""
    pair = np.asarray(value, object)
    if pair.shape != (2,):
        raise ValueError(f"{name} must be (low, high), such as {example}, not {value!r}")
    low, high = real(name, pair[0]), np.inf if pair[1] == np.inf else real(name, pair[1])
    if not 0 < low < high:
        raise ValueError(f"{name} must have 0 < low < high, such as {example}, not {value!r}")
    if high > highest:
        raise ValueError(
            f"{name} must end at or below fs / 2 = {highest:g}, not at {high:g}: check fs"
        )
    return low, high


def loading(value: object, dtype: type) -> Array:
    if not (vector := finite_vector("loading", value, dtype)).any():
        raise ValueError("loading must have an entry for each channel, and one that is not zero")
    return vector


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def result_array(shape: tuple[int, ...], cure: str) -> Array:
    """An empty array, unless it would pass the limit on the size of a result."""
    require_room(shape, cure)
    return np.empty(shape)


def require_room(shape: tuple[int, ...], cure: str) -> None:
    if (size := 8 * prod(shape)) > MAX_RESULT_BYTES:
        raise MemoryError(
            f"a result of shape {shape} takes {size / 2**30:.0f} GiB, "
            f"over the limit of {MAX_RESULT_BYTES / 2**30:.0f} GiB: {cure}"
        )
