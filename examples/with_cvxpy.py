"""A CVXPY model: the integer table with given row and column sums nearest to a noisy one."""

import cvxpy as cp
import numpy as np

from blockip.adapters.cvxpy import BLOCKIP

rng = np.random.default_rng(1)
truth = rng.integers(0, 10, (300, 3))
noisy = truth + rng.normal(0, 1, truth.shape).round(1)

table = cp.Variable(truth.shape, integer=True, bounds=[0, 20])
sums = [cp.sum(table, axis=axis) == truth.sum(axis=axis) for axis in (0, 1)]
problem = cp.Problem(cp.Minimize(cp.sum_squares(table - noisy)), sums)
problem.solve(solver=BLOCKIP())
print(problem.solver_stats.extra_stats)
