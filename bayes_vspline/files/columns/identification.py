"""Tell a table's producer from the names of its columns, which may all have a prefix."""

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from bayes_vspline.files.vocabulary import argos, producers
from bayes_vspline.files.vocabulary.cells import is_empty
from bayes_vspline.files.vocabulary.names import ELSEWHERE, is_spelled, mentions, stems
from bayes_vspline.files.vocabulary.producers import Producer


def identify(frame: pd.DataFrame, source: str | None) -> tuple[Producer, str]:
    """The first producer whose signs are among the columns and that suits the user's ``source``; and the prefix."""
    suitable = [each for each in producers.PRODUCERS if source in (None, each.source)]
    for prefix in ["", *_prefixes(frame.columns)]:
        columns = {stem: name for name in frame.columns for stem in stems(name.removeprefix(prefix))}
        for producer in suitable:
            has_signs = any(columns.keys() >= set(sign.split()) for sign in producer.signs)
            if has_signs and (source or producer.source != "argos" or _has_argos_fixes(frame, columns, producer)):
                return producer, prefix
    return _usual_for(source, frame.columns), ""


def _prefixes(names: Iterable[str]) -> list[str]:
    """The beginnings that several names share, the commonest first. A table with a plain latitude needs none."""
    names = list(names)
    if any(is_spelled(name, "lat") and not re.search(r"[._:/ -]", name) for name in names):
        return []
    counts = Counter(name[: cut.end()] for name in names for cut in re.finditer(r"[._:/ -]+", name[:200]))
    shared = [prefix for prefix, count in counts.most_common(50) if count > 1]
    return [prefix for prefix in shared if not mentions(prefix, ELSEWHERE)]


def _has_argos_fixes(frame: pd.DataFrame, columns: dict[str, str], producer: Producer) -> bool:
    """The same columns serve for GPS tags, and "lc" may be something else altogether."""

    def column_of(role: str) -> pd.Series | None:
        return next((frame[columns[word]] for word in producer.columns[role].split() if word in columns), None)

    ellipses, classes = column_of("semi_major"), column_of("location_class")
    if ellipses is not None and not is_empty(ellipses):
        return True
    if classes is None:
        return False
    marks = argos.location_classes(classes).dropna()
    of_argos = marks.isin([*argos.CLASS_ERRORS, argos.INVALID_CLASS]).sum()
    return bool(of_argos > 0 and of_argos + (marks == argos.GPS_CLASS).sum() > 0.9 * len(marks))


def _usual_for(source: str | None, names: Iterable[str]) -> Producer:
    """For a table without any producer's signs."""
    if source == "adsb":
        in_knots = any({"gs", "groundspeed"} & set(stems(name)) for name in names)
        return producers.DECODED_ADSB if in_knots else producers.OPENSKY
    return {"ais": producers.AIS, "argos": producers.ARGOS}.get(source or "", producers.UNKNOWN)
