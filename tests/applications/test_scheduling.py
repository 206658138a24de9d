import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from blockip import ModelError
from blockip.applications import makespan, weighted_completion_time


def small_case(seed):
    rng = np.random.default_rng(seed)
    given = {"jobs": rng.integers(0, 3, 3).tolist(), "machines": [int(rng.integers(1, 3)), 1]}
    if seed % 2:
        given |= {"times": rng.integers(1, 7, 3).tolist(), "speeds": [2, 1.5]}
        return given, [[t / Fraction(s) for t in given["times"]] for s in given["speeds"]]
    times = rng.integers(1, 9, (2, 3)).tolist()
    if seed % 4:
        times[0][1] = math.inf
    return given | {"times": times}, times


def brute_force(given, times, cost, combine):
    jobs = [j for j, n in enumerate(given["jobs"]) for _ in range(n)]
    kinds = [k for k, n in enumerate(given["machines"]) for _ in range(n)]
    return min(
        combine(
            cost(times[kind], [j for j, at in zip(jobs, places) if at == m])
            for m, kind in enumerate(kinds)
        )
        for places in itertools.product(range(len(kinds)), repeat=len(jobs))
    )


def sequences(schedule, given):
    """Each machine's kind and jobs in order, after a check that all of both are there."""
    machines = [
        (load.kind, list(Counter(load.jobs).elements()))
        for load in schedule.loads
        for _ in range(load.count)
    ]
    assert Counter(kind for kind, _ in machines) == Counter(dict(enumerate(given["machines"])))
    assert Counter(j for _, jobs in machines for j in jobs) == Counter(
        dict(enumerate(given["jobs"]))
    )
    return machines


@pytest.mark.parametrize("seed", range(16))
def test_makespan_agrees_with_brute_force(seed):
    given, times = small_case(seed)
    best = brute_force(given, times, lambda row, jobs: sum(row[j] for j in jobs), max)
    schedule = makespan(**given)
    assert (schedule.status, schedule.objective, schedule.bound) == ("optimal", best, best)
    assert max(sum(times[k][j] for j in jobs) for k, jobs in sequences(schedule, given)) == best


@pytest.mark.parametrize("seed", range(12))
def test_weighted_completion_time_agrees_with_brute_force(seed):
    (given, times), weights = small_case(seed), [3, 1 + seed % 3, 0.5]

    def cost(row, order):
        ends = itertools.accumulate(row[j] for j in order)
        return sum(Fraction(weights[j]) * end for j, end in zip(order, ends))

    def best_order(row, jobs):
        return min(cost(row, order) for order in set(itertools.permutations(jobs)))

    schedule = weighted_completion_time(**given, weights=weights)
    assert schedule.objective == brute_force(given, times, best_order, sum)
    assert schedule.objective == sum(cost(times[k], jobs) for k, jobs in sequences(schedule, given))


def test_jobs_may_be_listed_one_by_one():
    schedule = makespan([3, 5] * 30, machines=16)
    assert schedule.objective == 15
    sequences(schedule, {"jobs": [1] * 60, "machines": [16]})


def test_without_time_there_is_still_a_schedule_and_a_bound():
    given = {"jobs": [40, 25, 9], "machines": [3, 2]}
    schedule = makespan([3, 5, 8], **given, speeds=[1, 2], time_limit=0)
    assert (schedule.status, schedule.proof) == ("limit", "none")
    assert schedule.bound <= makespan([3, 5, 8], **given, speeds=[1, 2]).objective
    sequences(schedule, given)


def test_a_callback_sees_makespans_and_can_stop_the_search():
    seen, given = [], {"times": [17, 23, 31], "jobs": [40, 25, 19], "machines": 20}
    stopped = makespan(**given, callback=lambda state: seen.append(state) or True)
    assert [(state.objective, state.bound) for state in seen] == [(stopped.objective, 93)]
    assert stopped.status == "limit"


def test_no_jobs():
    assert makespan([3], jobs=0).objective == weighted_completion_time([3], jobs=0).objective == 0


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"jobs": [1, -2]}, "number of jobs of type 1 is -2"),
        ({"jobs": [1, 2, 3]}, "jobs has shape"),
        ({"machines": 1.5}, "machines of kind 0 is 1.5, but must be a whole number"),
        ({"machines": 0}, "no machine that can run job 0"),
        ({"speeds": [1, 0]}, "speed of machine kind 1 is 0"),
        ({"times": [[1, None], [2, None]]}, "no machine that can run job 1"),
        ({"times": [1, math.nan]}, "length of job 1 is NaN"),
    ],
)
def test_bad_input_is_named(wrong, message):
    with pytest.raises(ModelError, match=message):
        makespan(**{"times": [3, 5], **wrong})
