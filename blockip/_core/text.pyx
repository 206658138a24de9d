"""What the scanners of model files share: exact numbers, tables of names, and records.

A scanner reads a bytes object that holds no zero byte, so the one after its end stops every loop.
"""

from fractions import Fraction

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from cpython.exc cimport PyErr_CheckSignals
from libc.stdlib cimport free, realloc
from libc.string cimport memcmp

from blockip._core.typedefs cimport mix

cdef enum:
    # Python converts at most 4300 digits between text and integers.
    DIGITS = 4000
    # Every double has fewer places. One entry's places widen all the entries of its matrix.
    PLACES = 400
    # A mantissa of this many digits is below 2**62.
    SHORT_DIGITS = 18
    # Writers put 1e30 for infinity.
    INFINITE_DIGITS = 31

MAX_DIGITS, MAX_PLACES = DIGITS, PLACES
INFINITE, LONG = INFINITE_MARK, LONG_MARK


class ScanError(Exception):
    """The arguments are the line and what is wrong there."""


@cython.final
cdef class Records:
    """A growing list of `Record`s, which NumPy reads through the buffer protocol."""

    def __dealloc__(self):
        free(self.data)

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, self.data, self.size * sizeof(Record), True, flags)

    cdef int add(self, i64 first, i64 second, Number number, i64 line) except -1:
        cdef void* larger
        if self.size == self.capacity:
            larger = realloc(self.data, (2 * self.capacity + 64) * sizeof(Record))
            if larger == NULL:
                raise MemoryError
            self.data, self.capacity = <Record*>larger, 2 * self.capacity + 64
        self.data[self.size] = Record(first, second, number.mantissa, number.exponent, line)
        self.size += 1
        return 0


cdef inline u64 key_of(Word word) noexcept:
    """A hash. Up to eight bytes it is one to one, which spares a visit to the stored name."""
    cdef u64 key = 0, chunk = 0
    cdef i64 k
    for k in range(word.length):
        if k and k % 8 == 0:
            key, chunk = mix(key ^ chunk), 0
        chunk = chunk << 8 | word.start[k]
    return mix(key ^ chunk)


@cython.final
cdef class Names:
    """Distinct names, numbered from 0. Words are not copied: their text must outlive the table."""

    def __init__(self, names=()):
        cdef bytes name
        self.slots.assign(64, Slot(0, 0, -1))
        self.owned = [given.encode() for given in names]
        for name in self.owned:
            self.add(Word(name, len(name)))

    cdef i64 position(self, Word word, u64 key) noexcept:
        cdef u64 mask = self.slots.size() - 1, at = key & mask
        cdef Slot* slot = &self.slots[at]
        while slot.index >= 0:
            if slot.key == key and slot.length == word.length and (
                word.length <= 8
                or memcmp(self.words[slot.index].start, word.start, word.length) == 0
            ):
                break
            at = (at + 1) & mask
            slot = &self.slots[at]
        return at

    cdef i64 find(self, Word word) noexcept:
        """The number of the name, or -1."""
        return self.slots[self.position(word, key_of(word))].index

    cdef i64 add(self, Word word) except -1:
        """The number of the name, which is the next one if it is new."""
        cdef u64 key = key_of(word), mask, at = self.position(word, key)
        cdef vector[Slot] old
        cdef Slot slot
        if self.slots[at].index >= 0:
            return self.slots[at].index
        self.slots[at] = Slot(key, word.length, self.words.size())
        self.words.push_back(word)
        if 2 * self.words.size() > self.slots.size():
            old.swap(self.slots)
            self.slots.assign(2 * old.size(), Slot(0, 0, -1))
            mask = self.slots.size() - 1
            for slot in old:
                if slot.index >= 0:
                    at = slot.key & mask
                    while self.slots[at].index >= 0:
                        at = (at + 1) & mask
                    self.slots[at] = slot
        return self.words.size() - 1

    def strings(self):
        return [decoded(word) for word in self.words]


cdef class Scanner:
    """A place in a text, and the numbers found so far that are too long for a `Number`."""

    def __init__(self, bytes text not None):
        self.text = text
        self.cursor = text
        self.end = self.cursor + len(text)
        self.long_numbers = []

    cdef int fail(self, str reason) except -1:
        raise ScanError(max(self.line, 1), reason)

    cdef int next_line(self) except -1:
        self.line += 1
        if self.line % 65536 == 0:
            PyErr_CheckSignals()
        return 0

    cdef i64 leading_number(
        self, const u8* start, bint fortran, bint may_be_infinite, Number* number
    ) except -1:
        """Read a decimal or a fraction with no sign, and return its length; 0 if there is none.

        With `fortran`, D marks an exponent as E does. With `may_be_infinite`, a number from 1e30
        up is infinite if it is written with an exponent.
        """
        cdef const u8* at = start
        cdef const u8* after
        cdef i64 mantissa = 0, digits = 0, zeros = 0, places = 0, power = 0, exponent
        cdef bint point = False, scientific = False
        while is_digit(at[0]) or (at[0] == c"." and not point):
            places += point
            if at[0] == c".":
                point = True
            elif at[0] == c"0":
                # Zeros join the mantissa only once another digit follows them.
                zeros += digits > 0
            else:
                digits += zeros + 1
                if digits <= SHORT_DIGITS:
                    for _ in range(zeros):
                        mantissa *= 10
                    mantissa = 10 * mantissa + (at[0] - c"0")
                zeros = 0
            at += 1
        if at - start == point:
            return 0
        if at[0] == c"/" and not point and is_digit(at[1]):
            at += 1
            while is_digit(at[0]):
                at += 1
            number[0] = self.long_number(Word(start, at - start))
            return at - start
        if at[0] | 32 == c"e" or (fortran and at[0] | 32 == c"d"):
            after = at + 1 + (at[1] == c"+" or at[1] == c"-")
            scientific = is_digit(after[0])
            while is_digit(after[0]):
                power = min(10 * power + (after[0] - c"0"), <i64>1 << 40)
                after += 1
            if scientific:
                power = -power if at[1] == c"-" else power
                at = after
        exponent = power + zeros - places
        if digits == 0:
            number[0] = Number(0, 0)
        elif may_be_infinite and scientific and digits + exponent >= INFINITE_DIGITS:
            number[0] = Number(1, INFINITE_MARK)
        elif digits + exponent > DIGITS or exponent < -PLACES:
            self.fail(
                f"the number {quoted(Word(start, at - start))} is beyond the limit of "
                f"{MAX_DIGITS} digits before the point and {MAX_PLACES} after it"
            )
        elif digits > SHORT_DIGITS:
            number[0] = self.long_number(Word(start, at - start))
        else:
            number[0] = Number(mantissa, exponent)
        return at - start

    cdef Number long_number(self, Word word) except *:
        if word.length > DIGITS:
            self.fail(f"the number {quoted(word)} is longer than the limit of {MAX_DIGITS} digits")
        try:
            value = Fraction(decoded(word).lower().replace("d", "e"))
        except ZeroDivisionError:
            self.fail(f"the fraction {quoted(word)} divides by zero")
        if not value:
            return Number(0, 0)
        self.long_numbers.append(value)
        return Number(len(self.long_numbers), LONG_MARK)

    cdef Number number(self, Word word, bint may_be_infinite) except *:
        """A whole field as a number, with or without a sign."""
        cdef bint signed = word.start[0] == c"+" or word.start[0] == c"-"
        cdef Word rest = Word(word.start + signed, word.length - signed)
        cdef Number number = Number(1, INFINITE_MARK)
        cdef i64 length = self.leading_number(rest.start, True, may_be_infinite, &number)
        if length == 0 and is_infinity(rest):
            if not may_be_infinite:
                self.fail(f"a coefficient must be finite, not {quoted(word)}")
        elif length == 0 or length != rest.length:
            comma = rest.start[length] == c"," and is_digit(rest.start[length + 1])
            advice = "; write a decimal point, and no commas" if comma else ""
            self.fail(f"{quoted(word)} is not a number{advice}")
        if word.start[0] == c"-":
            number.mantissa = -number.mantissa
        return number
