"""The compiled branch-and-bound, on a knapsack problem with several rows."""

import numpy as np

from blockip._core.branching import BranchAndBound, Outcome
from blockip._core.safe_bound import NO_LIMIT


def test_multidimensional_knapsack(benchmark):
    rng = np.random.default_rng(1)
    A = rng.integers(1, 1000, (5, 40))
    cost = -A.sum(axis=0) // 5 - rng.integers(0, 500, 40)
    rows = np.arange(6) * 40, np.tile(np.arange(40), 5), A.ravel()
    ones = np.ones(40, np.int64)

    def search():
        kernel = BranchAndBound()
        ends = np.full(5, -NO_LIMIT), A.sum(axis=1) // 4, 0 * ones, ones
        kernel.load(*rows, *ends, cost, ones.astype(np.uint8))
        return kernel.minimise(cost)

    assert benchmark(search) == Outcome.FINISHED
