"""The searches alone, with every point withheld, so that no incumbent can hide a false bound."""

import itertools
import math

import pytest

from blockip._core.limits import Limits
from blockip.engines.configuration import closing, moves
from blockip.engines.configuration.oracles import pricer
from blockip.engines.configuration.relaxation import relax
from blockip.engines.configuration.standard import StandardForm
from blockip.engines.configuration.tree import Tree
from blockip.model.program import normalise
from blockip.structure.bricks import split_bricks
from tests.engines.configuration.random_nfolds import as_succinct, optimum, random_nfold
from tests.engines.configuration.test_integer import NO_TABLES, VARIANTS

CUT_OFF_POINTS = [
    (moves, "_MOST_POINTS", 1),
    (moves, "_SECOND_POINTS", 1),
    (pricer, "_FEW_BASES", 0),
]
SETTINGS = {**VARIANTS, "points cut off": [*NO_TABLES, *CUT_OFF_POINTS]}


class Forgetful:
    cutoff, negligible, bound = math.inf, 0, -math.inf

    def offer(self, choice):
        pass

    def prunes(self, bound):
        self.bound = max(self.bound, bound)
        return bound == math.inf


class AlmostThere(Forgetful):
    """It starts with a cutoff that only an optimum beats."""

    def __init__(self, cutoff):
        self.cutoff = cutoff

    def offer(self, choice):
        self.cutoff = min(self.cutoff, choice.cost)

    def prunes(self, bound):
        return bound > self.cutoff - 1


def feasible_nfolds():
    """Triples of a seed, an n-fold in standard form, and its optimum in that form's units."""
    for seed in range(100, 160):
        data = random_nfold(seed, 4)
        problem, best = as_succinct(*data), optimum(*data)
        if best is not None and len(data[1]):
            program, scale = normalise(problem)
            form = StandardForm(split_bricks(program, problem.blocks), {}, Limits())
            yield seed, form.nfold, int((best - scale.offset) / scale.unit) - form.constant


def test_the_tree_finds_a_point_that_is_better_by_one():
    for seed, nfold, best in feasible_nfolds():
        goal = AlmostThere(best + 1)
        relaxation = relax(nfold, Limits(), goal.prunes)
        closing.Closing(nfold, relaxation, goal, Limits())
        for _ in Tree(nfold, relaxation, goal, {}, Limits()).steps():
            pass
        assert goal.cutoff == best, seed


@pytest.mark.parametrize("setting", SETTINGS)
def test_no_bound_exceeds_the_optimum(setting, monkeypatch):
    for patch in SETTINGS[setting]:
        monkeypatch.setattr(*patch)
    raised = 0
    for seed, nfold, best in feasible_nfolds():
        goal = Forgetful()
        relaxation = relax(nfold, Limits(), goal.prunes)
        first = goal.bound
        search = closing.Closing(nfold, relaxation, goal, Limits(), first_work=2)
        for _ in itertools.islice(search.steps(), 40):
            pass
        assert goal.bound <= best, seed
        raised += goal.bound > math.ceil(first)
    assert raised
