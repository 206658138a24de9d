"""The kernels of detection, treedepth and preconditioning."""

import networkx as nx
import numpy as np

import blockip
from bench import families, hidden
from bench.cases import as_problem
from blockip._core.limits import Limits
from blockip.structure import contraction_star_depth, modular
from blockip.structure.detection import pattern_view


def test_split(benchmark):
    matrix = as_problem(families.shuffled(families.nfold(10000, 1), 1)).matrix
    assert len(benchmark(pattern_view, matrix, True, Limits()).linking_rows) == 3


def test_echelon_form(benchmark):
    rows = modular.residues(as_problem(hidden.scrambled_nfold(500, 1)).matrix)
    assert len(benchmark(modular.echelon_form, rows, Limits()).pivots) == 1002


def test_exact_treedepth(benchmark):
    assert benchmark(blockip.treedepth, nx.grid_2d_graph(6, 6)).optimal


def test_matroid_depth(benchmark):
    A = np.random.default_rng(1).integers(-2, 3, (5, 14))
    assert benchmark(contraction_star_depth, A).optimal
