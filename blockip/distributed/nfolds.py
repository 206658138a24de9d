"""N-fold problems whose bricks are built on the workers."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from blockip.distributed.driver import HeldRun, drive, shard_functions
from blockip.distributed.result import HeldPoint, ShardedResult
from blockip.engines.configuration.sharded.built import BuiltShard, Share
from blockip.engines.configuration.sharded.search import Answer, Search
from blockip.engines.configuration.sharded.shard import side_scale
from blockip.engines.shards import Shards
from blockip.engines.watch import Watch
from blockip.model import sides
from blockip.model.bricks import Brick, nfold
from blockip.model.costs import Scale
from blockip.model.errors import ModelError
from blockip.model.problem import read_sides
from blockip.model.result import Progress


def solve_nfold(
    shards: Iterable[Callable[[], Brick | list[Brick]]],
    *,
    client: Any,
    row_lower: Any = -math.inf,
    row_upper: Any = math.inf,
    maximize: bool = False,
    constant: Any = 0,
    time_limit: float | None = None,
    gap: float = 0,
    threads: int | None = None,
    exact: bool = False,
    callback: Callable[[Progress], Any] | None = None,
    verbose: bool = False,
    memory_limit: int | None = None,
) -> ShardedResult:
    """Solve an integer n-fold problem that never exists on one machine.

    Parameters
    ----------
    shards : functions without arguments, each of which returns a `Brick` or a list of them
        Each runs on the worker that will hold its bricks, and again on another if that one dies,
        so it must return the same bricks every time. Columns are integer, linking entries whole.
    client : `dask.distributed.Client`, or None to keep the shards in this process
    row_lower, row_upper, maximize, constant : as for `blockip.nfold`
    time_limit, gap, threads, exact, callback, verbose : as for `blockip.solve`
    memory_limit : bytes
        Also limits the core, the part of the model that comes to this machine.

    Returns
    -------
    `ShardedResult`. Each shard has checked its part of the point against its own bricks, and the
    sums of the parts have been checked against the linking rows, all in exact arithmetic.

    Examples
    --------
    >>> from functools import partial
    >>> def vans(seats):
    ...     return Brick([[1, 0]], [[1, -seats]], row_upper=0, upper=[seats, 1],
    ...                  objective=[0, 10 + seats], count=1000)
    >>> result = solve_nfold([partial(vans, 4), partial(vans, 9)], client=None, row_lower=9012)
    >>> result.status, result.objective, result.configurations(1)
    ('optimal', 19042, [Configuration(brick=0, point=array([9, 1]), count=1000)])
    """
    # The problem without its bricks carries the caller's constant, and has the sides checked.
    frame = nfold([], row_lower=row_lower, row_upper=row_upper, constant=constant)
    size = side_scale(*_whole_sides(row_lower, row_upper, frame.shape[0]))
    builders = [
        functools.partial(BuiltShard, build, k, bool(maximize), size)
        for k, build in enumerate(shard_functions(shards))
    ]
    search = functools.partial(
        _search, row_lower=row_lower, row_upper=row_upper, constant=frame.constant
    )
    options = (time_limit, gap, threads, exact, callback, verbose, memory_limit)
    return drive(search, "configuration", builders, client, maximize, *options)


def _whole_sides(row_lower: Any, row_upper: Any, r: int) -> tuple[np.ndarray, np.ndarray]:
    """The linking rows take only whole values, so their sides may be rounded inwards."""
    low, high = read_sides(row_lower, "row_lower", r), read_sides(row_upper, "row_upper", r)
    return sides.round_up(low, np.ones(r, bool)), sides.round_down(high, np.ones(r, bool))


def _search(
    shards: Shards, run: HeldRun, watch: Watch, row_lower: Any, row_upper: Any, constant: Any
) -> None:
    def keep(answer: Answer) -> None:
        shares = shards.ask(BuiltShard.share, answer.arguments())
        sums = [sum(row) for row in zip(*(share.sums for share in shares))]
        objective = sum(share.objective for share in shares) + constant
        outside = sides.outside(np.array(sums, object), low, high).any()
        if outside or objective != watch.scale.objective(answer.cost):
            raise ModelError("the shards' points do not add up; did one return other bricks?")
        run.keep(HeldPoint(functools.partial(_fetch, shards, answer, shares), sums), answer.cost)

    rows, offsets, contradictions = zip(*shards.map(BuiltShard.outline))
    for k in np.flatnonzero(np.array(rows) != rows[0])[:1]:
        raise ModelError(f"shards[{k}] has {rows[k]} linking rows, but shards[0] has {rows[0]}")
    low, high = _whole_sides(row_lower, row_upper, rows[0])
    search = Search(shards, low, high, run, keep)
    watch.scale = Scale(watch.scale.unit * search.unit, sum(offsets) + constant)
    if any(contradictions):
        run.prove(math.inf)
    else:
        search.solve_or_gather()


def _fetch(shards: Shards, answer: Answer, shares: list[Share], k: int) -> dict[str, Any]:
    ((share, fields),) = shards.ask(BuiltShard.checked, {k: (answer.quote, answer.chosen[k])})
    if share != shares[k]:
        raise ModelError(f"shards[{k}] was built again, and returned other bricks")
    return fields
