"""The explicit inverse of a simplex basis of [A, -I]."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

# Entries of a column below this are rounding noise, and skipping them keeps an update sparse.
cdef double NOISE = 1e-15


cdef inline void add_multiple(
    double* target, const double* source, double factor, int size
) noexcept nogil:
    cdef int k
    for k in range(size):
        target[k] += factor * source[k]


cdef inline double dot(const double* a, const double* b, int size) noexcept nogil:
    # Four sums, because the compiler may not reorder one.
    cdef double first = 0, second = 0, third = 0, fourth = 0
    cdef int k = 0
    while k + 4 <= size:
        first += a[k] * b[k]
        second += a[k + 1] * b[k + 1]
        third += a[k + 2] * b[k + 2]
        fourth += a[k + 3] * b[k + 3]
        k += 4
    while k < size:
        first += a[k] * b[k]
        k += 1
    return (first + second) + (third + fourth)


@cython.final
cdef class Inverse:
    """Dense rows, one for each position of the basis, that hold only the *tight* matrix rows.

    Where a row's logical variable is basic, the column of the inverse is minus a unit vector and
    is not stored. So memory and a pivot cost rows * min(rows, columns), and an LP may have
    thousands of rows if it has few columns. One more row of cells serves as scratch.
    """

    cdef int reset(self, int rows, int columns) except -1 nogil:
        """Become the inverse of the basis of all logicals."""
        cdef int i
        self.height, self.width = rows, 0
        self.stride = min(rows, columns) + 1
        self.cells.resize((rows + 1) * self.stride)
        self.norms.assign(rows, 1.0)
        self.slot.assign(rows, -1)
        self.position.resize(rows)
        self.loose.resize(rows)
        self.tight.resize(rows + 1)
        self.gathered.resize(rows)
        for i in range(rows):
            self.position[i] = self.loose[i] = i
        return 0

    cdef int reserve(self, int columns) except -1 nogil:
        """Make room for a matrix of this many columns."""
        cdef size_t stride = self.stride, needed = min(self.height, columns) + 1
        cdef vector[double] cells
        cdef int p
        if needed <= stride:
            self.cells.resize((self.height + 1) * stride)
            return 0
        self.stride = needed + needed // 4
        cells.resize((self.height + 1) * self.stride)
        for p in range(self.height):
            memcpy(&cells[p * self.stride], &self.cells[p * stride], self.width * sizeof(double))
        self.cells.swap(cells)
        return 0

    cdef int assign(self, Inverse other) except -1 nogil:
        cdef int p
        self.height, self.width, self.stride = other.height, other.width, other.stride
        self.cells.resize(other.cells.size())
        for p in range(self.height):
            memcpy(self.row(p), other.row(p), self.width * sizeof(double))
        self.norms.assign(other.norms.begin(), other.norms.end())
        self.slot.assign(other.slot.begin(), other.slot.end())
        self.position.assign(other.position.begin(), other.position.end())
        self.tight.assign(other.tight.begin(), other.tight.end())
        self.loose.assign(other.loose.begin(), other.loose.end())
        self.gathered.resize(self.height)
        return 0

    cdef double* row(self, int position) noexcept nogil:
        return self.cells.data() + position * self.stride

    cdef double norm(self, int position) noexcept nogil:
        """The squared length of a row: its exact steepest-edge weight."""
        cdef double* row = self.row(position)
        if self.norms[position] < 0:
            self.norms[position] = dot(row, row, self.width) + (self.loose[position] >= 0)
        return self.norms[position]

    cdef void times_sparse(self, vector[Entry]& column, double* result) noexcept nogil:
        cdef Entry* gathered = self.gathered.data()
        cdef double* row
        cdef double total
        cdef int p, k, count = 0
        for k in range(<int>column.size()):
            if self.slot[column[k].index] >= 0:
                gathered[count].index = self.slot[column[k].index]
                gathered[count].value = column[k].value
                count += 1
        for p in range(self.height):
            row, total = self.row(p), 0
            for k in range(count):
                total += row[gathered[k].index] * gathered[k].value
            result[p] = total
        for k in range(<int>column.size()):
            if self.slot[column[k].index] < 0:
                result[self.position[column[k].index]] -= column[k].value

    cdef void times_dense(self, const double* column, double* result) noexcept nogil:
        cdef double* packed = self.row(self.height)
        cdef int p
        for p in range(self.width):
            packed[p] = column[self.tight[p]]
        for p in range(self.height):
            result[p] = dot(self.row(p), packed, self.width)
            if self.loose[p] >= 0:
                result[p] -= column[self.loose[p]]

    cdef void add_row_to(self, int position, double factor, double* result) noexcept nogil:
        """Add a multiple of one row to a vector that is indexed by the matrix rows."""
        cdef double* row = self.row(position)
        cdef int k
        for k in range(self.width):
            result[self.tight[k]] += factor * row[k]
        if self.loose[position] >= 0:
            result[self.loose[position]] -= factor

    cdef int append(self, const double* weights, int columns) except -1 nogil:
        """Add a matrix row with a basic logical. `weights` are its entries, by position."""
        cdef int p, last = self.height
        self.height += 1
        self.reserve(columns)
        self.norms.push_back(-1)
        self.slot.push_back(-1)
        self.position.push_back(last)
        self.loose.push_back(last)
        self.tight.push_back(0)
        self.gathered.resize(self.height)
        memset(self.row(last), 0, self.width * sizeof(double))
        for p in range(last):
            if weights[p] != 0:
                add_multiple(self.row(last), self.row(p), weights[p], self.width)
        return 0

    cdef void exchange(self, int position, const double* column, int logical) noexcept nogil:
        """Pivot on the inverse times the entering column: that of row `logical`, if not -1."""
        cdef double* pivot = self.row(position)
        cdef double scale = 1 / column[position]
        cdef int p, k, leaving = self.loose[position]
        if leaving >= 0:
            for p in range(self.height):
                self.row(p)[self.width] = 0
            pivot[self.width] = -1
            self.slot[leaving], self.position[leaving] = self.width, -1
            self.tight[self.width] = leaving
            self.width += 1
        for k in range(self.width):
            pivot[k] *= scale
        self.norms[position] = -1
        for p in range(self.height):
            if p != position and fabs(column[p]) > NOISE:
                add_multiple(self.row(p), pivot, -column[p], self.width)
                self.norms[p] = -1
        self.loose[position] = logical
        if logical >= 0:
            k = self.slot[logical]
            self.width -= 1
            for p in range(self.height):
                self.row(p)[k] = self.row(p)[self.width]
            self.tight[k] = self.tight[self.width]
            self.slot[self.tight[k]] = k
            self.slot[logical], self.position[logical] = -1, position
