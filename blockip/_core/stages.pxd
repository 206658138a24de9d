"""The arrays of `blockip.engines.scenario.stages.Stages`, as the scenario kernels read them."""

from blockip._core.typedefs cimport i64

cdef extern from *:
    # A side or a bound of this magnitude is infinite.
    const i64 ENDLESS "(int64_t{1} << 62)"
    # The cost of what is infeasible. True costs stay below a quarter of it in magnitude, so a
    # value above half of it is infeasible whatever costs were added to it.
    const i64 NO_POINT "(int64_t{1} << 61)"

# Nodes are in preorder, and rows and columns in the order of their nodes. The children of a node
# are node + 1, end[node + 1], and so on, up to end[node].
cdef struct Layout:
    i64 nodes
    const i64* end
    const i64* row_start
    const i64* column_start
    const i64* indptr
    const i64* indices
    const i64* data
    const i64* row_lower
    const i64* row_upper
    const i64* lower
    const i64* upper
    const i64* cost


cdef inline const i64* address(const i64[::1] values) noexcept:
    return &values[0] if values.shape[0] else NULL


cdef inline Layout layout_of(stages) except *:
    """Pointers that are valid while `stages` lives."""
    return Layout(
        len(stages.end),
        address(stages.end),
        address(stages.row_start),
        address(stages.column_start),
        address(stages.matrix.indptr),
        address(stages.matrix.indices),
        address(stages.matrix.data),
        address(stages.row_lower),
        address(stages.row_upper),
        address(stages.lower),
        address(stages.upper),
        address(stages.cost),
    )
