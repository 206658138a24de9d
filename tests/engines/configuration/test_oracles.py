"""Every brick oracle against the enumeration of a brick's box."""

import itertools

import numpy as np
import pytest

import blockip
from blockip._core.limits import Limits
from blockip.engines.configuration.oracles import dp
from blockip.engines.configuration.oracles.base import Prices
from blockip.engines.configuration.oracles.budgeted import BudgetedOracle
from blockip.engines.configuration.oracles.graver import GraverOracle
from blockip.engines.configuration.oracles.pricer import CostsTooWide, Pricer
from blockip.engines.configuration.oracles.table import Listed, TableOracle
from blockip.engines.run import Stalled
from blockip.model.blocks import BlockTree
from blockip.model.program import normalise
from blockip.structure.bricks import split_bricks
from blockip.structure.detection import find_structure
from tests.support import shuffled_problem


def bounds_of(types):
    return Pricer(types, {}, Limits()).bounds


ORACLES = {
    "table": lambda types, data, k, limits: TableOracle(Listed(types, data, k, 1, limits), data),
    "budgeted": lambda types, data, *rest: BudgetedOracle(types, data, bounds_of(types), *rest),
    "graver": lambda types, data, k, limits: GraverOracle(
        types, data, bounds_of(types), k, {}, limits
    ),
    "dp": lambda *given: dp.dp_oracle(*given[:3], dp.DEAR_WORK, given[3]),
    "knapsack": dp.knapsack_oracle,
    "search": dp.search_oracle,
}


def one_brick(A, row_lower, row_upper, lower, upper, squares=None):
    """The types of a program that is one brick, and their data for the kernels."""
    m, n = A.shape
    objective = np.ones(n, int) if squares is None else blockip.Quadratic(squares, np.ones(n, int))
    sides = {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
    program, _ = normalise(blockip.Problem(A, objective=objective, integer=True, **sides))
    tree = BlockTree(np.array([-1, 0]), np.ones(m, np.int64), np.ones(n, np.int64))
    types = split_bricks(program, tree).types
    return types, Pricer(types, {}, Limits()).data


def random_brick(rng, name):
    n = int(rng.integers(1, 6 if name == "graver" else 9))
    lower = rng.integers(-2, 2, n)
    upper = lower + rng.integers(0, 20 if n < 4 else 4, n)
    m = 1 if name == "knapsack" else int(rng.integers(1, 5))
    top = (
        3 if name == "graver" else int(rng.choice([3, 40, 10**6, 10**12 if name == "table" else 3]))
    )
    A = rng.integers(-top // 2, top + 1, (m, n)) * (rng.random((m, n)) < rng.random((m, 1)) + 0.3)
    b = A @ rng.integers(lower, upper + 1) + rng.integers(-1, 2, m) * (rng.random() < 0.3)
    kind = rng.integers(0, 2 if name == "knapsack" else 4, m)
    row_lower = np.where(kind == 0, -np.inf, b - (kind == 2) * top)
    return A, row_lower, np.where(kind == 1, np.inf, b), lower, upper


@pytest.mark.parametrize("name", ORACLES)
def test_best_and_near_agree_with_enumeration(name):
    rng, limits, served = np.random.default_rng(1), Limits(), 0
    for _ in range(100):
        brick = random_brick(rng, name)
        n = brick[0].shape[1]
        squares = (
            rng.integers(0, 3, n)
            if name not in ("knapsack", "search") and rng.random() < 0.3
            else None
        )
        types, data = one_brick(*brick, squares)
        oracle = ORACLES[name](types, data, np.array([0]), limits)
        if not len(oracle.served):
            continue
        served += 1
        program = types.program(0)
        box = [range(int(a), int(b) + 1) for a, b in zip(program.lower, program.upper)]
        points = np.array(list(itertools.product(*box)))
        sums = np.array([program.matrix @ e for e in np.eye(n, dtype=np.int64)])
        sums = points @ sums
        points = points[((sums >= program.row_lower) & (sums <= program.row_upper)).all(axis=1)]
        assert len(oracle.empty) == (len(points) == 0)
        if not len(points):
            continue
        prices = Prices(3, np.zeros(0, np.int64), rng.integers(-20, 21, n))
        q = np.zeros(n, int) if types.costs.quadratic is None else types.costs.quadratic
        values = points @ prices.columns + 3 * points**2 @ q
        best = oracle.best(oracle.served, prices, limits)
        assert tuple(best) in set(map(tuple, points[values == values.min()]))
        k = np.argsort(values)[min(2, len(points) - 1)]
        asked = (oracle.served, points[k], values[[k]] - values.min(), prices, 9)
        expected = sorted(map(tuple, points[values <= values[k] + 9]))
        found = oracle.near(*asked, 10**6, limits)
        assert sorted(map(tuple, found.x.reshape(-1, n))) == expected
        assert not len(found.cut_off)
        few = oracle.near(*asked, 2, limits)
        assert set(map(tuple, few.x.reshape(-1, n))) <= set(expected)
        assert len(few.cut_off) or len(few.owners) == len(expected)
    assert served > 90


@pytest.mark.parametrize("noise", [0, 3, 1000])
def test_hard_knapsacks_agree_with_the_textbook_table(noise):
    """Profits close to the weights defeat the search, so the kernel's own table takes over."""
    rng, limits = np.random.default_rng(noise), Limits()
    for _ in range(15):
        weights, upper = 2 * rng.integers(20, 300, 30), rng.integers(1, 4, 30)
        weights[0], capacity = 1999, 2001
        types, data = one_brick(weights[None], -np.inf, capacity, 0, upper)
        program = types.program(0)
        weights = program.matrix.data
        profits = 100 * weights + rng.integers(0, noise + 1, 30) - 50_000 * (weights == 1999)
        table = np.zeros(capacity + 1, np.int64)
        for j in np.repeat(np.arange(30), program.upper.astype(int)):
            table[weights[j] :] = np.maximum(table[weights[j] :], table[: -weights[j]] + profits[j])
        oracle = dp.knapsack_oracle(types, data, np.array([0]), limits)
        x = oracle.best(oracle.served, Prices(1, np.zeros(0, np.int64), -profits), limits)
        assert program.admits(x)
        assert x @ profits == table[-1]


def test_tree_fold_bricks_go_to_the_dp_and_agree_with_the_search():
    program, _ = normalise(shuffled_problem("tree_fold", 40, fan=8))
    limits = Limits()
    types = split_bricks(program, find_structure(program, limits).tree).types
    pricer = Pricer(types, {}, limits)
    wide = np.flatnonzero(types.widths > 20)
    assert len(wide) and (pricer.oracle_of[wide] == 0).all()
    prices = pricer.exact_prices(1, np.array([17, -40]))
    searched = dp.search_oracle(types, pricer.data, wide, limits).best(wide, prices, limits)
    expected = pricer.points(wide, searched).values(prices)
    assert (pricer.best(wide, prices, limits).values(prices) == expected).all()


@pytest.mark.parametrize("entry", [2**27, 2**32])
def test_sums_beyond_64_bits_are_refused(entry):
    with pytest.raises(Stalled, match="sums do not fit"):
        one_brick(np.array([[entry, 1]]), 0, 5, 0, 2**32)
    with pytest.raises(CostsTooWide):
        one_brick(np.array([[1, 1]]), 0, 5, 0, 2**16, [entry, 0])


def test_multipliers_fit_only_while_every_value_does():
    program, _ = normalise(shuffled_problem("nfold", 20))
    pricer = Pricer(
        split_bricks(program, find_structure(program, Limits()).tree).types, {}, Limits()
    )
    assert pricer.fits(2**40, np.array([2**48, 0, 0]))
    assert not pricer.fits(1, np.array([2**58, 0, 0]))
    assert not pricer.fits(2**50, np.array([0, 0, 0]))


def test_a_point_far_from_its_lower_bounds_is_not_cut_to_32_bits():
    types, _ = one_brick(np.array([[1, -(2**33)]]), 1, 1, 0, [2**34, 1])
    pricer = Pricer(types, {}, Limits())
    prices = pricer.exact_prices(-1, np.zeros(0, np.int64))
    assert sorted(pricer.best(np.array([0]), prices, Limits()).x) == [1, 2**33 + 1]


def test_knapsacks_whose_profits_follow_their_weights_agree_with_a_table():
    """Bounds prune little in these, so the oracle turns to its own table."""
    rng = np.random.default_rng(1)
    for _ in range(200):
        weights, upper = rng.integers(20, 40, 25), rng.integers(1, 9, 25)
        profits, room = 9 * weights + rng.integers(0, 8, 25), int(rng.integers(100, 400))
        table = np.zeros(room + 1, np.int64)
        for weight, profit in zip(np.repeat(weights, upper), np.repeat(profits, upper)):
            table[weight:] = np.maximum(table[weight:], table[:-weight] + profit)
        types, data = one_brick(np.append(weights, 1)[None], -np.inf, room, 0, np.append(upper, 1))
        # The brick's columns are in an order of its own, which their weights and bounds reveal.
        order = np.lexsort((types.upper, types.local.data))
        own = np.lexsort((np.append(upper, 1), np.append(weights, 1)))
        prices = np.empty(26, np.int64)
        prices[order] = -np.append(profits, 0)[own]
        oracle = dp.knapsack_oracle(types, data, np.array([0]), Limits())
        best = oracle.best(oracle.served, Prices(1, np.zeros(0, np.int64), prices), Limits())
        assert -prices @ best == table[room]


def test_the_budgeted_oracle_tells_values_one_apart():
    """Small prices give many points that miss the best by one, and some are met before it."""
    rng, limits = np.random.default_rng(1), Limits()
    box = np.array(list(itertools.product(range(4), repeat=5)))
    for _ in range(100):
        A = rng.integers(1, 12, (1, 5))
        b = A @ rng.integers(0, 4, 5)
        types, data = one_brick(A, b, b, 0, 3)
        brick = types.program(0)
        points = box[(box @ brick.matrix.dense().T == brick.row_lower).all(axis=1)]
        oracle = ORACLES["budgeted"](types, data, np.array([0]), limits)
        for prices in rng.integers(-3, 4, (10, 5)):
            best = oracle.best(oracle.served, Prices(1, np.zeros(0, np.int64), prices), limits)
            assert prices @ best == (points @ prices).min()
