"""Which circuits of a projection are adjacent, judged by their signs alone."""

cimport cython
from libc.stdint cimport int8_t
from libcpp.vector cimport vector

from blockip._core.limits cimport Limits
from blockip._core.parallel cimport parallel_for
from blockip._core.thresholds cimport BLOCK, VACANT, WORDS, ThresholdIndex, pop_lowest, sift
from blockip._core.typedefs cimport i64, u64

import numpy as np

from blockip._core.limits import LimitReached

cdef extern from *:
    int popcount "__builtin_popcountll"(u64 word) noexcept nogil

# With fewer circuits to pair than this, starting threads costs more than they save.
cdef i64 THREADED_SIZE = 256


cdef int pair_task(void* context, i64 index, int worker) except -1 nogil:
    return (<Adjacency>context).pair(index, worker)


@cython.final
cdef class Adjacency:
    cdef const int8_t[:, ::1] signs
    cdef Limits limits
    cdef i64 length
    cdef i64 words
    cdef i64 max_support
    cdef i64 max_pairs
    cdef vector[u64] supports
    # Every circuit, followed by its negative.
    cdef ThresholdIndex index
    cdef vector[vector[i64]] found

    cdef int pair(self, i64 first, int worker) except -1 nogil:
        """Record the partners before `first`. Returns 1 at a limit."""
        cdef u64 bits[8]
        cdef vector[int] rows, spare
        cdef i64 i, block, second, support
        cdef int place
        rows.push_back(VACANT)
        for i in range(self.length):
            if self.signs[first, i]:
                rows.push_back(self.index.beyond(i, self.signs[first, i] > 0, 0))
        spare.resize(2 * self.length + 1)
        for block in range((2 * first + BLOCK - 1) // BLOCK):
            if block % 64 == 0 and self.limits.expired():
                return 1
            if not sift(self.index.blocks[block], rows.data(), rows.size(), bits):
                continue
            for i in range(WORDS):
                bits[i] &= <u64>0xAAAAAAAAAAAAAAAAULL  # Only the negatives are partners.
            while (place := pop_lowest(bits)) >= 0:
                second = (BLOCK * block + place) // 2
                support = 0
                for i in range(self.words):
                    support += popcount(
                        self.supports[first * self.words + i]
                        | self.supports[second * self.words + i]
                    )
                if second < first and support <= self.max_support:
                    if self.spans_face(first, second, spare.data()):
                        self.found[worker].push_back(first)
                        self.found[worker].push_back(second)
        return <i64>self.found[worker].size() > 2 * self.max_pairs

    cdef bint spans_face(self, i64 first, i64 second, int* rows) noexcept nogil:
        """Whether only these two circuits have signs within those of first - second."""
        cdef u64 bits[8]
        cdef i64 i, block, inside = 0
        cdef int count = 1
        rows[0] = VACANT
        for i in range(self.length):
            rows[count] = self.index.beyond(i, False, 0)
            count += self.signs[first, i] <= self.signs[second, i]
            rows[count] = self.index.beyond(i, True, 0)
            count += self.signs[first, i] >= self.signs[second, i]
        for block in range(<i64>self.index.blocks.size()):
            if sift(self.index.blocks[block], rows, count, bits):
                for i in range(WORDS):
                    inside += popcount(bits[i])
                if inside > 2:
                    return False
        return True


def adjacent_pairs(
    const int8_t[:, ::1] signs, i64 paired, i64 dimension, i64 max_pairs, Limits limits
):
    """The pairs (u, v) among the first `paired` rows for which u and -v span a face of an orthant.

    `signs` holds one of each pair of opposite circuits of a space of this dimension. Raises
    `LimitReached` if there are more than `max_pairs` pairs.
    """
    cdef Adjacency work = Adjacency()
    cdef i64 i, row
    cdef int threads = limits.threads if paired >= THREADED_SIZE else 1
    cdef vector[i64] values = vector[i64](signs.shape[1], 1)
    work.signs, work.limits, work.length = signs, limits, signs.shape[1]
    work.words = (work.length + 63) // 64
    # A face of dimension 2 lies in at least dimension - 2 of the coordinate hyperplanes.
    work.max_support = work.length - dimension + 2
    work.max_pairs = max_pairs
    work.index = ThresholdIndex()
    with nogil:
        work.found.resize(threads)
        work.supports.resize(signs.shape[0] * work.words)
        work.index.reset(values.data(), work.length)
        for row in range(signs.shape[0]):
            for i in range(work.length):
                values[i] = signs[row, i]
                work.supports[row * work.words + i // 64] |= <u64>(values[i] != 0) << (i % 64)
            work.index.add(values.data(), 1)
            work.index.add(values.data(), -1)
        parallel_for(pair_task, <void*>work, paired, threads)
    limits.check()
    pairs = np.concatenate([np.array(work.found[i], np.int64) for i in range(threads)])
    if len(pairs) > 2 * max_pairs:
        raise LimitReached("memory")
    return pairs.reshape(-1, 2)
