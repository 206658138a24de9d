import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import blockip
from blockip import BlockTree, ModelError, PiecewiseLinear, Problem, Quadratic, Separable
from blockip.augmentation import Augmenter
from blockip.engines.augment.searched import _limbs
from tests.support import enumerate_optimum, shuffled_problem

SOURCES = ["listed", "dual", "primal"]
each_source = pytest.mark.parametrize("source", SOURCES)
each_start = pytest.mark.parametrize("proximity", [True, False])


def random_objective(rng, n):
    c, q, target = rng.integers(-5, 6, n), rng.integers(0, 3, n), rng.integers(-2, 4, n)
    return [
        c,
        c.astype(object) * 10**30 + q,
        Quadratic(q, c),
        PiecewiseLinear.absolute_deviation(target, q),
        Separable([lambda x, t=int(t): Fraction(abs(x - t) ** 3, 7) for t in target]),
    ][rng.integers(5)]


def random_problem(rng):
    m, n = rng.integers(1, 4), rng.integers(2, 6)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.7)
    lower = rng.integers(-2, 1, n)
    upper = lower + rng.integers(0, 5, n)
    b = A @ rng.integers(lower, upper + 1) + (rng.random(m) < 0.15)
    low, high = b - rng.choice([0, 0, 2, np.inf], m), b + rng.choice([0, 0, 0, 1], m)
    return Problem(
        A,
        row_lower=low,
        row_upper=high,
        lower=lower,
        upper=upper,
        objective=random_objective(rng, n),
    )


def enumerated(problem):
    sides = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    return enumerate_optimum(problem.matrix.dense(), *sides, problem.objective.value)


def assert_proves(result, optimum):
    status = "infeasible" if optimum is None else "optimal"
    assert (result.status, result.objective, result.proof) == (status, optimum, "exact")
    assert result.method == "augment"


@pytest.mark.parametrize("seed", range(4))
def test_every_source_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    for _ in range(14):
        problem = random_problem(rng)
        optimum = enumerated(problem)
        for source, proximity in itertools.product(SOURCES, [True, False]):
            exact_lengths = source == "listed" or problem.objective.kind == "linear"
            rule = "best" if seed % 2 and exact_lengths else "halfling"
            assert_proves(Augmenter(source, rule, proximity=proximity).solve(problem), optimum)


def random_tree_problem(rng, primal):
    """A deep tree with empty nodes, in which each column meets rows of its node and above."""
    parent = np.array([-1, *(rng.integers(k) for k in range(1, 7))])
    above, below = rng.integers(7, size=4), rng.integers(7, size=9)
    if primal:
        above, below = rng.integers(7, size=9), below[:4]
    tree = BlockTree(parent, above, below)
    allowed = tree.ancestors(below[None, :], tree.level[above][:, None]) == above[:, None]
    A = rng.integers(-2, 3, allowed.shape) * allowed
    A, tree = (A.T, BlockTree(parent, below, above)) if primal else (A, tree)
    b = A @ rng.integers(0, 7, 9)
    objective = Quadratic(rng.integers(0, 2, 9), rng.integers(-9, 9, 9))
    return Problem(
        A, row_lower=b - [0, 0, 0, 3], row_upper=b, upper=6, objective=objective, blocks=tree
    )


@pytest.mark.parametrize("source", ["dual", "primal"])
def test_searches_take_any_valid_tree(source):
    rng = np.random.default_rng(0)
    for k in range(25):
        problem = random_tree_problem(rng, source == "primal")
        expected = Augmenter("listed").solve(problem).objective
        assert_proves(Augmenter(source, proximity=k % 2).solve(problem), expected)


@pytest.mark.parametrize(
    "family, size, shape, source",
    [
        ("nfold", 15, {"r": 1}, "dual"),
        ("nfold_quadratic", 4, {"r": 1}, "dual"),
        ("two_stage", 12, {"first": 2, "top": 4}, "primal"),
    ],
)
def test_block_programs_agree_with_highs(family, size, shape, source):
    problem = shuffled_problem(family, size, **shape)
    assert_proves(Augmenter(source).solve(problem), blockip.solve(problem, "highs").objective)


def test_a_large_program_is_proved_from_suggested_multipliers():
    rng = np.random.default_rng(0)
    A = np.vstack([np.tile([1, 0, 0], 200), np.kron(np.eye(200, dtype=int), [1, 1, 1])])
    b = A @ rng.integers(0, 1000, 600)
    objective = Quadratic(rng.integers(1, 4, 600), rng.integers(-50, 50, 600))
    problem = Problem(A, row_lower=b, row_upper=b, objective=objective)
    result = blockip.solve(problem, "augment")
    assert (result.status, result.proof) == ("optimal", "exact")
    # The Graver basis moves a unit within a brick, or two units in two bricks against each other.
    x = result.x.reshape(200, 3)
    q, c = (part.numerators.reshape(200, 3) for part in (objective.quadratic, objective.linear))
    up, down = q * (2 * x + 1) + c, np.where(x > 0, q * (1 - 2 * x) - c, np.inf)
    assert (up[:, 1:] + down[:, :0:-1] >= 0).all()
    assert (up[:, :1] + down[:, 1:]).min() + (down[:, :1] + up[:, 1:]).min() >= 0


@each_source
@each_start
def test_infinite_bounds(source, proximity):
    solve, free = Augmenter(source, proximity=proximity).solve, {"lower": -math.inf}
    nearest = min((2 + 3 * t) * (3 * t - 998) + (1 + 2 * t) ** 2 for t in range(500))
    equation = {"row_lower": 1, "row_upper": 1, **free}
    assert_proves(
        solve(Problem([[2, -3]], **equation, objective=Quadratic(1, [-1000, 0]))), nearest
    )
    level = PiecewiseLinear([[10**6], []], [[-1, 0], [0]])
    assert_proves(solve(Problem([[2, -3]], **equation, objective=level)), 0)
    far = Separable([lambda x: (x - 10**9 - 1) ** 4, None])
    assert_proves(solve(Problem([[2, -3]], **equation, objective=far)), 0)
    result = solve(Problem([[2, -3]], **equation, objective=[1, -2]))
    assert (result.status, result.proof) == ("unbounded", "exact")
    b = [0, -19]
    parity = Problem([[0, 4, -1], [8, 0, 1]], row_lower=b, row_upper=b, objective=1, **free)
    assert_proves(solve(parity), None)


@each_source
def test_a_function_that_falls_for_ever_is_not_called_optimal(source):
    problem = Problem([[1, -1]], row_lower=0, row_upper=0, objective=Separable(lambda x: -x))
    result = Augmenter(source).solve(problem)
    assert result.status == "limit" and "looks unbounded" in result.message


@each_source
@each_start
def test_a_function_that_is_not_convex_is_refused(source, proximity):
    problem = Problem([[1, 2]], row_lower=900, row_upper=900, objective=Separable(math.sqrt))
    with pytest.raises(ModelError, match=r"column \d is not convex"):
        Augmenter(source, proximity=proximity).solve(problem)


@each_source
def test_functions_in_floating_point(source):
    logs = Separable([lambda x, w=w: w * math.log(x) for w in (1, 2, 3)])
    problem = Problem([[1, 1, 1]], row_upper=6000, lower=1, objective=logs, maximize=True)
    assert Augmenter(source).solve(problem).x.tolist() == [1000, 2000, 3000]
    lines = Separable([lambda x: 0.1 * x, lambda x: 0.3 * x])
    problem = Problem([[1, 2]], row_lower=1001, row_upper=1001, objective=lines)
    result = Augmenter(source, proximity=False).solve(problem, start=[1, 500])
    assert (result.status, result.proof, result.x.tolist()) == ("optimal", "tolerance", [1001, 0])


def scaled_problem(scale, objective):
    A, x = np.array([[1, 2, 3, 1, 0], [0, 1, -1, 2, 1]], object), np.array([3, 1, 4, 1, 5], object)
    b = A @ (x * scale // 7)
    return Problem(A, row_lower=b, row_upper=b, upper=scale, objective=objective)


@each_source
@pytest.mark.parametrize("objective", [[3, -1, 4, -2, 1], Quadratic([1, 2, 1, 3, 1])])
def test_steps_grow_as_the_logarithm_and_stop_growing_with_proximity(source, objective):
    for digits in (2, 12):
        optima = []
        for proximity, most in ((False, 10 * digits), (True, 6)):
            steps = []
            augmenter = Augmenter(source, proximity=proximity, on_step=steps.append)
            optima.append(augmenter.solve(scaled_problem(10**digits, objective)).objective)
            assert len(steps) <= most
        assert optima[0] == optima[1] is not None


@pytest.mark.parametrize("objective", [[3, -1, 4, -2, 1], Quadratic([1, 2, 1, 3, 1])])
@pytest.mark.parametrize("rule, share", [("best", 1), ("halfling", Fraction(1, 2))])
def test_listed_steps_gain_what_their_rule_promises(objective, rule, share):
    problem, steps, x = scaled_problem(70, objective), [], np.array([30, 10, 40, 10, 50])
    augmenter = Augmenter("listed", rule, proximity=False, on_step=steps.append)
    augmenter.solve(problem, start=x)
    moves = np.concatenate([k * augmenter.basis for k in range(-70, 71)])
    value = problem.objective.value
    assert len(steps) > 1
    for step in steps:
        best = min(value(y) for y in x + moves if 0 <= y.min() <= y.max() <= 70)
        assert value(x) - step.objective >= share * (value(x) - best) > 0
        assert (step.x == x + step.length * step.direction).all()
        x = step.x


def test_one_basis_serves_many_sides_and_objectives(monkeypatch):
    augmenter, A = Augmenter("listed"), [[1, 5, 7], [0, 1, 0]]
    augmenter.solve(Problem(A, row_lower=[9, 0], row_upper=[9, 3]))
    assert augmenter.basis.tolist() == blockip.graver_basis([[1, 5, 7, 0], [0, 1, 0, -1]]).tolist()
    monkeypatch.setattr("blockip.engines.augment.engine.graver_elements", None)
    for b in range(1, 12):
        problem = Problem(A, row_lower=[b, 0], row_upper=[b, 1], upper=4, objective=[3, b, 2])
        assert_proves(augmenter.solve(problem), enumerated(problem))


def test_numbers_beyond_64_bits():
    problem = scaled_problem(10**20, Quadratic([1, 2, 1, 3, 1]))
    results = [Augmenter(source).solve(problem) for source in SOURCES]
    for result in results:
        assert_proves(result, results[0].objective)
    wide = Problem(
        [[1, 2**70, 2**70]], row_lower=2**72 + 1, row_upper=2**72 + 1, objective=[1, 3, 2]
    )
    assert_proves(blockip.solve(wide, "augment"), 9)


@pytest.mark.parametrize(
    "source, options", [("primal", {"time_limit": 0.2}), ("dual", {"memory_limit": 10**6})]
)
def test_a_limit_is_never_called_optimal(source, options):
    result = Augmenter(source).solve(shuffled_problem("nfold", 40, r=6), **options)
    assert (result.status, result.proof) == ("limit", "none")


def test_bad_choices_are_named():
    with pytest.raises(ModelError, match="source must be"):
        Augmenter("graver")
    with pytest.raises(ModelError, match="continuous"):
        blockip.solve(Problem([[2, 3]], row_upper=7, objective=-1, integer=False), "augment")
    with pytest.raises(ModelError, match="linear objective"):
        Augmenter("dual", "best", proximity=False).solve(scaled_problem(70, Quadratic(1)))


@pytest.mark.parametrize("source", ["dual", "primal"])
def test_a_small_radius_does_not_zigzag(source):
    # Within radius 1 the middle column must move, and it has room for one unit only.
    far = 10**9
    problem = Problem(
        [[1, 1, -2]], row_lower=0, row_upper=0, upper=[2 * far, 1, far], objective=[-3, 0, 1]
    )
    steps = []
    augmenter = Augmenter(source, proximity=False, on_step=steps.append)
    assert_proves(augmenter.solve(problem, start=[0, 0, 0], time_limit=20), -5 * far)
    assert len(steps) < 50


@pytest.mark.parametrize("budget", [2**62 - 1, 2**63 + 1, 2**64 - 1, 2**127 + 1])
def test_the_limbs_of_a_search_hold_twice_its_budget(budget):
    (limbs,) = _limbs(np.array([budget], object), budget).tolist()
    assert sum(limb << 64 * k for k, limb in enumerate(limbs)) == budget
    assert 2 * budget < 2 ** (64 * len(limbs))
