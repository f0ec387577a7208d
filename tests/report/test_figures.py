from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv

TRACK = bv.simulate(50, axes=2, random_seed=0)
SHAPES = {"path": (3, 2), "plan": (), "checks": (2, 3), "hyperparameters": (1, 4), "limit": (), "scores": (1, 3)}


@pytest.fixture(scope="module")
def post():
    yield bv.sample(*TRACK[:3], random_seed=0, progressbar=False)
    plt.close("all")


@pytest.mark.parametrize("kind", SHAPES)
def test_figures_accept_and_return_labelled_axes(post, kind):
    given = plt.subplots(*SHAPES[kind], squeeze=False)[1]
    axes = post.plot(given, kind=kind, names=["east", "north"], units=("m", "s"))
    assert np.shape(axes) == SHAPES[kind]
    assert list(np.ravel(axes)) == list(given.ravel())
    assert all("(" in panel.get_xlabel() for panel in given[-1])


def test_one_axes_gets_the_mean_and_a_long_track_is_thinned():
    t, y, v, *_ = bv.simulate(50_000, random_seed=0)
    spline = bv.fit(t, y, v)
    data, mean = spline.plot(plt.subplots()[1]).lines
    assert len(data.get_xdata()) == 4000
    assert_allclose(mean.get_ydata(), spline.mean(mean.get_xdata()))
    for kind in ("plan", "limit"):
        with pytest.raises(bv.InputError):
            spline.plot(kind=kind)


def test_positions_alone_have_every_figure():
    post = bv.sample(*TRACK[:2], random_seed=0, progressbar=False)
    assert [np.size(post.plot(kind=kind)) for kind in SHAPES] == [6, 1, 3, 3, 1, 3]


def test_a_long_gap_does_not_set_the_scale():
    t, y, v, *_ = bv.simulate(200, axes=2, random_seed=0)
    t[100:] += 3000
    spline = bv.fit(np.datetime64("2025-03-20T10:00") + (t * 1e3).astype("timedelta64[ms]"), y, v)
    axes = spline.plot()
    assert np.ptp(axes[0, 0].get_ylim()) < 1.3 * np.ptp(y[:, 0])
    assert np.ptp(axes[1, 0].get_ylim()) < 10
    axes[0, 0].figure.canvas.draw()
    labels = [label.get_window_extent() for label in axes[2, 0].get_xticklabels()]
    assert not any(a.overlaps(b) for a, b in pairwise(labels))
    assert np.ptp(spline.plot(kind="plan").get_xlim()) < 1.5 * np.ptp(y[:, 0])


def test_a_track_is_drawn_from_above_and_against_time():
    track = bv.Track.fit(Path(__file__).parents[2] / "examples" / "ride.gpx")
    plan, speed, height = track.plot()
    assert [panel.get_ylabel() for panel in (plan, speed, height)] == ["north (m)", "speed (m/s)", "height (m)"]
    assert np.nanmax(speed.lines[0].get_ydata()) == pytest.approx(track.stats().loc["top_speed", "estimate"])
    given = plt.subplots()[1]
    assert track.plot(given) is given
    assert given.get_xlabel() == "east (m)"
    on_a_line = bv.Track.fit(pd.DataFrame({"t": TRACK.t, "x": TRACK.y[:, 0]}))
    assert [panel.get_ylabel().split()[0] for panel in on_a_line.plot()] == ["speed", "x"]
    plt.close("all")
