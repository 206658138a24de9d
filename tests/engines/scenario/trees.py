"""Small random programs on a known tree, and their optimum by enumeration."""

import itertools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.optimize import LinearConstraint, milp

import blockip
from blockip.model.blocks import BlockTree


@dataclass
class Model:
    A: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    c: np.ndarray
    q: np.ndarray
    integer: np.ndarray
    tree: BlockTree

    def problem(self, with_tree=True, objective=None):
        return blockip.Problem(
            self.A,
            row_lower=self.row_lower,
            row_upper=self.row_upper,
            lower=self.lower,
            upper=self.upper,
            objective=objective or blockip.Quadratic(self.q, self.c),
            integer=self.integer,
            blocks=self.tree if with_tree else None,
        )

    def enumerated(self, cost=None):
        """The optimum of a pure model, or None. `cost(j, value)` replaces the objective."""
        cost = cost or (lambda j, v: int(self.q[j]) * v * v + int(self.c[j]) * v)
        tree, x = self.tree, np.zeros(len(self.c), np.int64)

        def best(node):
            columns, rows = np.flatnonzero(tree.column_node == node), tree.row_node == node
            A, low, high = self.A[rows], self.row_lower[rows], self.row_upper[rows]
            children, least = np.flatnonzero(tree.parent == node), np.inf
            ranges = [range(int(self.lower[j]), int(self.upper[j]) + 1) for j in columns]
            for values in itertools.product(*ranges):
                x[columns] = values
                used = A @ x
                if ((low <= used) & (used <= high)).all():
                    own = sum(map(cost, columns, values))
                    least = min(least, own + sum(map(best, children)))
            return least

        optimum = best(0)
        return None if optimum == np.inf else optimum

    def by_highs(self):
        """The optimum of a linear model in floats, or None."""
        rows = LinearConstraint(self.A, self.row_lower.astype(float), self.row_upper.astype(float))
        bounds = (self.lower.astype(float), self.upper.astype(float))
        options = {"mip_rel_gap": 0, "presolve": False}
        return milp(
            self.c, constraints=rows, bounds=bounds, integrality=self.integer, options=options
        ).fun


def random_model(rng, fans, widths, *, span=3, quadratic=False, rows=2, linking=0):
    """Level k has widths[k] columns in each node, and fans[k] children under each."""
    parent, level = [-1], [0]
    for node in itertools.count():
        if node == len(parent):
            break
        if level[node] < len(fans):
            parent += [node] * fans[level[node]]
            level += [level[node] + 1] * fans[level[node]]
    nodes, level = np.arange(len(parent)), np.array(level)
    column_node = np.repeat(nodes, np.array(widths)[level])
    counts = np.where(level == len(fans), rng.integers(1, rows + 1, len(nodes)), 0)
    row_node = np.repeat(nodes, counts + (rng.random(len(nodes)) < 0.25))
    row_node = np.r_[np.zeros(linking, np.int64), row_node]
    tree = BlockTree(np.array(parent), row_node, column_node)
    n, m = len(column_node), len(row_node)
    seen = tree.ancestors(row_node[:, None] + 0 * column_node, level[column_node]) == column_node
    if len(fans) > 1 and rng.random() < 0.5:
        seen &= level[column_node] >= level[row_node][:, None] - 1
    seen[:linking] = True
    A = rng.integers(-3, 4, (m, n)) * seen
    doubled = rng.random(m) < 0.3
    A[doubled] *= np.where(column_node == row_node[doubled, None], 2, 1)
    lower = rng.integers(-2, 2, n)
    upper = lower + rng.integers(rng.random() < 0.8, span + 1, n)
    planted = A @ rng.integers(lower, upper + 1) + (rng.random(m) < 0.04)
    kind = rng.integers(0, 4, m)
    row_lower = np.where(kind == 0, -np.inf, planted - rng.integers(0, 3, m) * (kind != 2))
    row_upper = np.where(kind == 1, np.inf, planted + rng.integers(0, 3, m) * (kind != 2))
    q = rng.integers(0, 4, n) * quadratic
    c = rng.integers(-9, 10, n)
    return Model(A, row_lower, row_upper, lower, upper, c, q, np.ones(n, bool), tree)


def loosened(model, rng, continuous):
    """The model with these columns continuous, and some sides and bounds moved by quarters."""

    def moved(values, sign):
        steps = rng.integers(0, 3, len(values)).tolist()
        return np.array(
            [v if np.isinf(v) else int(v) + sign * Fraction(k, 4) for v, k in zip(values, steps)],
            object,
        )

    model.integer = ~continuous
    model.row_lower, model.row_upper = moved(model.row_lower, -1), moved(model.row_upper, 1)
    model.upper = np.where(continuous, moved(model.upper, 1), model.upper)
    return model
