"""Feasibility of two-stage programs whose first-stage entries are large.

A scenario D u = b - A x has a solution u >= 0 only if its right-hand side lies in the cone and in
the lattice of D. That is also enough, except near the cone's boundary. So a master program in x
alone collects the facets and congruences that its solutions break, and takes in a whole scenario
only if both hold and it still fails. Each round is one pass over the scenarios.
"""

from __future__ import annotations

import math

import numpy as np

from blockip.engines.branching.linear import solve_linear
from blockip.engines.branching.regions import Region
from blockip.engines.large_entries.cones import Cone, distinct_rows
from blockip.engines.large_entries.shapes import Shape, block_labels, find_shapes, size_refusal
from blockip.engines.run import Run, Stalled
from blockip.lattice import flint
from blockip.lattice.norms import minor_bound
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.program import Program
from blockip.structure.structure import Structure

# The first stage's columns are the dimensions of the lattice search.
_MOST_COLUMNS = 12
# With another engine waiting, give up once whole scenarios have raised the dimension to this.
_MOST_DIMENSIONS = 40
# The broken facets that one round adds, for each column of the first stage.
_FACETS_PER_COLUMN = 2


def refusal(program: Program, structure: Structure) -> str | None:
    first = structure.linking_columns
    if len(first) > _MOST_COLUMNS:
        return f"the first stage has more than {_MOST_COLUMNS} columns"
    costs = program.costs.linear
    if np.count_nonzero(costs) > np.count_nonzero(costs[first]):
        return "it decides the feasibility of two-stage programs, but the second stage has costs"
    bounded = sides.finite(np.where(costs[first] > 0, program.lower[first], program.upper[first]))
    if costs[first][~bounded].any():
        return "a first-stage column has a cost, and no bound on its cheap side"
    return size_refusal(program, *block_labels(program, structure.tree))


def solve(run: Run, structure: Structure) -> None:
    program = run.program
    row_block, column_block = block_labels(program, structure.tree)
    first = np.flatnonzero(column_block < 0)
    # A row of the first stage alone is a scenario without columns.
    alone = np.flatnonzero(row_block == -1)
    row_block[alone] = structure.n_blocks + np.arange(len(alone))
    run.limits.check()
    shapes = find_shapes(program, row_block, column_block, np.zeros(len(column_block), np.int64))
    technology = program.matrix.take(None, first).dense()
    groups = [_Scenarios(shape, technology, run) for shape in shapes]
    forms = np.vstack([technology[:0], *(group.forms for group in groups)])
    limits = np.concatenate([np.zeros(0, np.int64), *(group.limits for group in groups)])
    run.limits.check()
    lengths = abs(forms.astype(object)).sum(axis=1) + 1
    region: Region | None = Region.of(program.take(np.zeros(0, np.int64), first))
    while region is not None and (x := _solve_master(run, region)) is not None:
        excess = integers.add(integers.matmul(forms, x), -limits)
        broken = np.flatnonzero(excess > 0)
        if len(broken):
            depths = (excess[broken].astype(object) << 16) // lengths[broken]
            worst = broken[np.argsort(-depths, kind="stable")[: _FACETS_PER_COLUMN * len(x) + 1]]
            region = _restricted(region, forms[worst], limits[worst])
            continue
        point = np.zeros(program.shape[1], object)
        point[first] = x
        failure = next(filter(None, (group.complete(x, point) for group in groups)), None)
        if failure is None:
            if not run.offer(integers.compact(point)):
                raise AssertionError("the scenarios' points do not fit together")
            break
        region = _with_scenario(region, *failure)
    run.prove(math.inf)


def _solve_master(run: Run, region: Region) -> np.ndarray | None:
    """The first stage of the master's optimum, if that is below the incumbent."""
    if region.dimension > _MOST_DIMENSIONS and run.impatient:
        raise Stalled("too many scenarios lie at the edge of feasibility")
    inner = run.child(region.program())
    if run.value < math.inf:
        inner.value = run.value - region.offset
    solve_linear(inner, lattice_only=True)
    if inner.x is None:
        return None
    run.prove(inner.value + region.offset)
    return region.point(inner.x)


def _restricted(region: Region, forms: np.ndarray, limits: np.ndarray) -> Region:
    forms = forms.astype(object)
    return region.within(
        forms @ region.basis.T, [-math.inf] * len(forms), limits - forms @ region.origin
    )


def _with_scenario(
    region: Region, technology: np.ndarray, matrix: np.ndarray, right: np.ndarray, signed: bool
) -> Region | None:
    """Demand technology @ x + matrix @ u == right for some integer u, and u >= 0 if `signed`."""
    technology, count = technology.astype(object), matrix.shape[1]
    forms = np.hstack([technology @ region.basis.T, matrix])
    right = right - technology @ region.origin
    region = region.widened(count).within(forms, right, right)
    if signed:
        units = np.eye(region.dimension, dtype=np.int64)[region.dimension - count :]
        region = region.within(units, [0] * count, [math.inf] * count)
    return region.without_equations()


class _Scenarios:
    """The scenarios of one shape. They all have a real solution exactly if forms @ x <= limits."""

    def __init__(self, shape: Shape, technology: np.ndarray, run: Run) -> None:
        self.shape, self.run = shape, run
        run.limits.check()
        self.cone = cone = Cone(shape.matrix)
        # Indexed by scenario, column of the first stage, and row.
        own = integers.matmul(technology[shape.rows].transpose(0, 2, 1), shape.spread)
        self.technology, self.right = own[:, :, cone.rows], shape.right[:, cone.rows]
        facets = np.zeros((len(cone.facets), len(shape.matrix)), cone.facets.dtype)
        facets[:, cone.rows] = cone.facets
        facets = np.vstack([facets, cone.equations, -cone.equations])
        self.limits = integers.matmul(shape.right, facets.T).ravel()
        run.limits.check()
        forms = integers.matmul(own, facets.T).transpose(0, 2, 1)
        self.forms = forms.reshape(len(self.limits), technology.shape[1])
        self.lattice = flint.hermite(cone.matrix.T)[: len(cone.rows)].T
        self._solutions: dict[tuple[int, ...], np.ndarray | None] = {}

    def complete(
        self, x: np.ndarray, point: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool] | None:
        """Write the second stages into the point, or return the system of a scenario that fails."""
        cone = self.cone
        u = np.zeros((len(self.right), cone.matrix.shape[1]), object)
        if len(cone.rows):
            rights = integers.add(self.right, -integers.matmul(self.technology.swapaxes(1, 2), x))
            solved = flint.solve(self.lattice, np.eye(len(cone.rows), dtype=np.int64))
            assert solved is not None
            for k in np.flatnonzero((integers.matmul(rights, solved[0].T) % solved[1]).any(1))[:1]:
                return self.technology[k].T, self.lattice, self.right[k], False
            for k in self._recourse(rights, u)[:1]:
                return self.technology[k].T, cone.matrix, self.right[k], True
        point[self.shape.columns] = self.shape.shift + u @ self.shape.steps
        return None

    def _recourse(self, rights: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Fill in solutions for right-hand sides in the cone, and list those that have none.

        If there is one, some solution lies within columns * (largest minor) of a basic one. So all
        but that margin of the basic solution is fixed, which leaves few different small programs.
        Smaller margins are tried first.
        """
        cone = self.cone
        chosen = cone.feasible_bases(rights).argmax(axis=1)
        rounded = np.zeros(u.shape, object)
        for k in np.unique(chosen):
            basis, members = cone.bases[k], np.flatnonzero(chosen == k)
            values = integers.matmul(rights[members], basis.inverse.T) // basis.denominator
            rounded[np.ix_(members, basis.columns)] = values
        enough = u.shape[1] * minor_bound(Matrix.from_dense(cone.matrix))
        waiting, margin = np.arange(len(u)), 0
        while True:
            fixed = integers.compact(np.maximum(rounded[waiting] - margin, 0))
            rests = integers.add(rights[waiting], -integers.matmul(fixed, cone.matrix.T))
            rest_of, firsts = distinct_rows(rests)
            found = [self._solution(rest) for rest in rests[firsts]]
            solved = np.array([one is not None for one in found])[rest_of]
            table = np.array([0 * u[0] if one is None else one for one in found], object)
            u[waiting] = fixed + table[rest_of]
            waiting = waiting[~solved]
            if margin >= enough or not len(waiting):
                return waiting
            margin = 4 * margin + 2

    def _solution(self, right: np.ndarray) -> np.ndarray | None:
        key = tuple(right.tolist())
        if key not in self._solutions:
            size, ends = self.cone.matrix.shape[1], sides.of(right)
            program = Program(
                Matrix.from_dense(self.cone.matrix),
                ends,
                ends,
                np.zeros(size),
                np.full(size, math.inf),
                np.ones(size, bool),
                Costs(np.zeros(size, np.int64)),
            )
            inner = self.run.child(program)
            solve_linear(inner)
            self._solutions[key] = inner.x
        return self._solutions[key]
