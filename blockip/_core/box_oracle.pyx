"""Brick oracles that also answer within a box, which is all that branching asks of them."""

cimport cython
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair

import numpy as np

from blockip._core.bricks cimport joined, priced
from blockip._core.parallel cimport parallel_for

# Starting threads costs about as much as pricing this many columns.
cdef i64 THREADED_COLUMNS = 2000


class Undecided(Exception):
    """An oracle could not answer exactly."""


cdef class BoxOracle:
    """A subclass gives `solve`, and may give a faster `list_near`."""

    cdef int solve(self, const Question* asked, i64* x, Scratch* scratch) except -1 nogil:
        """Write a point of least value within the box to x, and return an `Answer`."""
        with gil:
            raise NotImplementedError

    cdef i64 value(self, const Question* asked, const i64* x) noexcept nogil:
        cdef i64 first = self.data.starts[asked.kind], total = 0, j
        for j in range(first, self.data.starts[asked.kind + 1]):
            total += priced(self.data, asked.prices, asked.weight, j, x[j - first])
        return total

    cdef int list_near(
        self, const Question* asked, const i64* centre, i64 budget, i64 most, vector[i64]& out,
        Scratch* scratch
    ) except -1 nogil:
        """Append the points at most `budget` above the centre, by Lawler's partition.

        A box less its best point is the disjoint union of the boxes that agree with that point
        before some column, and lie below or above it in that column.
        """
        cdef i64 t = self.data.starts[asked.kind + 1] - self.data.starts[asked.kind]
        cdef i64 ceiling = self.value(asked, centre) + budget, count = 0, at = 0, j, k, step, value
        # Three vectors for each box that was found: lower bounds, upper bounds, best point.
        cdef vector[i64] boxes, trial
        cdef priority_queue[pair[i64, i64]] waiting
        cdef Question part = asked[0]
        cdef int answer
        trial.resize(3 * t)
        part.lower, part.upper = &trial[0], &trial[t]
        for j in range(t):
            trial[j], trial[t + j] = asked.lower[j], asked.upper[j]
        step = -1
        while True:
            if step < 0 or trial[step // 2] <= trial[t + step // 2]:
                if self.limits.expired():
                    return INTERRUPTED
                answer = self.solve(&part, &trial[2 * t], scratch)
                if answer == INTERRUPTED:
                    return INTERRUPTED
                value = self.value(asked, &trial[2 * t]) if answer == ANSWERED else ceiling + 1
                if value <= ceiling:
                    if count > most:
                        return CUT_OFF
                    waiting.push(pair[i64, i64](-value, boxes.size()))
                    boxes.insert(boxes.end(), trial.begin(), trial.end())
                    out.insert(out.end(), trial.begin() + 2 * t, trial.end())
                    count += 1
            step += 1
            if step == 0 or step == 2 * t:
                if waiting.empty():
                    return ANSWERED
                at, step = waiting.top().second, 0
                waiting.pop()
                for k in range(2 * t):
                    trial[k] = boxes[at + k]
            j = step // 2
            if step % 2:
                trial[j], trial[t + j] = boxes[at + 2 * t + j] + 1, boxes[at + t + j]
            else:
                trial[t + j] = boxes[at + 2 * t + j] - 1
                if j:
                    trial[j - 1] = trial[t + j - 1] = boxes[at + 2 * t + j - 1]

    def best(self, types, offsets, prices, i64 weight, Limits limits):
        """A point of least value for each of the distinct types, and which of them have one."""
        x = np.zeros(offsets[len(types)], np.int64)
        cdef Batch batch = Batch(self, types, offsets, x, prices, weight, limits)
        return x, batch.run(best_task, limits.threads) == ANSWERED

    def near(
        self, types, offsets, centres, prices, i64 weight, i64 budget, i64 most, Limits limits
    ):
        """How many points are near each centre, the points, and which answers were cut off."""
        cdef Batch batch = Batch(self, types, offsets, centres.copy(), prices, weight, limits)
        cdef size_t k
        batch.budget, batch.most = budget, most
        batch.found.resize(len(types))
        answers = batch.run(near_task, limits.threads if self.shareable else 1)
        sizes = np.array([batch.found[k].size() for k in range(batch.found.size())], np.int64)
        return sizes // np.diff(offsets), joined(batch.found), answers == CUT_OFF


@cython.final
cdef class Batch:
    """One question for each of many types, within their own bounds."""

    cdef BoxOracle oracle
    cdef const i64[::1] types, offsets, prices
    cdef i64[::1] x, answers
    cdef i64 weight, budget, most
    cdef vector[Scratch] scratch
    cdef vector[vector[i64]] found

    def __init__(self, BoxOracle oracle, types, offsets, x, prices, i64 weight, Limits limits):
        self.oracle, self.types, self.offsets, self.x = oracle, types, offsets, x
        self.prices, self.weight, oracle.limits = prices, weight, limits
        self.scratch.resize(limits.threads)

    cdef object run(self, int (*task)(void*, i64, int) except -1 nogil, int threads):
        cdef i64 count = self.types.shape[0]
        cdef int stopped
        self.answers = answers = np.zeros(count, np.int64)
        if self.x.shape[0] < THREADED_COLUMNS and self.oracle.shareable:
            threads = 1
        with nogil:
            stopped = parallel_for(task, <void*>self, count, threads)
        self.oracle.limits.check()
        if stopped:
            raise Undecided
        return answers

    cdef int ask(self, i64 k, int worker, bint near) except -1 nogil:
        cdef i64 first = self.oracle.data.starts[self.types[k]]
        cdef i64* x = &self.x[self.offsets[k]]
        cdef Question asked = Question(
            self.types[k], &self.oracle.data.lower[first], &self.oracle.data.upper[first],
            &self.prices[0], self.weight
        )
        if k % 16 == 0 and self.oracle.limits.expired():
            return 1
        if near:
            self.answers[k] = self.oracle.list_near(
                &asked, x, self.budget, self.most, self.found[k], &self.scratch[worker]
            )
        else:
            self.answers[k] = self.oracle.solve(&asked, x, &self.scratch[worker])
        return self.answers[k] == INTERRUPTED


cdef int best_task(void* context, i64 k, int worker) except -1 nogil:
    return (<Batch>context).ask(k, worker, False)


cdef int near_task(void* context, i64 k, int worker) except -1 nogil:
    return (<Batch>context).ask(k, worker, True)
