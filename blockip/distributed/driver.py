"""Runs a search over shards that hold the whole problem, under the caller's limits."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from blockip._core.limits import LimitReached, Limits
from blockip.distributed.result import HeldPoint, ShardedResult
from blockip.engines.run import Run, Stalled, Unbounded
from blockip.engines.shards import Shards
from blockip.engines.watch import Watch, interrupts_stop, relative_gap
from blockip.model.bricks import nfold
from blockip.model.costs import Scale
from blockip.model.errors import ModelError
from blockip.model.numbers import Number, to_float
from blockip.model.program import normalise
from blockip.model.result import Progress, Status
from blockip.solve import LIMIT_MESSAGES, check_arguments


class HeldRun(Run):
    """A run whose program has no columns here. Its incumbent is a `HeldPoint`."""

    @property
    def whole_costs(self) -> bool:
        """Shards of an n-fold are integer. A search over scenarios rounds its own bounds."""
        return self.method == "configuration"

    def keep(self, point: HeldPoint, cost: Number) -> None:
        self._improve(point, cost)


def shard_functions(shards: Any) -> list[Callable[[], Any]]:
    """The caller's `shards`, checked."""
    functions = list(shards) if isinstance(shards, Iterable) else []
    if not functions:
        raise ModelError("shards must be a list of at least one function")
    for k, build in enumerate(functions):
        if not callable(build):
            raise ModelError(f"shards[{k}] must be a function, not {type(build).__name__}")
    return functions


def drive(
    search: Callable[[Shards, HeldRun, Watch], None],
    method: str,
    builders: list[Any],
    client: Any,
    maximize: bool,
    time_limit: float | None,
    gap: float,
    threads: int | None,
    exact: bool,
    callback: Callable[[Progress], Any] | None,
    verbose: bool,
    memory_limit: int | None,
) -> ShardedResult:
    """`search` sets the watch's scale, and closes the run or raises as an engine does."""
    started, empty = time.perf_counter(), nfold([])
    check_arguments(empty, "auto", time_limit, gap, threads, memory_limit, exact, callback)
    limits = Limits(time_limit, memory_limit and int(min(memory_limit, 2**60)), threads)
    run = HeldRun(normalise(empty)[0], limits, exact, method=method)
    watch = Watch(run, Scale(Fraction(-1 if maximize else 1)), started, gap, callback, verbose)
    shards = Shards(client, builders, limits)
    try:
        ending = _ending(search, shards, run, watch)
        shards.limits = Limits(None, limits.memory, limits.threads)
        return _result(shards, run, watch, ending)
    except BaseException:
        shards.close()
        raise


def _ending(
    search: Callable[[Shards, HeldRun, Watch], None], shards: Shards, run: HeldRun, watch: Watch
) -> Exception | None:
    """What ended the search, unless it closed the gap."""
    try:
        with interrupts_stop(run.limits):
            search(shards, run, watch)
    except (LimitReached, Stalled, Unbounded) as ending:
        return ending.with_traceback(None)
    except MemoryError:
        return LimitReached("memory")
    finally:
        watch.release()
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
        shards.traffic,
        shards,
        run.x,
    )
