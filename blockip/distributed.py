"""N-fold problems whose bricks are built on the workers of a Dask cluster, and stay there."""

from __future__ import annotations

import functools
import math
import numbers
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Self

import numpy as np

from blockip._core.limits import LimitReached, Limits
from blockip.engines.configuration.sharded.built import BuiltShard, Share
from blockip.engines.configuration.sharded.search import Answer, Search
from blockip.engines.configuration.sharded.shard import ask, side_scale
from blockip.engines.run import Run, Stalled, Unbounded
from blockip.engines.shards import Shards, Traffic
from blockip.engines.watch import Watch, interrupts_stop, relative_gap
from blockip.model import sides
from blockip.model.bricks import Brick, nfold
from blockip.model.costs import Scale
from blockip.model.errors import ModelError
from blockip.model.numbers import Number, to_float
from blockip.model.problem import read_sides
from blockip.model.program import normalise
from blockip.model.result import Configuration, Progress, Result, Status
from blockip.solve import LIMIT_MESSAGES, check_arguments

__all__ = ["ShardedResult", "solve_nfold"]


@dataclass(frozen=True, eq=False, repr=False)
class ShardedResult:
    """The answer of `solve_nfold`. The shards stay on their workers until it is closed or dropped.

    Attributes
    ----------
    status, proof, message, objective, bound, gap, seconds, history : as for `blockip.Result`
    linking_sums : the value of each linking row at the best point, or None without one
    traffic : its `rounds`, and the bytes `sent` to the workers and `received` from them
    """

    status: Status
    proof: str
    message: str
    objective: Number | None
    bound: Number
    gap: float
    seconds: float
    history: list[Progress]
    linking_sums: list[int] | None
    traffic: Traffic
    _shards: Shards = field(repr=False)
    _point: _Point | None = field(repr=False)

    def x(self, shard: int) -> np.ndarray:
        """Fetch the best point's values in one shard, brick after brick."""
        x = self._fetch(shard).x
        assert x is not None
        return x

    def configurations(self, shard: int) -> list[Configuration]:
        """Fetch them as (brick index within the shard, point, count) triples."""
        return self._fetch(shard).configurations or []

    def close(self) -> None:
        """Free the shards."""
        self._shards.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return (
            f"<ShardedResult: {self.status}, proof {self.proof}, objective {self.objective}, "
            f"bound {self.bound}, in {self.seconds:.3g} s>"
        )

    def _fetch(self, shard: int) -> Result:
        point, count = self._point, len(self._shards)
        if point is None:
            raise ModelError(f"there is no point to fetch: the status is {self.status!r}")
        if not count:
            raise ModelError("the result is closed, and its shards are gone")
        if not isinstance(shard, numbers.Integral) or not 0 <= shard < count:
            raise ModelError(f"shard must be a whole number from 0 to {count - 1}, not {shard!r}")
        asked = {int(shard): (point.answer.quote, point.answer.chosen[shard])}
        ((share, fields),) = ask(self._shards, BuiltShard.checked, asked)
        if share != point.shares[shard]:
            raise ModelError(f"shards[{shard}] was built again, and returned other bricks")
        return Result(self.status, "none", "", share.objective, 0, 0, "", None, 0, **fields)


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
    started = time.perf_counter()
    # The problem without its bricks carries the caller's constant, and has the arguments checked.
    frame = nfold([], row_lower=row_lower, row_upper=row_upper, constant=constant)
    check_arguments(frame, "auto", time_limit, gap, threads, memory_limit, exact, callback)
    size = side_scale(*_whole_sides(row_lower, row_upper, frame.shape[0]))
    builders = [
        functools.partial(BuiltShard, build, k, bool(maximize), size)
        for k, build in enumerate(_functions(shards))
    ]
    limits = Limits(time_limit, memory_limit and int(min(memory_limit, 2**60)), threads)
    run = _SummedRun(normalise(frame)[0], limits, exact)
    watch = Watch(run, Scale(Fraction(-1 if maximize else 1)), started, gap, callback, verbose)
    held = Shards(client, builders, limits)
    try:
        with interrupts_stop(limits):
            ending = _search(held, run, watch, row_lower, row_upper, frame.constant)
        held.limits = Limits(None, limits.memory, limits.threads)
        return _result(held, run, watch, ending)
    except BaseException:
        held.close()
        raise
    finally:
        watch.release()


@dataclass(frozen=True, eq=False)
class _Point:
    """A point that the shards can write out, and what each of them found it to be worth."""

    answer: Answer
    shares: list[Share]
    sums: list[int]


class _SummedRun(Run):
    """A run whose program has no columns here. Its incumbent is a `_Point`."""

    def keep(self, point: Any) -> None:
        self._improve(point, point.answer.cost)


def _functions(shards: Any) -> list[Callable[[], Any]]:
    functions = list(shards) if isinstance(shards, Iterable) else []
    if not functions:
        raise ModelError("shards must be a list of at least one function")
    for k, build in enumerate(functions):
        if not callable(build):
            raise ModelError(f"shards[{k}] must be a function, not {type(build).__name__}")
    return functions


def _whole_sides(row_lower: Any, row_upper: Any, r: int) -> tuple[np.ndarray, np.ndarray]:
    """The linking rows take only whole values, so their sides may be rounded inwards."""
    low, high = read_sides(row_lower, "row_lower", r), read_sides(row_upper, "row_upper", r)
    return sides.round_up(low, np.ones(r, bool)), sides.round_down(high, np.ones(r, bool))


def _search(
    shards: Shards, run: _SummedRun, watch: Watch, row_lower: Any, row_upper: Any, constant: Any
) -> Exception | None:
    """Returns what ended the search, unless it closed the gap."""

    def keep(answer: Answer) -> None:
        shares = ask(shards, BuiltShard.share, answer.arguments())
        sums = [sum(row) for row in zip(*(share.sums for share in shares))]
        objective = sum(share.objective for share in shares) + constant
        outside = sides.outside(np.array(sums, object), low, high).any()
        if outside or objective != watch.scale.objective(answer.cost):
            raise ModelError("the shards' points do not add up; did one return other bricks?")
        run.keep(_Point(answer, shares, sums))

    try:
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
    except (LimitReached, Stalled, Unbounded) as ending:
        return ending.with_traceback(None)
    except MemoryError:
        return LimitReached("memory")
    return None


def _result(shards: Shards, run: Run, watch: Watch, ending: Exception | None) -> ShardedResult:
    now, is_exact = watch.progress(), run.is_exact
    bound = now.bound if is_exact else to_float(now.bound)
    if isinstance(ending, Unbounded):
        status, message = Status.UNBOUNDED, "the objective improves without end"
        bound, is_exact = watch.scale.objective(-math.inf), ending.exact
    elif run.closed and now.objective is None:
        status, message = Status.INFEASIBLE, "no point is feasible"
    elif run.closed and now.objective is not None:
        status, message, bound = Status.OPTIMAL, "the bound meets the objective", now.objective
    elif isinstance(ending, LimitReached):
        status, message = Status.LIMIT, LIMIT_MESSAGES.get(ending.reason, ending.reason)
    else:
        status, message = Status.LIMIT, f"the shards could not finish: {ending}"
    if watch.verbose:
        watch.show(always=True)
    return ShardedResult(
        status,
        "none" if status == Status.LIMIT else "exact" if is_exact else "tolerance",
        "; ".join([message, *run.notes, *run.handovers]),
        now.objective,
        bound,
        relative_gap(now.objective, bound),
        now.seconds,
        watch.history,
        None if run.x is None else run.x.sums,
        shards.traffic,
        shards,
        run.x,
    )
