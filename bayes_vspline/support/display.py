"""What a notebook shows of a result."""

import html
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def as_html(headline: str, points: Iterable[str], tables: Mapping[str, "pd.DataFrame"], digits: int = 4) -> str:
    """A sentence in bold, a list, and each table under its caption."""
    blocks = [f"<p><b>{html.escape(headline)}</b></p>"]
    if items := "".join(f"<li>{html.escape(point)}</li>" for point in points):
        blocks.append(f"<ul>{items}</ul>")
    for caption, table in tables.items():
        blocks.append(f"<p>{html.escape(caption)}</p>" if caption else "")
        blocks.append(table.to_html(border=0, na_rep="", float_format=f"{{:.{digits}g}}".format))
    return f"<div>{''.join(blocks)}</div>"
