"""Run the kernel cases with `python -m pytest bench/kernels`."""

import numpy as np
import pytest

from bench import families
from bench.cases import as_problem


@pytest.fixture(scope="module")
def matrix():
    return as_problem(families.shuffled(families.nfold(10000, 1), 1)).matrix


def test_checked_product(benchmark, matrix):
    x = np.arange(matrix.shape[1]) % 6
    assert (benchmark(matrix.__matmul__, x) == matrix.floats() @ x).all()


def test_row_divisors(benchmark, matrix):
    assert benchmark(matrix.row_divisors)[matrix.row_lengths.argmax()] == 1
