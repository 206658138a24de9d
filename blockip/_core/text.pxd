cimport cython
from libc.stdint cimport int32_t, uint32_t
from libcpp.vector cimport vector

from blockip._core.typedefs cimport i64, u8, u64

cdef struct Word:
    const u8* start
    i64 length

# mantissa * 10**exponent, unless the exponent is one of the two marks below.
cdef struct Number:
    i64 mantissa
    int32_t exponent

cdef enum:
    # The mantissa is the sign.
    INFINITE_MARK = 1000000
    # The mantissa is the sign times one more than a position in `Scanner.long_numbers`.
    LONG_MARK = 1000001

cdef struct Record:
    int32_t first
    int32_t second
    i64 mantissa
    int32_t exponent
    uint32_t line

cdef struct Slot:
    u64 key
    uint32_t length
    int32_t index


@cython.final
cdef class Records:
    cdef Record* data
    cdef i64 size
    cdef i64 capacity

    cdef int add(self, i64 first, i64 second, Number number, i64 line) except -1


@cython.final
cdef class Names:
    cdef vector[Word] words
    cdef vector[Slot] slots
    cdef list owned

    cdef i64 position(self, Word word, u64 key) noexcept
    cdef i64 find(self, Word word) noexcept
    cdef i64 add(self, Word word) except -1


cdef class Scanner:
    cdef bytes text
    cdef const u8* cursor
    cdef const u8* end
    cdef i64 line
    cdef readonly list long_numbers

    cdef int fail(self, str reason) except -1
    cdef int next_line(self) except -1
    cdef i64 leading_number(
        self, const u8* start, bint fortran, bint may_be_infinite, Number* number
    ) except -1
    cdef Number long_number(self, Word word) except *
    cdef Number number(self, Word word, bint may_be_infinite) except *


cdef inline bint is_blank(u8 c) noexcept nogil:
    """Spaces, tabs and other control characters, but not the end of a line or of the text."""
    return c <= 32 and c != 10 and c != 0


cdef inline bint is_digit(u8 c) noexcept nogil:
    return 48 <= c <= 57


cdef inline bint spells(Word word, const char* keyword) noexcept nogil:
    """Whether the word is the upper-case keyword, in any case."""
    cdef i64 k
    cdef u8 c
    for k in range(word.length):
        c = word.start[k]
        if (c - 32 if 97 <= c <= 122 else c) != <u8>keyword[k]:
            return False
    return keyword[word.length] == 0


cdef inline bint is_infinity(Word word) noexcept nogil:
    return spells(word, b"INF") or spells(word, b"INFINITY")


cdef inline str decoded(Word word):
    return (<const char*>word.start)[:word.length].decode("utf-8", "replace")


cdef inline str quoted(Word word):
    """The word for a message: escaped, and cut short."""
    if word.length > 60:
        return repr(decoded(Word(word.start, 50)) + "...")
    return repr(decoded(word))
