"""What every engine owes the caller when a solve is cut short, or the caller's own code fails."""

import ctypes
import functools
import gc
import math
import signal
import sys
import weakref

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import blockip
from bench.tour import TOUR

every_engine = pytest.mark.parametrize("name", TOUR)


def solve(name, **options):
    return blockip.solve(problem_of(name), TOUR[name].method, threads=1, **options)


def problem_of(name):
    return TOUR[name].make(TOUR[name].small)


@functools.cache
def optimum(name):
    result = solve(name)
    assert result.status == "optimal"
    return result.objective


def assert_has_what_it_had(name, result, word):
    """The bound and the point enclose the optimum, and are no worse than was ever reported."""
    best, slack = optimum(name), 1e-6 if isinstance(result.objective, float) else 0
    assert result.status == "optimal" or (word in result.message and result.proof == "none")
    assert result.bound - slack <= best
    assert result.objective is None or best <= result.objective + slack
    for earlier in result.history:
        assert earlier.bound <= result.bound + slack
        assert earlier.objective is None or result.objective <= earlier.objective + slack


def with_ctrl_c(name, at):
    """Solve, with Ctrl-C at that call of a Python function. Returns the result and all calls."""
    problem, calls = problem_of(name), 0

    def count(frame, event, _):
        nonlocal calls
        calls += (
            event == "call" and signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        )
        if calls == at and calls:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    sys.setprofile(count)
    try:
        return blockip.solve(problem, TOUR[name].method, threads=1), calls
    except KeyboardInterrupt:
        pytest.fail("the first Ctrl-C was raised")
    finally:
        sys.setprofile(None)


@every_engine
def test_ctrl_c_in_every_phase(name):
    optimum(name)
    _, calls = with_ctrl_c(name, None)
    results = [with_ctrl_c(name, int(share * calls))[0] for share in (0.05, 0.2, 0.4, 0.6, 0.8)]
    for result in results:
        assert_has_what_it_had(name, result, "interrupted")
    assert results[0].status == "limit"


@every_engine
def test_the_time_limit_and_the_memory_limit(name):
    assert solve(name, time_limit=0).status == "limit"
    for seconds in (0.002, 0.008):
        assert_has_what_it_had(name, solve(name, time_limit=seconds), "time")
    for size in (1, 10**4):
        assert_has_what_it_had(name, solve(name, memory_limit=size, time_limit=0.05), "")


@every_engine
@pytest.mark.parametrize("error", [MemoryError, OverflowError, StopIteration])
def test_an_error_in_the_callback_reaches_the_caller(name, error):
    def callback(progress):
        raise error("mine")

    with pytest.raises(error, match="mine"):
        solve(name, callback=callback)


@pytest.mark.parametrize("upper", [9, 10**9])
@pytest.mark.parametrize("method", ["auto", "augment", "few_rows", "configuration", "highs"])
@pytest.mark.parametrize("error", [OverflowError, ValueError])
def test_an_error_in_the_objective_reaches_the_caller(method, upper, error):
    def solve_failing_at(last):
        calls = []

        def cost(x):
            calls.append(x)
            if len(calls) == last:
                raise error("mine")
            return (x - 7) ** 2

        objective = blockip.Separable(cost)
        problem = blockip.Problem([[1, 2, 3]], row_lower=upper, upper=upper, objective=objective)
        blockip.solve(problem, method)
        assert last is None or len(calls) < last, "the error was swallowed"
        return len(calls)

    try:
        calls = solve_failing_at(None)
    except blockip.ModelError:
        pytest.skip("this method takes no Python functions over wide ranges")
    with pytest.raises(error, match="mine"):
        solve_failing_at(1)
    # Turns go by the clock, so another solve may end before it makes a later call.
    for last in (calls // 3, 2 * calls // 3, calls):
        try:
            solve_failing_at(last)
        except error as raised:
            assert raised.args == ("mine",)


@every_engine
def test_nothing_keeps_a_solved_problem_alive(name):
    problem = problem_of(name)
    blockip.solve(problem, TOUR[name].method, callback=lambda progress: True)
    reference = weakref.ref(problem)
    del problem
    gc.collect(1 if reference() is None else 2)
    assert reference() is None


class HeapCounts(ctypes.Structure):
    """The ten counters of glibc's `mallinfo2`."""

    _fields_ = (("counters", ctypes.c_size_t * 10),)


def bytes_in_use():
    read = getattr(ctypes.CDLL(None), "mallinfo2", None) or pytest.skip("needs glibc 2.33")
    read.restype = HeapCounts
    gc.collect()
    counters = read().counters
    mapped, on_the_heap = counters[4], counters[7]
    return mapped + on_the_heap


def assert_frees_its_memory(work):
    """Caches fill up now and then, but a leak shows after every call."""
    for _ in range(8):
        before = bytes_in_use()
        work()
        if bytes_in_use() - before < 2000:
            return
    pytest.fail("each call leaves memory behind")


@every_engine
def test_a_solve_frees_what_its_kernels_allocate(name):
    assert_frees_its_memory(lambda: solve(name))


def test_treedepth_and_graver_bases_free_what_their_kernels_allocate():
    assert_frees_its_memory(lambda: blockip.treedepth(nx.grid_2d_graph(30, 30), time_limit=0.2))
    assert_frees_its_memory(lambda: blockip.graver_basis([range(1, 9)]))


def deep_problem(depth, by_rows):
    """A caterpillar: each node of a path has a leaf. The optimum takes every other column."""
    path = sp.eye_array(depth, k=0) + sp.eye_array(depth, k=-1)
    A = sp.csr_array(sp.hstack([path, sp.eye_array(depth)]))
    nodes = np.arange(depth)
    parent, lower, upper = np.r_[nodes - 1, nodes], nodes, np.r_[nodes, depth + nodes]
    if by_rows:
        blocks = blockip.BlockTree(parent, lower, np.r_[nodes[1:], depth - 1, depth + nodes])
    else:
        blocks = blockip.BlockTree(parent, depth + lower, upper)
    return blockip.Problem(A, row_lower=1, upper=1, objective=1, blocks=blocks)


@pytest.mark.parametrize("by_rows", [True, False])
@pytest.mark.parametrize(
    "method", ["auto", "configuration", "scenario", "augment", "large_entries"]
)
def test_a_deep_tree_does_not_overflow_the_stack(method, by_rows):
    problem = deep_problem(1500, by_rows)
    try:
        result = blockip.solve(problem, method, time_limit=0.2)
    except blockip.ModelError as error:
        assert method != "auto" and "cannot take" in str(error)
    else:
        assert result.bound <= 750 <= (math.inf if result.x is None else result.objective)
        assert str(result) and str(result.structure)
