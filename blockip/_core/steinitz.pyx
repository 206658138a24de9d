"""The complete Steinitz search: a dynamic program over partial sums, met in the middle.

Each stage offers moves, with an image and a cost of at least 0, and takes at most one of them,
`repeats` times over. The search finds the cheapest choice whose images add up to the target,
among all that cost at most the budget. Coordinates with a modulus are added modulo it.
"""

cimport cython
from libcpp.pair cimport pair
from libcpp.vector cimport vector

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.parallel cimport parallel_for
from blockip._core.states cimport (
    States,
    hash_vector,
    states_add,
    states_bytes,
    states_find,
    states_free,
    states_init,
    states_prefetch,
)
from blockip._core.typedefs cimport i64, u64

cdef enum:
    # Candidates whose slots are fetched together, so that their cache misses overlap.
    BATCH = 32
    # Cost classes in the forecast of how many states each half will have.
    BUCKETS = 48
    # States looked up in one task of the join.
    JOIN_CHUNK = 16384

cdef struct Source:
    int state
    int trail
    i64 cost

cdef struct Candidate:
    u64 hashed
    i64 cost
    int trail
    int move

cdef struct Half:
    States states
    vector[i64] costs
    # The last link of each state's cheapest choice; a link is (the link before it, a move).
    vector[int] trails
    vector[pair[int, int]] links
    # Every state as it has ever been at a cost of at most `ceiling`, to spare scans of all states.
    vector[Source] cheap
    i64 ceiling
    i64 work


@cython.final
cdef class Search:
    """Stage k has the moves starts[k]:starts[k + 1], cheapest first; cheap stages come first.

    `images` and `target` are packed into words. The first `len(moduli)` words are one modular
    coordinate each. The others hold several free coordinates in fields, each under a guard bit.
    `boxes[half, stage]` holds two such vectors, the least and the greatest state from which the
    target can still be met once the stage has begun.
    """

    cdef const i64[::1] starts, repeats, costs, moduli, target, guards
    cdef const i64[:, ::1] images
    cdef const i64[:, :, :, ::1] boxes
    cdef i64 budget, most_work, middle, width
    cdef Limits limits
    # Not a C array: Cython would never run the destructors of its elements.
    cdef vector[Half] halves
    cdef vector[Source] matches
    cdef vector[int] partners
    cdef readonly i64 work

    def __cinit__(self):
        self.halves.resize(2)

    def __init__(self, starts, repeats, costs, images, moduli, guards, target, boxes, limits):
        self.starts, self.repeats, self.costs, self.images = starts, repeats, costs, images
        self.moduli, self.guards, self.target, self.boxes = moduli, guards, target, boxes
        self.limits, self.width = limits, len(target)

    def __dealloc__(self):
        cdef size_t side
        for side in range(self.halves.size()):
            states_free(&self.halves[side].states)

    def run(self, i64 budget, i64 most_work):
        """Returns (whether the search was complete, the cheapest choice found or None).

        The choice lists moves. It may cost up to twice the budget; then none is within it.
        """
        cdef int cut_off, threads = self.limits.threads
        self.budget, self.most_work = budget, most_work
        cdef double forecast = self.choose_middle()
        if forecast < JOIN_CHUNK / 8:
            threads = 1
        with nogil:
            parallel_for(grow_half, <void*>self, 2, threads)
        cut_off = self.halves[0].work < 0 or self.halves[1].work < 0
        self.work = most_work if cut_off else self.halves[0].work + self.halves[1].work
        self.limits.check()
        cdef i64 k, chunks = (self.halves[0].states.size + JOIN_CHUNK - 1) // JOIN_CHUNK
        self.matches.assign(chunks, Source(-1, -1, 0))
        self.partners.assign(chunks, -1)
        with nogil:
            parallel_for(join_chunk, <void*>self, chunks, threads)
        self.limits.check()
        cdef i64 best = -1
        for k in range(chunks):
            if self.partners[k] >= 0 and (
                best < 0 or self.matches[k].cost < self.matches[best].cost
            ):
                best = k
        if best < 0:
            return not cut_off, None
        moves = self.trace(0, self.matches[best].state) + self.trace(1, self.partners[best])
        return not cut_off, np.array(moves, np.int64)

    cdef list trace(self, int side, i64 state):
        cdef int link = self.halves[side].trails[state]
        moves = []
        while link >= 0:
            moves.append(self.halves[side].links[link].second)
            link = self.halves[side].links[link].first
        return moves

    cdef double choose_middle(self) except -1:
        """Split the stages so that both halves have about as many choices within the budget."""
        cdef i64 n = self.repeats.shape[0], side, step, stage, move, shift, _, k
        cdef double[:, ::1] totals = np.ones((2, n + 1))
        cdef double[::1] ways = np.empty(BUCKETS + 1), before = np.empty(BUCKETS + 1)
        cdef double per_cost = BUCKETS / (self.budget + 1.0)
        for side in range(2):
            ways[:] = 0
            ways[0] = 1
            for step in range(n):
                stage = n - 1 - step if side else step
                for _ in range(min(self.repeats[stage], 4)):
                    before[:] = ways
                    for move in range(self.starts[stage], self.starts[stage + 1]):
                        shift = <i64>(self.costs[move] * per_cost + 0.5)
                        for k in range(shift, BUCKETS + 1):
                            ways[k] = min(ways[k] + before[k - shift], 1e280)
                for k in range(BUCKETS + 1):
                    totals[side, stage if side else stage + 1] += ways[k]
        self.middle = np.add(totals[0], totals[1]).argmin()
        return totals[0, self.middle] + totals[1, self.middle]

    cdef int grow(self, int side) except -1 nogil:
        """The first half holds sums of the cheap stages, the second the target less the rest."""
        cdef Half* half = &self.halves[side]
        cdef vector[i64] origin
        cdef vector[Source] sources
        cdef i64 n = self.repeats.shape[0], step, stage, room, seen, _, k
        origin.assign(self.width + 1, 0)
        if side:
            for k in range(self.width):
                origin[k] = self.target[k]
        states_init(&half.states, self.width)
        states_add(&half.states, origin.data(), hash_vector(origin.data(), self.width))
        half.costs.push_back(0)
        half.trails.push_back(-1)
        half.ceiling = -1
        for step in range(n - self.middle if side else self.middle):
            stage = n - 1 - step if side else step
            # No cost is negative, so a state beyond the budget can never come back into it.
            room = self.budget - self.costs[self.starts[stage]]
            # The first half's stages get dearer and its room shrinks; the second's room grows.
            refresh(half, room, room + side * (self.budget - room) // 16)
            seen = 0
            for _ in range(self.repeats[stage]):
                # A state that the last copy left alone has already been moved from at its cost.
                sources.clear()
                for k in range(seen, <i64>half.cheap.size()):
                    if half.cheap[k].cost <= room and is_current(half, half.cheap[k]):
                        sources.push_back(half.cheap[k])
                seen = half.cheap.size()
                if sources.empty():
                    break
                if not self.expand(side, stage, sources):
                    half.work = -1
                    return 0
        return 0

    cdef int expand(self, int side, i64 stage, vector[Source]& sources) except -1 nogil:
        """Apply every move of the stage to every source. Returns 0 if a limit was reached."""
        cdef Half* half = &self.halves[side]
        cdef Candidate batch[BATCH]
        cdef vector[i64] buffer
        cdef i64 width = self.width, modular = self.moduli.shape[0], sign = 1 - 2 * side
        cdef i64 waiting = 0, move, k, value, inside, next_look = half.work
        cdef const i64* low = &self.boxes[side, stage, 0, 0]
        cdef const i64* high = &self.boxes[side, stage, 1, 0]
        cdef const i64* state
        cdef i64* vector_
        cdef Source source
        buffer.resize(BATCH * width)
        for source in sources:
            if half.work >= next_look:
                next_look = half.work + 4096
                if self.exhausted(half):
                    return 0
            for move in range(self.starts[stage], self.starts[stage + 1]):
                if source.cost + self.costs[move] > self.budget:
                    break
                half.work += 1
                state = half.states.vectors + source.state * width
                vector_ = buffer.data() + waiting * width
                for k in range(modular):
                    value = state[k] + sign * self.images[move, k]
                    vector_[k] = value + self.moduli[k] * ((value < 0) - (value >= self.moduli[k]))
                inside = True
                for k in range(modular, width):
                    value = vector_[k] = state[k] + sign * self.images[move, k]
                    # A field borrows from its guard bit exactly when it is outside the box.
                    inside &= self.guards[k] == (
                        self.guards[k]
                        & (value - low[k] + self.guards[k])
                        & (high[k] - value + self.guards[k])
                    )
                if not inside:
                    continue
                batch[waiting] = Candidate(
                    hash_vector(vector_, width), source.cost + self.costs[move], source.trail, move
                )
                states_prefetch(&half.states, batch[waiting].hashed)
                waiting += 1
                if waiting == BATCH:
                    insert(half, batch, buffer.data(), waiting)
                    waiting = 0
        insert(half, batch, buffer.data(), waiting)
        return 1

    cdef bint exhausted(self, Half* half) noexcept nogil:
        cdef i64 used = states_bytes(&half.states) + 28 * half.states.room + 16 * half.links.size()
        used += 32 * half.cheap.size()
        return (
            2 * half.work > self.most_work
            or 2 * used > self.limits.memory
            or half.links.size() > 2000000000
            or self.limits.expired()
        )

    cdef int join(self, i64 chunk) except -1 nogil:
        cdef Half* first = &self.halves[0]
        cdef Half* second = &self.halves[1]
        cdef u64 hashes[BATCH]
        cdef i64 end = min((chunk + 1) * JOIN_CHUNK, first.states.size), width = self.width
        cdef i64 begin = chunk * JOIN_CHUNK, state, other, cost
        while begin < end:
            for state in range(begin, min(begin + BATCH, end)):
                hashes[state - begin] = hash_vector(first.states.vectors + state * width, width)
                states_prefetch(&second.states, hashes[state - begin])
            for state in range(begin, min(begin + BATCH, end)):
                other = states_find(
                    &second.states, first.states.vectors + state * width, hashes[state - begin]
                )
                if other >= 0:
                    cost = first.costs[state] + second.costs[other]
                    if self.partners[chunk] < 0 or cost < self.matches[chunk].cost:
                        self.matches[chunk] = Source(state, -1, cost)
                        self.partners[chunk] = other
            begin += BATCH
        return self.limits.expired()


cdef int refresh(Half* half, i64 room, i64 ceiling) except -1 nogil:
    """Let `cheap` hold the current states up to a cost of `room` at least, `ceiling` at most."""
    cdef i64 k, kept = 0
    if room > half.ceiling:
        half.cheap.clear()
        for k in range(half.states.size):
            if half.costs[k] <= ceiling:
                half.cheap.push_back(Source(k, half.trails[k], half.costs[k]))
        half.ceiling = ceiling
        half.work += half.states.size // 32
        return 0
    half.ceiling = min(half.ceiling, ceiling)
    for k in range(<i64>half.cheap.size()):
        if half.cheap[k].cost <= half.ceiling and is_current(half, half.cheap[k]):
            half.cheap[kept] = half.cheap[k]
            kept += 1
    half.cheap.resize(kept)
    return 0


cdef inline bint is_current(Half* half, Source source) noexcept nogil:
    return half.trails[source.state] == source.trail


cdef int insert(Half* half, const Candidate* batch, const i64* vectors, i64 count) except -1 nogil:
    """Keep the cheaper way to each state: the later stages see only the state."""
    cdef i64 k, state
    for k in range(count):
        state = states_add(&half.states, vectors + k * half.states.width, batch[k].hashed)
        if state == <i64>half.costs.size():
            half.costs.push_back(batch[k].cost)
            half.trails.push_back(half.links.size())
        elif batch[k].cost < half.costs[state]:
            half.costs[state] = batch[k].cost
            half.trails[state] = half.links.size()
        else:
            continue
        if batch[k].cost <= half.ceiling:
            half.cheap.push_back(Source(state, half.links.size(), batch[k].cost))
        half.links.push_back(pair[int, int](batch[k].trail, batch[k].move))
    return 0


cdef int grow_half(void* context, i64 side, int worker) except -1 nogil:
    return (<Search>context).grow(side)


cdef int join_chunk(void* context, i64 chunk, int worker) except -1 nogil:
    return (<Search>context).join(chunk)
