"""The HTML report, in Chromium with the network off."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from tests.receivers import receiver

RIDE = Path(__file__).parents[2] / "examples" / "ride.gpx"
MARKUP = "<img src=x onerror=alert(1)></script>$a_$"
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
on_a_phone = pytest.mark.parametrize("report", [PHONE], indirect=True, ids=["phone"])


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None and not os.environ.get("CI"):
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture
def report(browser, tmp_path, request):
    """Run the command and open its report. The page must raise no error, and ask for nothing but itself."""
    path, events = tmp_path / "report.html", []
    screen = {"viewport": {"width": 1000, "height": 2000}} | getattr(request, "param", {})
    page = browser.new_context(offline=True, **screen).new_page()
    page.on("request", lambda asked: asked.url.startswith("data:") or events.append(asked.url))
    for name in ("pageerror", "dialog", "console"):
        page.on(name, lambda event: events.append(str(event)))

    def open_report(*args):
        main([*map(str, args), "--out", str(tmp_path / "out.csv"), "--report", str(path)])
        page.goto(path.as_uri())
        page.wait_for_selector(".chart .main-svg")
        return page

    yield open_report
    assert events == [path.as_uri()]
    page.context.close()


def axis_range(page, chart, axis):
    return page.evaluate(f"document.getElementById('{chart}').layout.{axis}.range")


def drag_over_the_middle(page, chart):
    box = page.locator(f"#{chart} .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 0.3 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 0.7 * box["height"], steps=5)
    page.mouse.up()


def label_at(page, marker):
    box = page.locator(marker).first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return page.wait_for_selector(".hovertext").text_content()


def test_a_ride_opens_with_its_figures_and_its_charts_zoom(report):
    page, stats = report("fit", RIDE), bv.Track.fit(RIDE).stats()
    opening = page.inner_text("h1 + *")
    assert opening.startswith("Distance")
    assert float(opening.split()[1]) == pytest.approx(stats.loc["distance", "estimate"] / 1000, abs=0.006)
    assert all(words in opening for words in ["Moving time", "Top speed", "Ascent", "95%"])
    assert page.locator("h2").all_inner_texts()[:4] == ["From above", "Speed and height", "Stops", "Splits"]
    legend = "95% band, fixes, smoothed path, outliers, pauses, top speed, stops, start"
    assert page.locator("#plan .legendtext").all_text_contents() == legend.split(", ")
    assert "-45.86" in label_at(page, "#plan .scatterlayer .trace:last-child .point")

    # The pause of 25 minutes takes no room, and sets no scale.
    assert axis_range(page, "series", "xaxis")[1] < 600
    assert axis_range(page, "series", "yaxis")[1] < 1.5 * stats.loc["top_speed", "estimate"]
    for chart in ("plan", "series"):
        before = np.ptp(axis_range(page, chart, "xaxis"))
        drag_over_the_middle(page, chart)
        assert np.ptp(axis_range(page, chart, "xaxis")) < 0.6 * before
    assert all(
        len(row.split("\t")[-1]) > 20
        for row in page.locator("#checks tbody tr, .hyperparameters tbody tr").all_inner_texts()
    )


def test_a_stops_ring_gives_its_time_and_the_other_chart_marks_the_moment(report):
    page = report("fit", RIDE, "--units", "imperial", "--timezone", "Pacific/Auckland")
    start, _, duration = page.locator("#stops tbody tr", has_text="25 min").inner_text().split("\t")
    assert f"{duration} from {start}" in label_at(page, "#plan .scatterlayer .trace:nth-last-child(2) .point")
    assert page.locator("#series .moment").count() == 2
    assert "Pacific/Auckland" in page.inner_text(".aside")
    assert page.text_content("#series .ytitle") == "speed (mph)"

    # Pointing anywhere below the top speed marks the star.
    line = page.locator("#series .scatterlayer .js-line").first.bounding_box()
    table = bv.fit_tracks(RIDE).query("segment == 0")
    page.mouse.move(line["x"] + line["width"] * table["speed"].argmax() / (len(table) - 1), line["y"] + line["height"])
    mark, star = (
        page.locator(each).bounding_box() for each in ("#plan .moment", "#plan .trace:nth-last-child(3) .point")
    )
    assert mark["x"] + mark["width"] / 2 == pytest.approx(star["x"] + star["width"] / 2, abs=8)


@on_a_phone
def test_a_phone_shows_the_warning_first_and_whole_tables_and_a_swipe_scrolls(report):
    page = report("fit", Path(__file__).parents[1] / "tracks" / "motion" / "clock_back.csv", "--timezone", "Asia/Tokyo")
    box = page.locator("#warnings").bounding_box()
    assert box["y"] + box["height"] < 800
    assert "Asia/Tokyo" in page.inner_text("#warnings")
    assert page.evaluate("[...document.querySelectorAll('html, .scroll')].every(e => e.scrollWidth <= e.clientWidth)")
    assert page.locator("#splits").count() == 1
    assert "Tap a line" in page.locator("figcaption").first.inner_text()

    page.locator("#plan").scroll_into_view_if_needed()
    before, box = page.evaluate("scrollY"), page.locator("#plan .nsewdrag").bounding_box()
    x, y, finger = box["x"] + 100, box["y"] + 250, page.context.new_cdp_session(page)
    for kind, up in [("touchStart", 0), *(("touchMove", 20 * i) for i in range(1, 11))]:
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y - up}]})
    page.wait_for_function(f"() => scrollY > {before + 100}", timeout=5000)


@on_a_phone
def test_choosing_a_ship_picks_out_its_track_at_a_phones_width(report, tmp_path):
    ships = [receiver("open sky", i, lat=48 + i / 100, seconds=60)[0].assign(id=f"25700000{i}") for i in range(3)]
    pd.concat(ships).to_csv(tmp_path / "ships.csv", index=False)
    page = report("fit", tmp_path / "ships.csv")
    whole = np.ptp(axis_range(page, "plan", "yaxis"))
    name = page.locator("#tracks tbody th").nth(1)
    name.click()
    assert page.evaluate("document.getElementById('plan').data.at(-1).text[0]").startswith(name.inner_text())
    assert (
        name.evaluate(
            "cell => { const all = new Range(); all.selectNodeContents(cell); return all.getClientRects().length }"
        )
        == 1
    )
    assert np.ptp(axis_range(page, "plan", "yaxis")) < whole / 2
    assert page.inner_text("#chosen-section h2") == name.inner_text()
    speeds = bv.fit_tracks(ships[int(name.inner_text()[-1])])["speed"].tolist()
    assert page.evaluate("document.getElementById('chosen').data[0].y") == pytest.approx(speeds, abs=0.01)
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
    assert page.inner_text("#verdict").startswith("Only the track 25700000")


def test_a_fleet_shows_every_track_and_ids_stay_text(report, tmp_path):
    names = [MARKUP, "b", "c"]
    cars = [receiver("open sky", i, lat=48 + i / 100, seconds=60)[0].assign(id=name) for i, name in enumerate(names)]
    cars[2] = cars[2].assign(lat=48.02, lon=11.0, v_east=0.0, v_north=0.0)
    pd.concat(cars).to_csv(tmp_path / "cars.csv", index=False)
    page = report("fit", tmp_path / "cars.csv")
    assert sorted(page.locator("#tracks tbody th").all_inner_texts()) == names
    assert page.locator("#plan .js-line").count() == 3
    drawn = page.evaluate("document.getElementById('plan').data.flatMap(trace => trace.text)")
    assert any(text.startswith("&lt;img") for text in drawn)
    assert "Warning for c: The track never moves" in page.inner_text("#warnings")
    page.locator("#tracks tr[data-warning]").click()
    assert "never moves" in page.inner_text("#chosen-section")


def test_a_model_that_was_not_checked_says_so_at_the_top(report, tmp_path):
    receiver("open sky", 0, seconds=8)[0].to_csv(tmp_path / "short.csv", index=False)
    assert "was not checked" in report("fit", tmp_path / "short.csv").inner_text("#warnings")


@pytest.mark.slow
def test_a_comparison_on_a_phone(report, tmp_path):
    t, y, v, *_ = bv.simulate(50, axes=2, random_seed=0)
    path = tmp_path / "<i>trip.csv"
    pd.DataFrame({"t": t, MARKUP: y[:, 0], "b": y[:, 1], "c": v[:, 0], "d": v[:, 1]}).to_csv(path, index=False)
    page = report("compare", path, "--position", f"{MARKUP},b", "--velocity", "c,d", "--seed", "0")
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.inner_text("h1") == path.name
    assert page.inner_text("#verdict").startswith("The model passes")
    assert page.text_content("#plan .xtitle").startswith(MARKUP)
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


@pytest.mark.slow
def test_a_long_track_stays_under_ten_megabytes(tmp_path):
    """Every list of points on the page is at its cap by this length, so a million rows give no more."""
    fixes, _ = receiver("urban", 0, seconds=40_000)
    fixes.assign(height=np.random.default_rng(0).normal(0, 3, len(fixes))).to_parquet(tmp_path / "long.parquet")
    main(
        [
            "fit",
            str(tmp_path / "long.parquet"),
            "--out",
            str(tmp_path / "out.parquet"),
            "--report",
            str(tmp_path / "r.html"),
        ]
    )
    assert (tmp_path / "r.html").stat().st_size < 9.5e6


@pytest.mark.parametrize(
    ("heading", "suffix", "zone"),
    [
        ("time", "-03:30", "UTC-03:30"),
        ("time", " CEST", "UTC+02:00"),
        ("Time (UTC+9)", "", "UTC+09:00"),
        ("time", "Z", "UTC"),
    ],
)
def test_times_are_shown_as_the_file_has_them(report, tmp_path, heading, suffix, zone):
    fixes = receiver("open sky", 0, seconds=60)[0].drop(columns="time")
    fixes[heading] = [f"2024-07-01 09:15:{second:02}{suffix}" for second in range(60)]
    fixes.to_csv(tmp_path / "car.csv", index=False)
    text = report("fit", tmp_path / "car.csv").inner_text("body")
    assert f"from 2024-07-01 09:15:00 to 2024-07-01 09:15:59, and all times are in {zone}." in text
