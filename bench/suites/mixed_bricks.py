"""n-folds with continuous columns: other seeds and shapes than those of the suite "nfold"."""

from dataclasses import replace

import numpy as np

from bench import families
from bench.cases import family


def mixed_bricks(bricks: int, seed: int, continuous: int = 2, r: int = 3) -> families.Instance:
    """`nfold` with the last few of every brick's six columns continuous."""
    integer = np.tile(np.arange(6) < 6 - continuous, bricks)
    return replace(families.nfold(bricks, seed, r=r), integer=integer)


EXACT = {"tolerance": 1e-9, "proof": "exact", "method": "configuration"}

CASES = [
    family(mixed_bricks, 1000, seed=2, peers=["HiGHS"], **EXACT),
    family(mixed_bricks, 1000, shape={"continuous": 1}, peers=["HiGHS"], **EXACT),
    family(mixed_bricks, 1000, shape={"continuous": 3}, peers=["HiGHS"], **EXACT),
    family(mixed_bricks, 1000, shape={"r": 5}, peers=["HiGHS"], **EXACT),
]
