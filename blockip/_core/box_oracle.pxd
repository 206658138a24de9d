from libcpp.vector cimport vector

from blockip._core.bricks cimport BrickData
from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport i64, u8

cdef enum Answer:
    NO_POINT
    ANSWERED
    # By the limits, or else because the oracle cannot decide.
    INTERRUPTED
    # Only from `near`: there are more points than were given.
    CUT_OFF

# A brick type within a box. `lower` and `upper` start at its first column, and lie within its
# bounds; `prices` has an entry for every column of every type.
cdef struct Question:
    i64 kind
    const i64* lower
    const i64* upper
    const i64* prices
    i64 weight

cdef struct Item:
    i64 column, weight, profit, count

# Work space for one thread, which each oracle uses in its own way.
cdef struct Scratch:
    # If `hurried`, an oracle may answer with a good point in place of the best, and set `guessed`.
    bint hurried, guessed
    vector[i64] values, least, table, other_values, other_table
    vector[u8] flags
    vector[Item] items, pieces


cdef class BoxOracle:
    cdef BrickData data
    cdef Limits limits
    # Whether two threads may ask about one type at once.
    cdef bint shareable

    cdef int solve(self, const Question* asked, i64* x, Scratch* scratch) except -1 nogil
    cdef int list_near(
        self, const Question* asked, const i64* centre, i64 budget, i64 most, vector[i64]& out,
        Scratch* scratch
    ) except -1 nogil
    cdef i64 value(self, const Question* asked, const i64* x) noexcept nogil
