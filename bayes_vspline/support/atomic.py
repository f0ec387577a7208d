"""Writing a file so that a failure leaves the old one untouched."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from bayes_vspline.support.errors import InputError

AnyPath = str | os.PathLike[str]


def require_writable(path: AnyPath) -> Path:
    """Return the real path of a file, having made sure that it can be written."""
    target = Path(path).resolve()
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if _is_stream(path):
        return target
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: its folder does not exist")
    try:
        if target.exists():
            os.close(os.open(target, os.O_WRONLY))  # a file that is marked read-only stays
        (trial := _beside(target)).touch()
        trial.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return target


@contextmanager
def replacing(path: AnyPath) -> Iterator[IO[bytes]]:
    """Give a scratch file beside ``path``, which takes its place if the block succeeds."""
    if _is_stream(path):
        descriptor = _descriptor(path)
        with open(path, "ab") if descriptor is None else open(descriptor, "wb", closefd=False) as stream:
            yield stream
        return
    target = require_writable(path)
    scratch = _beside(target)
    try:
        with scratch.open("wb+") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(scratch)):
            error.filename = os.fspath(path)  # so that the message names the file that the user asked for
        raise
    finally:
        scratch.unlink(missing_ok=True)


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")


def _is_stream(path: AnyPath) -> bool:
    """Such a thing is written to, and never replaced."""
    return _descriptor(path) is not None or Path(path).is_char_device() or Path(path).is_fifo()


def _descriptor(path: AnyPath) -> int | None:
    """The open file that a path such as /dev/stdout stands for. The shell may have opened it to append."""
    name = os.path.abspath(path)
    for _ in range(40):  # as many links as the system follows
        if found := re.fullmatch(rf"/(?:dev|proc/self|proc/{os.getpid()})/fd/(\d+)", name):
            return int(found[1])
        if not os.path.islink(name):
            break
        name = os.path.normpath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return None
