"""A bounded simplex method in doubles, for small LPs that are solved again and again.

Its answers are suggestions. `safe_bound` and `engines.rational_lp` turn them into proofs.
"""

cimport cython
from libc.math cimport INFINITY, fabs, frexp, isfinite, ldexp, sqrt
from libc.string cimport memset

import numpy as np

from blockip._core.typedefs cimport mix

# A bound may be broken by this much, plus a few roundings of its own size.
cdef double PRIMAL_TOLERANCE = 1e-8
cdef double ROUNDING = 1e-14
# Relative to the largest cost. A safe bound loses this much per unit of a column's range.
cdef double DUAL_TOLERANCE = 1e-11
# A smaller pivot is likely to be a rounded zero.
cdef double PIVOT_TOLERANCE = 1e-9
# The inverse is rebuilt after this many updates and twice its width, which amortises the work.
cdef int REFRESH = 100
# Degenerate pivots in a row after which the costs are perturbed.
cdef int PATIENCE = 30
# What an inner loop returns when the outer one should recompute and look again.
cdef int AGAIN = 100


cdef inline double slack_of(double bound) noexcept nogil:
    return PRIMAL_TOLERANCE + ROUNDING * fabs(bound)


cdef inline u8 side(bint upper) noexcept nogil:
    return AT_UPPER if upper else AT_LOWER


@cython.final
cdef class Simplex:
    """Minimise cost . x such that row_lower <= A x <= row_upper and lower <= x <= upper.

    Bounds, sides, costs, rows and columns may change between solves, and each solve starts from
    the last basis. The dual method, with steepest edges and bound flipping, does most of the work;
    the primal one takes over from a feasible basis. All cdef methods run without the GIL. One
    instance serves one thread at a time.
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

    cpdef void set_bounds(self, int column, double lower, double upper) noexcept nogil:
        self.lower[column], self.upper[column] = lower, upper

    cpdef void set_sides(self, int row, double lower, double upper) noexcept nogil:
        self.set_bounds(self.columns + row, lower * self.scale[row], upper * self.scale[row])

    cpdef void set_cost(self, int column, double cost) noexcept nogil:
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
        memset(multipliers, 0, self.rows * sizeof(double))
        self.inverse.add_row_to(position, 1, multipliers)
        for i in range(self.rows):
            multipliers[i] *= self.scale[i]

    cdef int optimise(self, double cutoff, i64 pivots) except -1 nogil:
        """Solve, and return an `LpStatus`. A negative number of pivots means plenty.

        A positive y[i] prices the lower side of row i. No lower bound may exceed its upper bound.
        """
        cdef int i, status, size = self.columns + self.rows
        self.x.resize(size)
        self.reduced.resize(size)
        self.pivot_row.resize(size)
        self.breakpoints.resize(size)
        self.y.resize(self.rows)
        self.work.resize(self.rows)
        self.pivot_column.resize(self.rows)
        self.last_pivot = self.pivots + (pivots if pivots >= 0 else 1000 + 20 * <i64>size)
        status = self._iterate(cutoff)
        if status != LP_INFEASIBLE:
            for i in range(self.rows):
                self.y[i] = self.reduced[self.columns + i] * self.scale[i]
        return status

    cdef int _iterate(self, double cutoff) except -1 nogil:
        cdef int status = AGAIN
        cdef bint dual_feasible
        while True:
            if not self.factored or self.updates > REFRESH + 2 * self.inverse.width:
                self._factor()
            if not self.priced:
                self._price()
            dual_feasible = self._place_nonbasics(True)
            self._solve_basics()
            if not isfinite(self.objective):
                self.factored = False
                return LP_STOPPED
            if dual_feasible and self._leaving() < 0:
                return LP_OPTIMAL
            if dual_feasible and self.objective >= cutoff:
                return LP_CUTOFF
            if status == LP_STOPPED or self._exhausted():
                return LP_STOPPED
            # A round counts as a pivot, so that rounds without one cannot go on for ever.
            self.last_pivot -= 1
            if dual_feasible:
                status = self._dual(cutoff)
            elif self._leaving() < 0:
                status = self._primal()
            else:
                status = self._find_dual_feasible()
            if status == LP_INFEASIBLE or status == LP_UNBOUNDED:
                return status

    cdef bint _exhausted(self) noexcept nogil:
        if self.limits is not None and self.pivots % 16 == 15 and self.limits.expired():
            self.last_pivot = self.pivots
        return self.pivots >= self.last_pivot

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
                best, size = -1, 1e-3 * PIVOT_TOLERANCE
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
        memset(reduced + n, 0, self.rows * sizeof(double))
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
        memset(self.work.data(), 0, self.rows * sizeof(double))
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
        memset(row, 0, (n + self.rows) * sizeof(double))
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

    cdef int _leaving(self) noexcept nogil:
        """The position of the infeasible basic variable on the steepest edge, or -1."""
        cdef double excess, score, best_score = -1
        cdef int p, j, best = -1
        for p in range(self.rows):
            j = self.basic[p]
            excess = max(self.lower[j] - self.x[j], self.x[j] - self.upper[j])
            if excess > slack_of(self.x[j]):
                score = excess * excess / self.inverse.norm(p)
                if score > best_score:
                    best, best_score = p, score
        return best

    cdef int _entering(self, double direction, double excess) noexcept nogil:
        """The long-step ratio test with Harris's tolerance. Flips what it passes; -1 if all."""
        cdef Breakpoint* points = self.breakpoints.data()
        cdef double size, reach, drop, move
        cdef int j, k, best, group, passed = 0, count = 0
        for j in range(self.columns + self.rows):
            size = direction * self.pivot_row[j]
            if fabs(size) <= PIVOT_TOLERANCE or self.lower[j] == self.upper[j]:
                continue
            if self.place[j] == BASIC or self.place[j] == side(size > 0):
                continue
            points[count] = Breakpoint(j, max(self.reduced[j] / size, 0), fabs(size))
            count += 1
        while True:
            if passed == count:
                return -1
            reach = INFINITY
            for k in range(passed, count):
                if points[k].ratio < reach:
                    reach = min(reach, points[k].ratio + self.dual_tolerance / points[k].size)
            group, best, drop = passed, passed, 0
            for k in range(passed, count):
                if not points[k].ratio > reach:
                    points[group], points[k] = points[k], points[group]
                    j = points[group].variable
                    drop += points[group].size * (self.upper[j] - self.lower[j])
                    if points[group].size > points[best].size:
                        best = group
                    group += 1
            if not drop < excess - PRIMAL_TOLERANCE:
                break
            excess, passed = excess - drop, group
        if passed:
            memset(self.work.data(), 0, self.rows * sizeof(double))
            for k in range(passed):
                j = points[k].variable
                self.place[j] = side(self.place[j] == AT_LOWER)
                move = (self.upper[j] if self.place[j] == AT_UPPER else self.lower[j]) - self.x[j]
                self.x[j] += move
                self.objective += move * self.reduced[j]
                self._add_column_to(j, move, self.work.data())
            self.inverse.times_dense(self.work.data(), self.pivot_column.data())
            for k in range(self.rows):
                self.x[self.basic[k]] -= self.pivot_column[k]
        return points[best].variable

    cdef void _perturb(self) noexcept nogil:
        """Break ties among the reduced costs, by amounts that depend on the pivot count alone."""
        cdef double amount
        cdef int j
        for j in range(self.columns + self.rows):
            amount = self.dual_tolerance * (1024 + (mix(self.pivots * 8191 + j) & 4095))
            if self.place[j] == AT_LOWER:
                self.reduced[j] = max(self.reduced[j], 0) + amount
            elif self.place[j] == AT_UPPER:
                self.reduced[j] = min(self.reduced[j], 0) - amount
        self.priced = False

    cdef int _dual(self, double cutoff) noexcept nogil:
        cdef int i, position, leaving, entering, stalls = 0
        cdef double direction, excess, step
        while not self._exhausted():
            position = self._leaving()
            if position < 0:
                return LP_OPTIMAL
            leaving = self.basic[position]
            direction = 1 if self.x[leaving] > self.upper[leaving] else -1
            excess = max(
                self.lower[leaving] - self.x[leaving], self.x[leaving] - self.upper[leaving]
            )
            self._load_row(position)
            if self.updates and fabs(self.pivot_row[leaving] - 1) > 1e-9:
                self.factored = False
                return AGAIN
            entering = self._entering(direction, excess)
            if entering < 0:
                self.inverse_row(position, self.y.data())
                for i in range(self.rows):
                    self.y[i] *= direction
                return LP_INFEASIBLE
            if self.updates and fabs(self.pivot_row[entering]) < 100 * PIVOT_TOLERANCE:
                self.factored = False
                return AGAIN
            self._load_column(entering)
            step = direction * max(direction * self.reduced[entering] / self.pivot_row[entering], 0)
            stalls = stalls + 1 if fabs(self.reduced[entering]) <= self.dual_tolerance else 0
            self._pivot(position, entering, step, direction > 0)
            if self.objective >= cutoff or self.updates > 4 * (REFRESH + 2 * self.inverse.width):
                return AGAIN
            if stalls > PATIENCE:
                self._perturb()
                stalls = 0
        return LP_STOPPED

    cdef int _primal(self) noexcept nogil:
        cdef double direction, gain, best_gain, reach, rate, room, size
        cdef int j, p, entering, position, stalls = 0
        while not self._exhausted():
            entering, best_gain = -1, 0
            for j in range(self.columns + self.rows):
                gain = fabs(self.reduced[j])
                if gain <= 5 * self.dual_tolerance or self.lower[j] == self.upper[j]:
                    continue
                if self.place[j] == side(self.reduced[j] < 0):
                    continue
                if stalls > PATIENCE:
                    # A scrambled choice does not cycle.
                    gain *= 1 + (mix(self.pivots * 8191 + j) & 15)
                if self.place[j] != BASIC and gain > best_gain:
                    entering, best_gain = j, gain
            if entering < 0:
                return LP_OPTIMAL
            direction = -1 if self.reduced[entering] > 0 else 1
            self._load_column(entering)
            reach = self.upper[entering] - self.lower[entering]
            for p in range(self.rows):
                j, rate = self.basic[p], -direction * self.pivot_column[p]
                if fabs(rate) > PIVOT_TOLERANCE:
                    room = self.upper[j] - self.x[j] if rate > 0 else self.x[j] - self.lower[j]
                    reach = min(reach, max(room + 0.5 * PRIMAL_TOLERANCE, 0) / fabs(rate))
            if reach == INFINITY:
                self.ray.assign(self.columns + self.rows, 0.0)
                self.ray[entering] = direction
                for p in range(self.rows):
                    self.ray[self.basic[p]] = -direction * self.pivot_column[p]
                return LP_UNBOUNDED
            position, size = -1, PIVOT_TOLERANCE
            if reach < self.upper[entering] - self.lower[entering]:
                for p in range(self.rows):
                    j, rate = self.basic[p], -direction * self.pivot_column[p]
                    room = self.upper[j] - self.x[j] if rate > 0 else self.x[j] - self.lower[j]
                    if fabs(rate) > size and room / fabs(rate) <= reach:
                        position, size = p, fabs(rate)
            if position < 0:
                self.place[entering] = side(direction > 0)
                self._place_nonbasics(False)
                self._solve_basics()
                self.pivots += 1
                continue
            stalls = stalls + 1 if reach * size <= 2 * PRIMAL_TOLERANCE else 0
            self._load_row(position)
            rate = self.pivot_column[position]
            self._pivot(position, entering, self.reduced[entering] / rate, direction * rate < 0)
            if self.updates > REFRESH + 2 * self.inverse.width:
                return AGAIN
        return LP_STOPPED

    cdef int _find_dual_feasible(self) except -1 nogil:
        """Solve the LP over the recession cone cut by a box, where every basis is dual feasible.

        Its optimum is 0 at a dual feasible basis of the real LP, and otherwise a ray.
        """
        cdef vector[double] lower, upper
        cdef int j, status, size = self.columns + self.rows
        cdef bint falls
        lower.resize(size)
        upper.resize(size)
        self.ray.resize(size)
        for j in range(size):
            if self.lower[j] == -INFINITY:
                lower[j] = -1
            if self.upper[j] == INFINITY:
                upper[j] = 1
        self.lower.swap(lower)
        self.upper.swap(upper)
        status = self._iterate(INFINITY)
        falls = self.objective < -10 * self.dual_tolerance
        self.lower.swap(lower)
        self.upper.swap(upper)
        if status != LP_OPTIMAL:
            return LP_STOPPED
        self.ray.swap(self.x)
        return LP_UNBOUNDED if falls and not self._place_nonbasics(True) else AGAIN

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

    def solve(self, double cutoff=INFINITY, i64 pivots=-1):
        cdef int status
        with nogil:
            status = self.optimise(cutoff, pivots)
        return LpStatus(status)

    def point(self):
        return as_array(self.x, self.columns)

    def duals(self):
        """The multipliers of the rows, or the Farkas ray."""
        return as_array(self.y, self.rows)

    def unbounded_ray(self):
        return as_array(self.ray, self.columns)

    def basis(self):
        """The `Place` of each column, and then of each row."""
        return np.array(self.place, np.uint8)


cdef as_array(vector[double]& values, size_t size):
    result = np.zeros(size)
    cdef double[::1] view = result
    cdef size_t k
    for k in range(min(size, values.size())):
        view[k] = values[k]
    return result
