from libcpp.vector cimport vector

from blockip._core.bricks cimport BrickData
from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport i64

# One part of a brick, and the states before it. Each field but a count is an offset into the
# diagram's vector of that name, or into work space with an entry for each option or state.
cdef struct Layer:
    i64 columns, width
    i64 points
    i64 options, option_count
    i64 groups, group_count
    i64 states, state_count
    i64 arcs

# A brick's points as the paths through layers. An *option* is a point of one part, less its lower
# bounds; the options of a *group* add the same to the open rows. The last layer has no part, and
# all its states are ends.
cdef struct Diagram:
    vector[Layer] layers
    vector[int] columns, points, group_of
    # With one open row, a group leads from state s to s + shifts[group], if there is such a state.
    bint dense
    vector[i64] shifts
    # Otherwise it leads to arcs[s * group_count + group], or nowhere if that is -1.
    vector[int] arcs


cdef inline i64 follow(const Diagram* d, const Layer* layer, i64 state, i64 group) noexcept nogil:
    """The state of the next layer, or a negative number."""
    if not d.dense:
        return d.arcs[layer.arcs + state * layer.group_count + group]
    state += d.shifts[layer.groups + group]
    return state if state < layer[1].state_count else -1


cdef int build_diagram(
    BrickData data, i64 kind, i64 most_work, Limits limits, Diagram* d
) except -1 nogil
