"""Seeded programs whose linking entries are near 10**18, with a planted feasible point."""

from __future__ import annotations

import heapq

import numpy as np
import scipy.sparse as sp

import blockip


def _shuffled(rng, A, row_lower, row_upper, upper, cost) -> dict:
    rows, columns = rng.permutation(A.shape[0]), rng.permutation(A.shape[1])
    return {
        "A": sp.csr_array(A)[rows][:, columns],
        "row_lower": row_lower[rows],
        "row_upper": row_upper[rows],
        "upper": upper[columns],
        "objective": cost[columns],
    }


def as_problem(model: dict) -> blockip.Problem:
    return blockip.Problem(**model)


def uniform_nfold(
    bricks: int,
    seed: int,
    top: int = 10**6,
    local: tuple = ((1, 1, 2, 3),),
    equations: int = 1,
    budgets: int = 0,
    largest: int = 10**18,
) -> dict:
    """Bricks share both matrices, and differ in costs and right-hand sides of up to about `top`."""
    rng = np.random.default_rng(seed)
    D = np.array(local)
    C = rng.integers(largest // 10, largest, (equations + budgets, D.shape[1]))
    planted = rng.integers(0, top + 1, (bricks, D.shape[1]))
    linked = C.astype(object) @ planted.astype(object).sum(axis=0)
    row_upper = np.r_[linked, (planted @ D.T).ravel().astype(object)]
    row_lower = row_upper.copy()
    row_lower[:budgets] = -np.inf
    identity = sp.eye_array(bricks, dtype=np.int64)
    A = sp.vstack([sp.csr_array(np.tile(C, bricks)), sp.kron(identity, D)])
    # What uses much of a budget is cheap, so that the budget binds.
    cost = rng.integers(1, 100, planted.shape) - 100 * C[:budgets].astype(object).sum(0) // largest
    return _shuffled(rng, A, row_lower, row_upper, np.full(A.shape[1], np.inf), cost.ravel())


def large_two_stage(
    scenarios: int,
    seed: int,
    first: int = 3,
    top: int = 10**6,
    local: tuple = ((3, 5, 0, 1), (0, 2, 4, 7)),
    slack: int = 10**20,
    largest: int = 10**18,
) -> dict:
    """Feasibility alone. At the planted first stage, each recourse is below `slack`."""
    rng = np.random.default_rng(seed)
    D = np.array(local)
    technology = rng.integers(-largest, largest, (scenarios * len(D), first))
    x = rng.integers(0, top + 1, first).astype(object)
    digits = rng.integers(0, 2**62, (2, scenarios, D.shape[1])).astype(object)
    recourse = (digits[0] * 2**62 + digits[1]) % slack
    right = technology.astype(object) @ x + (recourse @ D.T).ravel()
    A = sp.hstack([sp.csr_array(technology), sp.kron(sp.eye_array(scenarios, dtype=np.int64), D)])
    upper = np.r_[np.full(first, top), np.full(recourse.size, np.inf)]
    return _shuffled(rng, A, right, right, upper, np.zeros(A.shape[1], np.int64))


def frobenius_number(coins: list[int]) -> int:
    """The largest sum that the coins cannot make, by shortest paths modulo the smallest."""
    modulus, least, queue = min(coins), {}, [0]
    while len(least) < modulus:
        value = heapq.heappop(queue)
        if value % modulus not in least:
            least[value % modulus] = value
            for coin in coins:
                if (value + coin) % modulus not in least:
                    heapq.heappush(queue, value + coin)
    return max(least.values()) - modulus


def frobenius(seed: int, above: int, coins: int = 6, size: int = 10**5) -> dict:
    """One equation with coefficients near `size`, at its Frobenius number plus `above`."""
    values = np.random.default_rng(seed).integers(size * 9 // 10, size * 11 // 10, coins).tolist()
    side = frobenius_number(values) + above
    return {"A": [values], "row_lower": side, "row_upper": side}
