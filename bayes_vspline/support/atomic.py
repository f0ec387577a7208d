"""Writing a file so that a failure leaves the old one untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_vspline.support.errors import InputError

AnyPath = str | os.PathLike[str]


def require_writable(path: AnyPath) -> Path:
    """Return the real path of a file that could be written."""
    target = Path(path).resolve()
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: its folder does not exist")
    return target


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """Give a scratch path beside ``path``, which takes its place if the block succeeds."""
    if Path(path).is_char_device() or Path(path).is_fifo():  # these are written to, never replaced
        yield Path(path)
        return
    target = require_writable(path)
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
