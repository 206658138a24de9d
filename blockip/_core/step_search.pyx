"""What the searches for an augmenting step share."""

from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport i64, u64

# Values tried between two looks at the limits: about a millisecond.
cdef i64 WORK_PER_LOOK = 50000


cdef class StepSearch:
    """Looks for the cheapest g with A g = 0 whose cost is below a budget.

    Each column has a table of costs over an interval of values. Costs are not negative, and twice
    the budget fits their limbs. The caller also sees to it that no row can sum to 2**61. `work`
    counts the values tried in all searches; beyond `max_work` a search ends with no step.
    """

    def __init__(self, indptr, rows, entries, i64 height, Limits limits, i64 max_work):
        self.indptr, self.rows, self.entries = indptr, rows, entries
        self.height, self.columns = height, len(indptr) - 1
        self.limits, self.max_work = limits, max_work

    cdef int load(self, low, starts, costs, const u64[::1] budget) except -1:
        cdef i64 column, entry
        self.low, self.starts, self.costs = low, starts, costs
        self.limbs = budget.shape[0]
        self.budget.assign(&budget[0], &budget[0] + self.limbs)
        self.least.assign(self.height, 0)
        self.most.assign(self.height, 0)
        for column in range(self.columns):
            for entry in range(self.indptr[column], self.indptr[column + 1]):
                self.least[self.rows[entry]] += self.least_of(column, entry)
                self.most[self.rows[entry]] += self.most_of(column, entry)
        return 0

    cdef bint must_stop(self) noexcept nogil:
        if self.work < self.next_look:
            return False
        if self.work > self.max_work or self.limits.expired():
            return True
        self.next_look = self.work + WORK_PER_LOOK
        return False
