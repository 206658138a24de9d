"""The exact branch-and-bound: a model for an inner loop, and MIPLIB 3 with an exact proof."""

import numpy as np

import blockip
from bench.cases import corpus, model

# One solve is too short for the clock.
REPEATS = 200


def ten_columns() -> blockip.Problem:
    rng = np.random.default_rng(1)
    A = rng.integers(1, 30, (4, 10))
    return blockip.Problem(A, row_upper=A.sum(axis=1), upper=5, objective=-rng.integers(1, 50, 10))


def solve_often(_: None, **options) -> blockip.Result:
    return [blockip.solve(ten_columns(), **options) for _ in range(REPEATS)][-1]


CASES = [
    model(
        f"ten columns, {REPEATS} solves",
        lambda: None,
        solve=solve_often,
        optimum=-523,
        peers=(),
        seconds=0.005 * REPEATS,
        proof="exact",
    ),
    *corpus("formats/miplib3/*", label="exact", options={"exact": True}, proof="exact"),
]
