"""Few rows and many columns, half of them continuous, with a quadratic objective."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from bench.cases import family
from bench.families import Instance


def few_rows(
    columns: int, seed: int, r: int = 3, top: int = 3, mixed: int = 1, curved: int = 1
) -> Instance:
    """Meet `r` equations while each column stays near a target of its own, between 0 and 20."""
    rng = np.random.default_rng(seed)
    A = rng.integers(-top, top + 1, (r, columns))
    b = (A @ rng.integers(0, 21, columns)).astype(float)
    q = rng.integers(1, 10, columns)
    c = -rng.integers(0, 40 * q + 1) if curved else rng.integers(-50, 51, columns)
    integer = np.arange(columns) % 2 < (1 if mixed else 2)
    bounds = np.zeros(columns), np.full(columns, 20.0)
    return Instance(sp.csr_array(A), b, b, *bounds, c, q * curved, integer)


# HiGHS refuses a quadratic objective with integer columns, and CP-SAT continuous columns.
_TARGET = {
    "peers": ["SCIP"],
    "ratio": 10,
    "proof": "exact",
    "method": "few_rows",
    "tolerance": 1e-9,
}

CASES = [
    family(few_rows, 10_000, **_TARGET),
    family(few_rows, 10_000, seed=2, **_TARGET),
    family(few_rows, 10_000, shape={"r": 2}, **_TARGET),
    family(few_rows, 10_000, shape={"top": 1}, **_TARGET),
    family(few_rows, 100_000, peers=(), proof="exact", scales=("few_rows(10000)", 15)),
]
