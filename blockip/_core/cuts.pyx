"""Mixed-integer rounding cuts, derived in checked integers.

Any integer combination of rows is an equation sum(g * t) = b in variables t >= 0 that are measured
from a bound. Modulo a divisor it gives Gomory's inequality. The floating-point LP only chooses the
combination, the bounds and the divisor, so a cut is valid whatever the LP says.
"""

cimport cython
from libc.math cimport fabs, rint, sqrt

from blockip._core.propagation cimport CONTINUOUS
from blockip._core.safe_bound cimport (
    UNLIMITED,
    common_denominator,
    saturated,
    wide_add_overflows,
    wide_floor_div,
    wide_mul_overflows,
)
from blockip._core.typedefs cimport absolute, gcd

# The grid of a tableau row that shows no denominator: fine, yet its square fits 128 bits easily.
cdef i64 GRID = <i64>1 << 44
# Cuts are scaled down to entries of this size, which the LP handles well.
cdef i64 LARGEST_ENTRY = 1 << 16
# The least distance of a useful cut from the LP's point, and of a useful value from an integer.
cdef double MIN_DEPTH = 1e-4
cdef double MIN_FRACTION = 0.01
# Of two cuts with a larger cosine, only the deeper one is added.
cdef double MAX_COSINE = 0.9
# Cuts per round, and divisors or complements tried per row: more of them rarely deepen the bound.
cdef int MAX_CUTS = 40
cdef int MAX_TRIALS = 8


cdef inline i128 wide_absolute(i128 value) noexcept nogil:
    return -value if value < 0 else value


@cython.final
cdef class Separator:
    def __cinit__(self, IntegerLP lp, Simplex simplex):
        self.lp, self.simplex = lp, simplex

    cdef int separate(self, const u8* kinds, int model_rows) except -1 nogil:
        """Add rows to the LP that hold in its box and cut off the simplex's point. Counts them."""
        cdef int i, j, n = self.lp.columns
        cdef i64 k
        self.kinds = kinds
        self.whole_rows.assign(self.lp.rows, 1)
        for i in range(self.lp.rows):
            for k in range(self.lp.starts[i], self.lp.starts[i + 1]):
                self.whole_rows[i] &= kinds[self.lp.indices[k]] != CONTINUOUS
        self.sums.assign(n, 0)
        self.listed.assign(n, 0)
        self.support.clear()
        self.support.reserve(n)
        self.floats.resize(max(n, self.lp.rows))
        self.cuts.clear()
        self.indices.clear()
        self.values.clear()
        for i in range(self.lp.rows):
            if self.simplex.limits is not None and self.simplex.limits.expired():
                return 0
            j = self.simplex.basic[i]
            if j < n and kinds[j] != CONTINUOUS:
                if fabs(self.simplex.x[j] - rint(self.simplex.x[j])) > MIN_FRACTION:
                    self._from_tableau(i)
            if i < model_rows:
                self._from_row(i)
        return self._select()

    cdef void _clear_sums(self) noexcept nogil:
        cdef int j
        for j in self.support:
            self.sums[j], self.listed[j] = 0, False
        self.support.clear()

    cdef bint _add_to_sum(self, i64 column, i128 factor, i64 value) noexcept nogil:
        """False on overflow, as for all that follow. `support` has room for every column."""
        cdef i128* total = self.sums.data() + column
        if not self.listed[column]:
            self.listed[column] = True
            self.support.push_back(column)
        return not (
            wide_mul_overflows(factor, value, &factor)
            or wide_add_overflows(total[0], factor, total)
            or not -(<i128>1 << 120) < total[0] < <i128>1 << 120
        )

    cdef bint _add_row_to_sums(self, int row, i128 factor) noexcept nogil:
        cdef i64 k
        for k in range(self.lp.starts[row], self.lp.starts[row + 1]):
            if not self._add_to_sum(self.lp.indices[k], factor, self.lp.values[k]):
                return False
        return True

    cdef int _add_term(self, int variable, i128 weight, i64 divisor) except -1 nogil:
        """Add weight * variable to the equation's left side, measured from the nearer bound."""
        cdef int row = variable - self.lp.columns
        cdef i64 lower, upper
        cdef double value
        cdef i128 shift
        cdef Term term
        if row < 0:
            lower, upper = self.lp.lower[variable], self.lp.upper[variable]
            value, term.whole = self.simplex.x[variable], self.kinds[variable] != CONTINUOUS
        else:
            lower, upper = self.lp.row_lower[row], self.lp.row_upper[row]
            value, term.whole = self.simplex.activity(row), self.whole_rows[row]
        if weight == 0 or (term.whole and divisor > 0 and weight % divisor == 0):
            return 1
        term.sign = 1 if value - lower <= upper - value else -1
        term.bound = lower if term.sign > 0 else upper
        if absolute(term.bound) >= UNLIMITED or wide_mul_overflows(-weight, term.bound, &shift):
            return 0
        term.variable, term.weight = variable, weight * term.sign
        if lower != upper:
            self.terms.push_back(term)
        return not wide_add_overflows(self.constant, shift, &self.constant)

    cdef int _add_column_terms(self, i64 divisor) except -1 nogil:
        cdef int j
        for j in self.support:
            if not self._add_term(j, self.sums[j], divisor):
                return 0
        return 1

    cdef bint _complement(self, size_t index) noexcept nogil:
        """Measure a column from its other bound. False if that changed nothing."""
        cdef Term* term = self.terms.data() + index
        cdef i64 lower = self.lp.lower[term.variable], upper = self.lp.upper[term.variable]
        cdef i128 constant
        if lower <= -UNLIMITED or upper >= UNLIMITED:
            return False
        if wide_mul_overflows(-term.weight, upper - lower, &constant):
            return False
        if wide_add_overflows(self.constant, constant, &constant):
            return False
        term.bound = upper if term.sign > 0 else lower
        self.constant, term.sign, term.weight = constant, -term.sign, -term.weight
        return True

    cdef int _round(self, i64 divisor) except -1 nogil:
        """Store Gomory's cut of the equation modulo `divisor`, if it is deep enough."""
        cdef i128 rest = self.constant - wide_floor_div(self.constant, divisor) * divisor
        cdef i128 side, factor, shift, unit = divisor if divisor > LARGEST_ENTRY else 1
        cdef Term term
        if not MIN_FRACTION < <double>rest / divisor < 1 - MIN_FRACTION:
            return 0
        self._clear_sums()
        side = rest * (divisor - rest) / unit
        for term in self.terms:
            factor = term.weight
            if term.whole:
                factor -= wide_floor_div(factor, divisor) * divisor
                factor -= divisor if factor > rest else 0
            if factor == 0:
                continue
            if wide_mul_overflows(factor, divisor - rest if factor > 0 else -rest, &factor):
                return 0
            # Rounding a factor up and the side down is safe, because no t is negative.
            factor = term.sign * -wide_floor_div(-factor, unit)
            if wide_mul_overflows(factor, term.bound, &shift):
                return 0
            if wide_add_overflows(side, shift, &side):
                return 0
            if term.variable < self.lp.columns:
                if not self._add_to_sum(term.variable, factor, 1):
                    return 0
            elif not self._add_row_to_sums(term.variable - self.lp.columns, factor):
                return 0
        return self._store(side)

    cdef int _store(self, i128 side) except -1 nogil:
        """Scale sums . x >= side down. Each rounding error is charged at its worst bound."""
        cdef i128 largest = 0, unit, error
        cdef i64 value, bound, lower, upper, divisor = 0
        cdef double activity = 0, norm = 0
        cdef bint whole = True, valid = True
        cdef size_t k, start = self.values.size()
        cdef int j
        for j in self.support:
            if self.lp.lower[j] != self.lp.upper[j] and wide_absolute(self.sums[j]) > largest:
                largest = wide_absolute(self.sums[j])
        unit = largest / LARGEST_ENTRY + 1
        for j in self.support:
            lower, upper = self.lp.lower[j], self.lp.upper[j]
            if lower == upper:
                value = 0
            elif upper >= UNLIMITED or lower <= -UNLIMITED or upper - lower > 16:
                value = <i64>wide_floor_div(self.sums[j], unit)
                if self.simplex.x[j] - lower <= upper - self.simplex.x[j]:
                    value += value * unit != self.sums[j]
            else:
                value = <i64>wide_floor_div(self.sums[j] + unit / 2, unit)
            error = self.sums[j] - value * unit
            bound = upper if error > 0 else lower
            if error != 0:
                valid &= absolute(bound) < UNLIMITED
                valid &= not wide_mul_overflows(-error, bound, &error)
                valid &= not wide_add_overflows(side, error, &side)
            if value != 0:
                self.indices.push_back(j)
                self.values.push_back(value)
                divisor = gcd(value, divisor)
                whole &= self.kinds[j] != CONTINUOUS
                activity += value * self.simplex.x[j]
                norm += <double>value * value
        if valid and divisor > 0 and -(<i128>1 << 120) < side < <i128>1 << 120:
            divisor = divisor if whole else 1
            unit *= divisor
            bound = saturated(wide_floor_div(side + (unit - 1 if whole else 0), unit))
            activity, norm = activity / divisor, sqrt(norm) / divisor
            if absolute(bound) < UNLIMITED and bound - activity > MIN_DEPTH * norm:
                for k in range(start, self.values.size()):
                    self.values[k] = self.values[k] / divisor
                self.cuts.push_back(
                    Cut(start, self.values.size(), bound, norm, (bound - activity) / norm)
                )
                return 1
        self.indices.resize(start)
        self.values.resize(start)
        return 0

    cdef bint _keep_deepest(self, size_t first) noexcept nogil:
        """Of the cuts from `first` on, at most two, keep one. True if that is the newest."""
        cdef bint deeper
        if self.cuts.size() < first + 2:
            return True
        deeper = self.cuts[first + 1].depth > self.cuts[first].depth
        if deeper:
            self.cuts[first] = self.cuts[first + 1]
        self.cuts.pop_back()
        return deeper

    cdef int _from_tableau(self, int position) except -1 nogil:
        cdef double* y = self.floats.data()
        cdef i64 divisor, multiplier
        cdef int i
        self.simplex.inverse_row(position, y)
        divisor = common_denominator(y, self.lp.rows)
        if not 0 < divisor <= LARGEST_ENTRY:
            divisor = GRID
        self._clear_sums()
        self.terms.clear()
        self.constant = 0
        for i in range(self.lp.rows):
            if not fabs(y[i] * divisor) < <double>UNLIMITED:
                return 0
            multiplier = <i64>rint(y[i] * divisor)
            if multiplier == 0:
                continue
            if not self._add_row_to_sums(i, multiplier):
                return 0
            if not self._add_term(self.lp.columns + i, -multiplier, divisor):
                return 0
        return self._add_column_terms(divisor) and self._round(divisor)

    cdef int _from_row(self, int row) except -1 nogil:
        """Try the entries of the columns inside their bounds as divisors, then complements."""
        cdef size_t k, first = self.cuts.size()
        cdef vector[size_t] inside
        cdef i64 divisor, base, best = 0
        cdef int halvings
        cdef Term term
        self._clear_sums()
        self.terms.clear()
        self.constant = 0
        if not (self._add_row_to_sums(row, 1) and self._add_column_terms(0)):
            return 0
        for k in range(self.terms.size()):
            term = self.terms[k]
            if term.whole and fabs(self.simplex.x[term.variable] - term.bound) > 1e-6:
                if <int>inside.size() < MAX_TRIALS:
                    inside.push_back(k)
        if inside.empty() or not self._add_term(self.lp.columns + row, -1, 0):
            return 0
        # A divisor above every entry gives the cover inequalities of a knapsack.
        base = 0
        for term in self.terms:
            base = max(base, <i64>wide_absolute(term.weight) + 1)
        if self._round(base):
            best = base
        for k in inside:
            divisor = <i64>wide_absolute(self.terms[k].weight)
            if self._round(divisor) and self._keep_deepest(first):
                best = divisor
        base = best
        for halvings in range(1, 4):
            divisor = base >> halvings
            if divisor > 1 and self._round(divisor) and self._keep_deepest(first):
                best = divisor
        for k in inside:
            if self._complement(k):
                divisor = best if best else <i64>wide_absolute(self.terms[k].weight)
                if self._round(divisor) and self._keep_deepest(first):
                    best = divisor
                elif not self._complement(k):
                    return 0
        return 0

    cdef int _select(self) except -1 nogil:
        """Add the best cuts, deep and sparse, that are not nearly parallel to a better one."""
        cdef double product, score, best_score
        cdef int _turn, added = 0
        cdef size_t c, k
        cdef Cut* best
        cdef Cut* cut
        self.floats.assign(self.floats.size(), 0.0)
        for _turn in range(MAX_CUTS):
            best = NULL
            best_score = 0
            for c in range(self.cuts.size()):
                cut = self.cuts.data() + c
                score = cut.depth / sqrt(10 + cut.end - cut.start)
                if score > best_score:
                    best, best_score = cut, score
            if best == NULL:
                break
            self.lp.add_row(
                best.end - best.start, &self.indices[best.start], &self.values[best.start],
                best.side, UNLIMITED
            )
            added += 1
            for k in range(best.start, best.end):
                self.floats[self.indices[k]] = self.values[k] / best.norm
            for c in range(self.cuts.size()):
                cut, product = self.cuts.data() + c, 0
                if cut.depth > 0:
                    for k in range(cut.start, cut.end):
                        product += self.floats[self.indices[k]] * self.values[k]
                    if product > MAX_COSINE * cut.norm:
                        cut.depth = 0
            for k in range(best.start, best.end):
                self.floats[self.indices[k]] = 0
        return added
