"""The standard table, which every format is read into."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import pandas as pd


class Layout(NamedTuple):
    """What the columns of a standard table mean."""

    axes: list[str]  # empty for a geographic track
    source: str


def split(table: pd.DataFrame) -> Iterator[tuple[Hashable, pd.DataFrame]]:
    """Each vehicle's id and rows, in order of first appearance."""
    yield from table.groupby("id", sort=False) if "id" in table else [(None, table)]
