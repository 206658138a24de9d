"""Simulated annealing on a small integer program, for the point that branching is slow to find.

Where a block's LP bound is attained only by filling some rows exactly, the LP gives no hint which
way to branch, but a walk by shifts and swaps soon hits such a point. It only suggests: the search
checks every point in integers.
"""

cimport cython
from libc.math cimport exp, fabs, rint

from blockip._core.typedefs cimport mix

# The temperature falls between these multiples of `unit_of`, once in `PERIOD` moves.
cdef double HOT = 2.2, COLD = 0.8
cdef i64 PERIOD = 1 << 15
# Breaking a row costs this many times what its multiplier gains, plus this many units for a step.
cdef double PRICE_FACTOR = 1.4, STEP_PRICE = 8
# A column whose reduced cost is above this many units stays at its bound.
cdef double REACH = 12


cdef double unit_of(BranchAndBound search, i64 target) noexcept nogil:
    """The difference in cost that matters: 1, unless the best point is far from the target."""
    return max(1.0, (<double>search.cutoff - target) / REACH) if search.found else 1.0


@cython.final
cdef class Annealer:
    """The state of one walk: `cost` of `x`, and the `penalty` of its `broken` rows."""

    def __cinit__(self, IntegerLP lp):
        self.lp = lp

    cdef int improve(
        self, BranchAndBound search, const double* duals, i64 target, i64 moves
    ) except -1 nogil:
        """Offer points to a paused search until one costs `target`. `duals` are its LP's."""
        cdef double before, heat, unit = unit_of(search, target)
        cdef i64 move, k
        cdef int column, step
        cdef vector[i64] lower = self.lp.lower, upper = self.lp.upper
        self.prepare(search, duals, target)
        for move in range(0 if self.movable.empty() else moves):
            column, step = self.movable[self.below(self.movable.size())], 2 * self.below(2) - 1
            if not self.lp.lower[column] <= self.x[column] + step <= self.lp.upper[column]:
                step = -step
            before = self.cost + self.penalty
            self.chain.clear()
            self.take(column, step)
            if self.below(2):
                self.counter(column, step, False)
            heat = unit * (HOT + (COLD - HOT) * (move % PERIOD) / PERIOD)
            before = (before - self.cost - self.penalty) / heat
            if before < -20 or (before < 0 and self.below(1 << 30) >= exp(before) * (1 << 30)):
                for k in range(<i64>self.chain.size()):
                    self.shift(self.chain[k].column, -self.chain[k].step)
            elif self.broken == 0 and self.cost < search.cutoff:
                if search.offer(self.x.data()) and search.cutoff <= target:
                    break
            if move % PERIOD == 0 and search.limits.expired():
                break
        self.lp.lower.swap(lower)
        self.lp.upper.swap(upper)
        return 0

    cdef int prepare(self, BranchAndBound search, const double* duals, i64 target) except -1 nogil:
        """Start at the last LP's rounded point, and fix the columns that cannot pay to move."""
        cdef int rows = self.lp.rows, columns = self.lp.columns, i, j
        cdef vector[double] reduced = vector[double](columns)
        cdef double value, largest, unit = unit_of(search, target)
        cdef double reach = min(<double>search.cutoff - target, REACH * unit)
        cdef Nonzero entry
        cdef i64 k
        self.by_row.assign(rows, vector[Nonzero]())
        self.by_column.assign(columns, vector[Nonzero]())
        cdef Row* row
        self.rows.resize(rows)
        self.cost = self.penalty = self.broken = 0
        for i in range(rows):
            largest = 1
            for k in range(self.lp.starts[i], self.lp.starts[i + 1]):
                j, value = self.lp.indices[k], self.lp.values[k]
                self.by_column[j].push_back(Nonzero(i, value))
                reduced[j] -= duals[i] * value
                largest = max(largest, fabs(value))
            row = &self.rows[i]
            row.lower, row.upper = self.lp.row_lower[i], self.lp.row_upper[i]
            row.price = PRICE_FACTOR * fabs(duals[i]) + STEP_PRICE * unit / largest
            row.activity, row.violation = 0, max(row.lower, -row.upper, 0.0)
            self.penalty += row.price * row.violation
            self.broken += row.violation > 0
        self.x.assign(columns, 0)
        self.movable.clear()
        for j in range(columns):
            value = self.lp.cost[j] + reduced[j]
            if value > reach:
                self.lp.upper[j] = self.lp.lower[j]
            elif value < -reach:
                self.lp.lower[j] = self.lp.upper[j]
        search.propagator.wake_all()
        if not search.propagator.run():
            return 0
        for j in range(columns):
            if self.lp.lower[j] < self.lp.upper[j]:
                self.movable.push_back(j)
                for entry in self.by_column[j]:
                    self.by_row[entry.index].push_back(Nonzero(j, entry.value))
            k = <i64>max(-1e18, min(rint(search.simplex.x[j]), 1e18))
            self.shift(j, max(self.lp.lower[j], min(k, self.lp.upper[j])))
        self.state = search.nodes
        return 0

    cdef inline i64 below(self, i64 count) noexcept nogil:
        """A pseudo-random number from 0 to count - 1."""
        self.state += 1
        return ((mix(self.state) >> 32) * <u64>count) >> 32

    cdef inline void shift(self, int column, i64 step) noexcept nogil:
        cdef Nonzero entry
        cdef Row* row
        cdef double after
        self.x[column] += step
        self.cost += <double>self.lp.cost[column] * step
        for entry in self.by_column[column]:
            row = &self.rows[entry.index]
            row.activity += entry.value * step
            after = max(row.lower - row.activity, row.activity - row.upper)
            after = 0.5 * (after + fabs(after))
            self.penalty += row.price * (after - row.violation)
            self.broken += (after > 0) - (row.violation > 0)
            row.violation = after

    cdef int take(self, int column, int step) except -1 nogil:
        """Move a column by one, and another one the other way in an equation that this breaks."""
        self.shift(column, step)
        self.chain.push_back(Change(column, step))
        return self.counter(column, step, True)

    cdef int counter(self, int column, int step, bint equations) except -1 nogil:
        """Answer a step with one the other way, in a broken equation or else in an inequality."""
        cdef i64 rows = self.by_column[column].size(), size, first = self.below(rows), start, i, k
        cdef Nonzero entry, other
        cdef int back, j
        for i in range(first, first + rows):
            entry = self.by_column[column][i if i < rows else i - rows]
            if equations != (self.rows[entry.index].lower == self.rows[entry.index].upper):
                continue
            if equations and self.rows[entry.index].violation == 0:
                continue
            size = self.by_row[entry.index].size()
            start = self.below(size)
            for k in range(start, start + size):
                other = self.by_row[entry.index][k if k < size else k - size]
                j, back = other.index, -step if other.value * entry.value > 0 else step
                if j == column or not self.lp.lower[j] <= self.x[j] + back <= self.lp.upper[j]:
                    continue
                if not equations:
                    return self.take(j, back)
                self.shift(j, back)
                self.chain.push_back(Change(j, back))
                return 0
        return 0
