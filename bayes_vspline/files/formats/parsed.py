"""What the reader of a format hands to the next stage."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from bayes_vspline.files.vocabulary.producers import Producer


class Parsed(NamedTuple):
    """A file's records as a frame. Its index numbers them, and the index's name says what they are, such as lines."""

    frame: pd.DataFrame
    producer: Producer | None = None  # if the format tells it; otherwise the columns' names will
    extras: Collection[str] = ()  # columns that have no role whatever their names, unless the user gives them one
    date: str | None = None  # of the first row, if only the file's preamble states it
    is_typed: bool = False  # whether text that looks like numbers is text on purpose
    headings: Sequence[Sequence[str]] = ()  # the lines of a header that has several, each with a cell for every column
    datum: str | None = None  # of the positions, if the file names one


def numbered(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """The frame with an index that counts from 1, by which a message can name a bad cell."""
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name=what))
