"""The brick oracle that holds every point of a brick in a table, and scans it."""

cimport cython
from libcpp.vector cimport vector

import numpy as np

from blockip._core.bricks cimport BrickData, curved_cost, joined
from blockip._core.limits cimport Limits
from blockip._core.listing cimport Listing, list_points, listing_reset
from blockip._core.parallel cimport parallel_for
from blockip._core.typedefs cimport i64, u8

ctypedef fused Value:
    u8
    int

# Tables or bricks in one task: enough to hide the cost of a task, few enough to share the work.
cdef i64 CHUNK = 128
# A brick is listed on dense rows, so one with more entries than this is left to other oracles.
cdef i64 LARGEST_BRICK = 20000


@cython.final
cdef class Tables:
    """The points of the given types, each less its lower bounds. Costs play no part in them.

    `sizes[k]` is the number of points of table k, or -1 if it has too many to list.
    """

    # A chunk of tables is in `small` if all its values fit in a byte, and else in `chunks`.
    cdef vector[vector[int]] chunks
    cdef vector[vector[u8]] small
    # What each thread lists into.
    cdef vector[vector[int]] scratch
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
        self.small.resize(self.chunks.size())
        self.scratch.resize(min(<size_t>limits.threads, self.chunks.size()))
        with nogil:
            parallel_for(list_chunk, <void*>self, self.chunks.size(), limits.threads)
        self.scratch.clear()
        self.data = self.limits = None
        limits.check()

    cdef int fill(self, BrickData data, i64 chunk, int worker) except -1 nogil:
        cdef Listing brick
        cdef i64 table, kind, first, top, t, s, j, k
        cdef int bits = 0
        # A vector of its own keeps the thread out of its neighbours' cache line.
        cdef vector[int] listed
        listed.swap(self.scratch[worker])
        listed.clear()
        for table in range(chunk * CHUNK, min((chunk + 1) * CHUNK, self.types.shape[0])):
            if self.limits.expired():
                return 1
            kind = self.types[table]
            first, top = data.starts[kind], data.row_starts[kind]
            t, s = data.starts[kind + 1] - first, data.row_starts[kind + 1] - top
            self.offsets[table], self.counts[table] = listed.size(), -1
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
                &brick, listed, self.most_points, self.most_nodes // (1 + s // 4)
            )
        for k in range(<i64>listed.size()):
            bits |= listed[k]
        if bits < 256:
            self.small[chunk].assign(listed.begin(), listed.end())
        else:
            self.chunks[chunk].assign(listed.begin(), listed.end())
        listed.swap(self.scratch[worker])
        return 0


cdef int list_chunk(void* context, i64 chunk, int worker) except -1 nogil:
    return (<Tables>context).fill((<Tables>context).data, chunk, worker)


cdef inline void dot_all(
    const Value* points, const i64* prices, i64 t, i64 size, i64* values
) noexcept nogil:
    cdef i64 point, j, value
    for point in range(size):
        value = 0
        for j in range(t):
            value += prices[j] * points[point * t + j]
        values[point] = value


cdef void linear_values(
    const Value* points, const i64* prices, i64 t, i64 size, i64* values
) noexcept nogil:
    """Column by column within blocks of four points, whose products do not wait for each other."""
    cdef i64 point = 0, j, a, b, c, d, price
    cdef const Value* block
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


# What one task writes. It stays on the task's own stack, away from the other threads.
cdef cppclass Work:
    vector[i64] values, found, owners


@cython.final
cdef class Scan:
    """One pass over the tables of some types; type k uses the table `table_of[k]`."""

    cdef Tables tables
    cdef BrickData data
    cdef const i64[::1] table_of, types, linear, multipliers, budgets
    cdef i64 weight
    cdef bint only_best
    cdef vector[vector[i64]] found, owners

    cdef int scan(self, BrickData data, i64 chunk) except -1 nogil:
        cdef Work work
        cdef i64 item, table, offset
        for item in range(chunk * CHUNK, min((chunk + 1) * CHUNK, self.types.shape[0])):
            table = self.table_of[self.types[item]]
            offset, table = self.tables.offsets[table], table // CHUNK
            if self.tables.small[table].empty():
                scan_table[int](self, data, item, self.tables.chunks[table].data() + offset, work)
            else:
                scan_table[u8](self, data, item, self.tables.small[table].data() + offset, work)
        self.found[chunk].swap(work.found)
        self.owners[chunk].swap(work.owners)
        return 0


cdef int scan_table(
    Scan scan, BrickData data, i64 item, const Value* points, Work& work
) except -1 nogil:
    cdef i64 kind = scan.types[item], first = data.starts[kind], t = data.starts[kind + 1] - first
    cdef i64 size = scan.tables.counts[scan.table_of[kind]], point, j, k, best, value, least
    cdef bint curved = scan.weight != 0 and (data.has_squares or data.has_hinges)
    if <i64>work.values.size() < t + size:
        work.values.resize(t + size)
    cdef i64* prices = work.values.data()
    cdef i64* values = prices + t
    for j in range(t):
        value = scan.weight * scan.linear[first + j]
        for k in range(data.linking_starts[first + j], data.linking_starts[first + j + 1]):
            value -= scan.multipliers[data.linking_index[k]] * data.linking_value[k]
        prices[j] = value
    # The lower bounds add the same to every point's linear value, so they are left out.
    linear_values(points, prices, t, size, values)
    for point in range(size if curved else 0):
        value = 0
        for j in range(t):
            value += curved_cost(data, first + j, data.lower[first + j] + points[point * t + j])
        values[point] += scan.weight * value
    best, least = 0, values[0]
    for point in range(1, size):
        value = values[point]
        best = point if value < least else best
        least = min(least, value)
    for point in range(best if scan.only_best else 0, best + 1 if scan.only_best else size):
        if scan.only_best or values[point] - least <= scan.budgets[item]:
            work.owners.push_back(item)
            for j in range(t):
                work.found.push_back(data.lower[first + j] + points[point * t + j])
    return 0


cdef int scan_chunk(void* context, i64 chunk, int worker) except -1 nogil:
    return (<Scan>context).scan((<Scan>context).data, chunk)


def scan(Tables tables, BrickData data, table_of, types, prices, budgets, int threads):
    """The points of each type within its budget of the least value; for None, the best one.

    Returns for each point its position in `types`, and the points end to end. No table is empty.
    """
    cdef Scan work = Scan()
    work.tables, work.data, work.table_of, work.types = tables, data, table_of, types
    work.linear, work.multipliers = prices.linear, np.append(prices.multipliers, 0)
    work.weight, work.only_best = prices.weight, budgets is None
    if budgets is not None:
        work.budgets = budgets
    cdef i64 chunks = (len(types) + CHUNK - 1) // CHUNK
    work.found.resize(chunks)
    work.owners.resize(chunks)
    with nogil:
        parallel_for(scan_chunk, <void*>work, chunks, threads if chunks > 16 else 1)
    return joined(work.owners), joined(work.found)
