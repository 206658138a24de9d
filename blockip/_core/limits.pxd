cimport cython

from blockip._core.typedefs cimport i64


@cython.final
cdef class Limits:
    cdef readonly double deadline
    cdef readonly i64 memory
    cdef readonly int threads
    cdef Limits root
    cdef bint stopped
    cdef str cause
    cdef object error
    cdef unsigned long owner
    cdef double next_poll
    cdef public object heartbeat

    cpdef bint expired(self) noexcept nogil
    cdef void poll(self) noexcept
