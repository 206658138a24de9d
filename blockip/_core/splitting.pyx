"""Block trees from the incidence structure, in near-linear time.

The kernel is the same for both views of a matrix. *Elements* are what may link (the rows of the
dual view, the columns of the primal one), and each lists its *carriers* (the other side). The
weight of an element is the number of bits that it adds to the state of a search.

Elements are joined by union-find, always one that makes a small component first. That gives an
elimination forest, which is then cut from the top into nodes of a block tree.
"""

cimport cython
from libc.math cimport INFINITY, log2
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.states cimport prefetch
from blockip._core.typedefs cimport absolute, i64, u8

cdef extern from *:
    int leading_zeros "__builtin_clzll"(unsigned long long value) noexcept nogil

# A linking element costs more than a local one, so that a large brick does not shed its rows.
cdef double LINKING_PRICE = 1.25
# Among blocks that are mostly leaves, one gets a tree only if it is this many times as heavy.
cdef double SPLIT_ABOVE_LEAF = 1.5
# Among blocks that mostly have trees, a smaller saving is enough.
cdef double SIBLING_SHARE = 0.8
# Deferred elements are let in before any component takes this share of the carriers.
cdef double GIANT_SHARE = 0.8
# Entries between two looks at the clock.
cdef i64 POLL_ENTRIES = 1 << 18
cdef double ROUNDING = 1e-6
cdef int BUCKETS = 256
# How many entries ahead, and how many short elements ahead, scattered memory is fetched.
cdef i64 AHEAD = 16
cdef size_t ELEMENTS_AHEAD = 4

ctypedef struct Member:
    int up  # towards the top of its component
    int size  # the carriers of the component, at its top
    i64 seen  # the last scan that met it

ctypedef struct Subtree:
    int parent
    int first_child
    int next_sibling
    int node
    double total  # the weight of all its elements
    double least  # its cost under the best cuts, with no charge for levels


cdef inline int bucket_of(i64 size) noexcept nogil:
    """Four buckets for each doubling."""
    if size < 8:
        return size
    cdef int shift = 61 - leading_zeros(size)
    return 4 * shift + (size >> shift)


def row_weights(const i64[::1] indptr, const i64[::1] data, double cap):
    """1 + log2 of each row's largest entry, at most `cap`; 0 for an empty row."""
    result = np.zeros(indptr.shape[0] - 1)
    cdef double[::1] weights = result
    cdef i64 row, k, largest
    with nogil:
        for row in range(weights.shape[0]):
            largest = 0
            for k in range(indptr[row], indptr[row + 1]):
                largest = max(largest, absolute(data[k]))
            if largest:
                weights[row] = min(cap, 1 + log2(<double>largest))
    return result


def transposed(const i64[::1] indptr, const i64[::1] indices, const i64[::1] column_lengths):
    """The pattern in compressed columns."""
    starts = np.zeros(column_lengths.shape[0] + 2, np.int64)
    rows = np.empty(indices.shape[0], np.int64)
    cdef i64[::1] place = starts, listed = rows
    cdef i64 row, k
    with nogil:
        for k in range(column_lengths.shape[0]):
            place[k + 2] = place[k + 1] + column_lengths[k]
        for row in range(indptr.shape[0] - 1):
            for k in range(indptr[row], indptr[row + 1]):
                listed[place[indices[k] + 1]] = row
                place[indices[k] + 1] += 1
    return starts[:column_lengths.shape[0] + 1], rows


@cython.final
cdef class Split:
    """One block tree of a pattern, and the figures by which it is judged.

    `deferred` elements are tried as linking ones first. `skipped` carriers are left at the root.
    A block gets a tree of its own if that leaves at most `split_share` of its weight.

    Attributes
    ----------
    cost, total : the priced weight of the dearest path from the root, and the weight of all
    linking_cost : the part of `cost` at the root
    n_linking, n_elements : the nonempty elements at the root, and all of them
    n_blocks : the children of the root that hold elements
    largest : the weight of the heaviest of them, as a share of all of them
    is_deep : whether some block has blocks of its own
    """

    cdef readonly double cost, total, linking_cost, largest
    cdef readonly i64 n_linking, n_elements, n_blocks
    cdef readonly bint is_deep
    cdef const i64[::1] indptr
    cdef const i64[::1] indices
    cdef const double[::1] weight
    cdef Limits limits
    cdef double split_share, level_price
    cdef i64 scans, n_used
    # The first element that met each carrier; -1 for none yet, -2 for a skipped carrier.
    cdef vector[int] owner
    cdef vector[int] order, met, node_parent
    cdef vector[u8] node_is_leaf
    cdef vector[Member] members
    cdef vector[Subtree] trees

    def __init__(
        self,
        const i64[::1] indptr,
        const i64[::1] indices,
        const double[::1] weight,
        i64 carriers,
        Limits limits,
        double split_share,
        const u8[::1] deferred=None,
        const i64[::1] skipped=None,
    ):
        if max(carriers, weight.shape[0]) >= 2**31 - 2:
            raise OverflowError("detection takes fewer than 2**31 rows and columns")
        self.indptr, self.indices, self.weight = indptr, indices, weight
        self.limits, self.split_share = limits, split_share
        self.owner.assign(carriers, -1)
        cdef i64 k
        cdef const u8* late = NULL
        if deferred is not None and deferred.shape[0]:
            late = &deferred[0]
        for k in range(0 if skipped is None else skipped.shape[0]):
            self.owner[skipped[k]] = -2
        with nogil:
            if self.eliminate(late):
                self.cut_forest()
        limits.check()

    cdef inline int top(self, int element) noexcept nogil:
        cdef Member* members = self.members.data()
        while members[element].up != element:
            members[element].up = members[members[element].up].up
            element = members[element].up
        return element

    cdef inline void fetch(self, i64 k) noexcept nogil:
        """In a shuffled matrix, each link from an entry to its top is a miss in the cache."""
        cdef int other = self.owner[self.indices[k + 2 * AHEAD]]
        prefetch(&self.owner[self.indices[k + 3 * AHEAD]])
        prefetch(&self.members[max(other, 0)])
        other = self.owner[self.indices[k + AHEAD]]
        prefetch(&self.members[self.members[max(other, 0)].up])

    cdef inline void fetch_elements(self, const int* waiting) noexcept nogil:
        """The same for the short elements whose turn comes soon."""
        cdef int far = waiting[2 * ELEMENTS_AHEAD], near = waiting[ELEMENTS_AHEAD], other
        cdef i64 k
        prefetch(&self.indices[0] + self.indptr[waiting[3 * ELEMENTS_AHEAD]])
        for k in range(self.indptr[far], min(self.indptr[far + 1], self.indptr[far] + AHEAD)):
            prefetch(&self.owner[self.indices[k]])
        for k in range(self.indptr[near], min(self.indptr[near + 1], self.indptr[near] + AHEAD)):
            other = max(self.owner[self.indices[k]], 0)
            prefetch(&self.members[other])
            prefetch(&self.trees[other])

    cdef i64 scan(self, int element) except -1 nogil:
        """The size of the component that the element would make. `met` gets the tops it joins."""
        cdef i64 k, size = 0, end = self.indptr[element + 1]
        cdef int other
        self.scans += 1
        self.met.clear()
        for k in range(self.indptr[element], end):
            if k + 3 * AHEAD < end:
                self.fetch(k)
            other = self.owner[self.indices[k]]
            if other < 0:
                size += other == -1
                continue
            other = self.top(other)
            if self.members[other].seen != self.scans:
                self.members[other].seen = self.scans
                size += self.members[other].size
                self.met.push_back(other)
        return size

    cdef int join(self, int element, i64 size) except -1 nogil:
        """Put the element, which was just scanned, above the components that it meets."""
        cdef Subtree* tree = &self.trees[element]
        cdef double below = 0
        cdef i64 k, fresh = size
        cdef int child
        tree.total = self.weight[element]
        for child in self.met:
            fresh -= self.members[child].size
            self.members[child].up = self.trees[child].parent = element
            self.trees[child].next_sibling = tree.first_child
            tree.first_child = child
            tree.total += self.trees[child].total
            if self.splits(child):
                below = max(below, self.trees[child].least)
            else:
                below = max(below, self.trees[child].total)
        tree.least = min(tree.total, LINKING_PRICE * self.weight[element] + below)
        self.members[element].up = element
        self.members[element].size = size
        self.n_used += fresh
        if fresh:
            for k in range(self.indptr[element], self.indptr[element + 1]):
                if self.owner[self.indices[k]] == -1:
                    self.owner[self.indices[k]] = element
        self.order.push_back(element)
        return 0

    cdef int eliminate(self, const u8* deferred) except -1 nogil:
        """Build the elimination forest. Returns 0 if a limit stopped it."""
        cdef int element, count = self.weight.shape[0]
        cdef vector[int] early, late
        self.members.resize(count)
        self.trees.assign(count + 1, Subtree(-1, -1, -1, -1, 0, 0))
        for element in range(count):
            if deferred != NULL and deferred[element]:
                late.push_back(element)
            else:
                early.push_back(element)
        cdef double giant = INFINITY if late.empty() else GIANT_SHARE * self.owner.size()
        return self.absorb(early, giant, late) and self.absorb(late, INFINITY, early)

    cdef int absorb(self, vector[int]& elements, double giant, vector[int]& left) except -1 nogil:
        """Join the elements, small components first; `left` gets those that would make a giant.

        Components only grow, so an element waits in the bucket of its last size, and is scanned
        at most once for each bucket.
        """
        cdef vector[vector[int]] buckets
        cdef int element, bucket
        cdef i64 size, work = 0
        cdef size_t turn
        buckets.resize(BUCKETS if not elements.empty() else 0)
        for element in elements:
            buckets[bucket_of(self.indptr[element + 1] - self.indptr[element])].push_back(element)
        for bucket in range(<int>buckets.size()):
            for turn in range(buckets[bucket].size()):
                element = buckets[bucket][turn]
                if turn + 3 * ELEMENTS_AHEAD < buckets[bucket].size() and bucket:
                    self.fetch_elements(&buckets[bucket][turn])
                size = self.scan(element)
                if size > giant:
                    left.push_back(element)
                elif bucket_of(size) > bucket + (bucket >= 4):
                    buckets[bucket_of(size)].push_back(element)
                elif size:
                    self.join(element, size)
                work += 1 + self.indptr[element + 1] - self.indptr[element]
                if work > POLL_ENTRIES:
                    work = 0
                    if self.limits.expired():
                        return 0
        return 1

    cdef inline bint splits(self, int element) noexcept nogil:
        return self.trees[element].least <= self.split_share * self.trees[element].total

    cdef inline double price(self, int element) noexcept nogil:
        """The cost of the subtree as a block."""
        if self.splits(element):
            return min(self.trees[element].total, self.trees[element].least + self.level_price)
        return self.trees[element].total

    cdef double border(self, int start, vector[int]& taken) except -1 nogil:
        """The best top part of the subtree at `start` that leaves several blocks, and its cost.

        The top of the dearest block is moved into the border again and again. `taken` is left
        empty if the subtree is a path.
        """
        cdef priority_queue[pair[double, int]] blocks
        cdef double cost, spent = 0, best = INFINITY, whole = self.trees[start].total
        cdef int child, element = start
        cdef size_t keep = 0
        taken.clear()
        while True:
            taken.push_back(element)
            if element < self.weight.shape[0]:
                spent += LINKING_PRICE * self.weight[element]
            if spent > best:
                break
            child = self.trees[element].first_child
            while child >= 0:
                blocks.push(pair[double, int](self.price(child), child))
                child = self.trees[child].next_sibling
            if blocks.empty():
                break
            cost = spent + blocks.top().first
            # On a tie, a block that holds most of the weight is the rest of the same border.
            if blocks.size() > 1 and (
                cost < best - ROUNDING
                or (cost < best + ROUNDING and 3 * self.trees[element].total > 2 * whole)
            ):
                best, keep = cost, taken.size()
            element = blocks.top().second
            blocks.pop()
        taken.resize(keep)
        return best

    cdef int cut_forest(self) except -1 nogil:
        """Give every element its node. The root of the forest is one more, weightless element."""
        cdef int element, child, node, root = self.weight.shape[0]
        cdef vector[int] pending, taken, blocks
        cdef double cost, leaf, heaviest, below, in_leaves
        cdef size_t position = 0
        cdef bint inner
        for element in self.order:
            if self.trees[element].parent < 0:
                self.trees[element].parent = root
                self.trees[element].next_sibling = self.trees[root].first_child
                self.trees[root].first_child = element
                self.total += self.trees[element].total
        self.trees[root].total = self.total
        self.n_elements = self.order.size()
        self.level_price = LINKING_PRICE * self.total / max(1, self.n_elements)
        self.add_node(root, -1, False)
        pending.push_back(root)
        while position < pending.size() and not self.limits.expired():
            node = self.trees[pending[position]].node
            cost = self.border(pending[position], taken)
            position += 1
            for element in taken:
                self.trees[element].node = node
            blocks.clear()
            leaf = heaviest = below = in_leaves = 0
            for element in taken:
                child = self.trees[element].first_child
                while child >= 0:
                    if self.trees[child].node < 0:
                        blocks.push_back(child)
                        below += self.trees[child].total
                        heaviest = max(heaviest, self.trees[child].total)
                        if not self.splits(child):
                            leaf = max(leaf, self.trees[child].total)
                            in_leaves += self.trees[child].total
                    child = self.trees[child].next_sibling
            for child in blocks:
                if 2 * in_leaves < below:
                    inner = self.trees[child].least <= SIBLING_SHARE * self.trees[child].total
                else:
                    inner = self.splits(child) and self.trees[child].total > SPLIT_ABOVE_LEAF * leaf
                if inner:
                    pending.push_back(child)
                self.add_node(child, node, not inner)
            if node == 0:
                self.n_blocks = blocks.size()
                self.n_linking = taken.size() - 1 if self.n_blocks else self.n_elements
                self.cost = cost if self.n_blocks else LINKING_PRICE * self.total
                self.linking_cost = LINKING_PRICE * (self.total - below)
                self.largest = heaviest / below if self.n_blocks else 1
        self.is_deep = pending.size() > 1
        for position in range(self.order.size(), 0, -1):
            element = self.order[position - 1]
            if self.trees[element].node < 0:
                self.trees[element].node = self.trees[self.trees[element].parent].node
        return 0

    cdef int add_node(self, int element, int parent, bint is_leaf) except -1 nogil:
        self.trees[element].node = self.node_parent.size()
        self.node_parent.push_back(parent)
        self.node_is_leaf.push_back(is_leaf)
        return 0

    def spread(self):
        """The share of the carriers that lie in blocks, and that of the blocks which the average
        linking element meets. Both are near 1 in an n-fold, and low in a split found by chance.
        """
        cdef vector[int] block = self.node_parent
        cdef vector[int] seen = vector[int](block.size(), -1)
        cdef i64 k, inside = 0, meetings = 0
        cdef int element, node
        block[0] = 0
        for node in range(1, <int>block.size()):
            block[node] = block[block[node]] if block[node] else node
        for element in self.owner:
            inside += element >= 0 and self.trees[element].node > 0
        for element in self.order:
            if self.trees[element].node == 0:
                for k in range(self.indptr[element], self.indptr[element + 1]):
                    if self.owner[self.indices[k]] >= 0:
                        node = block[self.trees[self.owner[self.indices[k]]].node]
                        meetings += node > 0 and seen[node] != element
                        seen[node] = element
        return (
            inside / <double>max(1, self.n_used),
            meetings / <double>max(1, self.n_linking * self.n_blocks) if self.n_linking else 1.0,
        )

    def arrays(self, bint dual):
        """The parent of each node, the node of each element, and that of each carrier.

        Nodes are numbered in the order of their first elements. In the dual view, a carrier that
        meets no leaf becomes one. In the primal view, an element with no carriers does.
        """
        cdef i64 count = self.weight.shape[0], carriers = self.owner.size()
        parents = np.empty(self.node_parent.size() + (carriers if dual else count), np.int64)
        elements, carried = np.empty(count, np.int64), np.empty(carriers, np.int64)
        cdef i64[::1] parent = parents, element_node = elements, carrier_node = carried
        cdef vector[int] number = vector[int](self.node_parent.size(), -1)
        cdef vector[int] path, signed_node = vector[int](count)
        cdef i64 k, nodes = 1
        cdef int node
        with nogil:
            number[0], parent[0] = 0, -1
            for k in range(count):
                node = max(self.trees[k].node, 0)
                while number[node] < 0:
                    path.push_back(node)
                    node = self.node_parent[node]
                while not path.empty():
                    parent[nodes] = number[node]
                    node = path.back()
                    path.pop_back()
                    number[node] = nodes
                    nodes += 1
                element_node[k] = number[node]
                signed_node[k] = ~number[node] if dual > self.node_is_leaf[node] else number[node]
            for k in range(carriers):
                if k + AHEAD < carriers and self.owner[k + AHEAD] >= 0:
                    prefetch(&signed_node[self.owner[k + AHEAD]])
                if self.owner[k] >= 0:
                    node = signed_node[self.owner[k]]
                else:
                    node = -1 if dual and self.owner[k] == -1 else 0
                if node < 0:
                    parent[nodes], node = ~node, nodes
                    nodes += 1
                carrier_node[k] = node
            for k in range(0 if dual else count):
                if self.trees[k].node < 0:
                    parent[nodes], element_node[k] = 0, nodes
                    nodes += 1
        return parents[:nodes].copy(), elements, carried
