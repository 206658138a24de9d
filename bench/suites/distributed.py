"""N-folds on two Dask workers, beside one process. Notes give the workers' memory and traffic."""

import functools
from dataclasses import replace

import numpy as np

import blockip
from bench import checks
from bench.peer_worker import peak_megabytes
from bench.processes import isolated, timed
from bench.records import Case, Run, Target
from bench.suites.stochastic import on_two_workers
from blockip.distributed import solve_nfold
from tests.cluster import two_workers

TARGET = Target(proof="exact", method="configuration")
SHARDS = 4
# Linking entries are symmetric about 0, so these sides are well within reach.
SIDES = {"row_lower": [500, -300, 100], "row_upper": [500, -300, 100]}


def shard(bricks, seed):
    """A stack of bricks like those of the family `nfold`."""
    rng = np.random.default_rng(seed)
    linking, local = rng.integers(-2, 3, (bricks, 3, 6)), rng.integers(-2, 4, (bricks, 2, 6))
    b = np.einsum("nst,nt->ns", local, rng.integers(0, 6, (bricks, 6)))
    costs = rng.integers(-1000, 1001, (bricks, 6))
    return blockip.Brick(linking, local, row_lower=b, row_upper=b, upper=5, objective=costs)


def built_on_two_workers(bricks):
    """Both runs build the bricks on the clock, and the cluster's caller never holds them."""
    builders = [functools.partial(shard, bricks // SHARDS, seed) for seed in range(SHARDS)]

    def record(solver, seconds, result, note=""):
        outcome = str(result.status), result.objective, result.bound, result.proof
        return Run(solver, seconds, *outcome, "configuration", note=note)

    def on_cluster():
        with two_workers() as client:
            # The workers import the engine off the clock.
            solve_nfold([functools.partial(shard, 1, 0)] * 2, client=client).close()
            seconds, result = timed(lambda: solve_nfold(builders, client=client, **SIDES), 1)
            peaks = ", ".join(f"{peak:.0f} MB" for peak in client.run(peak_megabytes).values())
            result.close()
        traffic = result.traffic
        moved = f"{traffic.rounds} rounds, {traffic.sent:,} B out, {traffic.received:,} B back"
        return record("blockip", seconds, result, f"workers: {peaks}; {moved}")

    def in_one_process():
        seconds, result = timed(
            lambda: blockip.solve(blockip.nfold([build() for build in builders], **SIDES)), 1
        )
        return record("one process", seconds, result, f"{peak_megabytes():.0f} MB")

    def measure(settings):
        patience = 2 * settings.time_limit + 60
        runs = [
            isolated("blockip", on_cluster, patience),
            isolated("one process", in_one_process, patience),
        ]
        checks.settle(runs, None, 0.0, False)
        return runs

    return Case(f"{bricks} bricks built on two workers", measure, TARGET)


CASES = [
    replace(on_two_workers("nfold", 100000), target=TARGET),
    built_on_two_workers(100000),
    built_on_two_workers(400000),
]
