"""Traced arithmetic against NumPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bayes_vspline.solvers.codegen.elementwise import elementwise
from bayes_vspline.solvers.codegen.threads import by_blocks


def functions(x, positive, constant):
    return np.exp(x), np.expm1(x), np.log(positive), np.maximum(x, constant), np.minimum(constant, x)


over_rows = elementwise("functions_under_test", functions, takes=3, gives=5)


@given(st.lists(st.tuples(st.floats(-300, 700), st.floats(1e-300, 1e300)), min_size=1, max_size=20))
def test_traced_functions_are_right_to_rounding_for_any_number_of_rows(pairs):
    x, positive = np.array(pairs).T
    found, expected = over_rows(x, positive, 0.5), functions(x, positive, 0.5)
    assert_allclose(found[:2], expected[:2], rtol=2e-15)
    assert_allclose(found[2], expected[2], rtol=2e-15, atol=4e-16)
    assert_array_equal(found[3:], expected[3:])


@given(st.sampled_from([0, 1, 2**15, 2**15 + 1, 100_000]), st.sampled_from([0, 1, -1]))
def test_work_by_blocks_is_the_work_on_all_rows(rows, axis):
    values = np.random.default_rng(0).random((rows, 2, 3))
    found = by_blocks(lambda block: np.moveaxis(values[block] > 0.5, 0, axis), rows, axis)
    assert_array_equal(found, np.moveaxis(values > 0.5, 0, axis), strict=True)
