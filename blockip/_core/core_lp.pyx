"""What floats do for `core_search`: they solve the LP of a node, and choose where to branch.

The LP has only the linking rows. Each group sits at its *key*, and the basis says where some of its
bricks move on to another vertex. Nothing here drops a node.
"""

from libc.math cimport INFINITY, fabs, floor
from libcpp.algorithm cimport make_heap, pop_heap, push_heap

import numpy as np

from blockip._core.keyed_simplex cimport first_to_overtake, invert

cdef double UNIT = <i64>1 << UNIT_BITS
# A share is negative, or fractional, only beyond these.
cdef double NEGATIVE = 1e-9
cdef double FRACTIONAL = 1e-6
# A pivot smaller than this share of its terms is taken for a rounded zero.
cdef double LEAST_PIVOT = 1e-10


cdef class CoreLP:
    """The dual simplex method on `node`, from the basis of its parent."""

    def __init__(self, counts, parts, losses, moves, inexact, double noise):
        self.counts, self.parts, self.inexact, self.noise = counts, parts, inexact, noise
        self.images, self.costs, self.r = moves / UNIT, losses.astype(np.float64), moves.shape[1]
        self.inverse.resize(self.r * self.r)
        self.rest.resize(self.r)
        self.shares.resize(self.r)
        self.errors.resize(self.r)

    cdef int optimise(self) except -1 nogil:
        """The dual simplex method with long steps, until the value is safely above the cutoff."""
        cdef Node* node = &self.node
        cdef int r = self.r, i, j, g, e, slot, key
        cdef double value, excess = 0, target = 1.1 * <double>self.cutoff + 100 * self.tolerance()
        cdef const double* image
        self.values.resize(node.vertices.size())
        self.rates.resize(node.vertices.size())
        self.busy.assign(node.groups.size(), 0)
        for j in range(r):
            if node.slots[j] >= 0:
                self.busy[node.slot_groups[j]] += 1
        for g in range(<int>node.groups.size()):
            for e in range(node.groups[g].begin, node.groups[g].end):
                value, image = self.costs[node.vertices[e]], &self.images[node.vertices[e], 0]
                for i in range(r):
                    value -= node.y[i] * image[i]
                self.values[e] = value
            key = node.groups[g].key
            for e in range(node.groups[g].begin, 0 if self.busy[g] else node.groups[g].end):
                if self.values[e] < self.values[key]:
                    key = e
            node.groups[g].key = key
        for _ in range(100 + 50 * r):
            self.effort += node.vertices.size() + 10 * r
            if not self.factorise():
                return FAILED
            value = self.find_shares()
            if value > target:
                return CUT_OFF
            slot = self.leaving(&excess)
            if slot == -1:
                return SOLVED
            if slot >= 0 and not self.step(slot, excess, target - value):
                return CUT_OFF
        return FAILED

    cdef int factorise(self) except -1 nogil:
        cdef Node* node = &self.node
        cdef int r = self.r, i, j, k, best
        for j in range(r):
            if node.slots[j] >= 0:
                k = node.vertices[node.groups[node.slot_groups[j]].key]
                best = node.vertices[node.slots[j]]
                for i in range(r):
                    node.columns[i * r + j] = self.images[best, i] - self.images[k, i]
        self.work = node.columns
        return invert(self.work.data(), self.inverse.data(), r)

    cdef double find_shares(self) noexcept nogil:
        """Fill in the slots' shares and their errors, and return the value of the multipliers."""
        cdef Node* node = &self.node
        cdef int r = self.r, i, j
        cdef double value = <double>node.loss, rounded = node.rounded + node.groups.size()
        cdef double* rest = self.rest.data()
        cdef const double* image
        cdef Group group
        for i in range(r):
            rest[i] = <double>node.residual[i] / UNIT
        for group in node.groups:
            value += group.count * self.costs[node.vertices[group.key]]
            rounded += group.count * self.inexact[node.vertices[group.key]]
            image = &self.images[node.vertices[group.key], 0]
            for i in range(r):
                rest[i] -= group.count * image[i]
        for j in range(r):
            value += node.y[j] * rest[j]
            self.shares[j] = 0
            for i in range(r):
                self.shares[j] += self.inverse[j * r + i] * rest[i]
            if node.slots[j] >= 0:
                rounded += fabs(self.shares[j]) * self.inexact[node.vertices[node.slots[j]]]
        for j in range(r):
            self.errors[j] = NEGATIVE
            for i in range(r):
                self.errors[j] += fabs(self.inverse[j * r + i]) * 2 * rounded / UNIT
        return value

    cdef int leaving(self, double* excess) noexcept nogil:
        """The slot that is most infeasible, -1 if none is, or -2 after a key has changed places."""
        cdef Node* node = &self.node
        cdef int r = self.r, i, j, g, best = -1
        cdef double amount, norm, top = 0
        for j in range(r):
            amount, norm = fabs(self.shares[j]) if node.slots[j] < 0 else -self.shares[j], 0
            for i in range(r):
                norm += self.inverse[j * r + i] * self.inverse[j * r + i]
            if amount > self.errors[j] and amount * amount > top * norm:
                best, top, excess[0] = j, amount * amount / norm, self.shares[j]
        if best >= 0:
            return best
        for j in range(r):
            g = node.slot_groups[j]
            if g >= 0 and self.shares[j] > 0:
                amount = -node.groups[g].count
                for i in range(r):
                    amount += self.shares[i] - 2 * self.errors[i] if node.slot_groups[i] == g else 0
                if amount > 0:
                    i = node.slots[j]
                    node.slots[j] = node.groups[g].key
                    node.groups[g].key = i
                    return -2
        return -1

    cdef int add_breakpoint(self, int g, double least) except -1 nogil:
        """Note the first entry to overtake the group's key. False if none does."""
        cdef Group* group = &self.node.groups[g]
        cdef double longest
        cdef int best = first_to_overtake(
            self.values.data(), self.rates.data(), group.begin, group.end, group.key, least,
            &longest
        )
        if best >= 0:
            self.heap.push_back(Breakpoint(-longest, pair[int, int](g, best)))
        return best >= 0

    cdef int step(self, int slot, double excess, double room) except -1 nogil:
        """Move the multipliers until the value stops rising, and pivot; False at `room`."""
        cdef Node* node = &self.node
        cdef int r = self.r, i, e, g = node.slot_groups[slot]
        cdef double sign = 1 if excess > 0 else -1, slope = fabs(excess), least = 0, length = 0
        cdef double further
        cdef Breakpoint event
        if g >= 0:
            self.busy[g] -= 1
        node.slots[slot] = node.slot_groups[slot] = -1
        for e in range(<int>node.vertices.size()):
            self.rates[e] = sign * self.rate(slot, e)
        for i in range(r):
            least += LEAST_PIVOT * fabs(self.inverse[slot * r + i])
            if node.slots[i] >= 0:
                self.rates[node.slots[i]] = self.rates[node.groups[node.slot_groups[i]].key]
        self.heap.clear()
        for g in range(<int>node.groups.size()):
            self.add_breakpoint(g, least)
        make_heap(self.heap.begin(), self.heap.end())
        while True:
            further = INFINITY if self.heap.empty() else max(-self.heap.front().first - length, 0)
            if further * slope > room:
                length += room / slope
                break
            length, room = length + further, room - further * slope
            pop_heap(self.heap.begin(), self.heap.end())
            event = self.heap.back()
            self.heap.pop_back()
            g, e = event.second.first, event.second.second
            slope -= node.groups[g].count * (self.rates[e] - self.rates[node.groups[g].key])
            # A group with a slot must keep its key, which is tied with that slot.
            if slope <= least or self.busy[g]:
                node.slots[slot], node.slot_groups[slot] = e, g
                self.busy[g] += 1
                break
            node.groups[g].key = e
            if self.add_breakpoint(g, least):
                push_heap(self.heap.begin(), self.heap.end())
        for i in range(r):
            node.y[i] += length * sign * self.inverse[slot * r + i]
        for e in range(<int>node.vertices.size()):
            self.values[e] -= length * self.rates[e]
        return node.slots[slot] >= 0

    cdef int choose(self, double* fractional) except -2 nogil:
        """The type to branch on, or -1. Marks some parts `inside`, and gives their share."""
        cdef Node* node = &self.node
        cdef int r = self.r, j, g, e, best = -1, sharers = 0
        cdef i64 part, last = 0
        cdef double share, score, top = 0, chosen = 0, margin
        for j in range(2 * r):
            g = node.slot_groups[j % r]
            if g < 0 or self.part(node.slots[j % r]) == self.part(node.groups[g].key):
                continue
            if j >= r and self.counts[node.groups[g].kind] == 1:
                continue
            part = self.part(node.slots[j] if j < r else node.groups[g].key)
            share = self.share_of(node.groups[g].kind, part)
            margin = FRACTIONAL
            for e in range(r):
                if node.slots[e] >= 0:
                    if node.groups[node.slot_groups[e]].kind == node.groups[g].kind:
                        margin += 2 * self.errors[e]
            if fabs(share - floor(share + 0.5)) > margin and share > 0:
                score = self.penalty(j % r, self.shares[j % r] - floor(self.shares[j % r]))
                if best < 0 or score > top:
                    best, top, chosen, last = j % r, score, share, part
        if best < 0:
            return -1
        g, fractional[0] = node.slot_groups[best], chosen
        if self.counts[node.groups[g].kind] > 1:
            self.mark_first_parts(node.groups[g].kind, last)
            return node.groups[g].kind
        for j in range(r):
            sharers += node.slot_groups[j] == g
        # A single brick's other parts go with the one of the two that they are nearer to.
        self.inside.resize(node.vertices.size())
        for e in range(node.groups[g].begin, node.groups[g].end):
            if e > node.groups[g].begin and self.part(e) == self.part(e - 1):
                self.inside[e] = self.inside[e - 1]
            elif self.part(e) == last:
                self.inside[e] = 1
            elif sharers > 1 or self.part(e) == self.part(node.groups[g].key):
                self.inside[e] = 0
            else:
                self.inside[e] = self.rate(best, e) - self.rate(best, node.groups[g].key) > chosen
        return node.groups[g].kind

    cdef double share_of(self, int kind, i64 part) noexcept nogil:
        """A single brick's share in the part; for equal bricks, in all parts up to it."""
        cdef Node* node = &self.node
        cdef bint single = self.counts[kind] == 1
        cdef double share = 0
        cdef int j, g
        cdef Group group
        for j in range(self.r):
            g = node.slot_groups[j]
            if g >= 0 and node.groups[g].kind == kind and single:
                share += self.shares[j] * (self.part(node.slots[j]) == part)
            elif g >= 0 and node.groups[g].kind == kind:
                share += self.shares[j] * (self.part(node.slots[j]) <= part)
                share -= self.shares[j] * (self.part(node.groups[g].key) <= part)
        if not single:
            for group in node.groups:
                if group.kind == kind and self.part(group.key) <= part:
                    share += group.count
        return share

    cdef int mark_first_parts(self, int kind, i64 part) except -1 nogil:
        cdef Group group
        cdef int e
        self.inside.resize(self.node.vertices.size())
        for group in self.node.groups:
            for e in range(group.begin, group.end if group.kind == kind else 0):
                self.inside[e] = self.part(e) <= part
        return 0

    cdef double penalty(self, int slot, double fraction) noexcept nogil:
        """The product of what the first dual step gains in the two branches."""
        cdef Node* node = &self.node
        cdef double up = <double>(self.cutoff - node.bound), down = up, gain, rise, key_rate
        cdef double small = 1e-4 * up
        cdef int e, j
        cdef Group group
        for j in range(self.r):
            if node.slots[j] >= 0:
                self.alive[node.slots[j]] += 2
        for group in node.groups:
            key_rate = self.rate(slot, group.key)
            for e in range(group.begin, group.end):
                if self.alive[e] == 1 and e != group.key:
                    gain = self.rate(slot, e) - key_rate
                    rise = self.values[e] - self.values[group.key]
                    if gain > 1e-9:
                        down = min(down, rise * max(fraction / gain, 0))
                    elif gain < -1e-9:
                        up = min(up, rise * (fraction - 1) / gain)
        for j in range(self.r):
            if node.slots[j] >= 0:
                self.alive[node.slots[j]] -= 2
        return max(up, small) * max(down, small)
