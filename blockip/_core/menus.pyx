"""Prices a table of choices that come in groups."""

import numpy as np

from blockip._core.typedefs cimport i64


def cheapest(
    const i64[::1] starts, const i64[::1] costs, i64 scale, const i64[::1] point_of,
    const i64[::1] earnings
):
    """For each group, the first choice of least scale * cost - earning, which must not overflow."""
    result = np.empty(starts.shape[0] - 1, np.int64)
    cdef i64[::1] best = result
    cdef i64 group, k, choice, value, least
    with nogil:
        for group in range(best.shape[0]):
            choice = starts[group]
            least = scale * costs[choice] - earnings[point_of[choice]]
            for k in range(starts[group] + 1, starts[group + 1]):
                value = scale * costs[k] - earnings[point_of[k]]
                if value < least:
                    choice, least = k, value
            best[group] = choice
    return result
