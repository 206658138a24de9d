"""Local search on elimination forests, and the lower bounds that need no search.

A forest is kept in preorder, so that a subtree is a range of places. Every move puts the vertices
of one subtree in a new order and rebuilds that subtree. It is judged by the sum of `BASE` to the
power of each vertex's depth, which falls with the depth but also sees progress towards it.
"""

cimport cython
from libc.math cimport log, pow
from libcpp.algorithm cimport rotate
from libcpp.vector cimport vector

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.separators cimport Separators, draw
from blockip._core.typedefs cimport i64, u8, u64

# One level weighs this much more than the one above: the deepest count most, but not alone.
cdef double BASE = 1.3
# A small move is kept if it is worse by about this share, which gets the search over ridges.
cdef double HEAT = 0.04
# The share of the work that goes into new separators. The rest moves single vertices.
cdef double CUT_SHARE = 0.3
# Vertices drawn for each move, of which the deepest is used.
cdef int DRAWS = 6
# Steps between two looks at the clock.
cdef i64 POLL_STEPS = 1 << 16


@cython.final
cdef class ForestSearch:
    """An elimination forest of a graph, and the shallowest one that was seen.

    Attributes
    ----------
    best_depth : the number of vertices on its longest path
    """

    cdef const i64[::1] indptr
    cdef const i64[::1] indices
    cdef Separators separators
    cdef Limits limits
    cdef u64 random
    cdef i64 steps, cutting_steps
    cdef readonly int best_depth
    cdef int current_depth
    cdef vector[int] preorder, place, parent, depth, size, at_depth, best_parents, best_depths
    # The subtree on trial, by position in `trial`.
    cdef vector[int] trial, position, up, trial_parent, trial_depth, trial_size, cursor
    cdef vector[double] powers

    def __init__(self, const i64[::1] indptr, const i64[::1] indices, const i64[::1] order):
        """Start from the forest that takes the vertices from the top in this order."""
        cdef int k, count = order.shape[0]
        self.indptr, self.indices = indptr, indices
        self.separators = Separators(indptr, indices)
        self.preorder = self.place = self.parent = self.size = vector[int](count)
        self.up = self.trial_parent = self.trial_depth = self.trial_size = self.size
        self.depth = self.size
        self.cursor.resize(count + 1)
        self.position.assign(count, -1)
        self.at_depth.assign(count + 2, 0)
        for k in range(count + 1):
            self.powers.push_back(pow(BASE, -k) if k < 1000 else 0)
        self.best_depth = count + 1
        for k in range(count):
            self.trial.push_back(order[k])
        self.build(0)
        self.commit(0, -1)

    def best(self):
        """The parent (-1 at a root) and the depth of each vertex in the shallowest forest."""
        return np.array(self.best_parents, np.int64), np.array(self.best_depths, np.int64)

    cdef int build(self, int above) except -1 nogil:
        """Make the forest of `trial` below a path of `above` vertices. Returns its depth."""
        cdef int k, other, vertex, deepest = 0, count = self.trial.size()
        cdef int* up = self.up.data()
        cdef i64 entry
        for k in range(count - 1, -1, -1):
            vertex = self.trial[k]
            up[k], self.trial_parent[k], self.trial_size[k] = k, -1, 1
            for entry in range(self.indptr[vertex], self.indptr[vertex + 1]):
                other = self.position[self.indices[entry]]
                if other < 0:
                    continue
                while up[other] != other:
                    up[other] = up[up[other]]
                    other = up[other]
                if other != k:
                    up[other] = self.trial_parent[other] = k
                    self.trial_size[k] += self.trial_size[other]
            self.position[vertex] = k
            self.steps += 4 + self.indptr[vertex + 1] - self.indptr[vertex]
        for k in range(count):
            self.position[self.trial[k]] = -1
            other = self.trial_parent[k]
            vertex = above if other < 0 else self.trial_depth[other]
            self.trial_depth[k] = vertex + 1
            deepest = max(deepest, vertex + 1)
        return deepest

    cdef int commit(self, int start, int above) except -1 nogil:
        """Put the forest that was built at this place, below the vertex `above`."""
        cdef int k, vertex, parent, place
        for k in range(<int>self.trial.size()):
            vertex, parent = self.trial[k], self.trial_parent[k]
            if parent < 0:
                place, self.parent[vertex] = start, above
                start += self.trial_size[k]
            else:
                place, self.parent[vertex] = self.cursor[parent], self.trial[parent]
                self.cursor[parent] += self.trial_size[k]
            self.cursor[k] = place + 1
            self.preorder[place], self.place[vertex] = vertex, place
            self.at_depth[self.depth[vertex]] -= 1
            self.depth[vertex], self.size[vertex] = self.trial_depth[k], self.trial_size[k]
            self.at_depth[self.depth[vertex]] += 1
            self.current_depth = max(self.current_depth, self.depth[vertex])
        while self.current_depth and not self.at_depth[self.current_depth]:
            self.current_depth -= 1
        if self.current_depth < self.best_depth:
            self.best_depth = self.current_depth
            self.best_parents, self.best_depths = self.parent, self.depth
        return 0

    cdef int load(self, int top) except -1 nogil:
        cdef int* first = self.preorder.data() + self.place[top]
        self.trial.assign(first, first + self.size[top])
        return 0

    cdef int judge(self, int top, double slack) except -1 nogil:
        """Replace the subtree at `top` by the one on trial, unless it is worse by `slack`."""
        cdef int k, deepest = self.build(self.depth[top] - 1)
        cdef double old = 0, new = 0
        if deepest > self.current_depth + 1:
            return 0
        for k in self.trial:
            deepest = max(deepest, self.depth[k])
        for k in range(<int>self.trial.size()):
            old += self.powers[deepest - self.depth[self.trial[k]]]
            new += self.powers[deepest - self.trial_depth[k]]
        if new <= old * (1 + slack):
            self.commit(self.place[top], self.parent[top])
        return 0

    cdef int dissect(self, bint by_flow, int levels) except -1 nogil:
        """Reorder `trial` by nested separators. Below `levels` of them, it keeps its order."""
        cdef vector[int] pending, part, levels_left
        cdef int k, start, count, left, filled, vertex
        cdef int* trial = self.trial.data()
        pending.push_back(0)
        pending.push_back(self.trial.size())
        levels_left.push_back(levels)
        while not pending.empty() and not self.limits.expired():
            count, start, left = pending.back(), pending[pending.size() - 2], levels_left.back()
            pending.resize(pending.size() - 2)
            levels_left.pop_back()
            self.separators.find(trial + start, count, by_flow)
            part.assign(trial + start, trial + start + count)
            for vertex in part:
                self.position[vertex] = 0
            for vertex in self.separators.separator:
                self.position[vertex] = -1
            filled = start
            for vertex in part:
                if self.position[vertex] < 0:
                    trial[filled] = vertex
                    filled += 1
            for k in range(1, self.label_components(part) + 1):
                count, self.cursor[k] = self.cursor[k], filled
                if count > 2 and left > 1 and not self.separators.separator.empty():
                    pending.push_back(filled)
                    pending.push_back(count)
                    levels_left.push_back(left - 1)
                filled += count
            for vertex in part:
                if self.position[vertex] > 0:
                    trial[self.cursor[self.position[vertex]]] = vertex
                    self.cursor[self.position[vertex]] += 1
                    self.position[vertex] = -1
        return 0

    cdef int label_components(self, vector[int]& part) except -1 nogil:
        """Number the components of the vertices at position 0, from 1. `cursor` gets the sizes."""
        cdef int first, vertex, stacked, label = 0
        cdef int* stack = self.up.data()
        cdef i64 entry
        for first in part:
            if self.position[first]:
                continue
            label += 1
            self.position[first], self.cursor[label], stack[0], stacked = label, 0, first, 1
            while stacked:
                stacked -= 1
                vertex = stack[stacked]
                self.cursor[label] += 1
                for entry in range(self.indptr[vertex], self.indptr[vertex + 1]):
                    if self.position[self.indices[entry]] == 0:
                        self.position[self.indices[entry]] = label
                        stack[stacked] = self.indices[entry]
                        stacked += 1
        return label

    cdef int move(self) except -1 nogil:
        cdef int k, other, vertex, top, count = self.preorder.size()
        cdef i64 before = self.steps + self.separators.steps
        vertex = draw(&self.random, count)
        for _ in range(DRAWS):
            other = draw(&self.random, count)
            if self.depth[other] > self.depth[vertex]:
                vertex = other
        for _ in range(draw(&self.random, self.depth[vertex])):
            vertex = self.parent[vertex]
        self.steps += 50
        if self.cutting_steps < CUT_SHARE * before:
            self.load(vertex)
            self.dissect(True, 1 if draw(&self.random, 2) else count)
            self.judge(vertex, 0)
            self.cutting_steps += self.steps + self.separators.steps - before
            return 0
        top = vertex
        for _ in range(1 + draw(&self.random, 1 + draw(&self.random, self.depth[vertex]))):
            if self.parent[top] >= 0:
                top = self.parent[top]
        self.load(top)
        k = self.place[vertex] - self.place[top]
        other = draw(&self.random, 4)
        if other == 0:
            # The top sinks below the vertex.
            rotate(self.trial.begin(), self.trial.begin() + 1, self.trial.begin() + k + 1)
        elif other == 1:
            self.trial[0], self.trial[k] = self.trial[k], self.trial[0]
        else:
            rotate(self.trial.begin(), self.trial.begin() + k, self.trial.begin() + k + 1)
        return self.judge(top, -HEAT * log((1 + draw(&self.random, 1000)) / 1000.0))

    def dissect_all(self, bint by_flow, Limits limits):
        """Try a new tree from nested separators for each component."""
        cdef int top, start = 0
        self.limits = self.separators.limits = limits
        with nogil:
            while start < <int>self.preorder.size():
                top = self.preorder[start]
                start += self.size[top]
                self.load(top)
                self.dissect(by_flow, self.size[top])
                self.judge(top, 0)

    def improve(self, int goal, i64 budget, Limits limits):
        """Move until the depth is at most `goal`, or the `budget` of steps or a limit ends it."""
        cdef i64 next_poll = 0, end = self.steps + self.separators.steps + budget
        self.limits = self.separators.limits = limits
        with nogil:
            while self.best_depth > goal and self.steps + self.separators.steps < end:
                if self.steps >= next_poll:
                    next_poll = self.steps + POLL_STEPS
                    if limits.expired():
                        break
                self.move()


def tree_ranks(const i64[::1] order, const i64[::1] parent):
    """The heights of the vertices in a best elimination forest of a forest, from 1.

    `order` lists each vertex after its parent. A vertex takes the least height that is above all
    that show twice among its subtrees and that shows in none (Schäffer's ranking, by bit sets).
    """
    ranks = np.empty(order.shape[0], np.int64)
    cdef i64[::1] rank = ranks
    cdef vector[u64] once = vector[u64](order.shape[0]), twice = once
    cdef u64 bit, showing
    cdef i64 k, vertex
    for k in range(order.shape[0] - 1, -1, -1):
        vertex, bit = order[k], 1
        rank[vertex] = 1
        while bit <= twice[vertex] or bit & once[vertex]:
            bit <<= 1
            rank[vertex] += 1
        showing = (once[vertex] & ~(bit - 1)) | bit
        if parent[vertex] >= 0:
            twice[parent[vertex]] |= once[parent[vertex]] & showing
            once[parent[vertex]] |= showing
    return ranks


def depth_first(const i64[::1] indptr, const i64[::1] indices):
    """The order and the parents of a depth-first search of every component."""
    cdef i64 first, vertex, other, count = indptr.shape[0] - 1, filled = 0
    orders, parents = np.empty(count, np.int64), np.full(count, -2, np.int64)
    cdef i64[::1] order = orders, parent = parents, entry = np.array(indptr)
    for first in range(count):
        if parent[first] != -2:
            continue
        vertex, parent[first], order[filled] = first, -1, first
        filled += 1
        while vertex >= 0:
            if entry[vertex] == indptr[vertex + 1]:
                vertex = parent[vertex]
                continue
            other = indices[entry[vertex]]
            entry[vertex] += 1
            if parent[other] == -2:
                parent[other], order[filled], vertex = vertex, other, other
                filled += 1
    return orders, parents


def peel(const i64[::1] indptr, const i64[::1] indices):
    """Remove a vertex of least degree until none is left: the order, and the largest such degree.

    A subgraph whose least degree is d has treedepth above d.
    """
    cdef i64 k, vertex, degree = 0, largest = 0, count = indptr.shape[0] - 1, filled = 0
    orders = np.empty(count, np.int64)
    cdef i64[::1] order = orders, left = np.diff(indptr)
    cdef vector[u8] gone = vector[u8](count)
    cdef vector[vector[int]] buckets
    buckets.resize(count + 1)
    for vertex in range(count):
        buckets[left[vertex]].push_back(vertex)
    while filled < count:
        if buckets[degree].empty():
            degree += 1
            continue
        vertex = buckets[degree].back()
        buckets[degree].pop_back()
        if gone[vertex]:
            continue
        gone[vertex], order[filled], largest = True, vertex, max(largest, degree)
        filled += 1
        for k in range(indptr[vertex], indptr[vertex + 1]):
            if not gone[indices[k]]:
                left[indices[k]] -= 1
                buckets[left[indices[k]]].push_back(indices[k])
        degree = max(degree - 1, 0)
    return orders, largest
