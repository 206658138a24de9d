"""Fleets of machines: many equal bricks, succinct or written out, and many ties."""

import numpy as np

import blockip
from bench import checks, families
from bench.cases import family, model
from bench.peers import ALL


def succinct(fleet: families.Fleet) -> blockip.Problem:
    jobs = len(fleet.length)
    bricks = [
        blockip.Brick(
            np.eye(jobs, jobs + 1, dtype=int),
            [[*fleet.length, -capacity]],
            row_upper=0,
            upper=[*(capacity // length for length in fleet.length), 1],
            objective=[0] * jobs + [price],
            count=count,
        )
        for capacity, price, count in zip(fleet.capacity, fleet.price, fleet.count)
    ]
    return blockip.nfold(bricks, row_lower=fleet.jobs, row_upper=fleet.jobs)


def adds_up(fleet: families.Fleet, result: blockip.Result) -> str:
    machines, totals, price = [0] * len(fleet.count), np.zeros(len(fleet.jobs), object), 0
    for kind, point, count in result.configurations:
        jobs, used = point[:-1].astype(object), int(point[-1])
        if jobs @ fleet.length > fleet.capacity[kind] * used or min(*point, count, 1 - used) < 0:
            return "a configuration does not fit its machine"
        machines[kind] += count
        totals += jobs * count
        price += fleet.price[kind] * used * count
    expected = (fleet.count, fleet.jobs, result.objective)
    return "" if (machines, list(totals), price) == expected else "the counts do not add up"


def huge_fleet(digits: int, **target):
    return model(
        f"huge_fleet({digits})",
        lambda: families.huge_fleet(digits, 1),
        succinct,
        verify=adds_up,
        optimum=checks.known_optimum("huge_fleet", digits),
        peers=(),
        seconds=1,
        proof="exact",
        **target,
    )


CASES = [
    huge_fleet(6),
    huge_fleet(15),
    huge_fleet(30, scales=("huge_fleet(6)", 3)),
    family("fleet", 1000, peers=ALL, ratio=100, proof="exact"),
    family("fleet", 100000, peers=(), method="native"),
    family("machines", 1000, peers=ALL, ratio=10, method="native"),
]
