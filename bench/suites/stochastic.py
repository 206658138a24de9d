"""Two-stage, multi-stage and 4-block programs: seeded families and published SMPS files."""

from dataclasses import replace

import numpy as np

import blockip
from bench import families
from bench.cases import as_problem, corpus, family

OURS = {"proof": "exact", "method": "scenario"}
ALONE = {"peers": (), **OURS}
BY_SCENARIO = {"options": {"method": "scenario"}, **OURS}
SMALL = (
    *("4node_16", "KandW3R", "airl_first", "bl42", "bl51", "bug", "dakota", "farmer"),
    *("lands3_indep", "lands_indep", "pltexpA2_6"),
)


def two_stage_mixed(scenarios, seed, first=3, continuous=1):
    """`two_stage` with demands in hundredths, and capacity that is partly bought by any amount."""
    base = families.two_stage(scenarios, seed, first)
    cents = np.random.default_rng(seed + 1).integers(0, 100, base.row_lower.size)
    integer = np.arange(base.c.size) >= continuous
    return replace(base, row_lower=(100 * base.row_lower + cents) / 100, integer=integer)


def on_one_thread(instance):
    return blockip.solve(as_problem(instance), threads=1)


def on_two_threads(name, size, **shape):
    return family(
        name,
        size,
        shape=shape,
        label="on two threads",
        options={"threads": 2},
        baseline=("one thread", on_one_thread),
        ratio=1.6,
        **ALONE,
    )


CASES = [
    family("two_stage", 1000, ratio=100, **OURS),
    family("two_stage", 1000, shape={"first": 4}, ratio=100, **OURS),
    family("two_stage", 10000, scales=("two_stage(1000)", 15), **ALONE),
    family("multi_stage", 30, ratio=100, **OURS),
    family("multi_stage", 100, scales=("multi_stage(30)", 15), **ALONE),
    family("four_block", 1000, ratio=20, **OURS),
    family("four_block", 10000, **ALONE),
    family(two_stage_mixed, 1000, ratio=10, **OURS),
    family(two_stage_mixed, 1000, shape={"continuous": 2}, ratio=10, **OURS),
    on_two_threads("two_stage", 10000, first=4),
    on_two_threads("multi_stage", 100),
    *corpus("stochastic/sslp_5_25_5.cor", seconds=45, **BY_SCENARIO),
    *corpus("stochastic/sslp_5_25_50.cor", seconds=45, ratio=10, **BY_SCENARIO),
    *corpus("stochastic/sslp_15_*", seconds=45, ratio=10, **BY_SCENARIO),
    *corpus("stochastic/sslp_10_50_50.cor", seconds=45, ratio=10, **BY_SCENARIO),
    *corpus(
        "stochastic/sslp_10_50_*00.cor", options={"method": "scenario", "time_limit": 600}, **ALONE
    ),
    *(case for name in SMALL for case in corpus(f"stochastic/{name}.cor", **BY_SCENARIO)),
    *(
        case
        for name in ("dcap", "sizes", "smkp")
        for case in corpus(f"stochastic/{name}*", options={"time_limit": 60}, finish=False)
    ),
]
