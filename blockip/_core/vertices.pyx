"""The table of the vertices of all mixed brick types, and their prices."""

cimport cython
from libc.math cimport INFINITY
from libcpp.vector cimport vector

import numpy as np

from blockip._core.bricks cimport BrickData
from blockip._core.limits cimport Limits
from blockip._core.parallel cimport parallel_for
from blockip._core.safe_bound cimport wide_floor_div
from blockip._core.typedefs cimport ceil_div, i64, i128, u8
from blockip._core.vertex_listing cimport (
    COST,
    DENOMINATOR,
    HEAD,
    PART,
    TOO_MANY,
    Brick,
    VertexLister,
)

cdef extern from *:
    i64 add_atomically "__atomic_add_fetch"(i64* total, i64 amount, int order) noexcept nogil

# Types in one task.
cdef i64 CHUNK = 32


@cython.final
cdef class VertexTable:
    """The vertices of all types, numbered in a row; those of one part are neighbours.

    The first arguments are those of a `VertexLister`. Unless `fault` is LISTED, it says why the
    type `culprit` could not be listed. `reach[k]` bounds the cost and the image of type k.
    """

    cdef vector[vector[i64]] tables
    cdef BrickData data
    cdef Limits limits
    cdef VertexLister lister
    cdef i64[::1] faults, first
    cdef double[:, ::1] largest
    cdef i64 most_bytes, used_bytes
    cdef readonly object starts, reach
    cdef readonly i64 fault, culprit

    def __init__(self, BrickData data, integer, i64 unit, i64 most_work, Limits limits):
        self.lister = VertexLister(data, integer, unit, most_work, limits)
        self.data, self.limits, self.most_bytes = data, limits, limits.memory // 2
        self.tables.resize(data.size)
        self.faults = faults = np.zeros(data.size + 1, np.int64)
        self.first = self.starts = np.zeros(data.size + 1, np.int64)
        self.largest = self.reach = np.zeros((data.size, 1 + data.linking_rows))
        with nogil:
            parallel_for(list_chunk, <void*>self, ceil_div(data.size, CHUNK), limits.threads)
        limits.check()
        self.culprit = (faults != 0).argmax()
        self.fault = faults[self.culprit]
        np.cumsum(self.starts, out=self.starts)

    cdef int fill(self, i64 chunk) except -1 nogil:
        cdef Brick brick
        cdef vector[i64] found
        cdef i64 kind
        for kind in range(chunk * CHUNK, min((chunk + 1) * CHUNK, self.data.size)):
            if self.limits.expired():
                return 1
            found.clear()
            self.faults[kind] = self.lister.list_type(&brick, kind, found, &self.largest[kind, 0])
            if add_atomically(&self.used_bytes, 8 * found.size(), 0) > self.most_bytes:
                self.faults[kind] = TOO_MANY
            if self.faults[kind]:
                return 1
            self.tables[kind] = found
            self.first[kind + 1] = found.size() // (HEAD + brick.width)
        return 0

    def cheapest(self, double weight, const double[::1] prices):
        """For each type, a vertex of about the least weight * cost - prices . x."""
        result = np.empty(self.data.size, np.int64)
        cdef i64[::1] best = result
        cdef i64 kind, k, j, width
        cdef double value, least
        cdef const i64* vertex
        cdef const double* price
        with nogil:
            for kind in range(self.data.size):
                vertex, price = self.tables[kind].data(), &prices[self.data.starts[kind]]
                width = self.data.starts[kind + 1] - self.data.starts[kind]
                least, best[kind] = INFINITY, self.first[kind]
                for k in range(self.first[kind], self.first[kind + 1]):
                    value = weight * vertex[COST]
                    for j in range(width):
                        value -= price[j] * vertex[HEAD + j]
                    value /= vertex[DENOMINATOR]
                    if value < least:
                        least, best[kind] = value, k
                    vertex += HEAD + width
        return result

    def values(self, i64 weight, const i64[::1] prices):
        """Each vertex's weight * cost - prices . x, rounded down. It must fit in 64 bits.

        Also returns the first vertex of each part.
        """
        result = np.empty(self.first[self.data.size], np.int64)
        flags = np.empty(len(result), np.uint8)
        cdef i64[::1] values = result
        cdef u8[::1] opens = flags
        cdef i64 kind, k, j, width, part
        cdef i128 value
        cdef const i64* vertex
        cdef const i64* price
        with nogil:
            for kind in range(self.data.size):
                vertex, price = self.tables[kind].data(), &prices[self.data.starts[kind]]
                width, part = self.data.starts[kind + 1] - self.data.starts[kind], -1
                for k in range(self.first[kind], self.first[kind + 1]):
                    value = <i128>weight * vertex[COST]
                    for j in range(width):
                        value -= <i128>price[j] * vertex[HEAD + j]
                    values[k] = <i64>wide_floor_div(value, vertex[DENOMINATOR])
                    opens[k], part = vertex[PART] != part, vertex[PART]
                    vertex += HEAD + width
        return result, np.flatnonzero(flags)

    def gather(self, const i64[::1] types, const i64[::1] vertices, i64[::1] x=None):
        """One row for each vertex: its part, denominator, cost and image. Fills `x` if given."""
        result = np.zeros((len(types), 3 + self.data.linking_rows), np.int64)
        cdef i64[:, ::1] rows = result
        cdef i64 n, kind, first, width, j, k, filled = 0
        cdef const i64* vertex
        for n in range(types.shape[0]):
            kind = types[n]
            first = self.data.starts[kind]
            width = self.data.starts[kind + 1] - first
            vertex = self.tables[kind].data() + (vertices[n] - self.first[kind]) * (HEAD + width)
            rows[n, 0], rows[n, 1], rows[n, 2] = vertex[PART], vertex[DENOMINATOR], vertex[COST]
            for j in range(width):
                for k in range(
                    self.data.linking_starts[first + j], self.data.linking_starts[first + j + 1]
                ):
                    rows[n, 3 + self.data.linking_index[k]] += (
                        self.data.linking_value[k] * vertex[HEAD + j]
                    )
                if x is not None:
                    x[filled + j] = vertex[HEAD + j]
            filled += width
        return result


cdef int list_chunk(void* table, i64 chunk, int thread) except -1 nogil:
    return (<VertexTable>table).fill(chunk)
