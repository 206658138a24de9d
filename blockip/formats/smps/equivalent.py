"""Writes out a stochastic program: a copy of each period's rows and columns for each node."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip.formats.mps import MpsModel
from blockip.formats.smps.outcomes import MODES, Outcomes
from blockip.formats.smps.periods import Periods, free_rows
from blockip.formats.smps.tree import MAX_SIZE, Level
from blockip.model import integers, sides
from blockip.model.blocks import BlockTree
from blockip.model.errors import FormatError
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.objectives import Objective
from blockip.model.problem import Problem


@dataclass(frozen=True, eq=False)
class _Copies:
    """The copies of the core's rows, columns or entries, in the order of period, node and item.

    Copy k is of the item `source[k]`, in `node[k]` of the whole tree. The copy of an item in a
    node is at `start[node] + rank[item]`.
    """

    source: np.ndarray
    node: np.ndarray
    start: np.ndarray
    rank: np.ndarray

    @classmethod
    def of(cls, item_period: np.ndarray, node_period: np.ndarray) -> _Copies:
        order = np.argsort(item_period, kind="stable")
        counts = np.bincount(item_period, minlength=node_period[-1] + 1)
        first, lengths = integers.offsets(counts), counts[node_period]
        rank = np.empty(len(order), np.int64)
        rank[order] = np.arange(len(order)) - first[item_period[order]]
        source = order[integers.ranges(first[node_period], lengths)]
        node = np.repeat(np.arange(len(node_period)), lengths)
        return cls(source, node, integers.offsets(lengths), rank)

    def names(self, names: list[str], labels: list[str]) -> list[str]:
        tails = np.array(["", *("@" + label for label in labels[1:])], object)
        return (np.array(names, object)[self.source] + tails[self.node]).tolist()


class _Changes:
    """Applies the values of the stochastic file to the copies of the core's numbers."""

    def __init__(self, outcomes: Outcomes, levels: list[Level], first_node: np.ndarray) -> None:
        self.table, self.mode = outcomes.values, outcomes.mode
        pairs = list(zip(levels, first_node))
        self.nodes = np.concatenate([level.nodes + first for level, first in pairs])
        self.values = np.concatenate([level.values for level in levels])
        self.shared_nodes = np.concatenate([level.shared_nodes + first for level, first in pairs])
        self.shared_values = np.concatenate([level.shared_values for level in levels])

    def numbers(
        self, old: Rationals, copies: _Copies, mask: np.ndarray, items: np.ndarray
    ) -> Rationals:
        """The copies of `old`, in which each masked value changes the one of the `items`."""
        given, mode = self.table[mask].rationals(), self.mode[mask]
        scaling = mode == MODES.index("MULTIPLY")
        common = math.lcm(old.denominator, given.denominator)
        if scaling.any():
            common = old.denominator * given.denominator
        base = old.over(common)
        new = integers.add(given.over(common), np.where(mode == MODES.index("ADD"), base[items], 0))
        if scaling.any():
            new = np.where(scaling, integers.multiply(old.numerators[items], given.numerators), new)
        result = base.astype(np.result_type(base, new))[copies.source]
        self._put(result, new, copies, mask, items)
        return Rationals(integers.compact(result), common)

    def bounds(self, old: np.ndarray, copies: _Copies, mask: np.ndarray) -> np.ndarray:
        """The copies of a side array, in which each masked value replaces its column's bound."""
        both = sides.concatenate([old, self.table[mask].sides()])
        result = both[copies.source]
        self._put(result, both[len(old) :], copies, mask, self.table.second[mask])
        return result

    def _put(
        self,
        result: np.ndarray,
        new: np.ndarray,
        copies: _Copies,
        mask: np.ndarray,
        items: np.ndarray,
    ) -> None:
        number = np.cumsum(mask) - 1

        def located(nodes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            which = number[values[mask[values]]]
            return copies.start[nodes[mask[values]]] + copies.rank[items[which]], which

        places, which = located(self.nodes, self.values)
        result[places] = new[which]
        places, which = located(self.shared_nodes, self.shared_values)
        self.table[mask][which[result[places] != new[which]]].refuse(
            "this value differs from the parent's, in a period before the scenario branches off"
        )


def deterministic_equivalent(
    core: MpsModel, periods: Periods, outcomes: Outcomes, levels: list[Level]
) -> Problem:
    """The problem whose costs are weighted by probability, and whose `blocks` are the tree."""
    problem, table = core.problem, outcomes.values
    counts = np.array([len(level.parent) for level in levels])
    first_node = integers.offsets(counts)
    node_period = np.repeat(np.arange(len(levels)), counts)
    parent = np.concatenate([[-1], *(lv.parent + k for lv, k in zip(levels[1:], first_node))])
    rows, columns = (_Copies.of(part, node_period) for part in (periods.of_row, periods.of_column))
    tree = BlockTree(parent, rows.node, columns.node)
    changes = _Changes(outcomes, levels, first_node)
    chances = Rationals.concatenate([level.probability for level in levels])

    in_objective, has_column = table.first == problem.shape[0], table.second >= 0
    in_row = (table.first >= 0) & ~in_objective
    in_row[in_row] = ~free_rows(problem)[table.first[in_row]]
    mask = in_objective & has_column
    costs = changes.numbers(problem.objective.linear, columns, mask, table.second[mask])
    squares = problem.objective.quadratic
    weights = chances.take(columns.node)
    objective = Objective(
        _times(costs, weights), _times(squares.take(columns.source), weights) if squares else None
    )

    # The right-hand side of the objective is minus its constant, in the last period.
    mask, old = in_objective & ~has_column, Rationals.of([-problem.constant])
    leaves = _Copies.of(np.array([len(levels) - 1]), node_period)
    new = changes.numbers(old, leaves, mask, np.zeros(mask.sum(), np.int64))
    constant = problem.constant - _minus(new, old.take(leaves.source)).dot(levels[-1].probability)

    mask = in_row & ~has_column
    old = Rationals.of(np.where(sides.finite(core.rhs), core.rhs, 0))
    shifts = _minus(changes.numbers(old, rows, mask, table.first[mask]), old.take(rows.source))
    row_lower, row_upper = (
        sides.shifted(side[rows.source], shifts.exact())
        for side in (problem.row_lower, problem.row_upper)
    )
    lower, upper = np.isin(table.first, (-1, -3)), np.isin(table.first, (-2, -3))
    table[table.infinite & np.where(table.signs > 0, lower, upper)].refuse("an impossible bound")

    labels = [label for level in levels for label in level.labels]
    result = Problem(
        _matrix(problem, periods, tree, rows, columns, changes, in_row & has_column),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=changes.bounds(problem.lower, columns, lower),
        upper=changes.bounds(problem.upper, columns, upper),
        objective=objective,
        constant=Fraction(constant),
        maximize=problem.maximize,
        integer=problem.integer[columns.source],
        semicontinuous=problem.semicontinuous[columns.source],
        row_names=rows.names(problem.row_names or [], labels),
        column_names=columns.names(problem.column_names or [], labels),
        name=problem.name,
    )
    # The tree fits, since no row of the core has an entry in a later period.
    result.blocks = tree
    return result


def _times(a: Rationals, b: Rationals) -> Rationals:
    return _reduced(integers.multiply(a.numerators, b.numerators), a.denominator * b.denominator)


def _minus(a: Rationals, b: Rationals) -> Rationals:
    common = math.lcm(a.denominator, b.denominator)
    return _reduced(integers.add(a.over(common), -b.over(common)), common)


def _reduced(numerators: np.ndarray, denominator: int) -> Rationals:
    divisor = math.gcd(integers.common_divisor(numerators), denominator)
    return Rationals(integers.divide(numerators, divisor), denominator // divisor)


def _matrix(
    problem: Problem,
    periods: Periods,
    tree: BlockTree,
    rows: _Copies,
    columns: _Copies,
    changes: _Changes,
    mask: np.ndarray,
) -> tuple[Matrix, int]:
    """The entries are copied for every place that the core or a masked value has."""
    core, table = problem.matrix, changes.table
    core = core.keeping(~free_rows(problem)[core.rows])
    width = max(core.shape[1], 1)
    random = table.first[mask].astype(np.int64) * width + table.second[mask]
    keys, items = np.unique(np.r_[core.rows * width + core.indices, random], return_inverse=True)
    row, column = np.divmod(keys, width)
    data = np.zeros(len(keys), core.data.dtype)
    data[items[: core.nnz]] = core.data
    lengths = np.bincount(row, minlength=core.shape[0])[rows.source]
    if lengths.sum() > MAX_SIZE:
        raise FormatError(table.path, None, f"the model would have over {MAX_SIZE:,} nonzeros")

    entries = _Copies.of(periods.of_row[row], tree.level)
    values = changes.numbers(Rationals(data, problem.denominator), entries, mask, items[core.nnz :])
    owners = tree.ancestors(entries.node, periods.of_column[column][entries.source])
    indices = columns.start[owners] + columns.rank[column][entries.source]
    shape = (len(rows.source), len(columns.source))
    matrix = Matrix(shape, integers.offsets(lengths), indices, values.numerators)
    return matrix.keeping(matrix.data != 0), values.denominator
