"""What the summary says of one track."""

from typing import Literal, NamedTuple


class Remark(NamedTuple):
    """A sentence for the summary."""

    kind: Literal["Note", "Warning"]
    text: str
    general: str  # the same without figures, which the tracks of a fleet can share; empty leaves it out of a fleet's
