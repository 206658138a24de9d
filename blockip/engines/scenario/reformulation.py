"""From a program to an equivalent one that is linear and has whole sides, and the way back."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from blockip.engines.scenario.stages import Unsuitable
from blockip.model import integers, sides
from blockip.model.blocks import BlockTree
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import FLOAT_LIMIT, Exact, Rationals
from blockip.model.objectives import Hinges
from blockip.model.program import Program

# A quadratic cost becomes one column for each whole step; more than this many would be too slow.
MAX_STEPS, MAX_ALL_STEPS = 20_000, 4_000_000
# A column with a wider range than this is worth a look for a bound beyond which it is idle.
WIDE_RANGE = 256
# The largest subdeterminants, and the most of them, that are computed to find the grid.
MAX_MINOR, MAX_MINORS = 4, 500_000


@dataclass(frozen=True, eq=False)
class Reformulation:
    """A linear program and its tree.

    Column j adds its value to the original column `origin[j]`, unless that is -1. Where `scaled`
    holds, its value is first divided by `grid`. The original cost is offset + cost / grid.
    """

    program: Program
    tree: BlockTree
    size: int
    origin: np.ndarray
    offset: Exact
    scaled: np.ndarray
    grid: int = 1

    def original(self, x: np.ndarray) -> np.ndarray:
        """An exact point, or one of floats, in the columns of the original program."""
        if x.dtype == np.float64:
            x = np.where(self.scaled, x / self.grid, x)
        elif self.grid > 1:
            x = x.astype(object)
            fine = Rationals.of(x[self.scaled])
            x[self.scaled] = Rationals(fine.numerators, fine.denominator * self.grid).exact()
        point = x[: self.size].copy()
        pieces = self.size + np.flatnonzero(self.origin[self.size :] >= 0)
        np.add.at(point, self.origin[pieces], x[pieces])
        return Rationals.of(point).exact() if point.dtype == object and len(pieces) else point

    @property
    def denominator(self) -> int:
        """The least common one of all sides and bounds."""
        program = self.program
        ends = sides.concatenate(
            [program.row_lower, program.row_upper, program.lower, program.upper]
        )
        if ends.dtype != object:
            return 1
        return math.lcm(*{end.denominator for end in ends[sides.finite(ends)].tolist()})

    def on_grid(self, refinement: int = 1) -> Reformulation:
        """The continuous columns counted in a unit that makes all sides and bounds whole."""
        program, loose, grid = self.program, ~self.program.integer, refinement * self.denominator
        if grid == 1:
            return self
        matrix = program.matrix
        rows = matrix.rows_touching(loose)

        def times_grid(mask: np.ndarray) -> np.ndarray:
            return integers.add(integers.multiply(mask.astype(np.int64), grid - 1), 1)

        factors = times_grid(rows[matrix.rows] & ~loose[matrix.indices])
        scaled = replace(
            program,
            matrix=matrix.with_data(integers.multiply(matrix.data, factors)),
            row_lower=sides.scaled(program.row_lower, times_grid(rows)),
            row_upper=sides.scaled(program.row_upper, times_grid(rows)),
            lower=sides.scaled(program.lower, times_grid(loose)),
            upper=sides.scaled(program.upper, times_grid(loose)),
            costs=Costs(integers.multiply(program.costs.linear, times_grid(~loose))),
        )
        return replace(self, program=scaled, scaled=loose, grid=grid)


def reformulate(program: Program, tree: BlockTree, shared: int = 0) -> Reformulation:
    """Bound what can be bounded, and cut each curved cost into linear pieces.

    The first `shared` columns are also in rows that the program does not show.
    """
    if program.costs.functions is not None:
        raise Unsuitable("a Python function as a cost needs an integer column with modest bounds")
    program, offset = _without_squares(_without_idle_ranges(_without_forced(program), shared))
    size = program.shape[1]
    plain = Reformulation(program, tree, size, np.arange(size), offset, np.zeros(size, bool))
    if program.costs.hinges is None:
        return plain
    pieces = _in_pieces(plain)
    return replace(pieces, program=_without_idle_ranges(pieces.program, shared))


def vertex_denominator(program: Program) -> int | None:
    """A common multiple of all subdeterminants of the continuous columns, if one is in reach.

    With the integer columns fixed, the others solve an LP. By Cramer's rule its vertices are whole
    multiples of the sides' unit over this number, and one of them is optimal if they are bounded.
    """
    loose = program.matrix.take(columns=np.flatnonzero(~program.integer))
    if loose.row_lengths.max(initial=0) <= 1:
        return math.lcm(*np.unique(loose.data).tolist())
    width = loose.shape[1]
    if width > MAX_MINOR or integers.magnitude(loose.data) ** width * 24 >= integers.MACHINE_LIMIT:
        return None
    rows = np.unique(loose.dense(), axis=0)
    if math.comb(len(rows), width) > MAX_MINORS:
        return None
    multiple = 1
    for size in range(1, min(width, len(rows)) + 1):
        minors = rows[np.array(list(itertools.combinations(range(len(rows)), size)))]
        for columns in itertools.combinations(range(width), size):
            determinants = np.zeros(len(minors), np.int64)
            for order in itertools.permutations(columns):
                sign = (-1) ** sum(a > b for a, b in itertools.combinations(order, 2))
                determinants += sign * minors[:, np.arange(size), order].prod(axis=1)
            multiple = math.lcm(multiple, *np.unique(determinants[determinants != 0]).tolist())
            if multiple >= integers.MACHINE_LIMIT:
                return None
    return multiple


def _without_forced(program: Program) -> Program:
    """Fix at 0 the columns of each row that reads: a sum of terms that are not negative is 0.

    That is how a scenario says that something is absent, and it can halve a block.
    """
    matrix = program.matrix
    negative = matrix.keeping((matrix.data < 0) | (program.lower != 0)[matrix.indices])
    forcing = (program.row_upper == 0) & (negative.row_lengths == 0) & (matrix.row_lengths > 0)
    if not forcing.any():
        return program
    forced = np.bincount(matrix.indices[forcing[matrix.rows]], minlength=matrix.shape[1]) > 0
    upper = sides.where(forced, program.lower, program.upper)
    return replace(program, matrix=matrix.keeping(~forced[matrix.indices]), upper=upper)


def _without_idle_ranges(program: Program, shared: int) -> Program:
    """Cut off each wide column where it alone meets all the rows that it helps, and costs more.

    Moving it back to there from further out keeps every row and adds no cost, so an optimum stays.
    """
    for direction in (1, -1):
        program = _cut_off(program, direction, shared)
    return program


def _cut_off(program: Program, direction: int, shared: int) -> Program:
    """`_without_idle_ranges` for the upper bounds (direction 1) or the lower ones (-1)."""
    matrix, costs = program.matrix, program.costs
    wide = ~(sides.floats(program.upper) - sides.floats(program.lower) <= WIDE_RANGE)
    wide[:shared] = False
    # From `turn` on, the cost does not fall in this direction.
    turn = np.where(direction * costs.linear >= 0, -math.inf, math.inf)
    if costs.quadratic is not None:
        curved = costs.quadratic != 0
        least = -integers.divide(direction * costs.linear[curved], 2 * costs.quadratic[curved])
        turn[curved] = _whole_floats(sides.of(least), True)
    if costs.hinges is not None and direction < 0:
        turn[costs.hinges.columns] = math.inf
    wide &= turn < math.inf
    if not wide.any() or integers.magnitude(matrix.data) >= FLOAT_LIMIT:
        return program
    # All floats here are infinite or whole. A row whose sums could leave the range in which those
    # are exact counts as one that is never met.
    lower, upper = _whole_floats(program.lower, False), _whole_floats(program.upper, True)
    rows, columns, size = matrix.rows, matrix.indices, matrix.shape[0]
    enough = np.maximum(
        turn, _whole_floats(program.lower if direction > 0 else -program.upper, True)
    )
    for sign, side in ((1, program.row_lower), (-1, -program.row_upper)):
        entry, needed = sign * matrix.data.astype(float), _whole_floats(side, True)
        least = entry * np.where(entry > 0, lower[columns], upper[columns])
        endless = np.isinf(least)
        least[endless] = 0
        needed[np.bincount(rows, np.abs(least), size) >= FLOAT_LIMIT / 4] = math.inf
        helps = np.flatnonzero(wide[columns] & (direction * entry > 0) & (side[rows] != -math.inf))
        missing = (needed - np.bincount(rows, least, size))[rows[helps]] + least[helps]
        known = np.isfinite(missing) & (np.bincount(rows, endless, size)[rows] == endless)[helps]
        steps = -(-np.where(known, missing, 0) // np.abs(entry[helps]))
        np.maximum.at(enough, columns[helps], np.where(known, steps, math.inf))
    old = program.upper if direction > 0 else -program.lower
    # A column that nothing holds up is idle from any of its values on.
    enough = np.where(enough == -math.inf, 0, enough)
    new = sides.where(wide & np.asarray(enough < old, bool), enough, old)
    return replace(program, upper=new) if direction > 0 else replace(program, lower=-new)


def _whole_floats(values: np.ndarray, up: bool) -> np.ndarray:
    """A side array rounded up or down to integers that floats hold exactly, or to infinity."""
    if not up:
        return -_whole_floats(-values, True)
    result = sides.floats(sides.round_up(values, np.ones(len(values), bool))).copy()
    result[result > FLOAT_LIMIT / 4] = math.inf
    result[np.isfinite(result) & (result < -FLOAT_LIMIT / 4)] = -FLOAT_LIMIT / 4
    return result


def _without_squares(program: Program) -> tuple[Program, Exact]:
    """Each quadratic term as hinges that agree with it on whole numbers, and the constant left."""
    costs = program.costs
    if costs.quadratic is None:
        return program, 0
    columns = np.flatnonzero(costs.quadratic)
    if not program.integer[columns].all():
        raise Unsuitable("a continuous column has a quadratic cost")
    spans = sides.floats(program.upper[columns]) - sides.floats(program.lower[columns])
    if not (spans.max(initial=0) <= MAX_STEPS and spans.sum() <= MAX_ALL_STEPS):
        raise Unsuitable("the columns with a quadratic cost have too wide bounds")
    lower, upper = (sides.split(bound[columns])[0] for bound in (program.lower, program.upper))
    counts = np.maximum(integers.add(upper, -lower) - 1, 0)
    q, following = costs.quadratic[columns], integers.add(lower, 1)
    # q x^2 = q (2 l + 1) x - q l (l + 1) + the sum of 2 q max(0, x - p) over the whole p above l.
    slopes = np.zeros(len(costs.linear), object)
    slopes[columns] = integers.multiply(q, integers.add(lower, following))
    offset = -integers.matmul(q, integers.multiply(lower, following))
    points = integers.add(np.repeat(following, counts), integers.ranges(0 * counts, counts))
    owners = [np.repeat(columns, counts)]
    terms = [(Rationals(points), Rationals(np.repeat(integers.multiply(q, 2), counts)))]
    if costs.hinges is not None:
        owners.append(costs.hinges.columns)
        terms.append((costs.hinges.points, costs.hinges.weights))
    owner = np.concatenate(owners)
    at, weights = (Rationals.concatenate(list(part)) for part in zip(*terms))
    order = np.argsort(at.numerators, kind="stable")
    order = order[np.argsort(owner[order], kind="stable")]
    hinges = Hinges(owner[order], at.take(order), weights.take(order)) if len(order) else None
    linear = integers.add(costs.linear, integers.compact(slopes))
    return replace(program, costs=Costs(linear, hinges=hinges)), offset


def _in_pieces(plain: Reformulation) -> Reformulation:
    """A new column for the stretch after each hinge. Convexity fills the cheaper ones first.

    In a leaf the pieces stand beside their column, which ends at its first hinge. A column that
    links blocks stays whole, and its pieces form a new leaf that must cover its excess.
    """
    program, tree, size = plain.program, plain.tree, plain.size
    hinges = program.costs.hinges
    assert hinges is not None
    owner, weights = hinges.columns, hinges.weights.exact()
    low, high = sides.objects(program.lower)[owner], sides.objects(program.upper)[owner]
    points = hinges.points.exact().astype(object)
    offset = plain.offset + (weights * np.where(points < low, low - points, 0)).sum()
    points = np.minimum(np.maximum(points, low), high)
    opens = np.r_[True, owner[1:] != owner[:-1]]
    heads, number = np.flatnonzero(opens), np.cumsum(opens) - 1
    lengths = np.where(np.roll(opens, -1), high, np.roll(points, -1)) - points
    running = np.cumsum(weights.astype(object))
    slopes = integers.compact(running - (running - weights)[heads][number])

    inner = np.zeros(len(tree.parent), bool)
    inner[np.maximum(tree.parent, 0)] = True
    links, pieces = inner[tree.column_node[owner]], size + np.arange(len(owner))
    linking, beside = heads[links[heads]], heads[~links[heads]]
    # Each linking column gets a leaf and a row: its pieces - the column >= -its first hinge.
    new = (np.cumsum(opens & links) - 1)[links]
    rows = program.shape[0]
    matrix, copies = program.matrix, program.matrix.T.take(owner[~links])
    ones = np.ones(len(owner), np.int64)
    matrix = Matrix.from_entries(
        (rows + len(linking), size + len(owner)),
        np.r_[matrix.rows, copies.indices, rows + new, rows + np.arange(len(linking))],
        np.r_[matrix.indices, pieces[~links][copies.rows], pieces[links], owner[linking]],
        np.concatenate([matrix.data, copies.data, ones[links], -ones[linking]]),
    )
    upper = sides.objects(program.upper)
    upper[owner[beside]] = points[beside]
    slopes = integers.add(slopes, np.where(links, 0, program.costs.linear[owner]))
    linear = Program(
        matrix,
        sides.concatenate([program.row_lower, sides.of(-points[linking])]),
        sides.concatenate([program.row_upper, np.full(len(linking), math.inf)]),
        sides.concatenate([program.lower, np.zeros(len(owner))]),
        sides.of(np.concatenate([upper, lengths])),
        np.r_[program.integer, program.integer[owner]],
        Costs(np.concatenate([program.costs.linear, slopes])),
    )
    nodes, leaves = tree.column_node[owner], len(tree.parent) + np.arange(len(linking))
    parent = np.r_[tree.parent, nodes[linking]]
    nodes[links] = leaves[new]
    tree = BlockTree(parent, np.r_[tree.row_node, leaves], np.r_[tree.column_node, nodes])
    origin = np.r_[plain.origin, np.where(links, -1, owner)]
    return Reformulation(linear, tree, size, origin, offset, np.zeros(len(origin), bool))
