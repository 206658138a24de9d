"""Thousands of shuffled bricks, with no word about their structure: find it, prove the optimum.

With a file name as its argument, it also draws the matrix there.
"""

import sys

import numpy as np
import scipy.sparse as sp

import blockip

BRICKS, COLUMNS = 5000, 6
rng = np.random.default_rng(1)

# Three linking rows run through all bricks, and each brick has two rows of its own.
linking = sp.csr_array(rng.integers(-2, 3, (3, BRICKS * COLUMNS)))
local = sp.block_diag([sp.coo_array(rows) for rows in rng.integers(-2, 4, (BRICKS, 2, COLUMNS))])
A = sp.vstack([linking, local], format="csr")
A = A[rng.permutation(A.shape[0])][:, rng.permutation(A.shape[1])]
b = A @ rng.integers(0, 6, A.shape[1])
costs = rng.integers(-1000, 1001, A.shape[1])

problem = blockip.Problem(A, row_lower=b, row_upper=b, lower=0, upper=5, objective=costs)
print(problem, blockip.detect(problem), blockip.solve(problem), sep="\n\n")

if len(sys.argv) > 1:
    from blockip import pictures

    pictures.matrix(problem).savefig(sys.argv[1])
