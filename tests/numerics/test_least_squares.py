"""Least squares, free and with inequalities, against LAPACK and SciPy."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from spicegen.numerics.least_squares import LeastSquares


def test_columns_of_any_scale():
    random = np.random.default_rng(11)
    for width in range(1, 30):
        scales = 10.0 ** random.integers(-30, 30, width)
        matrix, target = random.normal(size=(40, width)), random.normal(size=40)
        expected = np.linalg.lstsq(matrix, target, rcond=None)[0]
        found = LeastSquares(matrix * scales, target).solution * scales
        assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_bounds_added_one_by_one(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(30, 8)), random.normal(size=30)
    problem = LeastSquares(matrix, target)
    for row in np.eye(8):
        problem.constrain(np.array([row, -row]), np.array([0.05, 0.1]))
    expected = lsq_linear(matrix, target, (-0.1, 0.05), method="bvls").x
    assert problem.solution == pytest.approx(expected, abs=1e-9)
