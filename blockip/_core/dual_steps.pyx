"""The dynamic program for an augmenting step along a tree of rows.

A subtree's *table* holds, for each sum that its columns can give the rows above it while its own
rows sum to zero, the least cost. A node's table is the (min, +) convolution of its *parts*: its
children's tables and its own columns.
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from blockip._core.limbs cimport limbs_add, limbs_copy, limbs_less, limbs_subtract
from blockip._core.states cimport (
    States,
    hash_vector,
    states_add,
    states_bytes,
    states_free,
    states_init,
)
from blockip._core.step_search cimport StepSearch, narrow
from blockip._core.typedefs cimport absolute, i64, u64

import numpy as np

from blockip._core.limits import LimitReached

cdef enum:
    GO_ON = 0
    NO_STEP = 1
    OUT_OF_MEMORY = 2

cdef struct Table:
    # Its entries rise in the top limb of their cost. `states` has each one's last state.
    vector[i64] sums
    vector[u64] costs
    vector[int] states
    # For each row above: the range of `sums`, and the range that the subtree's columns span.
    vector[i64] least
    vector[i64] most
    vector[i64] spanned_least
    vector[i64] spanned_most

cdef struct Link:
    # The state before a part was added, and the part's value or the state of its table.
    int previous
    int choice


@cython.final
cdef class DualSearch(StepSearch):
    """Call `set_tree` once, then `search` for each step."""

    cdef const i64[::1] parent
    cdef const i64[::1] row_starts
    cdef const i64[::1] node_rows
    # The number of rows on the path to each node, and each row's place on such a path.
    cdef const i64[::1] width
    cdef const i64[::1] place
    # Node v has parts[part_starts[v]:part_starts[v + 1]]: a column j, or a child c as ~c.
    cdef const i64[::1] part_starts
    cdef const i64[::1] parts
    cdef const i64[::1] row_tube
    cdef bint cut

    cdef vector[Table] tables
    cdef vector[vector[Link]] links
    cdef i64 kept_bytes
    cdef States before
    cdef States after
    cdef vector[u64] costs_before
    cdef vector[u64] costs_after
    # For each row of the path: the sums that the columns still to come can cancel, and the tube.
    cdef vector[i64] floor
    cdef vector[i64] ceiling
    cdef vector[i64] tube
    cdef vector[i64] sums
    cdef vector[u64] total

    def __dealloc__(self):
        states_free(&self.before)
        states_free(&self.after)

    def set_tree(self, parent, row_starts, node_rows, width, place):
        self.parent, self.row_starts, self.node_rows = parent, row_starts, node_rows
        self.width, self.place = width, place

    def search(self, low, starts, costs, budget, part_starts, parts, tube):
        """The best step whose partial sums stay within `tube`, or None; and whether it cut any."""
        cdef i64 node
        cdef int status = GO_ON
        self.load(low, starts, costs, budget)
        self.part_starts, self.parts, self.row_tube = part_starts, parts, tube
        self.cut, self.kept_bytes = False, 0
        self.total.resize(self.limbs)
        self.tables.resize(self.parent.shape[0])
        self.links.resize(self.parts.shape[0])
        with nogil:
            for node in range(self.parent.shape[0] - 1, -1, -1):
                status = self.convolve(node)
                if status != GO_ON:
                    break
        step = self.trace() if status == GO_ON else None
        self.tables.clear()
        self.links.clear()
        states_free(&self.before)
        states_free(&self.after)
        self.limits.check()
        if status == OUT_OF_MEMORY:
            raise LimitReached("memory")
        return step, self.cut

    cdef int convolve(self, i64 node) except -1 nogil:
        cdef i64 k, width = self.width[node]
        cdef int status
        cdef Table* table = &self.tables[node]
        self.open_windows(node)
        states_free(&self.after)
        states_init(&self.after, width)
        self.sums.assign(width + 1, 0)
        states_add(&self.after, self.sums.data(), hash_vector(self.sums.data(), width))
        self.costs_after.assign(self.limbs, 0)
        for k in range(self.part_starts[node], self.part_starts[node + 1]):
            states_free(&self.before)
            self.before = self.after
            states_init(&self.after, width)
            self.costs_before.swap(self.costs_after)
            self.costs_after.clear()
            self.widen_windows(self.parts[k], -1)
            status = self.add_part(self.parts[k], &self.links[k])
            if status != GO_ON:
                return status
            if self.after.size == 0:
                return NO_STEP
            self.kept_bytes += self.links[k].capacity() * sizeof(Link)
        self.fill(table, self.width[self.parent[node]] if node else 0)
        return GO_ON

    cdef int open_windows(self, i64 node) except -1 nogil:
        """Set `floor` and `ceiling` to what all the node's parts and all other columns cancel."""
        cdef i64 i, k, part, row, above = node, width = self.width[node]
        cdef Table* table = &self.tables[node]
        table.spanned_least.assign(width, 0)
        table.spanned_most.assign(width, 0)
        for k in range(self.part_starts[node], self.part_starts[node + 1]):
            part = self.parts[k]
            if part < 0:
                for i in range(width):
                    table.spanned_least[i] += self.tables[~part].spanned_least[i]
                    table.spanned_most[i] += self.tables[~part].spanned_most[i]
            else:
                for i in range(self.indptr[part], self.indptr[part + 1]):
                    table.spanned_least[self.place[self.rows[i]]] += self.least_of(part, i)
                    table.spanned_most[self.place[self.rows[i]]] += self.most_of(part, i)
        self.floor.resize(width)
        self.ceiling.resize(width)
        self.tube.resize(width)
        while above >= 0:
            for k in range(self.row_starts[above], self.row_starts[above + 1]):
                row = self.node_rows[k]
                i = self.place[row]
                self.floor[i] = table.spanned_most[i] - self.most[row]
                self.ceiling[i] = table.spanned_least[i] - self.least[row]
                self.tube[i] = self.row_tube[row]
            above = self.parent[above]
        for k in range(self.part_starts[node], self.part_starts[node + 1]):
            self.widen_windows(self.parts[k], 1)
        return 0

    cdef void widen_windows(self, i64 part, i64 sign) noexcept nogil:
        cdef i64 i
        if part < 0:
            for i in range(<i64>self.floor.size()):
                self.floor[i] -= sign * self.tables[~part].most[i]
                self.ceiling[i] -= sign * self.tables[~part].least[i]
        else:
            for i in range(self.indptr[part], self.indptr[part + 1]):
                self.floor[self.place[self.rows[i]]] -= sign * self.most_of(part, i)
                self.ceiling[self.place[self.rows[i]]] -= sign * self.least_of(part, i)

    cdef int add_part(self, i64 part, vector[Link]* links) except -1 nogil:
        cdef i64 state, used
        for state in range(self.before.size):
            if part < 0:
                self.add_table(state, &self.tables[~part], links)
            else:
                self.add_column(state, part, links)
            if self.must_stop():
                return NO_STEP
            used = states_bytes(&self.before) + states_bytes(&self.after)
            if self.kept_bytes + used + 16 * self.limbs * self.after.room > self.limits.memory:
                return OUT_OF_MEMORY
        return GO_ON

    cdef int add_column(self, i64 state, i64 column, vector[Link]* links) except -1 nogil:
        cdef const i64* start = self.before.vectors + state * self.before.width
        cdef i64 i, entry, value, first = self.low[column], last = self.high(column)
        for i in range(self.before.width):
            self.sums[i] = start[i]
        for entry in range(self.indptr[column], self.indptr[column + 1]):
            i = self.place[self.rows[entry]]
            narrow(
                self.entries[entry], self.floor[i] - start[i], self.ceiling[i] - start[i],
                &first, &last,
            )
            if first > last:
                break
        self.work += 1 + max(0, last - first)
        for value in range(first, last + 1):
            if self.affordable(state, self.cost(column, value)):
                for entry in range(self.indptr[column], self.indptr[column + 1]):
                    i = self.place[self.rows[entry]]
                    self.sums[i] = start[i] + self.entries[entry] * value
                self.reach(state, value, links)
        return 0

    cdef int add_table(self, i64 state, const Table* table, vector[Link]* links) except -1 nogil:
        cdef i64 i, k, room, top = self.limbs - 1, width = self.before.width
        cdef const i64* start = self.before.vectors + state * width
        cdef const i64* image = table.sums.data()
        cdef i64* sums = self.sums.data()
        for k in range(<i64>table.states.size()):
            self.work += 1
            if self.affordable(state, table.costs.data() + k * self.limbs):
                room = 0
                for i in range(width):
                    sums[i] = start[i] + image[k * width + i]
                    room |= (sums[i] - self.floor[i]) | (self.ceiling[i] - sums[i])
                if room >= 0:
                    self.reach(state, table.states[k], links)
            elif self.total[top] > self.budget[top] + (top > 0):
                break  # The later entries are as dear in the top limb, whatever is carried.
        return 0

    cdef inline bint affordable(self, i64 state, const u64* cost) noexcept nogil:
        """Set `total`. No cost is negative, so a state that has used up the budget is useless."""
        cdef const u64* so_far = self.costs_before.data() + state * self.limbs
        limbs_add(self.total.data(), so_far, cost, self.limbs)
        return limbs_less(self.total.data(), self.budget.data(), self.limbs)

    cdef inline int reach(self, i64 previous, i64 choice, vector[Link]* links) except -1 nogil:
        """Record that the state `sums` can be had at the cost `total`."""
        cdef i64 i, size = self.after.size
        cdef const i64* sums = self.sums.data()
        for i in range(self.after.width):
            if absolute(sums[i]) > self.tube[i]:
                self.cut = True
                return 0
        cdef i64 state = states_add(&self.after, sums, hash_vector(sums, self.after.width))
        if state == size:
            links.push_back(Link(previous, choice))
            for i in range(self.limbs):
                self.costs_after.push_back(self.total[i])
        elif limbs_less(self.total.data(), &self.costs_after[state * self.limbs], self.limbs):
            links[0][state] = Link(previous, choice)
            limbs_copy(&self.costs_after[state * self.limbs], self.total.data(), self.limbs)
        return 0

    cdef int fill(self, Table* table, i64 width) except -1 nogil:
        """Make the last states a table. Every step pays its least cost, so the budget shrinks."""
        cdef i64 i, k, state, value, cheapest = 0, limbs = self.limbs
        cdef u64* costs = self.costs_after.data()
        cdef vector[pair[u64, int]] order
        for state in range(self.after.size):
            if limbs_less(costs + state * limbs, costs + cheapest * limbs, limbs):
                cheapest = state
        limbs_copy(self.total.data(), costs + cheapest * limbs, limbs)
        limbs_subtract(self.budget.data(), self.budget.data(), self.total.data(), limbs)
        for state in range(self.after.size):
            limbs_subtract(costs + state * limbs, costs + state * limbs, self.total.data(), limbs)
            order.push_back(pair[u64, int](costs[state * limbs + limbs - 1], state))
        sort(order.begin(), order.end())
        table.least.assign(self.after.vectors, self.after.vectors + width)
        table.most = table.least
        for k in range(self.after.size):
            state = order[k].second
            table.states.push_back(state)
            for i in range(limbs):
                table.costs.push_back(costs[state * limbs + i])
            for i in range(width):
                value = self.after.vectors[state * self.after.width + i]
                table.sums.push_back(value)
                table.least[i] = min(table.least[i], value)
                table.most[i] = max(table.most[i], value)
        self.kept_bytes += 8 * (table.sums.capacity() + table.costs.capacity() + self.after.size)
        return 0

    cdef trace(self):
        cdef i64 k, node, state
        cdef vector[int] chosen = vector[int](self.parent.shape[0], 0)
        result = np.zeros(self.columns, np.int64)
        cdef i64[::1] step = result
        for node in range(self.parent.shape[0]):
            state = chosen[node]
            for k in range(self.part_starts[node + 1] - 1, self.part_starts[node] - 1, -1):
                if self.parts[k] < 0:
                    chosen[~self.parts[k]] = self.links[k][state].choice
                else:
                    step[self.parts[k]] = self.links[k][state].choice
                state = self.links[k][state].previous
        return result
