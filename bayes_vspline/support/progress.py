"""Showing that slow work is under way."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console


@contextmanager
def working(what: str, shown: bool = True) -> Iterator[None]:
    """Show a spinner on standard error, if that is a terminal."""
    with Console(stderr=True).status(what) if shown and sys.stderr.isatty() else nullcontext():
        yield
