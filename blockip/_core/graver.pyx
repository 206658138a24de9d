"""Graver bases by project-and-lift.

The Graver basis of the lattice's projection to some columns is extended one column at a time.
The pivot columns of an echelon basis come first, and each brings one generator with it. Every
vector that is minimal in a projection lifts to one that is minimal in the whole lattice.
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from blockip._core.limits cimport Limits
from blockip._core.pairing cimport NO_LIMIT, Lift, Pairer, digest_of, lower_shared
from blockip._core.parallel cimport parallel_for
from blockip._core.thresholds cimport BLOCK
from blockip._core.typedefs cimport absolute, floor_div, i64, mul_overflows, sub_overflows, u64

import numpy as np

from blockip._core.limits import LimitReached

cdef enum:
    DONE = 0
    EXPIRED = 1
    OUT_OF_MEMORY = 2
    TOO_MANY = 3

# Vectors paired before their sums are merged and the memory is counted.
cdef i64 BATCH = 4096
# A batch gets threads from this many vectors times blocks, when starting them costs under a tenth.
cdef i64 THREADED_WORK = 200
# Vectors handled between two looks at the limits, in the passes over all of them.
cdef i64 VECTORS_PER_LOOK = 4096


cdef int pair_task(void* context, i64 index, int worker) except -1 nogil:
    cdef i64 position = (<Completion>context).batch_start + index
    return (<Pairer>(<Completion>context).workers[worker]).pair(position)


cdef inline i64 norm_of(const i64* values, i64 count) noexcept nogil:
    cdef i64 i, total = 0
    for i in range(count):
        total += absolute(values[i])
    return total


@cython.final
cdef class Completion:
    """The computation of one Graver basis.

    Row k of `basis` is positive in column pivots[k], the later rows are zero there, and the earlier
    ones are smaller and not negative. Only vectors g with lower <= g <= upper or
    lower <= -g <= upper, and a 1-norm of at most `max_norm`, are kept. The bounds must hold 0.
    """

    cdef Lift lift
    cdef list pairers
    cdef vector[void*] workers
    cdef i64 length
    cdef i64 rank
    cdef i64 max_elements
    # Entries stay below this, so that the norm of a sum of three vectors fits 63 bits.
    cdef i64 max_entry
    cdef vector[i64] basis
    # The caller's column at each place. The lifted ones are kept in front.
    cdef vector[i64] order
    cdef vector[i64] values
    cdef vector[i64] largest
    cdef vector[i64] indexed_largest
    cdef i64 next_reindex
    # Minus the norm and minus the number of each vector that is not in an index yet.
    cdef priority_queue[pair[i64, i64]] waiting
    cdef i64 batch_start

    def __init__(
        self, const i64[:, ::1] basis, pivots, Limits limits,
        lower=None, upper=None, max_norm=None, max_elements=None,
    ):
        cdef i64 i, row
        self.rank, self.length = basis.shape[0], basis.shape[1]
        self.lift = Lift(self.length, limits)
        self.lift.bounded = lower is not None
        self.lift.max_norm = NO_LIMIT if max_norm is None else min(max_norm, NO_LIMIT)
        self.max_elements = NO_LIMIT if max_elements is None else min(max_elements, NO_LIMIT)
        self.max_entry = NO_LIMIT // (2 * self.length + 2)
        chosen = set(pivots)
        order = [*pivots, *[i for i in range(self.length) if i not in chosen]]
        self.order = order
        if lower is not None:
            self.lift.lower = [lower[i] for i in order]
            self.lift.upper = [upper[i] for i in order]
        for row in range(self.rank):
            for i in range(self.length):
                if absolute(basis[row, self.order[i]]) > self.max_entry:
                    raise OverflowError
                self.basis.push_back(basis[row, self.order[i]])
        self.values.resize(self.length)
        self.pairers = []
        self.hire(1)

    @property
    def progress(self):
        """Columns lifted, all columns, and vectors held."""
        return self.lift.column, self.length, self.lift.vectors.size

    def run(self):
        """The basis, or None once more than `max_elements` vectors are held.

        Each row starts with a positive entry, and they rise by 1-norm, then lexicographically.
        Raises `LimitReached`, or OverflowError if an entry comes near 64 bits.
        """
        cdef int status = DONE
        with nogil:
            self.lift_unit_pivots()
            status = self.capacity()
            while status == DONE and self.rank > 0 and self.lift.column < self.length:
                status = self.lift_column()
            self.lift.positive.release()
            self.lift.zero.release()
        if status == EXPIRED:
            self.lift.limits.check()
        if status == OUT_OF_MEMORY:
            raise LimitReached("memory")
        return self.sorted_rows() if status == DONE else None

    cdef int hire(self, int count) except -1:
        while len(self.pairers) < count:
            pairer = Pairer(self.lift)
            self.pairers.append(pairer)
            self.workers.push_back(<void*>pairer)
        return 0

    cdef int lift_unit_pivots(self) except -1 nogil:
        """While the pivots are 1, the projection is all of Z**k, and the rows are its basis."""
        cdef i64 k = 0
        while k < self.rank and self.basis[k * self.length + k] == 1:
            self.lift.vectors.store(k, &self.basis[k * self.length])
            k += 1
        self.lift.column = k
        return self.truncate()

    cdef int lift_column(self) except -1 nogil:
        cdef i64 column = self.lift.column, start, horizon
        cdef int status = DONE
        self.lift.generator = &self.basis[column * self.length] if column < self.rank else NULL
        self.begin(column if column < self.rank else self.best_column())
        while not self.waiting.empty():
            # A sum is longer than its first vector by at least the least norm of a partner, so no
            # vector below the horizon is missing.
            start = self.lift.positive.size
            horizon = -self.waiting.top().first + (self.lift.positive_norms[0] if start else 1)
            while not self.waiting.empty() and -self.waiting.top().first < horizon:
                if self.waiting.size() % VECTORS_PER_LOOK == 0 and self.lift.limits.expired():
                    return EXPIRED
                self.index(-self.waiting.top().second, -self.waiting.top().first)
                self.waiting.pop()
            while start < self.lift.positive.size:
                status = self.pair_batch(start, min(BATCH, self.lift.positive.size - start))
                if status != DONE:
                    return status
                start += BATCH
        if self.lift.generator != NULL:
            self.lift.vectors.store(self.lift.vectors.size, self.lift.generator)
        self.lift.column += 1
        self.truncate()
        return EXPIRED if self.lift.limits.expired() else self.capacity()

    cdef i64 best_column(self) except -1 nogil:
        """The column to lift next: a bounded one if there is any, with the smallest entries."""
        cdef vector[double] weights
        cdef i64 i, number, best = self.lift.column
        weights.resize(self.length)
        for number in range(self.lift.vectors.size):
            self.lift.vectors.load(number, self.length, self.values.data())
            for i in range(self.lift.column, self.length):
                weights[i] += absolute(self.values[i])
        for i in range(self.lift.column, self.length):
            if self.lift.bounded and self.lift.lower[i] == -NO_LIMIT == -self.lift.upper[i]:
                weights[i] += 1e30
            if weights[i] < weights[best]:
                best = i
        return best

    cdef int begin(self, i64 chosen) except -1 nogil:
        """Move the chosen column behind the lifted ones, and queue all vectors for its lift."""
        cdef i64 i, number, column = self.lift.column
        cdef i64* values = self.values.data()
        cdef const i64* generator = self.lift.generator
        self.order[column], self.order[chosen] = self.order[chosen], self.order[column]
        if self.lift.bounded:
            swap_entries(self.lift.lower.data(), column, chosen)
            swap_entries(self.lift.upper.data(), column, chosen)
        self.largest.assign(column + 1, 0)
        for number in range(self.lift.vectors.size):
            self.lift.vectors.load(number, self.length, values)
            swap_entries(values, column, chosen)
            if generator != NULL:
                self.subtract_generators(floor_div(values[column], generator[column]))
            elif values[column] < 0:
                for i in range(self.length):
                    values[i] = -values[i]
            self.queue(number)
            self.lift.vectors.store(number, values)
            if generator != NULL and values[column] != 0:
                # The residue's other representative, on the other side of zero, is minimal too.
                for i in range(self.length):
                    values[i] = generator[i] - values[i]
                self.queue(self.lift.vectors.size)
                self.lift.vectors.store(self.lift.vectors.size, values)
        self.lift.ceilings.assign(self.lift.vectors.size, NO_LIMIT)
        self.lift.positive_ceilings.clear()
        self.lift.positive_members.clear()
        self.lift.positive_norms.clear()
        self.lift.zero_members.clear()
        self.lift.zero_norms.clear()
        return self.reindex()

    cdef int subtract_generators(self, i64 times) except -1 nogil:
        cdef i64 i, product = 0
        for i in range(self.lift.column, self.length):
            if (
                mul_overflows(times, self.lift.generator[i], &product)
                or sub_overflows(self.values[i], product, &self.values[i])
                or not -self.max_entry <= self.values[i] <= self.max_entry
            ):
                raise OverflowError
        return 0

    cdef int queue(self, i64 number) except -1 nogil:
        """Let the vector in `values` wait for its turn."""
        cdef i64 i, room = 0
        cdef const i64* values = self.values.data()
        for i in range(self.length):
            room |= self.max_entry - absolute(values[i])
        if room < 0:
            raise OverflowError
        for i in range(self.lift.column + 1):
            self.largest[i] = max(self.largest[i], absolute(values[i]))
        self.waiting.push(pair[i64, i64](-norm_of(values, self.lift.column), -number))
        return 0

    cdef int index(self, i64 number, i64 norm) except -1 nogil:
        cdef i64* values = self.values.data()
        if self.lift.positive.size >= self.next_reindex:
            self.next_reindex *= 2
            if self.largest != self.indexed_largest:
                self.reindex()
        self.lift.vectors.load(number, self.lift.column + 1, values)
        if values[self.lift.column] > 0:
            self.lift.positive.add(values, 1)
            self.lift.positive_members.push_back(number)
            self.lift.positive_norms.push_back(norm)
            self.lift.positive_ceilings.push_back(self.lift.ceilings[number])
        else:
            self.lift.zero.add(values, 1)
            self.lift.zero.add(values, -1)
            self.lift.zero_members.push_back(number)
            self.lift.zero_norms.push_back(norm)
        return 0

    cdef int reindex(self) except -1 nogil:
        """Build both indexes anew, with thresholds up to the largest entries seen."""
        cdef i64 count = self.lift.column + 1
        cdef i64* values = self.values.data()
        cdef int number
        self.indexed_largest = self.largest
        self.lift.positive.reset(self.largest.data(), count)
        self.lift.zero.reset(self.largest.data(), count)
        for number in self.lift.positive_members:
            self.lift.vectors.load(number, count, values)
            self.lift.positive.add(values, 1)
        for number in self.lift.zero_members:
            self.lift.vectors.load(number, count, values)
            self.lift.zero.add(values, 1)
            self.lift.zero.add(values, -1)
        self.next_reindex = max(64, 2 * self.lift.positive.size)
        return 0

    cdef int pair_batch(self, i64 start, i64 count) except -1 nogil:
        cdef int threads = 1
        cdef void* worker
        if count * (1 + start // BLOCK) >= THREADED_WORK:
            threads = min(self.lift.limits.threads, count)
        if threads > <int>self.workers.size():
            with gil:
                self.hire(threads)
        self.batch_start = start
        if parallel_for(pair_task, <void*>self, count, threads):
            return EXPIRED
        for worker in self.workers:
            self.merge(<Pairer>worker)
        return self.capacity()

    cdef int merge(self, Pairer pairer) except -1 nogil:
        cdef i64* values = self.values.data()
        cdef i64 number, known
        cdef u64 digest
        for number in range(pairer.found.size):
            pairer.found.load(number, self.length, values)
            digest = digest_of(values, self.lift.column)
            if (known := self.lift.vectors.find(values, digest, pairer.scratch)) >= 0:
                lower_shared(&self.lift.ceilings[known], pairer.ceilings[number])
            else:
                self.queue(self.lift.vectors.size)
                self.lift.vectors.enlist(values, digest)
                self.lift.ceilings.push_back(pairer.ceilings[number])
        pairer.ceilings.clear()
        return pairer.found.truncate(0)

    cdef int capacity(self) noexcept nogil:
        # Each vector also takes a place in the queue, in the lists of members and in the result.
        cdef i64 used = self.lift.vectors.size * (8 * self.length + 64) + self.lift.vectors.bytes()
        if self.lift.vectors.size > self.max_elements:
            return TOO_MANY
        if used + self.lift.positive.bytes() + self.lift.zero.bytes() > self.lift.limits.memory:
            return OUT_OF_MEMORY
        return DONE

    cdef int truncate(self) except -1 nogil:
        """Drop what breaks the truncation in the lifted columns. So would any sum with it."""
        cdef i64 number, kept = 0, count = self.lift.column
        cdef i64* values = self.values.data()
        if not self.lift.bounded and self.lift.max_norm == NO_LIMIT:
            return self.lift.vectors.truncate(self.lift.vectors.size)
        for number in range(self.lift.vectors.size):
            self.lift.vectors.load(number, self.length, values)
            if norm_of(values, count) <= self.lift.max_norm and (
                not self.lift.bounded
                or self.lift.violation(values, count, 1) < 0
                or self.lift.violation(values, count, -1) < 0
            ):
                self.lift.vectors.store(kept, values)
                kept += 1
        return self.lift.vectors.truncate(kept)

    cdef sorted_rows(self):
        cdef i64 i, number, size = self.lift.vectors.size
        rows = np.empty((size, self.length), np.int64)
        cdef i64[:, ::1] out = rows
        for number in range(size):
            self.lift.vectors.load(number, self.length, self.values.data())
            for i in range(self.length):
                out[number, self.order[i]] = self.values[i]
        sort_rows(out)
        return rows


cdef inline void swap_entries(i64* values, i64 a, i64 b) noexcept nogil:
    values[a], values[b] = values[b], values[a]


cdef struct Row:
    i64 norm
    i64 length
    i64* values


cdef bint precedes(const Row& a, const Row& b) noexcept nogil:
    cdef i64 i
    if a.norm != b.norm:
        return a.norm < b.norm
    for i in range(a.length):
        if a.values[i] != b.values[i]:
            return a.values[i] < b.values[i]
    return False


cpdef sort_rows(i64[:, ::1] rows):
    """In place: make each row start with a positive entry, and sort by 1-norm, then by entries."""
    cdef i64 i, number, at, source, size = rows.shape[0], length = rows.shape[1]
    cdef vector[Row] keys
    cdef i64* values
    if size == 0 or length == 0:
        return
    cdef i64* base = &rows[0, 0]
    with nogil:
        keys.reserve(size)
        for number in range(size):
            values = base + number * length
            i = 0
            while i < length - 1 and values[i] == 0:
                i += 1
            if values[i] < 0:
                for i in range(length):
                    values[i] = -values[i]
            keys.push_back(Row(norm_of(values, length), length, values))
        sort(keys.begin(), keys.end(), precedes)
        # Follow each cycle of the permutation, so that no second copy of the rows is needed.
        for number in range(size):
            at = number
            while keys[at].values != NULL:
                source = (keys[at].values - base) // length
                keys[at].values = NULL
                if source != number:
                    for i in range(length):
                        swap_entries(base + i, at * length, source * length)
                at = source
