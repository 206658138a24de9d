"""Tightens the bounds of an `IntegerLP` by its rows and its reduced costs, in integers."""

cimport cython

from blockip._core.safe_bound cimport UNLIMITED, saturated, wide_add_overflows, wide_floor_div
from blockip._core.typedefs cimport absolute

# Two rows can tighten each other by one unit for ever, so each gets about this many turns.
cdef size_t TURNS = 6
# A bound larger than this would cost the LP more precision than it brings.
cdef i64 LARGEST_NEW_BOUND = <i64>1 << 40


@cython.final
cdef class Propagator:
    def __cinit__(self, IntegerLP lp):
        self.lp = lp

    cdef int attach(self, const u8* kinds, int rows) except -1 nogil:
        """Index the first `rows` rows of the LP by column."""
        cdef i64 k, j, size = self.lp.starts[rows]
        cdef int i
        self.kinds, self.rows, self.head = kinds, rows, 0
        self.queue.clear()
        self.queued.assign(rows, 0)
        self.starts.assign(self.lp.columns + 2, 0)
        self.rows_of.resize(size)
        for k in range(size):
            self.starts[self.lp.indices[k] + 2] += 1
        for j in range(self.lp.columns):
            self.starts[j + 2] += self.starts[j + 1]
        for i in range(rows):
            for k in range(self.lp.starts[i], self.lp.starts[i + 1]):
                j = self.lp.indices[k] + 1
                self.rows_of[self.starts[j]] = i
                self.starts[j] += 1
        return 0

    cdef int wake_all(self) except -1 nogil:
        cdef int i
        for i in range(self.rows):
            if not self.queued[i]:
                self.queued[i] = True
                self.queue.push_back(i)
        return 0

    cdef int wake(self, int column) except -1 nogil:
        """Queue the rows of a column whose bounds have changed."""
        cdef i64 k
        for k in range(self.starts[column], self.starts[column + 1]):
            if not self.queued[self.rows_of[k]]:
                self.queued[self.rows_of[k]] = True
                self.queue.push_back(self.rows_of[k])
        return 0

    cdef int run(self) except -1 nogil:
        """Work off the queue. Returns 0 if that proves the box empty, else 1."""
        cdef size_t last = TURNS * (self.rows + 4)
        cdef bint feasible = True
        cdef int i
        while self.head < self.queue.size():
            i = self.queue[self.head]
            if feasible and self.head < last:
                feasible = self._side(i, 1, self.lp.row_upper[i])
                feasible = feasible and self._side(i, -1, -self.lp.row_lower[i])
            self.queued[i] = False
            self.head += 1
        self.queue.clear()
        self.head = 0
        return feasible

    cdef int spend(self, i128 budget) except -1 nogil:
        """Keep the points that cost at most `budget` (not negative) above the LP's certificate.

        Each term of the certificate is at its minimum, so no single one may rise by more.
        """
        cdef int j
        for j in range(self.lp.columns):
            if self.lp.reduced[j] != 0 and self.lp.lower[j] != self.lp.upper[j]:
                self._confine(j, self.lp.reduced[j], budget)
        return 0

    cdef int _confine(self, int column, i128 rate, i128 budget) except -1 nogil:
        """Let rate * x rise at most by `budget` from its minimum, which must be finite."""
        cdef i64 lower = self.lp.lower[column], upper = self.lp.upper[column], reach
        cdef i128 size = rate if rate > 0 else -rate
        cdef bint bounded = upper < UNLIMITED and lower > -UNLIMITED
        # Floats only spare the division where it cannot tighten anything.
        if bounded and <double>size * <double>(upper - lower) < 0.999 * <double>budget:
            return 0
        reach = saturated(budget / size + (self.kinds[column] == CONTINUOUS and budget % size != 0))
        if not bounded and reach > LARGEST_NEW_BOUND or reach >= UNLIMITED:
            return 0
        if rate > 0 and lower + reach < upper:
            self.lp.upper[column] = lower + reach
        elif rate < 0 and upper - reach > lower:
            self.lp.lower[column] = upper - reach
        else:
            return 0
        return self.wake(column)

    cdef int _side(self, int row, i64 sign, i64 side) except -1 nogil:
        """Propagate sign * row <= side. Returns 0 if no point of the box meets it."""
        cdef i64* lower = self.lp.lower.data()
        cdef i64* upper = self.lp.upper.data()
        cdef const i64* indices = self.lp.indices.data()
        cdef const i64* values = self.lp.values.data()
        cdef i64 k, j, value, bound, open_entry = -1
        cdef i128 slack = side, widest = 0, swing
        if side >= UNLIMITED:
            return 1
        for k in range(self.lp.starts[row], self.lp.starts[row + 1]):
            j, value = indices[k], sign * values[k]
            bound = lower[j] if value > 0 else upper[j]
            if absolute(bound) >= UNLIMITED:
                if open_entry >= 0:
                    return 1
                open_entry = k
            elif wide_add_overflows(slack, <i128>(-value) * bound, &slack):
                return 1
            swing = <i128>absolute(value) * (<i128>upper[j] - lower[j])
            widest = swing if swing > widest else widest
        if open_entry >= 0:
            j, value = indices[open_entry], sign * values[open_entry]
            bound = saturated(wide_floor_div(slack, absolute(value)))
            bound += self.kinds[j] == CONTINUOUS and slack % value != 0
            if absolute(bound) > LARGEST_NEW_BOUND:
                return 1
            if value > 0 and bound < upper[j]:
                upper[j] = bound
                self.wake(j)
            elif value < 0 and -bound > lower[j]:
                lower[j] = -bound
                self.wake(j)
            return 1
        if 0 <= slack < widest:
            for k in range(self.lp.starts[row], self.lp.starts[row + 1]):
                j = indices[k]
                if <i128>absolute(values[k]) * (<i128>upper[j] - lower[j]) > slack:
                    self._confine(j, sign * values[k], slack)
        return slack >= 0
