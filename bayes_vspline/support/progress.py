"""Showing that slow work is under way."""

import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache

from rich.console import Console


@contextmanager
def working(what: str, shown: bool = True) -> Iterator[None]:
    """Show a spinner on standard error, if that is a terminal."""
    with Console(stderr=True).status(what) if shown and sys.stderr.isatty() else nullcontext():
        yield


@cache
def say_once(message: str) -> None:
    """Print a line on standard error the first time that it is given, if that is a terminal and this is no worker."""
    # A spinner replaces sys.stderr by something that prints above it.
    on_terminal = sys.__stderr__ is not None and sys.__stderr__.isatty()
    if on_terminal and multiprocessing.parent_process() is None:
        print(message, file=sys.stderr, flush=True)
