import numpy as np
import pytest

import blockip
from bench import families
from bench.cases import as_problem
from bench.suites.graver import partitions, random_matrix, table
from blockip._core.limits import Limits
from blockip.augmentation import Augmenter
from blockip.lattice.graver import graver_elements


@pytest.mark.parametrize(
    "matrix, count",
    [
        (partitions(4), 15),
        (table(3, 3), 15),
        (table(3, 3, 3), 795),
        (partitions(12), 9285),
        (random_matrix(2, 10, 1), 12330),
    ],
    ids=["1x4", "6x9", "27x27", "1x12", "2x10"],
)
def test_completion(benchmark, matrix, count):
    assert len(benchmark(graver_elements, matrix, Limits(threads=1))) == count


def test_circuits_are_the_cycles_of_a_bipartite_graph(benchmark):
    assert len(benchmark(blockip.circuits, table(5, 5), threads=1)) == 3940


@pytest.mark.parametrize(
    "source, family, size, shape",
    [("dual", "nfold", 50, {"r": 2}), ("primal", "two_stage", 20, {"first": 2, "top": 8})],
)
def test_step_search(benchmark, source, family, size, shape):
    problem = as_problem(families.shuffled(families.FAMILIES[family](size, 1, **shape), 1))
    result = benchmark(Augmenter(source).solve, problem)
    assert result.proof == "exact" and np.isfinite(result.objective)
