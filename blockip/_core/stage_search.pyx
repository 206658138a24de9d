"""The cost of a tree of small integer blocks, for boxes of first-stage points.

Each child of the root is taken in turn: its leaves are tabulated, every box is looked up, and the
tables are dropped. Below the root, a node with children searches the boxes of its own columns.
"""

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport uint32_t
from libcpp.algorithm cimport copy, fill, sort
from libcpp.map cimport map as ordered_map
from libcpp.pair cimport pair
from libcpp.vector cimport vector

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.parallel cimport parallel_for
from blockip._core.stages cimport NO_POINT, Layout, layout_of
from blockip._core.typedefs cimport i64
from blockip._core.value_tables cimport BATCH, Batch, Table, ValueTables

cdef enum:
    # An inner node cuts a box into points if they are at most PIECES, and else into FEW_PIECES
    # boxes. Either is enough to spread the cost of visiting a leaf.
    PIECES = BATCH
    FEW_PIECES = 64
    # Values that one thread remembers, at about 150 bytes each.
    MEMO_SIZE = 1 << 19

INFEASIBLE = NO_POINT


@cython.final
cdef class Walker:
    """What one thread needs to evaluate one block after another."""

    cdef Layout layout
    cdef Limits limits
    cdef ValueTables tables
    cdef vector[i64] low, high, sums
    # By node, counted from the block's top: its table; the ancestors' columns in its subtree's
    # rows; and whether those are fewer than all, so that its value is worth remembering.
    cdef i64 top
    cdef vector[Table] table
    cdef vector[vector[i64]] inputs
    cdef vector[char] repeats
    cdef ordered_map[vector[i64], i64] memo

    def __init__(self, stages, Limits limits):
        self.layout, self.limits = layout_of(stages), limits
        self.low.resize(stages.matrix.shape[1] + 1)
        self.high.resize(stages.matrix.shape[1] + 1)
        self.tables = ValueTables()
        self.tables.layout, self.tables.limits = self.layout, limits
        self.tables.low, self.tables.high = self.low.data(), self.high.data()

    cdef int prepare(self, i64 top, const i64* low, const i64* high) except -1 nogil:
        """Tabulate the leaves of a block, for the first-stage points in one box."""
        cdef const Layout* layout = &self.layout
        cdef i64 j
        for j in range(layout.column_start[1]):
            self.low[j], self.high[j] = low[j], high[j]
        self.top = top
        self.tables.clear()
        self.memo.clear()
        self.table.resize(layout.end[top] - top)
        self.inputs.resize(layout.end[top] - top)
        self.repeats.resize(layout.end[top] - top)
        return self.prepare_node(top, layout.column_start[1])

    cdef int prepare_node(self, i64 node, i64 above) except -1 nogil:
        cdef const Layout* layout = &self.layout
        cdef i64 first = layout.column_start[node], child = node + 1, j, k
        if layout.end[node] == child:
            return self.tables.build(node, &self.table[node - self.top], False)
        cdef vector[i64]* inputs = &self.inputs[node - self.top]
        cdef i64 stop = layout.indptr[layout.row_start[layout.end[node]]]
        inputs.clear()
        for k in range(layout.indptr[layout.row_start[node]], stop):
            if layout.indices[k] < first:
                for j in inputs[0]:
                    if j == layout.indices[k]:
                        break
                else:
                    inputs.push_back(layout.indices[k])
        self.repeats[node - self.top] = <i64>inputs.size() < above
        for j in range(first, layout.column_start[node + 1]):
            self.low[j], self.high[j] = layout.lower[j], layout.upper[j]
        while child < layout.end[node]:
            self.prepare_node(child, above + layout.column_start[node + 1] - first)
            child = layout.end[child]
        return 0

    cdef int add_values(self, i64 node, i64 width, const Batch* batch, i64* sums) except -1 nogil:
        """Add a subtree's bound to the sum of each box of its parent's `width` columns."""
        if self.layout.end[node] == node + 1:
            return self.tables.add_values(&self.table[node - self.top], batch, sums)
        cdef i64 b, j
        for b in range(batch.count):
            if sums[b] > NO_POINT // 2:
                continue
            for j in range(width):
                self.low[batch.first + j] = batch.corners[j * batch.stride + b]
                self.high[batch.first + j] = batch.corners[j * batch.stride + b + batch.high]
            sums[b] = min(sums[b] + self.value(node), NO_POINT)
        return 0

    cdef i64 value(self, i64 node) except? -1 nogil:
        """`search`, once for each box of the columns that the subtree depends on."""
        if not self.repeats[node - self.top]:
            return self.search(node, NULL)
        cdef vector[i64] key
        cdef i64 j, found
        key.push_back(node)
        for j in self.inputs[node - self.top]:
            key.push_back(self.low[j])
            key.push_back(self.high[j])
        if self.memo.count(key):
            return self.memo[key]
        found = self.search(node, NULL)
        if self.memo.size() >= MEMO_SIZE:
            self.memo.clear()
        self.memo[key] = found
        return found

    cdef i64 search(self, i64 node, i64* x) except? -1 nogil:
        """The least cost of a subtree, by depth-first search over boxes of its top's columns.

        Where an ancestor is a box, each leaf takes its own point in it, which gives a bound.
        """
        cdef const Layout* layout = &self.layout
        cdef i64 first = layout.column_start[node], width = layout.column_start[node + 1] - first
        cdef i64 record = 2 * width + 1, best = NO_POINT // 2, j, b, child, pick
        cdef i64[PIECES] sums
        cdef vector[pair[i64, i64]] open_pieces
        cdef pair[i64, i64] piece
        # A record of the stack is a box's low corner, its high corner and its bound.
        cdef vector[i64] stack = vector[i64](record, -NO_POINT)
        cdef vector[i64] pieces = vector[i64](2 * width * PIECES + 1)
        cdef i64* low = pieces.data()
        cdef i64* high = low + width * PIECES
        cdef vector[uint32_t] narrow = vector[uint32_t](pieces.size())
        cdef Batch batch = Batch(first, 0, PIECES, width * PIECES, low, narrow.data())
        for j in range(width):
            stack[j], stack[width + j] = layout.lower[first + j], layout.upper[first + j]
        while not stack.empty():
            pick = stack.size() - record
            if stack.back() >= best:
                stack.resize(pick)
                continue
            if self.limits.expired():
                break
            batch.count = cut_up(&stack[pick], width, low, high)
            stack.resize(pick)
            for j in range(2 * width):
                copy(low + j * PIECES, low + j * PIECES + batch.count, narrow.data() + j * PIECES)
            for b in range(batch.count):
                sums[b] = 0
                for j in range(width):
                    sums[b] += min(
                        layout.cost[first + j] * low[j * PIECES + b],
                        layout.cost[first + j] * high[j * PIECES + b],
                    )
            child = node + 1
            while child < layout.end[node]:
                self.add_values(child, width, &batch, sums)
                child = layout.end[child]
            open_pieces.clear()
            for b in range(batch.count):
                if sums[b] < best and is_point(low + b, high + b, width):
                    best = sums[b]
                    for j in range(width if x != NULL else 0):
                        x[first + j] = low[j * PIECES + b]
                elif sums[b] < best:
                    open_pieces.push_back(pair[i64, i64](-sums[b], b))
            # The worst piece goes first, so that the best one ends on top of the stack.
            sort(open_pieces.begin(), open_pieces.end())
            for piece in open_pieces:
                for j in range(2 * width):
                    stack.push_back(low[j * PIECES + piece.second])
                stack.push_back(-piece.first)
        return best if best < NO_POINT // 2 else NO_POINT

    cdef int recover(self, i64 node, i64* x) except -1 nogil:
        """Write the best point of a subtree. Its ancestors are fixed, and leave it feasible."""
        cdef const Layout* layout = &self.layout
        cdef i64 child = node + 1, j
        if layout.end[node] == child:
            return self.tables.recover(node, x)
        self.search(node, x)
        if self.limits.expired():
            return 0
        for j in range(layout.column_start[node], layout.column_start[node + 1]):
            self.low[j] = self.high[j] = x[j]
        while child < layout.end[node]:
            self.recover(child, x)
            child = layout.end[child]
        return 0


cdef inline bint is_point(const i64* low, const i64* high, i64 width) noexcept nogil:
    cdef i64 j
    for j in range(width):
        if low[j * PIECES] != high[j * PIECES]:
            return False
    return True


cdef i64 cut_up(const i64* box, i64 width, i64* low, i64* high) noexcept nogil:
    """Cut a box into its points, or by halving the longest edges. Returns the number of pieces."""
    cdef i64 count = 1, before = 0, b, j, longest, value
    cdef double volume = 1
    for j in range(width):
        low[j * PIECES], high[j * PIECES] = box[j], box[width + j]
        volume *= box[width + j] - box[j] + 1
    if volume <= PIECES:
        for j in range(width):
            before, count = count, count * (box[width + j] - box[j] + 1)
            b = 0
            while b < <i64>volume:
                for value in range(box[j], box[width + j] + 1):
                    fill(low + j * PIECES + b, low + j * PIECES + b + before, value)
                    b += before
            copy(low + j * PIECES, low + j * PIECES + b, high + j * PIECES)
        return count
    while before < count and 2 * count <= FEW_PIECES:
        before = count
        for b in range(before):
            longest = b
            for j in range(width):
                low[j * PIECES + count] = low[j * PIECES + b]
                high[j * PIECES + count] = high[j * PIECES + b]
                if high[j * PIECES + b] - low[j * PIECES + b] > high[longest] - low[longest]:
                    longest = j * PIECES + b
            if high[longest] > low[longest]:
                high[longest] = low[longest] + (high[longest] - low[longest]) // 2
                low[longest - b + count] = high[longest] + 1
                count += 1
    return count


cdef struct Job:
    PyObject** walkers
    const i64* tops
    const i64* hull_low
    const i64* hull_high
    Batch boxes
    i64* x


cdef int bound_block(void* context, i64 index, int worker) except -1 nogil:
    cdef const Job* job = <const Job*>context
    cdef PyObject* walker = job.walkers[worker]
    cdef Batch batch = job.boxes
    cdef i64 done = 0
    (<Walker>walker).prepare(job.tops[index], job.hull_low, job.hull_high)
    while done < job.boxes.count:
        batch.count = min(<i64>BATCH, job.boxes.count - done)
        batch.corners = job.boxes.corners + done
        batch.narrow_corners = job.boxes.narrow_corners + done
        (<Walker>walker).add_values(
            job.tops[index], (<Walker>walker).layout.column_start[1], &batch,
            &(<Walker>walker).sums[done],
        )
        done += batch.count
    return (<Walker>walker).limits.expired()


cdef int recover_block(void* context, i64 index, int worker) except -1 nogil:
    cdef const Job* job = <const Job*>context
    cdef PyObject* walker = job.walkers[worker]
    cdef i64 top = job.tops[index], j
    if (<Walker>walker).layout.end[top] > top + 1:
        (<Walker>walker).prepare(top, job.hull_low, job.hull_high)
    else:
        for j in range((<Walker>walker).layout.column_start[1]):
            (<Walker>walker).low[j] = (<Walker>walker).high[j] = job.hull_low[j]
    (<Walker>walker).recover(top, job.x)
    return (<Walker>walker).limits.expired()


cdef list run_job(stages, Limits limits, Job* job, low, high):
    """Run one task for each block, and return the walkers."""
    cdef const i64[::1] tops = stages.tops
    cdef const i64[::1] hull_low = np.append(low, 0), hull_high = np.append(high, 0)
    cdef int threads = max(1, min(limits.threads, tops.shape[0]))
    cdef list walkers = [Walker(stages, limits) for _ in range(threads)]
    cdef vector[PyObject*] pointers
    cdef Walker walker
    for walker in walkers:
        walker.sums.assign(job.boxes.count, 0)
        pointers.push_back(<PyObject*>walker)
    if tops.shape[0]:
        job.walkers, job.tops = pointers.data(), &tops[0]
        job.hull_low, job.hull_high = &hull_low[0], &hull_high[0]
        with nogil:
            parallel_for(
                bound_block if job.x == NULL else recover_block, job, tops.shape[0], threads
            )
    limits.check()
    return walkers


def bounds(stages, low, high, Limits limits):
    """For each box (a row of `low` and `high`), a bound on the cost of all blocks together.

    The bound of a point is its exact cost. A box with no feasible point may get `INFEASIBLE`.
    """
    cdef i64 count = len(low), b
    both = np.concatenate([low.T.ravel(), high.T.ravel(), [0]])
    cdef const i64[::1] corners = both
    cdef const uint32_t[::1] narrow = both.astype(np.uint32)
    cdef Job job
    cdef Walker walker
    job.boxes = Batch(0, count, count, low.size, &corners[0], &narrow[0])
    job.x = NULL
    result = np.zeros(count, np.int64)
    cdef i64[::1] sums = result
    for walker in run_job(stages, limits, &job, low.min(axis=0), high.max(axis=0)):
        for b in range(count):
            sums[b] = min(sums[b] + walker.sums[b], NO_POINT)
    result[result > NO_POINT // 2] = NO_POINT
    return result


def recover(stages, first_stage, Limits limits):
    """The best values of all later columns, for a first stage that leaves every block feasible."""
    result = np.zeros(stages.matrix.shape[1] + 1, np.int64)
    cdef i64[::1] x = result
    cdef Job job
    job.boxes.count, job.x = 0, &x[0]
    run_job(stages, limits, &job, first_stage, first_stage)
    return result[len(first_stage):stages.matrix.shape[1]]


def cut_bounds(
    const i64[:, ::1] cuts, const i64[:, ::1] low, const i64[:, ::1] high, i64 cutoff,
    i64[::1] bound
):
    """Raise each box's bound to the least value of each cut in it, until it meets the cutoff.

    A cut is its slopes, its constant and a shift. Its value over 2**shift bounds a whole cost. With
    a negative shift it is a feasibility cut, which no feasible point makes positive.
    """
    cdef i64 width = low.shape[1], b, c, j, total, shift
    with nogil:
        for b in range(bound.shape[0]):
            for c in range(cuts.shape[0] - 1, -1, -1):
                total, shift = cuts[c, width], cuts[c, width + 1]
                for j in range(width):
                    total += cuts[c, j] * (low[b, j] if cuts[c, j] > 0 else high[b, j])
                if shift >= 0:
                    bound[b] = max(bound[b], -(-total >> shift))
                elif total > 0:
                    bound[b] = NO_POINT
                if bound[b] >= cutoff:
                    break
