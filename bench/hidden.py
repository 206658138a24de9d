"""Families whose blocks are hidden by row operations, made without a dense matrix."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bench import families


def scrambled(base: families.Instance, seed: int, passes: int = 2) -> families.Instance:
    """Equations mixed as in `families.scrambled`, by `passes` row operations for each row."""
    rng, size = np.random.default_rng(seed + 1), base.A.shape[0]
    rows = [{k: 1} for k in range(size)]
    for _ in range(passes * size):
        i, j = rng.choice(size, 2, replace=False)
        sign = int(rng.choice([-1, 1]))
        for k, value in rows[j].items():
            rows[i][k] = rows[i].get(k, 0) + sign * value
    entries = [(value, i, k) for i, row in enumerate(rows) for k, value in row.items()]
    values, *places = np.array(entries).T
    mixing = sp.csr_array((values, places), shape=(size, size))
    A, b = mixing @ base.A, mixing @ base.row_lower
    A.eliminate_zeros()
    return replace(base, A=A, row_lower=b, row_upper=b)


def with_equations(base: families.Instance) -> families.Instance:
    """A family with rows A x >= b, with a surplus column in each row."""
    size = base.A.shape[0]
    added = {"lower": 0, "upper": 1000, "c": 0, "q": 0, "integer": True}
    return replace(
        base,
        A=sp.hstack([base.A, -sp.eye_array(size, dtype=np.int64)]).tocsr(),
        row_upper=base.row_lower,
        **{name: np.r_[getattr(base, name), np.full(size, v)] for name, v in added.items()},
    )


def scrambled_nfold(bricks: int, seed: int) -> families.Instance:
    """The same instance as `families.scrambled`."""
    return scrambled(families.nfold(bricks, seed, r=2), seed)


def scrambled_tree_fold(leaves: int, seed: int) -> families.Instance:
    return scrambled(families.tree_fold(leaves, seed), seed)


def scrambled_two_stage(scenarios: int, seed: int) -> families.Instance:
    return scrambled(with_equations(families.two_stage(scenarios, seed)), seed)
