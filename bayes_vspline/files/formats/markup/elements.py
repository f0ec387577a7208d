"""XML as a stream of elements, and the track points that GPX, TCX and KML make of them.

Elements go by their local names, so any namespace or vendor's version will do, and so will a prefix that is never
declared.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from xml.sax import SAXException
from xml.sax.handler import ContentHandler

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from bayes_vspline.files.formats.parsed import Parsed, numbered
from bayes_vspline.files.summary import Summary, counted
from bayes_vspline.files.vocabulary.names import ELSEWHERE, SEGMENT_COLUMN, mentions
from bayes_vspline.files.vocabulary.producers import PRODUCERS, UNKNOWN, Producer
from bayes_vspline.files.vocabulary.units import has_unknown_unit, split_unit, squash
from bayes_vspline.support.errors import InputError

MAX_DEPTH = 100
TRACK = "track number"  # the key under which a point holds the index of its track
Point = dict[str, Any]
_CHUNK = 2**16  # characters
# Our column for each element, or KML array, that an app may add to a point.
_MEASURES = {
    **dict.fromkeys(["speed", "velocity"], "speed"),
    **dict.fromkeys(["course", "bearing", "cog"], "course"),
    **dict.fromkeys(["accuracy", "hacc", "accuracyhorizontal", "horizontalaccuracy"], "accuracy"),
    **dict.fromkeys(["vacc", "accuracyvertical", "verticalaccuracy"], "sd_up"),
    **dict.fromkeys(["sacc", "speedaccuracy"], "speed_accuracy"),
    "hdop": "hdop",
}
_MEASURES_AS_NAMED = {*_MEASURES, "acchoriz", "accvert", "validgpsfix"}
_ATTRIBUTES = {("meta", "s"): "speed"}  # Geo Tracker's. Any other is a column named after its element
_UNIT_ATTRIBUTES = ("unit", "units", "uom")
_OURS = {"time", "lat", "lon", "height", "track_id", SEGMENT_COLUMN, TRACK, *_MEASURES.values()}


class Element(NamedTuple):
    """An element as it opens or closes."""

    path: tuple[str, ...]  # the local names from the root down to it, in lower case
    name: str  # its local name, as it is written
    attributes: Mapping[str, str]
    text: str | None  # None as it opens
    has_children: bool = False


class _Collector(ContentHandler):
    def __init__(self, root: str) -> None:
        super().__init__()
        self.root = root
        self.found: list[Element] = []
        self.open: list[Element] = []
        self.text: list[str] = []
        self.just_opened = False

    def startElement(self, name: str, attrs: Any) -> None:
        name = name.rpartition(":")[2]
        path = (*self.open[-1].path, name.lower()) if self.open else (name.lower(),)
        if path[0] != self.root:
            raise InputError(f"the file is XML, but its root is {path[0]!r} and not {self.root!r}")
        if len(path) > MAX_DEPTH:
            raise InputError(f"the XML is nested deeper than the limit of {MAX_DEPTH}")
        self.open.append(Element(path, name, attrs, None))
        self.found.append(self.open[-1])
        self.text, self.just_opened = [], True

    def characters(self, content: str) -> None:
        self.text.append(content)

    def endElement(self, name: str) -> None:
        opened, text = self.open.pop(), "".join(self.text).strip()
        self.found.append(Element(opened.path, opened.name, opened.attributes, text, not self.just_opened))
        self.text, self.just_opened = [], False


def elements(text: str, root: str) -> Iterator[Element]:
    """Each element twice: as it opens, and again with its text as it closes."""
    text = re.sub(r"&(?!#?\w+;)", "&amp;", text.lstrip())  # some programs write a track's name as it was typed
    parser, collector = create_parser(forbid_external=False), _Collector(root)  # an outside DTD is simply not loaded
    parser.setContentHandler(collector)
    try:
        for start in range(0, len(text), _CHUNK):
            parser.feed(text[start : start + _CHUNK])
            yield from collector.found
            collector.found = []
        parser.close()
        yield from collector.found
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are never expanded") from None
    except SAXException as error:
        reason = str(error).replace("<unknown>:", "line ")
        raise InputError(f"the file is truncated or is not well-formed XML: {reason}") from None


def add_field(point: Point, name: str, value: str) -> None:
    """Give a point a value that goes with it: under our name if it is one that we use, and else under its own."""
    if value:
        own = f"{name}_input" if name in _OURS else name
        column, number = _MEASURES.get(squash(name), own), 1
        while point.setdefault(column, value) != value:  # another field has this name
            number += 1
            column = f"{name} #{number}"


def add_element(point: Point, element: Element) -> None:
    """Give a point the text and the attributes of an element within it, as that closes."""
    if element.text is None:
        return
    attributes = {name: value for name, value in element.attributes.items() if not name.startswith(("xmlns", "xsi:"))}
    if element.text and not element.has_children:
        name = attributes.pop("name", element.name)
        unit = next((attributes.pop(key) for key in _UNIT_ATTRIBUTES if key in attributes), None)
        add_field(point, f"{name} ({unit})" if unit else name, element.text)
    for attribute, value in attributes.items():
        add_field(point, _ATTRIBUTES.get((element.path[-1], attribute), f"{element.name}.{attribute}"), value)


def _is_a_measure(name: str) -> bool:
    """Whether a field's name is one of those that we use but for its unit or its element, as speed_kts is."""
    last = name.rpartition(".")[2]
    spellings = {split_unit(last, dimension)[0] for dimension in ("speed", "length", "angle")}
    is_unclear = has_unknown_unit(name) or mentions(name, ELSEWHERE)
    return not is_unclear and not _MEASURES_AS_NAMED.isdisjoint(spellings)


def producer_of(creator: str) -> Producer:
    """By the name of the program that wrote the file."""
    return next((each for each in PRODUCERS if each.creator and re.search(each.creator, creator)), UNKNOWN)


def as_table(
    kind: str, points: list[Point], track_names: list[str], summary: Summary, producer: Producer = UNKNOWN
) -> Parsed:
    """One row for each point. Several tracks get ids, from their names."""
    frame = pd.DataFrame(points)
    if not {"time", "lat", "lon"} <= set(frame.columns):
        raise InputError(
            f"the {kind} file has no track points with a time and a position; "
            "a planned route or a drawn line has no times, so export the recorded track instead"
        )
    tracks = frame.pop(TRACK)
    summary.say(f"Format: {kind}, {counted(tracks.nunique(), 'track')}")
    if tracks.nunique() > 1:
        uses = Counter(track_names)
        labels = [
            name if name and uses[name] == 1 else f"{name or 'track'} #{i + 1}" for i, name in enumerate(track_names)
        ]
        frame["track_id"] = [labels[i] for i in tracks]
    extras = {name for name in frame.columns if name not in _OURS and not _is_a_measure(name)}
    return Parsed(numbered(frame, "point"), producer, extras)
