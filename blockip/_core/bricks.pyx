"""Brick types in machine integers, as every brick oracle reads them."""

cimport cython
from libc.string cimport memcpy

import numpy as np

from blockip._core.parallel cimport parallel_for
from blockip._core.typedefs cimport absolute, mul_overflows

# Points in one task, which then takes several times as long as starting a thread.
cdef i64 CHUNK = 4096
# More than any kernel takes.
cdef i64 BEYOND = (<i64>1 << 62) - 1


cdef inline i64 capped(i64 total, i64 factor, i64 far) noexcept nogil:
    """total + |factor| * far, or `BEYOND` if that is less."""
    cdef i64 term
    if mul_overflows(absolute(factor), far, &term) or term > BEYOND - total:
        return BEYOND
    return total + term


@cython.final
cdef class BrickData:
    """The arrays of `BrickTypes`, with whole and finite bounds and sides.

    The hinges of a column are sorted by point. At or beyond hinge k and before the next, they add
    up to hinge_slope[k] * x - hinge_offset[k].
    """

    def __init__(self, starts, row_starts, bounds, linking, local, linear, quadratic, hinges):
        self.size, self.linking_rows = len(starts) - 1, linking.shape[1]
        self.starts, self.row_starts = starts, row_starts
        self.lower, self.upper, self.row_lower, self.row_upper = bounds
        self.linking_starts, self.linking_index = linking.indptr, linking.indices
        self.local_starts, self.local_index = local.indptr, local.indices
        self.linking_value, self.local_value, self.linear = linking.data, local.data, linear
        self.has_squares, self.has_hinges = quadratic is not None, hinges is not None
        if self.has_squares:
            self.quadratic = quadratic
        if self.has_hinges:
            self.hinge_starts, self.hinge_point, self.hinge_slope, self.hinge_offset = hinges

    cdef i64 hinges_at(self, i64 column, i64 x) noexcept nogil:
        cdef i64 first = self.hinge_starts[column], middle
        cdef i64 low = first, high = self.hinge_starts[column + 1]
        while low < high:
            middle = (low + high) >> 1
            if self.hinge_point[middle] <= x:
                low = middle + 1
            else:
                high = middle
        return 0 if low == first else self.hinge_slope[low - 1] * x - self.hinge_offset[low - 1]

    def reach(self):
        """Upper bounds on what one brick can reach within its bounds, or `BEYOND` if that is less.

        Returns the largest absolute cost, local row sum, and sum in each linking row. Every
        partial sum of such terms is within them too.
        """
        image_array = np.zeros(self.linking_rows, np.int64)
        cdef i64[::1] image = image_array, sums = np.zeros(self.linking_rows, np.int64)
        cdef i64 largest_cost = 0, largest_row = 0, cost, rows, far, offset
        cdef i64 brick, j, k, i, first, last
        with nogil:
            for brick in range(self.size):
                cost = rows = 0
                first, last = self.starts[brick], self.starts[brick + 1]
                for j in range(first, last):
                    far = max(1, absolute(self.lower[j]), absolute(self.upper[j]))
                    cost = capped(cost, self.linear[j], far)
                    if self.has_squares:
                        cost = capped(cost, self.quadratic[j], capped(0, far, far))
                    if self.has_hinges and self.hinge_starts[j + 1] > self.hinge_starts[j]:
                        offset = 0
                        for k in range(self.hinge_starts[j], self.hinge_starts[j + 1]):
                            offset = max(offset, absolute(self.hinge_offset[k]))
                        cost = capped(capped(cost, offset, 1), self.hinge_slope[k], far)
                    rows = capped(rows, 1, far)
                    for k in range(self.local_starts[j], self.local_starts[j + 1]):
                        rows = capped(rows, self.local_value[k], far)
                    for k in range(self.linking_starts[j], self.linking_starts[j + 1]):
                        i = self.linking_index[k]
                        sums[i] = capped(sums[i], self.linking_value[k], far)
                for k in range(self.linking_starts[first], self.linking_starts[last]):
                    i = self.linking_index[k]
                    image[i] = max(image[i], sums[i])
                    sums[i] = 0
                largest_cost = max(largest_cost, cost)
                largest_row = max(largest_row, rows)
        return largest_cost, largest_row, image_array

    def evaluate(self, const i64[::1] types, const i64[::1] x, int threads=1):
        """The cost and the image in the linking rows of points that lie end to end in x."""
        cdef i64 count = types.shape[0], point, at = 0
        cdef Evaluation work = Evaluation()
        result = np.empty(count, np.int64), np.zeros((count, self.linking_rows), np.int64)
        work.data, work.types, work.x = self, types, x
        work.costs, work.images = result
        with nogil:
            for point in range(count):
                if point % CHUNK == 0:
                    work.offsets.push_back(at)
                at += self.starts[types[point] + 1] - self.starts[types[point]]
            parallel_for(evaluate_chunk, <void*>work, work.offsets.size(), threads)
        return result


@cython.final
cdef class Evaluation:
    cdef BrickData data
    cdef const i64[::1] types, x
    cdef i64[::1] costs
    cdef i64[:, ::1] images
    # Where each chunk's first point starts.
    cdef vector[i64] offsets

    cdef int run(self, BrickData data, i64 chunk) noexcept nogil:
        cdef i64 point, j, k, at = self.offsets[chunk], cost, value
        for point in range(chunk * CHUNK, min((chunk + 1) * CHUNK, self.types.shape[0])):
            cost = 0
            for j in range(data.starts[self.types[point]], data.starts[self.types[point] + 1]):
                value = self.x[at]
                at += 1
                cost += data.linear[j] * value + curved_cost(data, j, value)
                for k in range(data.linking_starts[j], data.linking_starts[j + 1]):
                    self.images[point, data.linking_index[k]] += data.linking_value[k] * value
            self.costs[point] = cost
        return 0


cdef int evaluate_chunk(void* context, i64 chunk, int worker) except -1 nogil:
    return (<Evaluation>context).run((<Evaluation>context).data, chunk)


cdef object joined(vector[vector[i64]]& chunks):
    """The chunks one after another, as one array."""
    cdef size_t k, size = 0
    for k in range(chunks.size()):
        size += chunks[k].size()
    result = np.empty(size, np.int64)
    cdef i64[::1] out = result
    size = 0
    for k in range(chunks.size()):
        if chunks[k].size():
            memcpy(&out[size], chunks[k].data(), 8 * chunks[k].size())
            size += chunks[k].size()
    return result
