"""One model for each way through the engines, in a size for tests and in one that takes seconds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

import blockip
from bench import families, large_families
from bench.cases import as_problem
from bench.suites.few_rows import few_rows


@dataclass(frozen=True)
class Stop:
    make: Callable[[int], blockip.Problem]
    small: int
    large: int
    method: str = "auto"


def _family(generator: Callable[..., Any], **shape: int) -> Callable[[int], blockip.Problem]:
    return lambda size: as_problem(families.shuffled(generator(size, 1, **shape), 1))


def _arrays(generator: Callable[..., Any]) -> Callable[[int], blockip.Problem]:
    return lambda size: large_families.as_problem(generator(size, 1))


def _cutting(lengths: int) -> blockip.Problem:
    rng = np.random.default_rng(1)
    sizes, demands = rng.integers(100, 600, lengths), rng.integers(1, 30, lengths)
    bar = blockip.Brick(
        np.eye(lengths, lengths + 1),
        [[*sizes, -1000]],
        row_upper=0,
        upper=[*demands, 1],
        objective=[0] * lengths + [1],
        count=demands.sum(),
    )
    return blockip.nfold(bar, row_lower=demands)


def _knapsacks(columns: int) -> blockip.Problem:
    weights = np.random.default_rng(1).integers(1, 1000, (columns // 4, columns))
    room, gains = weights.sum(axis=1) // 2, weights.sum(axis=0) + np.arange(columns)
    return blockip.Problem(weights, row_upper=room, upper=1, objective=-gains)


def _parts(bricks: int) -> blockip.Problem:
    part = families.nfold(bricks, 1, r=2)
    b, upper, c = (np.tile(vector, 2) for vector in (part.row_lower, part.upper, part.c))
    A = sp.block_diag([part.A, part.A])
    return blockip.Problem(A, row_lower=b, row_upper=b, upper=upper, objective=c)


def _transport(size: int) -> blockip.Problem:
    rng = np.random.default_rng(1)
    site = blockip.Brick(
        [[1, 0]],
        [[1, -2]],
        row_upper=0,
        upper=[9, 3],
        objective=rng.integers([-9, 1], [0, 9], (size, 2)),
        integer=[False, True],
    )
    return blockip.nfold(site, row_upper=1.5 * size + 0.5)


TOUR = {
    "n-fold": Stop(_family(families.nfold), 60, 100_000),
    "many linking rows": Stop(_family(families.nfold, r=9), 3, 1000),
    "wide bricks": Stop(_family(families.nfold_wide), 20, 20_000),
    "mixed bricks": Stop(_family(families.nfold_mixed), 20, 10_000),
    "tree-fold": Stop(_family(families.tree_fold), 20, 20_000),
    "equal bricks": Stop(_family(families.fleet), 50, 100_000),
    "cutting stock": Stop(_cutting, 14, 200),
    "hidden blocks": Stop(_family(families.scrambled), 15, 5000),
    "independent parts": Stop(_parts, 15, 30_000),
    "no structure": Stop(_knapsacks, 16, 100),
    "two stages": Stop(_family(families.two_stage), 12, 50_000),
    "three stages": Stop(_family(families.multi_stage), 3, 150),
    "4-block": Stop(_family(families.four_block), 8, 5000),
    "few rows": Stop(_family(few_rows, r=2), 40, 100_000, "few_rows"),
    "augment": Stop(_family(families.nfold_quadratic, r=1, s=1, t=2), 6, 5000, "augment"),
    "integralize": Stop(_transport, 12, 50_000, "integralize"),
    "uniform bricks": Stop(_arrays(large_families.uniform_nfold), 10, 50_000, "large_entries"),
    "large first stage": Stop(_arrays(large_families.large_two_stage), 10, 50_000, "large_entries"),
    "highs": Stop(_family(families.nfold, r=1), 4, 3000, "highs"),
}
