"""The bytes of a file, which may be compressed with gzip, bzip2, xz or Zstandard."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import zstandard

from bayes_vspline.files.unpacking.limits import require_small
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import InputError

_MAGIC = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "Zstandard": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_CHUNK = 2**24  # bytes
_STREAM_INPUT = 2**16  # bytes at a time, of bzip2 or xz
_PADDING = re.compile(rb"\0*")
_ZSTANDARD_INPUT = 2**11  # bytes at a time, which cannot unpack to more than 100 MB


def read_bytes(path: AnyPath) -> bytes:
    """The contents of a file or a pipe, as they are stored."""
    try:
        stored = Path(path).stat().st_size
        require_small(stored)
        with open(path, "rb") as file:
            return _within_the_limit(iter(lambda: file.read(max(stored + 1, _CHUNK)), b""))
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None


def decompressed(raw: bytes, already: int = 0) -> bytes:
    """Undo any compression. The limit counts the bytes that were ``already`` unpacked from the same archive."""
    method = _method(raw)
    if method is None:
        return raw
    try:
        content = _within_the_limit(_chunks(raw, method), already)
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError) as error:
        raise InputError(f"the {method} file is truncated or damaged: {error}") from None
    if _method(content):
        raise InputError("the file is compressed twice, and nested compression is not read; decompress it once")
    return content


def _method(raw: bytes) -> str | None:
    return next((name for name, magic in _MAGIC.items() if re.match(magic, raw)), None)


def _within_the_limit(chunks: Iterable[bytes], size: int = 0) -> bytes:
    parts = []
    for chunk in chunks:
        size += len(chunk)
        require_small(size)
        parts.append(chunk)
    return b"".join(parts)


def _chunks(raw: bytes, method: str) -> Iterator[bytes]:
    if method == "Zstandard":
        yield from _zstandard_chunks(raw)
        return
    if method == "gzip":
        with gzip.open(io.BytesIO(raw)) as stream:
            yield from iter(lambda: stream.read(_CHUNK), b"")
        return
    rest = io.BytesIO(raw)
    while rest.tell() < len(raw):  # the libraries' own files end without an error at a later stream that is damaged
        decompressor = bz2.BZ2Decompressor() if method == "bzip2" else lzma.LZMADecompressor()
        while not decompressor.eof:
            piece = rest.read(_STREAM_INPUT) if decompressor.needs_input else b""
            if decompressor.needs_input and not piece:
                raise EOFError("it ends inside a stream")
            yield decompressor.decompress(piece, _CHUNK)
        after = rest.tell() - len(decompressor.unused_data)
        rest.seek(_PADDING.match(raw, after).end())  # type: ignore[union-attr]


def _zstandard_chunks(raw: bytes) -> Iterator[bytes]:
    """Frame by frame, because the library's own stream ends without an error where a file is cut short."""
    decompressor, at = zstandard.ZstdDecompressor(), 0
    while at < len(raw):
        frame = decompressor.decompressobj()
        while not frame.eof:
            if at == len(raw):
                raise EOFError("it ends inside a frame")
            piece = raw[at : at + _ZSTANDARD_INPUT]
            yield frame.decompress(piece)
            at += len(piece) - len(frame.unused_data)
