"""n-fold programs with few linking rows, beside the general solvers."""

import math
from dataclasses import replace

from bench import checks, families
from bench.cases import family

EXACT = {"proof": "exact", "method": "configuration"}


def nfold_measured(bricks: int, seed: int) -> families.Instance:
    """`nfold` with its costs divided by pi, so that they have no modest common denominator."""
    base = families.nfold(bricks, seed)
    return replace(base, c=base.c / math.pi)


CASES = [
    family("nfold", 1000, ratio=100, **EXACT),
    family("nfold_quadratic", 1000, ratio=100, **EXACT),
    family("nfold", 1000, 2, ratio=100, **EXACT),
    family("nfold", 1000, 3, {"r": 2, "s": 1, "t": 5, "top": 8}, ratio=100, **EXACT),
    family("nfold", 1000, 4, {"r": 4, "s": 3, "t": 8, "top": 3}, ratio=100, **EXACT),
    family("nfold_quadratic", 1000, 2, {"r": 4}, ratio=100, **EXACT),
    family(
        nfold_measured,
        1000,
        optimum=checks.known_optimum("nfold", 1000) / math.pi,
        tolerance=1e-10,
        ratio=100,
        method="configuration",
    ),
    family("nfold_wide", 1000, ratio=10, proof="exact", method="native"),
    family("tables", 1000, ratio=10, proof="exact", method="native"),
    family("tables", 10000, peers=(), method="native"),
    family("tree_fold", 1000, ratio=20, **EXACT),
    family("nfold_mixed", 1000, tolerance=1e-9, ratio=20, method="native"),
    family("nfold_mixed", 10000, peers=(), scales=("nfold_mixed(1000)", 15), method="native"),
]
