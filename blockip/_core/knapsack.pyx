"""The oracle for bricks with linear costs and at most one local inequality."""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

import numpy as np

from blockip._core.box_oracle cimport (
    ANSWERED,
    INTERRUPTED,
    NO_POINT,
    BoxOracle,
    Item,
    Question,
    Scratch,
)
from blockip._core.bricks cimport BrickData
from blockip._core.typedefs cimport absolute, i64, i128, u8

cdef extern from "min_plus.h" namespace "blockip":
    void offer_item(i64* after, const i64* before, u8* taken, i64, i64, i64) noexcept nogil

# The table of the dynamic program has a byte for each item and capacity, and at most this many.
cdef double LARGEST_TABLE = 2.0 ** 27
# The search may take one step for this many cells of the table, about half of the table's time.
cdef i64 CELLS_PER_STEP = 16
# A hurried search takes about as long as a few pivots of the master.
cdef i64 HURRIED_STEPS = 20000
cdef i64 POLL_STEPS = 1 << 18
cdef int UNFINISHED = 100


cdef bint denser(const Item& a, const Item& b) noexcept nogil:
    cdef i128 difference = <i128>a.profit * b.weight - <i128>b.profit * a.weight
    return difference > 0 or (difference == 0 and a.column < b.column)


cdef inline bint cannot_gain(const Item* item, i64 room, i64 needed) noexcept nogil:
    """Whether filling the room at this item's profit per weight gains less than is needed."""
    return <i128>room * item.profit < <i128>needed * item.weight


@cython.final
cdef class Knapsacks(BoxOracle):
    """Takes those of the given types whose one local row, if any, can bind on one side only.

    A column with a negative weight is measured down from its upper bound, so that an "in use"
    column is an item that fills the knapsack.
    """

    cdef vector[i64] weights, capacities
    cdef readonly object served

    def __init__(self, BrickData data, const i64[::1] types):
        cdef i64 kind, row, j, k, least, most, sign
        self.data, self.shareable = data, True
        self.weights.resize(data.lower.shape[0])
        self.capacities.resize(data.size)
        served = []
        for kind in types:
            row = data.row_starts[kind]
            if data.row_starts[kind + 1] - row > 1:
                continue
            least = most = 0
            for j in range(data.starts[kind], data.starts[kind + 1]):
                for k in range(data.local_starts[j], data.local_starts[j + 1]):
                    self.weights[j] = data.local_value[k]
                least += min(self.weights[j] * data.lower[j], self.weights[j] * data.upper[j])
                most += max(self.weights[j] * data.lower[j], self.weights[j] * data.upper[j])
            if data.row_starts[kind + 1] > row:
                if data.row_lower[row] <= least:
                    sign, self.capacities[kind] = 1, min(data.row_upper[row], most)
                elif data.row_upper[row] >= most:
                    sign, self.capacities[kind] = -1, -data.row_lower[row]
                else:
                    continue
                for j in range(data.starts[kind], data.starts[kind + 1]):
                    self.weights[j] *= sign
            served.append(kind)
        self.served = np.array(served, np.int64)

    cdef int solve(self, const Question* asked, i64* x, Scratch* scratch) except -1 nogil:
        cdef i64 first = self.data.starts[asked.kind], room = self.capacities[asked.kind]
        cdef i64 t = self.data.starts[asked.kind + 1] - first, j, weight, profit, count
        cdef i64 best = 0, filling = -1
        cdef const i64* weights = &self.weights[first]
        cdef const i64* prices = asked.prices + first
        for j in range(t):
            if asked.lower[j] > asked.upper[j]:
                return NO_POINT
            if weights[j] < 0 or (weights[j] == 0 and prices[j] < 0):
                x[j] = asked.upper[j]
            else:
                x[j] = asked.lower[j]
            room -= weights[j] * x[j]
        if room < 0:
            return NO_POINT
        scratch.items.clear()
        for j in range(t):
            weight, profit = absolute(weights[j]), prices[j] if weights[j] < 0 else -prices[j]
            count = asked.upper[j] - asked.lower[j]
            if profit <= 0 or count == 0 or not 0 < weight <= room:
                continue
            if weight < room:
                count = count if count * weight <= room else room / weight
                scratch.items.push_back(Item(j, weight, profit, count))
            elif profit > best:
                # It leaves room for nothing else, and would only weaken the bounds.
                best, filling = profit, j
        sort(scratch.items.begin(), scratch.items.end(), denser)
        profit = best
        if self.pack(scratch, room, &best) == INTERRUPTED:
            return INTERRUPTED
        if best > profit:
            for count in range(<i64>scratch.items.size()):
                j = scratch.items[count].column
                x[j] += scratch.least[count] * (1 if weights[j] > 0 else -1)
        elif filling >= 0:
            x[filling] += 1 if weights[filling] > 0 else -1
        return ANSWERED

    cdef int pack(self, Scratch* scratch, i64 room, i64* best) except -1 nogil:
        """Raise `best` to the largest profit; if it rises, `scratch.least` holds the counts."""
        cdef i64 n = scratch.items.size(), pieces = 0, k, count
        if n == 0:
            return ANSWERED
        scratch.values.resize(n)
        scratch.least.resize(n)
        for k in range(n):
            count = scratch.items[k].count
            while count:
                pieces, count = pieces + 1, count >> 1
        cdef bint tabulates = (room + 1.0) * (pieces + 16) < LARGEST_TABLE
        cdef i64 steps = 4 * n + room * pieces / CELLS_PER_STEP if tabulates else -1
        cdef bint guesses = scratch.hurried and not 0 <= steps <= HURRIED_STEPS
        cdef int answer = self.search(scratch, room, best, HURRIED_STEPS if guesses else steps)
        if answer != UNFINISHED:
            return answer
        scratch.guessed |= guesses
        return ANSWERED if guesses else tabulate(scratch, room, best)

    cdef int search(self, Scratch* scratch, i64 room, i64* best, i64 steps) noexcept nogil:
        """Depth-first branch-and-bound, from the greedy packing. Negative steps: no limit."""
        cdef const Item* items = scratch.items.data()
        cdef i64* taken = scratch.values.data()
        cdef i64 n = scratch.items.size(), level = 0, profit = 0, done = 0, poll = POLL_STEPS
        cdef i64 k, count
        while True:
            # The items from `level` on are no denser than that one.
            done -= level
            while level < n:
                count = 0
                if items[level].weight <= room:
                    if cannot_gain(items + level, room, best[0] + 1 - profit):
                        break
                    count = items[level].count
                    if count * items[level].weight > room:
                        count = room / items[level].weight
                    room -= count * items[level].weight
                    profit += count * items[level].profit
                taken[level] = count
                level += 1
            done += level + 2
            if profit > best[0]:
                best[0] = profit
                for k in range(n):
                    scratch.least[k] = taken[k] * (k < level)
            if 0 <= steps < done:
                return UNFINISHED
            if done > poll:
                poll += POLL_STEPS
                if self.limits.expired():
                    return INTERRUPTED
            while True:
                level -= 1
                if level < 0:
                    return ANSWERED
                count = taken[level]
                if count == 0:
                    continue
                taken[level] -= 1
                room += items[level].weight
                profit -= items[level].profit
                if level + 1 < n and not cannot_gain(items + level + 1, room, best[0] + 1 - profit):
                    level += 1
                    break
                # One fewer of this item cannot gain, so still fewer cannot either.
                room += (count - 1) * items[level].weight
                profit -= (count - 1) * items[level].profit


cdef int tabulate(Scratch* scratch, i64 capacity, i64* best) except -1 nogil:
    """The dynamic program over capacities, for the counts that can still beat `best`."""
    cdef const Item* items = scratch.items.data()
    cdef i64* fixed = scratch.values.data()
    cdef i64 n = scratch.items.size(), room = capacity, profit = 0, split = 0, k, free, count
    while split < n - 1 and items[split].count * items[split].weight <= room:
        room -= items[split].count * items[split].weight
        profit += items[split].count * items[split].profit
        split += 1
    # Price the capacity at the density of the item that splits. A unit by which an item departs
    # from the LP's packing then costs `loss`, and a better packing loses at most `spare` in all.
    cdef i128 spare = (
        <i128>(profit - best[0] - 1) * items[split].weight + <i128>room * items[split].profit
    ), loss
    if spare < 0:
        return ANSWERED
    room, profit = capacity, 0
    scratch.pieces.clear()
    for k in range(n):
        loss = (
            <i128>items[k].profit * items[split].weight
            - <i128>items[split].profit * items[k].weight
        ) * (1 if k < split else -1)
        free = items[k].count
        if loss > 0 and spare / loss < free:
            free = <i64>(spare / loss)
        fixed[k] = items[k].count - free if k < split else 0
        room -= fixed[k] * items[k].weight
        profit += fixed[k] * items[k].profit
        count = 1
        while free:
            count = min(count, free)
            scratch.pieces.push_back(
                Item(k, count * items[k].weight, count * items[k].profit, count)
            )
            free, count = free - count, 2 * count
    cdef i64 size = room + 1, m = scratch.pieces.size()
    cdef const Item* pieces = scratch.pieces.data()
    scratch.table.assign(size, 0)
    scratch.other_table.resize(size)
    if <i64>scratch.flags.size() < m * size:
        scratch.flags.resize(m * size)
    for k in range(m):
        if pieces[k].weight <= room:
            offer_item(
                scratch.other_table.data(), scratch.table.data(), &scratch.flags[k * size],
                pieces[k].weight, pieces[k].profit, size
            )
            scratch.table.swap(scratch.other_table)
    if profit + scratch.table[room] > best[0]:
        best[0] = profit + scratch.table[room]
        for k in range(m - 1, -1, -1):
            if pieces[k].weight <= room and scratch.flags[k * size + room]:
                room -= pieces[k].weight
                fixed[pieces[k].column] += pieces[k].count
        scratch.least.swap(scratch.values)
    return ANSWERED
