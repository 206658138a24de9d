"""The one way in which kernels use threads."""

from cpython.exc cimport PyErr_Occurred

from blockip._core.typedefs cimport i64

# A task returns 0 to go on, or a positive code to stop all tasks. It writes only to what its
# index or its worker owns, so that the result does not depend on the number of threads.
ctypedef int (*Task)(void* context, i64 index, int worker) except -1 nogil

cdef extern from "parallel.h" namespace "blockip":
    int run_tasks(Task task, void* context, i64 count, int threads) noexcept nogil


cdef inline int parallel_for(Task task, void* context, i64 count, int threads) except -1 nogil:
    """Run task(context, index, worker) for every index below count. Call without the GIL."""
    cdef int status = run_tasks(task, context, count, threads)
    if status < 0:
        with gil:
            # An exception on another thread ends with that thread, and only allocation raises.
            if PyErr_Occurred() == NULL:
                raise MemoryError
        return -1
    return status
