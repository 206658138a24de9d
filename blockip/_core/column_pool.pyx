"""Every configuration that a branch-and-price has seen, each stored once and sparsely."""

cimport cython

import numpy as np

from blockip._core.bricks cimport curved_cost
from blockip._core.typedefs cimport mix


@cython.final
cdef class ColumnPool:
    """Configurations, numbered in the order of their first appearance."""

    def __init__(self, BrickData data):
        self.data = data
        self.starts.push_back(0)
        self.image_starts.push_back(0)
        self.sums.assign(data.linking_rows, 0)

    cdef i64 add(self, i64 kind, const i64* x) except -1 nogil:
        """The number of a point of this type, new or old."""
        cdef i64 first = self.data.starts[kind], last = self.data.starts[kind + 1]
        cdef i64 start = self.starts.back(), number, cost = 0, j, k, size
        cdef u64 key = mix(kind + 1)
        for j in range(first, last):
            if x[j - first] != self.data.lower[j]:
                self.columns.push_back(j - first)
                self.values.push_back(x[j - first])
                key = mix(mix(key + j + 1) + x[j - first])
        size = self.values.size() - start
        while self.numbers.count(key):
            number = self.numbers[key]
            j = self.starts[number]
            if self.kinds[number] == kind and self.starts[number + 1] - j == size:
                for k in range(size):
                    if (
                        self.columns[j + k] != self.columns[start + k]
                        or self.values[j + k] != self.values[start + k]
                    ):
                        break
                else:
                    self.columns.resize(start)
                    self.values.resize(start)
                    return number
            key += 1
        for j in range(first, last):
            cost += self.data.linear[j] * x[j - first] + curved_cost(self.data, j, x[j - first])
            for k in range(self.data.linking_starts[j], self.data.linking_starts[j + 1]):
                self.sums[self.data.linking_index[k]] += self.data.linking_value[k] * x[j - first]
        for k in range(self.data.linking_starts[first], self.data.linking_starts[last]):
            j = self.data.linking_index[k]
            if self.sums[j]:
                self.image_rows.push_back(j)
                self.image_values.push_back(self.sums[j])
                self.sums[j] = 0
        number = self.kinds.size()
        self.numbers[key] = number
        self.kinds.push_back(kind)
        self.costs.push_back(cost)
        self.starts.push_back(start + size)
        self.image_starts.push_back(self.image_rows.size())
        return number

    cdef void read(self, i64 number, i64* x) noexcept nogil:
        cdef i64 first = self.data.starts[self.kinds[number]], k
        for k in range(self.data.starts[self.kinds[number] + 1] - first):
            x[k] = self.data.lower[first + k]
        for k in range(self.starts[number], self.starts[number + 1]):
            x[self.columns[k]] = self.values[k]

    cdef double size_in_bytes(self) noexcept nogil:
        return 12.0 * self.values.size() + 16.0 * self.image_rows.size() + 80.0 * self.kinds.size()

    def points(self, const i64[::1] numbers):
        """The types of these configurations, and their points end to end."""
        cdef i64 k, kind, size = 0
        types = np.empty(numbers.shape[0], np.int64)
        cdef i64[::1] kinds = types
        for k in range(numbers.shape[0]):
            kind = kinds[k] = self.kinds[numbers[k]]
            size += self.data.starts[kind + 1] - self.data.starts[kind]
        result = np.empty(size, np.int64)
        cdef i64[::1] x = result
        size = 0
        for k in range(numbers.shape[0]):
            self.read(numbers[k], &x[size])
            size += self.data.starts[kinds[k] + 1] - self.data.starts[kinds[k]]
        return types, result
