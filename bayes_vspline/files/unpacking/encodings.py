"""From bytes in any encoding to UTF-8."""

import codecs
import re

import charset_normalizer

from bayes_vspline.files.summary import Summary
from bayes_vspline.support.errors import InputError

SAMPLE = 2**16  # the bytes at the start of a file by which it is judged
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED_UTF16 = {rb"([\t-~]\x00){4}": "utf-16-le", rb"(\x00[\t-~]){4}": "utf-16-be"}


def to_utf8(raw: bytes, encoding: str | None, summary: Summary, *, noisy: bool = False) -> bytes:
    """Return UTF-8 with plain line ends, without copying a file that is so. A ``noisy`` log may hold stray bytes."""
    encoding = encoding or marked_encoding(raw)
    if encoding:
        raw = _decoded(raw, encoding).lstrip("\ufeff").encode(errors="replace")
    else:
        if re.match(rb"[ -~]{20,}\r?\n", raw) and b"\x00" in raw[:SAMPLE]:
            raw = raw.replace(b"\x00", b"")  # some loggers pad their cells with zero bytes
        if not noisy and re.search(rb"[\x00-\x08\x0e-\x19]", raw[:SAMPLE]):
            raise InputError("the file is binary, and of no format that is read")
        if not raw.isascii():
            raw = (raw.decode("latin-1") if noisy else _decoded_by_guess(raw, summary)).encode()
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.rstrip(b"\x1a\x00")


def marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark, UTF-16's zero bytes or an XML declaration gives away."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    for pattern, encoding in _UNMARKED_UTF16.items():
        if re.match(pattern, raw):
            return encoding
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w.-]+)", raw[:200], re.IGNORECASE)
    if declared is None:
        return None
    try:
        b"<".decode(declared[1].decode(), "replace")
    except (LookupError, UnicodeError):  # it names no encoding of text
        return None
    return declared[1].decode()


def _decoded(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"the file is truncated or is not {encoding} ({error}); check --encoding") from None


def _decoded_by_guess(raw: bytes, summary: Summary) -> str:
    try:
        return raw.decode()
    except UnicodeError:
        encoding = _legacy_encoding(raw)
    summary.say(f"Encoding: guessed {encoding}; if names look wrong, give --encoding")
    return raw.decode(encoding, "replace")


def _legacy_encoding(raw: bytes) -> str:
    """Lone high bytes among ASCII are Western accents; runs of them are another script."""
    foreign = b"\n".join(line for line in raw[: 16 * SAMPLE].splitlines() if not line.isascii())
    if re.search(rb"[\x80-\xff]{3}", foreign):
        best = charset_normalizer.from_bytes(foreign).best()
        if best and not best.encoding.startswith("utf"):
            return best.encoding
    return "cp1252"
