"""The vertices of all brick types, in exact numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from blockip._core.limits import Limits
from blockip._core.safe_bound import NO_LIMIT
from blockip._core.vertex_listing import Fault
from blockip._core.vertices import VertexTable
from blockip.engines.configuration.oracles.pricer import LARGEST_VALUE, machine_data
from blockip.engines.run import Stalled
from blockip.model import integers, sides
from blockip.model.numbers import Rationals
from blockip.structure.bricks import BrickTypes

# The candidates for vertices that all types together may try, which takes about a second; and the
# least and the most for one type.
_TOTAL_WORK = 10**8
_LEAST_WORK = 50_000
_MOST_WORK = 2_000_000

_REASONS = {
    Fault.TOO_MANY: "has too many vertices to list",
    Fault.TOO_WIDE: "has numbers that do not fit in 64 bits",
    Fault.HAS_RAY: "is unbounded in its continuous columns",
}


@dataclass(frozen=True, eq=False)
class Vertices:
    """Vertices by their numbers in the table. A vector is the cost and then the image."""

    numbers: np.ndarray
    types: np.ndarray
    parts: np.ndarray
    denominators: np.ndarray
    vectors: np.ndarray

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, index: np.ndarray) -> Vertices:
        return Vertices(*(array[index] for array in vars(self).values()))

    def floats(self) -> np.ndarray:
        return self.vectors / self.denominators[:, None]

    def total(self, counts: np.ndarray) -> np.ndarray:
        """The sum of the vectors, each taken a whole number of times, as fractions."""
        order = np.argsort(self.denominators, kind="stable")
        distinct, firsts = np.unique(self.denominators[order], return_index=True)
        terms = integers.multiply(self.vectors[order], counts[order, None])
        sums = [integers.segment_sums(column, np.r_[firsts, len(self)]) for column in terms.T]
        common = math.lcm(*distinct.tolist())
        factors = common // distinct.astype(object)
        return np.array([Fraction(int(factors @ column), common) for column in sums], object)


class Table:
    """Type k has the vertices starts[k]:starts[k + 1]. Raises `Stalled` if it cannot list them."""

    def __init__(self, types: BrickTypes, limits: Limits) -> None:
        self.types = types
        ends = [types.lower, types.upper, types.row_lower, types.row_upper]
        finite = [sides.finite(end) for end in ends]
        if (types.integer & ~(finite[0] & finite[1])).any():
            raise Stalled("an integer column has no finite bound, given or implied")
        if types.costs.quadratic is not None and types.costs.quadratic[~types.integer].any():
            raise Stalled("a continuous column has a quadratic cost")
        numbers = [Rationals.of(np.where(mask, end, 0)) for mask, end in zip(finite, ends)]
        hinges = types.costs.hinges
        unit = math.lcm(*(n.denominator for n in numbers + ([hinges.points] if hinges else [])))
        bounds = tuple(
            np.where(mask, part.over(unit), sign * NO_LIMIT)
            for mask, part, sign in zip(finite, numbers, (-1, 1, -1, 1))
        )
        if hinges is not None:
            hinges = replace(hinges, points=Rationals(hinges.points.over(unit)))
        if unit >= LARGEST_VALUE:
            raise Stalled("the denominators of the bounds do not fit in 64 bits")
        data = machine_data(replace(types, costs=replace(types.costs, hinges=hinges)), bounds)
        work = min(max(_TOTAL_WORK // len(types), _LEAST_WORK), _MOST_WORK)
        self.kernel = VertexTable(data, types.integer.astype(np.uint8), unit, work, limits)
        if self.kernel.fault:
            k, reason = self.kernel.culprit, _REASONS[Fault(self.kernel.fault)]
            raise Stalled(
                f"a brick of {types.widths[k]} columns and {types.heights[k]} local rows {reason}"
            )
        self.starts, self.reach = self.kernel.starts, self.kernel.reach
        self._linking = types.linking.floats()

    def vertices(self, numbers: np.ndarray) -> Vertices:
        types = np.searchsorted(self.starts, numbers, "right") - 1
        rows = self.kernel.gather(types, numbers)
        return Vertices(numbers, types, rows[:, 0], rows[:, 1], rows[:, 2:])

    def points(self, vertices: Vertices) -> np.ndarray:
        """The vertices' columns end to end, as int and `Fraction`."""
        widths = self.types.widths[vertices.types]
        tops = np.empty(widths.sum(), np.int64)
        self.kernel.gather(vertices.types, vertices.numbers, tops)
        bottoms = np.repeat(vertices.denominators, widths)
        x, broken = (tops // bottoms).astype(object), np.flatnonzero(tops % bottoms)
        pairs = list(zip(tops[broken].tolist(), bottoms[broken].tolist()))
        fractions = {pair: Fraction(*pair) for pair in set(pairs)}
        x[broken] = np.fromiter(map(fractions.get, pairs), object, len(pairs))
        return x

    def cheapest(self, y: np.ndarray, *, ray: bool) -> np.ndarray:
        """For each type, a vertex of about the least value."""
        return self.kernel.cheapest(not ray, self._linking @ y)

    def rounded(self, y: np.ndarray, *, ray: bool) -> tuple[int, np.ndarray]:
        """A weight, and multipliers close to weight * y, under which all values fit in 64 bits."""
        reach = self.reach.max(axis=0) + 1
        reach[1:] += np.abs(self._linking.data).max(initial=0)
        size = (0 if ray else reach[0]) + np.abs(y) @ reach[1:]
        scale = 2.0 ** math.floor(math.log2(LARGEST_VALUE / size)) if size else 1.0
        if scale < 1 and not ray:
            raise Stalled("the bricks' priced costs do not fit in 64 bits")
        return 0 if ray else int(scale), np.rint(y * scale).astype(np.int64)

    def values(self, weight: int, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each vertex's weight * cost - multipliers . image, rounded down; where parts start."""
        return self.kernel.values(weight, self.types.linking @ multipliers)
