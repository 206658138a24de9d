"""The brick oracle that holds every point of a brick in a table, and scans it."""

cimport cython
from libcpp.vector cimport vector

import numpy as np

from blockip._core.bricks cimport BrickData, curved_cost, joined
from blockip._core.limits cimport Limits
from blockip._core.listing cimport Listing, list_points, listing_reset
from blockip._core.parallel cimport parallel_for
from blockip._core.typedefs cimport i64

# Tables or bricks in one task: enough to hide the cost of a task, few enough to share the work.
cdef i64 CHUNK = 128
# A brick is listed on dense rows, so one with more entries than this is left to other oracles.
cdef i64 LARGEST_BRICK = 20000


@cython.final
cdef class Tables:
    """The points of the given types, each less its lower bounds. Costs play no part in them.

    `sizes[k]` is the number of points of table k, or -1 if it has too many to list.
    """

    cdef vector[vector[int]] chunks
    cdef i64[::1] offsets, counts
    cdef const i64[::1] types
    cdef BrickData data
    cdef Limits limits
    cdef i64 most_points, most_nodes
    cdef readonly object sizes

    def __init__(self, BrickData data, types, i64 most_points, i64 most_nodes, Limits limits):
        self.data, self.types, self.limits = data, types, limits
        self.most_points, self.most_nodes = most_points, most_nodes
        self.counts = self.sizes = np.empty(len(types), np.int64)
        self.offsets = np.empty(len(types), np.int64)
        self.chunks.resize((len(types) + CHUNK - 1) // CHUNK)
        with nogil:
            parallel_for(list_chunk, <void*>self, self.chunks.size(), limits.threads)
        self.data = self.limits = None
        limits.check()

    cdef int fill(self, BrickData data, i64 chunk) except -1 nogil:
        cdef Listing brick
        cdef i64 table, kind, first, top, t, s, j, k
        for table in range(chunk * CHUNK, min((chunk + 1) * CHUNK, self.types.shape[0])):
            if self.limits.expired():
                return 1
            kind = self.types[table]
            first, top = data.starts[kind], data.row_starts[kind]
            t, s = data.starts[kind + 1] - first, data.row_starts[kind + 1] - top
            self.offsets[table], self.counts[table] = self.chunks[chunk].size(), -1
            if s * t > LARGEST_BRICK:
                continue
            listing_reset(&brick, s, t)
            for k in range(s):
                brick.row_lower[k] = data.row_lower[top + k]
                brick.row_upper[k] = data.row_upper[top + k]
            for j in range(t):
                brick.lower[j], brick.upper[j] = data.lower[first + j], data.upper[first + j]
                for k in range(data.local_starts[first + j], data.local_starts[first + j + 1]):
                    brick.matrix[data.local_index[k] * t + j] = data.local_value[k]
            self.counts[table] = list_points(
                &brick, self.chunks[chunk], self.most_points, self.most_nodes // (1 + s // 4)
            )
        self.chunks[chunk].shrink_to_fit()
        return 0

    cdef inline const int* points(self, i64 table) noexcept nogil:
        return self.chunks[table // CHUNK].data() + self.offsets[table]


cdef int list_chunk(void* context, i64 chunk, int worker) except -1 nogil:
    return (<Tables>context).fill((<Tables>context).data, chunk)


cdef inline void dot_all(
    const int* points, const i64* prices, i64 t, i64 size, i64* values
) noexcept nogil:
    cdef i64 point, j, value
    for point in range(size):
        value = 0
        for j in range(t):
            value += prices[j] * points[point * t + j]
        values[point] = value


cdef void linear_values(
    const int* points, const i64* prices, i64 t, i64 size, i64* values
) noexcept nogil:
    """Column by column within blocks of four points, whose products do not wait for each other."""
    cdef i64 point = 0, j, a, b, c, d, price
    cdef const int* block
    while point + 4 <= size:
        a = b = c = d = 0
        block = points + point * t
        for j in range(t):
            price = prices[j]
            a += price * block[j]
            b += price * block[t + j]
            c += price * block[2 * t + j]
            d += price * block[3 * t + j]
        values[point], values[point + 1], values[point + 2], values[point + 3] = a, b, c, d
        point += 4
    dot_all(points + point * t, prices, t, size - point, values + point)


@cython.final
cdef class Scan:
    """One pass over the tables of some types; type k uses the table `table_of[k]`."""

    cdef Tables tables
    cdef BrickData data
    cdef const i64[::1] table_of, types, prices, budgets
    cdef i64 weight
    cdef bint only_best
    cdef vector[vector[i64]] found, owners

    cdef int scan(self, BrickData data, i64 chunk) except -1 nogil:
        cdef vector[i64] values
        cdef i64 item, kind, first, t, size, point, j, best, value, least
        cdef const int* points
        cdef const i64* prices
        cdef bint curved = self.weight != 0 and (data.has_squares or data.has_hinges)
        for item in range(chunk * CHUNK, min((chunk + 1) * CHUNK, self.types.shape[0])):
            kind = self.types[item]
            first = data.starts[kind]
            t = data.starts[kind + 1] - first
            size = self.tables.counts[self.table_of[kind]]
            points, prices = self.tables.points(self.table_of[kind]), &self.prices[first]
            if <i64>values.size() < size:
                values.resize(size)
            # The lower bounds add the same to every point's linear value, so they are left out.
            linear_values(points, prices, t, size, values.data())
            for point in range(size if curved else 0):
                value = 0
                for j in range(t):
                    value += curved_cost(
                        data, first + j, data.lower[first + j] + points[point * t + j]
                    )
                values[point] += self.weight * value
            best, least = 0, values[0]
            for point in range(1, size):
                value = values[point]
                best = point if value < least else best
                least = min(least, value)
            for point in range(best if self.only_best else 0, best + 1 if self.only_best else size):
                if self.only_best or values[point] - least <= self.budgets[item]:
                    self.owners[chunk].push_back(item)
                    for j in range(t):
                        self.found[chunk].push_back(data.lower[first + j] + points[point * t + j])
        return 0


cdef int scan_chunk(void* context, i64 chunk, int worker) except -1 nogil:
    return (<Scan>context).scan((<Scan>context).data, chunk)


def scan(Tables tables, BrickData data, table_of, types, prices, i64 weight, budgets, int threads):
    """The points of each type within its budget of the least value; for None, the best one.

    Returns for each point its position in `types`, and the points end to end. No table is empty.
    """
    cdef Scan work = Scan()
    work.tables, work.data, work.table_of, work.types = tables, data, table_of, types
    work.prices, work.weight, work.only_best = prices, weight, budgets is None
    if budgets is not None:
        work.budgets = budgets
    cdef i64 chunks = (len(types) + CHUNK - 1) // CHUNK
    work.found.resize(chunks)
    work.owners.resize(chunks)
    with nogil:
        parallel_for(scan_chunk, <void*>work, chunks, threads if chunks > 16 else 1)
    return joined(work.owners), joined(work.found)
