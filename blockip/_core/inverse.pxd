cimport cython
from libcpp.vector cimport vector

ctypedef struct Entry:
    int index
    double value


@cython.final
cdef class Inverse:
    cdef int height
    cdef int width
    cdef size_t stride
    cdef vector[double] cells
    cdef vector[double] norms
    # Per row of the matrix: its slot if it is tight, else -1; its logical's position, else -1.
    cdef vector[int] slot
    cdef vector[int] position
    # The row in each slot; the row whose logical is at each position, else -1.
    cdef vector[int] tight
    cdef vector[int] loose
    cdef vector[Entry] gathered

    cdef int reset(self, int rows, int columns) except -1 nogil
    cdef int reserve(self, int columns) except -1 nogil
    cdef int assign(self, Inverse other) except -1 nogil
    cdef double* row(self, int position) noexcept nogil
    cdef double norm(self, int position) noexcept nogil
    cdef void times_sparse(self, vector[Entry]& column, double* result) noexcept nogil
    cdef void times_dense(self, const double* column, double* result) noexcept nogil
    cdef void add_row_to(self, int position, double factor, double* result) noexcept nogil
    cdef int append(self, const double* weights, int columns) except -1 nogil
    cdef void exchange(self, int position, const double* column, int logical) noexcept nogil
