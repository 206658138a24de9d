"""The dynamic program over a brick's local rows: shortest paths through its diagram."""

cimport cython
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

import numpy as np

from blockip._core.box_oracle cimport (
    ANSWERED,
    CUT_OFF,
    INTERRUPTED,
    NO_POINT,
    BoxOracle,
    Question,
    Scratch,
)
from blockip._core.bricks cimport BrickData, curved_cost
from blockip._core.diagram cimport Diagram, Layer, build_diagram, follow
from blockip._core.limits cimport Limits
from blockip._core.parallel cimport parallel_for
from blockip._core.typedefs cimport i64

cdef extern from "min_plus.h" namespace "blockip":
    void relax(i64* target, const i64* source, i64 value, i64 size) noexcept nogil

# The value of a dead end. Sums of values stay below 2**60 and of penalties below 2**59, so a dead
# end stays above REACHABLE whatever is added to it, and nothing overflows.
cdef i64 DEAD = <i64>1 << 62
cdef i64 REACHABLE = <i64>1 << 61
cdef i64 ALL_PENALTIES = <i64>1 << 59
# Where `near` is cut off, leaving the centre in this many parts weighs as much as the budget.
cdef i64 PARTS_PER_BUDGET = 4

# A path from the start, as its last option and the path before that.
cdef struct Prefix:
    i64 before, layer, option, state, value, penalised


@cython.final
cdef class Paths(BoxOracle):
    """Diagrams of the given types. Type k uses the one at `diagram_of[k]` among them.

    `built` tells which of them could be built within `most_work` steps for each pricing.
    """

    cdef vector[Diagram] diagrams
    cdef const i64[::1] shapes, diagram_of, most_work
    cdef i64[::1] flags
    cdef readonly object built

    def __init__(self, BrickData data, shapes, diagram_of, most_work, Limits limits):
        self.data, self.limits, self.shareable = data, limits, True
        self.shapes, self.diagram_of, self.most_work = shapes, diagram_of, most_work
        self.flags = flags = np.zeros(len(shapes), np.int64)
        self.diagrams.resize(len(shapes))
        with nogil:
            parallel_for(build_task, <void*>self, self.diagrams.size(), limits.threads)
        limits.check()
        self.built = flags != 0

    cdef int build(self, i64 k) except -1 nogil:
        if self.limits.expired():
            return 1
        self.flags[k] = build_diagram(
            self.data, self.shapes[k], self.most_work[k], self.limits, &self.diagrams[k]
        )
        return 0

    cdef int price(self, const Question* asked, Diagram* d, Scratch* scratch) except -1 nogil:
        """Each option's value, or DEAD outside the box, and the backward values of the states."""
        cdef i64 first = self.data.starts[asked.kind], at, option, j, column, base, price, x
        cdef bint curved = asked.weight != 0 and (self.data.has_squares or self.data.has_hinges)
        cdef const Layer* layer
        cdef const int* points
        scratch.values.assign(d.layers.back().options + 1, 0)
        cdef i64* values
        for at in range(<i64>d.layers.size() - 1):
            layer = &d.layers[at]
            values = &scratch.values[layer.options]
            for j in range(layer.width):
                column, points = d.columns[layer.columns + j], d.points.data() + layer.points + j
                base, price = self.data.lower[first + column], asked.prices[first + column]
                for option in range(layer.option_count):
                    x = base + points[option * layer.width]
                    values[option] += price * x
                    if curved:
                        values[option] += asked.weight * curved_cost(self.data, first + column, x)
            for j in range(layer.width):
                column, points = d.columns[layer.columns + j], d.points.data() + layer.points + j
                base = self.data.lower[first + column]
                if (
                    asked.lower[column] > base
                    or asked.upper[column] < self.data.upper[first + column]
                ):
                    for option in range(layer.option_count):
                        x = base + points[option * layer.width]
                        if not asked.lower[column] <= x <= asked.upper[column]:
                            values[option] = DEAD
        return backward(d, scratch.values.data(), scratch.least, scratch.table)

    cdef void write(
        self, i64 kind, const Diagram* d, const Layer* layer, i64 option, i64* x
    ) noexcept nogil:
        cdef i64 j, column
        for j in range(layer.width):
            column = d.columns[layer.columns + j]
            x[column] = (
                self.data.lower[self.data.starts[kind] + column]
                + d.points[layer.points + option * layer.width + j]
            )

    cdef int solve(self, const Question* asked, i64* x, Scratch* scratch) except -1 nogil:
        cdef Diagram* d = &self.diagrams[self.diagram_of[asked.kind]]
        cdef const Layer* layer
        cdef i64 state = 0, at, option, after, value
        self.price(asked, d, scratch)
        cdef const i64* rest = scratch.table.data()
        if rest[0] >= REACHABLE:
            return NO_POINT
        for at in range(<i64>d.layers.size() - 1):
            layer = &d.layers[at]
            for option in range(layer.option_count):
                value = scratch.values[layer.options + option]
                after = follow(d, layer, state, d.group_of[layer.options + option])
                if after >= 0 and value != DEAD:
                    if value + rest[layer[1].states + after] == rest[layer.states + state]:
                        self.write(asked.kind, d, layer, option, x)
                        state = after
                        break
        return ANSWERED

    cdef int list_near(
        self, const Question* asked, const i64* centre, i64 budget, i64 most, vector[i64]& out,
        Scratch* scratch
    ) except -1 nogil:
        """Best-first over paths, by value plus a penalty for each part that leaves the centre.

        The backward values without penalties admit exactly the prefixes that some point within the
        budget extends. So every prefix that is taken from the queue gives a new point.
        """
        cdef Diagram* d = &self.diagrams[self.diagram_of[asked.kind]]
        cdef i64 first = self.data.starts[asked.kind], parts = d.layers.size() - 1
        cdef i64 t = self.data.starts[asked.kind + 1] - first, count = 0
        cdef i64 ceiling = min(self.value(asked, centre) + budget, REACHABLE - 1)
        cdef i64 at, option, j, column, after, value, score, best, best_score, here
        cdef const Layer* layer
        cdef vector[Prefix] prefixes
        cdef Prefix prefix
        cdef priority_queue[pair[i64, i64]] waiting
        self.price(asked, d, scratch)
        if scratch.table[0] > ceiling:
            return ANSWERED
        cdef i64 penalty = min(
            (ceiling - scratch.table[0]) / PARTS_PER_BUDGET + 1, ALL_PENALTIES / parts
        )
        scratch.other_values.assign(scratch.values.begin(), scratch.values.end())
        for at in range(parts):
            layer = &d.layers[at]
            for option in range(layer.option_count):
                for j in range(layer.width):
                    column = d.columns[layer.columns + j]
                    value = d.points[layer.points + option * layer.width + j]
                    if self.data.lower[first + column] + value != centre[column]:
                        scratch.other_values[layer.options + option] += penalty
                        break
        backward(d, scratch.other_values.data(), scratch.least, scratch.other_table)
        prefixes.push_back(Prefix(-1, 0, 0, 0, 0, 0))
        waiting.push(pair[i64, i64](0, 0))
        while not waiting.empty():
            if count > most:
                return CUT_OFF
            if count % 256 == 255 and self.limits.expired():
                return INTERRUPTED
            here = waiting.top().second
            waiting.pop()
            while prefixes[here].layer < parts:
                prefix, best, best_score = prefixes[here], -1, 0
                layer = &d.layers[prefix.layer]
                for option in range(layer.options, layer.options + layer.option_count):
                    after = follow(d, layer, prefix.state, d.group_of[option])
                    if after < 0 or scratch.values[option] == DEAD:
                        continue
                    value = prefix.value + scratch.values[option]
                    if value + scratch.table[layer[1].states + after] > ceiling:
                        continue
                    score = prefix.penalised + scratch.other_values[option]
                    at = prefixes.size()
                    prefixes.push_back(
                        Prefix(here, prefix.layer + 1, option - layer.options, after, value, score)
                    )
                    score += scratch.other_table[layer[1].states + after]
                    if best < 0 or score < best_score:
                        best, best_score, at, score = at, score, best, best_score
                    if at >= 0:
                        waiting.push(pair[i64, i64](-score, at))
                here = best
            out.resize(out.size() + t)
            while here:
                layer = &d.layers[prefixes[here].layer - 1]
                self.write(asked.kind, d, layer, prefixes[here].option, &out[out.size() - t])
                here = prefixes[here].before
            count += 1
        return ANSWERED


cdef int build_task(void* context, i64 k, int worker) except -1 nogil:
    return (<Paths>context).build(k)


cdef int backward(
    Diagram* d, const i64* values, vector[i64]& least, vector[i64]& rest
) except -1 nogil:
    """For every state, the least value of a path from it to an end."""
    cdef const Layer* layer = &d.layers[d.layers.size() - 1]
    cdef i64 option, group, shift, low, high, state, best
    cdef const i64* after
    cdef const int* arcs
    cdef i64* here
    rest.assign(layer.states, DEAD)
    rest.resize(layer.states + layer.state_count + 1, 0)
    while layer != d.layers.data():
        after = rest.data() + layer.states
        layer -= 1
        here = rest.data() + layer.states
        least.assign(layer.group_count, DEAD)
        for option in range(layer.options, layer.options + layer.option_count):
            group = d.group_of[option]
            if values[option] < least[group]:
                least[group] = values[option]
        if d.dense:
            for group in range(layer.group_count):
                shift = d.shifts[layer.groups + group]
                low, high = max(0, -shift), min(layer.state_count, layer[1].state_count - shift)
                if least[group] < REACHABLE and low < high:
                    relax(here + low, after + low + shift, least[group], high - low)
            continue
        arcs = d.arcs.data() + layer.arcs
        for state in range(layer.state_count):
            best = DEAD
            for group in range(layer.group_count):
                if arcs[group] >= 0 and least[group] < REACHABLE:
                    best = min(best, least[group] + after[arcs[group]])
            here[state] = best
            arcs += layer.group_count
    return 0
