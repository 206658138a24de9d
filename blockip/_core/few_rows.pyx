"""The kernels of "few_rows": the dynamic program over partial sums, and the smoothed dual."""

import numpy as np

cimport cython
from libc.math cimport floor
from libcpp.vector cimport vector

from blockip._core.limits cimport Limits
from blockip._core.states cimport (
    States,
    hash_vector,
    states_add,
    states_bytes,
    states_find,
    states_free,
    states_init,
)
from blockip._core.typedefs cimport absolute, ceil_div, floor_div, i64, i128, u8, u64

cdef enum:
    WIDTH = 8

MAX_ROWS = WIDTH
# States stay within this range and a lattice's entries below 2**20, so no product overflows.
cdef i64 RANGE = <i64>1 << 41
MAX_COORDINATE = RANGE
MAX_LATTICE_ENTRY = 2**20

# The way to a state: `count` steps of `stage`, after the way `parent`.
cdef struct Way:
    i64 parent
    i64 stage
    i64 count

# `loss` is the reduced cost, rounded down. `cost` is the true cost modulo 2**64: two ways to one
# state differ in both by the same amount, which the budget keeps small, so `cost` decides exactly.
cdef struct Label:
    i64 loss
    u64 cost
    i64 way

cdef struct Start:
    i64 state
    Label label


@cython.final
cdef class Sums:
    """The cheapest way to each sum of steps, among those whose loss is within a budget.

    Losses are at most 2**62, and the budget is less.
    With a `lattice` in Hermite form, sums are taken modulo its rows, which cost `lattice_costs`.

    Attributes
    ----------
    over_budget, left_tube : whether a way was dropped for that reason, or for being out of range
    work : the number of steps that were tried
    """

    cdef States states
    cdef vector[Label] labels
    cdef vector[Way] ways
    cdef vector[Start] starts
    cdef vector[i64] pivots
    cdef const i64[:, ::1] lattice
    cdef const u64[::1] lattice_costs
    cdef i64 width
    cdef i64 budget
    cdef Limits limits
    cdef public bint over_budget
    cdef public bint left_tube
    cdef readonly i64 work

    def __cinit__(self, lattice, lattice_costs, i64 budget, Limits limits):
        cdef i64[WIDTH] origin
        self.lattice, self.lattice_costs = lattice, lattice_costs
        self.width, self.budget, self.limits = lattice.shape[1], budget, limits
        self.pivots = [int(np.flatnonzero(row)[0]) for row in lattice]
        states_init(&self.states, self.width)
        for i in range(WIDTH):
            origin[i] = 0
        states_add(&self.states, origin, hash_vector(origin, self.width))
        self.labels.push_back(Label(0, 0, -1))

    def __dealloc__(self):
        states_free(&self.states)

    def extend(
        self,
        const i64[:, ::1] vectors,
        const i64[:, ::1] counts,
        const i64[:, ::1] losses,
        const u64[:, ::1] costs,
        const i64[:, :, ::1] boxes,
        i64 tube,
        i64 allowance,
        const i64[::1] goal,
    ):
        """Take the stages in turn. Returns whether that ended within `allowance` and the memory.

        Stage t adds k times vectors[t], for counts[t, 0] <= k <= counts[t, 1]. The first step has
        losses[t, 0] and costs[t, 0], and each further one losses[t, 1] and costs[t, 1] more than
        the last. Only a stage without loss has a negative k. After it, only sums between
        boxes[t, 0] and boxes[t, 1] can be completed. Sums beyond `tube` are dropped. If a `goal`
        is given, any way to it will do, and the remaining stages are dropped once there is one.
        """
        cdef i64 t, k
        cdef int within = 1
        with nogil:
            for t in range(vectors.shape[0]):
                self.starts.clear()
                for k in range(self.states.size):
                    if self.labels[k].loss + losses[t, 0] <= self.budget:
                        self.starts.push_back(Start(k, self.labels[k]))
                self.over_budget |= <i64>self.starts.size() < self.states.size
                self.work += 1 + self.states.size // 32
                for k in range(<i64>self.starts.size()):
                    within = self.walk(
                        self.starts[k], t, &vectors[t, 0], counts[t, 0], counts[t, 1],
                        &losses[t, 0], &costs[t, 0], &boxes[t, 0, 0], tube, allowance,
                    )
                    if not within:
                        break
                if not within or self.limits.expired():
                    break
                if goal is not None and self.holds(&goal[0]):
                    self.left_tube = True
                    break
        self.limits.check()
        return bool(within)

    cdef bint holds(self, const i64* point) noexcept nogil:
        return states_find(&self.states, point, hash_vector(point, self.width)) >= 0

    cdef int walk(
        self, Start start, i64 stage, const i64* step, i64 least, i64 most, const i64* loss,
        const u64* cost, const i64* box, i64 tube, i64 allowance,
    ) except -1 nogil:
        cdef i64[WIDTH] here, there
        cdef i64 i, k, low, high, size, inner_least = least, inner_most = most
        cdef i128 lost
        cdef Label label
        for i in range(self.width):
            here[i] = self.states.vectors[start.state * self.width + i]
            low, high, size = box[i] - here[i], box[self.width + i] - here[i], absolute(step[i])
            if size == 0:
                if low > 0 or high < 0:
                    return 1
                continue
            k = here[i]
            if step[i] < 0:
                low, high, k = -high, -low, -k
            least, most = max(least, ceil_div(low, size)), min(most, floor_div(high, size))
            inner_least = max(inner_least, ceil_div(-tube - k, size))
            inner_most = min(inner_most, floor_div(tube - k, size))
        if least > most:
            return 1
        self.left_tube |= least < inner_least
        for k in range(max(least, inner_least), most + 1):
            if k == 0:
                continue
            # From 2**32 steps on, any curvature exceeds the budget. The cap keeps to 128 bits.
            size = min(absolute(k), <i64>1 << 32)
            lost = start.label.loss + <i128>k * loss[0] + (<i128>size * (size - 1) >> 1) * loss[1]
            if lost > self.budget:
                self.over_budget = True
                break
            label.loss = <i64>lost
            if k > inner_most:
                self.left_tube = True
                break
            # One of k and k - 1 is even; halving it first keeps the product right modulo 2**64.
            size = k // 2 if k % 2 == 0 else (k - 1) // 2
            label.cost = start.label.cost + <u64>k * cost[0]
            label.cost += <u64>size * <u64>(k - 1 if k % 2 == 0 else k) * cost[1]
            for i in range(self.width):
                there[i] = here[i] + k * step[i]
            if self.reduce(there, &label.cost):
                self.keep(there, label, Way(start.label.way, stage, k))
            else:
                self.left_tube = True
            self.work += 1
            if self.work % 4096 == 0 and self.limits.expired():
                return 0
            if self.work > allowance or self.size_in_bytes() > self.limits.memory:
                return 0
        return 1

    cdef bint reduce(self, i64* point, u64* cost) noexcept nogil:
        """Subtract lattice rows, and their costs, down to the one remainder. False on overflow."""
        cdef i64 row, i, times
        for row in range(<i64>self.pivots.size()):
            times = floor_div(point[self.pivots[row]], self.lattice[row, self.pivots[row]])
            cost[0] -= <u64>times * self.lattice_costs[row]
            for i in range(self.width):
                point[i] -= times * self.lattice[row, i]
                if absolute(point[i]) > RANGE:
                    return False
        return True

    cdef int keep(self, const i64* point, Label label, Way way) except -1 nogil:
        cdef i64 state = states_add(&self.states, point, hash_vector(point, self.width))
        label.way = self.ways.size()
        if state == <i64>self.labels.size():
            self.labels.push_back(label)
        elif <i64>(label.cost - self.labels[state].cost) < 0:
            self.labels[state] = label
        else:
            return 0
        self.ways.push_back(way)
        return 0

    cdef i64 size_in_bytes(self) noexcept nogil:
        return (
            states_bytes(&self.states) + self.ways.capacity() * sizeof(Way)
            + self.labels.capacity() * (sizeof(Label) + sizeof(Start))
        )

    def reached(self):
        """All the sums, in rows."""
        result = np.empty((self.states.size, self.width), np.int64)
        cdef i64[::1] flat = result.reshape(-1)
        cdef i64 k
        for k in range(flat.shape[0]):
            flat[k] = self.states.vectors[k]
        return result

    def look_up(self, const i64[:, ::1] sums):
        """For each sum its state (-1 if it was not reached), its loss and its cost mod 2**64."""
        cdef i64 count = sums.shape[0], k, i, state
        found = np.full(count, -1), np.zeros(count, np.int64), np.zeros(count, np.uint64)
        cdef i64[::1] states = found[0]
        cdef i64[::1] losses = found[1]
        cdef u64[::1] costs = found[2]
        cdef i64[WIDTH] point
        cdef u64 cost
        for k in range(count):
            cost = 0
            for i in range(self.width):
                point[i] = sums[k, i]
            if not self.reduce(point, &cost):
                self.left_tube = True
                continue
            state = states_find(&self.states, point, hash_vector(point, self.width))
            if state >= 0:
                states[k], losses[k] = state, self.labels[state].loss
                costs[k] = self.labels[state].cost - cost
        return found

    def steps(self, i64 state):
        """The pairs (stage, count) of the cheapest way to a state."""
        cdef i64 way = self.labels[state].way
        result = []
        while way >= 0:
            result.append((self.ways[way].stage, self.ways[way].count))
            way = self.ways[way].parent
        return result


def respond(
    const double[:, ::1] columns,
    const double[:, ::1] terms,
    const u8[::1] whole,
    const double[::1] y,
    const double[::1] centre,
    double weight,
    double[::1] x,
):
    """Set each x to minimise c x + q x**2 - (y . column) x + weight (x - centre)**2.

    The rows of `terms` are c, q, and the lower and upper bounds. The cost of a `whole` column is
    linear between integers. Returns the sum of x * column, and its derivative by y.
    """
    cdef i64 width = columns.shape[1], j, i, k
    cdef double pull, q, step, part, slope
    results = np.zeros(width), np.zeros((width, width))
    cdef double[::1] total = results[0]
    cdef double[:, ::1] derivative = results[1]
    for j in range(columns.shape[0]):
        pull, q = 2 * weight * centre[j] - terms[0, j], terms[1, j]
        for i in range(width):
            pull += y[i] * columns[j, i]
        if whole[j] and q > 0:
            step = floor((pull - q) / (2 * (q + weight)))
            part = (pull - q - 2 * step * (q + weight)) / (2 * weight)
            x[j], slope = step + min(part, 1.0), 0.5 / weight * (part < 1)
        else:
            slope = 0.5 / (q + weight)
            x[j] = pull * slope
        if not terms[2, j] < x[j] < terms[3, j]:
            x[j], slope = max(terms[2, j], min(x[j], terms[3, j])), 0
        for i in range(width):
            total[i] += x[j] * columns[j, i]
            if slope:
                for k in range(width):
                    derivative[i, k] += slope * columns[j, i] * columns[j, k]
    return results
