"""The search for an augmenting step along a tree of columns.

The columns of every row lie on one path from the root. Once a column and its ancestors have their
values, its children's subtrees are independent, and each is searched on its own.
"""

cimport cython
from libcpp.vector cimport vector

from blockip._core.limbs cimport limbs_add, limbs_copy, limbs_less, limbs_subtract
from blockip._core.step_search cimport StepSearch, narrow
from blockip._core.typedefs cimport i64, u64

import numpy as np

cdef struct Frame:
    # The value being tried, the last one to try, and the next child to search under it.
    i64 value
    i64 last
    i64 child
    bint found
    i64 best_value


@cython.final
cdef class PrimalSearch(StepSearch):
    """A depth-first search whose stack is one frame for each column."""

    # Columns come after their parents in `order`. The roots have parent -1.
    cdef const i64[::1] parent
    cdef const i64[::1] order
    cdef vector[i64] first_child
    cdef vector[i64] next_sibling
    # For each entry, the least and the most that the later columns add to its row.
    cdef vector[i64] later_least
    cdef vector[i64] later_most
    cdef vector[i64] activity
    cdef vector[Frame] frames
    # For each column, the cost that its subtree has to beat, and the cost so far under its value.
    cdef vector[u64] best
    cdef vector[u64] spent

    def search(self, low, starts, costs, budget, parent, order):
        """The best step, or None."""
        cdef i64 k, column
        cdef bint found = True
        self.load(low, starts, costs, budget)
        self.parent, self.order = parent, order
        self.prepare()
        result = np.zeros(self.columns, np.int64)
        cdef i64[::1] step = result
        with nogil:
            # A search leaves only its top column's best value, so the step is found from the top
            # down, each column under what the earlier ones have left of the budget.
            for k in range(self.columns):
                column = self.order[k]
                found = self.solve(column)
                if not found:
                    break
                step[column] = self.frames[column].best_value
                self.shift(column, step[column])
                limbs_subtract(
                    self.budget.data(), self.budget.data(), self.cost(column, step[column]),
                    self.limbs,
                )
        self.limits.check()
        return result if found else None

    cdef int prepare(self) except -1:
        cdef i64 k, column, entry, row
        self.first_child.assign(self.columns, -1)
        self.next_sibling.assign(self.columns, -1)
        self.later_least.resize(self.entries.shape[0])
        self.later_most.resize(self.entries.shape[0])
        self.activity.assign(self.height, 0)
        self.frames.resize(self.columns)
        self.best.resize(self.columns * self.limbs)
        self.spent.resize(self.columns * self.limbs)
        for k in range(self.columns):
            column = self.order[k]
            if self.parent[column] >= 0:
                self.next_sibling[column] = self.first_child[self.parent[column]]
                self.first_child[self.parent[column]] = column
            for entry in range(self.indptr[column], self.indptr[column + 1]):
                row = self.rows[entry]
                self.least[row] -= self.least_of(column, entry)
                self.most[row] -= self.most_of(column, entry)
                self.later_least[entry] = self.least[row]
                self.later_most[entry] = self.most[row]
        return 0

    cdef inline void shift(self, i64 column, i64 amount) noexcept nogil:
        cdef i64 entry
        for entry in range(self.indptr[column], self.indptr[column + 1]):
            self.activity[self.rows[entry]] += self.entries[entry] * amount

    cdef void enter(self, i64 column) noexcept nogil:
        """Start on the values after which the later columns can still bring every row to zero."""
        cdef Frame* frame = &self.frames[column]
        cdef i64 entry, rest
        frame.value, frame.last, frame.found = self.low[column], self.high(column), False
        for entry in range(self.indptr[column], self.indptr[column + 1]):
            rest = -self.activity[self.rows[entry]]
            narrow(
                self.entries[entry], rest - self.later_most[entry], rest - self.later_least[entry],
                &frame.value, &frame.last,
            )
            if frame.value > frame.last:
                break
        frame.value -= 1

    cdef bint advance(self, i64 column) noexcept nogil:
        """Give the column its next value that costs less than the best, if it has one."""
        cdef Frame* frame = &self.frames[column]
        while frame.value < frame.last:
            frame.value += 1
            self.work += 1
            if limbs_less(
                self.cost(column, frame.value), &self.best[column * self.limbs], self.limbs
            ):
                limbs_copy(
                    &self.spent[column * self.limbs], self.cost(column, frame.value), self.limbs
                )
                self.shift(column, frame.value)
                frame.child = self.first_child[column]
                return True
        return False

    cdef bint solve(self, i64 top) noexcept nogil:
        """Whether the subtree has values that cost less than the budget."""
        cdef i64 child, column = top, limbs = self.limbs
        cdef u64* best = self.best.data()
        cdef u64* spent = self.spent.data()
        cdef Frame* frame
        limbs_copy(best + top * limbs, self.budget.data(), limbs)
        self.enter(top)
        cdef bint has_value = self.advance(top)
        while not self.must_stop():
            frame = &self.frames[column]
            if has_value and frame.child >= 0:
                child = frame.child
                frame.child = self.next_sibling[child]
                # No cost is negative, so this child alone must stay below what is left.
                limbs_subtract(
                    best + child * limbs, best + column * limbs, spent + column * limbs, limbs
                )
                self.enter(child)
                column = child
            elif has_value:
                frame.found, frame.best_value = True, frame.value
                limbs_copy(best + column * limbs, spent + column * limbs, limbs)
                self.shift(column, -frame.value)
            elif column == top:
                return frame.found
            else:
                child, column = column, self.parent[column]
                if frame.found:
                    limbs_add(
                        spent + column * limbs, spent + column * limbs, best + child * limbs, limbs
                    )
                    has_value = True
                    continue
                self.shift(column, -self.frames[column].value)
            has_value = self.advance(column)
        return False
