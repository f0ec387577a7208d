"""Compressed files, and fleets from archives, folders and lists of files."""

import bz2
import gzip
import io
import lzma
import tarfile

import pandas as pd
import pytest
import zstandard

import bayes_vspline as bv
from tests.files.journey import ISO, PLACE, SAMPLES, N, T, assert_journey, csv, fit_file, zipped

JOURNEY = csv({"time": ISO, **PLACE}).encode()
COMPRESSORS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "Zstandard": zstandard.compress,
    "zip": lambda content: zipped({"data/track.csv": content, "__MACOSX/data/._track.csv": "x"}),
}
FILES = {"rides/monday.csv": JOURNEY, "rides/tuesday.fit.gz": gzip.compress(fit_file()), "notes.txt": b"Lovely day.\n"}


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


def laid_out(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [folder / name for name in files]


@pytest.mark.parametrize("method", COMPRESSORS)
def test_each_compression_is_read_whole_or_refused(read, method, monkeypatch):
    compress = COMPRESSORS[method]
    assert_journey(table := read(compress(JOURNEY)))
    assert "id" not in table
    with pytest.raises(bv.InputError, match="truncated"):
        read(compress(JOURNEY)[:-30])
    monkeypatch.setattr("bayes_vspline.files.unpacking.limits.MAX_BYTES", 2**20)
    with pytest.raises(bv.InputError, match="limit of 1 MiB"):
        read(compress(b"1,2\n" * 2**19))


def test_zstandard_in_several_frames(read):
    assert_journey(read(zstandard.compress(JOURNEY[:500]) + zstandard.compress(JOURNEY[500:])))


@pytest.mark.parametrize("form", ["zip", "tar", "folder", "list"])
def test_several_files_are_a_fleet_and_a_bad_one_is_skipped(form, tmp_path, read):
    if form in ("zip", "tar"):
        fleet = read((zipped if form == "zip" else tarred)(FILES))
    else:
        paths = laid_out(tmp_path, FILES)
        fleet = bv.read_tracks(tmp_path if form == "folder" else paths)
    assert list(fleet["id"].unique()) == ["monday", "tuesday"]
    for _, rows in fleet.groupby("id"):
        assert_journey(rows)
    assert list(fleet.attrs["skipped"]) == ["notes"]
    assert "no rows" in fleet.attrs["skipped"]["notes"]
    assert "Files: 2 read, 1 skipped" in fleet.attrs["summary"]
    assert bv.read_tracks(fleet).attrs["skipped"] == fleet.attrs["skipped"]


def test_a_damaged_member_does_not_stop_the_rest(read):
    archive = bytearray(zipped({"a.csv": JOURNEY, "b.csv": JOURNEY, "c.csv.gz": gzip.compress(JOURNEY)[:-9]}))
    archive[100] ^= 0xFF
    fleet = read(bytes(archive))
    assert (set(fleet["id"]), list(fleet.attrs["skipped"])) == ({"b"}, ["a", "c"])


@pytest.mark.parametrize(
    ("names", "ids"),
    [
        (["x/a/run.csv", "x/b/run.csv"], ["a/run", "b/run"]),
        (["run.csv", "run.txt"], ["run.csv", "run.txt"]),
        (["2024.05.14", "2024.05.15"], ["2024.05.14", "2024.05.15"]),
    ],
)
def test_files_of_one_name_stay_apart(read, names, ids):
    assert list(read(zipped(dict.fromkeys(names, JOURNEY)))["id"].unique()) == ids


def test_vehicles_run_through_several_files_if_their_column_is_named(read):
    ships = pd.concat([pd.DataFrame({"mmsi": mmsi, "time": ISO, **PLACE}) for mmsi in (1, 2)])
    days = zipped({"early.csv": ships[ships.index < 20].to_csv(), "late.csv": ships[ships.index >= 20].to_csv()})
    assert set(read(days)["id"]) == {"early/1", "early/2", "late/1", "late/2"}
    assert dict(read(days, id="mmsi")["id"].value_counts()) == {"1": N, "2": N}


def test_files_that_cannot_share_a_table_are_skipped(read):
    fleet = read(zipped({"a.csv": JOURNEY, "b.csv": JOURNEY, "local.csv": csv({"t": T, "x": T})}))
    assert "the axes x without dates" in fleet.attrs["skipped"]["local"]


def test_a_fleet_has_the_segments_and_kept_columns_of_any_file(tmp_path):
    paths = [SAMPLES / "pause.gpx", SAMPLES / "heart_rate.gpx", tmp_path / "missing.gpx"]
    fleet = bv.read_tracks(paths, keep=["hr"])
    assert dict(fleet.groupby("id")["segment"].max()) == {"heart_rate": 0, "pause": 1}
    assert dict(fleet.groupby("id")["hr"].any()) == {"heart_rate": True, "pause": False}
    assert "cannot read" in fleet.attrs["skipped"]["missing"]
    with pytest.raises(bv.InputError, match="none of the files has a column 'power'"):
        bv.read_tracks(paths, keep=["power"])


@pytest.mark.parametrize("pack", [zipped, tarred])
@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"../escape.csv": JOURNEY}, "points outside"),
        ({"a\\..\\..\\escape.csv": JOURNEY}, "points outside"),
        ({"/escape.csv": JOURNEY}, "points outside"),
        ({"inner.zip": zipped({"b.csv": JOURNEY})}, "nested"),
        ({"disguised.csv.gz": gzip.compress(zipped({"b.csv": JOURNEY}))}, "nested"),
        ({"a.csv": bytes(600_000), "b.csv": bytes(600_000)}, "limit of 1 MiB"),
        ({f"{i}.csv.gz": gzip.compress(bytes(600_000)) for i in range(2)}, "limit of 1 MiB"),
    ],
    ids=range(7),
)
def test_an_unsafe_archive_is_refused_and_nothing_is_written(pack, files, message, tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_vspline.files.unpacking.limits.MAX_BYTES", 2**20)
    (path,) = laid_out(tmp_path, {"in/archive": pack({"good.csv": JOURNEY} | files)})
    monkeypatch.chdir(path.parent)
    with pytest.raises(bv.InputError, match=message):
        bv.read_tracks(path)
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]


def test_the_advice_for_a_nested_archive_works(tmp_path):
    laid_out(tmp_path, {"a.csv": JOURNEY, "inner.zip": zipped({"b.csv": JOURNEY, "c.csv": JOURNEY})})
    assert list(bv.read_tracks(tmp_path)["id"].unique()) == ["a", "b", "c"]


def test_nothing_to_read_is_a_clear_error(read, tmp_path):
    for source, message in [(tmp_path, "no files"), ([], "a list of paths"), (3, "this int"), ({"t": [1]}, "dict")]:
        with pytest.raises(bv.InputError, match=message):
            bv.read_tracks(source)
    with pytest.raises(bv.InputError, match=r"no file could be read .*a\.txt: the file is empty"):
        read(zipped({"a.txt": "", "b.txt": "?"}))
    with pytest.raises(bv.InputError, match="compressed twice"):
        read(gzip.compress(bz2.compress(JOURNEY)))
