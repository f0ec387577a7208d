"""Tables with a group of columns for each body part or player, frames for a time, and lost frames."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_vspline as bv
from tests.files.journey import workbook

FRAMES, LOST = range(12), 5
DEEPLABCUT = "scorer,n,n,n,n,n,n\nbodyparts,snout,snout,snout,tail,tail,tail\ncoords,x,y,likelihood,x,y,likelihood"
SCORED, PLAIN = "{i},{x},{y},{p},{X},{y},1.01", "{i},{x},{y},{X},{y}"
# Each has a header, a row, the names of its two movers, and whether the first mover loses a frame.
LAYOUTS = {
    "DeepLabCut": (DEEPLABCUT, SCORED, ["snout", "tail"], True),
    "DeepLabCut under a title": ("Mouse 3\n\n" + DEEPLABCUT, SCORED, ["snout", "tail"], True),
    "DeepLabCut with several animals": (
        "scorer,n,n,n,n,n,n\nindividuals,m1,m1,m1,m2,m2,m2\nbodyparts"
        + ",snout" * 6
        + "\ncoords"
        + ",x,y,likelihood" * 2,
        SCORED,
        ["m1", "m2"],
        True,
    ),
    "SLEAP": (
        "track,frame_idx,instance.score,head.x,head.y,head.score,tail.x,tail.y,tail.score",
        "fly,{i},0.9,{x},{y},{p},{X},{y},1.01",
        ["fly head", "fly tail"],
        True,
    ),
    "Anipose": ("fnum,ear_x,ear_y,ear_score,ear_tip_x,ear_tip_y,ear_tip_score", SCORED, ["ear", "ear_tip"], True),
    "numbered": ("frame,x1,y1,x2,y2", PLAIN, ["1", "2"], False),
    "Tracker": (",mass A,,mass B,\nt,x,y,x,y", PLAIN, ["mass A", "mass B"], False),
    "names beside the time": ("Time,Ball,,Home 7,\n,x,y,x,y", PLAIN, ["Ball", "Home 7"], False),
    "Vicon": ("Trajectories\n100\n,LASI,,RASI,\nFrame,X,Y,X,Y\n,mm,mm,mm,mm", PLAIN, ["LASI", "RASI"], False),
    "Motive": (
        ",Rigid Body,Rigid Body,Rigid Body,Rigid Body,Marker,Marker\n,drone,drone,drone,drone,M1,M1\n,1,1,1,1,2,2\n"
        ",Rotation,Rotation,Position,Position,Position,Position\nFrame,X,Y,X,Y,X,Y",
        "{i},0.1,0.2,{x},{y},{X},{y}",
        ["drone", "M1"],
        False,
    ),
    "Metrica, with a player on the bench": (
        ",,Home,,Home,,Home,,,\n,,7,,12,,13,,,\nPeriod,Frame,Player7,,Player12,,Player13,,Ball,",
        "1,{i},{x},{y},,,NaN,NaN,{X},{y}",
        ["Player7", "Ball"],
        False,
    ),
}


def table_of(header, row):
    rows = (row.format(i=i, x=3 * i + 0.5, X=3 * i + 90.5, y=4 * i + 0.5, p=0.02 if i == LOST else 0.9) for i in FRAMES)
    return "\n".join([header, *rows, ""])


def assert_movers(table, names, loses_a_frame):
    assert list(table["id"].unique()) == names
    for name, start, lost in zip(names, (0.5, 90.5), (loses_a_frame, False), strict=True):
        expected = [[i, 3 * i + start, 4 * i + 0.5] for i in FRAMES if not (lost and i == LOST)]
        assert table[table["id"] == name].iloc[:, 1:4].to_numpy().tolist() == expected


@pytest.mark.parametrize(
    "save",
    [
        str,
        workbook,
        lambda text: text.replace(",", ";").replace("0.", "0,").replace(".5", ",5").replace("1.01", "1,01"),
    ],
    ids=["csv", "xlsx", "decimal commas"],
)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_group_of_columns_is_a_track(read, layout, save):
    header, row, names, loses_a_frame = LAYOUTS[layout]
    assert_movers(read(save(table_of(header, row))), names, loses_a_frame)


def test_a_frame_with_several_levels_of_columns():
    frame = pd.read_csv(io.StringIO(table_of(DEEPLABCUT, SCORED)), header=[0, 1, 2], index_col=0)
    assert_movers(table := bv.read_tracks(frame), ["snout", "tail"], True)
    assert list(table.index) == list(table["time"])


def test_a_named_body_part_has_its_own_confidence(read):
    text = table_of(DEEPLABCUT, SCORED)
    assert (len(read(text, position="2,3")), len(read(text, position="x #2,y #2"))) == (11, 12)
    assert "1 whose 'likelihood' is under 0.5" in read(text).attrs["summary"][-1]


def test_a_bad_cell_is_named_by_its_mover_and_line(read):
    with pytest.raises(bv.InputError, match="column 'x', mover tail, line 5: '9x'"):
        read(table_of(DEEPLABCUT, SCORED).replace("93.5", "9x"))


def test_other_things_with_an_x_and_a_y_are_no_movers(read):
    with pytest.raises(bv.InputError, match="no position columns"):
        read(table_of("t,acc_x,acc_y,gyro_x,gyro_y", PLAIN))
    assert list(read(table_of("t,x,y,goal_x,goal_y", PLAIN))) == ["time", "x", "y"]
    assert list(read(table_of("t,ball_x,ball_y,v_ball_x,v_ball_y", "{i},{x},{y},3,4")))[1:3] == ["ball_x", "ball_y"]


@pytest.mark.parametrize(
    ("name", "cells", "rows"),
    [("conf", (0.1, 0.9), 11), ("confidence", ("10%", "90%"), 11), ("score", (0, 1), 12), ("confidence", (2, 3), 12)],
)
def test_a_confidence_is_a_fraction_or_a_percentage_and_is_kept(read, name, cells, rows):
    text = pd.DataFrame({"frame": FRAMES, "x": FRAMES, name: [cells[i != LOST] for i in FRAMES]}).to_csv(index=False)
    assert read(text, keep=True)[name].count() == rows


@pytest.mark.parametrize(
    ("header", "row"), [("x,y", "{x},{y}"), ("frame,time,x,y", "{i},7{i},{x},{y}"), ("t,x,y", "{i},{x},{y}")]
)
def test_a_frame_rate_applies_to_the_frames(read, header, row):
    np.testing.assert_allclose(read(table_of(header, row), units={"time": "25fps"})["time"], np.array(FRAMES) / 25)


@pytest.mark.parametrize("row", ["{i},{i}.0e-1,{x},{y}", "{i},1,{x},{y}\n{i},2,{X},{y}"], ids=["seconds", "two movers"])
def test_the_guess_for_a_table_without_a_header(read, row):
    with pytest.raises(bv.InputError, match=r"--time 1 --position 3,4$"):
        read(table_of("", row))


def test_an_empty_time_column_is_named(read):
    with pytest.raises(bv.InputError, match=r"no times in 'stamp'.* --time.* 'frame'"):
        read(table_of("frame,stamp,x,y", "{i},,{x},{y}"), time="stamp")
