"""Models that were published with a decomposition, solved with it and without it."""

import blockip
from bench.cases import corpus
from bench.peers import ALL
from bench.suites.wrong_model import NO_LOSS

PACKING = ["N1C1W4_M.BPP.lp", "N1C3W1_A.lp", "TEST0055.lp"]
OTHERS = [
    "block_milp.lp",
    "cap41.lp",
    "exp-1*",
    "gap8*",
    "noswot.mps",
    "p1250*",
    "p2050*",
    "strong*",
]


def read_without_blocks(path) -> blockip.Problem:
    problem = blockip.read(path)
    problem.blocks = None
    return problem


def both_ways(names: list[str], **target) -> list:
    """GCG is given the blocks in either case."""
    bare = {"label": "without blocks", "build": read_without_blocks, "textbook": blockip.read}
    return [
        case
        for name in names
        for way in ({}, bare)
        for case in corpus(f"decomposable/{name}", **way, **target)
    ]


CASES = [*both_ways(PACKING, peers=ALL, ratio=1, proof="exact"), *both_ways(OTHERS, **NO_LOSS)]
