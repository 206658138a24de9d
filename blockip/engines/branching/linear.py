"""Solves any program with linear costs, by searches that take turns."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from blockip.engines.branching.columns import ColumnSearch
from blockip.engines.branching.derived import Derived
from blockip.engines.branching.lattice import LatticeSearch
from blockip.engines.branching.rational import UnboundedRelaxation
from blockip.engines.branching.regions import Region
from blockip.engines.rational_lp import solve_lp
from blockip.engines.run import Run, Stalled, Unbounded
from blockip.lattice import flint
from blockip.lattice.norms import minor_bound
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.program import Program
from blockip.model.result import Status

# The work of one turn, in compiled nodes. Most small models end within the first.
_FIRST_TURN = 1000
_TURN = 4000
# Beyond these numbers of columns and of dimensions, reducing a basis takes seconds.
_LATTICE_COLUMNS = 120
_LATTICE_DIMENSION = 50
# Up to this dimension the lattice search gets as much work as the columns; above it, a quarter.
_FEW_DIMENSIONS = 16
# The Hermite form cannot be interrupted, so it is tried on at most this many cells.
_HERMITE_CELLS = 20_000


def solve_linear(
    run: Run,
    implied: np.ndarray | None = None,
    *,
    lattice_only: bool = False,
    rounds: int | None = None,
) -> None:
    """Close the run, whose incumbent must be exact, or raise `Unbounded`.

    `implied` marks integer columns to branch on last. With `lattice_only`, the program is pure
    and no column is branched on as it stands. After so many `rounds` of turns, it leaves the run
    open.
    """
    try:
        _search(run, implied, lattice_only, rounds)
    except UnboundedRelaxation:
        settle_unbounded(run, lattice_only=lattice_only)


def settle_unbounded(run: Run, *, lattice_only: bool = False) -> None:
    """Given a ray along which the cost falls, any feasible point proves unboundedness.

    The ray is rational, so a multiple of it is whole.
    """
    if run.x is None or isinstance(run.value, float):
        program = run.program
        feasibility = run.child(replace(program, costs=Costs(0 * program.costs.linear)))
        _search(feasibility, None, lattice_only)
        if feasibility.x is None:
            run.prove(math.inf)
            return
        run.offer(feasibility.x)
    raise Unbounded(exact=True)


def lattice_dimension(program: Program) -> int:
    """The dimension that the equations leave, if they are independent."""
    fixed = (program.row_lower == program.row_upper).sum() + (program.lower == program.upper).sum()
    return max(0, program.shape[1] - int(fixed))


def suits_lattice(program: Program) -> bool:
    return (
        program.pure
        and program.shape[1] <= _LATTICE_COLUMNS
        and lattice_dimension(program) <= _LATTICE_DIMENSION
    )


def _search(
    run: Run, implied: np.ndarray | None, lattice_only: bool, rounds: int | None = None
) -> None:
    program = run.program
    turns: list[tuple[ColumnSearch | LatticeSearch, int]] = []
    if not program.integer.any():
        _solve_continuous(run)
    elif not lattice_only:
        turns.append((ColumnSearch(run, implied), _TURN))
        turns[0][0].advance(_FIRST_TURN)
    if run.closed:
        return
    boxed = _boxed(run)
    if boxed is None or _fails_by_divisibility(program):
        run.prove(math.inf)
        return
    copy = Derived(run, boxed, lambda x: x, covers=True)
    if lattice_only or suits_lattice(program):
        few = lattice_dimension(program) <= _FEW_DIMENSIONS or _has_large_equations(program)
        turns.insert(0, (LatticeSearch(run, Region.of(boxed)), _TURN if few else _TURN // 4))
    elif boxed is not program:
        # On the program as it stands the search is faster, but only this one is sure to end.
        turns.append((ColumnSearch(copy.run, implied), _TURN // 20))
    for _ in itertools.count() if rounds is None else range(rounds):
        for search, work in turns:
            copy.refresh()
            search.advance(work)
            if run.closed:
                return


def _solve_continuous(run: Run) -> None:
    solution = solve_lp(run.program, run.limits)
    if solution.point is not None:
        run.offer(solution.point.exact().astype(object))
    if solution.status == Status.UNBOUNDED:
        raise Unbounded(exact=True)
    run.prove(solution.value)


def _has_large_equations(program: Program) -> bool:
    """Whether an equation thins the integer points out, which branching on columns cannot see."""
    equations = (program.row_lower == program.row_upper)[program.matrix.rows]
    return integers.magnitude(program.matrix.data[equations]) > _FEW_DIMENSIONS


def _boxed(run: Run) -> Program | None:
    """The program with finite bounds on its integer columns; None if its LP is infeasible.

    Some optimum lies within columns * (largest minor) of any optimum of the LP, in each coordinate
    (Cook, Gerards, Schrijver and Tardos). So the optimal value stays the same. A radius too
    long to write down is of no use, and then the bounds stay infinite.
    """
    program = run.program
    open_below = program.integer & ~sides.finite(program.lower)
    open_above = program.integer & ~sides.finite(program.upper)
    if not (open_below.any() or open_above.any()):
        return program
    solution = solve_lp(program, run.limits)
    if solution.status == Status.UNBOUNDED:
        raise UnboundedRelaxation
    if solution.point is None:
        return None
    run.prove(solution.value)
    centre = solution.point.numerators // solution.point.denominator
    radius = program.shape[1] * minor_bound(program.matrix) + 1
    if isinstance(radius, float):
        if suits_lattice(program):
            raise Stalled("the numbers are too long for a search of an unbounded domain")
        return program
    return replace(
        program,
        lower=sides.where(open_below, centre - radius, program.lower),
        upper=sides.where(open_above, centre + radius, program.upper),
    )


def _fails_by_divisibility(program: Program) -> bool:
    """Whether the equations among the integer columns have no integer solution at all."""
    equal = program.row_lower == program.row_upper
    rows = (equal & ~program.matrix.rows_touching(~program.integer)).nonzero()[0]
    equations = program.matrix.take(rows)
    columns = np.unique(equations.indices)
    if suits_lattice(program) or not 0 < len(rows) * len(columns) <= _HERMITE_CELLS:
        return False
    form = flint.hermite(equations.take(None, columns).dense().T)
    basis = form[: len(flint.pivot_columns(form))]
    weights = flint.solve(basis.T, sides.split(program.row_lower[rows])[0])
    return weights is None or weights[1] != 1
