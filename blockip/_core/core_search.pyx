"""Branch-and-bound over the integer parts of listed bricks.

    minimise sum(loss * share)  such that  sum(move * share) = residual,
    the shares of a type add up to its count, and those of each part to a whole number.

A *group* is a number of bricks of one type with a list of the vertices that they may use. A branch
splits a group in two, so every node is again such a program. Floats solve its LP and choose the
branch (`core_lp`). Only `bound`, which is in integers, prunes anything.

Equal bricks are taken as sorted by their parts, and their groups stand in that order. That more
than k of them use the first few parts then says that the first k + 1 do.

A type whose losses are large against its moves cannot matter to small multipliers. It *sleeps* at
its centre, the vertex with the move 0, until they grow. So a node's work does not grow with the
number of bricks.
"""

cimport cython
from libc.math cimport fabs, floor, frexp, ldexp
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

import numpy as np

from blockip._core.core_lp cimport SOLVED, UNIT_BITS, CoreLP, Group, Node
from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport absolute, i64, i128, mix, u64

from blockip._core.limits import LimitReached

cdef enum:
    # Losses are shifted up by this many bits before multipliers are rounded to integers,
    FRACTION_BITS = 23
    # and these have at most this many, so that 2**40 bricks with moves of 2**40 fit in 128 bits.
    MULTIPLIER_BITS = 44

MOVE_BITS = UNIT_BITS
MOST_BRICKS = 2 ** 40

cpdef enum Pause:
    # Every choice that has not been shown in a question loses at least the cutoff.
    EXHAUSTED
    # Out of effort or time.
    INTERRUPTED
    # Floats cannot settle the node: it seems integral, or tied with the cutoff.
    QUESTION

cdef extern from "<utility>" nogil:
    void swap_nodes "std::swap"(Node& a, Node& b)


cdef i128 wide(value):
    return (<i128><i64>(value >> 64) << 64) + <i128><u64>(value & (2 ** 64 - 1))


@cython.final
cdef class CoreSearch(CoreLP):
    """Type k has the vertices starts[k]:starts[k + 1], of which those of a part are neighbours.

    The moves and the residual are rounded down, unless `inexact` is 0 for the vertex. `noise` is a
    loss too small to matter, by which ties are broken.
    """

    cdef const i64[::1] starts, centres, losses
    cdef const i64[:, ::1] moves
    cdef Limits limits
    cdef vector[pair[i64, int]] order
    cdef vector[Node] stack
    cdef int depth
    cdef Node root
    cdef i128 slack
    cdef int shift
    cdef vector[i128] exact
    cdef vector[i64] multipliers
    cdef vector[int] places
    cdef vector[char] central
    cdef readonly i64 nodes

    def __init__(
        self, starts, counts, centres, parts, losses, moves, inexact, residual, double noise,
        Limits limits
    ):
        super().__init__(counts, parts, losses, moves, inexact, noise)
        self.starts, self.centres, self.losses = starts, centres, losses
        self.moves, self.limits = moves, limits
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

    cdef int search(self, i64 effort) except -1 nogil:
        cdef int status, kind
        cdef double share = 0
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
            kind = self.choose(&share)
            if kind < 0:
                return QUESTION
            self.branch(kind, share)
        return EXHAUSTED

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
        frexp(ldexp(size, <int>FRACTION_BITS - UNIT_BITS), &bits)
        self.shift = max(bits - MULTIPLIER_BITS, 0)
        scale = ldexp(1, <int>FRACTION_BITS - UNIT_BITS - self.shift)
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

    cdef int branch(self, int kind, double share) except -1 nogil:
        """More of the type's bricks than the share are `inside`, or fewer; the nearer first."""
        cdef i64 below = <i64>floor(share)
        cdef int turn, side
        for turn in range(2):
            side = (share - below >= 0.5) == turn
            self.push(kind, side, below + side)
        return 0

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
