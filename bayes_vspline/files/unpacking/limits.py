"""The limits that keep a damaged or hostile file from filling the memory."""

from bayes_vspline.support.errors import InputError

MAX_BYTES = 2**30
MAX_LINE = 2**20
MAX_CELLS = 100_000_000


class TooLargeError(InputError):
    """A file or an archive unpacks to more than ``MAX_BYTES``."""


def require_small(size: int) -> None:
    """Refuse a file that holds more than the limit, in bytes."""
    if size > MAX_BYTES:
        raise TooLargeError(
            f"the file is larger than the limit of {MAX_BYTES // 2**20:,} MiB after decompression; "
            "split it into smaller files"
        )


def require_short_lines(text: bytes) -> None:
    """Refuse a line longer than the limit, looking at only a few bytes of a normal file."""
    start = 0
    while len(text) - start > MAX_LINE:
        end = text.rfind(b"\n", start, start + MAX_LINE + 1)
        if end < 0:
            line = text.count(b"\n", 0, start) + 1
            raise InputError(f"line {line} is longer than the limit of {MAX_LINE:,} bytes")
        start = end + 1
