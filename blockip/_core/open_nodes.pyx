"""The boxes that a branch-and-bound has yet to search."""

cimport cython
from libc.math cimport INFINITY

from blockip._core.safe_bound cimport UNLIMITED

# Bytes of bookkeeping for one node.
cdef i64 NODE_SIZE = 128


@cython.final
cdef class OpenNodes:
    """Best bound first, then newest first. Beyond `memory` bytes it is depth first."""

    cdef void clear(self) noexcept nogil:
        while not self.heap.empty():
            self.heap.pop()
        self.nodes.clear()
        self.boxes.clear()
        self.unused.clear()
        self.stack.clear()
        self.intervals = 0

    cdef bint empty(self) noexcept nogil:
        return self.heap.empty() and self.stack.empty()

    cdef i64 bound(self) noexcept nogil:
        cdef i64 index, bound = UNLIMITED
        if not self.heap.empty():
            bound = -self.heap.top().first.first
        for index in self.stack:
            bound = min(bound, self.nodes[index].bound)
        return bound

    cdef double objective(self) noexcept nogil:
        """The LP value behind the next node; infinite while the search is depth first."""
        if self.heap.empty() or not self.stack.empty():
            return INFINITY
        return self.nodes[self.heap.top().second.second].objective

    cdef int push(self, Node node, const i64* lower, const i64* upper) except -1 nogil:
        cdef i64 index, used
        cdef int j
        cdef Rank rank
        if self.unused.empty():
            self.unused.push_back(self.nodes.size())
            self.nodes.push_back(node)
            self.boxes.resize(self.nodes.size())
        index = self.unused.back()
        self.unused.pop_back()
        self.nodes[index] = node
        for j in range(<int>self.lower.size()):
            if lower[j] > self.lower[j] or upper[j] < self.upper[j]:
                self.boxes[index].push_back(Interval(j, lower[j], upper[j]))
        self.intervals += self.boxes[index].capacity()
        used = self.intervals * sizeof(Interval) + self.heap.size() * NODE_SIZE
        if used > self.memory or not self.stack.empty():
            self.stack.push_back(index)
        else:
            self.arrivals += 1
            rank.first.first, rank.first.second = -node.bound, -node.objective
            rank.second.first, rank.second.second = self.arrivals, index
            self.heap.push(rank)
        return 0

    cdef int pop(self, Node* node, i64* lower, i64* upper) except -1 nogil:
        """Take the next node and its box. Returns 0 if the box has left that of the root."""
        cdef vector[Interval] box
        cdef Interval interval
        cdef i64 index
        cdef int j
        if self.stack.empty():
            index = self.heap.top().second.second
            self.heap.pop()
        else:
            index = self.stack.back()
            self.stack.pop_back()
        node[0] = self.nodes[index]
        box.swap(self.boxes[index])
        self.intervals -= box.capacity()
        self.unused.push_back(index)
        for j in range(<int>self.lower.size()):
            lower[j], upper[j] = self.lower[j], self.upper[j]
        for interval in box:
            j = interval.column
            lower[j], upper[j] = max(lower[j], interval.lower), min(upper[j], interval.upper)
            if lower[j] > upper[j]:
                return 0
        return 1
