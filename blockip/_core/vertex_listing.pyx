"""Lists the vertices of a small mixed brick, in checked integers.

A *part* is a value of a brick's integer columns. It leaves a polyhedron in the continuous ones. At
a vertex, each of these rests at a *stop* (a bound or a breakpoint of its cost) or is basic, and as
many rows as there are basic columns are tight. The cost is linear between stops, so every point of
a part is matched by a mean of its vertices with the same image and no higher cost.
"""

cimport cython
from libc.math cimport fabs

from blockip._core.listing cimport list_points, listing_reset
from blockip._core.safe_bound cimport UNLIMITED
from blockip._core.typedefs cimport absolute, ceil_div, floor_div, i128

cdef extern from *:
    int count_bits "__builtin_popcountll"(i64) noexcept nogil

# Bases are sets of continuous columns and inequalities; beyond this many there are too many sets.
cdef i64 MOST_CHOICES = 18
# A brick is listed on dense rows of at most this many entries.
cdef i64 LARGEST_BRICK = 20000
# Sums are estimated in floats and kept below this, which leaves a factor for their errors.
cdef double SAFE_SUM = 2.0 ** 59


cdef inline bint is_finite(i64 side) noexcept nogil:
    return absolute(side) < UNLIMITED


cdef inline bint is_within(i64 value, i64 lower, i64 upper, i64 factor) noexcept nogil:
    return (lower <= -UNLIMITED or value >= lower * factor) and (
        upper >= UNLIMITED or value <= upper * factor
    )


cdef i64 invert(Brick* b) except -2 nogil:
    """Fraction-free Gauss-Jordan elimination of `rows` on `columns`, beside an identity.

    Returns the absolute determinant: 0 if the rows are dependent, and -1 if it is too large.
    """
    cdef i64 m = b.rows.size(), n = b.columns.size(), i, j, k, pivot, lead, factor, last = 1
    cdef i128 entry
    b.work.assign(m * (n + m), 0)
    b.pivots.resize(m)
    cdef i64* work = b.work.data()
    for i in range(m):
        work[i * (n + m) + n + i] = 1
        for j in range(n):
            work[i * (n + m) + j] = b.matrix[b.rows[i] * b.width + b.free[b.columns[j]]]
    for i in range(m):
        pivot = 0
        while pivot < n and work[i * (n + m) + pivot] == 0:
            pivot += 1
        if pivot == n:
            return 0
        b.pivots[i], lead = b.columns[pivot], work[i * (n + m) + pivot]
        if lead < 0:
            lead = -lead
            for j in range(n + m):
                work[i * (n + m) + j] = -work[i * (n + m) + j]
        for k in range(m):
            factor = work[k * (n + m) + pivot]
            for j in range(n + m if k != i else 0):
                entry = <i128>lead * work[k * (n + m) + j] - <i128>factor * work[i * (n + m) + j]
                entry /= last
                if not -UNLIMITED < entry < UNLIMITED:
                    return -1
                work[k * (n + m) + j] = <i64>entry
        last = lead
    return last


@cython.final
cdef class VertexLister:
    """The bounds, sides and breakpoints of `data` are multiplied by `unit`.

    An infinite one is +-UNLIMITED. Threads may share a lister, if each has its own `Brick`.
    """

    def __init__(self, BrickData data, integer, i64 unit, i64 most_work, Limits limits):
        self.data, self.integer, self.unit = data, integer, unit
        self.most_work, self.limits = most_work, limits

    cdef int list_type(self, Brick* b, i64 kind, vector[i64]& out, double* reach) except -1 nogil:
        """Append a type's vertices, and bound their cost and image in `reach`. A `Fault`."""
        return (
            self.load(b, kind)
            or self.list_bases(b)
            or self.list_parts(b)
            or self.list_vertices(b, out, reach)
        )

    cdef int load(self, Brick* b, i64 kind) except -1 nogil:
        """Fill in the rows and the stops, and the sizes that rule out overflow."""
        cdef i64 top = self.data.row_starts[kind], j, k, column, lower, upper, point
        cdef double extent
        b.first = self.data.starts[kind]
        b.width = self.data.starts[kind + 1] - b.first
        b.height = self.data.row_starts[kind + 1] - top
        if b.width * b.height > LARGEST_BRICK:
            return TOO_MANY
        b.row_lower = &self.data.row_lower[top] if b.height else NULL
        b.row_upper = &self.data.row_upper[top] if b.height else NULL
        b.matrix.assign(b.width * b.height, 0)
        b.free.clear()
        b.whole.clear()
        b.stops.resize(b.width)
        b.reach, b.extent, b.weight = 0, self.unit, 1
        for k in range(b.height):
            for point in range(2):
                lower = b.row_upper[k] if point else b.row_lower[k]
                b.reach = max(b.reach, fabs(<double>lower) * is_finite(lower))
        for j in range(b.width):
            column = b.first + j
            lower, upper = self.data.lower[column], self.data.upper[column]
            (&b.whole if self.integer[column] else &b.free).push_back(j)
            b.stops[j].clear()
            if is_finite(lower):
                b.stops[j].push_back(lower)
            if self.data.has_hinges:
                for k in range(self.data.hinge_starts[column], self.data.hinge_starts[column + 1]):
                    point = self.data.hinge_point[k]
                    if lower < point < upper:
                        b.stops[j].push_back(point)
            if is_finite(upper) and upper != lower:
                b.stops[j].push_back(upper)
            if b.stops[j].empty():
                # A free column is cut in two, so that its polyhedra have vertices.
                b.stops[j].push_back(0)
            extent = max(fabs(<double>b.stops[j].front()), fabs(<double>b.stops[j].back()), 1)
            b.extent = max(b.extent, extent)
            for k in range(self.data.local_starts[column], self.data.local_starts[column + 1]):
                b.matrix[self.data.local_index[k] * b.width + j] = self.data.local_value[k]
                b.reach += fabs(<double>self.data.local_value[k]) * extent
                b.weight += fabs(<double>self.data.local_value[k])
            for k in range(self.data.linking_starts[column], self.data.linking_starts[column + 1]):
                b.weight += fabs(<double>self.data.linking_value[k])
        b.x.resize(b.width + 1)
        b.sums.resize(b.height + 1)
        b.shift.resize(b.width + 1)
        return LISTED if b.reach < SAFE_SUM else TOO_WIDE

    cdef int list_bases(self, Brick* b) except -1 nogil:
        """Any vertex has a basis that holds a given largest independent set of equations."""
        cdef i64 c = b.free.size(), i, j, rows, columns, equations, determinant, fault
        cdef vector[i64] ranges
        cdef bint touches
        b.determinants.clear()
        b.inverses.clear()
        b.ends.clear()
        b.corners.clear()
        b.rows.clear()
        b.columns.clear()
        for j in range(c):
            b.columns.push_back(j)
        for i in range(b.height if c <= MOST_CHOICES else 0):
            touches = False
            for j in b.free:
                touches |= b.matrix[i * b.width + j] != 0
            if touches and b.row_lower[i] == b.row_upper[i]:
                b.rows.push_back(i)
                determinant = invert(b)
                if determinant < 0:
                    return TOO_WIDE
                if determinant == 0:
                    b.rows.pop_back()
            elif touches and (is_finite(b.row_lower[i]) or is_finite(b.row_upper[i])):
                ranges.push_back(i)
        if c + <i64>ranges.size() > MOST_CHOICES:
            return TOO_MANY
        equations = b.rows.size()
        for rows in range(1 << ranges.size()):
            b.rows.resize(equations)
            for i in range(<i64>ranges.size()):
                if rows >> i & 1:
                    b.rows.push_back(ranges[i])
            for columns in range(1 << c):
                if count_bits(columns) == <i64>b.rows.size():
                    b.columns.clear()
                    for j in range(c):
                        if columns >> j & 1:
                            b.columns.push_back(j)
                    fault = self.add_basis(b, columns)
                    if fault:
                        return fault
        return LISTED

    cdef int add_basis(self, Brick* b, i64 basic) except -1 nogil:
        cdef i64 c = b.free.size(), m = b.rows.size(), determinant = invert(b), i, k
        cdef double size = determinant * b.extent, gain = determinant
        if determinant <= 0:
            return TOO_WIDE if determinant else LISTED
        if <i64>b.inverses.size() > 8 * self.most_work:
            return TOO_MANY
        b.inverses.resize(b.inverses.size() + c * b.height, 0)
        cdef i64* inverse = b.inverses.data() + b.inverses.size() - c * b.height
        for i in range(m):
            for k in range(m):
                inverse[b.pivots[i] * b.height + b.rows[k]] = b.work[i * 2 * m + m + k]
                gain += fabs(<double>b.work[i * 2 * m + m + k])
        # No numerator exceeds the sum, and no row's entries add up to more than the weight.
        if not (size + gain * b.reach) * b.weight < SAFE_SUM:
            return TOO_WIDE
        b.determinants.push_back(determinant)
        if self.has_ray(b, basic, inverse):
            return HAS_RAY
        return self.add_corners(b, basic, inverse)

    cdef void solve_basic(self, Brick* b, i64 basic, const i64* inverse) noexcept nogil:
        """Finish `x`, in which the other columns are set, so that the tight rows equal `sums`."""
        cdef i64 c = b.free.size(), i, j
        for i in b.rows:
            for j in range(c):
                b.sums[i] -= 0 if basic >> j & 1 else b.matrix[i * b.width + b.free[j]] * b.x[j]
        for j in range(c):
            b.x[j] *= 0 if basic >> j & 1 else b.determinants.back()
            for i in b.rows:
                b.x[j] += inverse[j * b.height + i] * b.sums[i]

    cdef int add_corners(self, Brick* b, i64 basic, const i64* inverse) except -1 nogil:
        """Go through all stops of the other columns, and all sides of the tight rows."""
        cdef i64 c = b.free.size(), i, j, number = 0, rest = 0, choices
        while True:
            rest = number
            for j in range(c):
                if not basic >> j & 1:
                    choices = b.stops[b.free[j]].size()
                    b.x[j] = b.stops[b.free[j]][rest % choices]
                    rest //= choices
            for i in b.rows:
                b.sums[i] = b.row_lower[i]
                if not is_finite(b.row_lower[i]):
                    b.sums[i] = b.row_upper[i]
                elif is_finite(b.row_upper[i]) and b.row_lower[i] != b.row_upper[i]:
                    b.sums[i] += (rest & 1) * (b.row_upper[i] - b.row_lower[i])
                    rest >>= 1
            if rest:
                b.ends.push_back(b.corners.size())
                return LISTED
            if <i64>b.corners.size() > self.most_work:
                return TOO_MANY
            self.solve_basic(b, basic, inverse)
            for j in range(c):
                b.corners.push_back(b.x[j])
            # One more number, so that a brick of integer columns has its one corner too.
            b.corners.push_back(0)
            number += 1

    cdef bint has_ray(self, Brick* b, i64 basic, const i64* inverse) noexcept nogil:
        """Whether an edge of this basis is an endless ray that lowers the cost or has an image.

        All extreme rays are such edges. The others cannot improve a point, and are left out.
        """
        cdef i64 c = b.free.size(), k, j, i, sign
        cdef bint bounded = True
        for j in b.free:
            bounded &= is_finite(self.data.lower[b.first + j])
            bounded &= is_finite(self.data.upper[b.first + j])
        for k in range(0 if bounded else c + b.rows.size()):
            for sign in range(-1, 2, 2):
                if k < c and basic >> k & 1:
                    continue
                for j in range(c):
                    b.x[j] = sign * (j == k)
                for i in range(<i64>b.rows.size()):
                    b.sums[b.rows[i]] = sign * (c + i == k)
                self.solve_basic(b, basic, inverse)
                if self.is_feasible(b, NULL, 0) and self.matters(b):
                    return True
        return False

    cdef bint matters(self, Brick* b) noexcept nogil:
        cdef i64 i, j, k, column, image
        cdef i128 cost = 0
        for j in range(<i64>b.free.size()):
            column = b.first + b.free[j]
            cost += <i128>self.data.linear[column] * b.x[j]
            if self.data.has_hinges and b.x[j] > 0:
                k = self.data.hinge_starts[column + 1]
                if k > self.data.hinge_starts[column]:
                    cost += <i128>self.data.hinge_slope[k - 1] * b.x[j]
        for i in range(self.data.linking_rows):
            image = 0
            for j in range(<i64>b.free.size()):
                column = b.first + b.free[j]
                for k in range(
                    self.data.linking_starts[column], self.data.linking_starts[column + 1]
                ):
                    if self.data.linking_index[k] == i:
                        image += self.data.linking_value[k] * b.x[j]
            if image:
                return True
        return cost < 0

    cdef bint is_feasible(self, Brick* b, const i64* sums, i64 factor) noexcept nogil:
        """Whether `x` over `factor` fits beside an integer part with these sums; 0 tests a ray."""
        cdef i64 c = b.free.size(), i, j, total
        for j in range(c):
            i = b.first + b.free[j]
            if not is_within(b.x[j], self.data.lower[i], self.data.upper[i], factor):
                return False
        for i in range(b.height):
            total = sums[i] * factor if factor else 0
            for j in range(c):
                total += b.matrix[i * b.width + b.free[j]] * b.x[j]
            if not is_within(total, b.row_lower[i], b.row_upper[i], factor):
                return False
        return True

    cdef int list_parts(self, Brick* b) except -1 nogil:
        """The integer parts that meet each row by itself, whatever the continuous columns need."""
        cdef i64 t = b.whole.size(), i, j, entry, low, high, near, far, count
        cdef i64 endless = <i64>(2 * SAFE_SUM)
        listing_reset(&b.listing, b.height, t)
        for j in range(t):
            b.listing.lower[j] = self.data.lower[b.first + b.whole[j]] // self.unit
            b.listing.upper[j] = self.data.upper[b.first + b.whole[j]] // self.unit
        for i in range(b.height):
            for j in range(t):
                b.listing.matrix[i * t + j] = b.matrix[i * b.width + b.whole[j]]
            low, high = max(b.row_lower[i], -endless), min(b.row_upper[i], endless)
            for j in b.free:
                entry = b.matrix[i * b.width + j]
                near, far = self.data.lower[b.first + j], self.data.upper[b.first + j]
                if entry < 0:
                    near, far = far, near
                if entry != 0:
                    low = low - entry * far if is_finite(far) else -2 * endless
                    high = high - entry * near if is_finite(near) else 2 * endless
            b.listing.row_lower[i] = ceil_div(low, self.unit)
            b.listing.row_upper[i] = floor_div(high, self.unit)
        b.parts.clear()
        far = self.most_work * (b.free.size() + 1) // max(<i64>b.corners.size(), 1)
        count = list_points(&b.listing, b.parts, far, 8 * self.most_work)
        b.parts.push_back(count)
        return LISTED if count >= 0 else TOO_MANY

    cdef int list_vertices(self, Brick* b, vector[i64]& out, double* reach) except -1 nogil:
        cdef i64 c = b.free.size(), t = b.whole.size(), part, basis, corner, begin, i, j, value
        cdef const i64* inverse
        b.digits.resize(t)
        for part in range(b.parts.back()):
            if part % 256 == 255 and self.limits.expired():
                return TOO_MANY
            for j in range(t):
                b.digits[j] = self.data.lower[b.first + b.whole[j]]
                b.digits[j] += self.unit * b.parts[part * t + j]
            for i in range(b.height):
                value = 0
                for j in range(t):
                    value += b.matrix[i * b.width + b.whole[j]] * b.digits[j]
                b.sums[i] = value
            begin, corner = out.size(), 0
            for basis in range(<i64>b.ends.size()):
                inverse = b.inverses.data() + basis * c * b.height
                for j in range(c):
                    value = 0
                    for i in range(b.height):
                        value += inverse[j * b.height + i] * b.sums[i]
                    b.shift[j] = value
                while corner < b.ends[basis]:
                    for j in range(c):
                        b.x[j] = b.corners[corner + j] - b.shift[j]
                    corner += c + 1
                    value = b.determinants[basis]
                    if self.is_feasible(b, b.sums.data(), value):
                        if not self.record(b, out, begin, part, value):
                            return TOO_WIDE
        self.measure(b, out, reach)
        return LISTED

    cdef int record(
        self, Brick* b, vector[i64]& out, i64 begin, i64 part, i64 determinant
    ) except -1 nogil:
        """Append the vertex unless its part, from `begin` on, has it. False on overflow."""
        cdef i64 c = b.free.size(), stride = HEAD + b.width, j, k, column, x
        cdef i64 denominator = determinant * self.unit
        cdef i128 cost = 0, term
        cdef i64* vertex
        # A repeated vertex only costs time, so a long list is not searched to its start.
        k = max(begin, <i64>out.size() - 64 * stride)
        while k < <i64>out.size():
            vertex, j = &out[k], 0
            while j < c and (
                <i128>vertex[HEAD + b.free[j]] * denominator == <i128>b.x[j] * vertex[DENOMINATOR]
            ):
                j += 1
            if j == c:
                return True
            k += stride
        out.resize(out.size() + stride)
        vertex = &out[out.size() - stride]
        for j in range(c):
            vertex[HEAD + b.free[j]] = b.x[j]
        for j in range(b.width - c):
            vertex[HEAD + b.whole[j]] = b.digits[j] * determinant
        for j in range(b.width):
            column, x = b.first + j, vertex[HEAD + j]
            term = self.data.linear[column]
            if self.data.has_squares and self.data.quadratic[column]:
                term += <i128>self.data.quadratic[column] * (x // denominator)
                if not -UNLIMITED < term < UNLIMITED:
                    return False
            cost += term * x
            if self.data.has_hinges:
                k = self.data.hinge_starts[column + 1] - 1
                while k >= self.data.hinge_starts[column]:
                    if <i128>self.data.hinge_point[k] * determinant < x:
                        cost += <i128>self.data.hinge_slope[k] * x
                        cost -= <i128>self.data.hinge_offset[k] * determinant
                        break
                    k -= 1
            if not -UNLIMITED < cost < UNLIMITED:
                return False
        vertex[DENOMINATOR], vertex[COST], vertex[PART] = denominator, <i64>cost, part
        return True

    cdef int measure(self, Brick* b, vector[i64]& out, double* reach) except -1 nogil:
        """Bound the images by the columns' largest values, which is cheaper than finding them."""
        cdef i64 stride = HEAD + b.width, size = out.size() // stride, j, k
        cdef vector[double] largest
        cdef double share
        largest.assign(stride, 0)
        cdef double* top = largest.data()
        cdef const i64* vertex = out.data()
        for _ in range(size):
            share = 1.0 / vertex[DENOMINATOR]
            for j in range(stride):
                top[j] = max(top[j], fabs(vertex[j] * share))
            vertex += stride
        reach[0] = top[COST]
        for j in range(b.width):
            for k in range(
                self.data.linking_starts[b.first + j], self.data.linking_starts[b.first + j + 1]
            ):
                reach[1 + self.data.linking_index[k]] += (
                    fabs(<double>self.data.linking_value[k]) * top[HEAD + j]
                )
        return 0
