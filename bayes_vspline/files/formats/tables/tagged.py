"""Text files that hold a table among other things, as a producer's ``Lines`` describe them."""

import re
from dataclasses import replace

from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.formats.tables.delimited import read_delimited
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking.encodings import SAMPLE
from bayes_vspline.files.vocabulary.producers import PRODUCERS, Lines, Producer
from bayes_vspline.support.errors import InputError


def read_tagged(text: bytes, options: ReadOptions, summary: Summary) -> Parsed | None:
    """The table, with the units and the date that the rest of the file states; None if no producer knows the file."""
    if options.header_line is not None:
        return None
    head = text[:SAMPLE].decode(errors="ignore")
    for producer in PRODUCERS:
        if producer.lines and (header := re.search(producer.lines.header, head, re.MULTILINE)):
            return _read(text.decode().split("\n"), header, producer, producer.lines, options, summary)
    return None


def _read(
    lines: list[str], header: re.Match[str], producer: Producer, form: Lines, options: ReadOptions, summary: Summary
) -> Parsed:
    """All but the table is blanked, so that messages have the file's own line numbers."""
    head, row = header.string, re.compile(form.row)
    at = head.count("\n", 0, header.start(1))
    below = lines[at + 1 :]
    rows = [found[1] if (found := row.match(line)) else "" for line in below]
    if not any(rows):
        raise InputError(f"this {producer.name} file has no fixes")
    if not form.names:
        others = [line for line, own in zip(below, rows, strict=True) if line.strip() and not own]
        summary.count(sum(line[0] not in "#%$[" for line in others), "Other kinds of record, not read")
    for sign, cell in form.joins.items():
        if re.search(sign, header[1]):
            rows = [re.sub(cell, r'"\g<0>"', each) for each in rows]
    if form.units and (units := re.search(form.units, head, re.MULTILINE)) and not rows[0]:
        rows[0] = units[1]
    table = "\n".join([""] * at + [header[1].replace("(d'\")", ""), *rows])
    frame = read_delimited(
        table.encode(), replace(options, header_line=0 if form.names else at + 1), summary, sparse=True
    ).frame
    frame = frame.rename(columns=dict(zip(frame.columns, form.names.split(), strict=False)))

    facts = {key: found[1] for key, pattern in form.facts.items() if (found := re.search(pattern, head, re.IGNORECASE))}
    datum = facts.pop("datum", None)
    date = "-".join(reversed(facts.pop("date").split("/"))) if "date" in facts else None
    return Parsed(frame, replace(producer, units={**producer.units, **facts}), date=date, datum=datum)
