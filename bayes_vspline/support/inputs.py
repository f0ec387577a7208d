"""Turn what users pass into float arrays and numbers, or say why not."""

import numbers
import os
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_vspline.support.errors import InputError

Array = NDArray[Any]
Times: TypeAlias = ArrayLike  # numbers, datetimes or durations
Seed: TypeAlias = int | np.random.Generator | None
# PyTensor is imported late and has no usable annotations, so these two can only be names.
Tensor: TypeAlias = Any
Number: TypeAlias = Any  # whatever does arithmetic: a float, an array, a tensor or vector lanes

_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def floats(name: str, value: Number) -> Array:
    """Return ``value`` as a float array in which anything missing is NaN."""
    try:
        if np.iscomplexobj(value) or np.asarray(value).dtype.kind in "mM":
            raise TypeError("it is complex, or holds times")
        if hasattr(value, "iloc") or hasattr(value, "isna"):
            return value.to_numpy(dtype=float, na_value=np.nan)
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(float), np.nan)
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None


def require(name: str, ok: Array, values: Array, rule: str) -> None:
    """Raise for the first row of ``values`` where ``ok`` is false."""
    if not np.all(ok):
        ok, values = np.atleast_1d(ok, values)
        where = tuple(np.argwhere(~ok)[0])
        raise InputError(f"{name} must be {rule}, but row {where[0]} is {values[where]}")


def probability(prob: float) -> float:
    """Check the probability of an interval."""
    if not positive("prob", prob) < 1:
        raise InputError(f"prob must lie between 0 and 1, not {prob}")
    return float(prob)


def positives(name: str, value: Number) -> Array:
    """Return an array whose entries are all positive and finite."""
    array = floats(name, value)
    require(name, (array > 0) & np.isfinite(array), array, "positive and finite")
    return array


def positive(name: str, value: Any, *, zero: bool = False, infinite: bool = False) -> float:
    """Return a positive finite number; ``zero`` and ``infinite`` admit those ends too."""
    array = floats(name, value)
    if array.ndim or not (0 < array < np.inf or (zero and array == 0) or (infinite and array == np.inf)):
        wanted = "zero or a positive number" if zero else "a positive number"
        raise InputError(f"{name} must be {wanted}, not {value!r}")
    return float(array)


def whole(name: str, value: Any, least: int) -> int:
    """Return an integer that is at least ``least``."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value`` if it is among ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def is_symbolic(value: object) -> bool:
    """Tell a PyTensor variable from data, without importing PyTensor."""
    return hasattr(value, "owner") and hasattr(value, "eval")


def to_estimate(value: object) -> bool:
    """Whether the user asked for this value to be estimated."""
    return isinstance(value, str) and value == "estimate"


def require_room(numbers: int, what: str) -> None:
    """Refuse at once a result of so many numbers that it cannot fit in this machine's memory."""
    needed, memory = 8 * numbers, _memory()
    if needed > memory:
        raise InputError(f"{what} need {needed / 1e9:,.1f} GB, and there are {memory / 1e9:,.1f}; ask for fewer")


@cache
def _memory() -> float:
    """In bytes, within any container's limit. Where the system does not say, it is without end."""
    limits = [np.inf]
    if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _MEMORY_LIMITS:
        with suppress(OSError, ValueError):  # there is no such file, or it says "max"
            limits.append(int(Path(path).read_text()))
    return min(limits)
