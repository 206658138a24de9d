"""Treedepth against its definition, closed forms and the PACE 2020 answers."""

import json

import networkx as nx
import numpy as np
import pytest

import blockip
from blockip._core.limits import Limits
from blockip._core.treedepth_exact import PieceSearch
from blockip._core.treedepth_search import ForestSearch
from blockip.cli import main
from blockip.formats.pace import read_graph
from tests.structure.brute_force import treedepth_by_definition
from tests.support import CORPUS, corpus_answers, needs_corpus


def checked(graph, **options):
    forest = blockip.treedepth(graph, **options)
    assert set(forest.parent) == set(graph)
    above = {}
    for node in graph:
        above[node], step = set(), node
        while step is not None:
            assert step not in above[node]
            above[node].add(step)
            step = forest.parent[step]
    assert all(a in above[b] or b in above[a] for a, b in graph.edges())
    assert forest.depth == max(map(len, above.values()), default=0) >= forest.lower_bound
    return forest


@pytest.mark.parametrize("seed", range(60))
def test_small_graphs_against_the_definition(seed):
    graph = nx.gnp_random_graph(5 + seed % 7, [0.15, 0.25, 0.4, 0.7][seed % 4], seed)
    forest = checked(graph)
    assert (forest.depth, forest.optimal) == (treedepth_by_definition(graph), True)


@pytest.mark.parametrize("seed", range(60))
def test_the_exact_search_alone_finds_and_refutes(seed):
    graph = nx.random_labeled_tree(6 + seed % 6, seed=seed)
    graph.add_edges_from(nx.gnm_random_graph(len(graph), seed % 15, seed).edges)
    adjacency = nx.to_scipy_sparse_array(graph)
    lists = adjacency.indptr.astype(np.int64), adjacency.indices.astype(np.int64)
    depth, search = treedepth_by_definition(graph), PieceSearch(*lists)
    assert search.decide(depth - 1, Limits(), 2**60) is False
    assert ForestSearch(*lists, search.decide(depth, Limits(), 2**60)).best_depth == depth


def test_the_exact_search_goes_on_where_it_was_stopped():
    adjacency = nx.to_scipy_sparse_array(nx.grid_2d_graph(6, 6))
    lists = adjacency.indptr.astype(np.int64), adjacency.indices.astype(np.int64)
    whole, stopped = PieceSearch(*lists), PieceSearch(*lists)
    for depth in (10, 11):
        answers = (stopped.decide(depth, Limits(), 100_000 + 1000 * k) for k in range(10**4))
        assert next(answers) is None
        answer = next(answer for answer in answers if answer is not None)
        assert (answer is False) == (whole.decide(depth, Limits(), 2**60) is False) == (depth == 10)


@pytest.mark.parametrize(
    ("graph", "depth"),
    [
        (nx.Graph(), 0),
        (nx.empty_graph(3), 1),
        (nx.path_graph(5000), 13),
        (nx.cycle_graph(100), 8),
        (nx.complete_graph(150), 150),
        (nx.star_graph(1000), 2),
        (nx.balanced_tree(3, 6), 7),
        (nx.complete_bipartite_graph(6, 40), 7),
        (nx.petersen_graph(), 6),
        (nx.disjoint_union_all([nx.petersen_graph(), nx.cycle_graph(9)] * 40), 6),
        (nx.MultiDiGraph([("a", "a"), ("a", (1, 2)), ((1, 2), "a"), ((1, 2), 0.5)]), 2),
    ],
)
def test_known_depths_are_proved(graph, depth):
    forest = checked(graph)
    assert (forest.depth, forest.optimal) == (depth, True)


@pytest.mark.parametrize("seconds", [0, 0.2])
def test_a_limit_gives_a_valid_forest_and_no_claim(seconds):
    assert not checked(nx.grid_2d_graph(25, 25), time_limit=seconds).optimal


def test_bad_arguments():
    with pytest.raises(blockip.ModelError, match="graph"):
        blockip.treedepth([(1, 2)])
    with pytest.raises(blockip.ModelError, match="time_limit"):
        blockip.treedepth(nx.Graph(), time_limit=float("nan"))


@needs_corpus
@pytest.mark.parametrize(("name", "answer"), list(corpus_answers("treedepth").items())[:6])
def test_published_graphs_of_up_to_fifty_vertices(name, answer):
    forest = checked(nx.Graph(read_graph(CORPUS / name)[1].tolist()))
    assert (forest.depth, forest.optimal) == (int(answer), True)


def test_the_command_prints_a_pace_forest(tmp_path, capsys):
    path = tmp_path / "path.gr"
    path.write_text("c a path and a lone vertex\np tdp 4 2\n1 2\nc more\n\n2 3")
    assert main(["treedepth", str(path)]) == 0
    assert capsys.readouterr().out.split() == ["2", "2", "0", "2", "0"]
    assert main(["treedepth", str(path), "--json", "--output", str(tmp_path / "tree")]) == 0
    assert json.loads(capsys.readouterr().out)["optimal"] is True
    assert (tmp_path / "tree").read_text() == "2\n2\n0\n2\n0\n"
    path.write_text("p tdp 2 0\n")
    assert main(["treedepth", str(path)]) == 0


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("", 1),
        ("c only\n1 2\n", 2),
        ("p tdp 3 1\n1 4\n", 2),
        ("p tdp 3 2\n1 2\nc\n0 1\n", 4),
        ("p tdp 3 1\n1 x\n", 2),
        ("p tdp 3 1\n1 2 3\n", 2),
        ("\np tdp 3 2\n1 2\n", 2),
        ("p tdp 3 1\n1 2\np tdp 3 1\n", 3),
        ("p tdp 99999999999 0\n", 1),
    ],
)
def test_a_malformed_file_names_its_line(tmp_path, text, line):
    (tmp_path / "bad.gr").write_text(text)
    with pytest.raises(blockip.FormatError) as error:
        read_graph(tmp_path / "bad.gr")
    assert error.value.line == line
