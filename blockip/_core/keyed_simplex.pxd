"""What the two dual simplex methods over linking rows share: that of `master`, and of `core_lp`.

In both, each group of bricks sits at its *key*, the point of least value under the multipliers.
"""

from libc.math cimport INFINITY, fabs, isfinite

from blockip._core.typedefs cimport i64


cdef inline i64 first_to_overtake(
    const double* values, const double* rates, i64 begin, i64 end, i64 key, double least,
    double* step
) noexcept nogil:
    """The point of begin:end whose value first falls to the key's, and when; -1 if none does.

    Values fall at their rates. A rate counts only if it exceeds the key's by more than `least`.
    """
    cdef double gain, rise, shortest = INFINITY, value = values[key], rate = rates[key]
    cdef i64 k, best = -1
    for k in range(begin, end):
        gain = rates[k] - rate
        if gain > least:
            rise = values[k] - value
            if rise < shortest * gain:
                shortest, best = rise / gain, k
    step[0] = shortest
    return best


cdef inline bint invert(double* work, double* inverse, int r) noexcept nogil:
    """Gauss-Jordan elimination, which uses up `work`. False if it is singular."""
    cdef int i, j, k, best
    cdef double factor
    for k in range(r * r):
        inverse[k] = k % (r + 1) == 0
    for j in range(r):
        best = j
        for i in range(j, r):
            if fabs(work[i * r + j]) > fabs(work[best * r + j]):
                best = i
        factor = 1 / work[best * r + j]
        if not isfinite(factor):
            return False
        for k in range(r):
            work[best * r + k], work[j * r + k] = work[j * r + k], work[best * r + k] * factor
            inverse[best * r + k], inverse[j * r + k] = (
                inverse[j * r + k], inverse[best * r + k] * factor
            )
        for i in range(r):
            factor = work[i * r + j]
            if i != j and factor != 0:
                for k in range(r):
                    work[i * r + k] -= factor * work[j * r + k]
                    inverse[i * r + k] -= factor * inverse[j * r + k]
    return True
