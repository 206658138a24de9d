"""Independent answers for the tests: enumeration, the known optima and the public corpus."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from bench import checks, families
from bench.cases import as_problem
from blockip._core.limits import Limits
from blockip.engines.prepared import prepare
from blockip.engines.run import Run
from blockip.model.numbers import simplest

CORPUS = checks.corpus_folder()
needs_corpus = pytest.mark.skipif(CORPUS is None, reason="BLOCKIP_CORPUS is not set")


def corpus_answers(folder):
    """{path within the corpus: answer as text} for one folder; empty without a corpus."""
    answers = checks.corpus_answers()
    return {path: answer for path, answer in answers.items() if path.startswith(folder + "/")}


def known_optimum(family, size, **shape):
    optimum = checks.known_optimum(family, size, **shape)
    assert optimum is not None, (family, size, shape)
    return optimum


def shuffled_problem(family, size, seed=1, **shape):
    return as_problem(families.shuffled(families.FAMILIES[family](size, seed, **shape), seed))


def enumerate_optimum(A, row_lower, row_upper, lower, upper, cost):
    """The least cost(x) over the integer points of a finite box, or None; in Python numbers."""
    A = np.array(A, dtype=object).reshape(len(row_lower), len(lower))
    box = [range(math.ceil(low), math.floor(high) + 1) for low, high in zip(lower, upper)]
    points = np.array(list(itertools.product(*box)), dtype=object).reshape(-1, len(lower))
    for row, low, high in zip(A, np.array(row_lower, object), np.array(row_upper, object)):
        value = points @ row
        points = points[(value >= low) & (value <= high)]
    return min(map(cost, points), default=None)


def assert_beats_near_miss(problem, optimum, solve):
    """`solve(run)` must find the optimum although its incumbent is only slightly worse.

    An engine that finds the optimum early hides a rule that prunes a little too much.
    """
    prepared = prepare(problem, Limits(), exact=True, keep_functions=False)
    program, scale = prepared.program, prepared.scale
    best = simplest((optimum - scale.offset) / scale.unit)
    run = Run(program, Limits(30, threads=1), exact=True)
    run.value = best + (1 if program.whole_costs else Fraction(1, 1000))
    solve(run)
    assert run.closed and run.value == best
