"""The Steinitz search kept to a tube: only the partial sums nearest to the target survive.

It finds points quickly where many moves cost little, and proves nothing.
"""

from libcpp.algorithm cimport nth_element
from libcpp.pair cimport pair
from libcpp.vector cimport vector

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.states cimport States, hash_vector, states_add, states_free, states_init
from blockip._core.typedefs cimport i64

cdef struct Entry:
    double score
    i64 cost
    i64 trail
    i64 move


cdef class Tube:
    cdef States now, later
    cdef vector[Entry] entries, coming
    cdef vector[pair[i64, i64]] links
    cdef vector[pair[double, i64]] ranking
    cdef double threshold

    def __dealloc__(self):
        states_free(&self.now)
        states_free(&self.later)

    cdef int offer(self, const i64* residual, Entry entry) except -1 nogil:
        cdef i64 state = states_add(&self.later, residual, hash_vector(residual, self.later.width))
        if state == <i64>self.coming.size():
            self.coming.push_back(entry)
        elif entry.cost < self.coming[state].cost:
            self.coming[state] = entry
        return 0

    cdef int narrow(self, i64 width) except -1 nogil:
        """Keep the `width` best coming states, and admit only better ones from now on."""
        cdef i64 k, state, size = self.coming.size()
        if size <= width:
            return 0
        self.ranking.resize(size)
        for k in range(size):
            self.ranking[k] = pair[double, i64](self.coming[k].score, k)
        nth_element(self.ranking.begin(), self.ranking.begin() + width - 1, self.ranking.end())
        cdef pair[double, i64] last = self.ranking[width - 1]
        self.threshold = last.first
        cdef States old = self.later
        cdef vector[Entry] entries
        entries.swap(self.coming)
        states_init(&self.later, old.width)
        try:
            for state in range(size):
                if pair[double, i64](entries[state].score, state) <= last:
                    self.offer(old.vectors + state * old.width, entries[state])
        finally:
            states_free(&old)
        return 0


def search_tube(
    const i64[::1] sequence,
    const i64[::1] starts,
    const i64[:, ::1] images,
    const i64[::1] costs,
    const i64[::1] target,
    const double[::1] weights,
    double cost_weight,
    i64 budget,
    i64 goal,
    i64 width,
    i64 most_work,
    Limits limits,
):
    """The moves of a choice whose images add up to the target within the budget, or None.

    The stages are visited as `sequence` lists them. A state scores its weighted squared distance
    from the target plus its weighted cost. The search ends early at a cost of `goal` or less.
    """
    cdef Tube tube = Tube()
    cdef i64 r = target.shape[0], position, stage, state, move, k, cost, link
    cdef i64 found = -2, found_move = -1
    cdef vector[i64] residual
    cdef const i64* before
    cdef double distance, gap
    cdef bint improved
    cdef Entry entry
    states_init(&tube.now, r)
    states_init(&tube.later, r)
    residual.resize(r)
    distance = 0
    for k in range(r):
        distance += weights[k] * target[k] * target[k]
    tube.offer(&target[0], Entry(distance, 0, -1, -1))
    tube.threshold = np.inf
    improved = True
    with nogil:
        for position in range(sequence.shape[0]):
            if improved:
                tube.narrow(width)
                for state in range(<i64>tube.coming.size()):
                    if tube.coming[state].move >= 0:
                        tube.links.push_back(
                            pair[i64, i64](tube.coming[state].trail, tube.coming[state].move)
                        )
                        tube.coming[state].trail = tube.links.size() - 1
                        tube.coming[state].move = -1
                tube.entries = tube.coming
                states_free(&tube.now)
                for state in range(tube.later.size):
                    before = tube.later.vectors + state * r
                    states_add(&tube.now, before, hash_vector(before, r))
                most_work -= 8 * tube.now.size
            improved, stage = False, sequence[position]
            for state in range(tube.now.size):
                before, entry = tube.now.vectors + state * r, tube.entries[state]
                most_work -= starts[stage + 1] - starts[stage]
                for move in range(starts[stage], starts[stage + 1]):
                    cost = entry.cost + costs[move]
                    if cost > budget:
                        break
                    distance = 0
                    for k in range(r):
                        residual[k] = before[k] - images[move, k]
                        gap = residual[k]
                        distance += weights[k] * gap * gap
                    if distance == 0:
                        found, found_move, budget = entry.trail, move, cost - 1
                    elif distance + cost_weight * cost < tube.threshold:
                        improved = True
                        tube.offer(
                            residual.data(),
                            Entry(distance + cost_weight * cost, cost, entry.trail, move),
                        )
                        if tube.later.size >= 4 * width:
                            tube.narrow(width)
            if budget < goal or most_work < 0 or (position % 8 == 0 and limits.expired()):
                break
    limits.check()
    if found == -2:
        return None
    moves, link = [found_move], found
    while link >= 0:
        moves.append(tube.links[link].second)
        link = tube.links[link].first
    return np.array(moves, np.int64)
