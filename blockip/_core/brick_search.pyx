"""The oracle of last resort: the exact branch-and-bound on a brick's own columns."""

cimport cython
from cpython.ref cimport PyObject
from libcpp.vector cimport vector

from blockip._core.box_oracle cimport (
    ANSWERED,
    INTERRUPTED,
    NO_POINT,
    BoxOracle,
    Question,
    Scratch,
)
from blockip._core.branching cimport FINISHED, BranchAndBound
from blockip._core.bricks cimport BrickData
from blockip._core.limits cimport Limits
from blockip._core.safe_bound cimport UNLIMITED
from blockip._core.typedefs cimport i64

# A side this far away is beyond every sum of a brick.
cdef i64 FAR = <i64>1 << 60


@cython.final
cdef class Searches(BoxOracle):
    """One warm search for each of the given types, whose costs must be linear."""

    cdef list owned
    cdef vector[PyObject*] searches

    def __init__(self, BrickData data, const i64[::1] types, Limits limits):
        cdef vector[vector[i64]] columns, values
        cdef BranchAndBound search
        cdef i64 kind, first, top, i, j, k
        self.data, self.owned = data, []
        self.searches.resize(data.size)
        for kind in types:
            limits.check()
            first, top = data.starts[kind], data.row_starts[kind]
            search = BranchAndBound(limits)
            search.clear(data.starts[kind + 1] - first)
            columns.clear()
            values.clear()
            columns.resize(data.row_starts[kind + 1] - top)
            values.resize(columns.size())
            for j in range(first, data.starts[kind + 1]):
                for k in range(data.local_starts[j], data.local_starts[j + 1]):
                    columns[data.local_index[k]].push_back(j - first)
                    values[data.local_index[k]].push_back(data.local_value[k])
            for i in range(<i64>columns.size()):
                search.lp.add_row(
                    columns[i].size(), columns[i].data(), values[i].data(),
                    data.row_lower[top + i] if data.row_lower[top + i] > -FAR else -UNLIMITED,
                    data.row_upper[top + i] if data.row_upper[top + i] < FAR else UNLIMITED
                )
            self.owned.append(search)
            self.searches[kind] = <PyObject*>search

    cdef int solve(self, const Question* asked, i64* x, Scratch* scratch) except -1 nogil:
        return self.run(<BranchAndBound>self.searches[asked.kind], asked, x)

    cdef int run(self, BranchAndBound search, const Question* asked, i64* x) except -1 nogil:
        cdef const i64* prices = asked.prices + self.data.starts[asked.kind]
        cdef int j, outcome
        if search.limits is not self.limits:
            with gil:
                search.limits = search.simplex.limits = self.limits
        for j in range(search.lp.columns):
            search.lp.lower[j], search.lp.upper[j] = asked.lower[j], asked.upper[j]
            search.lp.cost[j] = prices[j]
        outcome = search.solve(UNLIMITED, -1)
        if outcome != FINISHED:
            return INTERRUPTED
        if not search.found:
            return NO_POINT
        for j in range(search.lp.columns):
            x[j] = search.best[j]
        return ANSWERED
