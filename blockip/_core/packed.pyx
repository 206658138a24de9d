"""Integer vectors in as few bytes as their entries allow."""

cimport cython
from libc.string cimport memcmp
from libcpp.vector cimport vector

from blockip._core.typedefs cimport absolute, i64, u8, u64

# A slot holds the upper half of a digest, and in its lower half a vector's number plus one.
cdef u64 LOWER_HALF = 0xFFFFFFFFULL


@cython.final
cdef class PackedVectors:
    """Numbered vectors of one length, at 1, 2, 4 or 8 bytes an entry. They widen when they must.

    Those added by `enlist` can also be looked up, by a digest that the caller computes.
    """

    def __cinit__(self, i64 length):
        self.length = length
        self.width = 1
        self.scratch.resize(length)

    cdef int store(self, i64 number, const i64* values) except -1 nogil:
        """Overwrite a vector, or append one if `number` is the size."""
        cdef i64 i, bits = 0
        for i in range(self.length):
            bits |= absolute(values[i])
        if bits >> (8 * self.width - 1):
            self.widen(2 if bits >> 15 == 0 else 4 if bits >> 31 == 0 else 8)
        cdef i64 stride = self.length * self.width
        if number == self.size:
            if <u64>number + 1 >= LOWER_HALF >> 1:
                raise MemoryError
            self.data.resize((number + 1) * stride)
            self.size += 1
        pack(values, self.width, self.length, self.data.data() + number * stride)
        return 0

    cdef int widen(self, int width) except -1 nogil:
        cdef vector[u8] wider
        cdef i64 number, stride = self.length * width
        wider.resize(self.size * stride)
        for number in range(self.size):
            self.load(number, self.length, self.scratch.data())
            pack(self.scratch.data(), width, self.length, wider.data() + number * stride)
        self.data.swap(wider)
        self.width = width
        return 0

    cdef int enlist(self, const i64* values, u64 digest) except -1 nogil:
        """Append a vector that `find` will find."""
        cdef vector[u64] old
        cdef u64 slot
        self.store(self.size, values)
        self.listed += 1
        if 2 * self.listed > <i64>self.slots.size():
            old.swap(self.slots)
            self.slots.resize(max(<size_t>64, 2 * old.size()))
            for slot in old:
                if slot:
                    self.place(slot)
        self.place((digest & ~LOWER_HALF) | <u64>self.size)
        return 0

    cdef void place(self, u64 slot) noexcept nogil:
        cdef u64 mask = self.slots.size() - 1, at = (slot >> 32) & mask
        while self.slots[at]:
            at = (at + 1) & mask
        self.slots[at] = slot

    cdef i64 find(self, const i64* values, u64 digest, i64* scratch) noexcept nogil:
        """The number of an enlisted vector, or -1. Threads may ask at once, with own scratch."""
        if self.listed == 0:
            return -1
        cdef u64 mask = self.slots.size() - 1, at = (digest >> 32) & mask
        while self.slots[at]:
            if (self.slots[at] ^ digest) >> 32 == 0:
                self.load((self.slots[at] & LOWER_HALF) - 1, self.length, scratch)
                if memcmp(values, scratch, self.length * sizeof(i64)) == 0:
                    return (self.slots[at] & LOWER_HALF) - 1
            at = (at + 1) & mask
        return -1

    cdef int truncate(self, i64 size) except -1 nogil:
        """Keep the first vectors, and forget which were enlisted."""
        self.size = size
        self.data.resize(size * self.length * self.width)
        self.slots.clear()
        self.listed = 0
        return 0

    cdef i64 bytes(self) noexcept nogil:
        return self.data.capacity() + sizeof(u64) * self.slots.capacity()
