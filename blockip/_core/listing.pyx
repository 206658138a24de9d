"""Lists the integer points of one small brick by solving its equations for pivot columns."""

from libc.math cimport fabs

from blockip._core.typedefs cimport absolute, ceil_div, floor_div, gcd, u64

cdef extern from *:
    int lowest_bit "__builtin_ctz"(unsigned int) noexcept nogil
    int leading_zeros "__builtin_clz"(unsigned int) noexcept nogil

# Sums of a row stay below this, so that floats hold them exactly and no product overflows.
cdef double SAFE_SUM = 2.0 ** 50
# Up to this many values of a column are tried one by one, which is cheaper than two divisions.
cdef i64 SHORT_RANGE = 12


cdef int listing_reset(Listing* listing, i64 height, i64 width) except -1 nogil:
    """Make room for a brick, whose entries, sides and bounds the caller then fills in."""
    listing.height, listing.width = height, width
    listing.matrix.assign(height * width, 0)
    listing.row_lower.resize(height)
    listing.row_upper.resize(height)
    listing.lower.resize(width)
    listing.upper.resize(width)
    return 0


cdef double row_reach(Listing* b, i64 row) noexcept nogil:
    cdef double total = max(fabs(<double>b.row_lower[row]), fabs(<double>b.row_upper[row]))
    cdef i64 j
    for j in range(b.width):
        total += fabs(<double>b.matrix[row * b.width + j]) * (b.upper[j] + 1)
    return total


cdef int shift_to_zero(Listing* b) noexcept nogil:
    """Measure each column from its lower bound, and clip the sides to what a row can reach."""
    cdef i64 i, j, entry, least, most, base
    for i in range(b.height):
        least = most = base = 0
        for j in range(b.width):
            entry = b.matrix[i * b.width + j]
            base += entry * b.lower[j]
            if entry < 0:
                least += entry * (b.upper[j] - b.lower[j])
            else:
                most += entry * (b.upper[j] - b.lower[j])
        b.row_lower[i] = max(b.row_lower[i] - base, least)
        b.row_upper[i] = min(b.row_upper[i] - base, most)
        if b.row_lower[i] > b.row_upper[i]:
            return False
    for j in range(b.width):
        b.upper[j] -= b.lower[j]
        if b.upper[j] < 0:
            return False
    return True


cdef void eliminate(Listing* b) noexcept nogil:
    """Give each equation a pivot, the widest column left, and clear it from all other rows."""
    cdef i64 t = b.width, i, other, j, pivot, lead, factor, divisor
    cdef i64* rows = b.matrix.data()
    cdef bint safe
    for i in range(b.height):
        if b.row_lower[i] != b.row_upper[i]:
            continue
        pivot = -1
        for j in range(t):
            if rows[i * t + j] != 0 and (
                pivot < 0
                or b.upper[j] > b.upper[pivot]
                or (
                    b.upper[j] == b.upper[pivot]
                    and absolute(rows[i * t + j]) < absolute(rows[i * t + pivot])
                )
            ):
                pivot = j
        if pivot < 0:
            continue
        lead = absolute(rows[i * t + pivot])
        safe = row_reach(b, i) < SAFE_SUM
        for other in range(b.height):
            if other != i and rows[other * t + pivot] != 0:
                safe &= (
                    lead * row_reach(b, other) + absolute(rows[other * t + pivot]) * row_reach(b, i)
                ) < SAFE_SUM
        if not safe:
            # The row stays an ordinary one, with equal sides.
            continue
        b.pivot_of[i] = pivot
        for other in range(b.height):
            factor = rows[other * t + pivot] * (1 if rows[i * t + pivot] > 0 else -1)
            if other == i or factor == 0:
                continue
            b.row_lower[other] = lead * b.row_lower[other] - factor * b.row_lower[i]
            b.row_upper[other] = lead * b.row_upper[other] - factor * b.row_lower[i]
            for j in range(t):
                rows[other * t + j] = lead * rows[other * t + j] - factor * rows[i * t + j]
            if b.height > 2:
                divisor = gcd(b.row_lower[other], b.row_upper[other])
                for j in range(t):
                    if divisor != 1:
                        divisor = gcd(rows[other * t + j], divisor)
                if divisor > 1:
                    b.row_lower[other] /= divisor
                    b.row_upper[other] /= divisor
                    for j in range(t):
                        rows[other * t + j] /= divisor


cdef i64 plan(Listing* b) except -1 nogil:
    """Order the free columns, and bound each row's sum after each of them. Returns their number."""
    cdef i64 t = b.width, s = b.height, i, j, level, entry, reach
    b.x.assign(t, 0)
    b.order.clear()
    for i in range(s):
        if b.pivot_of[i] >= 0:
            b.x[b.pivot_of[i]] = 1
    for j in range(t):
        if not b.x[j]:
            b.order.push_back(j)
    cdef i64 free = b.order.size()
    b.entries.resize(free * s + 1)
    b.least.resize((free + 1) * s + 1)
    b.most.resize((free + 1) * s + 1)
    b.sums.assign((free + 1) * s + 1, 0)
    b.last.resize(free + 1)
    b.inverse.resize(s)
    for i in range(s):
        reach = 0
        if b.pivot_of[i] >= 0:
            entry = b.matrix[i * t + b.pivot_of[i]]
            b.inverse[i] = 1.0 / entry
            reach = entry * b.upper[b.pivot_of[i]]
        b.least[free * s + i] = b.row_lower[i] - max(reach, 0)
        b.most[free * s + i] = b.row_upper[i] - min(reach, 0)
        # A partial sum outside these cannot be mended by the columns that are still to come.
        for level in range(free - 1, -1, -1):
            entry = b.entries[level * s + i] = b.matrix[i * t + b.order[level]]
            reach = entry * b.upper[b.order[level]]
            b.least[level * s + i] = b.least[(level + 1) * s + i] - max(reach, 0)
            b.most[level * s + i] = b.most[(level + 1) * s + i] - min(reach, 0)
    return free


cdef void open_level(Listing* b, i64 level) noexcept nogil:
    """Set the column of this level to one before its first feasible value, and find its last."""
    cdef i64 s = b.height, column = b.order[level], low = 0, high = b.upper[column]
    cdef i64 i, entry, below, above, value
    cdef const i64* sums = b.sums.data() + level * s
    cdef const i64* entries = b.entries.data() + level * s
    cdef const i64* least = b.least.data() + (level + 1) * s
    cdef const i64* most = b.most.data() + (level + 1) * s
    cdef unsigned int allowed, fits
    if high < SHORT_RANGE:
        allowed = 0xFFFFFFFFU
        for i in range(s):
            below, fits = sums[i] - least[i], 0
            for value in range(high + 1):
                fits |= <unsigned int>(<u64>below <= <u64>(most[i] - least[i])) << value
                below += entries[i]
            allowed &= fits
        if s > 0:
            low = lowest_bit(allowed) if allowed else 1
            high = 31 - leading_zeros(allowed) if allowed else 0
    else:
        for i in range(s):
            entry, below, above = entries[i], least[i] - sums[i], most[i] - sums[i]
            if entry < 0:
                entry, below, above = -entry, -above, -below
            if entry > 0:
                if below > entry * low:
                    low = ceil_div(below, entry)
                if above < entry * high:
                    high = floor_div(above, entry)
                if low > high:
                    break
    b.x[column] = low - 1
    b.last[level] = high


cdef bint solve_pivots(Listing* b, const i64* sums) noexcept nogil:
    cdef i64 i, pivot, rest, value
    for i in range(b.height):
        pivot = b.pivot_of[i]
        if pivot >= 0:
            rest = b.row_lower[i] - sums[i]
            # The float only guesses the quotient, which is in range; the product checks it.
            value = <i64>(rest * b.inverse[i] + 0.5)
            if value * b.matrix[i * b.width + pivot] != rest:
                return False
            b.x[pivot] = value
    return True


cdef i64 prepare(Listing* b) except -2 nogil:
    """Get ready for `open_level`. Returns the number of levels, or -1 if there is no point."""
    cdef i64 i, free
    if not shift_to_zero(b):
        return -1
    b.pivot_of.assign(b.height, -1)
    eliminate(b)
    free = plan(b)
    for i in range(b.height):
        if b.least[i] > 0 or b.most[i] < 0:
            return -1
    return free


cdef double guess_nodes(Listing* b, i64 free) noexcept nogil:
    """The size of the search if every level were as wide as on one path through it."""
    cdef i64 s = b.height, level, i, size, column
    cdef double nodes = 1
    for level in range(free):
        open_level(b, level)
        column = b.order[level]
        size = b.last[level] - b.x[column]
        if size <= 0:
            break
        nodes *= size
        for i in range(s):
            b.sums[(level + 1) * s + i] = b.sums[level * s + i] + b.entries[level * s + i] * (
                b.x[column] + 1 + size / 3
            )
    return nodes


cdef i64 list_points(
    Listing* b, vector[int]& out, i64 most_points, i64 most_nodes
) except -2 nogil:
    """Append each point less the lower bounds, and return how many there are.

    Returns -1, with `out` as it was, if there seem to be too many points, nodes or values.
    The sums of the given rows must be below 2**60. The brick's data are used up.
    """
    cdef i64 t = b.width, s = b.height, before = out.size(), count = 0, level = 0, i, j, column
    cdef i64 free = prepare(b)
    if free < 0:
        return 0
    for j in range(t):
        if b.upper[j] >= 2147483647:
            return -1
    cdef i64* x = b.x.data()
    cdef i64* sums
    if free == 0:
        if not solve_pivots(b, b.sums.data()):
            return 0
        for j in range(t):
            out.push_back(x[j])
        return 1
    if guess_nodes(b, free) > most_nodes:
        return -1
    open_level(b, 0)
    while level >= 0:
        column = b.order[level]
        if x[column] >= b.last[level]:
            level -= 1
            continue
        x[column] += 1
        most_nodes -= 1
        if most_nodes < 0 or count > most_points:
            out.resize(before)
            return -1
        sums = b.sums.data() + (level + 1) * s
        for i in range(s):
            sums[i] = sums[i - s] + b.entries[level * s + i] * x[column]
        if level + 1 < free:
            level += 1
            open_level(b, level)
        elif solve_pivots(b, sums):
            count += 1
            for j in range(t):
                out.push_back(x[j])
    return count
