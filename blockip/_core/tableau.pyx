"""A small LP in doubles with a basis: what the simplex method reads, and how a pivot changes it."""

from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt

import numpy as np

# Relative to the largest cost. A safe bound loses this much per unit of a column's range.
cdef double DUAL_TOLERANCE = 1e-11
# A column with no larger pivot makes the basis singular.
cdef double SINGULAR = 1e-12


cdef class Tableau:
    """Minimise cost . x such that row_lower <= A x <= row_upper and lower <= x <= upper.

    Bounds, sides, costs, rows and columns may change at any time, and the basis is kept. All cdef
    methods run without the GIL. One instance serves one thread at a time.
    """

    def __cinit__(self):
        self.inverse, self.saved_inverse = Inverse(), Inverse()
        self.unit.resize(1)

    cdef int clear(self, int columns) except -1 nogil:
        """Start again with no rows, and columns in [0, inf) of cost 0."""
        self.rows, self.columns = 0, columns
        self.by_row.clear()
        self.by_column.clear()
        self.by_column.resize(columns)
        self.scale.clear()
        self.lower.assign(columns, 0.0)
        self.upper.assign(columns, INFINITY)
        self.cost.assign(columns, 0.0)
        self.place.assign(columns, <u8>AT_LOWER)
        self.factored = False
        return 0

    cdef int add_row(
        self, i64 size, const i64* columns, const double* values, double lower, double upper
    ) except -1 nogil:
        cdef double least = INFINITY, most = 0, scale = 1
        cdef int exponent, p, row = self.rows
        cdef i64 k
        for k in range(size):
            if values[k] != 0:
                least, most = min(least, fabs(values[k])), max(most, fabs(values[k]))
        if most > 0:
            frexp(sqrt(max(least, 1e-8 * most)) * sqrt(most), &exponent)
            scale = ldexp(1, 1 - exponent)
        self.by_row.resize(row + 1)
        self.by_row[row].reserve(size)
        for k in range(size):
            if values[k] != 0:
                self.by_row[row].push_back(Entry(<int>columns[k], values[k] * scale))
                self.by_column[columns[k]].push_back(Entry(row, values[k] * scale))
        self.scale.push_back(scale)
        self.lower.push_back(lower * scale)
        self.upper.push_back(upper * scale)
        self.place.push_back(BASIC)
        self.rows += 1
        self.priced = False
        if self.factored:
            self.pivot_row.assign(self.columns + self.rows, 0.0)
            self.work.resize(self.rows)
            for k in range(size):
                self.pivot_row[columns[k]] = values[k] * scale
            for p in range(row):
                self.work[p] = self.pivot_row[self.basic[p]]
            self.inverse.append(self.work.data(), self.columns)
            self.basic.push_back(self.columns + row)
        return 0

    cdef int add_column(
        self, i64 size, const i64* rows, const double* values, double cost, double lower,
        double upper
    ) except -1 nogil:
        cdef int p, column = self.columns
        cdef double value
        cdef i64 k
        self.by_column.resize(column + 1)
        for k in range(size):
            value = values[k] * self.scale[rows[k]]
            self.by_column[column].push_back(Entry(<int>rows[k], value))
            self.by_row[rows[k]].push_back(Entry(column, value))
        self.cost.push_back(cost)
        self.lower.insert(self.lower.begin() + column, lower)
        self.upper.insert(self.upper.begin() + column, upper)
        self.place.insert(self.place.begin() + column, <u8>AT_LOWER)
        self.columns += 1
        self.priced = False
        if self.factored:
            self.inverse.reserve(self.columns)
            for p in range(self.rows):
                self.basic[p] += self.basic[p] >= column
        return 0

    cdef int keep_rows(self, const u8* keep) except -1 nogil:
        """Drop the other rows. The basis survives if their logicals are basic."""
        cdef int i, j, k, kept = 0, n = self.columns
        for j in range(n):
            self.by_column[j].clear()
        for i in range(self.rows):
            if not keep[i]:
                continue
            self.by_row[kept].swap(self.by_row[i])
            self.scale[kept], self.place[n + kept] = self.scale[i], self.place[n + i]
            self.lower[n + kept], self.upper[n + kept] = self.lower[n + i], self.upper[n + i]
            for k in range(<int>self.by_row[kept].size()):
                j = self.by_row[kept][k].index
                self.by_column[j].push_back(Entry(kept, self.by_row[kept][k].value))
            kept += 1
        self.factored &= kept == self.rows
        self.rows = kept
        self.by_row.resize(kept)
        self.scale.resize(kept)
        self.place.resize(n + kept)
        self.lower.resize(n + kept)
        self.upper.resize(n + kept)
        return 0

    cdef void set_bounds(self, int column, double lower, double upper) noexcept nogil:
        self.lower[column], self.upper[column] = lower, upper

    cdef void set_sides(self, int row, double lower, double upper) noexcept nogil:
        self.set_bounds(self.columns + row, lower * self.scale[row], upper * self.scale[row])

    cdef void set_cost(self, int column, double cost) noexcept nogil:
        self.priced &= self.cost[column] == cost
        self.cost[column] = cost

    cdef void set_basis(self, const u8* place) noexcept nogil:
        """Start from a `Place` for each column and row. A singular basis is repaired."""
        cdef int j
        for j in range(self.columns + self.rows):
            self.place[j] = place[j]
        self.factored = False

    cdef int save(self) except -1 nogil:
        """Remember the basis of the last solve, for `restore` with the same matrix and costs."""
        self.saved_inverse.assign(self.inverse)
        self.saved_place.assign(self.place.begin(), self.place.end())
        self.saved_basic.assign(self.basic.begin(), self.basic.end())
        self.saved_reduced.assign(self.reduced.begin(), self.reduced.end())
        self.saved_updates = self.updates
        return 0

    cdef int restore(self) except -1 nogil:
        self.inverse.assign(self.saved_inverse)
        self.place.assign(self.saved_place.begin(), self.saved_place.end())
        self.basic.assign(self.saved_basic.begin(), self.saved_basic.end())
        self.reduced.assign(self.saved_reduced.begin(), self.saved_reduced.end())
        self.updates, self.factored, self.priced = self.saved_updates, True, True
        return 0

    cdef double activity(self, int row) noexcept nogil:
        return self.x[self.columns + row] / self.scale[row]

    cdef void inverse_row(self, int position, double* multipliers) noexcept nogil:
        """The combination of rows that has 1 in column basic[position], and 0 in other basics."""
        cdef int i
        clear(multipliers, self.rows)
        self.inverse.add_row_to(position, 1, multipliers)
        for i in range(self.rows):
            multipliers[i] *= self.scale[i]

    cdef int _factor(self) except -1 nogil:
        """Pivot the basic columns into the basis of logicals, the sparsest first."""
        cdef int j, p, best, _sweep, n = self.columns
        cdef size_t length, shortest = 0, longest = 1
        cdef double size
        self.inverse.reset(self.rows, n)
        self.basic.resize(self.rows)
        for p in range(self.rows):
            self.basic[p] = n + p
        for _sweep in range(4):
            for j in range(n):
                length = self.by_column[j].size()
                if self.place[j] != BASIC or not shortest <= length <= longest:
                    continue
                self._load_column(j)
                best, size = -1, SINGULAR
                for p in range(self.rows):
                    if self.basic[p] >= n and self.place[n + p] != BASIC:
                        if fabs(self.pivot_column[p]) > size:
                            best, size = p, fabs(self.pivot_column[p])
                if best < 0 or (self.limits is not None and j % 16 == 0 and self.limits.expired()):
                    self.place[j] = AT_LOWER
                else:
                    self.inverse.exchange(best, self.pivot_column.data(), -1)
                    self.basic[best] = j
            shortest = longest + 1
            longest = 3 * longest if longest < 9 else self.rows
        for p in range(self.rows):
            self.place[self.basic[p]] = BASIC
        self.updates, self.factored, self.priced = 0, True, False
        return 0

    cdef void _price(self) noexcept nogil:
        """Compute the reduced costs afresh, which also undoes any perturbation."""
        cdef int i, j, n = self.columns
        cdef double* reduced = self.reduced.data()
        cdef double largest = 0, multiplier
        cdef Entry entry
        clear(reduced + n, self.rows)
        for j in range(n):
            reduced[j] = self.cost[j]
            largest = max(largest, fabs(reduced[j]))
        for i in range(self.rows):
            j = self.basic[i]
            if j < n and self.cost[j] != 0:
                self.inverse.add_row_to(i, self.cost[j], reduced + n)
        for i in range(self.rows):
            multiplier = reduced[n + i]
            if multiplier != 0:
                for entry in self.by_row[i]:
                    reduced[entry.index] -= multiplier * entry.value
        for i in range(self.rows):
            reduced[self.basic[i]] = 0
        self.dual_tolerance = DUAL_TOLERANCE * (largest if largest > 0 else 1)
        self.priced = True

    cdef bint _place_nonbasics(self, bint flip) noexcept nogil:
        """Put each at the bound that its reduced cost asks for. False if one has no such bound."""
        cdef double tolerance = 10 * self.dual_tolerance, lower, upper, reduced
        cdef bint feasible = True, high
        cdef int j
        for j in range(self.columns + self.rows):
            if self.place[j] == BASIC:
                continue
            lower, upper, reduced = self.lower[j], self.upper[j], self.reduced[j]
            high = self.place[j] == AT_UPPER
            if flip and reduced > tolerance:
                high = False
                feasible &= lower > -INFINITY
            elif flip and reduced < -tolerance:
                high = True
                feasible &= upper < INFINITY
            if upper < INFINITY and (high or lower == -INFINITY):
                self.place[j], self.x[j] = AT_UPPER, upper
            elif lower > -INFINITY:
                self.place[j], self.x[j] = AT_LOWER, lower
            else:
                self.place[j], self.x[j] = AT_ZERO, 0
        return feasible

    cdef void _add_column_to(self, int variable, double factor, double* result) noexcept nogil:
        cdef Entry entry
        if variable >= self.columns:
            result[variable - self.columns] -= factor
            return
        for entry in self.by_column[variable]:
            result[entry.index] += factor * entry.value

    cdef void _solve_basics(self) noexcept nogil:
        cdef double objective = 0
        cdef int j, p
        clear(self.work.data(), self.rows)
        for j in range(self.columns + self.rows):
            if self.x[j] != 0 and self.place[j] != BASIC:
                self._add_column_to(j, -self.x[j], self.work.data())
        self.inverse.times_dense(self.work.data(), self.pivot_column.data())
        for p in range(self.rows):
            self.x[self.basic[p]] = self.pivot_column[p]
        for j in range(self.columns):
            objective += self.cost[j] * self.x[j]
        self.objective = objective

    cdef void _load_column(self, int variable) noexcept nogil:
        if variable < self.columns:
            self.inverse.times_sparse(self.by_column[variable], self.pivot_column.data())
        else:
            self.unit[0] = Entry(variable - self.columns, -1)
            self.inverse.times_sparse(self.unit, self.pivot_column.data())

    cdef void _load_row(self, int position) noexcept nogil:
        cdef double* row = self.pivot_row.data()
        cdef double multiplier
        cdef int i, n = self.columns
        cdef Entry entry
        clear(row, n + self.rows)
        self.inverse.add_row_to(position, -1, row + n)
        for i in range(self.rows):
            multiplier = row[n + i]
            if fabs(multiplier) > 1e-15:
                for entry in self.by_row[i]:
                    row[entry.index] -= multiplier * entry.value

    cdef void _pivot(self, int position, int entering, double step, bint to_upper) noexcept nogil:
        """Exchange, with the pivot row and column loaded. `step` is the dual step."""
        cdef int j, p, leaving = self.basic[position]
        cdef double* reduced = self.reduced.data()
        cdef double* row = self.pivot_row.data()
        cdef double target = self.upper[leaving] if to_upper else self.lower[leaving]
        cdef double move = (self.x[leaving] - target) / self.pivot_column[position]
        self.objective += move * reduced[entering]
        if step != 0:
            for j in range(self.columns + self.rows):
                reduced[j] -= step * row[j]
        for p in range(self.rows):
            self.x[self.basic[p]] -= move * self.pivot_column[p]
        self.x[entering] += move
        self.x[leaving] = target
        reduced[entering], reduced[leaving] = 0, -step
        self.place[leaving] = side(to_upper)
        self.place[entering], self.basic[position] = BASIC, entering
        self.inverse.exchange(position, self.pivot_column.data(), max(entering - self.columns, -1))
        self.updates += 1
        self.pivots += 1
        self.priced = False

    def load(
        self, const i64[::1] indptr, const i64[::1] indices, const double[::1] data,
        const double[::1] row_lower, const double[::1] row_upper, const double[::1] lower,
        const double[::1] upper, const double[::1] cost
    ):
        """Take an LP in compressed rows."""
        cdef int i
        self.clear(cost.shape[0])
        for i in range(row_lower.shape[0]):
            self.append_row(indices[indptr[i]:indptr[i + 1]], data[indptr[i]:indptr[i + 1]], 0, 0)
        self.update(row_lower, row_upper, lower, upper, cost)

    def update(
        self, const double[::1] row_lower, const double[::1] row_upper, const double[::1] lower,
        const double[::1] upper, const double[::1] cost
    ):
        """Replace all sides, bounds and costs."""
        cdef int k
        for k in range(self.columns):
            self.set_bounds(k, lower[k], upper[k])
            self.set_cost(k, cost[k])
        for k in range(self.rows):
            self.set_sides(k, row_lower[k], row_upper[k])

    def change_bounds(self, int column, double lower, double upper):
        self.set_bounds(column, lower, upper)

    def change_cost(self, int column, double cost):
        self.set_cost(column, cost)

    def append_row(self, const i64[::1] columns, const double[::1] values, lower, upper):
        cdef i64 size = columns.shape[0]
        self.add_row(
            size, &columns[0] if size else NULL, &values[0] if size else NULL, lower, upper
        )

    def append_column(self, const i64[::1] rows, const double[::1] values, cost, lower, upper):
        cdef i64 size = rows.shape[0]
        self.add_column(
            size, &rows[0] if size else NULL, &values[0] if size else NULL, cost, lower, upper
        )

    def basis(self):
        """The `Place` of each column, and then of each row."""
        return np.array(self.place, np.uint8)
