"""Deals the bricks of a program to the workers of the run's client, and collects the point."""

from __future__ import annotations

import functools

import numpy as np

from blockip.engines.configuration.sharded.search import MOST_LINKING_ROWS, Answer, Search
from blockip.engines.configuration.sharded.shard import Shard, side_scale
from blockip.engines.hosts import workers
from blockip.engines.run import Run, Stalled
from blockip.engines.shards import Shards, spans
from blockip.model.program import Program
from blockip.model.succinct import Mixture
from blockip.structure.bricks import Bricks, split_bricks
from blockip.structure.detection import dual_view
from blockip.structure.structure import Structure


def solve(program: Program, structure: Structure, run: Run) -> None:
    """Close the run on the client's workers, or say in its notes why that cannot be done."""
    count = len(workers(run.client))
    try:
        if not program.pure:
            raise Stalled("some columns are continuous")
        if program.costs.functions is not None:
            raise Stalled("a cost is known only through its values")
        run.structure = structure = dual_view(program, run.limits, structure)
        solve_bricks(split_bricks(program, structure.tree, run.limits.threads), count, run)
    except Stalled as stall:
        run.notes.append(f"the client's workers did not solve it, because {stall}")


def solve_bricks(bricks: Bricks, count: int, run: Run) -> None:
    """Close the run with at most `count` shards, which stay in this process if it has no client."""
    rows, types = bricks.linking_rows, bricks.types
    if len(rows) > MOST_LINKING_ROWS:
        raise Stalled(f"{len(rows)} linking rows are too many")
    low, high = bricks.program.row_lower[rows], bricks.program.row_upper[rows]
    runs, scale = spans(types.widths, count), side_scale(low, high)
    builders = [
        functools.partial(Shard, types.take(np.arange(a, b)), bricks.counts[a:b], scale)
        for a, b in runs
    ]

    def keep(answer: Answer) -> None:
        parts = shards.ask(Shard.point, answer.arguments())
        chosen = Mixture(
            np.concatenate([part.blocks + first for part, (first, _) in zip(parts, runs)]),
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.values for part in parts]),
        )
        if not run.offer(bricks.point(chosen)) or run.value > answer.cost:
            raise AssertionError("the shards' point is not the one that was found; please report")

    with Shards(run.client, builders, run.limits) as shards:
        Search(shards, low, high, run, keep).solve()
        run.notes.append(shards.summary())
