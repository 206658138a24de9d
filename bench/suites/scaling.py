"""How n-fold solves grow with the number of bricks, and shrink with threads."""

import blockip
from bench.cases import as_problem, family

ALONE = {"peers": (), "proof": "exact"}


def on_one_thread(instance):
    return blockip.solve(as_problem(instance), threads=1)


CASES = [
    family("nfold", 2, shape={"t": 5}, label="ten columns", seconds=0.005, **ALONE),
    family("nfold", 1000, label="alone", **ALONE),
    family("nfold", 10000, scales=("nfold(1000) alone", 12), **ALONE),
    family("nfold", 100000, scales=("nfold(10000)", 12), megabytes=2048, **ALONE),
    family(
        "nfold",
        100000,
        label="against reading it",
        baseline=("A.tocsc()", lambda instance: instance.A.tocsc()),
        ratio=1 / 30,
        **ALONE,
    ),
    family(
        "nfold",
        1000000,
        options={"time_limit": 300},
        scales=("nfold(100000)", 12),
        megabytes=8192,
        **ALONE,
    ),
    family("nfold_quadratic", 10000, **ALONE),
    family("nfold_quadratic", 100000, scales=("nfold_quadratic(10000)", 12), **ALONE),
    family(
        "nfold",
        100000,
        label="on two threads",
        options={"threads": 2},
        baseline=("one thread", on_one_thread),
        ratio=1.6,
        **ALONE,
    ),
]
