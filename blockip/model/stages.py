"""Builds two-stage, multi-stage and 4-block problems from their stages."""

from __future__ import annotations

import copy
import logging
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from blockip.model import integers, numbers
from blockip.model.blocks import BlockTree, whole_numbers
from blockip.model.bricks import Brick, dense_matrices, nfold
from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix, read_matrix
from blockip.model.numbers import Rationals
from blockip.model.objectives import Hinges, Objective, Scaled
from blockip.model.problem import Problem

logger = logging.getLogger(__name__)

# Probabilities that were rounded to a few digits miss 1 by less than this.
_PROBABILITY_SLACK = 1e-4


class Stage:
    """The decisions of one node of a scenario tree, or of a whole stack of nodes.

    Its rows are row_lower <= technology @ (earlier decisions) + local @ x <= row_upper.

    Parameters
    ----------
    local : matrix of shape (s, t), or None for a stage with no rows
    technology : matrix of shape (s, k), or None
        Its columns are those of the parent, or those of all ancestors from the first stage on.
    row_lower, row_upper, lower, upper, objective, integer : as for `Problem`
    probability : a number, at least 0
        That of this node, once its parent is reached. It weighs the objective. By default the
        children of a node are equally likely; in `four_block` each has the weight 1.
    parent : for `multi_stage`, the position of its parent among the nodes of the stage before
    linking : matrix of shape (r, t), for `four_block`: what the columns add to the linking rows

    For a stack of n nodes with no Python object for each, give any argument a leading axis of
    length n: `technology` as (n, s, k), `row_lower` as (n, s), `probability` as (n,).

    Examples
    --------
    >>> Stage([[1]], [[1]], row_lower=[[3], [5], [9]], objective=[4])
    <Stage: a stack of 3, each of shape (1, 1)>
    """

    def __init__(
        self,
        local: Any = None,
        technology: Any = None,
        *,
        row_lower: Any = -math.inf,
        row_upper: Any = math.inf,
        lower: Any = 0,
        upper: Any = math.inf,
        objective: Any = None,
        integer: Any = True,
        probability: Any = None,
        parent: Any = None,
        linking: Any = None,
    ) -> None:
        matrices = {"local": local, "technology": technology, "linking": linking}
        given = {name: dense_matrices(m, name) for name, m in matrices.items() if m is not None}
        vectors = {"lower": lower, "upper": upper, "integer": integer, "objective": objective}
        own = given.get("local", given.get("linking"))
        t = _width(vectors) if own is None else own.shape[-1]
        vectors |= {"row_lower": row_lower, "row_upper": row_upper}
        s = next((given[name].shape[-2] for name in ("local", "technology") if name in given), 0)
        stacks = {name: len(array) for name, array in given.items() if array.ndim == 3}
        for name, values in (("probability", probability), ("parent", parent)):
            if values is not None:
                given[name] = numbers.numeric_array(values, name)
                if given[name].ndim > 1:
                    raise ModelError(f"{name} must be a number or a vector of them")
                stacks |= {name: len(given[name])} if given[name].ndim else {}
        if not t:
            raise ModelError("a stage needs at least one column")
        # An argument that a brick does not have may be the only one that is stacked.
        shapes = [_shape(v, name) for name, v in vectors.items()]
        heights = [shape[0] for shape in shapes if len(shape) == 2] + list(stacks.values())
        for name in (name for name, height in stacks.items() if height != heights[0]):
            raise ModelError(f"{name} is a stack of {stacks[name]}, but another of {heights[0]}")
        self.brick = Brick(
            given.get("linking", np.zeros((0, t), np.int64)),
            given.get("local", np.zeros((s, t), np.int64)),
            count=np.ones(heights[0], np.int64) if heights else 1,
            **vectors,
        )
        n = self.size = self.brick.size
        earlier = given.get("technology", np.zeros((s, 0), np.int64))
        if earlier.shape[-2] != s:
            raise ModelError(f"technology has {earlier.shape[-2]} rows, but local has {s}")
        k = earlier.shape[-1]
        stacked = np.broadcast_to(earlier, (n, s, k)).reshape(n * s, k)
        self.technology, self.technology_denominator = read_matrix(stacked, "technology")
        self.probability = self.parent = None
        if probability is not None:
            self.probability = Rationals.of(np.broadcast_to(given["probability"], n), "probability")
            for j in np.flatnonzero(self.probability.signs() < 0)[:1]:
                raise ModelError(f"probability[{j}] is negative")
        if parent is not None:
            self.parent = whole_numbers(np.broadcast_to(given["parent"], n), "parent")

    def __repr__(self) -> str:
        stack = "" if self.size == 1 else f"a stack of {self.size:,}, each of "
        return f"<Stage: {stack}shape {self.brick.shape[1:]}>"


def two_stage(
    first: Stage, scenarios: Stage | Iterable[Stage], *, maximize: bool = False, constant: Any = 0
) -> Problem:
    """The problem of deciding `first` now, and each scenario's columns once it is known.

    Its objective is that of the first stage plus the expected one of the scenarios. Rows and
    columns come in the order given, and `Result.by_block` splits a point in the same way.

    Examples
    --------
    Buy at 3 now, or at 5 once the demand is known:

    >>> import blockip
    >>> later = Stage([[1]], [[1]], row_lower=[[3], [5], [9]], upper=9, objective=[5])
    >>> result = blockip.solve(two_stage(Stage(upper=9, objective=[3]), later))
    >>> result.objective, result.by_block()
    (Fraction(65, 3), [array([5]), array([0]), array([0]), array([4])])
    """
    levels = [listed(first, "first"), listed(scenarios, "scenarios")]
    return _assembled(levels, ["first", "scenarios"], None, maximize, constant)


def two_stage_share(
    first: Stage, scenarios: list[Stage], total: int, pays_first: bool, maximize: bool
) -> Problem:
    """`two_stage` with only these of `total` scenarios. One share pays for the first stage."""
    levels, names = [[first], scenarios], ["first", "scenarios"]
    parent, weights = _tree(levels, names, equally_likely=False)
    if all(stage.probability is None for stage in scenarios):
        weights = Rationals(weights.numerators, total)
    root = Rationals(np.array([int(pays_first)]))
    weights = Rationals.concatenate([root, weights.take(np.arange(1, len(parent)))])
    return _assembled(levels, names, None, maximize, 0, (parent, weights))


def multi_stage(
    stages: Sequence[Stage | Iterable[Stage]], *, maximize: bool = False, constant: Any = 0
) -> Problem:
    """The problem of a scenario tree, which is given stage by stage.

    `stages[0]` is one node. Each later entry holds the nodes of one stage, as a `Stage` or a
    sequence of them, and each node names its `parent` unless there is only one to choose.

    Examples
    --------
    >>> second = Stage(upper=9, objective=[[2], [4]])
    >>> third = Stage([[1]], [[1, 1]], row_lower=[[2], [4], [6], [8]], upper=9, objective=[9],
    ...               parent=[0, 0, 1, 1])
    >>> multi_stage([Stage(upper=9, objective=[3]), second, third]).blocks.parent
    array([-1,  0,  0,  1,  1,  2,  2])
    """
    if not isinstance(stages, Sequence) or not stages:
        raise ModelError("stages must be a list that begins with the first stage")
    names = [f"stages[{k}]" for k in range(len(stages))]
    return _assembled(list(map(listed, stages, names)), names, None, maximize, constant)


def four_block(
    first: Stage,
    blocks: Stage | Iterable[Stage],
    *,
    row_lower: Any = -math.inf,
    row_upper: Any = math.inf,
    maximize: bool = False,
    constant: Any = 0,
) -> Problem:
    """A two-stage problem that also has linking rows, between `row_lower` and `row_upper`.

    Every block gives its part of them as `linking`; `first` may. They come first among the rows.

    Examples
    --------
    Three machines share 10 jobs, and none takes more than the makespan:

    >>> import blockip
    >>> machines = Stage([[[2]], [[3]], [[4]]], [[-1]], row_upper=0, upper=10, linking=[[1]])
    >>> problem = four_block(Stage(upper=40, objective=[1]), machines, row_lower=10, row_upper=10)
    >>> blockip.solve(problem).objective
    10
    """
    levels = [listed(first, "first"), listed(blocks, "blocks")]
    return _assembled(levels, ["first", "blocks"], (row_lower, row_upper), maximize, constant)


def _assembled(
    levels: list[list[Stage]],
    names: list[str],
    linking_sides: tuple[Any, Any] | None,
    maximize: bool,
    constant: Any,
    weighed_tree: tuple[np.ndarray, Rationals] | None = None,
) -> Problem:
    """The n-fold of all nodes, with their technology added and their objectives weighed."""
    if sum(stage.size for stage in levels[0]) != 1:
        raise ModelError(f"{names[0]} must be one node, not a stack or a list")
    stages = [stage for level in levels for stage in level]
    r = max(stage.brick.shape[0] for stage in stages)
    if r and linking_sides is None:
        raise ModelError("a stage has `linking` rows, which only four_block takes")
    for level, name in zip(levels, names):
        for k, stage in enumerate(level):
            if stage.brick.shape[0] not in (0, r):
                raise ModelError(f"{name}[{k}] has {stage.brick.shape[0]} linking rows, not {r}")
    row_lower, row_upper = linking_sides or (-math.inf, math.inf)
    bricks = [_with_linking_rows(stage.brick, r) for stage in stages]
    base = nfold(bricks, row_lower=row_lower, row_upper=row_upper, maximize=maximize)
    assert base.blocks is not None
    parent, weights = weighed_tree or _tree(levels, names, equally_likely=linking_sides is None)
    tree = BlockTree(parent, np.maximum(base.blocks.row_node - 1, 0), base.blocks.column_node - 1)
    problem = Problem(
        _with_technology(base, tree, levels, names, r),
        row_lower=base.row_lower,
        row_upper=base.row_upper,
        lower=base.lower,
        upper=base.upper,
        objective=_weighed(base.objective, weights.take(tree.column_node)),
        integer=base.integer,
        maximize=maximize,
        constant=constant,
    )
    problem.blocks = tree
    return problem


def _tree(
    levels: list[list[Stage]], names: list[str], *, equally_likely: bool
) -> tuple[np.ndarray, Rationals]:
    """The parent of each node, and the probability of reaching it."""
    if levels[0][0].probability is not None or levels[0][0].parent is not None:
        raise ModelError(f"{names[0]} is certain: it takes no probability and no parent")
    parents, reached, start = [np.array([-1])], [Rationals(np.ones(1, np.int64))], 0
    for level, name in zip(levels[1:], names[1:]):
        before = len(parents[-1])
        if before > 1 and any(stage.parent is None for stage in level):
            raise ModelError(f"{name} needs `parent`: the stage before has {before} nodes")
        chosen = [np.zeros(s.size, np.int64) if s.parent is None else s.parent for s in level]
        parent = np.concatenate([np.zeros(0, np.int64), *chosen])
        for k in np.flatnonzero((parent < 0) | (parent >= before))[:1]:
            raise ModelError(f"{name}: node {k} has parent {parent[k]}, not one of {before} nodes")
        reached.append(_times(_chances(level, parent, name, equally_likely), reached[-1], parent))
        parents.append(start + parent)
        start += before
    return np.concatenate(parents), Rationals.concatenate(reached)


def _chances(level: list[Stage], parent: np.ndarray, name: str, equally_likely: bool) -> Rationals:
    """The probability of each node of a stage, given its parent."""
    given = [stage.probability for stage in level if stage.probability is not None]
    if not given:
        siblings = np.bincount(parent)[parent] if equally_likely else np.ones_like(parent)
        common = math.lcm(*np.unique(siblings).tolist())
        return Rationals(integers.divide(integers.compact([common]), siblings), common)
    if len(given) < len(level):
        raise ModelError(f"{name}: give every node a probability, or none")
    chances = Rationals.concatenate(given)
    if equally_likely and (chances.floats() != 1).any():
        warn_of_probabilities(name, np.bincount(parent, chances.floats())[parent])
    return chances


def warn_of_probabilities(name: str, sums: np.ndarray) -> None:
    """Log a warning if one of these sums of probabilities is not about 1."""
    for wrong in sums[abs(sums - 1) > _PROBABILITY_SLACK][:1]:
        logger.warning("%s: probabilities add up to %g, and are used as given", name, wrong)


def _with_technology(
    base: Problem, tree: BlockTree, levels: list[list[Stage]], names: list[str], row: int
) -> tuple[Matrix, int]:
    """The whole matrix. `row` is the first one that belongs to a stage."""
    denominator = math.lcm(
        base.denominator, *(stage.technology_denominator for level in levels for stage in level)
    )
    matrix = base.matrix
    rows, columns = [matrix.rows], [matrix.indices]
    data = [Rationals(matrix.data, base.denominator).over(denominator)]
    widths = np.bincount(tree.column_node)
    starts, above = integers.offsets(widths), tree.path_counts(tree.column_node) - widths
    node = 0
    for level, name in zip(levels, names):
        for k, stage in enumerate(level):
            part, nodes = stage.technology, np.arange(node, node + stage.size)
            width, near = part.shape[1], widths[tree.parent[nodes]] * (nodes > 0)
            for j in np.flatnonzero((width != above[nodes]) & (width != near) & (width > 0))[:1]:
                raise ModelError(
                    f"{name}[{k}]: technology has {width} columns, but the parent has {near[j]} "
                    f"and all ancestors have {above[nodes[j]]}"
                )
            # Count each entry's column along the path from the root, and find the node there.
            owner = node + part.rows // max(1, stage.brick.shape[1])
            place = above[owner] - width + part.indices
            while (climbing := place < above[owner]).any():
                owner = np.where(climbing, tree.parent[owner], owner)
            rows.append(row + part.rows)
            columns.append(starts[owner] + place - above[owner])
            data.append(Rationals(part.data, stage.technology_denominator).over(denominator))
            node, row = node + stage.size, row + part.shape[0]
    return Matrix.from_entries(base.shape, *map(np.concatenate, (rows, columns, data))), denominator


def _weighed(objective: Objective, weights: Rationals) -> Objective:
    """The objective with each column's term multiplied by its weight."""
    if weights.denominator == 1 and (weights.numerators == 1).all():
        return objective
    hinges, functions = objective.hinges, objective.functions
    if hinges is not None:
        slopes = _times(hinges.weights, weights, hinges.columns)
        hinges = Hinges(hinges.columns, hinges.points, slopes)
    if functions is not None:
        scaled = [f and Scaled(f, w) for f, w in zip(functions, weights.exact().tolist())]
        functions = np.fromiter(scaled, object)
    quadratic, constants = (
        None if part is None else _times(part, weights)
        for part in (objective.quadratic, objective.constants)
    )
    return Objective(_times(objective.linear, weights), quadratic, hinges, functions, constants)


def _times(values: Rationals, factors: Rationals, index: Any = ...) -> Rationals:
    product = integers.multiply(values.numerators, factors.numerators[index])
    denominator = values.denominator * factors.denominator
    divisor = math.gcd(integers.common_divisor(product), denominator)
    return Rationals(integers.divide(product, divisor), denominator // divisor)


def _with_linking_rows(brick: Brick, r: int) -> Brick:
    """A brick that gives no linking rows adds nothing to them."""
    if brick.shape[0] == r:
        return brick
    other = copy.copy(brick)
    other.shape = (r, *brick.shape[1:])
    return other


def listed(stages: Any, name: str) -> list[Stage]:
    """The caller's stage or stages as a list, without empty stacks."""
    given = list(stages) if isinstance(stages, Iterable) else [stages]
    for stage in given:
        if not isinstance(stage, Stage):
            raise ModelError(f"{name} must be made of Stage objects, not {type(stage).__name__}")
    return [stage for stage in given if stage.size]


def _shape(values: Any, name: str) -> tuple[int, ...]:
    absent = values is None or isinstance(values, Objective)
    return () if absent else numbers.numeric_array(values, name).shape


def _width(vectors: dict[str, Any]) -> int:
    """The number of columns of a stage with no matrix of its own."""
    objective = vectors["objective"]
    for name, values in vectors.items():
        if shape := _shape(values, name):
            return shape[-1]
    if isinstance(objective, Objective) and not objective.repeats:
        return len(objective)
    raise ModelError("a stage with no `local` needs a vector, such as `objective`, for its width")
