"""Stabilised column generation at one node of a branch-and-price.

The master's multipliers are kept in a box around the best ones so far, the *centre*, by a pair of
artificial columns for each row, and pricing happens between the centre and them (Wentges). Floats
only steer: the result is a set of integer multipliers with each type's exact least value.
"""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, isfinite
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

import numpy as np

from blockip._core.box_oracle cimport ANSWERED, NO_POINT
from blockip._core.cells cimport Cells
from blockip._core.column_pool cimport ColumnPool
from blockip._core.simplex cimport LP_OPTIMAL, Simplex
from blockip._core.tableau cimport AT_LOWER, BASIC
from blockip._core.typedefs cimport i64, u8

cpdef enum Ending:
    # The master's point meets the rows, and more columns would not raise the rounded bound.
    SOLVED
    # The bound seems to rule out every cost below the cutoff.
    BEATEN
    # The multipliers seem to be a ray that proves infeasibility.
    REFUTED
    # A type with bricks has no point in its cells.
    EMPTY
    # Out of time, memory or precision. The multipliers still give a bound.
    FAILED
    GOING

# The share of the centre in the first point that is priced, and the largest share.
cdef double FIRST_SMOOTHING = 0.5
cdef double MOST_SMOOTHING = 0.9
# The box grows by this factor when it holds the master's optimum back.
cdef double GROWTH = 3
# It may grow so often in all: before it has converged, to reach a vertex, and to reach a point.
cdef int EARLY_GROWTHS = 4
cdef int VERTEX_GROWTHS = 12
cdef int MOST_GROWTHS = 60
# An exact pricing, which can move the centre, comes after so many hurried ones at the latest.
cdef int MOST_GUESSES = 15
# A type of many bricks adds up to this many points in a round, which complement each other.
cdef i64 COMPLEMENTS = 12
# Artificial columns below this count as unused.
cdef double UNUSED = 1e-7
# The master keeps this many columns for each row, and is thinned out at twice as many.
cdef double KEPT_COLUMNS = 2.5


@cython.final
cdef class Generation:
    """The master's rows are one for each type, and then the priced rows of the cells.

    Its variables count bricks in units of `scale`. Each row's box has the half-width
    radius / sizes[row].
    """

    cdef Cells cells
    cdef ColumnPool pool
    cdef Simplex lp
    cdef i64 types, artificials
    cdef bint complements
    cdef double scale, radius, smoothing, error
    cdef const double[::1] sizes
    # The configuration and the cell of each real column; -1 is the cell of one that is held at 0.
    cdef vector[i64] numbers, cell_of
    cdef vector[u8] present
    cdef vector[double] centre, trial, entries, slope
    cdef vector[i64] rows, x
    # The certificate of `estimate`, or the ray.
    cdef vector[i64] multipliers, least
    cdef i64 weight
    cdef readonly double estimate
    cdef readonly i64 pricings

    def __init__(self, Cells cells, ColumnPool pool, bint complements):
        self.complements = complements
        self.cells, self.pool, self.lp, self.types = cells, pool, Simplex(), cells.data.size
        self.x.resize(cells.data.lower.shape[0])

    def solve(
        self, numbers, places, const double[::1] centre, sizes, double radius, double scale,
        double cutoff, bint rounds
    ):
        """Start from these configurations and the `Place` of each and of each row. An `Ending`.

        If it `rounds`, the loop ends once the bound and the master round up to the same integer.
        If not, it seeks a vertex, whose multipliers can be solved for exactly.
        """
        cdef vector[i64] start = numbers
        cdef vector[u8] basis = places
        cdef int ending
        self.sizes, self.radius, self.scale = sizes, radius, scale
        self.lp.limits = self.cells.limits
        self.centre.resize(centre.shape[0])
        for ending in range(centre.shape[0]):
            self.centre[ending] = centre[ending]
        self.trial = self.centre
        self.estimate, self.smoothing = -INFINITY, FIRST_SMOOTHING
        with nogil:
            self.load(start, basis)
            ending = self.iterate(cutoff, rounds)
        return Ending(ending)

    cdef int load(self, vector[i64]& numbers, vector[u8]& places) except -1 nogil:
        """Build the master. A basic column outside the cells stays in it, held at 0."""
        cdef i64 n = numbers.size(), i, k, cell, kind, row
        cdef double one
        cdef vector[u8] basis
        for k in self.numbers:
            self.present[k] = False
        self.numbers.clear()
        self.cell_of.clear()
        self.lp.clear(0)
        for k in range(self.types):
            one = self.cells.counts[k] / self.scale
            self.lp.add_row(0, NULL, NULL, one, one)
        for i in range(self.cells.rows):
            self.lp.add_row(
                0, NULL, NULL, self.cells.row_lower[i] / self.scale,
                self.cells.row_upper[i] / self.scale
            )
        self.artificials = 2 * self.cells.rows
        for i in range(self.artificials):
            row, one = self.types + i // 2, 1 - 2 * (i % 2)
            self.lp.add_column(1, &row, &one, 0, 0, INFINITY)
        basis.assign(self.artificials, <u8>AT_LOWER)
        for k in range(n):
            self.pool.read(numbers[k], self.x.data())
            kind = self.pool.kinds[numbers[k]]
            cell = self.cells.find(kind, self.x.data())
            if (cell >= 0 or places[k] == BASIC) and self.insert(numbers[k], cell):
                basis.push_back(places[k])
            if cell < 0 and self.cells.firsts[kind] < self.cells.firsts[kind + 1]:
                cell = self.cells.firsts[kind]
                if self.cells.shrink(cell, self.x.data()):
                    if self.insert(self.pool.add(kind, self.x.data()), cell):
                        basis.push_back(AT_LOWER)
        for k in range(n, min(<i64>places.size(), n + self.lp.rows)):
            basis.push_back(places[k])
        basis.resize(self.lp.columns + self.lp.rows, <u8>BASIC)
        self.lp.set_basis(basis.data())
        return 0

    cdef int insert(self, i64 number, i64 cell) except -1 nogil:
        """Add a configuration to the master, unless it is there."""
        cdef i64 k
        self.present.resize(self.pool.kinds.size())
        if self.present[number]:
            return False
        self.rows.assign(1, self.pool.kinds[number])
        self.entries.assign(1, 1.0)
        for k in range(self.pool.image_starts[number], self.pool.image_starts[number + 1]):
            self.rows.push_back(self.types + self.pool.image_rows[k])
            self.entries.push_back(self.pool.image_values[k])
        if cell >= 0:
            for k in range(self.cells.member_starts[cell], self.cells.member_starts[cell + 1]):
                self.rows.push_back(self.types + self.cells.member_rows[k])
                self.entries.push_back(1)
        self.lp.add_column(
            self.rows.size(), self.rows.data(), self.entries.data(), self.pool.costs[number], 0,
            INFINITY if cell >= 0 else 0
        )
        self.numbers.push_back(number)
        self.cell_of.push_back(cell)
        self.present[number] = True
        return True

    cdef int select(self, i64 most, vector[i64]& numbers, vector[u8]& places) except -1 nogil:
        """The basic columns and those of least reduced cost, with the basis."""
        cdef vector[pair[double, i64]] order
        cdef i64 k, j
        for k in range(<i64>self.numbers.size()):
            j = self.artificials + k
            if self.lp.place[j] == BASIC:
                order.push_back(pair[double, i64](-INFINITY, k))
            elif self.cell_of[k] >= 0:
                order.push_back(pair[double, i64](self.lp.reduced[j], k))
        sort(order.begin(), order.end())
        for k in range(min(most, <i64>order.size())):
            numbers.push_back(self.numbers[order[k].second])
            places.push_back(self.lp.place[self.artificials + order[k].second])
        for k in range(self.lp.rows):
            places.push_back(self.lp.place[self.lp.columns + k])
        for k in range(self.artificials):
            if self.lp.place[k] == BASIC:
                places[numbers.size() + self.types + k // 2] = BASIC
        return 0

    cdef int thin_out(self, i64 most) except -1 nogil:
        cdef vector[i64] numbers
        cdef vector[u8] places, artificial = self.lp.place
        cdef i64 k, before = self.lp.columns
        self.select(most, numbers, places)
        self.load(numbers, places)
        for k in range(self.artificials):
            self.lp.place[k] = artificial[k]
        for k in range(self.lp.rows):
            self.lp.place[self.lp.columns + k] = artificial[before + k]
        return 0

    cdef int evaluate(self, double cutoff, bint ray, bint hurried) except -1 nogil:
        """Price at `trial`, which becomes the centre if its bound is better. An `Ending`."""
        cdef double value, error
        cdef i64 i
        if not self.cells.round_multipliers(self.trial.data(), ray):
            return FAILED
        cdef int answer = self.cells.price(hurried)
        self.pricings += 1
        if answer != ANSWERED:
            return EMPTY if answer == NO_POINT else FAILED
        if self.cells.guessed:
            return GOING
        value = self.cells.bound(&error)
        if value > (error if ray else self.estimate):
            self.multipliers, self.least = self.cells.multipliers, self.cells.least
            self.weight = self.cells.weight
            if ray:
                return REFUTED
            self.estimate, self.error = value, error
            for i in range(self.cells.rows):
                self.centre[i] = <double>self.multipliers[i] / self.weight
        return BEATEN if self.estimate - self.error > cutoff - 1 else GOING

    cdef int add_columns(self, bint every) except -1 nogil:
        """Add the cells' best points whose reduced cost in the master is negative. Their number."""
        cdef i64 cell, kind, k, added = 0
        for cell in range(self.cells.size):
            kind = self.cells.kinds[cell]
            if self.cells.answers[cell] != ANSWERED or not self.add_point(cell, every):
                continue
            added += 1
            if self.complements and cell == self.cells.best_cell[kind]:
                for k in range(<i64>min(self.cells.counts[kind] / 2, COMPLEMENTS)):
                    if not (self.cells.complement(cell, k == 0) and self.add_point(cell, every)):
                        break
        return added

    cdef int add_point(self, i64 cell, bint always) except -1 nogil:
        cdef i64 kind = self.cells.kinds[cell], k
        cdef i64 number = self.pool.add(kind, &self.cells.x[self.cells.offsets[cell]])
        cdef const double* y = self.lp.y.data()
        cdef double reduced
        if not always:
            reduced = self.pool.costs[number] - y[kind]
            for k in range(self.pool.image_starts[number], self.pool.image_starts[number + 1]):
                reduced -= y[self.types + self.pool.image_rows[k]] * self.pool.image_values[k]
            for k in range(self.cells.member_starts[cell], self.cells.member_starts[cell + 1]):
                reduced -= y[self.types + self.cells.member_rows[k]]
            if reduced > -20 * self.lp.dual_tolerance:
                return False
        return self.insert(number, cell)

    cdef int adapt_smoothing(self) except -1 nogil:
        """Smooth less if the bound still rises from the trial towards the master's multipliers."""
        cdef i64 i, kind, cell, number, k
        cdef double rise = 0, side
        self.slope.assign(self.cells.rows, 0.0)
        for kind in range(self.types):
            cell = self.cells.best_cell[kind]
            if cell >= 0:
                number = self.pool.add(kind, &self.cells.x[self.cells.offsets[cell]])
                for k in range(self.pool.image_starts[number], self.pool.image_starts[number + 1]):
                    i = self.pool.image_rows[k]
                    self.slope[i] -= self.cells.counts[kind] * self.pool.image_values[k]
                for k in range(self.cells.member_starts[cell], self.cells.member_starts[cell + 1]):
                    self.slope[self.cells.member_rows[k]] -= self.cells.counts[kind]
        for i in range(self.cells.rows):
            side = self.cells.row_lower[i] if self.trial[i] > 0 else self.cells.row_upper[i]
            if isfinite(side):
                rise += (self.slope[i] + side) * (self.lp.y[self.types + i] - self.trial[i])
        if rise > 0:
            self.smoothing = max(self.smoothing - 0.1, 0)
        else:
            self.smoothing = min(0.9 * self.smoothing + 0.1, MOST_SMOOTHING)
        return 0

    cdef void place_box(self) noexcept nogil:
        cdef double width
        cdef i64 i
        for i in range(self.cells.rows):
            width = self.radius / self.sizes[i]
            self.lp.set_cost(2 * i, width + self.centre[i])
            self.lp.set_cost(2 * i + 1, width - self.centre[i])

    cdef int regain_feasibility(self) except -1 nogil:
        """Mend an inherited basis by dual pivots, with costs raised to make it dual feasible."""
        cdef vector[double] costs
        cdef i64 j
        self.place_box()
        costs = self.lp.cost
        self.lp.optimise(INFINITY, 0)
        for j in range(self.lp.columns):
            if self.lp.reduced[j] < 0:
                self.lp.set_cost(j, costs[j] - 2 * self.lp.reduced[j])
        self.lp.optimise(INFINITY, -1)
        for j in range(self.lp.columns):
            self.lp.set_cost(j, costs[j])
        return 0

    cdef double solve_master(self) except? -1 nogil:
        """The largest artificial column at the optimum within the box, or -1."""
        cdef double used = 0
        cdef i64 i
        self.place_box()
        if self.lp.optimise(INFINITY, -1) != LP_OPTIMAL:
            for i in range(self.lp.columns):
                self.lp.place[i] = AT_LOWER
            self.lp.factored = False
            if self.cells.limits.expired() or self.lp.optimise(INFINITY, -1) != LP_OPTIMAL:
                return -1
        for i in range(self.artificials):
            used = max(used, self.lp.x[i])
        return used

    cdef int iterate(self, double cutoff, bint rounds) except -1 nogil:
        cdef double most = 2 * KEPT_COLUMNS * self.lp.rows + 20, used, share, objective, noise
        cdef int ending = self.evaluate(cutoff, False, False), growths = 0, guesses = 0, misses
        cdef i64 i
        if ending != GOING:
            return ending
        self.add_columns(True)
        self.regain_feasibility()
        while not self.cells.limits.expired() and not self.is_full():
            used = self.solve_master()
            if used < 0:
                return FAILED
            objective = self.lp.objective * self.scale
            noise = 1e-9 + self.error
            if rounds and objective - noise <= ceil(self.estimate - noise):
                if used < UNUSED:
                    return SOLVED
                # No better bound lies within the box, so converging within it is of no use.
                if growths < EARLY_GROWTHS:
                    growths += 1
                    self.radius *= GROWTH
                    continue
            if self.numbers.size() > most:
                # The limit rises, so that the same columns cannot come and go for ever.
                self.thin_out(<i64>(most / 2))
                most *= 1.02
                continue
            misses, share = 0, 1
            while share > 0:
                share = max(1 - (1 << misses) * (1 - self.smoothing), 0)
                if objective - self.estimate < 1e-9 * fabs(objective):
                    share = 0
                for i in range(self.cells.rows):
                    self.trial[i] = share * self.centre[i] + (1 - share) * self.lp.y[self.types + i]
                ending = self.evaluate(cutoff, False, guesses < MOST_GUESSES)
                if ending != GOING:
                    return ending
                guesses = guesses + 1 if self.cells.guessed else 0
                if misses == 0:
                    self.adapt_smoothing()
                if self.add_columns(False):
                    break
                if self.cells.guessed and share == 0:
                    guesses, share = MOST_GUESSES, 1
                else:
                    misses += 1
            else:
                if used < UNUSED and (rounds or growths > VERTEX_GROWTHS or not self.is_boxed()):
                    return SOLVED
                growths += 1
                self.radius *= GROWTH
                if growths > 2 and used >= UNUSED:
                    ending = self.evaluate(cutoff, True, False)
                if ending != GOING or growths > MOST_GROWTHS:
                    return FAILED if ending == GOING else ending
        return FAILED

    cdef bint is_boxed(self) noexcept nogil:
        """Whether the box fixes a multiplier, so that the basis is not one of the true master."""
        cdef i64 i
        for i in range(self.artificials):
            if self.lp.place[i] == BASIC:
                return True
        return False

    cpdef bint is_full(self) noexcept nogil:
        """Whether the pool, which doubles as it grows, has used up its share of the memory."""
        return 4 * self.pool.size_in_bytes() > self.cells.limits.memory

    def certificate(self):
        """The weight, the multipliers, and each type's least value under them."""
        return self.weight, self.multipliers, self.least

    def check(self, i64 weight, multipliers):
        """Each type's least value under given multipliers, which must fit; None if that fails."""
        self.cells.weight, self.cells.multipliers = weight, multipliers
        return self.cells.least if self.cells.price(False) == ANSWERED else None

    def fullest(self, const double[::1] worth):
        """For each type that has one, a configuration whose image is worth about the most."""
        cdef i64 cell
        cdef int answer = NO_POINT
        with nogil:
            if self.cells.round_multipliers(&worth[0], True):
                answer = self.cells.price(True)
        return np.array([
            self.pool.add(self.cells.kinds[cell], &self.cells.x[self.cells.offsets[cell]])
            for cell in self.cells.best_cell if answer == ANSWERED and cell >= 0
        ], np.int64)

    def point(self):
        """The configurations in the master's point, their cells, and their amounts."""
        cdef i64 k
        used = [
            k for k in range(<i64>self.numbers.size())
            if self.lp.x[self.artificials + k] > 1e-9 and self.cell_of[k] >= 0
        ]
        return (
            np.array([self.numbers[k] for k in used], np.int64),
            np.array([self.cell_of[k] for k in used], np.int64),
            np.array([self.lp.x[self.artificials + k] * self.scale for k in used]),
        )

    def start(self):
        """The configurations, the basis and the centre with which to start a similar master."""
        cdef vector[i64] numbers
        cdef vector[u8] places
        self.select(<i64>(KEPT_COLUMNS * self.lp.rows), numbers, places)
        return np.array(numbers, np.int64), np.array(places, np.uint8), np.array(self.centre)

    @property
    def pivots(self):
        return self.lp.pivots
