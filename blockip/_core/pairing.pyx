"""The inner step of project-and-lift: the minimal sums of one vector with all before it.

The columns before `column` are *lifted*, and norms are 1-norms over them. Each vector stands for
itself and its negative, and is stored with the entry in `column` not negative. The sums to try
are u - v, where u and v are positive in `column` and nowhere have the same sign before it. The
norm of such a sum is the sum of the norms.

A sum that is not minimal splits into two conformal parts, so it has a *reducer* of at most half
its norm. With v no longer than u, that is no longer than u. So once all vectors up to the norm of
u are known, every sum of u with a shorter vector can be judged for good. One reducer then rules
out, by a few set operations, all the other partners of u that it would reduce too.

If u was found as a - b, then a - v reduces u - v whenever v is at least as large as a in `column`.
The least such entry of an a is the *ceiling* of u, and only partners below it are tried.
"""

cimport cython
from libc.string cimport memset

from blockip._core.limits cimport Limits
from blockip._core.packed cimport PackedVectors
from blockip._core.thresholds cimport (
    BLOCK,
    NOBODY,
    VACANT,
    WORDS,
    ThresholdIndex,
    pop_lowest,
    sift,
    strike,
)
from blockip._core.typedefs cimport absolute, i64, u64

# Sums and blocks visited between two looks at the limits: about a millisecond.
cdef i64 WORK_PER_LOOK = 20000


cdef inline void negate(i64* values, i64 count) noexcept nogil:
    cdef i64 i
    for i in range(count):
        values[i] = -values[i]


cdef inline i64 orient(i64* values, i64 column, i64 length) noexcept nogil:
    """Negate a vector if its sign in `column`, or else its first, is negative. Returns the sign."""
    cdef i64 i = 0, leading = values[column]
    while leading == 0:
        leading = values[i]
        i += 1
    if leading > 0:
        return 1
    negate(values, length)
    return -1


@cython.final
cdef class Lift:
    """What all threads read while one column is lifted.

    Attributes
    ----------
    vectors, ceilings : all minimal vectors found so far
    generator : the least lattice vector that is zero before `column` and positive in it, or NULL
    bounded, lower, upper, max_norm : the truncation
    positive : index of the vectors, up to the present norm, that are positive in `column`
    zero : index of those that are zero there, each followed by its negative
    ..._members, ..._norms, ..._ceilings : for each, its number in `vectors`, and so on; norms rise
    """

    def __cinit__(self, i64 length, Limits limits):
        self.length = length
        self.limits = limits
        self.vectors = PackedVectors(length)
        self.positive = ThresholdIndex()
        self.zero = ThresholdIndex()

    cdef i64 violation(self, const i64* values, i64 count, i64 sign) noexcept nogil:
        """The first of `count` columns in which sign * values is out of bounds, or -1."""
        cdef i64 i
        for i in range(count):
            if not self.lower[i] <= sign * values[i] <= self.upper[i]:
                return i
        return -1


@cython.final
cdef class Pairer:
    """One thread's workspace. New minimal vectors collect in `found`."""

    def __cinit__(self, Lift lift):
        self.lift = lift
        self.found = PackedVectors(lift.length)
        # The spare entries keep two threads' workspaces out of each other's cache lines.
        self.entries.resize(4 * lift.length + 16)
        self.rows.resize(2 * lift.length + 32)
        self.first = self.entries.data() + 8
        self.total = self.first + lift.length
        self.reducer = self.total + lift.length
        self.scratch = self.reducer + lift.length

    cdef int pair(self, i64 position) except -1 nogil:
        """Try the sums of one positive vector with all before it. Returns 1 at a limit."""
        cdef i64 i, partner, sign, ceiling, start = 0
        cdef i64 column = self.lift.column, length = self.lift.length, partners = position
        cdef i64 norm = self.lift.positive_norms[position]
        cdef i64* first = self.first
        cdef i64* total = self.total
        cdef int place, count = 1
        self.lift.vectors.load(self.lift.positive_members[position], length, first)
        self.rows[0] = VACANT
        for i in range(column):
            self.rows[count] = self.lift.positive.beyond(i, first[i] < 0, 0)
            count += first[i] != 0
        ceiling = self.lift.positive_ceilings[position]
        self.rows[count] = self.lift.positive.beyond(column, False, ceiling - 1)
        count += 1
        if self.live.size() < self.lift.positive.blocks.size():
            self.live.resize(2 * self.lift.positive.blocks.size())
            self.sets.resize(WORDS * self.live.size())
        cdef i64 end = self.lift.positive.select(
            partners, self.rows.data(), count, self.live.data(), self.sets.data()
        )
        self.work += 1 + partners // BLOCK
        while True:
            if self.work > WORK_PER_LOOK:
                self.work = 0
                if self.lift.limits.expired():
                    return 1
            if start == end:
                return 0
            place = pop_lowest(self.sets.data() + WORDS * start)
            if place < 0:
                start += 1
                continue
            partner = <i64>BLOCK * self.live[start] + place
            if partner >= partners or norm + self.lift.positive_norms[partner] > self.lift.max_norm:
                return 0
            self.work += 4
            if first[column] >= self.lift.positive_ceilings[partner]:
                continue
            self.lift.vectors.load(self.lift.positive_members[partner], length, total)
            for i in range(length):
                total[i] = first[i] - total[i]
            sign = orient(total, column, length)
            ceiling = first[column] + total[column] * (sign < 0)
            if self.lift.bounded and self.leaves_bounds():
                end = self.strike_reducible(sign, start, end)
            elif self.keep_if_minimal(norm + self.lift.positive_norms[partner], ceiling):
                end = self.strike_reducible(sign, start, end)

    cdef int keep_if_minimal(self, i64 norm, i64 ceiling) except -1 nogil:
        """Put `total` in `found` if it is minimal and new. Returns 1 if `reducer` reduces it."""
        cdef i64 i, number, column = self.lift.column
        cdef bint twin = False
        cdef u64 digest
        while True:
            digest = digest_of(self.total, column)
            if (number := self.lift.vectors.find(self.total, digest, self.scratch)) >= 0:
                lower_shared(&self.lift.ceilings[number], ceiling)
                return 0
            if (number := self.found.find(self.total, digest, self.scratch)) >= 0:
                lower_shared(&self.ceilings[number], ceiling)
                return 0
            if self.find_reducer(norm):
                return not twin
            self.found.enlist(self.total, digest)
            self.ceilings.push_back(ceiling)
            if twin or self.lift.generator == NULL or self.total[column] == 0:
                return 0
            # The generator has norm 0, so the sum with it has the same norm and is due now.
            twin, ceiling = True, NO_LIMIT
            for i in range(self.lift.length):
                self.total[i] = self.lift.generator[i] - self.total[i]

    cdef bint find_reducer(self, i64 norm) noexcept nogil:
        """Look for a known vector that is conformal to `total`, and put it in `reducer`."""
        cdef u64 bits[8]
        cdef i64 i, position, block = 0, column = self.lift.column
        cdef const i64* total = self.total
        cdef int* rows = self.rows.data()
        cdef int place, count = 2 * column + 2
        cdef bint zeros = True, positives = total[column] > 0
        # Both indexes have the same thresholds, and so the same names for their rows.
        rows[0] = VACANT
        rows[1] = self.lift.positive.beyond(column, False, total[column])
        for i in range(column):
            rows[2 * i + 2] = self.lift.positive.beyond(i, total[i] < 0, absolute(total[i]))
            rows[2 * i + 3] = self.lift.positive.beyond(i, total[i] >= 0, 0)
        while zeros or positives:
            position = BLOCK * block
            zeros = (
                position < self.lift.zero.size and 2 * self.lift.zero_norms[position // 2] <= norm
            )
            if zeros and sift(self.lift.zero.blocks[block], rows, count, bits):
                while (place := pop_lowest(bits)) >= 0:
                    i = self.lift.zero_members[(position + place) // 2]
                    if self.reduces(i, 1 - 2 * (place & 1)):
                        return True
            positives = (
                positives
                and position < self.lift.positive.size
                and 2 * self.lift.positive_norms[position] <= norm
            )
            if positives and sift(self.lift.positive.blocks[block], rows, count, bits):
                while (place := pop_lowest(bits)) >= 0:
                    if self.reduces(self.lift.positive_members[position + place], 1):
                        return True
            block += 1
            self.work += 1
        return False

    cdef bint reduces(self, i64 number, i64 sign) noexcept nogil:
        """The exact test for a vector whose signs the index has already matched."""
        cdef i64 i, room = 0, count = self.lift.column + 1
        cdef i64* reducer = self.reducer
        cdef const i64* total = self.total
        self.lift.vectors.load(number, count, reducer)
        for i in range(count):
            room |= absolute(total[i]) - absolute(reducer[i])
        if sign < 0:
            negate(reducer, count)
        return room >= 0

    cdef bint leaves_bounds(self) noexcept nogil:
        """Whether neither `total` nor its negative fits the bounds of the lifted columns.

        If so, `reducer` becomes a least part of it that does not fit: no sum that holds it does.
        """
        cdef i64 i, sign, side
        cdef i64 column = self.lift.column
        cdef i64 broken[2]
        for side in range(2):
            broken[side] = self.lift.violation(self.total, column, 1 - 2 * side)
            if broken[side] < 0:
                return False
        memset(self.reducer, 0, (column + 1) * sizeof(i64))
        for side in range(2):
            i, sign = broken[side], 1 - 2 * side
            if sign * self.total[i] > 0:
                self.scratch[0] = sign * (self.lift.upper[i] + 1)
            else:
                self.scratch[0] = sign * (self.lift.lower[i] - 1)
            if absolute(self.scratch[0]) > absolute(self.reducer[i]):
                self.reducer[i] = self.scratch[0]
        return True

    cdef i64 strike_reducible(self, i64 sign, i64 start, i64 end) noexcept nogil:
        """Drop the partners v for which sign * reducer is conformal to first - v.

        Returns the new end of the live blocks. The reducer is shorter than every such sum.
        """
        cdef i64 i, lack, column = self.lift.column
        cdef i64 entry = sign * self.reducer[column]
        cdef int* rows = self.rows.data()
        cdef int count = 0, spared = NOBODY
        for i in range(column):
            lack = absolute(self.reducer[i]) - absolute(self.first[i])
            if lack > 0:
                rows[count] = self.lift.positive.beyond(i, sign * self.reducer[i] > 0, lack - 1)
                count += 1
        if entry > 0:
            spared = self.lift.positive.reaching(column, self.first[column] - entry + 1)
        elif entry < 0:
            rows[count] = self.lift.positive.beyond(column, False, self.first[column] - entry - 1)
            count += 1
        self.work += (end - start) // 8
        return start + strike(
            self.lift.positive.blocks.data(),
            self.live.data() + start,
            self.sets.data() + WORDS * start,
            end - start,
            rows,
            count,
            spared,
        )
