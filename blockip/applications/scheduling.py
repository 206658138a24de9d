"""Scheduling on many machines of few kinds, after Knop and Koutecký's n-fold models."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from blockip.applications.common import Answer, Solves, amount, amounts
from blockip.applications.patterns import Classes, Group
from blockip.model import display, numbers
from blockip.model.bricks import Brick, nfold
from blockip.model.errors import ModelError
from blockip.model.numbers import Exact, simplest
from blockip.model.objectives import Quadratic
from blockip.model.problem import Problem
from blockip.model.result import Result, Status
from blockip.solve import solve


class Load(NamedTuple):
    """`count` machines of one kind each run `jobs`, {job type: how many}, in that order."""

    kind: int
    jobs: dict[int, int]
    count: int  # type: ignore[assignment]
    finish: Exact


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Answer):
    """`loads` say what every machine runs. `times[kind][job type]` are the processing times."""

    loads: list[Load] | None
    times: np.ndarray
    goal: str

    def _summary(self) -> str:
        return f"{self.goal} {display.number(self.objective)}"

    def _rows(self) -> display.Table:
        def jobs(load: Load) -> str:
            parts = (f"{n} x job {j}" for j, n in load.jobs.items())
            return display.listing(parts, len(load.jobs)) or "idle"

        rows = [(load.count, load.kind, jobs(load), load.finish) for load in self.loads or []]
        return [("machines", "kind", "jobs", "finish"), *rows]


def makespan(
    times: Any, jobs: Any = 1, machines: Any = 1, *, speeds: Any = None, **options: Any
) -> Schedule:
    """Assign jobs to machines so that the last one finishes as early as possible.

    Parameters
    ----------
    times : a list with each job type's length, or a table with a row for each kind of machine
        In a table (unrelated machines), None marks a job that the kind cannot run.
    jobs : how many jobs there are of each type
    machines : how many machines there are of each kind
    speeds : each kind's speed (related machines); a job takes its length over the speed

    Examples
    --------
    >>> makespan([3, 5, 8], jobs=[4000, 2500, 900], machines=[300, 150], speeds=[1, 2])
    <Schedule: makespan 53 (optimal)>
    """
    times, jobs, machines = _read(times, jobs, machines, speeds)
    types = Classes(map(tuple, times.T), jobs)
    lengths, unit = _whole(times[:, types.first])
    solves, gap = Solves(options), amount(options.get("gap", 0), "gap")
    low, groups, result = _rounded_relaxation(lengths, types.totals, machines, solves)
    usable = [row for row, count in zip(lengths, machines) if count]
    steps = [step for row in usable if (step := math.gcd(*row))] or [1]

    # No schedule ends before `low`, and `loads` ends at `high`. The optimum tends to lie just
    # above the relaxation, so the probes move away from it in growing strides.
    loads, proof = _loads(types, groups, times), "exact"
    guess, high, stride = low, _finish(loads) // unit, 1
    while high - low > gap * high and not solves.reported(high * unit, low * unit, result):
        # Only a multiple of a kind's step can be a makespan.
        probe = min(max(min(-(-guess // step) * step for step in steps), low), high - 1)
        problem = _within(probe, lengths, types.totals, machines)
        result = solves(problem, gap=0, callback=lambda state: state.objective is not None)
        if result.configurations is not None:
            loads = _loads(types, result.configurations, times)
            high = _finish(loads) // unit
            guess = max(high - stride, (low + high) // 2)
        elif result.status == "infeasible":
            low, proof = min((probe // step + 1) * step for step in steps), result.proof
            guess = min(low + (stride - 1) * min(steps), (low + high) // 2)
        else:
            break
        stride *= 2
    status, proof = (Status.OPTIMAL, proof) if low >= high else (Status.LIMIT, "none")
    bound = simplest(low * unit)
    return Schedule(status, proof, _finish(loads), bound, result, loads, times, "makespan")


def weighted_completion_time(
    times: Any,
    weights: Any = 1,
    jobs: Any = 1,
    machines: Any = 1,
    *,
    speeds: Any = None,
    **options: Any,
) -> Schedule:
    """Assign and order jobs so that the sum of weight times completion time is least.

    Parameters
    ----------
    weights : each job type's weight
    times, jobs, machines, speeds : as for `makespan`

    Examples
    --------
    >>> print(weighted_completion_time([2, 3], weights=[1, 4], jobs=[200, 100], machines=100))
    weighted completion time 2,400 (optimal)
      machines  kind  jobs                  finish
      100       0     1 x job 1, 2 x job 0  7
    """
    times, jobs, machines = _read(times, jobs, machines, speeds)
    weights = amounts(weights, "weights", "the weight of job {}", jobs.shape)
    types = Classes(zip(map(tuple, times.T), weights), jobs)
    lengths, unit = _whole(times[:, types.first])
    bricks = [
        _smith_brick(row, weights[types.first] * unit, types.totals, horizon, count)
        for row, horizon, count in zip(
            lengths, _horizons(lengths, types.totals, machines), machines
        )
    ]
    result = solve(nfold(bricks, row_lower=types.totals, row_upper=types.totals), **options)
    loads = None
    if result.configurations is not None:
        loads = _loads(types, result.configurations, times, weights)
    return Schedule._of(result, loads, times, "weighted completion time")


def _read(times: Any, jobs: Any, machines: Any, speeds: Any) -> tuple[Any, Any, Any]:
    """The times as a table by kind and job type, and the two vectors of counts."""
    if numbers.numeric_array(times, "times").ndim == 2:
        what = "the time of job {1} on machine kind {0}"
        times = amounts(times, "times", what, 2, positive=True, infinite=True)
    else:
        lengths = amounts(times, "times", "the length of job {}", 1, positive=True)
        kinds = np.size(speeds) if np.ndim(speeds) else np.size(machines)
        times = np.tile(lengths, (kinds, 1))
    kinds, types = times.shape
    if speeds is not None:
        speeds = amounts(speeds, "speeds", "the speed of machine kind {}", (kinds,), positive=True)
        for row, speed in zip(times, speeds):
            row[:] = [simplest(time / Fraction(speed)) for time in row]
    jobs = amounts(jobs, "jobs", "the number of jobs of type {}", (types,), whole=True)
    what = "the number of machines of kind {}"
    machines = amounts(machines, "machines", what, (kinds,), whole=True)
    for j in np.flatnonzero((jobs > 0) & (times[machines > 0] == math.inf).all(axis=0))[:1]:
        raise ModelError(f"there is no machine that can run job {j}")
    return times, jobs, machines


def _whole(times: np.ndarray) -> tuple[np.ndarray, Fraction]:
    """The times as whole multiples of a unit, with 0 for a job that a kind cannot run."""
    finite = np.where(times == math.inf, 0, times)
    scale = math.lcm(*(time.denominator for time in finite.flat))
    whole = np.array([int(time * scale) for time in finite.flat], object)
    return whole.reshape(times.shape), Fraction(1, scale)


def _finish(loads: list[Load]) -> Exact:
    return max((load.finish for load in loads), default=0)


def _within(deadline: int, lengths: np.ndarray, jobs: np.ndarray, machines: np.ndarray) -> Problem:
    """The schedules in which every machine finishes by the deadline.

    Any point will do. The cost of a machine in use steers the LP to full machines, which leaves
    empty ones for the jobs that rounding misses; with no cost, every move would be a tie.
    """
    bricks = [
        Brick(
            np.eye(len(jobs), len(jobs) + 1, dtype=np.int64),
            [[*row, -deadline]],
            row_upper=0,
            upper=[*(min(deadline // time, n) if time else 0 for time, n in zip(row, jobs)), 1],
            objective=[0] * len(jobs) + [1],
            count=count,
        )
        for row, count in zip(lengths, machines)
    ]
    return nfold(bricks, row_lower=jobs)


def _rounded_relaxation(
    lengths: np.ndarray, jobs: np.ndarray, machines: np.ndarray, solves: Solves
) -> tuple[int, list[Group], Result]:
    """A lower bound and a schedule, both from the problem in which jobs may be split."""
    kinds, types = lengths.shape
    runs = (lengths > 0) & (machines > 0)[:, None]
    # How long each kind would take for all jobs of each type.
    work = np.where(runs, lengths * jobs * Fraction(1), 0) / np.maximum(machines, 1)[:, None]
    scaled = (work / Fraction(max(work.flat, default=0) or 1)).astype(float)
    split, weights, result = _split_jobs(scaled, runs, solves)

    # The makespan is at least any weighted average of the kinds' average loads, and there each
    # job type adds at least its cheapest term. That holds whatever the weights are.
    weights = np.array([Fraction(weight) for weight in weights], object)
    cheapest = [min((weights * work[:, j])[runs[:, j]]) for j in range(types)]
    longest = max((min(lengths[runs[:, j], j]) for j in range(types)), default=0)
    low = max(math.ceil(sum(cheapest) / Fraction(sum(weights) or 1)), longest)

    shares = np.zeros(lengths.shape, object)
    for j, column in enumerate(split.T):
        parts = [Fraction(share) for share in column * runs[:, j]]
        shares[:, j] = [part * jobs[j] // (sum(parts) or 1) for part in parts]
        best = max(np.flatnonzero(runs[:, j]), key=lambda k: (column[k], -lengths[k, j]))
        shares[best, j] += jobs[j] - sum(shares[:, j])
    groups = [g for k in range(kinds) for g in _dealt(k, shares[k], lengths[k], machines[k])]
    return low, groups, result


def _split_jobs(
    work: np.ndarray, runs: np.ndarray, solves: Solves
) -> tuple[np.ndarray, np.ndarray, Result]:
    """Each kind's share of each job type, from an LP, and each kind's weight, from its dual."""
    kinds, types = work.shape
    allowed = runs.ravel()
    whole = np.tile(np.eye(types), kinds)[:, allowed]
    busy = (np.kron(np.eye(kinds), np.ones(types)) * work.ravel())[:, allowed]
    A = np.block([[whole, np.zeros((types, 1))], [-busy, np.ones((kinds, 1))]])
    b, c = [1] * types + [0] * kinds, [0] * len(whole.T) + [1]
    primal, dual = (
        solves(problem, method="highs", exact=False, gap=0, callback=None, verbose=False)
        for problem in (
            Problem(A, row_lower=b, objective=c, integer=False),
            Problem(A.T, row_upper=c, objective=b, integer=False, maximize=True),
        )
    )
    # Out of time, shares by speed will do. On related machines they are the LP's answer.
    weights = np.divide(1, work.sum(axis=1), np.zeros(kinds), where=work.any(axis=1))
    split = weights[:, None] * runs
    if primal.x is not None and dual.x is not None:
        split[runs], weights = np.maximum(primal.x[:-1], 0), np.maximum(dual.x[types:], 0)
    return split, weights, primal


def _dealt(kind: int, jobs: np.ndarray, lengths: np.ndarray, machines: int) -> list[Group]:
    """The jobs dealt round the machines like cards, the longest first."""
    if not machines:
        return []
    order = np.argsort(-lengths)
    starts = np.zeros(len(jobs), object)
    starts[order] = np.cumsum(jobs[order]) - jobs[order]
    cuts = sorted({0, machines, *((starts + jobs) % machines)})
    return [
        (
            kind,
            list(jobs // machines + ((first - starts) % machines < jobs % machines)),
            last - first,
        )
        for first, last in pairwise(cuts)
    ]


def _horizons(lengths: np.ndarray, jobs: np.ndarray, machines: np.ndarray) -> list[int]:
    """For each kind, a time by which its machines finish in some optimal schedule.

    A machine's last job would move to the machine that finishes first, unless that one would
    finish it no sooner. The first to finish does so by any weighted average of all finishes.
    """
    work, horizons = lengths @ jobs, []
    for row, total, count in zip(lengths, work, machines):
        horizons.append(min(total, total // max(count, 1) + max(row, default=0)))
    if lengths.size and lengths.all():
        weight = np.array([Fraction(1, total) for total in work], object)
        average = (lengths * weight[:, None]).max(axis=0) @ jobs / (weight @ machines)
        horizons = [min(horizon, math.floor(average) + lengths.max()) for horizon in horizons]
    return horizons


def _smith_brick(
    lengths: np.ndarray, weights: np.ndarray, jobs: np.ndarray, horizon: int, count: int
) -> Brick:
    """One machine, which runs its jobs by falling ratio of weight to length (Smith's rule).

    Its columns are the number x of each type, and the time z at which the first 1, 2, ... types
    are done. The cost is half of sum((ratio - next ratio) * z**2) + sum(weight * length * x).
    """
    types, step = len(jobs), math.gcd(*lengths) or 1
    ratios = [w / time if time else 0 for w, time in zip(weights, lengths)]
    order = sorted(range(types), key=lambda j: -ratios[j])
    falls = -np.diff(np.array([*(ratios[j] for j in order), 0], object))
    local = np.zeros((types, 2 * types), object)
    local[range(types), order] = lengths[order] // step
    local[:, types:] = np.eye(types, k=-1, dtype=int) - np.eye(types, dtype=int)
    most = [min(horizon // time, n) if time else 0 for time, n in zip(lengths, jobs)]
    half = Fraction(1, 2)
    # With no job at all, a brick still needs a column.
    return Brick(
        np.eye(types, max(2 * types, 1), dtype=np.int64),
        local if types else None,
        row_lower=0,
        row_upper=0,
        upper=most + [horizon // step] * types or 0,
        objective=Quadratic(
            [0] * types + list(falls * step**2 * half) or 0,
            list(weights * lengths * half) + [0] * types or 0,
        ),
        count=count,
    )


def _loads(
    types: Classes, groups: Iterable[Group], times: np.ndarray, weights: np.ndarray | None = None
) -> list[Load]:
    loads = []
    for kind, jobs, count in types.hand_out(groups):
        row = times[kind]
        rank = {j: -row[j] if weights is None else -Fraction(weights[j]) / row[j] for j in jobs}
        ordered = {j: jobs[j] for j in sorted(jobs, key=rank.__getitem__)}
        loads.append(Load(kind, ordered, count, simplest(sum(row[j] * jobs[j] for j in jobs))))
    return loads
