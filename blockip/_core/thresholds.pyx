"""An index of integer vectors by the sign and size of each entry."""

cimport cython
from libc.stdlib cimport free
from libc.string cimport memset
from posix.stdlib cimport posix_memalign

from blockip._core.typedefs cimport absolute, i64, u64


@cython.final
cdef class ThresholdIndex:
    """For each column, sign and threshold, the set of vectors whose entry reaches the threshold.

    The vectors are numbered as they are added, and kept in blocks of 512. A question such as
    "which are conformal to this one" is then a few set operations for each block.
    """

    def __dealloc__(self):
        self.release()

    cdef void release(self) noexcept nogil:
        cdef u64* block
        for block in self.blocks:
            free(block)
        self.blocks.clear()
        self.size = 0

    cdef int reset(self, const i64* largest, i64 columns) except -1 nogil:
        """Start again, with thresholds up to `largest`. Larger entries are still allowed."""
        cdef i64 column, words = 2 * WORDS
        self.release()
        self.columns = columns
        self.levels.resize(columns)
        self.first_row.resize(columns)
        for column in range(columns):
            self.levels[column] = max(1, level(largest[column]))
            self.first_row[column] = words
            words += 2 * WORDS * self.levels[column]
        if words >> 31:
            raise MemoryError
        self.block_words = words
        return 0

    cdef int add(self, const i64* values, i64 sign) except -1 nogil:
        """Add the vector sign * values."""
        cdef void* fresh = NULL
        cdef i64 column, place = self.size % BLOCK
        cdef int k
        if place == 0:
            self.blocks.push_back(NULL)
            if posix_memalign(&fresh, WORDS * sizeof(u64), self.block_words * sizeof(u64)):
                raise MemoryError
            memset(fresh, 0, self.block_words * sizeof(u64))
            memset(<u64*>fresh + <int>VACANT, 0xFF, WORDS * sizeof(u64))
            self.blocks[self.blocks.size() - 1] = <u64*>fresh
        cdef u64* words = self.blocks.back() + place // 64
        cdef u64* row
        cdef u64 bit = <u64>1 << (place % 64)
        words[<int>VACANT] &= ~bit
        for column in range(self.columns):
            row = words + self.first_row[column] + WORDS * (sign * values[column] < 0)
            for k in range(min(level(absolute(values[column])), self.levels[column])):
                row[2 * WORDS * k] |= bit
        self.size += 1
        return 0

    cdef i64 select(
        self, i64 size, const int* rows, int count, int* live, u64* sets
    ) noexcept nogil:
        """Of the first `size` vectors, those in none of the rows, as blocks and their sets.

        Returns the number of blocks written. The last set may hold some later vectors too.
        """
        cdef i64 number, kept = 0
        for number in range((size + BLOCK - 1) // BLOCK):
            live[kept] = number
            kept += sift(self.blocks[number], rows, count, sets + WORDS * kept)
        return kept

    cdef i64 bytes(self) noexcept nogil:
        return self.blocks.size() * self.block_words * sizeof(u64)
