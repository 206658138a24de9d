"""Two-stage problems whose scenarios are built on the workers."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from blockip.distributed.driver import HeldRun, drive, shard_functions
from blockip.distributed.result import HeldPoint, ShardedResult
from blockip.engines.scenario.built import BuiltPart
from blockip.engines.scenario.engine import search_shards
from blockip.engines.scenario.outline import Outline
from blockip.engines.scenario.plan import choose_search
from blockip.engines.scenario.record import Record
from blockip.engines.scenario.stages import Unsuitable, check_magnitudes
from blockip.engines.shards import Shards
from blockip.engines.watch import Watch
from blockip.model import sides
from blockip.model.costs import Scale
from blockip.model.errors import ModelError
from blockip.model.numbers import Exact, Number, common_unit, to_float
from blockip.model.result import Progress
from blockip.model.stages import Stage, two_stage, warn_of_probabilities

# LPs that are solved in floats, and perhaps solved again, agree to this share of the objective.
_FLOAT_AGREEMENT = 1e-6


def solve_two_stage(
    first: Stage,
    shards: Iterable[Callable[[], Stage | list[Stage]]],
    *,
    client: Any,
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
    """Solve a two-stage problem whose scenarios never exist on one machine.

    Parameters
    ----------
    first : `Stage`, with integer columns
    shards : functions without arguments, each of which returns a `Stage` or a list of them
        Each runs on the worker that will hold its scenarios, and again on another if that one
        dies, so it must return the same ones every time. A probability is that among the scenarios
        of all shards. If none has one, all are equally likely.
    client : `dask.distributed.Client`, or None to keep the shards in this process
    maximize, constant : as for `blockip.two_stage`
    time_limit, gap, threads, exact, callback, verbose, memory_limit : as for `blockip.solve`

    Returns
    -------
    `ShardedResult`. Each shard has checked the first stage and its part of the point against its
    own scenarios.

    Examples
    --------
    Buy at 3 now, or at 5 once the demand is known:

    >>> from functools import partial
    >>> def later(*demands):
    ...     return Stage([[1]], [[1]], row_lower=[[d] for d in demands], upper=9, objective=[5])
    >>> shards = [partial(later, 3), partial(later, 5, 9)]
    >>> result = solve_two_stage(Stage(upper=9, objective=[3]), shards, client=None)
    >>> result.objective, result.first_stage, result.x(1)
    (Fraction(65, 3), array([5]), array([0, 4]))
    """
    if not isinstance(first, Stage):
        raise ModelError(f"first must be a Stage, not {type(first).__name__}")
    alone = two_stage(first, [], maximize=maximize, constant=constant)
    for j in np.flatnonzero(~alone.integer)[:1]:
        raise ModelError(f"first: column {j} is continuous, but shards need an integer first stage")
    builders = [
        functools.partial(BuiltPart, build, k, first, bool(maximize))
        for k, build in enumerate(shard_functions(shards))
    ]
    search = functools.partial(_search, constant=alone.constant)
    options = (time_limit, gap, threads, exact, callback, verbose, memory_limit)
    return drive(search, "scenario", builders, client, maximize, *options)


def _search(shards: Shards, run: HeldRun, watch: Watch, constant: Exact) -> None:
    def keep(first: np.ndarray, _: np.ndarray, cost: Number) -> None:
        x, exact = first.astype(np.int64), not isinstance(cost, float)
        with shards.unhurried():
            shares = shards.map(BuiltPart.share, x, exact)
        if not _agree(sum(shares) + constant, watch.scale.objective(cost), exact):
            raise ModelError("the shards' points do not add up; did one return other scenarios?")
        run.keep(HeldPoint(functools.partial(_fetch, shards, x, exact, shares), None, x), cost)

    bounds = _first_stage_bounds(shards)
    if bounds is None:
        run.prove(math.inf)
        return
    scales = shards.map(BuiltPart.arrange, *bounds, lasting=True)
    unit = common_unit([scale.unit for scale in scales]) * (1 if scales[0].unit > 0 else -1)
    watch.scale = Scale(unit, sum(scale.offset for scale in scales) + constant)
    outline = Outline.joined(shards.map(BuiltPart.weigh, unit, lasting=True))
    if (outline.lower > outline.upper).any():
        run.prove(math.inf)
        return
    try:
        check_magnitudes(outline.row_magnitude, outline.cost_magnitude)
        search, tables = choose_search(outline, run.limits)
    except Unsuitable as reason:
        raise ModelError(f"the shards cannot take this problem: {reason}") from None
    search_shards(Record(outline, run, Scale(), keep), shards, search, tables)


def _first_stage_bounds(shards: Shards) -> tuple[np.ndarray, np.ndarray] | None:
    """Have the shards weigh and presolve their scenarios. None if that leaves no point."""
    counts, chances = zip(*shards.map(BuiltPart.census))
    if None not in chances:
        warn_of_probabilities("shards", np.array([math.fsum(chances)]))
    elif set(chances) != {None}:
        k = chances.index(None)
        raise ModelError(f"shards[{k}]: give every scenario of every shard a probability, or none")
    found = shards.map(BuiltPart.assemble, sum(counts), lasting=True)
    if any(bounds is None for bounds in found):
        return None
    lower = sides.of(np.max([sides.objects(low) for low, _ in found], axis=0))
    upper = sides.of(np.min([sides.objects(high) for _, high in found], axis=0))
    return None if (lower > upper).any() else (lower, upper)


def _fetch(
    shards: Shards, x: np.ndarray, exact: bool, shares: list[Number], k: int
) -> dict[str, Any]:
    ((share, fields),) = shards.ask(BuiltPart.checked, {k: (x, exact)})
    if not _agree(share, shares[k], exact):
        raise ModelError(f"shards[{k}] was built again, with other scenarios")
    values = fields["exact_x"]
    return {"_x": fields["_x"][len(x) :], "exact_x": None if values is None else values[len(x) :]}


def _agree(a: Number, b: Number, exact: bool) -> bool:
    tolerances = {"rel_tol": _FLOAT_AGREEMENT, "abs_tol": _FLOAT_AGREEMENT}
    return a == b if exact else math.isclose(to_float(a), to_float(b), **tolerances)
