"""From a path to bytes and text, within limits."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

import charset_normalizer

from bayes_vspline.files.summary import Summary
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import InputError

MAX_BYTES = 2**30
MAX_LINE = 2**20
MAX_CELLS = 100_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SAMPLE = 2**16


def require_small(size: int) -> None:
    """Refuse a file that holds more than the limit, in bytes."""
    if size > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES // 2**20:,} MiB after decompression")


def read_bytes(path: AnyPath) -> bytes:
    """The contents of a file, which may be gzipped."""
    parts, size = [], 0
    try:
        require_small(stored := Path(path).stat().st_size)
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while part := stream.read(max(stored + 1, 2**24)):
                parts.append(part)
                require_small(size := size + len(part))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"the gzip file is truncated or damaged: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    return b"".join(parts)


def to_utf8(raw: bytes, encoding: str | None, summary: Summary, *, noisy: bool = False) -> bytes:
    """Return UTF-8 with plain line ends, without copying a file that is so. A ``noisy`` log may hold stray bytes."""
    chosen = encoding or marked_encoding(raw)
    if not chosen and re.match(rb"[ -~]{20,}\r?\n", raw):  # some loggers pad their cells with zero bytes
        raw = raw.replace(b"\x00", b"") if b"\x00" in raw[:SAMPLE] else raw
    if not chosen and not noisy and re.search(rb"[\x00-\x08\x0e-\x19]", raw[:SAMPLE]):
        raise InputError("the file is binary, and of no format that is read")
    if chosen or not raw.isascii():
        try:
            text = raw.decode(chosen or ("latin-1" if noisy else "utf-8"))
        except (UnicodeError, LookupError) as error:
            if chosen:
                raise InputError(f"the file is truncated or is not {chosen} ({error}); check --encoding") from None
            chosen = _legacy_encoding(raw)
            text = raw.decode(chosen, "replace")
            summary.say(f"Encoding: guessed {chosen}; if names look wrong, give --encoding")
        raw = text.lstrip("\ufeff").encode()
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.rstrip(b"\x1a\x00")


def require_short_lines(text: bytes) -> None:
    """Refuse a line longer than the limit, looking at only a few bytes of a normal file."""
    start = 0
    while len(text) - start > MAX_LINE:
        end = text.rfind(b"\n", start, start + MAX_LINE + 1)
        if end < 0:
            line = text.count(b"\n", 0, start) + 1
            raise InputError(f"line {line} is longer than the limit of {MAX_LINE:,} bytes")
        start = end + 1


def marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark, UTF-16's zero bytes or an XML declaration gives away."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    for pattern, encoding in [(rb"([\t-~]\x00){4}", "utf-16-le"), (rb"(\x00[\t-~]){4}", "utf-16-be")]:
        if re.match(pattern, raw):
            return encoding
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w.-]+)", raw[:200], re.IGNORECASE)
    try:
        return codecs.lookup(declared[1].decode()).name if declared else None
    except LookupError:
        return None


def _legacy_encoding(raw: bytes) -> str:
    """Lone high bytes among ASCII are Western accents; runs of them are another script."""
    foreign = b"\n".join(line for line in raw[: 16 * SAMPLE].splitlines() if not line.isascii())
    best = charset_normalizer.from_bytes(foreign).best() if re.search(rb"[\x80-\xff]{3}", foreign) else None
    return best.encoding if best and not best.encoding.startswith("utf") else "cp1252"
