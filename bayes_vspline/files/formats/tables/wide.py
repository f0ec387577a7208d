"""Tables of video tracking, which have a row for each frame and a group of columns for each body part or player."""

import csv
import re
from itertools import pairwise, takewhile

import pandas as pd

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking.encodings import SAMPLE
from bayes_vspline.files.vocabulary.names import KNOWN, stems

Groups = dict[str, dict[str, int]]  # for each mover, the column of each of its quantities


def with_a_row_for_each_mover(frame: pd.DataFrame, text: bytes, options: ReadOptions, summary: Summary) -> pd.DataFrame:
    """Each group becomes a track. Any other table stays as it is, and so does one whose position the user names."""
    groups = {} if options.position else _of_deeplabcut(text) or _of_named_pairs(list(frame.columns))
    if not groups:
        return frame
    grouped = {i for columns in groups.values() for i in columns.values()}
    shared = frame.iloc[:, [i for i in range(frame.shape[1]) if i not in grouped]].rename(columns={"coords": "frame"})
    tracks = [
        shared.assign(track_id=name, **{quantity: frame.iloc[:, i] for quantity, i in columns.items()})
        for name, columns in groups.items()
    ]
    summary.say(f"Layout: a group of columns for each of {len(groups):,} movers")
    long = pd.concat(tracks, ignore_index=True)
    return long.set_axis(pd.RangeIndex(1, len(long) + 1, name="record"))


def _of_deeplabcut(text: bytes) -> Groups:
    """Its header has the lines scorer, perhaps individuals, bodyparts and coords."""
    start = re.match(rb'(?i)\W*scorer[" ]*([,;\t])', text)
    if start is None:
        return {}
    lines = text[: 8 * SAMPLE].decode(errors="ignore").splitlines()[1:]
    rows = ([cell.strip() for cell in row] for row in csv.reader(lines, delimiter=start[1].decode()))
    header = takewhile(lambda row: row[0] in ("individuals", "bodyparts", "coords"), filter(any, rows))
    groups: Groups = {}
    for i, (*names, quantity) in list(enumerate(zip(*header, strict=False)))[1:]:
        groups.setdefault(" ".join(names), {})[quantity] = i
    return {name: columns for name, columns in groups.items() if "x" in columns}


def _of_named_pairs(names: list[str]) -> Groups:
    """A name over a mover's x, and none over its y."""
    unnamed = [bool(re.fullmatch(r"column \d+", name)) for name in names]
    firsts = [i for i, pair in enumerate(pairwise(unnamed)) if pair == (False, True)]
    has_position = any(not KNOWN.isdisjoint(stems(names[i])) for i in firsts)
    in_a_row = len(firsts) > 1 and firsts == list(range(firsts[0], len(names) - 1, 2))
    return {names[i]: {"x": i, "y": i + 1} for i in firsts} if in_a_row and not has_position else {}
