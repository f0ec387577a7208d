import csv
import io
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from tests.journeys import true_stats
from tests.receivers import receiver

TRACK = bv.simulate(60, random_seed=0)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"t": TRACK.t, "y": TRACK.y, "v": TRACK.v}).to_csv("in.csv", index=False)


def test_the_table_goes_to_stdout_and_the_summary_to_stderr(capsys):
    main(["fit", "in.csv", "--every", "2", "--order", "3", "--criterion", "loocv", "--gamma", "4"])
    out, err = capsys.readouterr()
    table, spline = pd.read_csv(io.StringIO(out)), bv.fit(*TRACK[:3], order=3, criterion="loocv", gamma=4)
    assert out.startswith("time,y,y_sd,y_lo,y_hi,v_y,v_y_sd,v_y_lo,v_y_hi,a_y")
    assert_allclose(table["a_y_sd"], spline.std(np.arange(0, TRACK.t[-1], 2), 2), rtol=1e-6)
    assert "Rows: 60 used" in err


def test_the_summary_ends_with_the_journey(capsys):
    fixes, truth = receiver("open sky", 1, seconds=300)
    fixes.to_csv("car.csv", index=False)
    main(["fit", "car.csv", "--out", "out.csv"])
    distance, moving_time, top_speed = capsys.readouterr().err.splitlines()[-3:]
    assert distance.startswith(f"Distance: {true_stats(truth)['distance'] / 1000:.3f}"[:-2])
    assert (moving_time[:12], top_speed[:10]) == ("Moving time:", "Top speed:")
    assert all("95%" in line for line in (distance, moving_time, top_speed))


def test_stats_has_a_row_for_each_file(capsys):
    truths = {}
    for seed, name in enumerate(["a", "b"]):
        fixes, truths[name] = receiver("open sky", seed, seconds=200)
        fixes.to_csv(f"{name}.csv", index=False)
    main(["stats", "a.csv", "b.csv"])
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(table)[:4] == ["id", "distance", "distance_lo", "distance_hi"]
    assert_allclose(table["distance"], [true_stats(truth)["distance"] for truth in truths.values()], rtol=0.01)
    main(["stats", "a.csv", "--out", "a.parquet"])
    assert_allclose(pd.read_parquet("a.parquet"), table.drop(columns="id")[:1])
    main(["fit", "a.csv", "b.csv", "--out", "both.csv"])
    assert f"Distance: {table['distance'].sum() / 1000:.2f} km over all tracks" in capsys.readouterr().err


def test_at_takes_times_from_a_file(tmp_path, capsys):
    receiver("open sky", 1, seconds=60)[0].to_csv("car.csv", index=False)
    times = ["2025-03-20T10:00:30.5Z", "2025-03-20T10:00:10.0Z", "2025-03-20T10:05:00.0Z"]
    pd.DataFrame({"photo": ["c.jpg", "a.jpg", "z.jpg"], "time": times}).to_csv("photos.csv", index=False)
    main(["fit", "car.csv", "--at", "photos.csv", "--out", "out.csv"])
    assert_allclose(
        pd.read_csv("out.csv")["lat"], bv.Track.fit("car.csv").to_dataframe(times)["lat"], rtol=0, atol=1e-9
    )
    assert "1 of the 3 times" in capsys.readouterr().err


@pytest.mark.slow
def test_sample_and_compare(capsys):
    main(["sample", "in.csv", "--seed", "3", "--out", "out.csv"])
    post = bv.sample(*TRACK[:3], random_seed=3, progressbar=False)
    assert_allclose(pd.read_csv("out.csv")["y_lo"], post.band(TRACK.t)[0], atol=0.01)
    assert "passes all" in capsys.readouterr().err
    pd.DataFrame({"t": TRACK.t, "y": TRACK.position, "v": TRACK.velocity}).to_csv("truth.csv", index=False)
    main(["compare", "in.csv", "--truth", "truth.csv", "--out", "out.csv", "--seed", "3"])
    table = pd.read_csv("out.csv", index_col="tuning")
    assert table.loc["posterior", "position_rmse"] == pytest.approx(
        np.sqrt(np.mean((post.mean(TRACK.t) - TRACK.position) ** 2)), rel=0.01
    )


def test_sample_says_that_it_conditions_on_the_outliers(capsys):
    receiver("open sky", 0, seconds=80)[0].to_csv("car.csv", index=False)
    main(["sample", "car.csv", "--draws", "200", "--seed", "0", "--out", "out.csv"])
    summary = capsys.readouterr().err
    assert "conditional on the outliers" in summary
    assert float(summary.splitlines()[-1].split()[2]) == pytest.approx(11.9, abs=0.3)  # the top speed
    assert_allclose(pd.read_csv("out.csv")["lat"], bv.fit_tracks("car.csv")["lat"], atol=3e-6)


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["fit", "none.csv", "--out", "old.csv"], "none.csv: cannot read"),
        (["fit", "in.csv", "--position", "z", "--out", "old.csv"], "no column 'z'"),
        (["fit", "in.csv", "--lam", "-1", "--out", "old.csv"], "lam must be"),
        (["fit", "in.csv", "--every", "soon", "--out", "old.csv"], "every must be"),
        (["fit", "in.csv", "--noise", "white", "--accuracy", "3"], "belongs to the receiver model"),
        (["fit", "in.csv", "--rho", "2"], "--rho"),
        (["fit", "in.csv", "--out", "./in.csv"], "overwrite the input"),
        (["fit", "in.csv", "--report", "link.csv"], "overwrite the input"),
        (["fit", "in.csv", "--out", "old.csv", "--report", "old.csv"], "overwrite --report"),
        (["fit", "in.csv", "--out", "old.csv", "--report", "no/r.html"], "folder does not exist"),
        (["fit", "in.csv", "--out", "out.gpx"], "needs latitudes"),
        (["fit", "in.csv", "--out", "out.kml"], "extension"),
        (["fit", "in.csv", "--out", "/proc/out.csv"], "cannot write /proc/out.csv"),
        (["fit", "in.csv", "--memory", "0"], "--memory"),
        (["fit", "in.csv", "--bogus"], "--bogus"),
        (["fit", "in.csv", "--at", "old.csv", "--every", "1"], "either --every or --at"),
        (["fit", "in.csv", "--at", "old.csv", "--out", "old.csv"], "overwrite --at"),
        (["fit", ".", "--out", "old.csv"], "overwrite a file in the input"),
        (["fit", "in.csv", "--max-gap", "lunch"], "--max-gap must be"),
        (["stats", "in.csv", "--out", "out.gpx"], ".csv or .parquet"),
        (["stats", "in.csv", "--order", "1", "--velocity", "none"], "no finite length"),
        (["demo", "--out", "old.csv"], "extension"),
    ],
)
def test_a_failure_is_one_line_and_changes_nothing(tmp_path, capsys, args, words):
    (tmp_path / "old.csv").write_text("old")
    os.link("in.csv", "link.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(SystemExit, match=r"^[12]$"):
        main(args)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert words in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_each_format_holds_the_same_track_and_ids_stay_text(tmp_path):
    names = ['=SUM(1,"2")', "<b>&Zoë</b>"]
    pd.concat([receiver("open sky", 0, seconds=30)[0].assign(id=name) for name in names]).to_csv(
        "cars.csv", index=False
    )
    for suffix in ("csv", "geojson", "gpx"):
        main(["fit", "cars.csv", "--out", f"out.{suffix}"])
    with open("out.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["id"] for row in rows} == {"'" + names[0], names[1]}
    assert rows[0]["time"] == "2025-03-20T10:00:00Z"
    table, gpx = pd.read_csv("out.csv"), bv.read_tracks("out.gpx")
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert_allclose([each["geometry"]["coordinates"] for each in features], table[["lon", "lat"]], rtol=0, atol=1e-9)
    assert_allclose(gpx[["lat", "v_east"]], table[["lat", "v_east"]], rtol=0, atol=2e-4)
    assert set(gpx["id"]) == {each["properties"]["id"] for each in features} == set(names)


def test_help_imports_nothing_heavy():
    code = "import sys; from bayes_vspline.cli.main import main; main(['fit', '--help']); "
    code += "sys.exit(bool({'numba', 'pymc', 'pandas', 'scipy'} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0
    assert "--position" in done.stdout


@pytest.mark.slow
def test_demo_runs_without_warnings(tmp_path):
    done = subprocess.run([sys.executable, "-m", "bayes_vspline", "demo"], capture_output=True, text=True, check=True)
    assert "Warning" not in done.stderr
    assert all(word in done.stdout for word in ["truth", "closed form", "VSplineCov", "statespace"])
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fit", "sample"])
def test_the_real_drive_in_local_axes(real_data, command):
    columns = ["--time", "time", "--position", "east,north", "--velocity", "v_east,v_north"]
    main([command, str(real_data / "drive_local.csv"), *columns, "--out", "smooth.csv"])
    smooth, truth = (
        pd.read_csv(path, index_col="time")[["east", "north"]] for path in ("smooth.csv", real_data / "drive_truth.csv")
    )
    assert np.sqrt(((smooth - truth.loc[smooth.index]) ** 2).sum(axis=1).mean()) < 3.5


@pytest.mark.slow
@pytest.mark.parametrize("out", ["-", "/dev/stdout", "/dev/fd/1"])
def test_standard_output_is_appended_to(tmp_path, out):
    (tmp_path / "log.csv").write_text("old\n")
    with open("log.csv", "ab") as log:
        subprocess.run([sys.executable, "-m", "bayes_vspline", "fit", "in.csv", "--out", out], stdout=log, check=True)
    assert (tmp_path / "log.csv").read_text().startswith("old\ntime,y,")
    assert {path.name for path in tmp_path.iterdir()} == {"in.csv", "log.csv"}


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, 143), (signal.SIGINT, 130)])
def test_a_signal_leaves_nothing_behind(tmp_path, monkeypatch, stop, status):
    monkeypatch.setattr("pyarrow.csv.write_csv", lambda *args, **options: signal.raise_signal(stop))
    with pytest.raises(SystemExit, match=str(status)):
        main(["fit", "in.csv", "--out", "out.csv", "--report", "out.html"])
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]
