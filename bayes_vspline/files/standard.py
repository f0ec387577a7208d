"""The standard table, which every format is read into.

It has the columns ``time`` and perhaps ``id`` and ``segment``; then the positions, velocities and standard deviations
in degrees and SI units; and then any columns that the user keeps. ``attrs["layout"]`` holds the fields of ``Layout``.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd


class Layout(NamedTuple):
    """What the columns of a standard table mean."""

    axes: list[str]  # the names of the local axes; empty for a geographic track
    source: str  # one of ``options.SOURCES``
    kept: Sequence[str] = ()  # the user's other columns, which are carried along and never fitted


def split(table: pd.DataFrame) -> Iterator[tuple[Hashable, pd.DataFrame]]:
    """Each vehicle's id and rows, in order of first appearance."""
    yield from table.groupby("id", sort=False) if "id" in table else [(None, table)]
