"""The connected components of a matrix, by union-find on its columns."""

import numpy as np

from blockip._core.typedefs cimport i64


cdef inline i64 root_of(i64* parent, i64 column) noexcept nogil:
    while parent[column] != column:
        parent[column] = parent[parent[column]]
        column = parent[column]
    return column


def column_components(const i64[::1] indptr, const i64[::1] indices, i64 columns):
    """For each column, the first column that some chain of rows joins it with."""
    result = np.arange(columns + 1)
    cdef i64[::1] parent = result
    cdef i64 row, k, first, other
    with nogil:
        for row in range(indptr.shape[0] - 1):
            for k in range(indptr[row], indptr[row + 1]):
                other = root_of(&parent[0], indices[k])
                if k == indptr[row]:
                    first = other
                parent[max(first, other)] = min(first, other)
                first = min(first, other)
        for k in range(columns):
            parent[k] = parent[parent[k]]
    return result[:columns]
