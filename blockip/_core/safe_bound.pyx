"""Lagrangian bounds in integers, from multipliers that floating point suggests.

For any y, every feasible x has cost . x = y . Ax + (cost - yA) . x, and each term is at least its
minimum over a side or a bound. So a bound needs no trust in y, only exact evaluation.
"""

cimport cython
from libc.math cimport fabs, floor, frexp, isfinite, rint

from fractions import Fraction

from blockip._core.typedefs cimport absolute, wide_to_int

# Multipliers are tried as fractions up to this common denominator, which doubles can reveal.
cdef double MAX_DENOMINATOR = 2.0 ** 32
# A multiplier counts as a fraction within this relative distance.
cdef double CLOSE = 1e-12

NO_LIMIT = UNLIMITED


cdef double denominator_of(double value, double error) noexcept nogil:
    """The least denominator of a convergent within `error`; above MAX_DENOMINATOR if none is."""
    cdef double rest = value - floor(value), previous = 0, current = 1
    while current <= MAX_DENOMINATOR:
        if rest == 0 or fabs(value * current - rint(value * current)) <= error * current:
            break
        rest = 1 / rest
        previous, current = current, floor(rest) * current + previous
        rest -= floor(rest)
    return current


cdef i64 common_denominator(const double* values, int size) noexcept nogil:
    """A guess at the denominator that the values share; 0 if they show none."""
    cdef double denominator = 1, largest = 1
    cdef int i
    for i in range(size):
        largest = max(largest, fabs(values[i]))
    for i in range(size):
        if values[i] != 0:
            denominator *= denominator_of(values[i] * denominator, CLOSE * largest * denominator)
            if not denominator <= MAX_DENOMINATOR:
                return 0
    return <i64>denominator


@cython.final
cdef class IntegerLP:
    """An LP in compressed rows whose numbers are integers below 2**62, or +-UNLIMITED for sides.

    All cdef methods run without the GIL. One instance serves one thread at a time.
    """

    cdef int clear(self, int columns) except -1 nogil:
        """Start again with no rows, and columns in [0, inf) of cost 0."""
        self.rows, self.columns = 0, columns
        self.starts.assign(1, 0)
        self.indices.clear()
        self.values.clear()
        self.row_lower.clear()
        self.row_upper.clear()
        self.multipliers.clear()
        self.floats.clear()
        self.lower.assign(columns, 0)
        self.upper.assign(columns, UNLIMITED)
        self.cost.assign(columns, 0)
        self.reduced.resize(columns)
        return 0

    cdef int add_row(
        self, i64 size, const i64* columns, const i64* values, i64 lower, i64 upper
    ) except -1 nogil:
        cdef i64 k
        for k in range(size):
            if values[k] != 0:
                self.indices.push_back(columns[k])
                self.values.push_back(values[k])
        self.starts.push_back(self.indices.size())
        self.row_lower.push_back(lower)
        self.row_upper.push_back(upper)
        self.rows += 1
        self.multipliers.resize(self.rows)
        self.floats.resize(max(self.rows, self.columns))
        return 0

    cdef int keep_rows(self, const u8* keep) except -1 nogil:
        cdef i64 k, start = 0, end, filled = 0
        cdef int i, kept = 0
        for i in range(self.rows):
            end = self.starts[i + 1]
            if keep[i]:
                for k in range(start, end):
                    self.indices[filled], self.values[filled] = self.indices[k], self.values[k]
                    filled += 1
                self.row_lower[kept], self.row_upper[kept] = self.row_lower[i], self.row_upper[i]
                kept += 1
                self.starts[kept] = filled
            start = end
        self.rows = kept
        self.starts.resize(kept + 1)
        self.indices.resize(filled)
        self.values.resize(filled)
        self.row_lower.resize(kept)
        self.row_upper.resize(kept)
        return 0

    cdef int copy_rows_to(self, Simplex simplex) except -1 nogil:
        """Add the rows that a simplex with the same columns does not have yet."""
        cdef i64 k, start, size
        cdef int i
        for i in range(simplex.rows, self.rows):
            start, size = self.starts[i], self.starts[i + 1] - self.starts[i]
            for k in range(size):
                self.floats[k] = <double>self.values[start + k]
            simplex.add_row(
                size, self.indices.data() + start, self.floats.data(),
                side_to_double(self.row_lower[i]), side_to_double(self.row_upper[i])
            )
        return 0

    cdef void copy_vectors_to(self, Simplex simplex) noexcept nogil:
        """Give a simplex with the same matrix these sides, bounds and costs."""
        cdef int k
        for k in range(self.rows):
            simplex.set_sides(
                k, side_to_double(self.row_lower[k]), side_to_double(self.row_upper[k])
            )
        for k in range(self.columns):
            simplex.set_bounds(k, side_to_double(self.lower[k]), side_to_double(self.upper[k]))
            simplex.set_cost(k, <double>self.cost[k])

    cdef bint evaluate(self, const double* y, i64 denominator, bint with_costs) noexcept nogil:
        """Round y to multiples of 1 / denominator, and fill in the certificate.

        False if the bound is minus infinity, or a sum would overflow. A multiplier that prices an
        infinite side becomes 0. `total` is then the sum of each multiplier times its side and each
        reduced cost times its bound, the lower one where the factor is positive.
        """
        cdef i128* reduced = self.reduced.data()
        cdef const i64* indices = self.indices.data()
        cdef const i64* values = self.values.data()
        cdef i128 total = 0, term
        cdef i64 k, multiplier, side
        cdef bint overflow = False
        cdef double scaled
        cdef int i, j
        self.denominator = denominator
        for j in range(self.columns):
            reduced[j] = <i128>self.cost[j] * denominator if with_costs else 0
        for i in range(self.rows):
            self.multipliers[i] = 0
            if y[i] == 0:
                continue
            scaled = y[i] * denominator
            if not fabs(scaled) < <double>UNLIMITED:
                return False
            multiplier = <i64>(scaled + (0.5 if scaled > 0 else -0.5))
            side = self.row_lower[i] if multiplier > 0 else self.row_upper[i]
            if multiplier == 0 or absolute(side) >= UNLIMITED:
                continue
            self.multipliers[i] = multiplier
            overflow |= wide_add_overflows(total, <i128>multiplier * side, &total)
            for k in range(self.starts[i], self.starts[i + 1]):
                term = <i128>(-multiplier) * values[k]
                overflow |= wide_add_overflows(reduced[indices[k]], term, &reduced[indices[k]])
        for j in range(self.columns):
            side = self.lower[j] if reduced[j] > 0 else self.upper[j]
            if side == 0 or reduced[j] == 0:
                continue
            if absolute(side) >= UNLIMITED:
                return False
            overflow |= wide_mul_overflows(reduced[j], side, &term)
            overflow |= wide_add_overflows(total, term, &total)
        self.total = total
        # The margin lets a caller subtract the total from a cost times the denominator.
        return not overflow and -(<i128>1 << 126) < total < <i128>1 << 126

    cdef bint _evaluate_finely(self, const double* y, bint with_costs) noexcept nogil:
        cdef double largest = 1
        cdef int i, shift
        for i in range(self.rows):
            largest = max(largest, fabs(y[i]))
        if not isfinite(largest):
            return False
        frexp(largest, &shift)
        shift = 61 - shift
        if shift >= 0 and self.evaluate(y, <i64>1 << shift, with_costs):
            return True
        # A coarser grid avoids an overflow, and rounds noise to zero.
        return shift >= 30 and self.evaluate(y, <i64>1 << (shift - 30), with_costs)

    cdef bint _evaluate_as_fractions(self, const double* y, bint with_costs) noexcept nogil:
        """An unbounded basic column needs a reduced cost of exactly 0, so guess the exact y."""
        cdef i64 denominator = common_denominator(y, self.rows)
        return denominator > 0 and self.evaluate(y, denominator, with_costs)

    cdef bint certify(self, const double* y) noexcept nogil:
        """Prove that no feasible point costs less than total / denominator; False on failure."""
        return self._evaluate_finely(y, True) or self._evaluate_as_fractions(y, True)

    cdef bint refutes(self, const double* ray) noexcept nogil:
        """Whether a Farkas ray proves that there is no feasible point."""
        cdef double* scaled = self.floats.data()
        cdef double largest = 0
        cdef int i
        for i in range(self.rows):
            largest = max(largest, fabs(ray[i]))
        if not 0 < largest < INFINITY:
            return False
        for i in range(self.rows):
            scaled[i] = ray[i] / largest
        if self._evaluate_finely(scaled, False) and self.total > 0:
            return True
        return self._evaluate_as_fractions(scaled, False) and self.total > 0

    cdef i64 rounded_up(self) noexcept nogil:
        """The certified bound rounded up, and cut off at +-UNLIMITED."""
        return saturated(-wide_floor_div(-self.total, self.denominator))

    cdef bint admits(self, const i64* x) noexcept nogil:
        """Whether a point is known to meet every row. Bounds are not looked at."""
        cdef i128 total
        cdef i64 k
        cdef int i
        for i in range(self.rows):
            total = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                if wide_add_overflows(total, <i128>self.values[k] * x[self.indices[k]], &total):
                    return False
            if not self.row_lower[i] <= saturated(total) <= self.row_upper[i]:
                return False
        return True

    def load(
        self, const i64[::1] indptr, const i64[::1] indices, const i64[::1] data,
        const i64[::1] row_lower, const i64[::1] row_upper, const i64[::1] lower,
        const i64[::1] upper, const i64[::1] cost
    ):
        """Take an LP in compressed rows. An infinite side or bound is +-NO_LIMIT."""
        cdef i64 start, size
        cdef int i
        self.clear(cost.shape[0])
        for i in range(self.columns):
            self.lower[i], self.upper[i], self.cost[i] = lower[i], upper[i], cost[i]
        for i in range(row_lower.shape[0]):
            start, size = indptr[i], indptr[i + 1] - indptr[i]
            self.add_row(
                size, &indices[start] if size else NULL, &data[start] if size else NULL,
                row_lower[i], row_upper[i]
            )

    cdef const double* _checked(self, const double[::1] y) except? NULL:
        if y.shape[0] != self.rows:
            raise ValueError(f"{y.shape[0]} multipliers for {self.rows} rows")
        return &y[0] if self.rows else NULL

    def bound(self, y):
        """The exact bound that these multipliers prove, or None."""
        if not self.certify(self._checked(y)):
            return None
        return Fraction(wide_to_int(self.total), self.denominator)

    def is_refuted_by(self, ray):
        return self.refutes(self._checked(ray))
