"""Whatever befalls an archive, every member is read whole or listed as skipped, or the archive is refused."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest
import zstandard
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayes_vspline as bv

ROWS = b"t,x\n" + b"".join(b"%d,%d.5\n" % (i, i) for i in range(30))
NAMES = ["a.csv", "b.csv", "c.csv"]


def zip_of(method):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in NAMES:
            archive.writestr(zipfile.ZipInfo(name), ROWS, method)
    return buffer.getvalue()


def tar_of(link=None):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name in NAMES:
            info = tarfile.TarInfo(name)
            if name == link:
                info.type, info.linkname = tarfile.LNKTYPE, NAMES[0]
            else:
                info.size = len(ROWS)
            archive.addfile(info, io.BytesIO(ROWS))
    return buffer.getvalue()


ARCHIVES = {
    "stored zip": zip_of(zipfile.ZIP_STORED),
    "zip": zip_of(zipfile.ZIP_DEFLATED),
    "tar": tar_of(),
    "tar.gz": gzip.compress(tar_of(), mtime=0),
    "tar.bz2": bz2.compress(tar_of()),
    "tar.xz": lzma.compress(tar_of()),
    "tar.zst": zstandard.ZstdCompressor(write_checksum=True).compress(tar_of()),
}


def changed(raw, at, byte):
    return raw[:at] + bytes([byte]) + raw[at + 1 :]


@pytest.mark.parametrize("kind", ARCHIVES)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=15)
@given(data=st.data(), flip=st.integers(0, 255))
def test_no_member_is_lost_in_silence(read, kind, data, flip):
    """A flip of 0 cuts the archive short. A plain tar has checksums only on its headers, so only those are changed."""
    raw = ARCHIVES[kind]
    places = [at for at in range(3072) if at % 1024 < 512 or not flip] if kind == "tar" else range(len(raw))
    at = data.draw(st.sampled_from(places))
    try:
        table = read(changed(raw, at, raw[at] ^ flip) if flip else raw[:at])
    except bv.InputError:
        return
    assert table["x"].tolist() == [i + 0.5 for i in range(30)] * (3 - len(table.attrs["skipped"]))


@pytest.mark.parametrize(("offset", "byte"), [(33, 1), (46, ord(".")), (50, ord("/"))])
def test_damage_to_the_list_of_a_zip_hides_no_file(read, offset, byte):
    """It lengthens the first entry over the others, or makes its name that of a hidden file or of a folder."""
    raw = ARCHIVES["zip"]
    with pytest.raises(bv.InputError, match="damaged"):
        read(changed(raw, raw.index(b"PK\x01\x02") + offset, byte))


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zstandard.compress])
def test_a_later_stream_is_read_or_refused(read, compress):
    first, second = compress(ROWS), compress(b"30,30.5\n")
    assert len(read(first + second)) == 31
    with pytest.raises(bv.InputError, match="damaged"):
        read(first + changed(second, 0, 1))


def test_a_link_is_listed(read):
    assert "link to 'a.csv'" in read(tar_of(link="c.csv")).attrs["skipped"]["c"]
