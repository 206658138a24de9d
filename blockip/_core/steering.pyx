"""What doubles do for the branch-and-bound: they round, dive, and choose the column to branch on.

Nothing here drops a box. The one result that counts is a point, and `offer` checks it in integers.
"""

from libc.math cimport INFINITY, fabs, floor, rint

from blockip._core.propagation cimport CONTINUOUS, INTEGER
from blockip._core.safe_bound cimport UNLIMITED, side_to_double, wide_add_overflows
from blockip._core.simplex cimport LP_INFEASIBLE, LP_OPTIMAL
from blockip._core.typedefs cimport i128

# Nearer to an integer than this, a value is first tried as that integer.
cdef double INTEGRALITY = 1e-6
# Beyond this, a double no longer shows whether it is whole.
cdef double LARGEST_VALUE = 2.0 ** 50
# A pseudo-cost is trusted after this many observations; until then the branch is tried out.
cdef int RELIABLE = 2
# Trials end after this many candidates without a better one, and each after this many pivots.
cdef int LOOKAHEAD = 4
cdef int TRIAL_PIVOTS = 25
# A small search ends before a dive would pay for itself.
cdef int FIRST_DIVE = 10


cdef class Steering:
    """The LP of the present box, the incumbent, and what earlier branches have gained."""

    def __cinit__(self, Limits limits=None):
        self.lp, self.simplex = IntegerLP(), Simplex()
        self.propagator = Propagator(self.lp)
        self.limits = self.simplex.limits = limits

    cdef int _forget(self, int columns) except -1 nogil:
        """Start again with no rows, and integer columns in [0, inf) of cost 0."""
        self.lp.clear(columns)
        self.simplex.clear(columns)
        self.kinds.assign(columns, <u8>INTEGER)
        self.gains.assign(2 * columns, 0.0)
        self.trials.assign(2 * columns, 0)
        self.rounded.resize(columns)
        self.total_gain, self.total_trials = 0, 0
        return 0

    cdef void _begin(self, i64 cutoff) noexcept nogil:
        """Begin a search. The basis and the pseudo-costs of the last one stay."""
        cdef int j
        self.cutoff, self.found, self.whole = cutoff, False, True
        self.nodes = self.dive_pivots = self.trial_pivots = 0
        self.first_pivot, self.next_dive = self.simplex.pivots, FIRST_DIVE
        for j in range(self.lp.columns):
            self.whole &= self.kinds[j] != CONTINUOUS or self.lp.cost[j] == 0

    cdef int offer(self, const i64* x) except -1 nogil:
        """Keep a point within the given bounds, if it is feasible and beats the cutoff."""
        cdef i128 value = 0
        cdef int j
        for j in range(self.lp.columns):
            if wide_add_overflows(value, <i128>self.lp.cost[j] * x[j], &value):
                return 0
        if not (-UNLIMITED < value < self.cutoff and self.lp.admits(x)):
            return 0
        self.best.resize(self.lp.columns)
        for j in range(self.lp.columns):
            self.best[j] = x[j]
        self.cutoff, self.found = <i64>value, True
        return 1

    cdef double _float_cutoff(self) noexcept nogil:
        """The LP value at which the exact bound is likely to prune."""
        cdef double cutoff = side_to_double(self.cutoff)
        return cutoff - self.whole + 1e-4 + 1e-10 * fabs(cutoff)

    cdef int _optimise(self, double cutoff) except -1 nogil:
        cdef int j
        for j in range(self.lp.columns):
            self.simplex.lower[j] = side_to_double(self.lp.lower[j])
            self.simplex.upper[j] = side_to_double(self.lp.upper[j])
        return self.simplex.optimise(cutoff, -1)

    cdef int _try_rounding(self) except -1 nogil:
        cdef double value
        cdef int j
        for j in range(self.lp.columns):
            value = self.simplex.x[j]
            if not fabs(value) < <double>UNLIMITED:
                return 0
            self.rounded[j] = min(
                max(<i64>(value + (0.5 if value > 0 else -0.5)), self.lp.lower[j]), self.lp.upper[j]
            )
        return self.offer(self.rounded.data())

    cdef int _list_fractional(self, bint finely) except -1 nogil:
        """List the columns to branch on, implied ones only if there are no others. Counts them."""
        cdef bint implied = True
        cdef double value, tolerance = 0 if finely else INTEGRALITY
        cdef int j
        self.candidates.clear()
        for j in self.simplex.basic:
            if j >= self.lp.columns or self.kinds[j] == CONTINUOUS:
                continue
            value = self.simplex.x[j]
            if not (fabs(value - rint(value)) > tolerance and fabs(value) < LARGEST_VALUE):
                continue
            if not self.simplex.lower[j] < value < self.simplex.upper[j]:
                continue
            if self.kinds[j] == INTEGER and implied:
                self.candidates.clear()
                implied = False
            if self.kinds[j] == INTEGER or implied:
                self.candidates.push_back(j)
        return self.candidates.size()

    cdef void _learn(self, int column, double move, double gain) noexcept nogil:
        if fabs(move) > INTEGRALITY and gain < INFINITY:
            gain = max(gain, 0) / fabs(move)
            self.gains[2 * column + (move > 0)] += gain
            self.trials[2 * column + (move > 0)] += 1
            self.total_gain += gain
            self.total_trials += 1

    cdef double _gain(self, int column, double move) noexcept nogil:
        """How much the LP's value is expected to rise if the column has to move so far."""
        cdef int k = 2 * column + (move > 0)
        if self.trials[k]:
            return max(fabs(move) * self.gains[k] / self.trials[k], 1e-6 * fabs(move))
        return fabs(move) * (self.total_gain + 1e-6) / (self.total_trials + 1)

    cdef double _try_branch(self, int column, bint up, double objective) except -1 nogil:
        """The rise of the LP's value after a few pivots; infinite if the child looks doomed."""
        cdef double lower = self.simplex.lower[column], upper = self.simplex.upper[column]
        cdef double split = floor(self.point[column]) + up, gain
        cdef i64 before = self.simplex.pivots
        cdef int status
        self.simplex.set_bounds(column, split if up else lower, upper if up else split)
        status = self.simplex.optimise(self._float_cutoff(), TRIAL_PIVOTS)
        gain = self.simplex.objective - objective
        self.simplex.set_bounds(column, lower, upper)
        self.simplex.restore()
        self.trial_pivots += self.simplex.pivots - before + 1
        if status == LP_INFEASIBLE or not fabs(gain) < INFINITY:
            return INFINITY
        self._learn(column, split - self.point[column], gain)
        if self.simplex.objective >= self._float_cutoff():
            return INFINITY
        return max(gain, 1e-6 * fabs(split - self.point[column]))

    cdef int _choose(self, double objective) except -1 nogil:
        """Reliability branching: the largest product of the two children's gains."""
        cdef int j, k, top, best = self.candidates[0], count = self.candidates.size(), idle = 0
        cdef double down, score, best_score = -1
        cdef bint saved = False
        cdef bint affordable = 2 * self.trial_pivots < self.simplex.pivots - self.first_pivot + 500
        if self.in_order:
            for j in self.candidates:
                best = min(best, j)
            return best
        self.scores.resize(count)
        for k in range(count):
            j = self.candidates[k]
            down = floor(self.point[j]) - self.point[j]
            self.scores[k] = self._gain(j, down) * self._gain(j, down + 1)
        while count > 0 and idle < LOOKAHEAD and best_score < INFINITY:
            top = 0
            for k in range(count):
                if self.scores[k] > self.scores[top]:
                    top = k
            j, score, count = self.candidates[top], self.scores[top], count - 1
            self.candidates[top], self.scores[top] = self.candidates[count], self.scores[count]
            if min(self.trials[2 * j], self.trials[2 * j + 1]) < RELIABLE and affordable:
                if count == 0 and best_score < 0:
                    return j
                if not saved:
                    saved = self.simplex.save() == 0
                score = self._try_branch(j, True, objective)
                if score < INFINITY:
                    score *= self._try_branch(j, False, objective)
            idle += 1
            if score > best_score:
                best, best_score, idle = j, score, 0
        return best

    cdef int _dive(self) except -1 nogil:
        """Look for a point by rounding one column after another. The box is left as it was."""
        cdef vector[i64] lower = self.lp.lower, upper = self.lp.upper, last_lower, last_upper
        cdef i64 before = self.simplex.pivots, split = 0
        cdef i64 budget = (before - self.first_pivot) // 8 + 500 - self.dive_pivots
        cdef int j, _depth, column = -1, rule = self.nodes % 3
        cdef double fraction, score, best
        cdef bint up = False, rises, feasible = True
        self.next_dive = self.nodes + 20 + self.nodes // 16
        if budget <= 0:
            return 0
        self.simplex.save()
        for _depth in range(2 * self.lp.columns):
            if not feasible or self._optimise(self._float_cutoff()) != LP_OPTIMAL:
                if column < 0:
                    break
                self.lp.lower.swap(last_lower)
                self.lp.upper.swap(last_upper)
                j, column, up = column, -1, not up
            else:
                if self._try_rounding() or not self._list_fractional(False):
                    break
                if self.simplex.pivots - before > budget + 500:
                    break
                best = INFINITY
                for j in self.candidates:
                    fraction = self.simplex.x[j] - floor(self.simplex.x[j])
                    rises = fraction > 0.5 or rule == 1
                    if rule == 2 and self.found:
                        rises = self.best[j] > self.simplex.x[j]
                    score = 1 - fraction if rises else fraction
                    if score < best:
                        best, column, up = score, j, rises
                j, split = column, <i64>floor(self.simplex.x[column])
                last_lower, last_upper = self.lp.lower, self.lp.upper
            if up:
                self.lp.lower[j] = split + 1
            else:
                self.lp.upper[j] = split
            self.propagator.wake(j)
            feasible = self.propagator.run()
        self.lp.lower.swap(lower)
        self.lp.upper.swap(upper)
        self.dive_pivots += self.simplex.pivots - before
        return self.simplex.restore()
