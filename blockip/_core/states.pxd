"""A set of integer vectors of one width, each with a number: the states of a dynamic program."""

from libc.stdlib cimport calloc, free, realloc

from blockip._core.typedefs cimport i64, mix, u64

cdef struct States:
    i64 width
    i64 size
    i64 room
    # State k is vectors[k * width:(k + 1) * width]. Adding a state may move this array.
    i64* vectors
    # Open addressing, at most half full. A slot holds 0, or the high half of a state's hash
    # above its number plus one, so that a miss rarely has to look at a vector.
    u64* slots
    u64 mask

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil


cdef inline void states_init(States* states, i64 width) noexcept nogil:
    states.width = width
    states.size = states.room = states.mask = 0
    states.vectors = NULL
    states.slots = NULL


cdef inline void states_free(States* states) noexcept nogil:
    """Release the memory, and leave an empty set."""
    free(states.vectors)
    free(states.slots)
    states_init(states, states.width)


cdef inline i64 states_bytes(const States* states) noexcept nogil:
    return 8 * states.room * (states.width + 2)


cdef inline u64 hash_vector(const i64* vector, i64 width) noexcept nogil:
    cdef u64 value = 0
    cdef i64 k
    for k in range(width):
        value = mix(value + <u64>vector[k] + 1)
    return value


cdef inline void states_prefetch(const States* states, u64 hashed) noexcept nogil:
    prefetch(states.slots + ((hashed >> 32) & states.mask))


cdef inline u64* _slot(const States* states, const i64* vector, u64 hashed) noexcept nogil:
    """The slot that holds the vector, or the empty one where it belongs."""
    cdef u64 at = (hashed >> 32) & states.mask
    cdef const i64* other
    cdef i64 k
    while states.slots[at] != 0:
        if states.slots[at] >> 32 == hashed >> 32:
            other = states.vectors + (<i64><unsigned int>states.slots[at] - 1) * states.width
            for k in range(states.width):
                if other[k] != vector[k]:
                    break
            else:
                break
        at = (at + 1) & states.mask
    return states.slots + at


cdef inline i64 states_find(const States* states, const i64* vector, u64 hashed) noexcept nogil:
    """The number of the state, or -1. `hashed` is `hash_vector` of it."""
    if states.size == 0:
        return -1
    return <i64><unsigned int>_slot(states, vector, hashed)[0] - 1


cdef inline int _grow(States* states) except -1 nogil:
    cdef i64 room = 2 * states.room if states.room else 16
    cdef u64 mask = 2 * room - 1, old, at
    cdef i64* vectors = NULL
    cdef u64* slots = NULL
    # Numbers and the stored part of the hash have 32 bits each.
    if room <= <i64>1 << 31:
        vectors = <i64*>realloc(states.vectors, 8 * room * states.width + 8)
    if vectors != NULL:
        states.vectors = vectors
        slots = <u64*>calloc(2 * room, 8)
    if slots == NULL:
        with gil:
            raise MemoryError
    for old in range(<u64>(2 * states.room)):
        if states.slots[old] != 0:
            at = (states.slots[old] >> 32) & mask
            while slots[at] != 0:
                at = (at + 1) & mask
            slots[at] = states.slots[old]
    free(states.slots)
    states.slots = slots
    states.mask = mask
    states.room = room
    return 0


cdef inline i64 states_add(States* states, const i64* vector, u64 hashed) except -1 nogil:
    """The number of the state; a new one gets the old size. `vector` must lie outside the set."""
    cdef i64 k
    if states.size == states.room:
        _grow(states)
    cdef u64* slot = _slot(states, vector, hashed)
    if slot[0] == 0:
        for k in range(states.width):
            states.vectors[states.size * states.width + k] = vector[k]
        states.size += 1
        slot[0] = (hashed >> 32 << 32) | <u64>states.size
    return <i64><unsigned int>slot[0] - 1
