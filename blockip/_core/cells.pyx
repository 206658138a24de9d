"""Pricing at one node of a branch-and-price, where each brick type is cut into disjoint boxes."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, frexp, isfinite, ldexp, rint

import numpy as np

from blockip._core.box_oracle cimport ANSWERED, INTERRUPTED, NO_POINT, BoxOracle, Question
from blockip._core.parallel cimport parallel_for

# Starting threads costs about as much as pricing this many columns.
cdef i64 THREADED_COLUMNS = 8000
# Below this, doubles add and multiply integers exactly.
cdef double EXACT = 2.0 ** 52


@cython.final
cdef class Cells:
    """The *cells* of a node, and its priced rows: the linking rows, then the counting rows.

    A counting row counts the bricks in the cells that are its members. Lowering a `shrinkable`
    column breaks no local row. A `droppable` one also raises no cost, and only helps linking rows
    that have no upper side. Every value is kept below `largest_value`.
    """

    def __init__(self, BrickData data, oracles, shrinkable, droppable, double largest_value):
        self.data, self.owned, self.largest_value = data, list(oracles), largest_value
        self.shrinkable, self.droppable, self.shareable = shrinkable, droppable, True
        self.cost_reach, _, image_reach = data.reach()
        self.image_reach = image_reach.astype(np.float64)
        for oracle in self.owned:
            self.oracles.push_back(<PyObject*>oracle)
            self.shareable &= (<BoxOracle?>oracle).shareable
        self.prices.resize(data.lower.shape[0])
        self.best_cell.resize(data.size)
        self.least.resize(data.size)

    def enter(self, kinds, boxes, members, counts, sides, Limits limits):
        """Take a node. `boxes` are offsets, lower and upper bounds; `members` are compressed."""
        self.kinds, self.size, self.counts, self.limits = kinds, len(kinds), counts, limits
        self.firsts = np.searchsorted(kinds, np.arange(self.data.size + 1))
        self.offsets, self.lower, self.upper = boxes
        self.member_starts, self.member_rows = members
        self.row_lower, self.row_upper = sides
        self.rows = self.row_lower.shape[0]
        self.multipliers.resize(self.rows)
        self.x.resize(self.lower.shape[0])
        self.values.resize(self.size)
        self.answers.resize(self.size)
        self.scratch.resize(limits.threads)
        for oracle in self.owned:
            (<BoxOracle>oracle).limits = limits

    def tighten(self, bint by_dominance):
        """Shrink the boxes in place by what the linking rows leave to one brick.

        No feasible point is lost; by dominance, no optimal value is. The latter is valid only while
        there are no counting rows. Returns False if a row cannot be met.
        """
        cdef BrickData data = self.data
        cdef double[:, ::1] sums = np.zeros((3, data.linking_rows))
        cdef i64[:, ::1] hull = np.zeros((2, data.lower.shape[0]), np.int64)
        cdef i64 kind, cell, first, i, j, k, at
        cdef double entry, low, high, rise, fall, needed
        for kind in range(data.size):
            first = data.starts[kind]
            for j in range(first, data.starts[kind + 1]):
                hull[0, j], hull[1, j] = data.upper[j], data.lower[j]
                for cell in range(self.firsts[kind], self.firsts[kind + 1]):
                    hull[0, j] = min(hull[0, j], self.lower[self.offsets[cell] + j - first])
                    hull[1, j] = max(hull[1, j], self.upper[self.offsets[cell] + j - first])
                for k in range(data.linking_starts[j], data.linking_starts[j + 1]):
                    i, entry = data.linking_index[k], self.counts[kind] * data.linking_value[k]
                    low, high = entry * hull[0, j], entry * hull[1, j]
                    sums[0, i] += min(low, high)
                    sums[1, i] += max(low, high)
                    sums[2, i] += fabs(low) + fabs(high)
        for i in range(data.linking_rows, self.rows):
            if self.row_lower[i] > self.row_upper[i]:
                return False
        for i in range(data.linking_rows):
            if sums[2, i] < EXACT:
                if sums[0, i] > self.row_upper[i] or sums[1, i] < self.row_lower[i]:
                    return False
        for cell in range(self.size):
            first = data.starts[self.kinds[cell]]
            for j in range(first, data.starts[self.kinds[cell] + 1]):
                rise = fall = INFINITY
                needed = 0 if by_dominance and self.droppable[j] else INFINITY
                for k in range(data.linking_starts[j], data.linking_starts[j + 1]):
                    i, entry = data.linking_index[k], data.linking_value[k]
                    if sums[2, i] >= EXACT:
                        needed = INFINITY
                        continue
                    # A difference that is too large to be exact is beyond the column's range.
                    high, low = self.row_upper[i] - sums[0, i], sums[1, i] - self.row_lower[i]
                    rise = min(rise, floor((high if entry > 0 else low) / fabs(entry)))
                    fall = min(fall, floor((low if entry > 0 else high) / fabs(entry)))
                    needed = max(needed, ceil((self.row_lower[i] - sums[0, i]) / entry))
                at, rise = self.offsets[cell] + j - first, min(rise, needed)
                if rise < min(self.upper[at] - hull[0, j], EXACT):
                    self.upper[at] = hull[0, j] + <i64>rise
                if fall < min(hull[1, j] - self.lower[at], EXACT):
                    self.lower[at] = hull[1, j] - <i64>fall
        return True

    cdef int round_multipliers(self, const double* y, bint ray) except -1 nogil:
        """Take multipliers close to y with the signs that the sides allow. False if y is wild."""
        cdef double size = 0 if ray else self.cost_reach + 1, value
        cdef int exponent
        cdef i64 i
        for i in range(self.rows):
            size += fabs(y[i]) * (self.image_reach[i] + 1 if i < self.data.linking_rows else 1)
        if not isfinite(size):
            return False
        frexp(self.largest_value / max(size, 1e-30), &exponent)
        # Multipliers too large even for a weight of 1 are shrunk: any multipliers give a bound.
        self.weight = 0 if ray else <i64>1 << max(exponent - 1, 0)
        for i in range(self.rows):
            value = rint(ldexp(y[i], exponent - 1))
            if not isfinite(self.row_lower[i] if value > 0 else self.row_upper[i]):
                value = 0
            self.multipliers[i] = <i64>value
        return True

    cdef int ask(self, i64 cell, int worker) except -1 nogil:
        cdef i64 kind = self.kinds[cell], at = self.offsets[cell], k
        cdef Question asked = Question(
            kind, &self.lower[at], &self.upper[at], self.prices.data(), self.weight
        )
        cdef int answer = (<BoxOracle>self.oracles[kind]).solve(
            &asked, &self.x[at], &self.scratch[worker]
        )
        self.answers[cell] = answer
        if answer == ANSWERED:
            self.values[cell] = (<BoxOracle>self.oracles[kind]).value(&asked, &self.x[at])
            for k in range(self.member_starts[cell], self.member_starts[cell + 1]):
                self.values[cell] -= self.multipliers[self.member_rows[k]]
        return answer == INTERRUPTED

    cdef int price(self, bint hurried) except -1 nogil:
        """Find each type's best point. NO_POINT means that a type with bricks has none."""
        cdef i64 j, k, kind, cell, price, best
        cdef bint threaded = self.shareable and self.lower.shape[0] >= THREADED_COLUMNS
        for j in range(self.data.lower.shape[0]):
            price = self.weight * self.data.linear[j]
            for k in range(self.data.linking_starts[j], self.data.linking_starts[j + 1]):
                price -= self.multipliers[self.data.linking_index[k]] * self.data.linking_value[k]
            self.prices[j] = price
        for k in range(<i64>self.scratch.size()):
            self.scratch[k].hurried, self.scratch[k].guessed = hurried, False
        if parallel_for(ask_task, <void*>self, self.size, self.limits.threads if threaded else 1):
            return INTERRUPTED
        self.guessed = False
        for k in range(<i64>self.scratch.size()):
            self.guessed |= self.scratch[k].guessed
        for kind in range(self.data.size):
            best, self.least[kind] = -1, 0
            for cell in range(self.firsts[kind], self.firsts[kind + 1]):
                if self.answers[cell] == ANSWERED:
                    if best < 0 or self.values[cell] < self.least[kind]:
                        best, self.least[kind] = cell, self.values[cell]
            self.best_cell[kind] = best
            if best < 0 and self.counts[kind] > 0:
                return NO_POINT
        return ANSWERED

    cdef int complement(self, i64 cell, bint first) except -1 nogil:
        """Replace the cell's point by a good one among what it and those before it left unused.

        Returns whether there is another. Such points fit together, as the master needs them to.
        """
        cdef i64 kind = self.kinds[cell], at = self.offsets[cell], column = self.data.starts[kind]
        cdef i64 t = self.offsets[cell + 1] - at, j
        cdef bint changed = False
        if first:
            self.left.assign(&self.upper[at], &self.upper[at] + t)
        for j in range(t):
            if self.shrinkable[column + j] and self.x[at + j] > self.lower[at + j]:
                self.left[j], changed = self.lower[at + j], True
        cdef Question asked = Question(
            kind, &self.lower[at], self.left.data(), self.prices.data(), self.weight
        )
        self.scratch[0].hurried = True
        return changed and ANSWERED == (<BoxOracle>self.oracles[kind]).solve(
            &asked, &self.x[at], &self.scratch[0]
        )

    def probe(self, i64 weight, multipliers, i64 slack):
        """Shrink the boxes in place to the points within `slack` of their type's least value.

        Only columns at a bound in the cell's best point are tried, each by one more pricing.
        """
        cdef i64 cell, ceiling
        self.weight, self.multipliers = weight, multipliers
        with nogil:
            if self.price(False) == ANSWERED:
                for cell in range(self.size):
                    ceiling = self.least[self.kinds[cell]] + slack
                    if self.answers[cell] != ANSWERED or self.values[cell] > ceiling:
                        self.upper[self.offsets[cell]] = self.lower[self.offsets[cell]] - 1
                    elif not self.limits.expired():
                        self.probe_cell(cell, ceiling)

    cdef int probe_cell(self, i64 cell, i64 ceiling) except -1 nogil:
        cdef i64 at = self.offsets[cell], t = self.offsets[cell + 1] - at, j, k, low, high
        cdef vector[i64] best
        cdef vector[u8] moves
        best.assign(self.x.begin() + at, self.x.begin() + at + t)
        moves.assign(t, 0)
        for j in range(t):
            low, high = self.lower[at + j], self.upper[at + j]
            if moves[j] or low == high or low < best[j] < high:
                continue
            self.lower[at + j] += best[j] == low
            self.upper[at + j] -= best[j] == high
            self.ask(cell, 0)
            if self.answers[cell] == INTERRUPTED or (
                self.answers[cell] == ANSWERED and self.values[cell] <= ceiling
            ):
                self.lower[at + j], self.upper[at + j] = low, high
                for k in range(j, t):
                    moves[k] |= self.x[at + k] != best[k]
            else:
                self.lower[at + j] = self.upper[at + j] = best[j]
        return 0

    cdef double bound(self, double* error) noexcept nogil:
        """An estimate of the Lagrangian bound of the last pricing, and of its rounding error."""
        cdef double total = 0, size = 0, term
        cdef i64 k
        for k in range(self.rows):
            if self.multipliers[k]:
                term = self.row_lower[k] if self.multipliers[k] > 0 else self.row_upper[k]
                term *= self.multipliers[k]
                total, size = total + term, size + fabs(term)
        for k in range(self.data.size):
            term = self.counts[k] * self.least[k]
            total, size = total + term, size + fabs(term)
        error[0] = 1e-14 * size / max(self.weight, 1)
        return total / max(self.weight, 1)

    cdef i64 find(self, i64 kind, const i64* x) noexcept nogil:
        """The cell that holds a point, or -1."""
        cdef i64 cell, at
        for cell in range(self.firsts[kind], self.firsts[kind + 1]):
            for at in range(self.offsets[cell], self.offsets[cell + 1]):
                if not self.lower[at] <= x[at - self.offsets[cell]] <= self.upper[at]:
                    break
            else:
                return cell
        return -1

    cdef bint shrink(self, i64 cell, i64* x) noexcept nogil:
        """Lower shrinkable columns of a point until it lies in the cell, if that is possible."""
        cdef i64 at = self.offsets[cell], j
        for j in range(self.offsets[cell + 1] - at):
            if x[j] > self.upper[at + j]:
                if not self.shrinkable[self.data.starts[self.kinds[cell]] + j]:
                    return False
                x[j] = self.upper[at + j]
            if x[j] < self.lower[at + j]:
                return False
        return True


cdef int ask_task(void* context, i64 cell, int worker) except -1 nogil:
    return (<Cells>context).ask(cell, worker)
