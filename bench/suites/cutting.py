"""BPPLIB's cutting-stock instances, as succinct models with one brick type: a roll."""

import numpy as np

import blockip
from bench.cases import corpus


def cutting_stock(weights, demands, capacity: int, rolls: int | None = None) -> blockip.Problem:
    """A roll's columns are its number of pieces of each weight, and whether it is in use."""
    n = len(weights)
    if rolls is None:
        # First fit leaves at most one roll half empty.
        rolls = 2 * sum(int(w) * int(d) for w, d in zip(weights, demands)) // capacity + 1
    roll = blockip.Brick(
        np.eye(n, n + 1, dtype=int),
        [[*weights, -capacity]],
        row_upper=0,
        upper=[*(min(capacity // w, d) for w, d in zip(weights, demands)), 1],
        objective=[0] * n + [1],
        count=rolls,
    )
    return blockip.nfold([roll], row_lower=demands, row_upper=demands)


def read_csp(path) -> blockip.Problem:
    with open(path, encoding="ascii") as file:
        _, capacity, *pairs = map(int, file.read().split())
    return cutting_stock(pairs[::2], pairs[1::2], capacity)


CASES = corpus("cutting/*.csp.txt", build=read_csp, peers=(), seconds=60, proof="exact")
