import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_vspline.support.tridiagonal import Tridiagonal


@given(st.integers(0, 1000), st.integers(2, 30))
def test_every_operation_agrees_with_the_dense_matrix(seed, size):
    rng = np.random.default_rng(seed)
    diagonal, beside, x = rng.uniform(0.1, 3, size), rng.uniform(-1, 1, size - 1), rng.normal(size=size)
    matrix = Tridiagonal(diagonal, beside).plus(np.full(size, 2.0))
    dense = np.diag(diagonal + 2) + np.diag(beside, 1) + np.diag(beside, -1)
    assert matrix.solve(x) == pytest.approx(np.linalg.solve(dense, x))
    assert matrix.quadratic_form(x) == pytest.approx(x @ dense @ x)
    assert matrix.log_determinant() == pytest.approx(np.linalg.slogdet(dense)[1])
    assert matrix.marginal_precisions() == pytest.approx(1 / np.diag(np.linalg.inv(dense)))
