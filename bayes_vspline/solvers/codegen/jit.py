"""How the recursions are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Step = TypeVar("Step", bound=Callable[..., Any])

# Fused multiply-adds are the only liberty taken with floating point: the recursions rely on infinities.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}

# Numba's cache notices a change to a function's own file, but not to the files it calls into.
# Whatever is cached therefore has this digest of all the compiled sources in its name.
_PACKAGE = Path(__file__).parents[2]
_SOURCES = sorted(
    [*_PACKAGE.glob("solvers/**/*.py"), *_PACKAGE.glob("model/*.py"), *_PACKAGE.glob("bayes/sampler/native.py")]
)
DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, to run without the GIL."""
    return _cached(function, lambda cache: numba.njit(cache=cache, nogil=True, **_OPTIONS))


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now, as a function that C can call."""
    return _cached(function, lambda cache: numba.cfunc(signature, cache=cache, **_OPTIONS))


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a step of a loop into its callers. It may not allocate, and so counts no references."""
    return numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)


def step(function: Step) -> Step:
    """Like ``inlined``, but the function stays plain Python too, so that it can be traced."""
    return register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)


def stage(function: Step) -> Step:
    """A step that is large enough to compile once, and call."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def _cached(function: Callable[..., Any], decorator: Callable[[bool], Any]) -> Any:
    function.__qualname__ += f"_{DIGEST}"
    try:
        return decorator(True)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return decorator(False)(function)
