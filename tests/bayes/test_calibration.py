"""Quick versions of ``make calibration``, with limits that allow for their few tracks."""

import pytest
from numpy.testing import assert_allclose

from tests.benchmarks import calibration

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.slow
def test_bands_cover():
    table = calibration.coverage(40)
    assert_allclose(table.filter(like="pointwise").loc["sample"], 0.95, atol=0.025)
    assert table.filter(like="pointwise").loc["fit"].between(0.9, 0.975).all()  # it takes the tuned values as known
    assert table.filter(like="simultaneous").min(axis=None) >= 0.85


@pytest.mark.slow
def test_ranks_are_uniform():
    assert min(calibration.uniformity(calibration.ranks(80))[1]) > 0.003
