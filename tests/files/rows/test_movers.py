"""Several movers are told apart by the data, and one mover never is."""

import numpy as np
import pandas as pd
import pytest

import bayes_vspline as bv
from tests.files.journey import COURSE, ISO, LAT, LON, PLACE, assert_journey, csv
from tests.receivers import on_earth, receiver

pytestmark = pytest.mark.filterwarnings("error")


def walk(t, start=0j, velocity=8 + 5j, noise=1.0, local=False, seed=0):
    rng = np.random.default_rng([seed, int(abs(start)), int(t[0])])
    points = start + velocity * (t - t[0]) + noise * (rng.normal(size=len(t)) + 1j * rng.normal(size=len(t)))
    place = {"x": points.real, "y": points.imag} if local else on_earth(points, 0 * points, -33.5, -70.5)
    labels = {"lap": np.arange(len(t)) // 25, "gear": rng.integers(3, size=len(t)), "mode of travel": "bus"}
    return pd.DataFrame({"t": t, **{name: place[name] for name in ("x", "y", "lat", "lon") if name in place}, **labels})


T = np.arange(100.0)
FLEETS = {
    "side by side at the same times": lambda **kind: [walk(T, 20j * k, **kind) for k in range(2)],
    "two receivers on one roof": lambda **kind: [walk(T, 2j * k, noise=0.3, **kind) for k in range(2)],
    "taking turns": lambda **kind: [walk(2 * T + k, 100j * k, **kind) for k in range(2)],
    "one that seldom reports": lambda **kind: [walk(T, **kind), walk(T[::20] + 0.5, 900j, **kind)],
    "one after another": lambda **kind: [walk(T + 100 * k, 3000j * k, **kind) for k in range(3)],
    "overlapping late in a long file": lambda **kind: [walk(np.arange(9000.0), **kind), walk(T + 8950.5, **kind)],
    "many": lambda **kind: [walk(T[:8] * 60 + k, 500j * k, **kind) for k in range(50)],
}


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("form", FLEETS)
def test_the_column_that_tells_movers_apart_is_found(form, local):
    movers = FLEETS[form](local=local)
    fleet = pd.concat([each.assign(bib=f"no. {k}") for k, each in enumerate(movers)], ignore_index=True)
    with pytest.warns(UserWarning, match="'bib' tells apart"):
        table = bv.read_tracks(fleet.sort_values("t"))
    assert list(table["id"].sort_index()) == list(fleet["bib"])
    assert list(table["time"].sort_index()) == list(fleet["t"])


@pytest.mark.parametrize("form", ["side by side at the same times", "many"])
def test_if_no_column_does_a_warning_says_so(form):
    fleet = pd.concat([each.assign(bib=k) for k, each in enumerate(FLEETS[form]())], ignore_index=True)
    if form == "many":
        fleet["lat"] += np.random.default_rng(0).normal(size=50)[fleet["bib"]]
    for frame, options in [(fleet.drop(columns="bib"), {}), (fleet, {"id": "none"})]:
        with pytest.warns(UserWarning, match="several vehicles|impossible|clock jumps") as caught:
            assert "id" not in bv.read_tracks(frame, **options)
        assert "give --id" in " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("seed", range(4))
def test_one_mover_is_never_split_nor_blamed_for_its_wild_fixes(seed):
    rng = np.random.default_rng(seed)
    wild = walk(T * 60, velocity=0j, noise=5, seed=seed)
    wild.loc[(rng.random(100) < 0.2) | (T == 0), "lon"] += 0.03
    spiked = walk(T, seed=seed).assign(sats=np.where(T % 20 < 3, 4, 12))
    spiked.loc[T % 20 < 3, "lat"] += 1
    corner = pd.DataFrame({"t": T, "x": np.minimum(T, 50), "y": np.maximum(T, 50), "leg": T >= 50})
    moved_overnight = pd.concat([walk(T, velocity=0j), walk(T + 3600, 5000, velocity=0j)]).assign(
        berth=np.repeat([1, 2], 100)
    )
    for frame in (walk(T, seed=seed), walk(T, velocity=0j, seed=seed), wild, spiked, corner, moved_overnight):
        assert "id" not in bv.read_tracks(frame)
    for kind in ("open sky", "urban", "sparse ship"):
        fixes = receiver(kind, seed)[0].drop(columns="mmsi", errors="ignore")
        assert "id" not in bv.read_tracks(fixes.assign(gear=rng.integers(3, size=len(fixes)), lap=fixes.index // 50))


def test_two_columns_may_be_needed_and_a_frame_number_is_neither():
    players = [
        walk(T, 10j * k, local=True, noise=0.1).assign(frame=T, team="ab"[k // 2], shirt=k % 2) for k in range(4)
    ]
    with pytest.warns(UserWarning, match="'team' with 'shirt' tells apart"):
        table = bv.read_tracks(pd.concat(players))
    assert dict(table["id"].value_counts()) == dict.fromkeys(["a 0", "a 1", "b 0", "b 1"], 100)


def test_a_counter_within_each_tick_of_a_coarse_clock_is_no_mover():
    with pytest.warns(UserWarning, match="5 fixes share each time"):
        table = bv.read_tracks(walk(T / 5, noise=0.05).assign(t=T // 5, sample=T % 5))
    assert list(table["time"]) == pytest.approx(T / 5)


def test_radians_are_told_by_the_motion(read):
    place = {"lat": np.radians(LAT), "lon": np.radians(LON)}
    for columns in (
        place | {"course": COURSE},
        PLACE | {"course": np.radians(COURSE)},
        place | {"cog": np.radians(COURSE)},
    ):
        table = read(csv({"time": ISO, "speed": 10} | columns))
        assert_journey(table, velocities=True)
        assert "in radians, as the" in " ".join(table.attrs["summary"])


def test_radians_without_speeds_are_doubted_and_the_advice_works(read):
    content = csv({"time": ISO, "lat": np.radians(LAT), "lon": np.radians(LON)})
    with pytest.warns(UserWarning, match="--unit position=rad"):
        read(content)
    assert_journey(read(content, units={"position": "rad"}))
    assert read(content, units={"position": "deg"})["lat"][0] == pytest.approx(np.radians(LAT[0]))


def test_a_ship_that_really_sails_north_off_west_africa(read):
    course = np.radians(3)
    v = np.full(100, 10 * np.exp(1j * (np.pi / 2 - course)))
    truth = on_earth(v * T, v, 0.6, 1.2)
    table = bv.read_tracks(pd.DataFrame({"t": T, "lat": truth["lat"], "lon": truth["lon"], "speed": 10, "course": 3}))
    assert (table["lat"][0], table["v_east"][0]) == pytest.approx((0.6, 10 * np.sin(course)))
