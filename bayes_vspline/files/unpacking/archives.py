"""The files in a zip or tar archive, or in a folder. Archives are read in memory, and nothing is ever extracted."""

import io
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bayes_vspline.files.unpacking.compression import decompressed
from bayes_vspline.files.unpacking.limits import TooLargeError, require_small
from bayes_vspline.support.errors import InputError

ZIP_MAGIC = b"PK\x03\x04"
_EMPTY_ZIP_MAGIC = b"PK\x05\x06"
_ARCHIVE_NAME = r"(?i)\.(zip|tgz|tar(\.\w+)?)$"
# What zipfile and tarfile raise for a damaged or encrypted archive.
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)


class Member(NamedTuple):
    """A file with its decompressed content, or with the reason why that cannot be had."""

    name: str
    content: bytes = b""
    fault: str = ""


class _Entry(NamedTuple):
    name: str
    size: int
    read: Callable[[], bytes]


def is_archive(raw: bytes) -> bool:
    """Whether this is a tar, or a zip that is not a document in its own right, as xlsx and KMZ are."""
    if raw.startswith((ZIP_MAGIC, _EMPTY_ZIP_MAGIC)):
        return zipped_document(raw) is None
    return raw[257:262] == b"ustar"


def zipped_document(raw: bytes) -> str | None:
    """Which of "xlsx", "ods" and "kmz" a zip is, if any."""
    try:
        names = zipfile.ZipFile(io.BytesIO(raw)).namelist()
    except _DAMAGE:
        return None
    if "[Content_Types].xml" in names:
        return "xlsx"
    if "content.xml" in names and "mimetype" in names:
        return "ods"
    return "kmz" if "doc.kml" in names or _is_one_kml_with_pictures(names) else None


def members(raw: bytes) -> list[Member]:
    """The files of an archive, by name. One that is damaged does not stop the rest; an unsafe archive is refused."""
    try:
        entries = list(_zip_entries(raw) if raw.startswith((ZIP_MAGIC, _EMPTY_ZIP_MAGIC)) else _tar_entries(raw))
    except _DAMAGE as error:
        raise InputError(f"the archive is truncated or damaged: {error}") from None
    for entry in entries:
        if ".." in re.split(r"[/\\]", entry.name) or re.match(r"[/\\]|[A-Za-z]:[/\\]", entry.name):
            raise InputError(f"the archive is refused, because the name {entry.name!r} points outside it")
        if re.search(_ARCHIVE_NAME, entry.name):
            raise _nested(entry.name)
    require_small(sum(entry.size for entry in entries))

    found, unpacked = [], 0
    for entry in sorted(entries, key=lambda entry: entry.name):
        if not _is_hidden(entry.name):
            found.append(_unpacked(entry, unpacked))
            unpacked += len(found[-1].content)
            require_small(unpacked)
            if is_archive(found[-1].content) and not entry.name.lower().endswith((".xlsx", ".kmz")):
                raise _nested(entry.name)
    return found


def files_under(folder: Path) -> list[Path]:
    """The ordinary files in a folder and in the folders under it, without hidden ones."""
    paths = [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]
    return sorted(path for path in paths if path.is_file() and not _is_hidden(path.relative_to(folder).as_posix()))


def _unpacked(entry: _Entry, already: int) -> Member:
    name = entry.name.removeprefix("./")
    try:
        return Member(name, decompressed(entry.read(), already))
    except TooLargeError:
        raise
    except InputError as error:
        return Member(name, fault=str(error))
    except _DAMAGE as error:
        return Member(name, fault=f"it is damaged or encrypted in the archive: {error}")


def _zip_entries(raw: bytes) -> Iterator[_Entry]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    end = raw.rfind(_EMPTY_ZIP_MAGIC)  # the record that ends every zip, and counts its entries
    stated = int.from_bytes(raw[end + 10 : end + 12], "little")
    if len(archive.infolist()) < stated < 0xFFFF:  # zipfile stops in silence where a wrong length leads it
        raise zipfile.BadZipFile(f"its list of files has {len(archive.infolist())} of the {stated} that it should")
    for info in archive.infolist():
        if info.filename.endswith(("/", "\\")) or _is_hidden(info.filename):
            with suppress(RuntimeError):  # that it is encrypted, or of another method
                archive.open(info).close()  # this checks that damage has not given a file such a name
        if not info.filename.endswith(("/", "\\")):
            yield _Entry(info.filename.replace("\\", "/"), info.file_size, partial(_read_zipped, archive, info))


def _read_zipped(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    """No more than the size that the archive states. For other methods than Deflate, zipfile cannot promise that."""
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("it is not zipped with the usual method, Deflate; unzip the archive and give the folder")
    with archive.open(info) as file:
        return file.read(info.file_size + 1)


def _tar_entries(raw: bytes) -> Iterator[_Entry]:
    """A link is a file that cannot be read, and devices are left out."""
    with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as archive:
        for info in archive:
            if info.isfile():
                yield _Entry(info.name, info.size, partial(_read_tarred, raw, info))
            elif info.islnk() or info.issym():
                yield _Entry(info.name, 0, partial(_refuse_link, info.linkname))
        rest = raw[archive.offset :]  # tarfile stops in silence at a header that it cannot read
        if len(rest) < tarfile.BLOCKSIZE or rest.strip(b"\0"):
            raise tarfile.ReadError(f"its list of files breaks off at byte {archive.offset:,}")


def _read_tarred(raw: bytes, info: tarfile.TarInfo) -> bytes:
    return raw[info.offset_data : info.offset_data + info.size]


def _refuse_link(target: str) -> bytes:
    raise InputError(f"it is only a link to {target!r}; unpack the archive and give the folder")


def _is_one_kml_with_pictures(names: list[str]) -> bool:
    others = [name for name in names if not re.search(r"(?i)(\.(png|jpe?g|gif|dae)|/)$", name)]
    return len(others) == 1 and others[0].lower().endswith(".kml")


def _is_hidden(name: str) -> bool:
    """Such as the files that macOS adds to an archive."""
    return any(part == "__MACOSX" or (part.startswith(".") and part != ".") for part in name.split("/"))


def _nested(name: str) -> InputError:
    return InputError(
        f"the archive holds another archive, {name!r}, and nested archives are not read; unpack it and give the folder"
    )
