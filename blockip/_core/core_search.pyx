"""Branch-and-bound over the integer parts of listed bricks.

    minimise sum(loss * share)  such that  sum(move * share) = residual,
    the shares of a type add up to its count, and those of each part to a whole number.

A *group* is a number of bricks of one type with a list of the vertices that they may use. A branch
splits a group in two, so every node is again such a program, and its LP has only the linking rows:
each group sits at its *key*, and the basis says where some move on to another vertex. Floats solve
it, from the parent's basis. Only `bound`, which is in integers, prunes anything.

Equal bricks are taken as sorted by their parts, and their groups stand in that order. That more
than k of them use the first few parts then says that the first k + 1 do.

A type whose losses are large against its moves cannot matter to small multipliers. It *sleeps* at
its centre, the vertex with the move 0, until they grow. So a node's work does not grow with the
number of bricks.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor, frexp, isfinite, ldexp
from libcpp.algorithm cimport make_heap, pop_heap, push_heap, sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

import numpy as np

from blockip._core.limits cimport Limits

from blockip._core.limits import LimitReached

from blockip._core.typedefs cimport absolute, i64, i128, mix, u64

cdef enum:
    # Losses are shifted up by this many bits before multipliers are rounded to integers,
    FRACTION_BITS = 23
    # and these have at most this many, so that 2**40 bricks with moves of 2**40 fit in 128 bits.
    MULTIPLIER_BITS = 44

MOVE_BITS = 40
MOST_BRICKS = 2 ** 40

cpdef enum Pause:
    # Every choice that has not been shown in a question loses at least the cutoff.
    EXHAUSTED
    # Out of effort or time.
    INTERRUPTED
    # Floats cannot settle the node: it seems integral, or tied with the cutoff.
    QUESTION

cdef enum:
    SOLVED
    CUT_OFF
    FAILED

cdef double UNIT = 2.0 ** 40
# A share is negative, or fractional, only beyond these.
cdef double NEGATIVE = 1e-9
cdef double FRACTIONAL = 1e-6
# A pivot smaller than this share of its terms is taken for a rounded zero.
cdef double LEAST_PIVOT = 1e-10

cdef struct Group:
    i64 count
    int kind
    # Its vertices are those of the entries begin:end, and the key is one of these.
    int begin, end, key

cdef struct Node:
    vector[Group] groups
    vector[int] vertices
    # Bricks with one vertex left: (vertex, count) unless that is a centre, the sum of their losses,
    # the rest of the residual, and how many rounded moves that holds.
    vector[pair[int, i64]] settled
    i128 loss
    vector[i128] residual
    i64 rounded
    # The types order[:awake] have been made groups.
    int awake
    # A slot holds an entry of a group, or -1: then its column keeps its place, with a share of 0.
    vector[int] slots, slot_groups
    vector[double] columns, y
    # No choice of the node loses less.
    i128 bound

cdef extern from "<utility>" nogil:
    void swap_nodes "std::swap"(Node& a, Node& b)

ctypedef pair[double, pair[int, int]] Breakpoint


cdef i128 wide(value):
    return (<i128><i64>(value >> 64) << 64) + <i128><u64>(value & (2 ** 64 - 1))


@cython.final
cdef class CoreSearch:
    """Type k has the vertices starts[k]:starts[k + 1], of which those of a part are neighbours.

    The moves and the residual are rounded down, unless `inexact` is 0 for the vertex. `noise` is a
    loss too small to matter, by which ties are broken.
    """

    cdef const i64[::1] starts, counts, centres, parts, losses, inexact
    cdef const i64[:, ::1] moves
    cdef double[:, ::1] images
    cdef double[::1] costs
    cdef Limits limits
    cdef int r
    cdef vector[pair[i64, int]] order
    cdef vector[Node] stack
    cdef int depth
    cdef Node node, root
    cdef i128 cutoff, slack
    cdef double noise
    cdef int shift
    cdef vector[i128] exact
    cdef vector[i64] multipliers
    cdef vector[double] values, rates, inverse, work, rest, shares, errors
    cdef vector[int] busy, places
    cdef vector[char] inside, alive, central
    cdef vector[Breakpoint] heap
    cdef readonly i64 nodes, effort

    def __init__(
        self, starts, counts, centres, parts, losses, moves, inexact, residual, double noise,
        Limits limits
    ):
        self.starts, self.counts, self.centres, self.parts = starts, counts, centres, parts
        self.losses, self.moves, self.inexact, self.limits = losses, moves, inexact, limits
        self.r, self.noise = len(residual), noise
        self.images, self.costs = moves / UNIT, losses.astype(np.float64)
        cdef i64 kind, k, i, length
        cdef i128 radius
        self.central.assign(len(losses), 0)
        for kind in range(len(counts)):
            self.central[self.centres[kind]] = 1
            # While no multiplier exceeds the radius, no vertex has a negative value.
            radius = <i128>1 << 62
            for k in range(self.starts[kind], self.starts[kind + 1]):
                length = self.inexact[k] * self.r
                for i in range(self.r):
                    length += absolute(self.moves[k, i])
                if length:
                    radius = min(radius, (<i128>self.losses[k] << FRACTION_BITS) / length)
                if k != self.centres[kind]:
                    self.costs[k] += noise / self.counts[kind] * (1 + mix(k + 1) / 2.0 ** 64)
            self.order.push_back(pair[i64, int](<i64>radius, kind))
        sort(self.order.begin(), self.order.end())
        self.root.loss, self.root.bound, self.root.rounded, self.root.awake = 0, 0, 1, 0
        self.root.columns.assign(self.r * self.r, 0)
        for i in range(self.r):
            self.root.residual.push_back(wide(residual[i]))
            self.root.columns[i * self.r + i] = 1
        self.root.slots.assign(self.r, -1)
        self.root.slot_groups.assign(self.r, -1)
        self.root.y.assign(self.r, 0)
        self.inverse.resize(self.r * self.r)
        self.rest.resize(self.r)
        self.shares.resize(self.r)
        self.errors.resize(self.r)
        self.multipliers.resize(self.r)

    def restart(self):
        """Begin again at the root."""
        self.stack.assign(1, self.root)
        self.depth = 1

    def advance(self, cutoff, i64 effort):
        """Search for choices that lose less than the cutoff, which must not rise, for a while."""
        self.cutoff = wide(cutoff)
        cdef int pause
        with nogil:
            pause = self.search(self.effort + effort)
        self.limits.check()
        cdef i64 k, used = 0
        for k in range(<i64>self.stack.size()):
            used += self.stack[k].vertices.capacity() * sizeof(int)
            used += self.stack[k].groups.capacity() * sizeof(Group)
            used += self.stack[k].settled.capacity() * 2 * sizeof(i64)
        if used > self.limits.memory // 2:
            raise LimitReached("memory")
        return Pause(pause)

    def question(self):
        """The node: its vertices, each group's start, count and key, the basis, and the settled.

        The keys and the basis are positions among the vertices. Other bricks are at their centres.
        """
        self.wake(self.order.size())
        cdef Node* node = &self.node
        groups = np.array(
            [(group.begin, group.count, group.key) for group in node.groups], np.int64
        ).reshape(-1, 3)
        basis = [entry for entry in node.slots if entry >= 0]
        settled = np.array(node.settled, np.int64).reshape(-1, 2)
        return np.array(node.vertices, np.int64), *groups.T, np.array(basis, np.int64), settled

    def reject(self, int kind, i64 part, i64 most):
        """The node is not settled: at most so many of its bricks use the parts up to this one, or
        more do."""
        self.alive.assign(self.node.vertices.size(), 1)
        self.mark_first_parts(kind, part)
        self.branch(kind, most + 0.5)

    cdef inline i64 part(self, int entry) noexcept nogil:
        return self.parts[self.node.vertices[entry]]

    cdef int search(self, i64 effort) except -1 nogil:
        cdef int status
        while self.depth:
            if self.effort > effort or (self.nodes % 64 == 0 and self.limits.expired()):
                return INTERRUPTED
            self.depth -= 1
            if self.stack[self.depth].bound >= self.cutoff:
                continue
            swap_nodes(self.node, self.stack[self.depth])
            self.nodes += 1
            while True:
                status = self.optimise()
                if not self.round_multipliers():
                    return QUESTION
                if not self.wake_for_multipliers():
                    break
            if self.bound():
                continue
            if status != SOLVED or <double>(self.cutoff - self.node.bound) < self.tolerance():
                return QUESTION
            self.drop_parts()
            if not self.choose():
                return QUESTION
        return EXHAUSTED

    cdef inline double tolerance(self) noexcept nogil:
        return 100 * self.noise + 1e-8 * <double>self.cutoff

    cdef int wake(self, int awake) except -1 nogil:
        cdef Node* node = &self.node
        cdef Group group
        cdef int kind, k
        while node.awake < awake:
            kind = self.order[node.awake].second
            node.awake += 1
            group.kind, group.count, group.begin = kind, self.counts[kind], node.vertices.size()
            for k in range(self.starts[kind], self.starts[kind + 1]):
                node.vertices.push_back(k)
            group.end = node.vertices.size()
            group.key = group.begin + self.centres[kind] - self.starts[kind]
            node.groups.push_back(group)
        return 0

    cdef int wake_for_multipliers(self) except -1 nogil:
        """Wake types whose radius is exceeded. Only some: they may pull the multipliers back."""
        cdef int i, awake = self.node.awake, before = awake
        cdef int most = min(<int>self.order.size(), awake + 16 + awake // 2)
        cdef i128 largest = 0
        for i in range(self.r):
            largest = max(largest, <i128>absolute(self.multipliers[i]))
        largest <<= min(self.shift, 63)
        while awake < most and self.order[awake].first < largest:
            awake += 1
        self.wake(awake)
        return awake > before

    cdef bint round_multipliers(self) noexcept nogil:
        """In units of 2**(shift - FRACTION_BITS) losses for one unit of a move."""
        cdef double size = 0, scale
        cdef int i, bits
        for i in range(self.r):
            size += fabs(self.node.y[i])
        if not size < 2.0 ** 160:
            return False
        frexp(ldexp(size / UNIT, FRACTION_BITS), &bits)
        self.shift = max(bits - MULTIPLIER_BITS, 0)
        scale = ldexp(1 / UNIT, FRACTION_BITS - self.shift)
        for i in range(self.r):
            self.multipliers[i] = <i64>(self.node.y[i] * scale)
        return True

    cdef int bound(self) except -1 nogil:
        """Whether the Lagrangian bound reaches the cutoff. Every term of it is rounded down.

        Leaves how far each entry is above its group's least in `exact`, and the gap in `slack`.
        """
        cdef Node* node = &self.node
        cdef const i64* y = self.multipliers.data()
        cdef const i64* move
        cdef i128 total = (node.loss << FRACTION_BITS) >> self.shift, value, least
        cdef i64 norm = 0
        cdef int r = self.r, i, e, k
        cdef Group group
        for i in range(r):
            norm += absolute(y[i])
            total += y[i] * node.residual[i]
        total -= <i128>norm * node.rounded
        self.exact.resize(node.vertices.size())
        for group in node.groups:
            least = <i128>1 << 100
            for e in range(group.begin, group.end):
                k = node.vertices[e]
                value = (<i128>self.losses[k] << FRACTION_BITS) >> self.shift
                value -= norm * self.inexact[k]
                move = &self.moves[k, 0]
                for i in range(r):
                    value -= <i128>y[i] * move[i]
                self.exact[e], least = value, min(least, value)
            for e in range(group.begin, group.end):
                self.exact[e] -= least
            total += least * group.count
        self.slack = -((-self.cutoff << FRACTION_BITS) >> self.shift) - total
        if self.slack > 0 and total > 0:
            node.bound = max(node.bound, (total << self.shift) >> FRACTION_BITS)
        return self.slack <= 0

    cdef int drop_parts(self) except -1 nogil:
        """A brick in a part adds at least its cheapest vertex. A dear vertex alone proves nothing,
        since its share may be small."""
        cdef int begin, end
        cdef bint needed
        cdef Group group
        self.alive.resize(self.node.vertices.size())
        for group in self.node.groups:
            begin = group.begin
            while begin < group.end:
                end, needed = begin, False
                while end < group.end and self.part(end) == self.part(begin):
                    needed |= self.exact[end] < self.slack
                    end += 1
                while begin < end:
                    self.alive[begin] = needed
                    begin += 1
        return 0

    cdef int choose(self) except -1 nogil:
        """Branch on a fractional share, if there is one."""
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
            return False
        g = node.slot_groups[best]
        if self.counts[node.groups[g].kind] > 1:
            self.mark_first_parts(node.groups[g].kind, last)
            return self.branch(node.groups[g].kind, chosen)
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
        return self.branch(node.groups[g].kind, chosen)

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

    cdef inline double rate(self, int slot, int entry) noexcept nogil:
        cdef const double* image = &self.images[self.node.vertices[entry], 0]
        cdef const double* row = self.inverse.data() + slot * self.r
        cdef double total = 0
        cdef int i
        for i in range(self.r):
            total += row[i] * image[i]
        return total

    cdef int branch(self, int kind, double share) except -1 nogil:
        """More of the type's bricks than the share are `inside`, or fewer; the nearer first."""
        cdef i64 below = <i64>floor(share)
        cdef int turn, side
        for turn in range(2):
            side = (share - below >= 0.5) == turn
            self.push(kind, side, below + side)
        return True

    cdef int push(self, int kind, int side, i64 first) except -1 nogil:
        """Add the child in which the type's first bricks are inside, or else the others outside."""
        if self.depth == <int>self.stack.size():
            self.stack.resize(self.depth + 1)
        cdef Node* node = &self.node
        cdef Node* child = &self.stack[self.depth]
        cdef int g, j, key
        cdef i64 count, early
        child.groups.clear()
        child.vertices.clear()
        child.settled, child.residual, child.columns = node.settled, node.residual, node.columns
        child.y, child.loss, child.rounded = node.y, node.loss, node.rounded
        child.awake, child.bound = node.awake, node.bound
        child.slots.assign(self.r, -1)
        child.slot_groups.assign(self.r, -1)
        self.places.resize(node.vertices.size())
        self.busy.resize(node.groups.size())
        for g in range(<int>node.groups.size()):
            self.busy[g] = child.groups.size()
            count = node.groups[g].count
            if node.groups[g].kind != kind:
                self.inherit(child, g, -1, count)
                continue
            early = min(first, count)
            first -= early
            if early and not self.inherit(child, g, 1 if side else -1, early):
                return 0
            if early < count and not self.inherit(child, g, -1 if side else 0, count - early):
                return 0
        for j in range(self.r):
            g = node.slot_groups[j]
            if g >= 0 and node.groups[g].kind != kind:
                key = node.groups[g].key
                if self.alive[key] and self.alive[node.slots[j]]:
                    child.slots[j], child.slot_groups[j] = self.places[node.slots[j]], self.busy[g]
        self.depth += 1
        return 0

    cdef inline int inherit(self, Node* child, int g, int side, i64 count) except -1 nogil:
        """Copy the live entries of a group on one side, or on both for -1. False if it has none."""
        cdef Group old = self.node.groups[g], group
        cdef int e, i, k
        group.kind, group.count, group.begin = old.kind, count, child.vertices.size()
        group.key = group.begin
        for e in range(old.begin, old.end):
            if self.alive[e] and (side < 0 or self.inside[e] == side):
                self.places[e] = child.vertices.size()
                if e == old.key:
                    group.key = child.vertices.size()
                child.vertices.push_back(self.node.vertices[e])
        group.end = child.vertices.size()
        if group.end - group.begin > 1:
            child.groups.push_back(group)
        elif group.end > group.begin:
            k = child.vertices.back()
            child.vertices.pop_back()
            child.loss += <i128>self.losses[k] * count
            child.rounded += self.inexact[k] * count
            for i in range(self.r):
                child.residual[i] -= <i128>self.moves[k, i] * count
            if not self.central[k]:
                child.settled.push_back(pair[int, i64](k, count))
        return group.end > group.begin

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

    cdef inline int add_breakpoint(self, int g, double least) except -1 nogil:
        """Note the first entry to overtake the group's key. False if none does."""
        cdef Group* group = &self.node.groups[g]
        cdef int e, best = -1
        cdef double gain, rise, longest = INFINITY
        for e in range(group.begin, group.end):
            gain = self.rates[e] - self.rates[group.key]
            rise = self.values[e] - self.values[group.key]
            if gain > least and rise < longest * gain:
                longest, best = rise / gain, e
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


cdef bint invert(double* work, double* inverse, int r) noexcept nogil:
    """Gauss-Jordan elimination, which uses up `work`. False if it is singular."""
    cdef int i, j, k, best
    cdef double factor
    for k in range(r * r):
        inverse[k] = k % (r + 1) == 0
    for j in range(r):
        best = j
        for i in range(j, r):
            if fabs(work[i * r + j]) > fabs(work[best * r + j]):
                best = i
        factor = 1 / work[best * r + j]
        if not isfinite(factor):
            return False
        for k in range(r):
            work[best * r + k], work[j * r + k] = work[j * r + k], work[best * r + k] * factor
            inverse[best * r + k], inverse[j * r + k] = (
                inverse[j * r + k], inverse[best * r + k] * factor
            )
        for i in range(r):
            factor = work[i * r + j]
            if i != j and factor != 0:
                for k in range(r):
                    work[i * r + k] -= factor * work[j * r + k]
                    inverse[i * r + k] -= factor * inverse[j * r + k]
    return True
