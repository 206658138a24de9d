cimport cython
from libcpp.vector cimport vector

from blockip._core.typedefs cimport i64, u64

cdef extern from *:
    int leading_zeros "__builtin_clzll"(u64 word) noexcept nogil
    int trailing_zeros "__builtin_ctzll"(u64 word) noexcept nogil

cdef extern from "lanes.h" namespace "blockip":
    bint sift(const u64* block, const int* rows, int count, u64* bits) noexcept nogil
    i64 strike(
        u64** blocks, int* live, u64* sets, i64 size, const int* rows, int count, int spared
    ) noexcept nogil

cdef enum:
    # A set of one block fills a cache line.
    WORDS = 8
    BLOCK = 512
    # Two rows that every block has: the empty set, and the places that hold no vector yet.
    NOBODY = 0
    VACANT = 8


cdef inline int level(i64 size) noexcept nogil:
    """How many thresholds are at most `size`. They are 1, ..., 16, and then 8 to each doubling."""
    cdef int shift = 60 - leading_zeros(size | 8)
    return 8 * shift + <int>(size >> shift)


cdef inline int pop_lowest(u64* bits) noexcept nogil:
    """Clear the lowest bit of a block's set and return its place; -1 if the set is empty."""
    cdef int word, place
    for word in range(WORDS):
        if bits[word]:
            place = 64 * word + trailing_zeros(bits[word])
            bits[word] &= bits[word] - 1
            return place
    return -1


@cython.final
cdef class ThresholdIndex:
    cdef i64 size
    cdef i64 columns
    cdef int block_words
    cdef vector[int] levels
    cdef vector[int] first_row
    cdef vector[u64*] blocks

    cdef inline int beyond(self, i64 column, bint negative, i64 size) noexcept nogil:
        """A row that holds only vectors whose entry has this sign and exceeds `size` in magnitude.

        It holds all of them if `size` is 0.
        """
        cdef int below = level(size)
        if below >= self.levels[column]:
            return NOBODY
        return self.first_row[column] + WORDS * (2 * below + negative)

    cdef inline int reaching(self, i64 column, i64 size) noexcept nogil:
        """A row that holds all vectors whose entry is at least `size`, which is positive."""
        return self.first_row[column] + WORDS * 2 * (min(level(size), self.levels[column]) - 1)

    cdef int reset(self, const i64* largest, i64 columns) except -1 nogil
    cdef int add(self, const i64* values, i64 sign) except -1 nogil
    cdef i64 select(self, i64 size, const int* rows, int count, int* live, u64* sets) noexcept nogil
    cdef i64 bytes(self) noexcept nogil
    cdef void release(self) noexcept nogil
