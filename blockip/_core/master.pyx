"""The configuration LP over a pool of points, solved in its r-dimensional dual.

    minimise sum(cost * share)  such that  sum(image * share) = rhs,
    and the shares of each type add up to its count.

Any multipliers are dual feasible once each type sits at its cheapest point, its *key*. This is the
dual simplex method on those keys and r further basic points. Its ratio test walks along each
type's lower envelope and changes keys as it goes, so that one pivot moves any number of bricks.
Everything here is floating point, and only suggests a basis.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libcpp.algorithm cimport make_heap, pop_heap, push_heap
from libcpp.pair cimport pair
from libcpp.vector cimport vector

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport i64, mix

# Costs are moved by this share of the largest, at random, so that ties cannot make pivots cycle.
cdef double PERTURBATION = 1e-11
# The rounding error of a sum, as a share of its terms: some hundred units in the last place.
cdef double NOISE = 1e-13
# A pivot smaller than this share of its terms is taken for a rounded zero.
cdef double LEAST_PIVOT = 1e-10
# With this many types for each row the dual is nearly smooth, and some steps up its gradient get
# closer to the top than many pivots do.
cdef i64 TYPES_PER_ROW = 20
cdef i64 ASCENT_STEPS = 10

ctypedef pair[double, pair[i64, i64]] Breakpoint


@cython.final
cdef class Master:
    """Type k has the points starts[k]:starts[k + 1].

    After `solve`, slot i of `basis` holds a point, or -1 - row for a row that no point prices.
    `shares` are the slots' shares, and the keys take what is left of the counts. `accuracy` bounds
    their errors. If the pool is infeasible, `ray` shows it, and all slots but `ray_slot` fix it.
    """

    cdef const i64[::1] starts, owner
    cdef const double[:, ::1] images
    cdef const double[::1] counts, rhs
    cdef double[::1] costs, values, rates, y, share, noise, residual, sizes, direction
    cdef double[::1] magnitude, spread
    cdef double[:, ::1] inverse, work
    cdef i64[::1] key, slots, sharing
    cdef vector[Breakpoint] heap
    cdef i64 r, types
    cdef readonly object multipliers, keys, basis, shares, ray
    cdef readonly double accuracy
    cdef readonly i64 pivots, ray_slot

    def __init__(self, starts, images, costs, counts, rhs, multipliers):
        self.starts, self.images, self.counts, self.rhs = starts, images, counts, rhs
        self.r, self.types = len(rhs), len(counts)
        self.owner = np.repeat(np.arange(self.types), np.diff(starts))
        self.costs = np.array(costs, np.float64)
        cdef double scale = PERTURBATION * (np.abs(costs).max(initial=0) or 1.0) / 2.0 ** 64
        cdef i64 k
        for k in range(self.costs.shape[0]):
            self.costs[k] += scale * mix(k + 1)
        self.values, self.rates = np.empty((2, len(costs)))
        self.y = self.multipliers = np.array(multipliers, np.float64)
        self.share = self.shares = np.zeros(self.r)
        self.direction = self.ray = np.zeros(self.r)
        self.noise, self.residual, self.sizes = np.zeros((3, self.r))
        self.magnitude = np.abs(images).max(axis=0, initial=0)
        self.spread = np.square(images).sum(axis=0) / max(len(costs), 1)
        self.inverse, self.work = np.zeros((2, self.r, self.r))
        self.key = self.keys = np.zeros(self.types, np.int64)
        self.slots = self.basis = -1 - np.arange(self.r)
        self.sharing = np.zeros(self.types, np.int64)

    def solve(self, Limits limits):
        """Returns "optimal", "infeasible", or "failed" if rounding errors got the upper hand."""
        cdef int status
        with nogil:
            status = self.iterate(limits)
        limits.check()
        return ("optimal", "infeasible", "failed")[status]

    cdef void choose_keys(self) noexcept nogil:
        cdef i64 kind, k
        self.price(self.y, self.values)
        for kind in range(self.types):
            self.key[kind] = self.starts[kind]
            for k in range(self.starts[kind], self.starts[kind + 1]):
                self.values[k] = self.costs[k] - self.values[k]
                if self.values[k] < self.values[self.key[kind]]:
                    self.key[kind] = k

    cdef int iterate(self, Limits limits) except -1 nogil:
        cdef i64 _, slot
        cdef double excess
        self.choose_keys()
        for _ in range(ASCENT_STEPS if self.types > TYPES_PER_ROW * self.r else 0):
            if not self.ascend():
                break
        while self.pivots < 1000 + 200 * self.r and not limits.expired():
            self.pivots += 1
            if not self.factorise():
                return 2
            slot = self.leaving(&excess)
            if slot >= 0:
                self.ray_slot = slot
                if not self.step(slot, 1 if self.share[slot] > 0 else -1, excess):
                    return 1
            elif not self.price_idle_row():
                return 0
        return 2

    cdef int ascend(self) except -1 nogil:
        """One exact line search along the gradient. Returns whether it was worth it."""
        cdef i64 i
        cdef double slope = 0, least = 0
        self.factorise()
        for i in range(self.r):
            self.direction[i] = self.residual[i] / self.spread[i] if self.spread[i] else 0
            slope += self.direction[i] * self.residual[i]
            least += LEAST_PIVOT * fabs(self.direction[i]) * self.magnitude[i]
        if not self.r < slope < INFINITY:
            return False
        self.price(self.direction, self.rates)
        if self.walk(slope, least, -1) >= 0:
            return True
        self.choose_keys()
        return False

    cdef int price_idle_row(self) except -1 nogil:
        """Let a point take over a row that holds without one, so that a basis fixes the duals."""
        cdef i64 slot
        for slot in range(self.r):
            if self.slots[slot] < 0 and (self.step(slot, 1, 0) or self.step(slot, -1, 0)):
                return True
        return False

    cdef void price(self, const double[::1] by, double[::1] out) noexcept nogil:
        cdef i64 k, i
        cdef double total
        for k in range(out.shape[0]):
            total = 0
            for i in range(self.r):
                total += by[i] * self.images[k, i]
            out[k] = total

    cdef bint factorise(self) noexcept nogil:
        """Invert the basis by Gauss-Jordan elimination, and find the shares."""
        cdef i64 r = self.r, i, j, k, best, point
        cdef double factor
        for j in range(r):
            point = self.slots[j]
            for i in range(r):
                self.inverse[i, j] = i == j
                if point < 0:
                    self.work[i, j] = i == -1 - point
                else:
                    k = self.key[self.owner[point]]
                    self.work[i, j] = self.images[point, i] - self.images[k, i]
        for j in range(r):
            best = j
            for i in range(j, r):
                if fabs(self.work[i, j]) > fabs(self.work[best, j]):
                    best = i
            if self.work[best, j] == 0:
                return False
            for k in range(r):
                self.work[j, k], self.work[best, k] = self.work[best, k], self.work[j, k]
                factor = self.inverse[j, k]
                self.inverse[j, k], self.inverse[best, k] = self.inverse[best, k], factor
            factor = 1 / self.work[j, j]
            for k in range(r):
                self.work[j, k] *= factor
                self.inverse[j, k] *= factor
            for i in range(r):
                factor = self.work[i, j]
                if i != j and factor != 0:
                    for k in range(r):
                        self.work[i, k] -= factor * self.work[j, k]
                        self.inverse[i, k] -= factor * self.inverse[j, k]
        for i in range(r):
            self.residual[i] = self.rhs[i]
            self.sizes[i] = fabs(self.rhs[i])
        for k in range(self.types):
            for i in range(r):
                factor = self.counts[k] * self.images[self.key[k], i]
                self.residual[i] -= factor
                self.sizes[i] += fabs(factor)
        self.accuracy = 0
        for j in range(r):
            self.share[j] = 0
            self.noise[j] = 1e-9
            for i in range(r):
                self.share[j] += self.inverse[j, i] * self.residual[i]
                self.noise[j] += NOISE * fabs(self.inverse[j, i]) * self.sizes[i]
            self.accuracy = max(self.accuracy, self.noise[j])
        return True

    cdef i64 leaving(self, double* excess) noexcept nogil:
        """The slot that is most infeasible, or -1. A negative key first takes the slot's place."""
        cdef i64 j, k, i, kind, best = -1
        cdef double amount, norm, noise, entry, top = 0
        cdef bint swap = False
        for j in range(self.r):
            norm = 1e-30
            for i in range(self.r):
                norm += (self.inverse[j, i] * self.magnitude[i]) ** 2
            amount = fabs(self.share[j]) if self.slots[j] < 0 else -self.share[j]
            if amount > self.noise[j] and amount * amount > top * norm:
                best, top, swap = j, amount * amount / norm, False
                excess[0] = amount - self.noise[j] / 2
            if self.slots[j] < 0:
                continue
            kind = self.owner[self.slots[j]]
            amount, noise, norm = -self.counts[kind], 0, 1e-30
            for k in range(self.r):
                if self.slots[k] >= 0 and self.owner[self.slots[k]] == kind:
                    amount += self.share[k]
                    noise += self.noise[k]
            if amount <= noise:
                continue
            for i in range(self.r):
                entry = 0
                for k in range(self.r):
                    if self.slots[k] >= 0 and self.owner[self.slots[k]] == kind:
                        entry += self.inverse[k, i]
                norm += (entry * self.magnitude[i]) ** 2
            if amount * amount > top * norm:
                best, top, swap = j, amount * amount / norm, True
                excess[0] = amount - noise / 2
        if swap:
            kind = self.owner[self.slots[best]]
            self.slots[best], self.key[kind] = self.key[kind], self.slots[best]
            self.factorise()
            self.share[best] = -excess[0]
        return best

    cdef inline Breakpoint next_breakpoint(self, i64 kind, double least) noexcept nogil:
        """The first point to overtake the key along the direction, as (-step, (type, point))."""
        cdef i64 k, key = self.key[kind], best = -1
        cdef double gain, rise, step = INFINITY, value = self.values[key], rate = self.rates[key]
        for k in range(self.starts[kind], self.starts[kind + 1]):
            gain = self.rates[k] - rate
            if gain > least:
                rise = self.values[k] - value
                if rise < step * gain:
                    step, best = rise / gain, k
        return Breakpoint(-step, pair[i64, i64](kind, best))

    cdef int step(self, i64 slot, i64 sign, double slope) except -1 nogil:
        """Move the multipliers until the dual stops rising, and pivot. Returns 0 for a ray."""
        cdef i64 i, point
        cdef double least = 0, largest = 0
        for i in range(self.r):
            self.direction[i] = sign * self.inverse[slot, i]
            least += LEAST_PIVOT * fabs(self.direction[i]) * self.magnitude[i]
            largest = max(largest, fabs(self.direction[i]))
        least += 1e-14 * largest
        self.price(self.direction, self.rates)
        # Other basic points stay tied with their keys, so those keys cannot change on the way.
        for i in range(self.r):
            point = self.slots[i]
            if point >= 0 and i != slot:
                self.sharing[self.owner[point]] = self.pivots * self.r + slot
                self.rates[point] = self.rates[self.key[self.owner[point]]]
        point = self.walk(slope, least, self.pivots * self.r + slot)
        if point >= 0:
            self.slots[slot] = point
        return point >= 0

    cdef i64 walk(self, double slope, double least, i64 mark) except -2 nogil:
        """Go along the direction while the dual rises. Returns the point that ends that, or -1."""
        cdef i64 i, k, kind, point
        cdef double length
        cdef Breakpoint event
        self.heap.clear()
        for kind in range(self.types):
            event = self.next_breakpoint(kind, least)
            if event.second.second >= 0:
                self.heap.push_back(event)
        make_heap(self.heap.begin(), self.heap.end())
        while not self.heap.empty():
            pop_heap(self.heap.begin(), self.heap.end())
            event = self.heap.back()
            self.heap.pop_back()
            kind, point = event.second.first, event.second.second
            slope -= self.counts[kind] * (self.rates[point] - self.rates[self.key[kind]])
            if slope <= 0 or self.sharing[kind] == mark:
                length = -event.first
                for i in range(self.r):
                    self.y[i] += length * self.direction[i]
                for k in range(self.values.shape[0]):
                    self.values[k] -= length * self.rates[k]
                return point
            self.key[kind] = point
            event = self.next_breakpoint(kind, least)
            if event.second.second >= 0:
                self.heap.push_back(event)
                push_heap(self.heap.begin(), self.heap.end())
        return -1
