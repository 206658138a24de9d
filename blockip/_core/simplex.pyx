"""A bounded simplex method in doubles, for small LPs that are solved again and again.

Its answers are suggestions. `safe_bound` and `engines.rational_lp` turn them into proofs.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

import numpy as np

from blockip._core.tableau cimport AT_LOWER, AT_UPPER, BASIC, clear, side
from blockip._core.typedefs cimport mix

# A bound may be broken by this much, plus a few roundings of its own size.
cdef double PRIMAL_TOLERANCE = 1e-8
cdef double ROUNDING = 1e-14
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


@cython.final
cdef class Simplex(Tableau):
    """Each solve starts from the last basis.

    The dual method, with steepest edges and bound flipping, does most of the work; the primal one
    takes over from a feasible basis.
    """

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
            clear(self.work.data(), self.rows)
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


cdef as_array(vector[double]& values, size_t size):
    result = np.zeros(size)
    cdef double[::1] view = result
    cdef size_t k
    for k in range(min(size, values.size())):
        view[k] = values[k]
    return result
