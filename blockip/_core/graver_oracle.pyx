"""The brick oracle that walks along the Graver basis of a brick's local rows.

A brick's *state* is its columns followed by the values of its local rows, and a step changes both.
The difference of two points is a sum of steps that all agree in sign with it, and a separable
convex cost changes by at least the sum of what those steps change alone. So a point that no step
improves is optimal, and each point below a value is reached from the best one without exceeding it.
"""

cimport cython
from libcpp.vector cimport vector

from blockip._core.bricks cimport BrickData, curved_cost, joined
from blockip._core.limits cimport Limits
from blockip._core.parallel cimport parallel_for
from blockip._core.states cimport States, hash_vector, states_add, states_free, states_init
from blockip._core.typedefs cimport i64

# Bricks in one task: enough to hide the cost of a task, few enough to share the work evenly.
cdef i64 CHUNK = 32
# A listing is also cut off after this many tests of a step for each point that it may hold.
cdef i64 TESTS_PER_POINT = 32

cdef enum Job:
    ENTER
    IMPROVE
    NEAR
    STEPS

cdef struct Walker:
    i64 first, t, size, first_step, last_step
    vector[i64] state, lower, upper


@cython.final
cdef class GraverWalk:
    """Type k has the basis `basis_of[k]`, whose steps, of both signs, are rows of a sparse matrix.

    Each method takes types and one point for each, end to end.
    """

    cdef BrickData data
    cdef Limits limits
    cdef const i64[::1] basis_of, basis_starts, step_starts, step_index, step_value
    cdef const i64[::1] types, offsets, prices
    cdef i64[::1] x
    cdef i64 weight, budget, most
    cdef Job job
    cdef vector[vector[i64]] found, owners, extras

    def __init__(self, BrickData data, basis_of, basis_starts, steps, Limits limits):
        self.data, self.limits = data, limits
        self.basis_of, self.basis_starts = basis_of, basis_starts
        self.step_starts, self.step_index, self.step_value = steps

    def enter(self, types, offsets, x):
        """Move solutions of the equations into the bounds, in place. Returns those that cannot."""
        return self.run(ENTER, types, offsets, x)[0]

    def improve(self, types, offsets, x, prices, weight):
        """Move each point to a best one, in place, by Graver-best steps."""
        self.prices, self.weight = prices, weight
        self.run(IMPROVE, types, offsets, x)

    def near(self, types, offsets, x, prices, weight, budget, most):
        """(owners, points, the owners with more than `most`): the points up to `budget` dearer."""
        self.prices, self.weight, self.budget, self.most = prices, weight, budget, most
        return self.run(NEAR, types, offsets, x)

    def steps(self, types, offsets, x, prices, weight, budget):
        """(owners, points, how often each step fits): one step away, up to `budget` dearer."""
        self.prices, self.weight, self.budget = prices, weight, budget
        return self.run(STEPS, types, offsets, x)

    cdef tuple run(self, Job job, types, offsets, x):
        self.job, self.types, self.offsets, self.x = job, types, offsets, x
        cdef i64 chunks = (len(types) + CHUNK - 1) // CHUNK
        self.found.assign(chunks, vector[i64]())
        self.owners.assign(chunks, vector[i64]())
        self.extras.assign(chunks, vector[i64]())
        with nogil:
            parallel_for(walk_chunk, <void*>self, chunks, self.limits.threads if chunks > 4 else 1)
        self.limits.check()
        return joined(self.owners), joined(self.found), joined(self.extras)

    cdef int work(self, BrickData data, i64 chunk) except -1 nogil:
        cdef Walker walker
        cdef i64 item, j
        for item in range(chunk * CHUNK, min((chunk + 1) * CHUNK, self.types.shape[0])):
            if self.limits.expired():
                return 1
            self.load(data, &walker, item)
            if self.job == NEAR:
                self.list_near(data, &walker, item, chunk)
            elif self.job == STEPS:
                self.list_steps(data, &walker, item, chunk)
            else:
                self.descend(data, &walker)
                for j in range(walker.t):
                    self.x[self.offsets[item] + j] = walker.state[j]
                for j in range(walker.size):
                    if not walker.lower[j] <= walker.state[j] <= walker.upper[j]:
                        self.owners[chunk].push_back(item)
                        break
        return 0

    cdef int load(self, BrickData data, Walker* w, i64 item) except -1 nogil:
        cdef i64 kind = self.types[item], top = data.row_starts[kind], j, k
        w.first = data.starts[kind]
        w.t = data.starts[kind + 1] - w.first
        w.size = w.t + data.row_starts[kind + 1] - top
        w.first_step = self.basis_starts[self.basis_of[kind]]
        w.last_step = self.basis_starts[self.basis_of[kind] + 1]
        w.state.assign(w.size, 0)
        w.lower.resize(w.size)
        w.upper.resize(w.size)
        for j in range(w.t):
            w.state[j] = self.x[self.offsets[item] + j]
            w.lower[j], w.upper[j] = data.lower[w.first + j], data.upper[w.first + j]
            for k in range(data.local_starts[w.first + j], data.local_starts[w.first + j + 1]):
                w.state[w.t + data.local_index[k]] += data.local_value[k] * w.state[j]
        for j in range(w.t, w.size):
            w.lower[j], w.upper[j] = data.row_lower[top + j - w.t], data.row_upper[top + j - w.t]
        return 0

    cdef inline bint fits(self, Walker* w, const i64* state, i64 step) noexcept nogil:
        cdef i64 k, j
        for k in range(self.step_starts[step], self.step_starts[step + 1]):
            j = self.step_index[k]
            if not w.lower[j] <= state[j] + self.step_value[k] <= w.upper[j]:
                return False
        return True

    cdef inline i64 longest(self, Walker* w, i64 step) noexcept nogil:
        """How often the step fits; when entering, how often it can still lessen a violation."""
        cdef i64 k, j, value, room, length = -1
        for k in range(self.step_starts[step], self.step_starts[step + 1]):
            j, value = self.step_index[k], self.step_value[k]
            if self.job == ENTER:
                room = w.lower[j] - w.state[j] if value > 0 else w.upper[j] - w.state[j]
                length = max(length, room / value + 1)
            else:
                room = w.upper[j] - w.state[j] if value > 0 else w.lower[j] - w.state[j]
                length = room / value if length < 0 else min(length, room / value)
        return length

    cdef inline i64 change(
        self, BrickData data, Walker* w, const i64* state, i64 step, i64 before, i64 after
    ) noexcept nogil:
        """The value at `after` times the step less that at `before` times it."""
        cdef i64 k, j, old, new, total = 0
        for k in range(self.step_starts[step], self.step_starts[step + 1]):
            j = self.step_index[k]
            old, new = state[j] + before * self.step_value[k], state[j] + after * self.step_value[k]
            if self.job == ENTER:
                total += max(w.lower[j] - new, new - w.upper[j], 0)
                total -= max(w.lower[j] - old, old - w.upper[j], 0)
            elif j < w.t:
                total += self.prices[w.first + j] * (new - old)
                if data.has_squares or data.has_hinges:
                    total += self.weight * (
                        curved_cost(data, w.first + j, new) - curved_cost(data, w.first + j, old)
                    )
        return total

    cdef void descend(self, BrickData data, Walker* w) noexcept nogil:
        cdef i64 step, low, high, middle, gain, best_gain, best_step, best_length, k, rounds = 0
        cdef i64* state = w.state.data()
        cdef bint straight = self.job != ENTER and not (
            self.weight and (data.has_squares or data.has_hinges)
        )
        while True:
            best_gain = best_step = best_length = 0
            for step in range(w.first_step, w.last_step):
                if self.job != ENTER and not self.fits(w, state, step):
                    continue
                if self.change(data, w, state, step, 0, 1) >= 0:
                    continue
                low, high = 1, self.longest(w, step)
                # The value is convex along the step: find the last length that still gains.
                while low < high and not straight:
                    middle = min(2 * low, low + (high - low + 1) / 2)
                    if self.change(data, w, state, step, middle - 1, middle) < 0:
                        low = middle
                    else:
                        high = middle - 1
                gain = self.change(data, w, state, step, 0, high)
                if gain < best_gain:
                    best_gain, best_step, best_length = gain, step, high
            rounds += 1
            if best_gain == 0 or (rounds % 16 == 0 and self.limits.expired()):
                return
            for k in range(self.step_starts[best_step], self.step_starts[best_step + 1]):
                state[self.step_index[k]] += best_length * self.step_value[k]

    cdef int list_near(self, BrickData data, Walker* w, i64 item, i64 chunk) except -1 nogil:
        cdef States seen
        cdef vector[i64] values, there
        cdef i64 at = 0, step, value, k
        cdef i64* here = w.state.data()
        states_init(&seen, w.size)
        try:
            states_add(&seen, here, hash_vector(here, w.size))
            values.push_back(0)
            while at < seen.size <= self.most and (at % 64 != 63 or not self.limits.expired()):
                if at > 0 and at * (w.last_step - w.first_step) > TESTS_PER_POINT * self.most:
                    break
                for k in range(w.size):
                    here[k] = seen.vectors[at * w.size + k]
                for step in range(w.first_step, w.last_step):
                    if not self.fits(w, here, step):
                        continue
                    value = values[at] + self.change(data, w, here, step, 0, 1)
                    if value > self.budget:
                        continue
                    there = w.state
                    for k in range(self.step_starts[step], self.step_starts[step + 1]):
                        there[self.step_index[k]] += self.step_value[k]
                    k = states_add(&seen, there.data(), hash_vector(there.data(), w.size))
                    if k == <i64>values.size():
                        values.push_back(value)
                at += 1
            if at < seen.size:
                self.extras[chunk].push_back(item)
            for at in range(seen.size):
                self.owners[chunk].push_back(item)
                for k in range(w.t):
                    self.found[chunk].push_back(seen.vectors[at * w.size + k])
        finally:
            states_free(&seen)
        return 0

    cdef int list_steps(self, BrickData data, Walker* w, i64 item, i64 chunk) except -1 nogil:
        cdef i64 step, k, base
        cdef const i64* here = w.state.data()
        for step in range(w.first_step, w.last_step):
            if self.fits(w, here, step) and self.change(data, w, here, step, 0, 1) <= self.budget:
                base = self.found[chunk].size()
                for k in range(w.t):
                    self.found[chunk].push_back(here[k])
                for k in range(self.step_starts[step], self.step_starts[step + 1]):
                    if self.step_index[k] < w.t:
                        self.found[chunk][base + self.step_index[k]] += self.step_value[k]
                self.owners[chunk].push_back(item)
                self.extras[chunk].push_back(self.longest(w, step))
        return 0


cdef int walk_chunk(void* context, i64 chunk, int worker) except -1 nogil:
    return (<GraverWalk>context).work((<GraverWalk>context).data, chunk)
