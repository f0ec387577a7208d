"""Text files that hold a table among other things, as a producer's ``Lines`` describe them."""

import re
from dataclasses import replace

import pandas as pd

from bayes_vspline.files.formats import delimited
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking.encodings import SAMPLE
from bayes_vspline.files.vocabulary.producers import PRODUCERS, Producer
from bayes_vspline.support.errors import InputError


def read_tagged(
    raw: bytes, options: ReadOptions, summary: Summary
) -> tuple[pd.DataFrame, Producer, ReadOptions] | None:
    """The table, with the units and the date that the rest of the file states; None if no producer knows the file."""
    head = raw[:SAMPLE].decode(errors="ignore")
    for producer in PRODUCERS if options.header_line is None else ():
        if producer.lines and (header := re.search(producer.lines.header, head, re.MULTILINE)):
            break
    else:
        return None
    assert producer.lines is not None
    # All else is blanked, so that messages have the file's own line numbers.
    at, row, lines = head.count("\n", 0, header.start(1)), re.compile(producer.lines.row), raw.decode().split("\n")
    kept = [found[1] if i > at and (found := row.match(line)) else "" for i, line in enumerate(lines)]
    for sign, cell in producer.lines.joins.items():
        kept = [re.sub(cell, r'"\g<0>"', line) for line in kept] if re.search(sign, header[1]) else kept
    kept[at] = header[1].replace("(d'\")", "")
    if producer.lines.units and (units := re.search(producer.lines.units, head, re.MULTILINE)) and not kept[at + 1]:
        kept[at + 1] = units[1]
    if not any(kept[at + 2 :]):
        raise InputError(f"this {producer.name} file has no fixes")
    others = [line for line, own in zip(lines[at:], kept[at:], strict=True) if line.strip() and not own]
    summary.count(sum(line[0] not in "#%$[" for line in others), "Other kinds of record, not read")
    frame = delimited.read_text("\n".join(kept).encode(), replace(options, header_line=at + 1), summary, sparse=True)

    facts = {
        key: found[1]
        for key, pattern in producer.lines.facts.items()
        if (found := re.search(pattern, head, re.IGNORECASE))
    }
    if (date := facts.pop("date", None)) and not options.date:
        options = replace(options, date="-".join(reversed(date.split("/"))))
    return frame, replace(producer, units={**producer.units, **facts}), options
