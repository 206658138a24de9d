"""Solves on two Dask workers, beside one process. Notes give the workers' memory and traffic."""

import functools

import numpy as np

import blockip
from bench import checks, families
from bench.cases import as_problem
from bench.peer_worker import peak_megabytes
from bench.processes import isolated, timed
from bench.records import Case, Run, Target
from blockip.distributed import solve_nfold, solve_two_stage
from tests.cluster import two_workers

SHARDS = 4
# Linking entries are symmetric about 0, so these sides are well within reach.
SIDES = {"row_lower": [500, -300, 100], "row_upper": [500, -300, 100]}
FIRST = blockip.Stage(upper=20, objective=[30, 40, 50])


def bricks_of(bricks, seed):
    """A stack of bricks like those of the family `nfold`."""
    rng = np.random.default_rng(seed)
    linking, local = rng.integers(-2, 3, (bricks, 3, 6)), rng.integers(-2, 4, (bricks, 2, 6))
    b = np.einsum("nst,nt->ns", local, rng.integers(0, 6, (bricks, 6)))
    costs = rng.integers(-1000, 1001, (bricks, 6))
    return blockip.Brick(linking, local, row_lower=b, row_upper=b, upper=5, objective=costs)


def scenarios_of(count, seed):
    """Two demands, which the first stage covers in part."""
    rng = np.random.default_rng(seed)
    local, technology = rng.integers(1, 4, (count, 2, 4)), rng.integers(0, 3, (count, 2, 3))
    demands, costs = rng.integers(5, 40, (count, 2)), rng.integers(20, 100, (count, 4))
    return blockip.Stage(local, technology, row_lower=demands, upper=10, objective=costs)


def _beside_one_process(name, there, here, warm_up, optimum=None, prepare=lambda: None):
    """`there(client)` and `here()` are timed; `prepare()` and `warm_up(client)` are not."""

    def record(solver, seconds, result, note):
        outcome = str(result.status), result.objective, result.bound, result.proof
        return Run(solver, seconds, *outcome, megabytes=peak_megabytes(), note=note)

    def on_cluster():
        with two_workers() as client:
            prepare()
            warm_up(client)
            seconds, result = timed(lambda: there(client), 1)
            peaks = ", ".join(f"{peak:.0f} MB" for peak in client.run(peak_megabytes).values())
        note = f"workers: {peaks}"
        if traffic := getattr(result, "traffic", None):
            note += (
                f"; {traffic.rounds} rounds, {traffic.sent:,} B out, {traffic.received:,} B back"
            )
        return record("blockip", seconds, result, note)

    def in_one_process():
        prepare()
        return record("one process", *timed(here, 1), "")

    def measure(settings):
        patience = 2 * settings.time_limit + 60
        runs = [
            isolated("blockip", on_cluster, patience),
            isolated("one process", in_one_process, patience),
        ]
        checks.settle(runs, optimum, 0.0, False)
        return runs

    return Case(f"{name} on two workers", measure, Target(proof="exact"))


def dealt(name, size):
    """The caller builds the model, off the clock, and `solve` deals it to the workers."""
    problem = functools.cache(
        lambda size: as_problem(families.shuffled(families.FAMILIES[name](size, 1), 1))
    )
    return _beside_one_process(
        f"{name}({size})",
        lambda client: blockip.solve(problem(size), client=client),
        lambda: blockip.solve(problem(size)),
        lambda client: blockip.solve(problem(size // 50), client=client),
        checks.known_optimum(name, size, 1),
        lambda: problem(size),
    )


def built(name, count, make, solve_shards, assemble):
    """Both runs build the blocks on the clock, and the cluster's caller never holds them."""
    builders = [functools.partial(make, count // SHARDS, seed) for seed in range(SHARDS)]
    return _beside_one_process(
        f"{count} {name} built",
        lambda client: solve_shards(builders, client=client),
        lambda: blockip.solve(assemble([build() for build in builders])),
        lambda client: solve_shards([functools.partial(make, 200, 0)] * 2, client=client).close(),
    )


_NFOLD = bricks_of, *(functools.partial(f, **SIDES) for f in (solve_nfold, blockip.nfold))
_STAGES = scenarios_of, *(functools.partial(f, FIRST) for f in (solve_two_stage, blockip.two_stage))
CASES = [
    dealt("nfold", 100000),
    dealt("two_stage", 10000),
    built("bricks", 100000, *_NFOLD),
    built("bricks", 400000, *_NFOLD),
    built("scenarios", 100000, *_STAGES),
]
