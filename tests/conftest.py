import os
import signal
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell starts a background job with Ctrl-C ignored


def pytest_runtest_setup(item):
    """Tests marked ``slow`` run only on request, so that a newcomer's ``make test`` is quick."""
    wanted = os.environ.get("BAYES_VSPLINE_SLOW", "").lower() not in ("", "0", "no", "false")
    if item.get_closest_marker("slow") and not wanted:
        pytest.skip("slow: set BAYES_VSPLINE_SLOW=yes, or run make test SLOW=yes")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party tracks, which is not part of the repository."""
    folder = os.environ.get("BAYES_VSPLINE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("BAYES_VSPLINE_DATA names no folder")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def figures_are_closed():
    """Matplotlib warns once too many are open, which would fail whichever test came next."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
