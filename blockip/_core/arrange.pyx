"""Lays the bricks of a shuffled matrix end to end in a canonical order, and finds equal ones."""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

import numpy as np

from blockip._core.parallel cimport parallel_for
from blockip._core.states cimport hash_vector, prefetch
from blockip._core.typedefs cimport i64, mix, u64

# Bricks in one task: enough to hide the cost of a task, few enough to share the work evenly.
cdef i64 CHUNK = 512
# How many columns ahead the scattered input is fetched.
cdef i64 AHEAD = 8

ctypedef pair[pair[u64, u64], i64] Sortable


def group(const i64[::1] labels, i64 count):
    """(order, starts): the indices with label k are order[starts[k]:starts[k + 1]], rising.

    Negative labels are left out.
    """
    starts_array = np.zeros(count + 2, np.int64)
    cdef i64[::1] starts = starts_array
    cdef i64 k
    for k in range(labels.shape[0]):
        if labels[k] >= 0:
            starts[labels[k] + 2] += 1
    np.cumsum(starts_array, out=starts_array)
    order_array = np.empty(starts[count + 1], np.int64)
    cdef i64[::1] order = order_array
    for k in range(labels.shape[0]):
        if labels[k] >= 0:
            order[starts[labels[k] + 1]] = k
            starts[labels[k] + 1] += 1
    return order_array, starts_array[:count + 1]


cdef inline u64 pair_hash(u64 a, u64 b) noexcept nogil:
    return mix(a * <u64>0x9E3779B97F4A7C15ULL + b + 1)


@cython.final
cdef class Arrangement:
    """Sorts each brick's rows and columns by hashes that do not depend on their given order.

    `columns` and `rows` are grouped by brick, and are permuted in place. The matrix comes by
    column. `place[row]` is the number of a linking row, or -1 for a local row. Columns with equal
    keys are alike in bounds (`shape_keys`) or in costs (`cost_keys`), and rows in their sides.
    Two equal bricks almost always get the same order; if not, they merely stay unmerged.
    """

    cdef const i64[::1] indptr, indices, data, column_starts, row_starts
    cdef const i64[::1] shape_keys, cost_keys, row_keys
    cdef i64[::1] columns, rows, place
    cdef i64[::1] linking_ends, linking_rows, linking_data, local_ends, local_rows, local_data
    cdef i64[::1] linking_first, local_first
    cdef readonly tuple linking, local

    def __init__(
        self, indptr, indices, data, columns, column_starts, rows, row_starts, place,
        shape_keys, cost_keys, row_keys, linking_first, local_first, int threads,
    ):
        """`linking_first` and `local_first` give where each brick's entries of that kind begin."""
        self.indptr, self.indices, self.data = indptr, indices, data
        self.columns, self.column_starts = columns, column_starts
        self.rows, self.row_starts, self.place = rows, row_starts, place.copy()
        self.shape_keys, self.cost_keys, self.row_keys = shape_keys, cost_keys, row_keys
        self.linking_first, self.local_first = linking_first, local_first
        cdef i64 bricks = len(column_starts) - 1
        self.linking, self.local = [
            (np.zeros(len(columns) + 1, np.int64), np.empty(n, np.int64), np.empty(n, np.int64))
            for n in (linking_first[bricks], local_first[bricks])
        ]
        self.linking_ends, self.linking_rows, self.linking_data = self.linking
        self.local_ends, self.local_rows, self.local_data = self.local
        with nogil:
            parallel_for(arrange_chunk, <void*>self, (bricks + CHUNK - 1) // CHUNK, threads)

    cdef int arrange(self, i64 chunk) except -1 nogil:
        cdef vector[Sortable] by_column, by_row
        cdef vector[u64] row_hash, row_mark
        cdef i64 brick, first, t, top, s, j, i, k, column, row, at
        cdef i64 last = min(self.column_starts.shape[0] - 1, (chunk + 1) * CHUNK)
        cdef i64 end = self.column_starts[last]
        cdef u64 local, linking
        for brick in range(chunk * CHUNK, last):
            first, top = self.column_starts[brick], self.row_starts[brick]
            t, s = self.column_starts[brick + 1] - first, self.row_starts[brick + 1] - top
            by_column.resize(t)
            by_row.resize(s)
            row_hash.assign(s, 0)
            row_mark.assign(s, 0)
            # For now a local row's place is -1 less its position in the brick.
            for i in range(s):
                self.place[self.rows[top + i]] = -1 - i
            for j in range(first, first + t):
                if j + 2 * AHEAD < end:
                    prefetch(&self.indptr[self.columns[j + 2 * AHEAD]])
                    prefetch(&self.shape_keys[self.columns[j + 2 * AHEAD]])
                    prefetch(&self.cost_keys[self.columns[j + 2 * AHEAD]])
                    k = self.indptr[self.columns[j + AHEAD]]
                    if k < self.data.shape[0]:
                        prefetch(&self.indices[k])
                        prefetch(&self.data[k])
                column = self.columns[j]
                for k in range(self.indptr[column], self.indptr[column + 1]):
                    at = self.place[self.indices[k]]
                    if at < 0:
                        row_hash[-1 - at] += mix(self.data[k])
            for j in range(t):
                column = self.columns[first + j]
                local = linking = 0
                for k in range(self.indptr[column], self.indptr[column + 1]):
                    at = self.place[self.indices[k]]
                    if at < 0:
                        local += pair_hash(row_hash[-1 - at], self.data[k])
                    else:
                        linking += pair_hash(at, self.data[k])
                # The local entries lead, so that bricks with one local matrix get one order.
                by_column[j].first.first = (local >> 32 << 32) | (linking >> 32)
                by_column[j].first.second = pair_hash(
                    self.shape_keys[column], self.cost_keys[column]
                )
                for k in range(self.indptr[column], self.indptr[column + 1]):
                    if self.place[self.indices[k]] < 0:
                        by_column[j].first.second += mix(self.row_keys[self.indices[k]])
                by_column[j].second = column
            sort(by_column.begin(), by_column.end())
            for j in range(t):
                column = self.columns[first + j] = by_column[j].second
                for k in range(self.indptr[column], self.indptr[column + 1]):
                    at = self.place[self.indices[k]]
                    if at < 0:
                        row_mark[-1 - at] += pair_hash(j, self.data[k])
            for i in range(s):
                row = self.rows[top + i]
                by_row[i] = Sortable(pair[u64, u64](row_mark[i], self.row_keys[row]), row)
            sort(by_row.begin(), by_row.end())
            for i in range(s):
                self.rows[top + i] = by_row[i].second
                self.place[by_row[i].second] = -1 - i
            self.write(brick)
        return 0

    cdef void write(self, i64 brick) noexcept nogil:
        cdef i64 linking = self.linking_first[brick], local = self.local_first[brick]
        cdef i64 j, k, at, begin, column, slot
        for j in range(self.column_starts[brick], self.column_starts[brick + 1]):
            column, begin = self.columns[j], local
            for k in range(self.indptr[column], self.indptr[column + 1]):
                at = self.place[self.indices[k]]
                if at >= 0:
                    self.linking_rows[linking] = at
                    self.linking_data[linking] = self.data[k]
                    linking += 1
                    continue
                slot = local
                while slot > begin and self.local_rows[slot - 1] > -1 - at:
                    self.local_rows[slot] = self.local_rows[slot - 1]
                    self.local_data[slot] = self.local_data[slot - 1]
                    slot -= 1
                self.local_rows[slot] = -1 - at
                self.local_data[slot] = self.data[k]
                local += 1
            self.linking_ends[j + 1] = linking
            self.local_ends[j + 1] = local


cdef int arrange_chunk(void* context, i64 chunk, int worker) except -1 nogil:
    return (<Arrangement>context).arrange(chunk)


def combine(keys, const i64[::1] more):
    """Mix `more` into the hashes `keys`, in place."""
    cdef i64[::1] hashes = keys
    cdef i64 k
    for k in range(more.shape[0]):
        hashes[k] = <i64>pair_hash(hashes[k], more[k])


def label_equal(list parts):
    """Number the items so that exactly the equal ones share a number, in order of appearance.

    Each part is (starts, values), and item k is values[starts[k]:starts[k + 1]] of every part.
    Returns the numbers and the first item with each.
    """
    cdef i64 n = len(parts[0][0]) - 1, k, at, i, count = 0
    cdef const i64[::1] starts, values
    cdef vector[const i64*] all_starts, all_values
    cdef u64[::1] hashes = np.zeros(n, np.uint64)
    cdef u64 value
    for starts, values in parts:
        if values.shape[0]:
            all_starts.push_back(&starts[0])
            all_values.push_back(&values[0])
            with nogil:
                for k in range(n):
                    value = hashes[k]
                    for i in range(starts[k], starts[k + 1]):
                        value = (value + values[i] + 1) * <u64>0x9E3779B97F4A7C15ULL
                        value ^= value >> 29
                    hashes[k] = value
    labels_array, firsts_array = np.empty(n, np.int64), np.empty(n, np.int64)
    cdef i64[::1] labels = labels_array, firsts = firsts_array
    cdef i64 mask = (<i64>1 << (2 * int(n)).bit_length()) - 1
    cdef i64[::1] slots = np.full(mask + 1, -1, np.int64)
    with nogil:
        for k in range(n):
            at = hash_vector(<i64*>&hashes[k], 1) & mask
            while slots[at] >= 0 and not (
                hashes[slots[at]] == hashes[k] and same(all_starts, all_values, slots[at], k)
            ):
                at = (at + 1) & mask
            if slots[at] < 0:
                slots[at] = firsts[count] = k
                labels[k] = count
                count += 1
            else:
                labels[k] = labels[slots[at]]
    return labels_array, firsts_array[:count]


cdef bint same(vector[const i64*]& starts, vector[const i64*]& values, i64 a, i64 b) noexcept nogil:
    cdef size_t part
    cdef i64 k, length
    for part in range(starts.size()):
        length = starts[part][a + 1] - starts[part][a]
        if length != starts[part][b + 1] - starts[part][b]:
            return False
        for k in range(length):
            if values[part][starts[part][a] + k] != values[part][starts[part][b] + k]:
                return False
    return True
