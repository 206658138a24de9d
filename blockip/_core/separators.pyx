"""Small, balanced vertex separators of connected subgraphs, at random.

A quick one is a layer of a breadth-first search. A good one comes from a maximum flow between two
sides that grow from two vertices: the smaller side always takes one vertex of its cut, which gives
cuts of rising size and balance in the time of one flow (Hamann and Strasser's FlowCutter).
"""

cimport cython
from libc.math cimport INFINITY, pow

# Cuts are taken to grow like a random power of the size, from this one up, to vary the balance.
cdef double LEAST_EXPONENT = 0.5
# A cut near the top is hard to mend later, so a larger set gets more flows, unless it is huge.
cdef int EXTRA_FLOWS = 16, VERTICES_PER_FLOW = 50, FLOW_VERTICES = 100000

cdef int UNBOUNDED = 1 << 30
# A node of the network is unseen by a side, reached in the residual network, or part of the side.
cdef u8 UNSEEN = 0, REACHED = 1, SETTLED = 2


@cython.final
cdef class Separators:
    """Finds separators in one graph, which is given by its adjacency lists."""

    def __cinit__(self):
        self.sides.resize(2)

    def __init__(self, const i64[::1] indptr, const i64[::1] indices):
        self.indptr, self.indices = indptr, indices
        self.local.assign(indptr.shape[0] - 1, -1)

    cdef int find(self, const int* vertices, int size, bint by_flow) except -1 nogil:
        """Fill `separator` for this connected set. It stays empty if the set is nearly a clique."""
        cdef size_t k
        cdef int extra, hub = 0
        self.copy_graph(vertices, size)
        self.separator.clear()
        self.best = INFINITY
        self.exponent = LEAST_EXPONENT + draw(&self.random, 100) / 125.0 if by_flow else 0.5
        for k in range(<size_t>size):
            if self.start[k + 1] - self.start[k] > self.start[hub + 1] - self.start[hub]:
                hub = k
        if self.start[hub + 1] - self.start[hub] == size - 1:
            # A vertex that meets all the others is the root of some best tree.
            for k in range(<size_t>size):
                if self.start[k + 1] - self.start[k] == size - 1:
                    self.separator.push_back(k)
        elif by_flow:
            self.build_network()
            extra = min(EXTRA_FLOWS, size / VERTICES_PER_FLOW, FLOW_VERTICES / size)
            for _ in range(<size_t>(1 + draw(&self.random, 3) + extra)):
                self.by_flows()
        if self.separator.empty():
            self.by_layers()
        for k in range(self.separator.size()):
            self.separator[k] = self.vertices[self.separator[k]]
        return 0

    cdef int copy_graph(self, const int* vertices, int size) except -1 nogil:
        cdef int k, vertex
        cdef i64 entry
        self.vertices.assign(vertices, vertices + size)
        self.start.assign(1, 0)
        self.head.clear()
        for k in range(size):
            self.local[vertices[k]] = k
        for vertex in self.vertices:
            for entry in range(self.indptr[vertex], self.indptr[vertex + 1]):
                if self.local[self.indices[entry]] >= 0:
                    self.head.push_back(self.local[self.indices[entry]])
            self.start.push_back(self.head.size())
            self.steps += 1 + self.indptr[vertex + 1] - self.indptr[vertex]
        for vertex in self.vertices:
            self.local[vertex] = -1
        return 0

    cdef int distances(self, int source, vector[int]& distance) except -1 nogil:
        """A breadth-first search, which leaves its order in `queue`."""
        cdef size_t position = 0
        cdef int vertex, k
        distance.assign(self.vertices.size(), -1)
        distance[source] = 0
        self.queue.assign(1, source)
        while position < self.queue.size():
            vertex = self.queue[position]
            position += 1
            for k in range(self.start[vertex], self.start[vertex + 1]):
                if distance[self.head[k]] < 0:
                    distance[self.head[k]] = distance[vertex] + 1
                    self.queue.push_back(self.head[k])
        self.steps += self.head.size()
        return 0

    cdef bint improves(self, int size, int larger) noexcept nogil:
        """Whether a cut is the best so far. If cuts grow like a power of the number of vertices,
        this is the depth that repeating such cuts would give.
        """
        cdef double depth = size / (1 - pow(larger / <double>self.vertices.size(), self.exponent))
        if depth >= self.best:
            return False
        self.best = depth
        return True

    cdef int by_layers(self) except -1 nogil:
        cdef int k, vertex, position, size = self.vertices.size()
        cdef vector[int] layer
        self.distances(draw(&self.random, size), self.near)
        self.distances(self.queue.back(), self.near)
        for position in range(size - 1):
            vertex = self.queue[position]
            for k in range(self.start[vertex], self.start[vertex + 1]):
                if self.near[self.head[k]] > self.near[vertex]:
                    layer.push_back(vertex)
                    break
            if self.near[self.queue[position + 1]] > self.near[vertex]:
                k = layer.size()
                if self.improves(k, max(position + 1 - k, size - position - 1)):
                    self.separator = layer
                layer.clear()
        return 0

    cdef int build_network(self) except -1 nogil:
        """Vertex v is the arc from node 2v to node 2v + 1. It comes first in the lists of both."""
        cdef int vertex, k, forward, backward, size = self.vertices.size()
        cdef vector[int] filled = vector[int](size, 1)
        self.arc_start.assign(1, 0)
        for k in range(2 * size):
            self.arc_start.push_back(
                self.arc_start[k] + 1 + self.start[k / 2 + 1] - self.start[k / 2]
            )
        self.arc_head.resize(self.arc_start.back())
        self.arc_twin.resize(self.arc_start.back())
        for vertex in range(size):
            forward, backward = self.arc_start[2 * vertex], self.arc_start[2 * vertex + 1]
            self.arc_head[forward], self.arc_head[backward] = 2 * vertex + 1, 2 * vertex
            self.arc_twin[forward], self.arc_twin[backward] = backward, forward
            for k in range(self.start[vertex], self.start[vertex + 1]):
                forward = self.arc_start[2 * vertex + 1] + 1 + k - self.start[vertex]
                backward = self.arc_start[2 * self.head[k]] + filled[self.head[k]]
                filled[self.head[k]] += 1
                self.arc_head[forward], self.arc_head[backward] = 2 * self.head[k], 2 * vertex + 1
                self.arc_twin[forward], self.arc_twin[backward] = backward, forward
        return 0

    cdef int reach(self, int which, int node, int arc) except -1 nogil:
        cdef Side* side = &self.sides[which]
        side.state[node], side.via[node] = REACHED, arc
        side.reached.push_back(node)
        side.vertices += node % 2 != which
        return 0

    cdef int back(self, int which, int node) noexcept nogil:
        """The node from which the side reached this one."""
        cdef int arc = self.sides[which].via[node]
        return self.arc_head[arc if which else self.arc_twin[arc]]

    cdef int grow(self, int which) except -2 nogil:
        """Search the residual network from a side. Returns a node of the other side, or -1."""
        cdef Side* side = &self.sides[which]
        cdef int node, arc, used
        while side.scanned < side.reached.size():
            node = side.reached[side.scanned]
            side.scanned += 1
            self.steps += self.arc_start[node + 1] - self.arc_start[node]
            for arc in range(self.arc_start[node], self.arc_start[node + 1]):
                used = self.arc_twin[arc] if which else arc
                if self.capacity[used] and side.state[self.arc_head[arc]] == UNSEEN:
                    self.reach(which, self.arc_head[arc], used)
                    if self.sides[1 - which].state[self.arc_head[arc]] == SETTLED:
                        return self.arc_head[arc]
        return -1

    cdef int forget(self, int which) except -1 nogil:
        """Start a side's search again, from its newest node. Arcs that leave the older ones are
        saturated, and stay so.
        """
        cdef Side* side = &self.sides[which]
        while side.reached.size() > side.settled:
            side.state[side.reached.back()] = UNSEEN
            side.vertices -= side.reached.back() % 2 != which
            side.reached.pop_back()
        side.scanned = side.settled - 1
        return 0

    cdef int pierce(self, int which) except -2 nogil:
        """Settle what the side has reached, weigh its cut, and choose the cut's vertex to take."""
        cdef Side* side = &self.sides[which]
        cdef Side* other = &self.sides[1 - which]
        cdef int vertex, node, rest, merit, chosen = -1, highest = -UNBOUNDED
        cdef size_t k, kept = 0
        for k in range(side.settled, side.reached.size()):
            side.state[side.reached[k]] = SETTLED
            if side.reached[k] % 2 == which:
                side.cut.push_back(side.reached[k] / 2)
        side.settled = side.reached.size()
        for k in range(side.cut.size()):
            vertex = side.cut[k]
            node = 2 * vertex + 1 - which
            if side.state[node] != UNSEEN:
                continue
            side.cut[kept] = vertex
            kept += 1
            # Best is a vertex that adds no flow, and then one far from the other side.
            merit = (self.far[vertex] - self.near[vertex]) * (1 - 2 * which)
            merit = 4 * merit + draw(&self.random, 6)
            if other.state[node] == UNSEEN:
                merit += UNBOUNDED / 2
            elif other.state[node] == SETTLED or other.state[self.back(1 - which, node)] == SETTLED:
                continue  # No vertex would be left between the sides.
            if merit > highest:
                chosen, highest = node, merit
        side.cut.resize(kept)
        self.steps += 4 * kept
        rest = self.vertices.size() - kept - side.vertices
        if rest > 0 and self.improves(kept, max(side.vertices, rest)):
            self.separator = side.cut
        return chosen if side.vertices < rest and kept < self.best else -1

    cdef int by_flows(self) except -1 nogil:
        cdef int which, node, arc, k, size = self.vertices.size()
        cdef int ends[2]
        ends[0], ends[1] = draw(&self.random, size), draw(&self.random, size)
        self.distances(ends[0], self.near)
        if self.near[ends[1]] < 2:
            ends[1] = self.queue.back()
        self.distances(ends[1], self.far)
        self.capacity.assign(self.arc_head.size(), 0)
        for node in range(0, 2 * size, 2):
            self.capacity[self.arc_start[node]] = 1
            for arc in range(self.arc_start[node + 1] + 1, self.arc_start[node + 2]):
                self.capacity[arc] = UNBOUNDED
        for which in range(2):
            self.sides[which].reached.clear()
            self.sides[which].cut.clear()
            self.sides[which].state.assign(2 * size, UNSEEN)
            self.sides[which].via.resize(2 * size)
            self.sides[which].vertices = 0
            for node in range(2):
                self.reach(which, 2 * ends[which] + (node ^ which), -1)
                self.sides[which].state[2 * ends[which] + (node ^ which)] = SETTLED
            self.sides[which].settled, self.sides[which].scanned = 2, 1
        which = 0
        while True:
            k = 0
            while True:
                node = self.grow(which)
                if node < 0:
                    break
                if self.limits.expired():
                    return 0
                while self.sides[which].state[node] != SETTLED:
                    arc = self.sides[which].via[node]
                    self.capacity[arc] -= 1
                    self.capacity[self.arc_twin[arc]] += 1
                    node = self.back(which, node)
                self.forget(which)
                k += 1
            if k:
                self.forget(1 - which)
                self.grow(1 - which)
            which = self.sides[1].vertices < self.sides[0].vertices
            node = self.pierce(which)
            if node < 0:
                return 0
            self.reach(which, node, -1)
            self.sides[which].state[node] = SETTLED
            self.sides[which].settled += 1
