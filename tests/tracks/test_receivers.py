"""The receiver model, on simulated and on real tracks."""

import numpy as np
import pandas as pd
import pytest

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from tests import real_tracks
from tests.receivers import EARTH, KINDS, accuracy, on_earth, receiver

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def said(result):
    return " ".join(result.attrs["summary"])


def spoilt(fixes, fault):
    v, t = fixes["v_east"] + 1j * fixes["v_north"], (fixes["time"] - fixes["time"].iloc[0]).dt.total_seconds()
    bare = fixes.drop(columns=[name for name in fixes if "v_" in name])
    if fault in ("no velocity", "no course"):
        return bare.assign(speed=v.abs()) if fault == "no course" else bare
    v = {
        "low": 0.9 * v,
        "turned": v * np.exp(1j * np.radians(2)),
        "late": np.interp(t - 0.5, t, v),
        "zero": 0 * v,
        "zero at first": v * (t > t.median()),
        "biased": v + 0.5,
        "scrambled": np.random.default_rng(0).permutation(v),
    }[fault]
    return fixes.assign(v_east=np.real(v), v_north=np.imag(v))


FAULTS = {
    "low": "too low",
    "turned": "degrees off",
    "late": "lag the positions by 0.",
    "zero": "set aside",
    "zero at first": "set aside",
    "biased": "bias",
    "scrambled": "set aside",
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_receiver_is_no_worse_than_raw_and_covered(kind):
    cases = [receiver(kind, seed, seconds=600) for seed in range(4)]
    ours, raw = (pd.DataFrame([accuracy(smooth(a), b) for a, b in cases]) for smooth in (bv.fit_tracks, bv.read_tracks))
    assert (ours["position"] < np.maximum(1.1 * raw["position"], raw["position"] + 0.2)).all()
    assert (ours["velocity"] < raw["velocity"]).all()
    assert ours["coverage"].mean() > 0.88
    assert ours["velocity coverage"].mean() > 0.8


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", ["open sky", "filtered"])
def test_faulty_velocities_do_no_harm_and_are_reported(kind, fault):
    fixes, truth = receiver(kind, 1, seconds=600)
    result, alone = bv.fit_tracks(spoilt(fixes, fault)), bv.fit_tracks(spoilt(fixes, "no velocity"))
    assert accuracy(result, truth)["position"] <= 1.1 * accuracy(alone, truth)["position"]
    assert FAULTS[fault] in said(result).partition("Noise:")[2]


@pytest.mark.parametrize("step", [10, 20, 60])
@pytest.mark.parametrize("kind", ["open sky", "filtered"])
def test_manoeuvres_between_sparse_rows_do_not_pass_for_noise(kind, step):
    fixes, truth = (table[::step] for table in receiver(kind, 0, seconds=6000))
    ours, raw = accuracy(bv.fit_tracks(fixes), truth), accuracy(fixes, truth)
    assert ours["position"] < 1.05 * raw["position"]
    assert ours["velocity"] < 1.1 * raw["velocity"]


def test_a_vehicle_that_is_just_setting_off_still_has_its_fix():
    fixes, truth = (table[::60] for table in receiver("rounded", 4, seconds=6000))
    assert (fixes[["lat", "lon"]].diff().eq(0).all(axis=1) & (fixes["speed"] > 0)).any()
    assert accuracy(bv.fit_tracks(fixes), truth)["position"] < 1.05 * accuracy(bv.read_tracks(fixes), truth)["position"]


@pytest.mark.parametrize("kind", ["filtered", "chip"])
def test_averaged_velocities_do_not_pull_the_path_from_smooth_fixes(kind):
    fixes, truth = receiver(kind, 0, seconds=700)
    averaged = fixes.assign(**fixes[["v_east", "v_north"]].rolling(9, min_periods=1).mean())
    assert accuracy(bv.fit_tracks(averaged), truth)["position"] < 1.1 * accuracy(fixes, truth)["position"]


def test_the_last_guard_gives_up_the_velocities(monkeypatch):
    from bayes_vspline.tracks import receiving

    fixes, truth = receiver("open sky", 0, seconds=400)
    tune = receiving.tune_receiver

    def credulous(data, anchor, given):
        tuned = tune(data, anchor, given)
        return tuned._replace(
            parameters=tuned.parameters._replace(v_drift=1e-9, factor=1.5, gamma=1e9 * data.has_velocity)
        )

    monkeypatch.setattr(receiving, "tune_receiver", credulous)
    result = bv.fit_tracks(fixes)
    assert "strayed from the fixes" in said(result)
    assert accuracy(result, truth)["position"] < 1.1 * accuracy(fixes, truth)["position"]


@pytest.mark.parametrize("with_v", [True, False])
def test_a_repeated_fix_is_no_new_evidence(with_v):
    for seed in range(3, 9):
        fixes = receiver("open sky", seed, seconds=300)[0]
        once = (fixes if with_v else spoilt(fixes, "no velocity")).iloc[::3]
        thrice = once.reindex(fixes.index).ffill().assign(time=fixes["time"])
        result, expected = bv.fit_tracks(thrice), bv.fit_tracks(once)
        assert "no new evidence" in said(result)
        assert accuracy(result.loc[once.index], expected)["position"] < expected["east_sd"].median()
        assert result["east_sd"].median() > 0.9 * expected["east_sd"].median()


@pytest.mark.parametrize("stay_first", [True, False])
def test_a_long_stay_does_not_centre_the_plane(stay_first):
    distance = np.r_[np.zeros(400), np.linspace(0, 18e6, 150)[1:]]
    truth = pd.DataFrame(on_earth(distance * np.exp(0.3j), 0 * distance, 50, -1))[["lat", "lon"]]
    rng = np.random.default_rng(0)
    lon, lat, _ = EARTH.fwd(truth["lon"], truth["lat"], rng.uniform(0, 360, 549), rng.rayleigh(3, 549))
    result = bv.fit_tracks(
        pd.DataFrame({"t": np.arange(549) * (12e3 if stay_first else -12e3), "lat": lat, "lon": lon})
    )
    assert EARTH.inv(result["lon"], result["lat"], truth["lon"], truth["lat"])[2].max() < 30


def test_a_long_track_is_learnt_in_pieces():
    fixes, truth = receiver("urban", 0, seconds=13_000)
    whole, start = (
        accuracy(bv.fit_tracks(fixes)[:1200], truth[:1200]),
        accuracy(bv.fit_tracks(fixes[:1200]), truth[:1200]),
    )
    assert whole["position"] < 1.15 * start["position"]
    assert whole["coverage"] > 0.9


@pytest.mark.parametrize(
    "flags",
    [
        "--order 2",
        "--order 3",
        "--lam 0.001",
        "--gamma 50",
        "--gamma 0",
        "--criterion gcv",
        "--drift-time 15",
        "--accuracy 3",
        "--memory 4",
        "--memory none --weights none",
        "--weights adaptive",
        "--engine dense",
        "--noise white --memory estimate",
    ],
)
def test_flags_work_with_the_receiver_model(flags, tmp_path, capsys):
    fixes, truth = receiver("open sky", 0, seconds=60)
    fixes.to_csv(tmp_path / "in.csv", index=False)
    main(["fit", str(tmp_path / "in.csv"), "--out", str(tmp_path / "out.csv"), *flags.split()])
    assert accuracy(pd.read_csv(tmp_path / "out.csv"), truth)["position"] < 1.1 * accuracy(fixes, truth)["position"]
    summary = capsys.readouterr().err
    assert {"--lam 0.001": "lam = 0.001,", "--gamma 50": "gamma = 50,", "--memory 4": "memory = 4"}.get(
        flags, ""
    ) in summary
    assert ("memory =" in summary) != any(each in flags for each in ("--order", "--lam", "none"))


def test_a_standard_deviation_never_prints_as_zero(tmp_path):
    pd.DataFrame({"t": np.arange(200), "lat": 48.0, "lon": 11.0}).to_csv(tmp_path / "in.csv", index=False)
    for flags in ([], ["--noise", "white"]):
        main(["fit", str(tmp_path / "in.csv"), "--out", str(tmp_path / "out.csv"), *flags])
        assert pd.read_csv(tmp_path / "out.csv").filter(like="_sd").min(axis=None) > 0


def test_the_nine_real_tracks(real_data):
    ours, raw = real_tracks.scores(real_data), real_tracks.scores(real_data, bv.read_tracks)
    whole = real_tracks.as_a_set(ours, raw)
    assert whole["position"] <= 0.76
    assert whole["velocity"] <= 0.52
    assert 0.9 <= whole["coverage"] <= 0.99
    assert 0.9 <= whole["velocity coverage"] <= 0.99
    assert whole["half-width"] <= 3.6
    assert ours.filter(like="coverage").min(axis=None) >= 0.7
    assert (ours["position"] <= np.maximum(1.1 * raw["position"], raw["position"] + 0.2)).all()
    assert ours.loc["drive", "position"] <= 2.3


def test_the_real_drive_with_less_to_go_on(real_data):
    fixes, truth = real_tracks.load(real_data, "drive")
    error = {
        fault: accuracy(bv.fit_tracks(spoilt(fixes, fault)), truth)["position"]
        for fault in [*FAULTS, "no velocity", "no course"]
    }
    assert error["no course"] <= 0.85 * error["no velocity"]
    assert max(error.values()) <= 1.1 * error["no velocity"]
    boastful = fixes.assign(**fixes.filter(like="sd_") / 5)
    assert accuracy(bv.fit_tracks(boastful), truth)["coverage"] >= 0.85


def test_late_velocities_do_not_pull_a_real_path_from_good_fixes(real_data):
    fixes, truth = real_tracks.load(real_data, "comma")
    fixes = bv.read_tracks(fixes)
    late, alone = (accuracy(bv.fit_tracks(spoilt(fixes, each)), truth)["position"] for each in ("late", "no velocity"))
    assert late <= 1.1 * alone


def test_the_real_drives_height_has_its_dip(real_data):
    fixes, truth = real_tracks.load(real_data, "drive")
    height = bv.fit_tracks(fixes)["height"]
    assert np.sqrt(np.mean((height - truth["height"]) ** 2)) < 1.5
    assert height[truth["height"].idxmin()] < height.median() - 5
